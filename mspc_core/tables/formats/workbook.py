"""Sheets of xlsx, xls and ods workbooks."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, BinaryIO

import pandas as pd
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from ...base.errors import InputError
from ...base.phrases import quoted
from ..bounds import check_bytes, check_shape
from ..cell_text import Row, text_of
from ..layout import HEAD_ROWS, HeaderRow, find_layout
from ..names import joined_names
from ..raw import RawTable
from .blocks import find_blocks
from .durations import to_seconds
from .joining import join_blocks
from .sheet_biff import trim_xls
from .sheet_xml import trim_ods, trim_xlsx, xlsx_parts
from .stray_cells import StrayCells

# The first bytes of each kind of workbook.
ZIP = b"PK\x03\x04"  # xlsx and ods
OLE = b"\xd0\xcf\x11\xe0"  # xls
_OLD_EXCEL = (b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")  # Versions 2, 3 and 4.

_ENOUGH_ROWS = 10  # A shorter table may be a cover sheet, so the search goes on to the next sheet.


def is_workbook(head: bytes) -> bool:
    """Return whether a file that begins with these bytes may be a workbook."""
    return head[:4] in (ZIP, OLE, *_OLD_EXCEL)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Turn any failure to read a workbook into an InputError."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # the Rust reader's panics are not Exceptions
        if "limit exceeded" in str(error):
            raise InputError(
                "The workbook spans too many cells. Delete any cells far from the table, or export a shorter period."
            ) from None
        raise InputError(
            "The workbook cannot be opened: it is damaged, protected by a password, or not a workbook. "
            "Save it again as xlsx or CSV."
        ) from None


def read_workbook(stream: BinaryIO, sheet: str | int | None, header_row: HeaderRow) -> RawTable:
    """Return the cells of the chosen sheet, or of the first that holds a table of numbers."""
    if stream.read(4) in _OLD_EXCEL:
        raise InputError("This is a sheet of Excel 4 or older. Open it in a spreadsheet, and save it as xlsx or CSV.")
    stream.seek(0)
    with _refusing_damage():
        book = _Workbook(stream)
        sheets = tuple(book.reader.sheet_names)
        visible = [meta.name for meta in book.reader.sheets_metadata if meta.visible == SheetVisibleEnum.Visible]
    if isinstance(sheet, int) and 0 <= sheet < len(sheets):
        sheet = sheets[sheet]
    if sheet is not None and sheet not in sheets:
        raise InputError(f"The workbook has no sheet “{sheet}”. Choose from {quoted(sheets, 12)}.")

    candidates = [str(sheet)] if sheet is not None else list(visible or sheets)
    raw = _read_best_sheet(book, candidates, header_row)
    raw.sheets = sheets
    if sheet is None and len(sheets) > 1:
        raw.notes.insert(0, f"Read the sheet “{raw.sheet}”; the workbook has {quoted(sheets)}.")
    return raw


def sheet_rows(stream: BinaryIO, sheet: str | int | None) -> list[list[Any]]:
    """Return the cells of the chosen sheet, or else of the first, without looking for a table in it."""
    with _refusing_damage():
        book = _Workbook(stream)
        name = sheet if isinstance(sheet, str) else book.reader.sheet_names[sheet or 0]
        rows, _ = book.rows(name)
    return rows


class _Workbook:
    """A workbook whose sheets are searched for stray cells before the reader makes room for them."""

    def __init__(self, stream: BinaryIO) -> None:
        self.archive = zipfile.ZipFile(stream) if stream.read(4) == ZIP else None
        self.parts: dict[str, str] = {}  # For xlsx, the archive's member that holds each sheet.
        self.strays: dict[str, StrayCells] = {}  # For xls and ods, whose sheets are all loaded at once.
        self.too_large: set[str] = set()
        trimmed_copy = None
        xls_strays: list[StrayCells] = []
        if self.archive is None:
            stream.seek(0)
            xls_strays, trimmed_copy = trim_xls(stream.read())
        else:
            self.parts = xlsx_parts(self.archive)
            self._check_size(None)
            if "content.xml" in self.archive.namelist():
                self.strays, trimmed_copy = trim_ods(self.archive)
        stream.seek(0)
        self.reader = CalamineWorkbook.from_filelike(trimmed_copy or stream)
        self.strays.update(zip(self.reader.sheet_names, xls_strays, strict=False))

    def _check_size(self, sheet: str | None) -> None:
        """Refuse an archive that unpacks to too much, not counting the sheets other than this one."""
        other_sheets = {part for name, part in self.parts.items() if name != sheet}
        entries = self.archive.infolist() if self.archive else []
        check_bytes(sum(entry.file_size for entry in entries if entry.filename not in other_sheets), unpacked=True)

    def rows(self, sheet: str) -> tuple[list[list[Any]], list[str]]:
        """Return the sheet's cells, and notes on any that were left out."""
        self.too_large.add(sheet)  # It stays there unless it passes the checks.
        strays = self.strays.get(sheet, StrayCells())
        trimmed_copy = None
        if self.archive and sheet in self.parts:
            self._check_size(sheet)
            strays, trimmed_copy = trim_xlsx(self.archive, self.parts[sheet])
        if strays.refusal:
            raise strays.refusal
        reader = CalamineWorkbook.from_filelike(trimmed_copy) if trimmed_copy else self.reader
        contents = reader.get_sheet_by_name(sheet)
        check_shape(contents.total_height, contents.total_width)
        self.too_large.remove(sheet)
        return contents.to_python(skip_empty_area=False), strays.notes


