"""Read a table of measurements from a file as people save it."""

import io
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any, BinaryIO

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.inputs import check_choice, check_whole, default_names
from ..base.phrases import count, listing, quoted
from .bounds import check_bytes
from .cells import Column, Conventions, as_text, read_column
from .columns import measurement_columns
from .formats import json_lines, parquet, qdas
from .formats.delimited import read_text
from .formats.workbook import is_workbook, read_workbook
from .layout import column_names, text_of
from .numbers import evident_mark, spelling
from .origins import Origin
from .precedent import Precedent
from .raw import RawTable
from .rows import DataRows, data_rows
from .specification import Specification
from .stacking import read_members
from .time_stamps import join_times
from .tolerances import specification_of

Source = str | os.PathLike[str] | bytes | IO[Any]

_FORMAT_BYTES = 4096  # The start of a file, which is enough to recognise its format.
_UNREADABLE_SHOWN = 4  # The unreadable cells of a column that its note quotes. The rest are only counted.
_CODE = re.compile(r"0\d|\d{16}")  # Starts "007", or a serial number with more digits than a float can hold.
_NEGATIVE = re.compile(r"[-−]0*[.,]?0*[1-9]")  # Starts "-0.05" or "−2", but not "-0.00".


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A file as `read_table` understood it.

    `frame` holds every column, `variables` names those that are measurements, and `units` has their units.
    `sheets` lists a workbook's sheets, and `sheet` is the one that was read.
    `notes` says what was assumed. `doubts` names the options of `read_table` that would settle a guess.
    `unreadable` lists each cell that was emptied, by "row" (from 1), "column" and "text".
    `specifications` holds the limits and targets that the file gives, by column.
    `lines` counts the lines that were read.
    Each is a row of `frame` or is in `skipped`, by "line" (from 1) and "reason".
    `zones` has the time zone of each column of times that gives one, and `decimal` is the file's decimal mark, if it
    shows one. `origins` has the file or files of the rows, each with its preamble.
    """

    frame: pd.DataFrame
    variables: list[str]
    notes: list[str]
    units: Mapping[str, str]
    doubts: tuple[str, ...]
    unreadable: pd.DataFrame
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    specifications: Mapping[str, Specification] = field(default_factory=dict)
    lines: int = 0
    skipped: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["line", "reason"]))
    zones: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    # The rows that this file follows. Arranging compares its numbers with them.
    precedent: Precedent = field(default_factory=Precedent, kw_only=True)
    origins: tuple[Origin, ...] = ()
    # The one of `notes` that lists the columns which are not measurements. See `notes_without_column_roles`.
    _column_roles_note: str | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return "\n".join([f"Table({count(len(self.frame), 'row')} of {quoted(self.variables)})", *self.notes])


def notes_without_column_roles(table: Table) -> list[str]:
    """Return the table's notes, without the one that lists the columns which are not measurements.

    That note describes the columns as they were read. It is no longer true once the variables have changed.
    """
    return [note for note in table.notes if note != table._column_roles_note]


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    header_row: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    year_first: bool | None = None,
) -> Table:
    r"""Read measurements from CSV, TSV or other text, JSON Lines, LabVIEW, Q-DAS, Parquet, xlsx, xls or ods.

    The file may be packed with gzip or zip. Everything is detected, and each option overrides one guess.

    Parameters
    ----------
    source
        A path, bytes, an open file, or pasted cells as text with more than one line.
    sheet
        A workbook's sheet, by name or by position from 0.
    header_row
        The row with the columns' names, counted from 1. 0 means that they have none.
    delimiter
        The one character between the cells of a text file.
    decimal
        The decimal mark: "." or ",".
    day_first
        Whether 03/04 is the third of April.
    encoding
        A text file's encoding, such as "cp1252".
    year_first
        Whether 26/03/04 is in 2026.

    Returns
    -------
    Table
        The data as `frame`, the names of its `variables`, and `notes` on what was assumed.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> table = mspc.read_table("bore;depth\n10,2;5,1\n10,4;5,3\n10,1;5,2\n")
    >>> table.variables, table.frame["bore"].round(1).tolist()
    (['bore', 'depth'], [10.2, 10.4, 10.1])
    """
    return read_following(
        source,
        Precedent(),
        sheet=sheet,
        header_row=header_row,
        delimiter=delimiter,
        decimal=decimal,
        day_first=day_first,
        encoding=encoding,
        year_first=year_first,
    )


def read_following(
    source: Source,
    precedent: Precedent,
    *,
    sheet: str | int | None,
    header_row: int | None,
    delimiter: str | None,
    decimal: str | None,
    day_first: bool | None,
    encoding: str | None,
    year_first: bool | None,
) -> Table:
    """Read a file as `read_table` does. Numbers that the file leaves in doubt follow the `precedent`."""
    check_choice("decimal", decimal or ".", ".,")
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n' or not delimiter.isascii()):
        raise InputError(f"The delimiter must be one character, such as ';', not {delimiter!r}.")
    if header_row is not None:
        header_row = check_whole("header_row", header_row, 0)

    def read_file(stream: BinaryIO) -> Table:
        head = stream.read(_FORMAT_BYTES)
        stream.seek(0)
        if is_workbook(head):
            raw = read_workbook(stream, sheet, header_row)
        elif parquet.recognises(head):
            raw = parquet.read(stream.read(), encoding)
        elif qdas.recognises(head):
            qdas.check_length(stream)
            stream.seek(0)
            raw = qdas.read(stream.read(), encoding, precedent.names)
        elif json_lines.recognises(head):
            json_lines.check_length(stream)
            stream.seek(0)
            raw = json_lines.read(stream.read(), encoding)
        else:
            raw = read_text(stream, encoding, delimiter, decimal, header_row, precedent.decimal, precedent.names)
        return _interpret(raw, Conventions(decimal, day_first, raw.mark, raw.delimiter, year_first, precedent))

    with _opened(source) as stream:
        check_bytes(stream.seek(0, os.SEEK_END))
        return read_members(stream, read_file)


@contextmanager
def _opened(source: Source) -> Iterator[BinaryIO]:
    """Yield the source as a binary stream. A string is a path unless it has a line break."""
    if isinstance(source, os.PathLike) or (isinstance(source, str) and "\n" not in source):
        try:
            stream = open(source, "rb")  # noqa: SIM115 (closed below; only the opening is guarded)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "not a file name"
            raise InputError(f"“{os.fspath(source)}” cannot be opened: {cause}. Check the path.") from None
        with stream:
            yield stream
        return
    if not isinstance(source, str | bytes) and hasattr(source, "read"):
        if source.seekable():
            source.seek(0)
        source = source.read()
    if not isinstance(source, str | bytes | bytearray):
        raise InputError("Give a path, bytes, an open file or pasted cells to read.")
    yield io.BytesIO(source.encode(errors="replace") if isinstance(source, str) else source)


def _interpret(raw: RawTable, conventions: Conventions) -> Table:
    """Turn a file's raw cells into a table with named, typed columns, and note all that was assumed."""
    rows = data_rows(raw)
    body = rows.body
    notes = raw.notes
    positions = _name_columns(raw, body, notes)
    if raw.delimiter is None:
        # A workbook's numbers have no decimal marks, but its text cells may have them.
        texts = (cell for cell in body.head(100).to_numpy().ravel() if isinstance(cell, str))
        conventions = replace(conventions, mark=evident_mark(map(spelling, texts)))

    columns = {name: read_column(name, body[position], conventions) for name, position in positions.items()}
    notes += join_times(columns, {name: body[position] for name, position in positions.items()})
    for column in columns.values():
        notes += column.notes
    frame = pd.DataFrame({name: column.values for name, column in columns.items()}, copy=False)

    unit_cells = _padded(raw.units, body.shape[1])
    units = {}
    for name, position in positions.items():
        units[name] = text_of(unit_cells[position]).strip("[]()-") or columns[name].unit
    variables = _find_variables(frame, units, positions, raw.labels)
    labels = [name for name in positions if name not in variables]
    for name in labels:
        cells = body[positions[name]]
        if frame[name].dtype.kind == "f" and _has_cells(cells):
            frame[name] = _as_labels(cells, columns[name])
    column_roles_note = None
    if labels:
        column_roles_note = f"Not taken for measurements: {quoted(labels)}."
        notes.append(column_roles_note)

    unreadable = {name: column.unreadable for name, column in columns.items() if len(column.unreadable)}
    notes += [_describe_unreadable(name, cells) for name, cells in unreadable.items()]
    empty_counts = {name: int(frame[name].isna().sum()) - len(columns[name].unreadable) for name in variables}
    if any(empty_counts.values()):
        notes.append(_describe_empty(empty_counts, may_be_errors=raw.delimiter is None))

    decimal = conventions.decimal or conventions.mark
    measurements = {positions[name]: frame[name] for name in variables}
    specifications = _specifications(raw, rows, measurements, decimal or ".", notes)
    doubts = [column.doubt for column in columns.values() if column.doubt]
    doubtful_options = raw.doubts + [doubt.option for doubt in doubts]
    zones = {name: raw.zones.get(positions[name]) or column.zone for name, column in columns.items()}
    lines_outside_body = raw.skipped.keys() | range(1, raw.first_line)
    return Table(
        frame=frame,
        variables=variables,
        notes=notes + [doubt.note for doubt in doubts],
        units={name: unit for name, unit in units.items() if unit and name in variables},
        doubts=tuple(dict.fromkeys(doubtful_options)),
        unreadable=_list_unreadable(unreadable),
        sheets=raw.sheets,
        sheet=raw.sheet,
        specifications=specifications,
        lines=len(raw.body) + len(lines_outside_body),
        skipped=_skipped_lines(raw, rows),
        zones={name: zone for name, zone in zones.items() if zone},
        decimal=decimal,
        precedent=conventions.precedent,
        origins=(Origin(len(frame), raw.headings, conventions.day_first, conventions.year_first),),
        _column_roles_note=column_roles_note,
    )


