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
_RUN_STARTS = 7  # starts that each leave out one run of neighbouring rows
_SKEWED_STARTS = 3  # starts from the most skewed directions that are found
_RANDOM_STARTS = 4  # starts from random rows
_DIRECTIONS = 64  # searches for a direction in which a cluster stands out
_SKEW_STEPS = 30  # steps in each of those searches
_TRIAL_STEPS = 2  # concentration steps for every start
_FINALISTS = 3  # the best starts after those, which are concentrated further
_MAX_STEPS = 30  # concentration steps for each finalist

_MAX_PULL_SD = 3.0  # A row further out pulls a search no harder. More would favour lone outliers over clusters.
_REWEIGHTED_SHARE = 0.975  # the share of normal rows that the final estimate keeps


class _SubsetFit(NamedTuple):
    """A mean and a covariance that were fitted to some of the rows."""

    log_det: float  # of the covariance
    support: Bools  # the rows that were fitted
    distances: Floats  # the squared distances of all the rows


def wide_robust(white: Floats, share: float, flat: float) -> tuple[Floats, Floats]:
    """Return the reweighted mean and covariance of whitened rows, from the `share` of them that lie closest together.

    Raise a `LinAlgError` if those rows have a variance below `flat` in some direction.
    """
    n, p = white.shape
    support_size = int(share * n)
    trials = [
        _concentrate(white, _fit(white, start, flat), _TRIAL_STEPS, flat) for start in _starts(white, support_size)
    ]
    trials.sort(key=lambda fit: fit.log_det)
    finalists = [_concentrate(white, fit, _MAX_STEPS, flat) for fit in trials[:_FINALISTS]]
    best = min(finalists, key=lambda fit: fit.log_det)

    distances = best.distances / _consistency_factor(p, support_size / n)
    inliers = white[distances < special.chdtri(p, 1 - _REWEIGHTED_SHARE)]
    return inliers.mean(axis=0), np.cov(inliers.T, bias=True) * _consistency_factor(p, _REWEIGHTED_SHARE)


def _consistency_factor(p: int, share: float) -> float:
    """Return Croux and Haesbroeck's factor, by which the innermost share of normal rows understates the covariance."""
    return float(share / special.chdtr(p + 2, special.chdtri(p, 1 - share)))


def _lowest(scores: Floats, size: int) -> Bools:
    """Return a mask of the `size` lowest scores."""
    mask = np.zeros(len(scores), dtype=bool)
    mask[np.argpartition(scores, size - 1)[:size]] = True
    return mask


def _starts(white: Floats, size: int) -> Iterator[Bools]:
    """Yield masks of `size` rows to start from: the most central, all but a run, all but a cluster, and random ones."""
    n = len(white)
    squared_lengths = np.einsum("ij,ij->i", white, white)
    yield _lowest(squared_lengths, size)
    for run_middle in np.linspace((n - size) / 2, (n + size) / 2, _RUN_STARTS):
        yield _lowest(-np.abs(np.arange(n) - run_middle), size)
    for projection in _skewed_projections(white, squared_lengths):
        yield _lowest(np.abs(projection - np.median(projection)), size)
    rng = generator(None)
    for _ in range(_RANDOM_STARTS):
        yield _lowest(rng.random(n), size)


def _skewed_projections(white: Floats, squared_lengths: Floats) -> Floats:
    """Return the rows' projections on the most skewed directions that are found, with a row per direction.

    A cluster to one side skews the projections. The searches climb towards such directions from the farthest rows.
    """
    farthest_rows = white[np.argsort(-squared_lengths)[: _DIRECTIONS - 1]]
    directions = np.c_[white.T @ squared_lengths, farthest_rows.T]
    for _ in range(_SKEW_STEPS):
        projections = white @ (directions / np.linalg.norm(directions, axis=0))
        # Bounding the pull of one row keeps the climb from settling on it.
        bounded = projections.clip(-_MAX_PULL_SD, _MAX_PULL_SD)
        directions = white.T @ bounded**2
    skews = (bounded**2 * bounded).sum(axis=0)
    return projections[:, np.argsort(-skews)[:_SKEWED_STARTS]].T


def _fit(white: Floats, support: Bools, flat: float) -> _SubsetFit:
    """Fit the rows in the `support`, and measure all the rows against them."""
    centred = white - support @ white / support.sum()
    fitted = centred[support]
    cholesky = linalg.cholesky(fitted.T @ fitted / len(fitted), lower=True, check_finite=False)
    if np.diag(cholesky).min() ** 2 <= flat:
        raise np.linalg.LinAlgError("The rows have no spread in some direction.")
    inverse_cholesky, _ = linalg.lapack.dtrtri(cholesky, lower=True)
    scores = linalg.blas.dtrmm(1.0, inverse_cholesky, centred.T, lower=True, overwrite_b=True)
    log_det = 2 * float(np.log(np.diag(cholesky)).sum())
    return _SubsetFit(log_det, support, np.einsum("ij,ij->j", scores, scores))


def _concentrate(white: Floats, fit: _SubsetFit, steps: int, flat: float) -> _SubsetFit:
    """Repeat Rousseeuw and Van Driessen's step: fit again to the nearest rows, which never raises the determinant."""
    for _ in range(steps):
        nearest = _lowest(fit.distances, int(fit.support.sum()))
        if (nearest == fit.support).all():
            break
        fit = _fit(white, nearest, flat)
    return fit
