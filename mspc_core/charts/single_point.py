"""Control limits for single points, beside the averaged ones of a fitted chart, so that one bad part signals.

A point signals in either of two ways:

- It is an outlier: one variable is far from its one-step forecast (`SinglePointLimits.outliers`).
- It breaks the variables' correlation: its plain T² is high (`SinglePointLimits.broken_correlations`).

Each limit is a margin above the largest value in the reference, and is never below the limit for normal data. The
limits are thus wide, and add few false alarms. A variable's limit also has a ceiling (`_HIGHEST_LIMIT`), so it can be
below a rare outlier in the reference. `single_point_limits` computes the limits.

Values are in standard deviations from the mean of the reference's points. A point's height is its squared error, or its
T², as a multiple of the limit on that. So a height above 1 signals, and a chart can compare it with its own statistic.
A stretch is a chunk of consecutive new points, whose arrays have a row per variable.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..base.distributions import hotelling_quantile
from ..base.empty_cells import filled
from ..base.inputs import Bools, Floats, Ints
from ..models.plant.behaviour import Behaviour, Points
from ..models.plant.forecasts import Stretch
from ..models.reference import Reference

# The margins below are for this false-alarm rate.
_USUAL_ALPHA = 0.0027
# A limit in standard deviations grows as this power of 1/alpha, as it does for Student's t with 5 degrees of freedom.
_TAIL_EXPONENT = 0.2
# The variables' own limits may add this share of alpha to the false alarms of normal data.
_SHARE_OF_ALPHA = 0.1
# The reference's largest error is raised by at least this factor, which is also enough for a plant without
# heavy tails. Less finds smaller faults, and gives more false alarms.
_LEAST_MARGIN = 1.5
# With heavy tails, a power law gives the margin. That is only a rough guess, so it is raised by this factor.
_POWER_LAW_MARGIN = 1.15
# The reference's largest T² is raised by this factor.
_T2_MARGIN = 2.0
# An error of this many standard deviations signals even if the reference has a larger outlier.
_HIGHEST_LIMIT = 7.0
# If this many reference errors are above `_HIGHEST_LIMIT`, such errors are usual for the plant and the limit may rise.
_RECURRING_COUNT = 3
# An error of fewer standard deviations is left to the averaged limits, however smooth the variable is.
_LEAST_LIMIT = 3.0
# This is added to each variance, so that two nearly equal variables cannot swamp the T².
_RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Outliers:
    """The points at which some variable is beyond its limit. Each array has an entry per point.

    `positions` are among all the new points. `columns` names the variable that is furthest beyond its limit, and
    `errors` has that variable's signed error.
    """

    positions: Ints
    columns: Ints
    errors: Floats
    heights: Floats


@dataclass(frozen=True, eq=False)
class BrokenCorrelations:
    """The points whose T² is beyond its limit. `deviations` has a row per point, with the p values behind its T²."""

    positions: Ints
    deviations: Floats
    heights: Floats


@dataclass(frozen=True, eq=False)
class SinglePointLimits:
    """The limits for single points of one plant, at one false-alarm rate.

    Attributes
    ----------
    error
        For each variable, the limit on the size of its one-step forecast error.
    level
        For each variable, the limit on its distance from the mean. It serves where there is no reading to forecast
        from: at the start, after a stop, and after an empty cell.
    points
        The mean and covariance of the reference's points. It is None with one variable, or too few points.
    t2
        The limit on the T² that `points` gives.
    """

    behaviour: Behaviour
    error: Floats
    level: Floats
    points: Reference | None
    t2: float

    def mark(self, heights: Floats, points: Points, stretch: Stretch, errors: Floats) -> None:
        """Raise `heights` in place at the stretch's points that signal. It has an entry for every new point."""
        for signals in (self.outliers(points, stretch, errors), self.broken_correlations(points, stretch)):
            heights[signals.positions] = np.maximum(heights[signals.positions], signals.heights)

    def outliers(self, points: Points, stretch: Stretch, errors: Floats) -> Outliers:
        """Return the stretch's points at which some variable is past its limit.

        `errors` are those of each variable's own one-step forecast, with a row per variable.
        """
        errors = stretch.unpadded(errors)
        no_forecast = _without_reading_before(points, stretch.part)
        candidates = np.flatnonzero(self._has_large_error(errors) | no_forecast.any(axis=0))
        positions = stretch.part.start + candidates

        # From here on, the arrays have a row per variable and a column per candidate.
        no_forecast = no_forecast[:, candidates]
        fallback = self._deviations_without_forecast(points, stretch.values[:, candidates].astype(float), positions)
        deviations = np.where(no_forecast, fallback, errors[:, candidates])
        limits = np.where(no_forecast, self.level[:, None], self.error[:, None])
        ratios = np.abs(deviations) / limits
        if points.empty is not None:
            ratios[points.empty[positions].T] = 0  # A value that was filled in cannot be an outlier.

        signals = np.flatnonzero(ratios.max(axis=0) > 1)
        columns = ratios[:, signals].argmax(axis=0)
        return Outliers(positions[signals], columns, deviations[columns, signals], ratios[columns, signals] ** 2)

    def _has_large_error(self, errors: Floats) -> Bools:
        """Return, for each point, whether any variable's error is beyond its limit."""
        # Few variables pass their limit anywhere in a stretch, so only those are searched point by point.
        variables = np.flatnonzero((errors.max(axis=1) > self.error) | (errors.min(axis=1) < -self.error))
        return np.asarray((np.abs(errors[variables]) > self.error[variables, None]).any(axis=0))

    def _deviations_without_forecast(self, points: Points, from_mean: Floats, positions: Ints) -> Floats:
        """Return the smaller of each value's deviations from the mean and from the previous point.

        Without a forecast, a value must be far from both to signal. The first point has only the mean.
        """
        previous = (points.complete[positions - 1] - self.behaviour.centre).T / self.behaviour.sd[:, None]
        from_previous = np.where(positions > 0, from_mean - previous, from_mean)
        return np.where(np.abs(from_previous) < np.abs(from_mean), from_previous, from_mean)

    def broken_correlations(self, points: Points, stretch: Stretch) -> BrokenCorrelations:
        """Return the stretch's points whose T² is past its limit, both from the mean and from the recent average.

        The second condition leaves a slow drift to the averaged limits.
        """
        if self.points is None:
            return BrokenCorrelations(np.zeros(0, dtype=np.int64), np.zeros((0, len(self.error))), np.zeros(0))
        whitener = self.points.whitener

        # A quick pass over the whole stretch, in its own single precision, leaves a few candidates.
        all_from_recent = stretch.unpadded(from_recent_average(stretch))
        whitened = whitener.T.astype(all_from_recent.dtype) @ all_from_recent
        candidates = np.flatnonzero(np.einsum("ji,ji->i", whitened, whitened) > self.t2)
        positions = stretch.part.start + candidates

        # From here on, the arrays have a row per candidate and a column per variable.
        from_recent = all_from_recent[:, candidates].T.astype(float)
        from_mean = stretch.values[:, candidates].T.astype(float)
        if points.empty is not None:
            from_recent = filled(from_recent, points.empty[positions], self.points.precision)
            from_mean = filled(from_mean, points.empty[positions], self.points.precision)
        t2_from_recent = ((from_recent @ whitener) ** 2).sum(axis=1)
        t2_from_mean = ((from_mean @ whitener) ** 2).sum(axis=1)
        deviations = np.where((t2_from_recent < t2_from_mean)[:, None], from_recent, from_mean)
        heights = np.minimum(t2_from_recent, t2_from_mean) / self.t2
        signals = heights > 1
        return BrokenCorrelations(positions[signals], deviations[signals], heights[signals])


