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

MOST_MEMORY = MAX_UNPACKED_BYTES  # In bytes, for all the tables of a file.
_PIECE = 1 << 22  # So many bytes are read at a time. More is no quicker, and takes more memory.
_CELL_BYTES = 8  # This is the size of a number, and of a pointer to text.


def memory_of(data: Dataset) -> int:
    """Return the bytes that a `ColumnReader` counts for this table: its cells, and each column's distinct texts."""
    size = int(_CELL_BYTES * data.frame.size)
    for _, cells in data.frame.items():
        if cells.dtype.kind == "O":
            size += sum(map(sys.getsizeof, set(text_cells(cells))))
    return size


def write_columns(archive: zipfile.ZipFile, data: Dataset, compress: bool = False) -> None:
    """Write each column of a table as the member `<digest>/<position>`."""
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    for position, (_, cells) in enumerate(data.frame.items()):
        kind = COLUMN_TYPES[cells.dtype.kind]
        content = json.dumps(text_cells(cells)).encode() if kind == "text" else cells.to_numpy(BINARY[kind]).tobytes()
        archive.writestr(f"{data.digest}/{position}", content, method)


def member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Open a member of the archive for reading."""
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError  # Other methods cannot be unpacked a piece at a time.
    return archive.open(name)


class ColumnReader:
    """Reads an archive's tables, and counts the memory that they take.

    Each column is streamed into its array. Equal texts in a column share one string.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._memory = 0

    def table(self, entry: dict[str, Any]) -> Dataset:
        """Read the table that has this entry in the manifest."""
        n_rows = entry["rows"]
        n_columns = len(entry["columns"])
        try:
            check_shape(n_rows, n_columns)
        except InputError as error:
            raise Unopenable(str(error)) from None
        self._count(_CELL_BYTES * max(n_rows, 0) * n_columns)
        columns = []
        for position, column in enumerate(entry["columns"]):
            with member(self._archive, f"{entry['folder']}/{position}") as stream:
                if column["kind"] == "text":
                    columns.append(self._read_text(stream, n_rows))
                else:
                    columns.append(_read_numbers(stream, n_rows, BINARY[column["kind"]]))
        return dataset(entry, columns)

    def _count(self, size: int) -> None:
        """Add so many bytes to the memory that is in use, and refuse the study if that passes the limit."""
        self._memory += size
        if self._memory > MOST_MEMORY:
            raise Unopenable(
                f"The study needs more than {MOST_MEMORY / 1e6:,.0f} MB of memory, which is the limit. "
                "Save it with a shorter period or fewer columns."
            )

    def _read_text(self, stream: IO[bytes], n_rows: int) -> np.ndarray:
        cells = np.empty(n_rows, object)
        distinct: dict[str | None, str | None] = {}
        start = 0
        for texts in _list_pieces(stream):
            stop = start + len(texts)
            if stop > n_rows or not set(map(type, texts)) <= {str, type(None)}:
                raise ValueError
            self._count(sum(sys.getsizeof(text) for text in set(texts) if text not in distinct))
            # `setdefault` returns the first string that had each value, so equal texts share it.
            cells[start:stop] = list(map(distinct.setdefault, texts, texts))
            start = stop
        if start != n_rows:
            raise ValueError
        return cells


def _read_numbers(stream: IO[bytes], n_rows: int, dtype: str) -> np.ndarray:
    cells = np.empty(n_rows, dtype)
    buffer = cells.view(np.uint8).data
    for start in range(0, len(buffer), _PIECE):
        size = min(_PIECE, len(buffer) - start)
        buffer[start : start + size] = stream.read(size)  # A short read raises ValueError.
    if stream.read(1):
        raise ValueError
    return cells


def _list_pieces(stream: IO[bytes]) -> Iterator[list[Any]]:
    """Yield a JSON list of texts, some items at a time."""
    reader = io.TextIOWrapper(stream, "utf-8")
    text = reader.read(_PIECE)
    for more in iter(lambda: reader.read(_PIECE), ""):
        try:
            items, rest = _split_list(text, text.rfind(","))
        except json.JSONDecodeError as error:  # That comma is inside a text, which begins at `error.pos`.
            items, rest = _split_list(text, text.rfind(",", 0, error.pos))
        yield items
        text = rest + more
        if len(text) > 4 * _PIECE:
            raise Unopenable("A cell holds millions of characters. Save the study without that column.")
    items = json.loads(text)
    if not isinstance(items, list):
        raise ValueError
    yield items


def _split_list(text: str, comma: int) -> tuple[list[Any], str]:
    """Cut an unfinished JSON list at a comma. Return the items before it, and the rest as the start of a list."""
    if comma <= 0:
        return [], text
    return json.loads(text[:comma] + "]"), "[" + text[comma + 1 :]
