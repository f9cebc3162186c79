"""Limits for a statistic whose distribution is learnt from its values on held-out reference points."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import fft, special

from ..base.inputs import Floats, generator
from ..base.phrases import rounded

# The power that makes a sum of squares about normal, and the one for a moving average of them, which is more skewed.
POWER, POWER_OF_AVERAGE = 0.25, 0.1
# The largest values, which a heavy tail is fitted to. More give a steadier limit, but say less about the far tail.
TOP_SHARE, TOP_LEAST, TOP_MOST = 0.1, 8, 50
_DRAWS = 4_000


def looks_in(series: Floats) -> float:
    """How many independent values a series is worth: its length over its autocorrelations' sum, by Geyer's rule."""
    n = len(series)
    covariances = fft.irfft(np.abs(fft.rfft(series - series.mean(), 2 * n)) ** 2)[: max(n // 4, 1) * 2]
    pairs = (covariances[0::2] + covariances[1::2]) / max(covariances[0], 1e-300)
    return max(n / max(2 * pairs[np.minimum.accumulate(pairs > 0)].sum() - 1, 1), 3)


@dataclass(frozen=True, eq=False)
class Tail:
    """The limit is a prediction limit: it allows for the luck of the reference, so its rate holds on average.

    The statistic to the `power` is taken as normal. If the data are `heavy`-tailed, a power law is fitted to the
    largest values too, and the higher limit counts.
    """

    values: Floats
    heavy: bool = False
    power: float = POWER

    @cached_property
    def _roots(self) -> Floats:
        return self.values**self.power

    @cached_property
    def looks(self) -> float:
        return looks_in(self._roots)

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
            return max(limit, float(np.quantile(self.values, 1 - alpha)))
        if not self.heavy:
            return limit
        return max(limit, threshold * math.exp(min(k * exponent * ((share / alpha) ** (1 / k) - 1), 300)))

    def chance(self, limit: float) -> float:
        """The false-alarm rate of a given limit."""

        def excess(log_alpha: float) -> float:
            return math.log(self.limit(math.exp(log_alpha)) / limit)

        low, high = math.log(1e-15), math.log(1 - 1e-6)
        return math.exp(
            low if excess(low) < 0 else high if excess(high) > 0 else scipy.optimize.brentq(excess, low, high)
        )

    def plausible_rates(self, limit: float, seed: int = 0) -> Floats:
        """Draws of the limit's true rate, given what the reference leaves unknown."""
        rng, dof = generator(seed), self._spread_looks
        sd = self._roots.std(ddof=1) * np.sqrt(dof / rng.chisquare(dof, _DRAWS)) + 1e-300
        mean = self._roots.mean() + sd * rng.standard_normal(_DRAWS) / math.sqrt(self.looks)
        rates = special.ndtr((mean - limit**self.power) / sd)
        threshold, share, exponent, k = self._power_law
        if not self.heavy or limit <= threshold:
            return rates
        return np.maximum(rates, share * (threshold / limit) ** (rng.gamma(k, 1 / k, _DRAWS) / exponent))


def how_sure(rates: Floats) -> str:
    """A sentence on the middle eight in ten of these draws of a chart's true false-alarm rate."""
    often, seldom = 1 / np.quantile(rates.clip(1e-12, 1), [0.9, 0.1])
    if often > 1e6:
        return "If the plant stays as it was, false alarms are probably rarer than one in a million points."
    rarest = f"one in {rounded(seldom)}" if seldom < 1e6 else "hardly any"
    between = f"between one false alarm in {rounded(often)} and {rarest}"
    return f"If the plant stays as it was, the true rate probably lies {between}."
