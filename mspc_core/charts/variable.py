"""One variable's own charts: individuals or X̄, the matching range chart, and the Western Electric rules."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.inputs import Bools, Floats
from ..base.ranges import Ranges
from ..limits.fitted import Tail

_RATE = 0.0027
# So many of so many points in a row, beyond so many standard deviations on one side.
RULES = {"2 of 3 beyond 2 sd": (2, 3, 2), "4 of 5 beyond 1 sd": (4, 5, 1), "8 on one side": (8, 8, 0)}
POINTS_PER_FALSE_ALARM = 92  # with those rules and the three-sigma limits, for independent normal points


@dataclass(frozen=True)
class OwnLimits:
    """For a point of the `usual` size: how far `below` and `above` the centre its limits lie. `widest` is the fitted
    limit of a range, in units of its expected value; without one, the tables' limits apply."""

    centre: float
    below: float
    above: float
    usual: float
    within: float
    widest: float | None = None

    @classmethod
    def textbook(cls, centre: float, within: float) -> "OwnLimits":
        return cls(centre, 3 * within, 3 * within, 1, within)

    @classmethod
    def fitted(cls, good: Ranges, steady: Floats, centre: float, heavy: bool) -> "OwnLimits":
        """From how the reference's points, less their drift, really vary to each side."""
        within, middle = good.within()[0], float(np.median(steady))

        def reach(distances: Floats) -> float:
            """Half of the points lie on this side, so it takes the whole rate of them."""
            some = distances[distances > 0]
            return math.sqrt(Tail(some**2, heavy).limit(_RATE)) if len(some) > 2 else 3 * float(steady.std())

        widest = reach(np.nan_to_num(good.values / good.moments()[0]) / within) if within > 0 else None
        below, above = reach(middle - steady) + centre - middle, reach(steady - middle) + middle - centre
        return cls(centre, below, above, float(np.median(good.sizes)), within, widest)

    def charted(self, points: Ranges, baseline: Floats | float = 0.0) -> pd.DataFrame:
        """A row per point. `baseline` is how far a followed drift has moved the centre."""
        scale = np.sqrt(self.usual / np.maximum(points.sizes, 1))
        scale = scale if self.widest is None else np.maximum(scale, 1)  # a larger subgroup keeps its lot's variation
        centre, (mean, sd) = self.centre + baseline + 0 * scale, points.moments() * self.within
        level = {
            "value": points.means,
            "centre": centre,
            "lower": centre - self.below * scale,
            "upper": centre + self.above * scale,
        }
        low, high = (
            (np.maximum(mean - 3 * sd, 0), mean + 3 * sd) if self.widest is None else (0 * mean, self.widest * mean)
        )
        return pd.DataFrame(
            level | {"range": points.values, "range centre": mean, "range lower": low, "range upper": high}
        )


def beyond_limits(chart: pd.DataFrame, prefix: str = "") -> Bools:
    """`prefix` is "range " for the range chart."""
    values = chart[prefix.strip() or "value"]
    return ((values > chart[f"{prefix}upper"]) | (values < chart[f"{prefix}lower"])).to_numpy()


def broken_rules(chart: pd.DataFrame) -> pd.Series:
    """For each point, the rule that it completes, or ""."""
    offset, rules = chart["value"] - chart["centre"], pd.Series("", chart.index, dtype=object)
    sides = 3 * offset / (chart["upper"] - chart["centre"]), 3 * offset / (chart["lower"] - chart["centre"])
    for name, (needed, among, sds) in reversed(RULES.items()):
        for beyond in (side > sds for side in sides):
            rules[beyond & (beyond.rolling(among, min_periods=1).sum() >= needed)] = name
    return rules