def _padded(row: list[object] | None, width: int) -> list[object]:
    """Return the row with enough empty cells after it to cover `width` columns."""
    return [*(row or []), *[None] * width]


def _name_columns(raw: RawTable, body: pd.DataFrame, notes: list[str]) -> dict[str, int]:
    """Return the position in `body` of each column, by name. A column with no name and no cells is left out."""
    header = _padded(raw.header, body.shape[1])
    used = [position for position in body.columns if text_of(header[position]) or _has_cells(body[position])]
    if raw.header:
        names, renaming_notes = column_names([header[position] for position in used])
        notes += renaming_notes
    else:
        names = list(default_names(len(used)))
    return dict(zip(names, used, strict=True))


def _find_variables(
    frame: pd.DataFrame, units: dict[str, str], positions: dict[str, int], label_positions: set[int]
) -> list[str]:
    """Return the names of the columns of measurements, and refuse a table that has none."""
    candidates = map(str, measurement_columns(frame.select_dtypes(["number", "datetime"]), units))
    variables = [name for name in candidates if positions[name] not in label_positions]
    if not variables:
        subject = quoted(list(positions)) or "the columns"
        raise InputError(
            f"No measurements were found: {subject} hold only text, dates or row numbers. "
            "The file needs a column of numbers for each variable."
        )
    return variables


