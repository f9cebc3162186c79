"""The tables of an automatic save, as a file for each block of rows, named by its contents.

An append changes only the last block, so only that is written, and only that is read by whoever has the rest.
"""

import json
import os
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..rows.dataset import Dataset
from ..rows.hashes import block_rows, text_cells
from ..tables.bounds import check_shape
from .files import replacing
from .manifest import BINARY, COLUMN_TYPES, dataset

_CRC_BYTES = 4  # Each file ends with a CRC-32 of the rest.
_BACKDATE_NS = 2_000_000_000  # A new file is dated back, so that even a coarse clock shows any later write.


class _Signature(NamedTuple):
    """What the file system says of a file. While it is unchanged, the file need not be checked again."""

    size: int
    modified_ns: int
    changed_ns: int


# By folder and by name: the signature that each file had when it was last known to be whole.
_verified: dict[Path, dict[str, _Signature]] = {}


def write_chunks(folder: Path, tables: Iterable[Dataset]) -> set[str]:
    """Write the blocks whose files are missing or damaged, and return the names of all the tables' files."""
    names = set()
    for table in tables:
        block_size = block_rows(table.frame.shape[1])
        for position, block_hash in enumerate(table.blocks):
            path = _block_path(folder, block_hash)
            names.add(path.name)
            if not _is_whole(path):
                _write_block(path, _block_of(table, position, block_size))
    keep_only(folder, names)
    return names


def keep_only(folder: Path, names: set[str]) -> None:
    """Forget the signatures of all the folder's files but these."""
    signatures = list(_verified.pop(folder, {}).items())
    kept = {name: signature for name, signature in signatures if name in names}
    if kept:
        _verified[folder] = kept


def read_chunks(folder: Path, entry: dict[str, Any], at_hand: Iterable[Dataset]) -> Dataset:
    """Read the table that has this entry in the manifest. A block that a table `at_hand` has is copied from it."""
    n_rows = entry["rows"]
    block_size = block_rows(len(entry["columns"]))
    check_shape(n_rows, len(entry["columns"]))
    dtypes = [object if column["kind"] == "text" else BINARY[column["kind"]] for column in entry["columns"]]
    columns = [np.empty(n_rows, dtype) for dtype in dtypes]
    in_memory = {block_hash: (table, position) for table in at_hand for position, block_hash in enumerate(table.blocks)}
    for start, block_hash in zip(range(0, n_rows, block_size), entry["chunks"], strict=True):
        targets = [cells[start : start + block_size] for cells in columns]
        if block_hash in in_memory:
            table, position = in_memory[block_hash]
            _fill_from_frame(targets, _block_of(table, position, block_size))
        else:
            _fill_from_bytes(targets, _read_checked(_block_path(folder, block_hash)))
    table = dataset(entry, columns)
    table.trust_hashes(entry["chunks"])
    if table.digest != entry["folder"]:
        raise ValueError
    return table


def _block_of(table: Dataset, position: int, block_size: int) -> pd.DataFrame:
    return table.frame.iloc[position * block_size : (position + 1) * block_size]


def _block_path(folder: Path, block_hash: str) -> Path:
    return folder / f"{Path(block_hash).name}.rows"


def _signature(path: Path) -> _Signature:
    status = path.stat()
    return _Signature(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _crc(content: bytes | memoryview) -> bytes:
    return zlib.crc32(content).to_bytes(_CRC_BYTES, "little")


def _read_checked(path: Path) -> memoryview:
    """Return a block's file without its CRC, or raise ValueError if it is empty or fails the check."""
    signature = _signature(path)  # It is taken first, so that a write during the read shows as a change.
    stored = memoryview(path.read_bytes())
    content = stored[:-_CRC_BYTES]
    if _crc(content) != stored[-_CRC_BYTES:] or not len(content):
        raise ValueError
    _verified.setdefault(path.parent, {})[path.name] = signature
    return content


def _is_whole(path: Path) -> bool:
    """Return whether a block's file exists and passes its CRC. It is read only if its signature has changed."""
    try:
        if _verified.get(path.parent, {}).get(path.name) != _signature(path):
            _read_checked(path)
    except (OSError, ValueError):
        return False
    return True


def _write_block(path: Path, block: pd.DataFrame) -> None:
    """Write the columns of numbers and times in turn, then one JSON list of the columns of text, then the CRC."""
    binary_columns = []
    text_columns = []
    for _, cells in block.items():
        kind = COLUMN_TYPES[cells.dtype.kind]
        if kind == "text":
            text_columns.append(text_cells(cells))
        else:
            binary_columns.append(cells.to_numpy(BINARY[kind]).tobytes())
    content = b"".join([*binary_columns, json.dumps(text_columns).encode()])
    with replacing(path) as stream:
        stream.write(content)
        stream.write(_crc(content))
    with suppress(OSError):
        earlier = path.stat().st_mtime_ns - _BACKDATE_NS
        os.utime(path, ns=(earlier, earlier))
    _verified.setdefault(path.parent, {})[path.name] = _signature(path)


def _fill_from_frame(targets: list[np.ndarray], block: pd.DataFrame) -> None:
    for target, (_, cells) in zip(targets, block.items(), strict=True):
        target[:] = text_cells(cells) if target.dtype == object else cells.to_numpy()


def _fill_from_bytes(targets: list[np.ndarray], content: memoryview) -> None:
    """Fill one array for each column from what `_write_block` wrote."""
    binary_targets = [target for target in targets if target.dtype != object]
    text_targets = [target for target in targets if target.dtype == object]
    offset = 0
    for target in binary_targets:
        target[:] = np.frombuffer(content, target.dtype, len(target), offset)
        offset += target.nbytes
    text_columns = json.loads(bytes(content[offset:]))
    for target, cells in zip(text_targets, text_columns, strict=True):
        target[:] = cells
