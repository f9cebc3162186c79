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
from ..layout import HEAD_ROWS, Row, find_layout, text_of
from ..raw import RawTable
from .durations import to_seconds
from .sheet_biff import trim_xls
from .sheet_xml import trim_ods, trim_xlsx, xlsx_parts
from .stray_cells import StrayCells

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OLD_EXCEL = b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00"  # versions 2, 3 and 4


def is_workbook(head: bytes) -> bool:
    return head[:4] in (ZIP, OLE, *_OLD_EXCEL)


@contextmanager
def _refusing_damage() -> Iterator[None]:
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


def read_workbook(stream: BinaryIO, sheet: str | int | None, header_row: int | None) -> RawTable:
    """The chosen sheet, or the first that holds a table of numbers."""
    if stream.read(4) in _OLD_EXCEL:
        raise InputError("This is a sheet of Excel 4 or older. Open it in a spreadsheet, and save it as xlsx or CSV.")
    stream.seek(0)
    with _refusing_damage():
        book = _Book(stream)
        sheets = tuple(book.reader.sheet_names)
        visible = [meta.name for meta in book.reader.sheets_metadata if meta.visible == SheetVisibleEnum.Visible]
    if isinstance(sheet, int) and 0 <= sheet < len(sheets):
        sheet = sheets[sheet]
    if sheet is not None and sheet not in sheets:
        raise InputError(f"The workbook has no sheet “{sheet}”. Choose from {quoted(sheets, 12)}.")

    found, refusal = [], InputError("The workbook has no sheets. Save it again with the data in it.")
    passed: list[str] = []
    for name in [str(sheet)] if sheet is not None else visible or sheets:
        try:
            found.append(_read_sheet(book, name, header_row))
        except InputError as error:
            refusal = refusal if found or passed else error
            passed += [f"The sheet “{name}” was not read. {error}"] if name in book.too_large else []
        if found and len(found[-1].body) >= 10:  # a shorter table may be a cover sheet
            break
    if not found:
        raise refusal
    raw = max(found, key=lambda table: len(table.body))
    raw.sheets = sheets
    raw.notes += passed
    if sheet is None and len(sheets) > 1:
        raw.notes.insert(0, f"Read the sheet “{raw.sheet}”; the workbook has {quoted(sheets)}.")
    return raw


class _Book:
    """A workbook whose sheets are judged before the reader makes room for them."""

    def __init__(self, stream: BinaryIO) -> None:
        self.archive = zipfile.ZipFile(stream) if stream.read(4) == ZIP else None
        self.parts: dict[str, str] = {}
        self.verdicts: dict[str, StrayCells] = {}
        self.too_large: set[str] = set()
        copy, in_order = None, list[StrayCells]()
        if self.archive is None:
            stream.seek(0)
            in_order, copy = trim_xls(stream.read())
        else:
            self.parts = xlsx_parts(self.archive)
            self._check_size(None)
            if "content.xml" in self.archive.namelist():
                self.verdicts, copy = trim_ods(self.archive)
        stream.seek(0)
        self.reader = CalamineWorkbook.from_filelike(copy or stream)
        self.verdicts.update(zip(self.reader.sheet_names, in_order, strict=False))

    def _check_size(self, sheet: str | None) -> None:
        others = {part for name, part in self.parts.items() if name != sheet}
        entries = self.archive.infolist() if self.archive else []
        check_bytes(sum(entry.file_size for entry in entries if entry.filename not in others), unpacked=True)

    def rows(self, sheet: str) -> tuple[list[list[Any]], list[str]]:
        """The cells, and notes on any that were left out."""
        self.too_large.add(sheet)  # until it has passed the checks
        verdict, copy = self.verdicts.get(sheet, StrayCells()), None
        if self.archive and sheet in self.parts:
            self._check_size(sheet)
            verdict, copy = trim_xlsx(self.archive, self.parts[sheet])
        if verdict.refusal:
            raise verdict.refusal
        page = (CalamineWorkbook.from_filelike(copy) if copy else self.reader).get_sheet_by_name(sheet)
        check_shape(page.total_height, page.total_width)
        self.too_large.remove(sheet)
        return page.to_python(skip_empty_area=False), verdict.notes


def _read_sheet(book: _Book, name: str, header_row: int | None) -> RawTable:
    with _refusing_damage():
        rows, notes = book.rows(name)
    durations = to_seconds(rows)
    filled = (i for i, row in enumerate(rows) if any(map(text_of, row)))
    head: list[Row] = list(rows[: max(islice(filled, HEAD_ROWS), default=0) + 1])
    layout = find_layout(head, header_row)
    body = pd.DataFrame(rows[layout.first :], columns=range(len(rows[0])), dtype=object)
    header, units = (None if i is None else list(rows[i]) for i in (layout.header, layout.units))
    header = header and layout.names(head, header)
    if durations:
        units = ["s" if j in durations else unit for j, unit in enumerate(units or [""] * body.shape[1])]
        names = [text_of(header and header[j]) or f"Column {j + 1}" for j in durations]
        notes = [*notes, f"The durations in {quoted(names)} were read as seconds."]
    return RawTable(
        body.mask(body == "").infer_objects(),
        header,
        units,
        [*layout.notes, *notes],
        layout.doubts,
        sheet=name,
        first_line=layout.first + 1,
        skipped=dict(enumerate(layout.reasons(head), 1)),
        headings=layout.headings(head),
    )
