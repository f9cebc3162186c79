"""A table's cells, hashed in blocks of rows, so that an append has only the last of them to hash and to save."""

import hashlib
import json

import numpy as np
import pandas as pd

_BLOCK_CELLS, _BLOCK_ROWS = 500_000, 50_000  # larger blocks make fewer files, but more to write at each append


def block_rows(columns: int) -> int:
    """The rows in a block. Automatic saves depend on this, so it is part of the format."""
    return min(_BLOCK_CELLS // max(columns, 1), _BLOCK_ROWS) or 1


def block_hashes(frame: pd.DataFrame, known: tuple[str, ...]) -> tuple[str, ...]:
    size, hashes = block_rows(frame.shape[1]), list(known)
    rest = frame.iloc[len(known) * size :]
    columns = [cells if cells.dtype.kind == "O" else cells.to_numpy() for _, cells in rest.items()]
    kinds = "".join(cells.dtype.kind for cells in columns).encode()
    for start in range(0, len(rest), size):
        digest = hashlib.sha256(kinds)
        for cells in columns:
            if isinstance(cells, pd.Series):
                digest.update(json.dumps(text_cells(cells.iloc[start : start + size])).encode())
            else:
                digest.update(np.ascontiguousarray(cells[start : start + size]).view(np.uint8).data)
        hashes.append(digest.hexdigest())
    return tuple(hashes)


def text_cells(cells: pd.Series) -> list[str | None]:
    return list(cells.to_numpy(dtype=object, na_value=None))
