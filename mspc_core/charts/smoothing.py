"""MEWMA's statistic, and its limit where cells are empty."""

import numpy as np
import scipy

from ..base.inputs import Bools, Floats
from ..models.reference import Reference


def mewma_statistic(steps: Floats, smoothing: float, exact: bool) -> Floats:
    """From whitened points. `exact` scales the first ones by their own, smaller variance."""
    keep = 1 - smoothing
    path = scipy.signal.lfilter([1], [1, -keep], steps, axis=0)
    start_up = 1 - keep ** (2.0 * np.arange(1, len(path) + 1)) if exact else 1
    return (1 - keep**2) * np.einsum("ij,ij->i", path, path) / start_up


def limits_with_empty_cells(limit: float, empty: Bools | None, ref: Reference, smoothing: float) -> Floats:
    """A cell that is filled in adds no variance, so the limit comes down to keep the false-alarm rate.

    Each variable contributes in proportion to its recent share of cells present. The statistic is then close to a
    scaled χ² with the same mean and variance, whose quantile Wilson and Hilferty's cube root gives.
    """
    if empty is None or not empty.any():
        return np.array(limit)
    p, keep = empty.shape[1], (1 - smoothing) ** 2
    columns = np.flatnonzero(empty.any(axis=0))
    gappy = empty[:, columns]
    present = 1 - scipy.signal.lfilter([1 - keep], [1, -keep], gappy.astype(float), axis=0)
    mean, squares = (p - gappy.shape[1] + (present**power).sum(axis=1) + 1e-9 for power in (1, 2))
    # Correlated variables that come and go take their variance from much the same directions, which adds to that.
    overlap = (ref.precision**2 / np.outer(*2 * [np.diag(ref.precision)]) - np.eye(p))[np.ix_(columns, columns)]
    flicker = present * (1 - present)
    squares += 2 * np.einsum("ij,ij->i", flicker @ overlap, flicker)

    def centre_and_sd(dof: Floats | int) -> tuple[Floats, Floats]:
        return np.asarray(1 - 2 / (9 * dof)), np.sqrt(2 / (9 * dof))

    (usual_centre, usual_sd), (centre, sd) = centre_and_sd(p), centre_and_sd(np.maximum(mean**2 / squares, 1))
    score = ((limit / p) ** (1 / 3) - usual_centre) / usual_sd
    return np.maximum(mean, 0.1) * (centre + score * sd) ** 3
