"""One variable's own charts: individuals or X̄, the matching range chart, and the Western Electric rules."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..base.inputs import Bools, Floats
from ..base.ranges import Ranges
from ..limits.fitted import Tail


class Rule(NamedTuple):
    """A run rule. It is broken when `needed` of `among` points in a row are over `sds` sd out, on the same side."""

    needed: int
    among: int
    sds: int


RULES = {"2 of 3 beyond 2 sd": Rule(2, 3, 2), "4 of 5 beyond 1 sd": Rule(4, 5, 1), "8 on one side": Rule(8, 8, 0)}
# The in-control ARL with those rules and the three-sigma limits, for independent normal points.
POINTS_PER_FALSE_ALARM = 92
# Fitted limits are set for the false-alarm rate that three-sigma limits have on normal data.
_ALPHA = 0.0027


@dataclass(frozen=True)
class UnivariateLimits:
    """The control limits of one variable's individuals or X̄ chart, and of its range chart.

    Attributes
    ----------
    centre, below, above
        The centre line, and the distances from it to the LCL and the UCL, in the variable's units.
    usual_size
        The subgroup size that those distances are for.
    sd_within
        The short-term standard deviation, from the ranges.
    fitted_range_limit
        The UCL of a range, as a multiple of its expected value. It is None where the standard limits apply.
    """

    centre: float
    below: float
    above: float
    usual_size: float
    sd_within: float
    fitted_range_limit: float | None = None

    @classmethod
    def standard(cls, centre: float, sd_within: float) -> "UnivariateLimits":
        """Return the standard three-sigma limits."""
        return cls(centre, below=3 * sd_within, above=3 * sd_within, usual_size=1, sd_within=sd_within)

    @classmethod
    def fitted(cls, reference: Ranges, steady: Floats, centre: float, heavy_tails: bool) -> "UnivariateLimits":
        """Return limits from how the reference varies to each side. `steady` has its points, less their drift."""
        sd_within, _ = reference.within()
        median = float(np.median(steady))

        def one_sided_limit(distances: Floats) -> float:
            """Half of the points lie on this side, so its limit is set for the whole rate among those."""
            positive = distances[distances > 0]
            if len(positive) <= 2:
                return 3 * float(steady.std())
            return math.sqrt(Tail(positive**2, heavy_tails).limit(_ALPHA))

        range_limit = None
        if sd_within > 0:
            expected_ranges, _ = reference.moments()
            range_limit = one_sided_limit(np.nan_to_num(reference.values / expected_ranges) / sd_within)
        below = one_sided_limit(median - steady) + centre - median
        above = one_sided_limit(steady - median) + median - centre
        return cls(centre, below, above, float(np.median(reference.sizes)), sd_within, range_limit)

    def charted(self, points: Ranges, baseline: Floats | float = 0.0) -> pd.DataFrame:
        """Return a row per point, with its value and its range, and the centre line and limits of each.

        `baseline` is how far an allowed drift has moved the centre.
        """
        scale = np.sqrt(self.usual_size / np.maximum(points.sizes, 1))
        range_mean, range_sd = points.moments() * self.sd_within
        if self.fitted_range_limit is None:
            range_lower = np.maximum(range_mean - 3 * range_sd, 0)
            range_upper = range_mean + 3 * range_sd
        else:
            scale = np.maximum(scale, 1)  # A larger subgroup still has all of its lot's variation.
            range_lower = 0 * range_mean  # This stays NaN where a point has no range.
            range_upper = self.fitted_range_limit * range_mean
        centre = self.centre + baseline + np.zeros_like(scale)
        return pd.DataFrame(
            {
                "value": points.means,
                "centre": centre,
                "lower": centre - self.below * scale,
                "upper": centre + self.above * scale,
                "range": points.values,
                "range centre": range_mean,
                "range lower": range_lower,
                "range upper": range_upper,
            }
        )


def beyond_limits(chart: pd.DataFrame, prefix: str = "") -> Bools:
    """Return whether each point of `OwnLimits.charted` is beyond a limit. `prefix` is "range " for the range chart."""
    values = chart[prefix.strip() or "value"]
    return ((values > chart[f"{prefix}upper"]) | (values < chart[f"{prefix}lower"])).to_numpy()


def broken_rules(chart: pd.DataFrame) -> pd.Series:
    """Return, for each point of `OwnLimits.charted`, the name of the first rule that it completes, or ""."""
    offset = chart["value"] - chart["centre"]
    # Fitted limits need not be symmetric, so a standard deviation is a third of the way to the limit on each side.
    sds_above = 3 * offset / (chart["upper"] - chart["centre"])
    sds_below = 3 * offset / (chart["lower"] - chart["centre"])
    broken = pd.Series("", chart.index, dtype=object)
    for name, rule in reversed(RULES.items()):
        for sds in (sds_above, sds_below):
            beyond = sds > rule.sds
            n_beyond = beyond.rolling(rule.among, min_periods=1).sum()
            broken[beyond & (n_beyond >= rule.needed)] = name
    return broken
