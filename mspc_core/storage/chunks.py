"""The tables of an automatic save, as a file for each block of rows, named by its contents.

An append changes only the last block, so only that is written, and only that is read by whoever has the rest.
"""

import json
import os
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..rows.dataset import Dataset
from ..rows.hashes import block_rows, text_cells
from ..tables.bounds import check_shape
from .files import replacing
from .manifest import BINARY, COLUMN_TYPES, dataset

_CHECK = 4  # bytes of CRC-32 that end a file
_BACKDATE = 2_000_000_000  # ns; a new file is dated back, so that even a coarse clock shows any later write
_sound: dict[Path, dict[str, tuple[int, int, int]]] = {}  # by folder and name: each file as it was when found whole


def _signature(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _path(folder: Path, block: str) -> Path:
    return folder / f"{Path(block).name}.rows"


def _checked(path: Path) -> memoryview:
    signature, content = _signature(path), memoryview(path.read_bytes())
    if zlib.crc32(content[:-_CHECK]).to_bytes(_CHECK, "little") != content[-_CHECK:] or len(content) == _CHECK:
        raise ValueError
    _sound.setdefault(path.parent, {})[path.name] = signature
    return content[:-_CHECK]


def _is_sound(path: Path) -> bool:
    try:
        if _sound.get(path.parent, {}).get(path.name) != _signature(path):
            _checked(path)
    except (OSError, ValueError):
        return False
    return True


def write_chunks(folder: Path, tables: Iterable[Dataset]) -> set[str]:
    """Write the blocks whose files are missing or damaged. Returns the names of all the tables' files."""
    names = set()
    for data in tables:
        size = block_rows(data.frame.shape[1])
        for k, block in enumerate(data.blocks):
            path = _path(folder, block)
            names.add(path.name)
            if not _is_sound(path):
                _write(path, data, slice(k * size, (k + 1) * size))
    keep_only(folder, names)
    return names


def keep_only(folder: Path, names: set[str]) -> None:
    """Forget what is known of the folder's other files."""
    if known := {name: each for name, each in list(_sound.pop(folder, {}).items()) if name in names}:
        _sound[folder] = known


def _write(path: Path, data: Dataset, rows: slice) -> None:
    columns = [(COLUMN_TYPES[cells.dtype.kind], cells) for _, cells in data.frame.iloc[rows].items()]
    numbers = [cells.to_numpy(BINARY[kind]).tobytes() for kind, cells in columns if kind != "text"]
    content = b"".join(
        [*numbers, json.dumps([text_cells(cells) for kind, cells in columns if kind == "text"]).encode()]
    )
    with replacing(path) as stream:
        stream.write(content)
        stream.write(zlib.crc32(content).to_bytes(_CHECK, "little"))
    with suppress(OSError):
        os.utime(path, ns=(path.stat().st_mtime_ns - _BACKDATE,) * 2)
    _sound.setdefault(path.parent, {})[path.name] = _signature(path)


def read_chunks(folder: Path, about: dict[str, Any], at_hand: Iterable[Dataset]) -> Dataset:
    """Blocks that a table `at_hand` has are copied from it."""
    rows, size = about["rows"], block_rows(len(about["columns"]))
    check_shape(rows, len(about["columns"]))
    columns = [np.empty(rows, object if each["kind"] == "text" else BINARY[each["kind"]]) for each in about["columns"]]
    known = {block: (data, k) for data in at_hand for k, block in enumerate(data.blocks)}
    for start, block in zip(range(0, rows, size), about["chunks"], strict=True):
        places = [cells[start : start + size] for cells in columns]
        if block in known:
            data, k = known[block]
            for place, (_, cells) in zip(places, data.frame.iloc[k * size : (k + 1) * size].items(), strict=True):
                place[:] = text_cells(cells) if place.dtype == object else cells.to_numpy()
        else:
            _fill(places, _checked(_path(folder, block)))
    data = dataset(about, columns)
    data.trust_hashes(about["chunks"])
    if data.digest != about["folder"]:
        raise ValueError
    return data


def _fill(places: list[np.ndarray], content: memoryview) -> None:
    offset = 0
    for place in (each for each in places if each.dtype != object):
        place[:] = np.frombuffer(content, place.dtype, len(place), offset)
        offset += place.nbytes
    texts = json.loads(bytes(content[offset:]))
    for place, cells in zip((each for each in places if each.dtype == object), texts, strict=True):
        place[:] = cells
