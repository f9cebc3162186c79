"""LabVIEW measurement files (.lvm), in which each segment of data may have a header of its own."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...base.errors import InputError
from ...base.phrases import count
from ..bounds import check_shape
from ..layout import HEAD_ROWS, HeaderRow
from ..numbers import evident_mark, spelling
from ..raw import RawTable
from .delimited_lines import Dialect, parse, too_wide

_TIME_COLUMN = "X_Value"  # This begins each line of names.
_UNITS_KEY = "Y_Unit_Label"
# The start of a header's line, such as "Samples" or "***End_of_Header***". The only words in data are NaN and Inf.
_HEADER_START = re.compile(r"(?!NaN\b|Inf\b)[A-Za-z*]")
# LabVIEW writes a comma in a name as \2C, and likewise a semicolon, a tab, a line end or a backslash.
_ESCAPE = re.compile(r"\\(2C|3B|09|0A|0D|5C)", re.IGNORECASE)


def is_labview(lines: list[str], header_row: HeaderRow) -> bool:
    """Return whether these first lines are LabVIEW's, and any `header_row` that the user chose is a line of names."""
    if not lines or not lines[0].startswith("LabVIEW Measurement"):
        return False
    if isinstance(header_row, tuple):
        header_row = max(header_row, default=0)
    candidates = lines if header_row is None else lines[header_row - 1 : header_row]
    return any(line.startswith(_TIME_COLUMN) for line in candidates)


@dataclass
class _Channels:
    """The columns of all segments, matched by name."""

    columns: dict[tuple[str, int], int] = field(default_factory=dict)  # By name, and by which use of that name it is.
    units: dict[int, str] = field(default_factory=dict)  # By column.

    def add_segment(self, names: list[str], units: list[str], line: int) -> list[int]:
        """Return the table's column for each of a segment's names, adding those that are new."""
        uses: Counter[str] = Counter()
        segment_columns = []
        for position, name in enumerate(names):
            uses[name] += 1
            column = self.columns.setdefault((name, uses[name]), len(self.columns))
            segment_columns.append(column)
            unit = units[position] if 0 < position < len(units) else ""  # The first cell is the line's key.
            if not unit:
                continue
            earlier_unit = self.units.setdefault(column, unit)
            if earlier_unit != unit:
                raise InputError(
                    f"“{name}” changes from {earlier_unit} to {unit} at line {line:,}. "
                    "Save the segments as separate files."
                )
        return segment_columns


def read_labview(lines: Iterable[str], delimiter: str, decimal: str | None) -> RawTable:
    """Return the rows of all the file's segments as one table."""
    channels = _Channels()
    n_segments = 0
    segment_columns: list[int] = []
    is_reordered = False  # The current segment's columns are not in the table's order.
    in_special_block = False
    rows: list[str] = []
    skipped: dict[int, str] = {}
    header_lines: dict[str, list[str]] = {}  # The cells of the latest line with each key.
    for line_number, line in enumerate(lines, 1):
        cells = line.rstrip("\n" + delimiter).split(delimiter)
        key = cells[0]
        if key == "***Start_Special***":
            in_special_block = True
        if key == _TIME_COLUMN:
            segment_columns = channels.add_segment(cells, header_lines.pop(_UNITS_KEY, []), line_number)
            is_reordered = segment_columns != list(range(len(segment_columns)))
            n_segments += 1
            skipped[line_number] = "header"
        elif not any(map(str.strip, cells)):
            skipped[line_number] = "blank"
        elif in_special_block or not segment_columns or _HEADER_START.match(line):
            header_lines[key] = cells
            skipped[line_number] = "units" if key == _UNITS_KEY else "header"
        elif len(cells) > len(segment_columns):
            raise too_wide(line_number, len(segment_columns))
        else:
            if is_reordered:
                by_column = dict(zip(segment_columns, cells, strict=False))
                cells = [by_column.get(column, "") for column in range(len(channels.columns))]
            rows.append(delimiter.join(cells) + "\n")
        if key == "***End_Special***":
            in_special_block = False

    names = [name for name, _ in channels.columns]
    check_shape(len(rows), len(names))
    mark = next((cell for cell in header_lines.get("Decimal_Separator", []) if cell in (".", ",")), None)
    if mark is None:
        mark = evident_mark(spelling(cell) for row in rows[:HEAD_ROWS] for cell in row.strip().split(delimiter))
    dialect = Dialect(delimiter, len(names), decimal or mark)
    return RawTable(
        body=parse(io.StringIO("".join(rows)), dialect, quoting=csv.QUOTE_NONE),
        header=[_unescaped(name) for name in names],
        units=[_unescaped(channels.units.get(column, "")) for column in range(len(names))],
        notes=[f"Read {count(n_segments, 'segment')} of LabVIEW data, and skipped the header lines."],
        delimiter=delimiter,
        mark=mark,
        skipped=skipped,
        labels={column for column, name in enumerate(names) if name in (_TIME_COLUMN, "Comment")},
    )


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
