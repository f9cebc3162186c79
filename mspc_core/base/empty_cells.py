"""Empty cells, predicted from the rest of their row."""

import numpy as np

from .inputs import Bools, Floats

_CHUNK_CELLS = 2_000_000  # of small systems solved at a time


def filled(centred: Floats, empty: Bools, precision: Floats) -> Floats:
    """Rows with each `empty` cell at its conditional mean. Their T² is then that of the cells that are present.

    Rows with equally many empty cells are solved together, so the cost does not grow with the patterns.
    """
    rows, counts = np.where(empty, 0.0, centred), empty.sum(axis=1)
    scale = np.sqrt(np.diag(precision))
    unit = precision / np.outer(scale, scale)
    for k in np.unique(counts[(counts > 0) & (counts < empty.shape[1])]):
        alike = np.flatnonzero(counts == k)
        for part in np.array_split(alike, len(alike) * k * k // _CHUNK_CELLS + 1):
            columns = np.nonzero(empty[part])[1].reshape(-1, k)
            pull = np.take_along_axis((rows[part] * scale) @ unit, columns, axis=1)
            solved = np.linalg.solve(unit[columns[:, :, None], columns[:, None, :]], pull[..., None])[..., 0]
            rows[part[:, None], columns] = -solved / scale[columns]
    return rows
