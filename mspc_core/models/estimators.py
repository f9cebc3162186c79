"""Two covariance estimators for screening a reference (Phase I), and their simulated control limits.

Faulty rows widen the ordinary covariance, and so hide themselves. The successive-difference estimator is hardly
affected by a step or a drift, and the robust one by outliers.
"""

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
_ROBUST_SUPPORT = 0.75  # This tolerates a quarter of bad rows, and is far steadier than a half in short references.
_ROBUST_ROWS = 2_000  # A longer reference is fitted on this many evenly spaced rows.
_WIDE_ABOVE = 60  # With more variables, hundreds of random starts cost much and find little.
_FLAT = 1e-10  # A direction with less than this share of the largest variance holds only rounding error.
_SIZE_STEP = 1.1  # Sizes are rounded to a power of this, so that robust references within 5% share one slow simulation.
_SIMULATED_ROWS = 50_000  # A longer reference takes the limit for this length, which saves memory and hardly differs.
_TAIL_ROWS = 10  # The simulated rows that must lie beyond a quantile. Fewer reach further out, and are noisier.


class _Budget(NamedTuple):
    """How much to simulate for a limit. More steadies it, and keeps the user waiting."""

    total_rows: int  # over all the simulated references
    min_references: int
    max_references: int
    variables: int  # With more variables than this, the references are cut in proportion.

    def n_references(self, rows: int, p: int) -> int:
        """Return how many references of this shape to simulate."""
        wanted = np.clip(self.total_rows // rows, self.min_references, self.max_references)
        return max(int(wanted / max(1, p / self.variables)), 2)


# Each robust fit costs tens of milliseconds.
_ROBUST_BUDGET = _Budget(total_rows=20_000, min_references=10, max_references=250, variables=15)
_WIDE_ROBUST_BUDGET = _Budget(total_rows=10_000, min_references=5, max_references=30, variables=200)
_SUCCESSIVE_BUDGET = _Budget(total_rows=300_000, min_references=4, max_references=4_000, variables=30)


@one_thread()
def screening_distances(values: Floats, estimator: str) -> Floats:
    """Return each row's squared distance from the centre, by the "successive" or the "robust" estimator."""
    rows, p = values.shape
    if rows < 2 * p + 2:
        raise InputError(
            f"This estimate needs {2 * p + 2} rows for {p} variables, and there are {rows}. "
            "Use the ordinary estimate, or add rows."
        )
    # Both estimators are affine equivariant, so whitening changes nothing but the rounding error.
    white = np.linalg.qr(values - values.mean(axis=0))[0] * np.sqrt(rows)
    centre, cov = _successive(white) if estimator == "successive" else _robust(white)
    variances, axes = np.linalg.eigh(cov)
    if variances[0] <= _FLAT * variances[-1]:
        raise InputError(
            "Most reference rows share one value in some variable, so this estimate finds no variation in it. "
            "Use the ordinary estimate, or leave that variable out."
        )
    return (((white - centre) @ axes) ** 2 / variances).sum(axis=1)


def _successive(values: Floats) -> tuple[Floats, Floats]:
    """Return the mean, and the covariance from the differences between neighbouring rows."""
    steps = np.diff(values, axis=0)
    return values.mean(axis=0), steps.T @ steps / (2 * len(steps))


def _robust(values: Floats) -> tuple[Floats, Floats]:
    """Return the minimum covariance determinant mean and covariance. The covariance is zero if the fit fails."""
    rows, p = values.shape
    evenly_spaced = np.linspace(0, rows - 1, min(rows, _ROBUST_ROWS)).round().astype(int)
    try:
        if p > _WIDE_ABOVE:
            return wide_robust(values[evenly_spaced], _ROBUST_SUPPORT, _FLAT)
        return _fast_mcd(values[evenly_spaced])
    except ValueError:  # A LinAlgError is a ValueError too.
        return values.mean(axis=0), np.zeros((p, p))


def _fast_mcd(values: Floats) -> tuple[Floats, Floats]:
    """Return scikit-learn's minimum covariance determinant mean and covariance."""
    from sklearn.covariance import MinCovDet  # slow to import and seldom needed

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = MinCovDet(support_fraction=_ROBUST_SUPPORT, random_state=0).fit(values)
    return fit.location_, fit.covariance_


def screening_limit(estimator: str, rows: int, p: int, alpha: float) -> float:
    """Return the squared distance that an in-control row exceeds with the chance `alpha`, by simulation."""
    if estimator == "robust" and rows > 5 * p + 20:  # In a shorter reference, every row changes the limit.
        rounded_rows = round(_SIZE_STEP ** round(math.log(rows, _SIZE_STEP)))
        rows = min(rounded_rows, _ROBUST_ROWS)
    distances = null_distances(estimator, min(rows, _SIMULATED_ROWS), p)
    # Beyond the reach of the simulation, its tail is extended in proportion to that of χ².
    simulated_alpha = max(alpha, _TAIL_ROWS / len(distances))
    quantile = np.quantile(distances, 1 - simulated_alpha)
    return float(quantile * special.chdtri(p, alpha) / special.chdtri(p, simulated_alpha))


@lru_cache(maxsize=32)
def null_distances(estimator: str, rows: int, p: int) -> Floats:
    """Return the `screening_distances` of all the rows of many simulated normal references of this shape."""
    if estimator != "robust":
        budget = _SUCCESSIVE_BUDGET
    elif p > _WIDE_ABOVE:
        budget = _WIDE_ROBUST_BUDGET
    else:
        budget = _ROBUST_BUDGET
    rng = generator(None)
    references = (rng.standard_normal((rows, p)) for _ in range(budget.n_references(rows, p)))
    return np.concatenate([screening_distances(reference, estimator) for reference in references])
