"""Empty cells, predicted from the rest of their row."""

import numpy as np

from .inputs import Bools, Floats

_CHUNK_CELLS = 2_000_000  # The cells of all the small linear systems that are solved at a time. This bounds the memory.


def filled(centred: Floats, empty: Bools, precision: Floats) -> Floats:
    """Return the rows with each empty cell at its conditional mean. Their T² is then that of the cells present.

    `centred` and `empty` have the shape (rows, p), and `precision` is the inverse of the covariance matrix.
    Rows with equally many empty cells are solved together, so the cost does not grow with the number of patterns.
    """
    rows = np.where(empty, 0.0, centred)
    empty_counts = empty.sum(axis=1)
    scale = np.sqrt(np.diag(precision))
    unit_precision = precision / np.outer(scale, scale)
    partly_empty = (empty_counts > 0) & (empty_counts < empty.shape[1])
    for n_empty in np.unique(empty_counts[partly_empty]):
        positions = np.flatnonzero(empty_counts == n_empty)
        n_chunks = len(positions) * n_empty * n_empty // _CHUNK_CELLS + 1
        for chunk in np.array_split(positions, n_chunks):
            # With precision P, empty cells e and observed cells o, the conditional mean is −P_ee⁻¹ P_eo x_o.
            columns = np.nonzero(empty[chunk])[1].reshape(-1, n_empty)
            right_sides = np.take_along_axis((rows[chunk] * scale) @ unit_precision, columns, axis=1)
            systems = unit_precision[columns[:, :, None], columns[:, None, :]]
            solutions = np.linalg.solve(systems, right_sides[..., None])[..., 0]
            rows[chunk[:, None], columns] = -solutions / scale[columns]
    return rows
