"""Covariance estimators that expose what the ordinary one hides, and their simulated Phase I limits."""

import math
import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.errors import InputError
from ..base.inputs import Floats, generator
from ..base.threads import one_thread
from .wide_robust import wide_robust

ESTIMATORS = ("ordinary", "successive", "robust")
_ROBUST_SUPPORT = 0.75  # tolerates a quarter of bad rows, and is far steadier than a half in short references
_ROBUST_ROWS = 2_000  # a longer reference is fitted on evenly spaced rows
_WIDE_ABOVE = 60  # variables, past which hundreds of random starts cost much and find little
_FLAT = 1e-10  # of the largest variance: a direction with less has no spread but rounding error
_SIZE_STEP = 1.1  # robust references within 5% in size share one slow simulation
_SIMULATED_ROWS = 50_000  # a longer reference takes this one's limit, which saves memory and hardly differs
_TAIL_ROWS = 10  # simulated rows that must lie beyond a quantile; fewer reach further out, and are noisier


class _Budget(NamedTuple):
    """How much to simulate for a limit. More steadies it, and keeps the user waiting."""

    rows: int  # over all references
    fewest: int  # references
    most: int
    variables: int  # above this many, the references are cut in proportion

    def references(self, rows: int, p: int) -> int:
        wanted = np.clip(self.rows // rows, self.fewest, self.most)
        return max(int(wanted / max(1, p / self.variables)), 2)


_ROBUST_BUDGET = _Budget(rows=20_000, fewest=10, most=250, variables=15)  # each fit costs tens of milliseconds
_WIDE_ROBUST_BUDGET = _Budget(rows=10_000, fewest=5, most=30, variables=200)
_SUCCESSIVE_BUDGET = _Budget(rows=300_000, fewest=4, most=4_000, variables=30)


@one_thread()
def screening_distances(values: Floats, estimator: str) -> Floats:
    """Each row's squared distance from the centre, by the named estimator."""
    rows, p = values.shape
    if rows < 2 * p + 2:
        raise InputError(
            f"This estimate needs {2 * p + 2} rows for {p} variables, and there are {rows}. "
            "Use the ordinary estimate, or add rows."
        )
    # Both estimators are affine equivariant, so whitening changes nothing but the rounding error.
    white = np.linalg.qr(values - values.mean(axis=0))[0] * np.sqrt(rows)
    centre, cov = _successive(white) if estimator == "successive" else _robust(white)
    spread, axes = np.linalg.eigh(cov)
    if spread[0] <= _FLAT * spread[-1]:
        raise InputError(
            "Most reference rows share one value in some variable, so this estimate finds no variation in it. "
            "Use the ordinary estimate, or leave that variable out."
        )
    return (((white - centre) @ axes) ** 2 / spread).sum(axis=1)


def _successive(values: Floats) -> tuple[Floats, Floats]:
    """The mean, and the covariance from differences of neighbouring rows, which a step or a drift hardly widens."""
    steps = np.diff(values, axis=0)
    return values.mean(axis=0), steps.T @ steps / (2 * len(steps))


def _robust(values: Floats) -> tuple[Floats, Floats]:
    """The minimum covariance determinant estimate. Its covariance is zero where the fit fails."""
    chosen = values[np.linspace(0, len(values) - 1, min(len(values), _ROBUST_ROWS)).round().astype(int)]
    try:
        return wide_robust(chosen, _ROBUST_SUPPORT, _FLAT) if values.shape[1] > _WIDE_ABOVE else _fast_mcd(chosen)
    except ValueError:  # which a LinAlgError is too
        return values.mean(axis=0), np.zeros((values.shape[1],) * 2)


def _fast_mcd(values: Floats) -> tuple[Floats, Floats]:
    from sklearn.covariance import MinCovDet  # slow to import and seldom needed

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = MinCovDet(support_fraction=_ROBUST_SUPPORT, random_state=0).fit(values)
    return fit.location_, fit.covariance_


def screening_limit(estimator: str, rows: int, p: int, alpha: float) -> float:
    """The distance that a good row exceeds with chance alpha, from simulated references of this shape."""
    if estimator == "robust" and rows > 5 * p + 20:  # in a shorter one, every row changes the limit
        rows = min(round(_SIZE_STEP ** round(math.log(rows, _SIZE_STEP))), _ROBUST_ROWS)
    distances = null_distances(estimator, min(rows, _SIMULATED_ROWS), p)
    # Past the reach of the simulation, extend its tail in proportion to the chi-square's.
    reach = max(alpha, _TAIL_ROWS / len(distances))
    return float(np.quantile(distances, 1 - reach) * special.chdtri(p, alpha) / special.chdtri(p, reach))


@lru_cache(maxsize=32)
def null_distances(estimator: str, rows: int, p: int) -> Floats:
    rng = generator(None)
    robust = _WIDE_ROBUST_BUDGET if p > _WIDE_ABOVE else _ROBUST_BUDGET
    budget = robust if estimator == "robust" else _SUCCESSIVE_BUDGET
    draws = (rng.standard_normal((rows, p)) for _ in range(budget.references(rows, p)))
    return np.concatenate([screening_distances(draw, estimator) for draw in draws])
