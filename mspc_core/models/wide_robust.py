"""The minimum covariance determinant estimate for many variables.

The usual search starts from hundreds of random subsets of 300 rows, which say little about so many variables. This one
concentrates a few starts on all the rows. No start depends on the axes, so one simulated limit serves all data.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..base.inputs import Bools, Floats, generator

# More starts and steps find a lower determinant, and cost time in proportion.
_STRETCHES = 7  # starts that each leave out one run of neighbouring rows
_DIRECTIONS, _SKEW_STEPS = 64, 30  # searches for a direction in which a cluster stands out, and the steps of each
_SKEWED, _RANDOM = 3, 4  # starts from the most skewed of those directions, and from random rows
_TRIAL_STEPS, _FINALISTS, _MOST_STEPS = 2, 3, 30
_PULL = 3.0  # standard deviations, past which a row pulls no harder; higher favours lone outliers over clusters
_REWEIGHTED = 0.975  # the share of normal rows that the final estimate keeps


class _Fit(NamedTuple):
    log_det: float
    support: Bools
    distances: Floats


def wide_robust(white: Floats, share: float, flat: float) -> tuple[Floats, Floats]:
    """The reweighted mean and covariance of whitened rows, from the `share` of them that lie closest together.

    Raises LinAlgError if those rows have a variance below `flat` in some direction.
    """
    size, p = int(share * len(white)), white.shape[1]
    trials = [_concentrate(white, _fit(white, start, flat), _TRIAL_STEPS, flat) for start in _starts(white, size)]
    finalists = sorted(trials, key=lambda fit: fit.log_det)[:_FINALISTS]
    best = min((_concentrate(white, fit, _MOST_STEPS, flat) for fit in finalists), key=lambda fit: fit.log_det)
    kept = white[best.distances / _consistency(p, size / len(white)) < special.chdtri(p, 1 - _REWEIGHTED)]
    return kept.mean(axis=0), np.cov(kept.T, bias=True) * _consistency(p, _REWEIGHTED)


def _consistency(p: int, share: float) -> float:
    """Croux and Haesbroeck's factor, by which the innermost share of normal rows understates the covariance."""
    return float(share / special.chdtr(p + 2, special.chdtri(p, 1 - share)))


def _lowest(scores: Floats, size: int) -> Bools:
    chosen = np.zeros(len(scores), dtype=bool)
    chosen[np.argpartition(scores, size - 1)[:size]] = True
    return chosen


def _starts(white: Floats, size: int) -> Iterator[Bools]:
    rows, rng = len(white), generator(None)
    lengths = np.einsum("ij,ij->i", white, white)
    yield _lowest(lengths, size)
    for middle in np.linspace((rows - size) / 2, (rows + size) / 2, _STRETCHES):
        yield _lowest(-np.abs(np.arange(rows) - middle), size)
    # A cluster to one side skews the rows' projections. Climb towards such directions from the farthest rows.
    directions = np.c_[white.T @ lengths, white[np.argsort(-lengths)[: _DIRECTIONS - 1]].T]
    for _ in range(_SKEW_STEPS):
        projections = white @ (directions / np.linalg.norm(directions, axis=0))
        # Bounding the pull of one row keeps the climb from settling on it.
        bounded = projections.clip(-_PULL, _PULL)
        directions = white.T @ bounded**2
    for j in np.argsort(-(bounded**2 * bounded).sum(axis=0))[:_SKEWED]:
        yield _lowest(np.abs(projections[:, j] - np.median(projections[:, j])), size)
    for _ in range(_RANDOM):
        yield _lowest(rng.random(rows), size)


def _fit(white: Floats, support: Bools, flat: float) -> _Fit:
    centred = white - support @ white / support.sum()
    inside = centred[support]
    root = linalg.cholesky(inside.T @ inside / len(inside), lower=True, check_finite=False)
    if np.diag(root).min() ** 2 <= flat:
        raise np.linalg.LinAlgError("The rows have no spread in some direction.")
    scores = linalg.blas.dtrmm(1.0, linalg.lapack.dtrtri(root, lower=True)[0], centred.T, lower=True, overwrite_b=True)
    return _Fit(2 * float(np.log(np.diag(root)).sum()), support, np.einsum("ij,ij->j", scores, scores))


def _concentrate(white: Floats, fit: _Fit, steps: int, flat: float) -> _Fit:
    """Rousseeuw and Van Driessen's step: fit again to the nearest rows, which never raises the determinant."""
    for _ in range(steps):
        nearest = _lowest(fit.distances, int(fit.support.sum()))
        if (nearest == fit.support).all():
            break
        fit = _fit(white, nearest, flat)
    return fit
