"""Limits for a statistic whose distribution is learnt from its values on held-out reference points."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import fft, special

from ..base.inputs import Floats

# The power that makes a sum of squares about normal, and the one for a moving average of them, which is more skewed.
POWER, POWER_OF_AVERAGE = 0.25, 0.1
# The largest values, which a heavy tail is fitted to. More give a steadier limit, but say less about the far tail.
TOP_SHARE, TOP_LEAST, TOP_MOST = 0.1, 8, 50
# A few episodes in the reference must not lift a limit until it sees nothing. Beyond the value that this share exceed,
# or so many times the median, a tail falls at least as fast as a power law with this exponent.
_KNOWN_SHARE, _OVER_MEDIAN, _HEAVIEST = 0.01, 40, 0.4


def effective_sample_size(series: Floats) -> float:
    """How many independent values a series is worth: its length over its autocorrelations' sum, by Geyer's rule."""
    n = len(series)
    covariances = fft.irfft(np.abs(fft.rfft(series - series.mean(), 2 * n)) ** 2)[: max(n // 4, 1) * 2]
    pairs = (covariances[0::2] + covariances[1::2]) / max(covariances[0], 1e-300)
    return max(n / max(2 * pairs[np.minimum.accumulate(pairs > 0)].sum() - 1, 1), 3)


@dataclass(frozen=True, eq=False)
class Tail:
    """The limit is a prediction limit: it allows for the luck of the reference, so its rate holds on average.

    The statistic to the `power` is taken as normal. If the data are `heavy`-tailed, a power law is fitted to the
    largest values too, and the higher limit counts. Either is bounded.
    """

    values: Floats
    heavy: bool = False
    power: float = POWER
    span: float = 1  # points that each value is an average of

    @cached_property
    def _roots(self) -> Floats:
        return self.values**self.power

    @cached_property
    def looks(self) -> float:
        return effective_sample_size(self._roots)

    @cached_property
    def _spread_looks(self) -> float:
        """A variance is learnt about twice as fast as a mean."""
        return min(2 * self.looks, len(self.values)) - 1

    @cached_property
    def _power_law(self) -> tuple[float, float, float, float]:
        """Its threshold, the share of values above that, Hill's estimate of its exponent, and the looks behind it."""
        n = len(self.values)
        k = int(min(np.clip(TOP_SHARE * n, TOP_LEAST, TOP_MOST), n - 1))
        top = np.sort(self.values)[-k - 1 :].clip(1e-300)
        return top[0], (k + 1) / (n + 1), max(np.log(top[1:] / top[0]).mean(), 1e-6), k

    def limit(self, alpha: float) -> float:
        margin = -special.stdtrit(self._spread_looks, alpha) * self._roots.std(ddof=1) * math.sqrt(1 + 1 / self.looks)
        limit = max(self._roots.mean() + margin, 1e-6) ** (1 / self.power)
        threshold, share, exponent, k = self._power_law
        if alpha >= share:
            limit = max(limit, float(np.quantile(self.values, 1 - alpha)))
        elif self.heavy:
            limit = max(limit, threshold * math.exp(min(k * exponent * ((share / alpha) ** (1 / k) - 1), 300)))
        known = max(_KNOWN_SHARE, alpha)
        median, high = np.quantile(self.values, [0.5, 1 - known])
        return float(
            min(
                limit,
                max(min(high, _OVER_MEDIAN * median or high), 1e-300)
                * (max(known, self.span / len(self.values)) / alpha) ** _HEAVIEST,
            )
        )

    def chance(self, limit: float) -> float:
        """The false-alarm rate of a given limit."""

        def excess(log_alpha: float) -> float:
            return math.log(self.limit(math.exp(log_alpha)) / limit)

        low, high = math.log(1e-15), math.log(1 - 1e-6)
        return math.exp(
            low if excess(low) < 0 else high if excess(high) > 0 else scipy.optimize.brentq(excess, low, high)
        )
