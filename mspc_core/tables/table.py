"""Read a table of measurements from a file as people save it."""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any, BinaryIO

import pandas as pd

from ..base.errors import InputError
from ..base.inputs import check_choice, check_whole, default_names
from ..base.phrases import count, listing, quoted
from .bounds import check_bytes
from .cells import Column, Conventions, as_text, read_column
from .columns import measurement_columns
from .dates import is_time_of_day
from .layout import column_names, text_of
from .numbers import evident_mark, spelling
from .raw import RawTable
from .rows import data_rows
from .specification import Specification
from .text import read_text
from .workbook import OLE, ZIP, read_workbook

Source = str | os.PathLike[str] | bytes | IO[Any]


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A file as `read_table` understood it.

    `frame` holds every column, `variables` names those that are measurements, and `units` has their units.
    `sheets` lists a workbook's sheets, and `sheet` is the one that was read.
    `notes` says what was assumed. `doubts` names the options of `read_table` that would settle a guess.
    `unreadable` lists each cell that was emptied, by "row" (from 1), "column" and "text".
    `specifications` holds the limits and targets that the file gives, by column.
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
) -> Table:
    r"""Read measurements from CSV, TSV or other text, xlsx, xls or ods.

    Everything is detected, and each option overrides one guess.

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
    check_choice("decimal", decimal or ".", ".,")
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n' or not delimiter.isascii()):
        raise InputError(f"The delimiter must be one character, such as ';', not {delimiter!r}.")
    header_row = None if header_row is None else check_whole("header_row", header_row, 0)
    with _opened(source) as stream:
        check_bytes(stream.seek(0, os.SEEK_END))
        stream.seek(0)
        is_workbook = stream.read(4) in (ZIP, OLE)
        stream.seek(0)
        if is_workbook:
            raw = read_workbook(stream, sheet, header_row)
        else:
            raw = read_text(stream, encoding, delimiter, decimal, header_row)
    return _interpret(raw, Conventions(decimal, day_first, raw.mark, raw.delimiter))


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
    body, notes = data_rows(raw), raw.notes
    header, units = ([*(row or []), *[None] * body.shape[1]] for row in (raw.header, raw.units))
    used = [j for j in body.columns if text_of(header[j]) or _has_cells(body[j])]
    names, renamed = column_names([header[j] for j in used]) if raw.header else (default_names(len(used)), [])
    notes += renamed
    if raw.delimiter is None:  # a workbook's numbers have no marks, but its text cells may
        texts = (cell for cell in body.head(100).to_numpy().ravel() if isinstance(cell, str))
        conventions = replace(conventions, mark=evident_mark(map(spelling, texts)))

    columns = {name: read_column(name, body[j], conventions) for name, j in zip(names, used, strict=True)}
    notes += _join_times(columns)
    frame = pd.DataFrame({name: column.values for name, column in columns.items()}, copy=False)
    variables = [str(name) for name in measurement_columns(frame.select_dtypes("number"))]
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
    given_units = {
        name: text_of(units[j]).strip("[]()-") or columns[name].unit for name, j in zip(names, used, strict=True)
    }
    return Table(
        frame=frame,
        variables=variables,
        notes=notes + [text for _, text in doubts],
        units={name: unit for name, unit in given_units.items() if unit and name in variables},
        doubts=tuple(dict.fromkeys([*raw.doubts, *(option for option, _ in doubts)])),
        unreadable=pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["row", "column", "text"]),
        sheets=raw.sheets,
        sheet=raw.sheet,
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
    """Add a column of times of day to the column of dates before it."""
    names = list(columns)
    for day, clock in zip(names, names[1:], strict=False):
        dates, times = columns[day].values, columns[clock].values
        if dates.dtype.kind == "M" and times.dtype.kind == "O" and all(map(is_time_of_day, times.iloc[:50])):
            codes, distinct = pd.factorize(times)
            moments = pd.to_datetime(distinct, format="mixed", errors="coerce", utc=True)
            if (codes >= 0).all() and moments.notna().all() and dates.dt.normalize().equals(dates):
                columns[day].values = (dates + (moments - moments.normalize())[codes].to_numpy()).dt.as_unit("us")
                return [f"The times in “{clock}” were added to the dates in “{day}”."]
    return []
