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
from ..layout import HEAD_ROWS
from ..numbers import evident_mark, spelling
from ..raw import RawTable
from .delimited_lines import Dialect, parse, too_wide

_CLOCK = "X_Value"  # begins each line of names
_KEY = re.compile(r"(?!NaN\b|Inf\b)[A-Za-z*]")  # a header's lines begin with a word, and data never does


def is_labview(lines: list[str]) -> bool:
    return bool(lines) and lines[0].startswith("LabVIEW Measurement") and any(s.startswith(_CLOCK) for s in lines)


@dataclass
class _Channels:
    """The columns of all segments, matched by name."""

    places: dict[tuple[str, int], int] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)

    def add(self, names: list[str], units: list[str], line: int) -> list[int]:
        seen: Counter[str] = Counter()
        order = []
        for j, name in enumerate(names):
            seen[name] += 1
            order.append(self.places.setdefault((name, seen[name]), len(self.places)))
            unit = units[j] if 0 < j < len(units) else ""
            if unit and self.units.setdefault(order[-1], unit) != unit:
                raise InputError(
                    f"“{name}” changes from {self.units[order[-1]]} to {unit} at line {line:,}. "
                    "Save the segments as separate files."
                )
        return order


def read_labview(lines: Iterable[str], delimiter: str, decimal: str | None) -> RawTable:
    channels, segments, special = _Channels(), 0, False
    rows: list[str] = []
    order: list[int] = []
    skipped: dict[int, str] = {}
    keys: dict[str, list[str]] = {}
    for number, line in enumerate(lines, 1):
        cells = line.rstrip("\n" + delimiter).split(delimiter)
        special = special or cells[0] == "***Start_Special***"
        if cells[0] == _CLOCK:
            order, segments = channels.add(cells, keys.pop("Y_Unit_Label", []), number), segments + 1
            skipped[number], moved = "header", order != list(range(len(order)))
        elif not any(map(str.strip, cells)):
            skipped[number] = "blank"
        elif special or not order or _KEY.match(line):
            keys[cells[0]] = cells
            skipped[number] = "units" if cells[0] == "Y_Unit_Label" else "header"
        elif len(cells) > len(order):
            raise too_wide(number, len(order))
        else:
            if moved:
                placed = dict(zip(order, cells, strict=False))
                cells = [placed.get(j, "") for j in range(len(channels.places))]
            rows.append(delimiter.join(cells) + "\n")
        special = special and cells[0] != "***End_Special***"

    names = [name for name, _ in channels.places]
    check_shape(len(rows), len(names))
    mark = evident_mark(spelling(cell) for row in rows[:HEAD_ROWS] for cell in row.strip().split(delimiter))
    mark = next((cell for cell in keys.get("Decimal_Separator", []) if cell in (".", ",")), mark)
    dialect = Dialect(delimiter, len(names), decimal or mark)
    return RawTable(
        parse(io.StringIO("".join(rows)), dialect, quoting=csv.QUOTE_NONE),
        [_unescaped(name) for name in names],
        [_unescaped(channels.units.get(j, "")) for j in range(len(names))],
        [f"Read {count(segments, 'segment')} of LabVIEW data, and skipped the header lines."],
        delimiter=delimiter,
        mark=mark,
        skipped=skipped,
        labels={j for j, name in enumerate(names) if name in (_CLOCK, "Comment")},
    )


def _unescaped(text: str) -> str:
    r"""LabVIEW writes a comma in a name as \2C, and likewise a tab, a line end or a backslash."""
    return re.sub(r"\\(2C|3B|09|0A|0D|5C)", lambda code: chr(int(code[1], 16)), text, flags=re.IGNORECASE)
