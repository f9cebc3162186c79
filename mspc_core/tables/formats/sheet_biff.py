"""Locate the cells of xls sheets, and blank those far from the table.

An xls file is a small file system of chained sectors. Its stream "Workbook" is a list of records.
"""

import io
import struct
from typing import NamedTuple

import numpy as np

from .stray_cells import FilledCells, StrayCells

# The kinds of record. Each record begins with two bytes for its kind and two for the size of the rest.
_SHEET = 0x85
_DIMENSIONS = 0x200
_END = 0x0A
_PASSWORD = 0x2F
_FORMULA = 0x06
_FORMULA_TEXT = 0x207  # This follows a formula whose result is text.
_SEVERAL_NUMBERS = 0xBD
_BLANK = 0x201
_CELLS = {
    _FORMULA,
    _SEVERAL_NUMBERS,
    0xD6,  # Formatted text.
    0xFD,  # Shared text.
    0x203,  # A number.
    0x204,  # Text.
    0x205,  # A truth value or an error.
    0x27E,  # A short number.
}
_RECORD_HEADER = 4  # In bytes.

# The positions of fields in the file's header.
_SECTOR_POWER_AT = 30
_DIRECTORY_AT = 48
_SMALL_LINKS_AT = 60
_MORE_LINK_SECTORS_AT = 68
_LINK_SECTORS_AT = 76

_ENTRY_BYTES = 128  # The size of an entry in the directory of streams.
_ENTRY_NAME_BYTES = 64
_ENTRY_SECTOR_AT = 116  # Within an entry: the stream's first sector, and then its length.
_SMALL_STREAM = 4096  # A stream with fewer bytes than this is kept in small sectors.
_SMALL_SECTOR = 64  # In bytes.


class _Piece(NamedTuple):
    """A run of the file's bytes that belongs to a stream."""

    start: int
    size: int


def trim_xls(data: bytes) -> tuple[list[StrayCells], io.BytesIO]:
    """Return each sheet's stray cells, in order, and a copy of the file in which they are blank.

    The reader loads all the sheets at once, so a refused sheet is emptied.
    """
    pieces = _workbook_pieces(data)
    workbook = bytearray(_joined(data, pieces))
    strays = []
    for kind, position, _ in _records(workbook, 0):
        if kind == _PASSWORD:
            raise ValueError("encrypted")
        if kind == _SHEET:
            (sheet_start,) = struct.unpack_from("<I", workbook, position + _RECORD_HEADER)
            strays.append(_trim_sheet(workbook, sheet_start))
    # Blanking keeps every record's size, so the stream goes back into the same pieces.
    copy = io.BytesIO(data)
    written = 0
    for piece in pieces:
        copy.seek(piece.start)
        written += copy.write(workbook[written : written + piece.size])
    copy.seek(0)
    return strays, copy


def _records(workbook: bytearray, position: int) -> list[tuple[int, int, int]]:
    """Return the kind, position and size of each record from `position` to the end of its sheet."""
    records = []
    while position + _RECORD_HEADER <= len(workbook):
        kind, size = struct.unpack_from("<HH", workbook, position)
        if kind == _END:
            break
        records.append((kind, position, size))
        position += _RECORD_HEADER + size
    return records


def _trim_sheet(workbook: bytearray, start: int) -> StrayCells:
    """Blank the stray cells of the sheet that begins at `start`, and return them."""
    cells = FilledCells()
    formula_texts = {}  # The position of each formula's text, by the position of the formula.
    latest_cell = 0
    for kind, position, size in _records(workbook, start):
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", workbook, position + _RECORD_HEADER)
            # Several numbers take six bytes each, and six more for their row and their first and last columns.
            copies = (size - 6) // 6 if kind == _SEVERAL_NUMBERS else 1
            cells.add(row + 1, column + copies, position, position + 2, copies)
            latest_cell = position
        elif kind == _FORMULA_TEXT:
            formula_texts[latest_cell] = position
        elif kind == _DIMENSIONS:  # The reader would reserve the size that this record declares.
            _blank(workbook, position)
    strays = cells.find_strays()
    for position, _ in strays.drop:
        _blank(workbook, position)
        if position in formula_texts:
            _blank(workbook, formula_texts[position])
    return strays


