"""What several limits deliver and cost, for setting side by side."""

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

_CLEARLY_QUICKER = 0.9  # MEWMA must need under this share of T²'s points to be preferred to the simpler chart
_ROUGH_WORK, _FINE_WORK = 1e6, 1e7  # random numbers for a point of a curve, and for a quoted figure: time against error


@dataclass(frozen=True)
class Performance:
    in_control: Estimate
    share_reaching: float
    detection: Estimate


def performance(limit: float, setting: Setting, arl0: float, shift: float) -> Performance:
    return Performance(arl(limit, setting), share_reaching(limit, setting, arl0), arl(limit, setting, shift))


def shift_grid(setting: Setting) -> Floats:
    """Out to a shift that is caught almost at once."""
    return np.linspace(0, (3.5 + setting.p**0.3) / math.sqrt(setting.n), 13)


def arl_curves(limits: Mapping[str, float], setting: Setting) -> pd.DataFrame:
    """A row per shift and a column per limit. NaN where the ARL is infinite or unreliable."""
    rows = {
        shift: {name: arl(limit, setting, float(shift), bool(shift)).value for name, limit in limits.items()}
        for shift in shift_grid(setting)
    }
    return pd.DataFrame(rows).T.replace(math.inf, math.nan)


def arl_quantiles(limits: Mapping[str, float], setting: Setting) -> pd.DataFrame:
    """A row per share of references, and the in-control ARL that it falls below."""
    shares, columns = np.linspace(0.01, 0.99, 99), {}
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
        """T² unless MEWMA is clearly quicker."""
        return "mewma" if self.mewma.value < _CLEARLY_QUICKER * self.t2.value else "t2"


def compare_t2_with_mewma(
    setting: Setting, arl0: float, smoothing: float, shift: float, rough: bool = False
) -> ArlComparison:
    t2 = arl(limit_for(setting, arl0, "average", 0.9), setting, shift, rough)
    limit = mewma_limit_for(setting, smoothing, arl0)
    return ArlComparison(t2, mewma_arl(limit, setting, smoothing, shift, False, _ROUGH_WORK if rough else _FINE_WORK))


def mewma_curves(setting: Setting, arl0: float, smoothing: float) -> pd.DataFrame:
    races = {
        shift: compare_t2_with_mewma(setting, arl0, smoothing, float(shift), True) for shift in shift_grid(setting)[1:]
    }
    rows = {0.0: (arl0, arl0)} | {shift: (found.t2.value, found.mewma.value) for shift, found in races.items()}
    return pd.DataFrame(rows, index=["T²", "MEWMA"]).T


def combined_rate(mean_rate: float, spread_rate: float, points_per_block: int) -> float:
    """Per point of the mean's chart. A normal sample's mean and covariance are independent."""
    return 1 - (1 - mean_rate) * (1 - spread_rate) ** (1 / points_per_block)


def with_spread_scaled(cov: Floats, factor: float, variable: int | None = None) -> Floats:
    """The covariance once one variable's standard deviation, or every one's, is multiplied by `factor`."""
    scale = np.where((np.arange(len(cov)) == variable) | (variable is None), factor, 1)
    return cov * np.outer(scale, scale)
