"""Read a table of measurements from a file as people save it."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, BinaryIO

from ..base.errors import InputError
from ..base.inputs import check_choice, check_whole
from .bounds import check_bytes
from .cells import Conventions
from .formats import json_lines, parquet, qdas
from .formats.delimited import read_text
from .formats.workbook import is_workbook, read_workbook
from .interpret import interpret
from .layout import HeaderRow
from .precedent import Precedent
from .raw import RawTable
from .row_patterns import checked_patterns
from .stacking import read_members
from .table import Table

Source = str | os.PathLike[str] | bytes | IO[Any]

_FORMAT_BYTES = 4096  # The start of a file, which is enough to recognise its format.


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    header_row: int | Sequence[int] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    year_first: bool | None = None,
    skip_rows: Sequence[str | Sequence[str]] | None = None,
    keep_rows: Sequence[str | Sequence[str]] | None = None,
) -> Table:
    r"""Read measurements from CSV, TSV or other text, JSON Lines, LabVIEW, Q-DAS, Parquet, xlsx, xls or ods.

    The file may be packed with gzip or zip. The tables of a zip file are stacked, oldest first.
    Everything is detected, and each option overrides one guess.

    Parameters
    ----------
    source
        A path, bytes, an open file, or pasted cells as text with more than one line.
    sheet
        A workbook's sheet, by name or by position from 0.
    header_row
        The row with the columns' names, counted from 1. 0 means that they have none. A list of rows is joined into
        names and units, and the data begins under the last of them.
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
    skip_rows, keep_rows
        The rows to leave out, and those to keep although they look like summaries or limits. Give each by its first
        cell, such as "Retest", or by a list of its first cells, in which "" matches any cell.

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
        skip_rows=skip_rows,
        keep_rows=keep_rows,
    )


def read_following(
    source: Source,
    precedent: Precedent,
    *,
    sheet: str | int | None,
    header_row: int | Sequence[int] | None,
    delimiter: str | None,
    decimal: str | None,
    day_first: bool | None,
    encoding: str | None,
    year_first: bool | None,
    skip_rows: Sequence[str | Sequence[str]] | None,
    keep_rows: Sequence[str | Sequence[str]] | None,
) -> Table:
    """Read a file as `read_table` does. Numbers that the file leaves in doubt follow the `precedent`."""
    check_choice("decimal", decimal or ".", ".,")
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n' or not delimiter.isascii()):
        raise InputError(f"The delimiter must be one character, such as ';', not {delimiter!r}.")
    header_rows = _checked_header_rows(header_row)
    skipped = checked_patterns("skip_rows", skip_rows)
    kept = checked_patterns("keep_rows", keep_rows)

    def read_cells(stream: BinaryIO) -> RawTable:
        head = stream.read(_FORMAT_BYTES)
        stream.seek(0)
        if is_workbook(head):
            return read_workbook(stream, sheet, header_rows)
        if parquet.recognises(head):
            return parquet.read(stream.read(), encoding)
        if qdas.recognises(head):
            qdas.check_length(stream)
            stream.seek(0)
            return qdas.read(stream.read(), encoding, precedent.names)
        if json_lines.recognises(head):
            json_lines.check_length(stream)
            stream.seek(0)
            return json_lines.read(stream.read(), encoding)
        return read_text(stream, encoding, delimiter, decimal, header_rows, precedent.decimal, precedent.names)

    def read_file(stream: BinaryIO) -> Table:
        raw = read_cells(stream)
        conventions = Conventions(decimal, day_first, raw.mark, raw.delimiter, year_first, precedent)
        return interpret(raw, conventions, skipped, kept)

    with _opened(source) as stream:
        check_bytes(stream.seek(0, os.SEEK_END))
        return read_members(stream, read_file)


def _checked_header_rows(header_row: int | Sequence[int] | None) -> HeaderRow:
    if header_row is None:
        return None
    if isinstance(header_row, list | tuple):
        return tuple(sorted({check_whole("Each header_row", row, 1) for row in header_row}))
    return check_whole("header_row", header_row, 0)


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