def _has_cells(cells: pd.Series) -> bool:
    """Return whether any cell is filled. The first rows usually settle this without a pass over the column."""
    return any(map(text_of, cells.iloc[:50])) or bool(as_text(cells).notna().any())


def _as_labels(cells: pd.Series, column: Column) -> pd.Series:
    """Return a column of numbers that only label rows: as integers if nothing is lost, and otherwise as written.

    A label that is kept as text is not unreadable, so this may clear `column.unreadable`.
    """
    has_codes = cells.dtype.kind == "O" and as_text(cells).astype(str).str.match(_CODE.pattern).any()
    if has_codes or len(column.unreadable):
        column.unreadable = column.unreadable.iloc[:0]
        return as_text(cells)
    values = column.values
    is_exact_integer = (values % 1 == 0) & (values.abs() < 2**53)
    return values.astype("int64") if is_exact_integer.all() else values


def _describe_unreadable(name: str, cells: pd.Series) -> str:
    shown = [f"“{text}” in row {row + 1:,}" for row, text in cells.iloc[:_UNREADABLE_SHOWN].items()]
    if len(cells) > _UNREADABLE_SHOWN:
        shown.append(f"{len(cells) - _UNREADABLE_SHOWN:,} more")
    return f"In “{name}”, {listing(shown)} could not be read, and counts as empty."


