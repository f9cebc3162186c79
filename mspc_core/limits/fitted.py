"""Control limits for a statistic whose distribution is learnt from its values on held-out reference points.

A reference seldom has enough points to show the quantile that a limit needs, so `Tail.limit` extrapolates:

1. A root of the statistic is taken to be normal, which gives Student's prediction limit.
2. That limit is raised if the largest values call for more, by their quantile or, if `heavy`, by a power law.
3. It is then capped, so that a few episodes in the reference cannot lift it until the chart detects nothing.

The method is this project's own; see "Limits fitted to the plant" in docs/methods.md. The `models.plant` package says
where the held-out values come from.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft, special

from ..base.inputs import Floats

POWER = 0.25  # A sum of squares to this power is about normal.
POWER_OF_AVERAGE = 0.1  # the same for a moving average of sums of squares, which is more skewed

# The power law is fitted to the largest values. More of them give a steadier limit, but say less about the far tail.
_TOP_SHARE = 0.1
_MIN_TOP_VALUES = 8
_MAX_TOP_VALUES = 50

# The cap is a power law that starts from an anchor. Beyond the anchor, the tail is taken to fall at least that fast.
_ANCHOR_SHARE = 0.01  # The anchor is the value that this share of the points exceed,
_MAX_ANCHOR_OVER_MEDIAN = 40  # or this many times the median if that is less.
_CAP_EXPONENT = 0.4  # The cap grows as (1/alpha) to this power.


def effective_sample_size(series: Floats) -> float:
    """Return how many independent values an autocorrelated series is worth, and at least 3.

    That is its length over the sum of its autocorrelations. By Geyer's rule, they are added in pairs of neighbouring
    lags, up to the first pair that is not positive.
    """
    n = len(series)
    n_pairs = max(n // 4, 1)
    spectrum = np.abs(fft.rfft(series - series.mean(), 2 * n)) ** 2
    autocovariances = fft.irfft(spectrum)[: 2 * n_pairs]
    pair_sums = (autocovariances[0::2] + autocovariances[1::2]) / max(autocovariances[0], 1e-300)
    positive_so_far = np.minimum.accumulate(pair_sums > 0)
    autocorrelation_time = max(2 * pair_sums[positive_so_far].sum() - 1, 1)
    return max(n / autocorrelation_time, 3)


class _PowerLaw(NamedTuple):
    """A power law that was fitted to the largest values of a statistic."""

    threshold: float  # where it starts
    share: float  # of all the values that reach the threshold
    exponent: float  # Hill's estimate: the mean logarithm of the larger values over the threshold
    n_values: int  # above the threshold

    def limit(self, alpha: float) -> float:
        """Return the value that a new one exceeds with the chance `alpha`, allowing for the error in the exponent."""
        log_ratio = self.n_values * self.exponent * ((self.share / alpha) ** (1 / self.n_values) - 1)
        return self.threshold * math.exp(min(log_ratio, 300))


@dataclass(frozen=True, eq=False)
class Tail:
    """The upper tail of a statistic's in-control distribution.

    Its limits are prediction limits. They allow for the sampling error of the reference, so their false-alarm rate
    holds on average over references.

    Attributes
    ----------
    values
        The statistic of the held-out reference points, in time order. None is negative.
    heavy
        Whether a power law may raise the limit. The residual T² chart always allows that, whatever the plant's tails.
    power
        The power that makes the statistic about normal.
    span
        The number of points that each value is an average of.
    """

    values: Floats
    heavy: bool = False
    power: float = POWER
    span: float = 1

    def limit(self, alpha: float) -> float:
        """Return the upper control limit that an in-control point exceeds with the chance `alpha`."""
        limit = self._normal_limit(alpha)
        if alpha >= self._power_law.share:  # Such a quantile lies among the values, and needs no extrapolation.
            limit = max(limit, float(np.quantile(self.values, 1 - alpha)))
        elif self.heavy:
            limit = max(limit, self._power_law.limit(alpha))
        return float(min(limit, self._cap(alpha)))

    def chance(self, limit: float) -> float:
        """Return the false-alarm rate of a given limit, from 1e-15 to just below 1. It is the inverse of `limit`."""

        def log_excess(log_alpha: float) -> float:
            return math.log(self.limit(math.exp(log_alpha)) / limit)

        lowest = math.log(1e-15)
        highest = math.log(1 - 1e-6)
        if log_excess(lowest) < 0:
            return math.exp(lowest)
        if log_excess(highest) > 0:
            return math.exp(highest)
        return math.exp(scipy.optimize.brentq(log_excess, lowest, highest))

    def _normal_limit(self, alpha: float) -> float:
        """Return Student's prediction limit for the roots, on the scale of the statistic."""
        # Under autocorrelation, a variance is learnt about twice as fast as a mean.
        dof = min(2 * self._effective_size, len(self.values)) - 1
        t_quantile = -special.stdtrit(dof, alpha)
        margin = t_quantile * self._roots.std(ddof=1) * math.sqrt(1 + 1 / self._effective_size)
        return max(self._roots.mean() + margin, 1e-6) ** (1 / self.power)

    def _cap(self, alpha: float) -> float:
        """Return the highest that the limit may be."""
        anchor_share = max(_ANCHOR_SHARE, alpha)
        median, anchor = np.quantile(self.values, [0.5, 1 - anchor_share])
        if median != 0:
            anchor = min(anchor, _MAX_ANCHOR_OVER_MEDIAN * median)
        # The values cannot show a share that is smaller than one span of points.
        observed_share = max(anchor_share, self.span / len(self.values))
        return max(anchor, 1e-300) * (observed_share / alpha) ** _CAP_EXPONENT

    @cached_property
    def _roots(self) -> Floats:
        return self.values**self.power

    @cached_property
    def _effective_size(self) -> float:
        return effective_sample_size(self._roots)

    @cached_property
    def _power_law(self) -> _PowerLaw:
        n = len(self.values)
        n_top = int(min(np.clip(_TOP_SHARE * n, _MIN_TOP_VALUES, _MAX_TOP_VALUES), n - 1))
        largest = np.sort(self.values)[-n_top - 1 :].clip(1e-300)
        threshold = largest[0]
        exponent = max(np.log(largest[1:] / threshold).mean(), 1e-6)
        return _PowerLaw(threshold, (n_top + 1) / (n + 1), exponent, n_top)
