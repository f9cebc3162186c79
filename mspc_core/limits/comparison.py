"""Figures for comparing limits and charts side by side: their false alarms, and how soon they detect a shift."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.estimate import Estimate
from ..base.inputs import Floats
from .design import limit_for
from .mewma import mewma_arl, mewma_limit_for
from .run_length import arl, conditional_chances, share_reaching, weighted_quantiles
from .setting import Setting

_CLEARLY_QUICKER = 0.9  # MEWMA must need under this share of T²'s points to be preferred to the simpler chart.
# The random numbers that a MEWMA's ARL may cost. More lower its error, and take longer.
_ROUGH_WORK = 1e6  # for one point of a curve
_FINE_WORK = 1e7  # for a figure that is quoted


@dataclass(frozen=True)
class Performance:
    """What one T² limit delivers."""

    in_control: Estimate  # ARL₀
    share_reaching: float  # the share of references whose own ARL₀ reaches the target
    detection: Estimate  # ARL₁


def performance(limit: float, setting: Setting, arl0: float, shift: float) -> Performance:
    """Return what a T² limit delivers, against the target `arl0` and for a shift of this Mahalanobis distance."""
    return Performance(arl(limit, setting), share_reaching(limit, setting, arl0), arl(limit, setting, shift))


def _shift_grid(setting: Setting) -> Floats:
    """Return evenly spaced shifts, from 0 to one that is detected almost at once."""
    return np.linspace(0, (3.5 + setting.p**0.3) / math.sqrt(setting.n), 13)


def arl_curves(limits: Mapping[str, float], setting: Setting) -> pd.DataFrame:
    """Return ARLs, with a row per shift and a column per named limit. An infinite or unreliable one is NaN."""
    rows = {}
    for shift in _shift_grid(setting):
        rough = bool(shift)  # ARL₀ keeps its full precision.
        rows[shift] = {name: arl(limit, setting, float(shift), rough).value for name, limit in limits.items()}
    return pd.DataFrame(rows).T.replace(math.inf, math.nan)


def arl_quantiles(limits: Mapping[str, float], setting: Setting) -> pd.DataFrame:
    """Return the ARL₀ that each share of references falls below, with a row per share and a column per named limit."""
    shares = np.linspace(0.01, 0.99, 99)
    columns = {}
    for name, limit in limits.items():
        chances, weights = conditional_chances(limit, setting, 0.0)
        columns[name] = weighted_quantiles(1 / chances, weights, shares)
    return pd.DataFrame(columns, index=shares)


@dataclass(frozen=True)
class ArlComparison:
    """The average points that each chart needs to detect one shift, at the same in-control ARL."""

    t2: Estimate
    mewma: Estimate

    @property
    def winner(self) -> str:
        """The key of the chart to prefer: "mewma" if that is clearly quicker, and otherwise "t2"."""
        return "mewma" if self.mewma.value < _CLEARLY_QUICKER * self.t2.value else "t2"


def compare_t2_with_mewma(
    setting: Setting, arl0: float, smoothing: float, shift: float, rough: bool = False
) -> ArlComparison:
    """Return each chart's ARL₁ for the shift, when both limits give `arl0`. `rough` figures are quicker to compute."""
    t2_limit = limit_for(setting, arl0, "average", 0.9)
    t2 = arl(t2_limit, setting, shift, rough)
    mewma_limit = mewma_limit_for(setting, smoothing, arl0)
    work = _ROUGH_WORK if rough else _FINE_WORK
    return ArlComparison(t2, mewma_arl(mewma_limit, setting, smoothing, shift, False, work))


def mewma_curves(setting: Setting, arl0: float, smoothing: float) -> pd.DataFrame:
    """Return the ARLs of both charts, with a row per shift and the columns "T²" and "MEWMA"."""
    rows = {0.0: (arl0, arl0)}
    for shift in _shift_grid(setting)[1:]:
        comparison = compare_t2_with_mewma(setting, arl0, smoothing, float(shift), rough=True)
        rows[shift] = (comparison.t2.value, comparison.mewma.value)
    return pd.DataFrame(rows, index=["T²", "MEWMA"]).T


def combined_rate(mean_rate: float, spread_rate: float, points_per_block: int) -> float:
    """Return the false-alarm rate of the chart of the mean and the dispersion chart together, per point of the first.

    The two signal independently, because a normal sample's mean and covariance are independent.
    """
    return 1 - (1 - mean_rate) * (1 - spread_rate) ** (1 / points_per_block)


def with_sd_scaled(cov: Floats, factor: float, variable: int | None = None) -> Floats:
    """Return the covariance with one variable's standard deviation multiplied by `factor`, or all if none is given."""
    is_scaled = np.full(len(cov), True) if variable is None else np.arange(len(cov)) == variable
    scale = np.where(is_scaled, factor, 1)
    return cov * np.outer(scale, scale)
