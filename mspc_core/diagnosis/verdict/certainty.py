"""The probability that an alarm on a fitted plant is real, from how rarely held-out reference rows go as high."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...base.inputs import Floats
from ...charts.fitted import held_out_tail
from ...models.plant.dynamics import HorizonStatistic
from .forecast_errors import DEFAULT_ALPHA, ForecastErrors

EVEN_ODDS = 0.5  # Before its height is seen, an alarm is taken to be as likely real as false.
_NORMAL_POWER = 8  # A squared normal error becomes rarer about this fast, near four standard deviations.
_HEAVY_TAIL_POWER = 2.5  # This is the same power for Student's t with 5 degrees of freedom.
_RATES = np.logspace(-0.5, -12, 24)  # A tail is tabulated at these false-alarm rates.


def probability_of_fault(rate: float) -> float:
    """Return the probability of a real fault, for a finding that good production gives at this rate per point.

    The chart signals at the rate α, so a share rate/α of its false alarms are at least as strong as this finding. With
    even odds for an alarm, the odds of a real fault are the inverse of that share. One false alarm in nine then
    reaches 90%. Here α is always `DEFAULT_ALPHA`, whatever the target ARL₀ of the user's chart.
    """
    return DEFAULT_ALPHA / (DEFAULT_ALPHA + rate)


def probability_of_height(errors: ForecastErrors, horizon: int, height: float) -> float:
    """Return the probability of a real fault where one forecast horizon stands at this multiple of its limit."""
    n_horizons = len(errors.limits)
    log_levels = _log_levels(errors.limits[horizon].statistic, errors.heavy_tails)
    # The horizons share the rate α. Read off the level at the limit, and then the rate at this multiple of it.
    log_limit = np.interp(-np.log(DEFAULT_ALPHA / n_horizons), -np.log(_RATES), log_levels)
    log_rate = np.interp(log_limit + np.log(max(height, 1e-300)), log_levels, np.log(_RATES))
    return probability_of_fault(n_horizons * float(np.exp(log_rate)))


def probability_of_single_point(errors: ForecastErrors, height: float) -> float:
    """Return the probability of a real fault where one point stands at this multiple of a single-point limit.

    The reference holds no such points, so false ones are taken to become rarer as a power of the height.
    """
    power = _HEAVY_TAIL_POWER if errors.heavy_tails else _NORMAL_POWER
    return probability_of_fault(DEFAULT_ALPHA * height**-power)


@lru_cache(maxsize=24)
def _log_levels(statistic: HorizonStatistic, heavy_tails: bool) -> Floats:
    """Return the logarithm of the level that the held-out statistic passes at each of the tabulated rates."""
    tail = replace(held_out_tail(statistic), heavy=heavy_tails)
    return np.maximum.accumulate(np.log([tail.limit(rate) for rate in _RATES]))
