"""Simulated situations for the Learn page."""

import numpy as np
import pandas as pd

from ..base.inputs import Floats
from ..charts.dispersion.power import dispersion_power
from ..charts.dispersion.statistics import METHODS
from ..diagnosis.evidence import PairView, ellipse
from ..limits.design import design_limit
from ..limits.run_length import run_length_spread
from ..models.reference import Reference

# The lesson on short references draws this many of them.
_N_REFERENCES = 40


def _correlation_matrix(correlation: float) -> Floats:
    return np.array([[1, correlation], [correlation, 1]])


def two_variables(correlation: float, point: tuple[float, float]) -> tuple[Reference, PairView]:
    """Return a standardised reference of two variables, and a view of its control ellipse, some rows and the point."""
    names = ("height", "weight")
    ref = Reference.known([0, 0], _correlation_matrix(correlation), variables=names)
    rows = np.random.default_rng(0).standard_normal((200, 2)) @ np.linalg.cholesky(ref.cov).T
    return ref, PairView(names, ellipse(ref, 1, 0.0027), rows, np.array([point]))


def same_volume(stretch: float, n: int) -> tuple[Floats, Floats, pd.Series]:
    """Multiply one variable's spread by `stretch` and divide the other's, which keeps the generalized variance.

    Return the 95% ellipses before and after, and each dispersion chart's chance of a signal at one subgroup of n rows,
    the highest first.
    """
    before = _correlation_matrix(0.5)
    sd_ratios = [stretch, 1 / stretch]
    after = before * np.outer(sd_ratios, sd_ratios)
    powers = {}
    for key, method in METHODS.items():
        powers[method.title] = dispersion_power(before, after, n, key, draws=5_000).value
    ellipse_before = ellipse(Reference.known([0, 0], before), 1, 0.05)
    ellipse_after = ellipse(Reference.known([0, 0], after), 1, 0.05)
    return ellipse_before, ellipse_after, pd.Series(powers).sort_values(ascending=False)


def typical_arls(p: int, rows: int, arl0: float) -> pd.Series:
    """Return the in-control ARLs of forty typical references under the standard (F) limit, indexed by quantile."""
    limit = design_limit(p, rows, 1, arl0, "traditional").limit
    quantiles = [(rank + 0.5) / _N_REFERENCES for rank in range(_N_REFERENCES)]
    return run_length_spread(limit, p, rows, shares=quantiles)


def typical_arl_range(arls: pd.Series) -> tuple[float, float]:
    """Return the 10th and the 90th percentile of those ARLs."""
    low, high = np.exp(np.interp([0.1, 0.9], arls.index, np.log(arls)))
    return float(low), float(high)
