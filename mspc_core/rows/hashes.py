"""A table's cells, hashed in blocks of rows, so that an append has only the last of them to hash and to save."""

import hashlib
import json

import numpy as np
import pandas as pd

# A block is limited both in cells and in rows. Larger blocks make fewer files, but more to write at each append.
_BLOCK_CELLS = 500_000
_BLOCK_ROWS = 50_000


def block_rows(columns: int) -> int:
    """Return the number of rows in a block. Automatic saves depend on this, so it is part of the saved format."""
    rows = min(_BLOCK_CELLS // max(columns, 1), _BLOCK_ROWS)
    return max(rows, 1)


def block_hashes(frame: pd.DataFrame, known: tuple[str, ...]) -> tuple[str, ...]:
    """Return the SHA-256 of each block of rows. `known` holds those of the first blocks, which are not hashed again."""
    size = block_rows(frame.shape[1])
    hashes = list(known)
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
    """Return a column of text as a list that JSON can hold, with None for an empty cell."""
    return list(cells.to_numpy(dtype=object, na_value=None))