@lru_cache(maxsize=24)
def single_point_limits(behaviour: Behaviour, alpha: float) -> SinglePointLimits:
    """Return the limits for a chart with this false-alarm rate per point."""
    values = behaviour.sample.values
    one_step_errors = behaviour.forecasts.errors(behaviour.sample, 0)
    error_limits = _limits_by_variable(one_step_errors, behaviour, alpha)
    level_limits = _limits_by_variable(values, behaviour, alpha)
    n_variables, n_points = values.shape
    if n_variables < 2 or n_points < n_variables + 3:
        return SinglePointLimits(behaviour, error_limits, level_limits, points=None, t2=math.inf)
    covariance = np.cov(values) + _RIDGE * np.eye(n_variables)
    reference = Reference(behaviour.names, values.mean(axis=1), covariance, n_points, n_points - 1)
    return SinglePointLimits(behaviour, error_limits, level_limits, reference, _t2_limit(reference, values, alpha))


def single_point_heights(points: Points, alpha: float) -> Floats:
    """Return each point's height on whichever limit it is furthest past, or 0 if it passes none."""
    behaviour = points.behaviour
    limits = single_point_limits(behaviour, alpha)
    heights = np.zeros(len(points.means))
    for stretch in behaviour.stretches(points):
        limits.mark(heights, points, stretch, behaviour.forecasts.errors(stretch, 0))
    return heights


