"""Locate the cells of xls sheets, and blank those far from the table.

An xls file is a small file system of chained sectors. Its stream "Workbook" is a list of records.
"""

import io
import struct

import numpy as np

from .stray_cells import Cells, StrayCells

_SHEET, _DIMENSIONS, _END, _PASSWORD = 0x85, 0x200, 0x0A, 0x2F
_FORMULA, _FORMULA_TEXT, _SEVERAL_NUMBERS, _BLANK = 0x06, 0x207, 0xBD, 0x201
_CELLS = {_FORMULA, _SEVERAL_NUMBERS, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E}
_SMALL_SECTOR, _SMALL_STREAM, _ENTRY = 64, 4096, 128


def trim_xls(data: bytes) -> tuple[list[StrayCells], io.BytesIO]:
    """A verdict for each sheet, in order. The reader loads them all at once, so a refused sheet is emptied."""
    pieces = _workbook_pieces(data)
    book = bytearray(_joined(data, pieces))
    verdicts = []
    for kind, at, _ in _records(book, 0):
        if kind == _PASSWORD:
            raise ValueError("encrypted")
        if kind == _SHEET:
            verdicts.append(_trim_sheet(book, struct.unpack_from("<I", book, at + 4)[0]))
    copy, done = io.BytesIO(data), 0
    for start, size in pieces:
        copy.seek(start)
        done += copy.write(book[done : done + size])
    copy.seek(0)
    return verdicts, copy


def _records(book: bytearray, at: int) -> list[tuple[int, int, int]]:
    """The kind, position and size of each record of one sheet."""
    found = []
    while at + 4 <= len(book):
        kind, size = struct.unpack_from("<HH", book, at)
        if kind == _END:
            break
        found.append((kind, at, size))
        at += 4 + size
    return found


def _trim_sheet(book: bytearray, start: int) -> StrayCells:
    cells, texts, latest = Cells(), {}, 0
    for kind, at, size in _records(book, start):
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", book, at + 4)
            copies, latest = (size - 6) // 6 if kind == _SEVERAL_NUMBERS else 1, at
            cells.add(row + 1, column + copies, at, at + 2, copies)
        elif kind == _FORMULA_TEXT:
            texts[latest] = at
        elif kind == _DIMENSIONS:  # the reader reserves the declared size
            struct.pack_into("<H", book, at, _BLANK)
    verdict = cells.judge()
    for at, _ in verdict.drop:
        struct.pack_into("<H", book, at, _BLANK)
        struct.pack_into("<H", book, texts.get(at, at), _BLANK)
    return verdict


def _joined(data: bytes, pieces: list[tuple[int, int]]) -> bytes:
    return b"".join(data[start : start + size] for start, size in pieces)


def _chain(links: np.ndarray, sector: int) -> list[int]:
    found: list[int] = []
    while 0 <= sector < len(links):
        if len(found) > len(links):
            raise ValueError("sectors in a circle")
        found.append(sector)
        sector = int(links[sector])
    return found


def _workbook_pieces(data: bytes) -> list[tuple[int, int]]:
    """The position and size of each piece of the stream."""
    size = {9: 512, 12: 4096}[data[30]]
    directory, small_links, more = (struct.unpack_from("<i", data, at)[0] for at in (48, 60, 68))
    tables = list(struct.unpack_from("<109i", data, 76))
    while more >= 0 and len(tables) < len(data) // size:
        *others, more = struct.unpack_from(f"<{size // 4}i", data, (more + 1) * size)
        tables += others
    links = np.frombuffer(_joined(data, [((n + 1) * size, size) for n in tables if n >= 0]), "<i4")

    def pieces(first: int) -> list[tuple[int, int]]:
        return [((n + 1) * size, size) for n in _chain(links, first)]

    entries = _joined(data, pieces(directory))
    streams = {
        entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]: struct.unpack_from(
            "<iI", entries, at + 116
        )
        for at in reversed(range(0, len(entries) - _ENTRY + 1, _ENTRY))
    }
    first, length = streams.get("Workbook") or streams["Book"]
    if length >= _SMALL_STREAM:
        return pieces(first)
    holder = pieces(struct.unpack_from("<i", entries, 116)[0])
    chain = _chain(np.frombuffer(_joined(data, pieces(small_links)), "<i4"), first)
    return [(holder[n * _SMALL_SECTOR // size][0] + n * _SMALL_SECTOR % size, _SMALL_SECTOR) for n in chain]