def _read_best_sheet(book: _Workbook, names: list[str], header_row: HeaderRow) -> RawTable:
    """Return the first of these sheets that has a table of `_ENOUGH_ROWS`, or else the one with the longest table."""
    tables: list[RawTable] = []
    too_large_notes: list[str] = []
    refusal = InputError("The workbook has no sheets. Save it again with the data in it.")
    for name in names:
        try:
            table = _read_sheet(book, name, header_row)
        except InputError as error:
            # If no sheet can be read, the error is that of the first that was too large, or else that of the last.
            if not too_large_notes:
                refusal = error
            if name in book.too_large:
                too_large_notes.append(f"The sheet “{name}” was not read. {error}")
            continue
        tables.append(table)
        if len(table.body) >= _ENOUGH_ROWS:
            break
    if not tables:
        raise refusal
    longest = max(tables, key=lambda table: len(table.body))
    longest.notes += too_large_notes
    return longest


def _read_sheet(book: _Workbook, name: str, header_row: HeaderRow) -> RawTable:
    with _refusing_damage():
        rows, stray_notes = book.rows(name)
    duration_columns = to_seconds(rows)
    filled_rows = (position for position, row in enumerate(rows) if any(map(text_of, row)))
    last_head_row = max(islice(filled_rows, HEAD_ROWS), default=0)
    head: list[Row] = list(rows[: last_head_row + 1])
    layout = find_layout(head, header_row)
    body = pd.DataFrame(rows[layout.first :], columns=range(len(rows[0])), dtype=object)
    header = None if layout.header is None else joined_names([rows[row] for row in layout.name_rows])
    units = None if layout.units is None else list(rows[layout.units])
    notes = [*layout.notes, *stray_notes]
    if duration_columns:
        units = units or [""] * body.shape[1]
        duration_names = []
        for column in duration_columns:
            units[column] = "s"
            written_name = text_of(header[column]) if header else ""
            duration_names.append(written_name or f"Column {column + 1}")
        notes.append(f"The durations in {quoted(duration_names)} were read as seconds.")
    raw = RawTable(
        body=body.mask(body == "").infer_objects(),
        header=header,
        units=units,
        notes=notes,
        doubts=layout.doubts,
        sheet=name,
        first_line=layout.first + 1,
        skipped=dict(enumerate(layout.reasons(head), 1)),
        headings=layout.headings(head),
    )
    join_blocks(raw, find_blocks(raw.body, head, layout), pd.Series.infer_objects)
    return raw
