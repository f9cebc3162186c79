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


def _correlated(r: float) -> Floats:
    return np.array([[1, r], [r, 1]])


def two_variables(correlation: float, point: tuple[float, float]) -> tuple[Reference, PairView]:
    ref = Reference.known([0, 0], _correlated(correlation), variables=("height", "weight"))
    cloud = np.random.default_rng(0).standard_normal((200, 2)) @ np.linalg.cholesky(ref.cov).T
    return ref, PairView(("height", "weight"), ellipse(ref, 1, 0.0027), cloud, np.array([point]))


def same_volume(stretch: float, n: int) -> tuple[Floats, Floats, pd.Series]:
    """The ellipses before and after one variable's spread grows and the other's shrinks to match, and each
    chart's chance of signalling at one subgroup."""
    before = _correlated(0.5)
    after = before * np.outer([stretch, 1 / stretch], [stretch, 1 / stretch])
    power = {
        about.title: dispersion_power(before, after, n, method, draws=5_000).value for method, about in METHODS.items()
    }
    old, new = (ellipse(Reference.known([0, 0], cov), 1, 0.05) for cov in (before, after))
    return old, new, pd.Series(power).sort_values(ascending=False)


def lottery(p: int, rows: int, arl0: float) -> pd.Series:
    """The in-control ARLs of forty typical references under the standard (F) limit."""
    limit = design_limit(p, rows, 1, arl0, "traditional").limit
    return run_length_spread(limit, p, rows, shares=[(k + 0.5) / 40 for k in range(40)])


def lottery_range(arls: pd.Series) -> tuple[float, float]:
    """What the middle eight in ten span."""
    low, high = np.exp(np.interp([0.1, 0.9], arls.index, np.log(arls)))
    return float(low), float(high)
