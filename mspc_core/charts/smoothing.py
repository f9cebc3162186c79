"""MEWMA's statistic, and its limit where cells are empty."""

import numpy as np
import scipy

from ..base.inputs import Bools, Floats
from ..models.reference import Reference


def mewma_statistic(scores: Floats, smoothing: float, exact: bool) -> Floats:
    """Return the MEWMA statistic at each point, from whitened scores with a row per point.

    It is the squared length of the scores' moving average, over that average's variance in the steady state. With
    `exact`, the first points are divided by their own, smaller variance.
    """
    decay = 1 - smoothing
    weighted_sums = scipy.signal.lfilter([1], [1, -decay], scores, axis=0)
    start_up = 1 - decay ** (2.0 * np.arange(1, len(weighted_sums) + 1)) if exact else 1
    return (1 - decay**2) * np.einsum("ij,ij->i", weighted_sums, weighted_sums) / start_up


def limits_with_empty_cells(limit: float, empty: Bools | None, ref: Reference, smoothing: float) -> Floats:
    """Return the MEWMA limit at each point, or the one `limit` if no cell is empty. `empty` has a row per point.

    A cell that is filled in adds no variance, so the limit comes down to keep the false-alarm rate. Each variable
    contributes in proportion to its recent share of cells present. The statistic is then close to a scaled χ² with
    the same mean and variance, whose quantile Wilson and Hilferty's cube root gives.
    """
    if empty is None or not empty.any():
        return np.array(limit)
    p = empty.shape[1]
    decay = (1 - smoothing) ** 2
    gap_columns = np.flatnonzero(empty.any(axis=0))
    share_present = 1 - scipy.signal.lfilter([1 - decay], [1, -decay], empty[:, gap_columns].astype(float), axis=0)
    n_complete = p - len(gap_columns)
    mean = n_complete + share_present.sum(axis=1) + 1e-9
    half_variance = n_complete + (share_present**2).sum(axis=1) + 1e-9

    # Correlated variables that come and go take their variance from much the same directions, which adds to that.
    diagonal = np.diag(ref.precision)
    squared_partial_correlations = ref.precision**2 / np.outer(diagonal, diagonal) - np.eye(p)
    overlap = squared_partial_correlations[np.ix_(gap_columns, gap_columns)]
    presence_variance = share_present * (1 - share_present)
    half_variance += 2 * np.einsum("ij,ij->i", presence_variance @ overlap, presence_variance)

    complete_centre, complete_sd = _cube_root_moments(p)
    normal_score = ((limit / p) ** (1 / 3) - complete_centre) / complete_sd
    centre, sd = _cube_root_moments(np.maximum(mean**2 / half_variance, 1))
    return np.maximum(mean, 0.1) * (centre + normal_score * sd) ** 3


def _cube_root_moments(dof: Floats | int) -> tuple[Floats, Floats]:
    """Return the approximate mean and standard deviation of the cube root of χ²/dof, which is nearly normal."""
    variance = 2 / (9 * dof)
    return np.asarray(1 - variance), np.sqrt(variance)
