"""Sheets of xlsx, xls and ods workbooks."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import pandas as pd
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from ..base.errors import InputError
from ..base.phrases import quoted
from .bounds import check_bytes, check_shape
from .layout import HEAD_ROWS, Row, find_layout
from .raw import RawTable

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # the Rust reader's panics are not Exceptions
        raise InputError(
            "The workbook cannot be opened: it is damaged, protected by a password, or not a workbook. "
            "Save it again as xlsx or CSV."
        ) from None


def read_workbook(stream: BinaryIO, sheet: str | int | None, header_row: int | None) -> RawTable:
    """The chosen sheet, or the first that holds a table of numbers."""
    with _refusing_damage():
        if stream.read(4) == ZIP:
            _check_size(stream)
        stream.seek(0)
        book = CalamineWorkbook.from_filelike(stream)
        sheets = tuple(book.sheet_names)
        visible = [meta.name for meta in book.sheets_metadata if meta.visible == SheetVisibleEnum.Visible]
    if isinstance(sheet, int) and 0 <= sheet < len(sheets):
        sheet = sheets[sheet]
    if sheet is not None and sheet not in sheets:
        raise InputError(f"The workbook has no sheet “{sheet}”. Choose from {quoted(sheets, 12)}.")

    found, refusal = [], InputError("The workbook has no sheets. Save it again with the data in it.")
    for name in [str(sheet)] if sheet is not None else visible or sheets:
        try:
            found.append(_read_sheet(book, name, header_row))
        except InputError as error:
            refusal = refusal if found else error
        if found and len(found[-1].body) >= 10:  # a shorter table may be a cover sheet
            break
    if not found:
        raise refusal
    raw = max(found, key=lambda table: len(table.body))
    raw.sheets = sheets
    if sheet is None and len(sheets) > 1:
        raw.notes.insert(0, f"Read the sheet “{raw.sheet}”; the workbook has {quoted(sheets)}.")
    return raw


def _read_sheet(book: CalamineWorkbook, name: str, header_row: int | None) -> RawTable:
    with _refusing_damage():
        page = book.get_sheet_by_name(name)
        check_shape(page.total_height, page.total_width)
        rows: list[Row] = list(page.to_python(skip_empty_area=False))
    layout = find_layout(rows[:HEAD_ROWS], header_row)
    body = pd.DataFrame(rows[layout.first :], columns=range(len(rows[0])), dtype=object)
    header, units = (None if i is None else list(rows[i]) for i in (layout.header, layout.units))
    return RawTable(
        body.mask(body == "").infer_objects(),
        header and layout.names(rows, header),
        units,
        list(layout.notes),
        layout.doubts,
        sheet=name,
    )


def _check_size(stream: BinaryIO) -> None:
    """Before unpacking. One stray cell far out makes a sheet as large as the rectangle that holds it."""
    with zipfile.ZipFile(stream) as archive:
        check_bytes(sum(entry.file_size for entry in archive.infolist()), unpacked=True)
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as part:
                    extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
                if extent:
                    columns = sum((letter - 64) * 26**k for k, letter in enumerate(extent[1][::-1]))
                    if int(extent[2]) * columns > 1e7:
                        check_shape(int(extent[2]), columns)
