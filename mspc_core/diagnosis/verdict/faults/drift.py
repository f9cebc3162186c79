"""A drift: the level leaves that of the reference along a straight line."""

import math

import numpy as np
from scipy import special

from ....base.inputs import Floats
from ..alarm_context import MAX_DEVIATION, AlarmContext
from ..inference import VariableFault
from ..residuals import Residuals
from ..windows import Windows
from .fault import FaultKind, log_odds_of_steps, shift_log_bayes_factor

# A ramp of fewer points is a step.
_MIN_POINTS = 8
# A drift must have this log likelihood ratio by the time of the alarm, or it is a later event.
_MIN_LOG_RATIO_AT_ALARM = 1.5
# The variable's own chart must show this share of the rate.
_MIN_OBSERVED_SHARE = 0.4
# The variable's own chart may prefer steps by these log odds.
_STEPS_TOLERANCE = 1
# A drift has ended if the later points leave its level by this log likelihood ratio.
_END_LOG_RATIO = 3


class Drift(FaultKind):
    """A ramp in the residuals, which starts with the window. It has one form."""

    name = "drift"
    prior_weight = 0.2

    def log_bayes_factors(self, residuals: Residuals, windows: Windows) -> Floats:
        log_factors = _ramp_log_bayes_factors(residuals, windows, residuals.effective_variance(windows.n_points))
        return np.where((windows.n_points >= _MIN_POINTS)[:, None], log_factors, -np.inf)[None]

    def estimate(self, residuals: Residuals, form: int, first: int, last: int) -> VariableFault | None:
        context = residuals.context
        column = int(residuals.columns[0])
        sizes = residuals.sizes.astype(float)
        values = residuals.values[:, 0]
        variance = residuals.effective_variance(last - first + 1)[0]
        earliest = latest = first
        if not context.span_given:
            earliest, first, latest = _start_quantiles(residuals, last, variance)

        # Fit the rate per point by least squares, to the residuals and to the variable's own values.
        positions = np.arange(len(values))
        ramp = np.maximum(positions - first + 1, 0)
        weights = sizes * ramp * (positions <= last)
        rate = float(weights @ np.nan_to_num(values) / (weights @ ramp))
        observed_rate = float(weights @ np.nan_to_num(context.observed_means[:, column]) / (weights @ ramp))
        cumulative_log_ratio = np.cumsum(sizes * ramp * rate * (values - ramp * rate / 2) / variance)

        window = slice(first, last + 1)
        if not context.span_given and cumulative_log_ratio[context.at] < _MIN_LOG_RATIO_AT_ALARM:
            return None
        if observed_rate * rate < _MIN_OBSERVED_SHARE * rate**2:
            return None
        if log_odds_of_steps((values * np.sqrt(sizes / variance))[window]) > cumulative_log_ratio[last]:
            return None
        if _own_chart_prefers_steps(context, column, observed_rate * ramp, window):
            return None

        if not context.span_given:
            last = _last_point(values, sizes, ramp[last] * rate, last, variance)
            # An error in the reference's mean moves the place where the line leaves it.
            margin = round(math.sqrt(residuals.reference_mean_variance[0]) / abs(rate))
            earliest = max(earliest - margin, 0)
            latest = min(latest + margin, context.at)
        return VariableFault(
            column,
            self.name,
            sign=int(np.sign(observed_rate)),
            size=observed_rate,
            start=first,
            end=last,
            start_range=(earliest, latest),
            moves_level=True,
            steady=False,
        )


def _ramp_log_bayes_factors(residuals: Residuals, windows: Windows, variance: Floats | float) -> Floats:
    """Return the log Bayes factor of a ramp across each window, with the shape (windows, variables).

    The ramp is 0 at the point before the window, and 1 at its last point. So the prior applies to its final height.
    """
    values = residuals.values
    sizes = residuals.sizes[:, None].astype(float)
    time = np.arange(len(values))[:, None]
    origin = (windows.first - 1.0)[:, None]
    length = windows.n_points[:, None]
    sum_values, sum_timed_values = windows.sums(np.stack([values * sizes, values * sizes * time]))
    n_rows, sum_times, sum_squared_times = windows.sums(np.stack([sizes, sizes * time, sizes * time * time]))
    sum_ramp_values = (sum_timed_values - origin * sum_values) / length
    sum_squared_ramp = (sum_squared_times - 2 * origin * sum_times + origin**2 * n_rows) / length**2
    return shift_log_bayes_factor(sum_ramp_values / variance, sum_squared_ramp / variance)


def _start_quantiles(residuals: Residuals, last: int, variance: float) -> list[int]:
    """Return the 5%, 50% and 95% points of the posterior of the drift's first point."""
    starts = np.arange(residuals.context.at + 1)
    windows = Windows(starts, np.full_like(starts, last), np.zeros(len(starts)))
    posterior = special.softmax(_ramp_log_bayes_factors(residuals, windows, variance)[:, 0])
    return np.searchsorted(np.cumsum(posterior), [0.05, 0.5, 0.95]).clip(0, starts[-1]).tolist()


def _own_chart_prefers_steps(context: AlarmContext, column: int, line: Floats, window: slice) -> bool:
    """Return whether a few steps fit the variable's own values clearly better than the `line` does."""
    to_unit_variance = np.sqrt(context.sizes / context.noise.long_run_inflation()[column])
    values = np.nan_to_num(context.observed_means[:, column]).clip(-MAX_DEVIATION, MAX_DEVIATION)
    log_ratio_of_line = ((line * to_unit_variance)[window] ** 2).sum() / 2
    return log_odds_of_steps((values * to_unit_variance)[window]) > log_ratio_of_line + _STEPS_TOLERANCE


def _last_point(values: Floats, sizes: Floats, height: float, last: int, variance: float) -> int:
    """Return the last point that is nearer to the `height` of the drift at `last` than to the reference's level."""
    later_log_ratios = (sizes * height * (values - height / 2) / variance)[last + 1 :]
    sums = np.cumsum(np.r_[0, later_log_ratios])
    if sums[-1] > sums.max() - _END_LOG_RATIO:
        return len(values) - 1
    return last + int(sums.argmax())
