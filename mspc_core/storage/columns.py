"""A table's columns as members of a zip archive, read within a bound on memory."""

import io
import json
import sys
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ..base.errors import InputError
from ..rows.dataset import Dataset
from ..rows.hashes import text_cells
from ..tables.bounds import MAX_UNPACKED_BYTES, check_shape
from .manifest import BINARY, COLUMN_TYPES, Unopenable, dataset

MOST_MEMORY = MAX_UNPACKED_BYTES  # bytes, for all the tables of a file
_PIECE = 1 << 22  # bytes read at a time; more is no quicker, and takes more memory
_CELL = 8  # bytes for a number, or for a pointer to text


def memory_of(data: Dataset) -> int:
    """The bytes that a `ColumnReader` counts for this table."""
    texts = (set(text_cells(cells)) for _, cells in data.frame.items() if cells.dtype.kind == "O")
    return int(_CELL * data.frame.size) + sum(sum(map(sys.getsizeof, distinct)) for distinct in texts)


def write_columns(archive: zipfile.ZipFile, data: Dataset, compress: bool = False) -> None:
    for j, (_, cells) in enumerate(data.frame.items()):
        kind = COLUMN_TYPES[cells.dtype.kind]
        content = json.dumps(text_cells(cells)).encode() if kind == "text" else cells.to_numpy(BINARY[kind]).tobytes()
        archive.writestr(f"{data.digest}/{j}", content, zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED)


def member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError  # other methods cannot be unpacked a piece at a time
    return archive.open(name)


class ColumnReader:
    """Streams each column into its place. Equal texts in a column share one string."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._memory = archive, 0

    def table(self, about: dict[str, Any]) -> Dataset:
        rows, columns = about["rows"], []
        try:
            check_shape(rows, len(about["columns"]))
        except InputError as error:
            raise Unopenable(str(error)) from None
        self._count(_CELL * max(rows, 0) * len(about["columns"]))
        for j, column in enumerate(about["columns"]):
            with member(self._archive, f"{about['folder']}/{j}") as stream:
                kind = column["kind"]
                columns.append(self._text(stream, rows) if kind == "text" else _numbers(stream, rows, BINARY[kind]))
        return dataset(about, columns)

    def _count(self, size: int) -> None:
        self._memory += size
        if self._memory > MOST_MEMORY:
            raise Unopenable(
                f"The study needs more than {MOST_MEMORY / 1e6:,.0f} MB of memory, which is the limit. "
                "Save it with a shorter period or fewer columns."
            )

    def _text(self, stream: IO[bytes], rows: int) -> np.ndarray:
        cells, filled, distinct = np.empty(rows, object), 0, dict[str | None, str | None]()
        for piece in _list_pieces(stream):
            if filled + len(piece) > rows or not set(map(type, piece)) <= {str, type(None)}:
                raise ValueError
            self._count(sum(sys.getsizeof(text) for text in set(piece) if text not in distinct))
            cells[filled : filled + len(piece)] = list(map(distinct.setdefault, piece, piece))
            filled += len(piece)
        if filled != rows:
            raise ValueError
        return cells


def _numbers(stream: IO[bytes], rows: int, dtype: str) -> np.ndarray:
    cells = np.empty(rows, dtype)
    place = cells.view(np.uint8).data
    for start in range(0, len(place), _PIECE):
        place[start : start + _PIECE] = stream.read(min(_PIECE, len(place) - start))  # a short read is a ValueError
    if stream.read(1):
        raise ValueError
    return cells


def _list_pieces(stream: IO[bytes]) -> Iterator[list[Any]]:
    """A JSON list of texts, some items at a time. It is cut at commas that lie between items."""
    reader = io.TextIOWrapper(stream, "utf-8")
    text = reader.read(_PIECE)
    while more := reader.read(_PIECE):
        cut = text.rfind(",")
        try:
            items = json.loads(text[:cut] + "]") if cut > 0 else []
        except json.JSONDecodeError as error:  # the comma is inside a text, which begins at `pos`
            cut = text.rfind(",", 0, error.pos)
            items = json.loads(text[:cut] + "]") if cut > 0 else []
        yield items
        text = ("[" + text[cut + 1 :] if cut > 0 else text) + more
        if len(text) > 4 * _PIECE:
            raise Unopenable("A cell holds millions of characters. Save the study without that column.")
    if not isinstance(items := json.loads(text), list):
        raise ValueError
    yield items
