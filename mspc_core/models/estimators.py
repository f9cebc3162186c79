"""Covariance estimators that expose what the ordinary one hides, and their simulated Phase I limits."""

import math
import warnings
from functools import lru_cache

import numpy as np
from scipy import special

from ..base.errors import InputError
from ..base.inputs import Floats, generator

ESTIMATORS = ("ordinary", "successive", "robust")
_ROBUST_SUPPORT = 0.75  # tolerates a quarter of bad rows, and is far steadier than a half in short references
_ROBUST_ROWS = 2_000  # a longer reference is fitted on evenly spaced rows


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
    if spread[0] <= 1e-10 * spread[-1]:
        raise InputError(
            "Most reference rows share one value in some variable, so this estimate has no spread there. "
            "Use the ordinary estimate, or leave that variable out."
        )
    return (((white - centre) @ axes) ** 2 / spread).sum(axis=1)


def _successive(values: Floats) -> tuple[Floats, Floats]:
    steps = np.diff(values, axis=0)
    return values.mean(axis=0), steps.T @ steps / (2 * len(steps))


def _robust(values: Floats) -> tuple[Floats, Floats]:
    from sklearn.covariance import MinCovDet  # slow to import and seldom needed

    chosen = np.linspace(0, len(values) - 1, min(len(values), _ROBUST_ROWS)).round().astype(int)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            fit = MinCovDet(support_fraction=_ROBUST_SUPPORT, random_state=0).fit(values[chosen])
        except ValueError:
            return values.mean(axis=0), np.zeros((values.shape[1],) * 2)
    return fit.location_, fit.covariance_


def screening_limit(estimator: str, rows: int, p: int, alpha: float) -> float:
    """The distance that a good row exceeds with chance alpha, from simulated references of this shape."""
    if estimator == "robust" and rows > 5 * p + 20:  # sizes within 5% share one slow simulation
        rows = min(round(1.1 ** round(math.log(rows, 1.1))), _ROBUST_ROWS)
    distances = _null_distances(estimator, min(rows, 50_000), p)
    # Past the reach of the simulation, extend its tail in proportion to the chi-square's.
    reach = max(alpha, 10 / len(distances))
    return float(np.quantile(distances, 1 - reach) * special.chdtri(p, alpha) / special.chdtri(p, reach))


@lru_cache(maxsize=32)
def _null_distances(estimator: str, rows: int, p: int) -> Floats:
    rng = generator(None)
    if estimator == "robust":  # each fit costs tens of milliseconds, and far more with many variables
        references = int(np.clip(20_000 // rows, 10, 250) / max(1, p / 15))
    else:
        references = int(np.clip(300_000 // rows, 4, 4_000) / max(1, p / 30))
    draws = (rng.standard_normal((rows, p)) for _ in range(max(references, 2)))
    return np.concatenate([screening_distances(draw, estimator) for draw in draws])
