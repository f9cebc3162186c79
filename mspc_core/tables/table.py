"""Read a table of measurements from a file as people save it."""

import io
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import IO, Any, BinaryIO

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.inputs import check_choice, check_whole, default_names
from ..base.phrases import count, listing, quoted
from .bounds import check_bytes
from .cells import Column, Conventions, as_text, read_column
from .columns import measurement_columns
from .dates import is_time_of_day, read_clock
from .formats import json_lines, parquet, qdas
from .formats.delimited import read_text
from .formats.packed import unpacked
from .formats.workbook import is_workbook, read_workbook
from .layout import column_names, text_of
from .numbers import evident_mark, spelling
from .precedent import Precedent
from .raw import RawTable
from .rows import DataRows, data_rows
from .specification import Specification
from .tolerances import specification_of

Source = str | os.PathLike[str] | bytes | IO[Any]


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
    shows one.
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

    def __repr__(self) -> str:
        return "\n".join([f"Table({count(len(self.frame), 'row')} of {quoted(self.variables)})", *self.notes])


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
    header_row = None if header_row is None else check_whole("header_row", header_row, 0)
    with _opened(source) as stream:
        check_bytes(stream.seek(0, os.SEEK_END))
        stream, notes = unpacked(stream)
        head = stream.read(4096)
        stream.seek(0)
        if is_workbook(head):
            raw = read_workbook(stream, sheet, header_row)
        elif parquet.recognises(head):
            raw = parquet.read(stream.read(), encoding)
        elif reader := next((each for each in (qdas, json_lines) if each.recognises(head)), None):
            reader.check_length(stream)
            stream.seek(0)
            raw = reader.read(stream.read(), encoding)
        else:
            raw = read_text(stream, encoding, delimiter, decimal, header_row, precedent.decimal)
    raw.notes[:0] = notes
    return _interpret(raw, Conventions(decimal, day_first, raw.mark, raw.delimiter, year_first, precedent))


@contextmanager
def _opened(source: Source) -> Iterator[BinaryIO]:
    if isinstance(source, os.PathLike) or isinstance(source, str) and "\n" not in source:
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
    rows = data_rows(raw)
    body, notes = rows.body, raw.notes
    header, units = ([*(row or []), *[None] * body.shape[1]] for row in (raw.header, raw.units))
    used = [j for j in body.columns if text_of(header[j]) or _has_cells(body[j])]
    names, renamed = column_names([header[j] for j in used]) if raw.header else (default_names(len(used)), [])
    notes += renamed
    if raw.delimiter is None:  # a workbook's numbers have no marks, but its text cells may
        texts = (cell for cell in body.head(100).to_numpy().ravel() if isinstance(cell, str))
        conventions = replace(conventions, mark=evident_mark(map(spelling, texts)))

    columns = {name: read_column(name, body[j], conventions) for name, j in zip(names, used, strict=True)}
    notes += [*_join_times(columns), *(note for column in columns.values() for note in column.notes)]
    frame = pd.DataFrame({name: column.values for name, column in columns.items()}, copy=False)
    places = dict(zip(names, used, strict=True))
    given_units = {name: text_of(units[j]).strip("[]()-") or columns[name].unit for name, j in places.items()}
    measured = map(str, measurement_columns(frame.select_dtypes(["number", "datetime"]), given_units))
    variables = [name for name in measured if places[name] not in raw.labels]
    if not variables:
        raise InputError(
            f"No measurements were found: {quoted(names) or 'the columns'} hold only text, dates or row numbers. "
            "The file needs a column of numbers for each variable."
        )
    for name, j in zip(names, used, strict=True):
        if name not in variables and frame[name].dtype.kind == "f" and _has_cells(body[j]):
            frame[name] = _as_labels(body[j], columns[name])
    if others := [name for name in names if name not in variables]:
        notes.append(f"Not taken for measurements: {quoted(others)}.")

    lost = {name: column.unreadable for name, column in columns.items() if len(column.unreadable)}
    for name, cells in lost.items():
        shown = [f"“{text}” in row {row + 1:,}" for row, text in cells.iloc[:4].items()]
        more = [f"{len(cells) - 4:,} more"] if len(cells) > 4 else []
        notes.append(f"In “{name}”, {listing(shown + more)} could not be read, and counts as empty.")
    empty = {name: int(frame[name].isna().sum()) - len(columns[name].unreadable) for name in variables}
    if any(empty.values()):
        counts = listing(f"{number:,} in “{name}”" for name, number in empty.items() if number)
        notes.append(f"Empty cells{' or errors' * (raw.delimiter is None)}: {counts}.")
    doubts = [column.doubt for column in columns.values() if column.doubt]
    parts = [pd.DataFrame({"row": cells.index + 1, "column": name, "text": cells}) for name, cells in lost.items()]
    mark = conventions.decimal or conventions.mark or "."
    specifications = _specifications(raw, rows, {places[name]: frame[name] for name in variables}, mark, notes)
    zones = {name: raw.zones.get(places[name]) or column.zone for name, column in columns.items()}
    return Table(
        frame=frame,
        variables=variables,
        notes=notes + [text for _, text in doubts],
        units={name: unit for name, unit in given_units.items() if unit and name in variables},
        doubts=tuple(dict.fromkeys([*raw.doubts, *(option for option, _ in doubts)])),
        unreadable=pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["row", "column", "text"]),
        sheets=raw.sheets,
        sheet=raw.sheet,
        specifications=specifications,
        lines=len(raw.body) + len(raw.skipped.keys() | range(1, raw.first_line)),
        skipped=_skipped_lines(raw, rows),
        zones={name: zone for name, zone in zones.items() if zone},
        decimal=conventions.decimal or conventions.mark,
    )