def _blank(workbook: bytearray, position: int) -> None:
    """Change the kind of the record at `position` to a blank cell, which the reader ignores."""
    struct.pack_into("<H", workbook, position, _BLANK)


def _joined(data: bytes, pieces: list[_Piece]) -> bytes:
    return b"".join(data[start : start + size] for start, size in pieces)


def _int_at(data: bytes, position: int) -> int:
    (number,) = struct.unpack_from("<i", data, position)
    return int(number)


def _chain(links: np.ndarray, sector: int) -> list[int]:
    """Return the sectors of a stream that begins at `sector`. `links` gives the sector that follows each one."""
    sectors: list[int] = []
    while 0 <= sector < len(links):
        if len(sectors) > len(links):
            raise ValueError("sectors in a circle")
        sectors.append(sector)
        sector = int(links[sector])
    return sectors


def _sector_piece(sector: int, sector_size: int) -> _Piece:
    """Return where a sector lies. The file's header takes the place of one sector."""
    return _Piece((sector + 1) * sector_size, sector_size)


def _sector_links(data: bytes, sector_size: int) -> np.ndarray:
    """Return the sector that follows each sector: the file allocation table."""
    # The header lists the first 109 sectors of this table. Any more are listed in a chain of sectors of their own.
    table_sectors = list(struct.unpack_from("<109i", data, _LINK_SECTORS_AT))
    next_list = _int_at(data, _MORE_LINK_SECTORS_AT)
    while next_list >= 0 and len(table_sectors) < len(data) // sector_size:
        list_start = _sector_piece(next_list, sector_size).start
        *listed, next_list = struct.unpack_from(f"<{sector_size // 4}i", data, list_start)
        table_sectors += listed
    pieces = [_sector_piece(sector, sector_size) for sector in table_sectors if sector >= 0]
    return np.frombuffer(_joined(data, pieces), "<i4")


def _streams(directory: bytes) -> dict[str, tuple[int, int]]:
    """Return each stream's first sector and its length in bytes, by name. If a name recurs, its first entry counts."""
    streams: dict[str, tuple[int, int]] = {}
    for entry in range(0, len(directory) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
        padded_name = directory[entry : entry + _ENTRY_NAME_BYTES].decode("utf-16-le", "replace")
        name, _, _ = padded_name.partition("\0")
        first_sector, length = struct.unpack_from("<iI", directory, entry + _ENTRY_SECTOR_AT)
        streams.setdefault(name, (first_sector, length))
    return streams


def _workbook_pieces(data: bytes) -> list[_Piece]:
    """Return the pieces of the file that make up the stream "Workbook", in order."""
    sector_size = {9: 512, 12: 4096}[data[_SECTOR_POWER_AT]]
    links = _sector_links(data, sector_size)

    def pieces_from(first_sector: int) -> list[_Piece]:
        return [_sector_piece(sector, sector_size) for sector in _chain(links, first_sector)]

    directory = _joined(data, pieces_from(_int_at(data, _DIRECTORY_AT)))
    streams = _streams(directory)
    first_sector, length = streams.get("Workbook") or streams["Book"]
    if length >= _SMALL_STREAM:
        return pieces_from(first_sector)

    # Small sectors have their own table of links. They lie within the stream of the directory's first entry.
    container = pieces_from(_int_at(directory, _ENTRY_SECTOR_AT))
    small_links = np.frombuffer(_joined(data, pieces_from(_int_at(data, _SMALL_LINKS_AT))), "<i4")
    pieces = []
    for small_sector in _chain(small_links, first_sector):
        index, offset = divmod(small_sector * _SMALL_SECTOR, sector_size)
        pieces.append(_Piece(container[index].start + offset, _SMALL_SECTOR))
    return pieces