def lifted(statistic: Floats, upper: Floats | float, heights: Floats) -> Floats:
    """Return the statistic, raised to the same multiple of its limit wherever a single point's height is greater."""
    return np.where(heights * upper > statistic, heights * upper, statistic)


def from_recent_average(stretch: Stretch) -> Floats:
    """Return each point less the fastest moving average of the points before it, with a row per variable."""
    # `averages` is by variable, weight and point. Weight 0 is the value itself, and point `back` is the first here.
    return stretch.values - stretch.averages[:, 1, stretch.back - 1 : -1]


def _without_reading_before(points: Points, part: slice) -> Bools:
    """Mark the cells that follow a stop or an empty cell. One row serves all variables if no cell is empty."""
    after_stop = points.missed[None, part] > 0
    if points.empty is None:
        return after_stop
    before = np.arange(part.start - 1, part.stop - 1).clip(0)
    return after_stop | points.empty[before].T


def _limits_by_variable(values: Floats, behaviour: Behaviour, alpha: float) -> Floats:
    """Return each variable's limit on the size of a new value, from reference values with a row per variable."""
    n_variables, n_points = values.shape

    # For normal data this is Student's two-sided prediction limit, with the rate divided among the variables.
    t_quantile = -special.stdtrit(n_points - 1, _SHARE_OF_ALPHA * alpha / (2 * n_variables))
    sd = np.sqrt((values**2).sum(axis=1) / (n_points - 1))
    for_normal_data = t_quantile * math.sqrt(1 + 1 / n_points) * sd

    # For this plant it is a margin above the largest reference value, within bounds.
    alpha_factor = (_USUAL_ALPHA / alpha) ** _TAIL_EXPONENT
    margin = _LEAST_MARGIN * alpha_factor
    if behaviour.tails:
        # Some variable passes its largest reference value at the rate p/n. A power-law tail brings that down to alpha.
        margin = max(margin, _POWER_LAW_MARGIN * (n_variables / (n_points * alpha)) ** _TAIL_EXPONENT)
    top_sizes = np.sort(np.abs(values), axis=1)[:, -_RECURRING_COUNT:]
    largest = top_sizes[:, -1]
    largest_recurring = top_sizes[:, 0]
    ceiling = np.maximum(_HIGHEST_LIMIT * alpha_factor, largest_recurring)
    for_this_plant = np.clip(margin * largest, _LEAST_LIMIT, ceiling)
    return np.maximum(for_normal_data, for_this_plant)


def _t2_limit(reference: Reference, values: Floats, alpha: float) -> float:
    """Return the standard (F) limit, or a margin over the reference's largest leave-one-out T² if that is higher."""
    n = reference.n_rows
    standard = (1 + 1 / n) * hotelling_quantile(alpha, reference.p, reference.dof)
    # A point's T² from a fit without it follows from its T² in the fit with it.
    largest_t2 = (reference.whiten(values.T) ** 2).sum(axis=1).max()
    leverage = n * largest_t2 / (n - 1) ** 2
    largest_left_out = (n - 2) * n / (n - 1) * leverage / max(1 - leverage, 1e-6)
    # T² is a square, so it grows with twice the exponent.
    for_this_plant = _T2_MARGIN * largest_left_out * (_USUAL_ALPHA / alpha) ** (2 * _TAIL_EXPONENT)
    return float(max(standard, for_this_plant))