def _describe_empty(empty_counts: dict[str, int], may_be_errors: bool) -> str:
    """Return the note on empty cells. A workbook's errors, such as #DIV/0!, also arrive as empty cells."""
    counts = listing(f"{number:,} in “{name}”" for name, number in empty_counts.items() if number)
    subject = "Empty cells or errors" if may_be_errors else "Empty cells"
    return f"{subject}: {counts}."


def _list_unreadable(unreadable: dict[str, pd.Series]) -> pd.DataFrame:
    """Return `Table.unreadable`, from the text of each column's unreadable cells."""
    if not unreadable:
        return pd.DataFrame(columns=["row", "column", "text"])
    parts = [
        pd.DataFrame({"row": cells.index + 1, "column": name, "text": cells}) for name, cells in unreadable.items()
    ]
    return pd.concat(parts, ignore_index=True)


def _specifications(
    raw: RawTable, rows: DataRows, measurements: dict[int, pd.Series], mark: str, notes: list[str]
) -> dict[str, Specification]:
    """Return the specifications that the format gives and those in rows of tolerances, by variable.

    `measurements` holds each variable's values by its column's position. What was kept is added to `notes`.
    """
    specifications = {
        str(measurements[position].name): specification
        for position, specification in raw.specifications.items()
        if position in measurements
    }
    lower_tolerances = rows.tolerances.get("minus", rows.tolerances.get("below", []))
    signed = any(_NEGATIVE.match(text_of(cell)) for cell in lower_tolerances)
    unclear = []
    for position, values in measurements.items():
        cells = {
            role: row[position]
            for role, row in rows.tolerances.items()
            if position < len(row) and text_of(row[position])
        }
        if not cells:
            continue
        specification = specification_of(cells, mark, float(values.median()), signed)
        if specification:
            specifications[str(values.name)] = specification
        else:
            unclear.append(str(values.name))
    if rows.tolerances and specifications:
        notes.append(f"Kept the file's specifications for {quoted(list(specifications))}.")
    if unclear:
        notes.append(f"The tolerances of {quoted(unclear)} do not give limits, and were not kept.")
    return specifications


def _skipped_lines(raw: RawTable, rows: DataRows) -> pd.DataFrame:
    """Return `Table.skipped`: the lines that the format passed over, and the rows of its body that are not data."""
    reasons = dict.fromkeys(range(1, raw.first_line), "header") | raw.skipped
    lines = np.sort(np.fromiter(reasons, int, len(reasons)))
    parts = [pd.DataFrame({"line": lines, "reason": [reasons[line] for line in lines.tolist()]})]
    # A row's line number is its position in the body, plus the lines that were passed over above it.
    body_rows_above = lines - 1 - np.arange(len(lines))
    for reason, positions in rows.skipped.items():
        if len(positions):
            line_numbers = positions + 1 + np.searchsorted(body_rows_above, positions, side="right")
            parts.append(pd.DataFrame({"line": line_numbers, "reason": reason}))
    return pd.concat(parts).sort_values("line", ignore_index=True)