def _has_cells(cells: pd.Series) -> bool:
    return any(map(text_of, cells.iloc[:50])) or bool(as_text(cells).notna().any())


def _as_labels(cells: pd.Series, column: Column) -> pd.Series:
    """A column of numbers that only label rows: whole numbers where it can be, and otherwise as written."""
    values = column.values
    written = cells.dtype.kind == "O" and as_text(cells).astype(str).str.match(r"0\d|\d{16}").any()
    if written or len(column.unreadable):
        column.unreadable = column.unreadable.iloc[:0]
        return as_text(cells)
    return values.astype("int64") if ((values % 1 == 0) & (values.abs() < 2**53)).all() else values


def _join_times(columns: dict[str, Column]) -> list[str]:
    """Add each column of times of day to the column of dates before it or, failing that, after it."""
    names, notes, joined = list(columns), [], set[str]()
    for day, clock in [*pairwise(names), *pairwise(names[::-1])]:
        dates, times = columns[day].values, columns[clock].values
        if dates.dtype.kind != "M" or times.dtype.kind != "O" or joined & {day, clock}:
            continue
        first = times.iloc[:50].dropna()
        if len(first) and all(map(is_time_of_day, first)) and dates.dt.normalize().equals(dates):
            since = read_clock(times)
            if (since.notna() | dates.isna()).all():
                columns[day].values = (dates + since).dt.as_unit("us")
                joined |= {day, clock}
                notes.append(f"The times in “{clock}” were added to the dates in “{day}”.")
    return notes


def _specifications(
    raw: RawTable, rows: DataRows, variables: dict[int, pd.Series], mark: str, notes: list[str]
) -> dict[str, Specification]:
    """Those that the format gives, and those in rows of tolerances."""
    found = {str(variables[j].name): given for j, given in raw.specifications.items() if j in variables}
    below = rows.tolerances.get("minus", rows.tolerances.get("below", []))
    signed = any(re.match(r"[-−]0*[.,]?0*[1-9]", text_of(cell)) for cell in below)
    unclear = []
    for j, values in variables.items():
        cells = {role: row[j] for role, row in rows.tolerances.items() if j < len(row) and text_of(row[j])}
        if cells and (given := specification_of(cells, mark, float(values.median()), signed)):
            found[str(values.name)] = given
        elif cells:
            unclear.append(str(values.name))
    if rows.tolerances and found:
        notes.append(f"Kept the file's specifications for {quoted(list(found))}.")
    if unclear:
        notes.append(f"The tolerances of {quoted(unclear)} do not give limits, and were not kept.")
    return found


def _skipped_lines(raw: RawTable, rows: DataRows) -> pd.DataFrame:
    listed = dict.fromkeys(range(1, raw.first_line), "header") | raw.skipped
    lines = np.sort(np.fromiter(listed, int, len(listed)))
    rows_before = lines - 1 - np.arange(len(lines))  # of the body, above each listed line
    parts = [pd.DataFrame({"line": lines, "reason": [listed[line] for line in lines.tolist()]})]
    for reason, places in rows.skipped.items():
        if len(places):
            numbers = places + 1 + np.searchsorted(rows_before, places, side="right")
            parts.append(pd.DataFrame({"line": numbers, "reason": reason}))
    return pd.concat(parts).sort_values("line", ignore_index=True)
