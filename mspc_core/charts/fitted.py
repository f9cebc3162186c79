"""The residual T² chart and the MEWMA chart of a fitted plant.

The standard limits assume independent, normal points, and a real plant seldom has those. So these charts plot forecast
errors, against limits that are learnt from held-out reference points. The residual T² chart works in five steps:

1. The plant forecasts each point at three horizons (`models/plant/dynamics.py`). The one-step forecast shows spikes
   and changed dynamics. The two long forecasts show steps and ramps.
2. Each horizon reduces a point's errors to one number, its square (`HorizonLimit.squares`). That is the T² of the
   errors, or for the longest horizon the largest squared standardised error of one variable, given the others.
3. The squares are smoothed, and divided by that horizon's control limit (`HorizonLimit.charted`). The limits share
   the false-alarm rate (`horizon_limits`).
4. Smoothing would let one bad part pass, so each point also faces the limits in `single_point.py`.
5. The chart plots the largest of these ratios, multiplied by the one-step limit (`fitted_t2`). A point is therefore
   above the plotted UCL exactly when it is beyond one of the limits.

The method is our own. "Limits fitted to the plant" in docs/methods.md describes it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..base.averages import moving_average
from ..base.distributions import hotelling_quantile
from ..base.inputs import Bools, Floats, check_number
from ..base.threads import one_thread
from ..limits.fitted import POWER_OF_AVERAGE, Tail
from ..models.plant.behaviour import Points
from ..models.plant.dynamics import Errors, HorizonStatistic, outward
from ..models.plant.plant import Plant
from .chart import NO_MEASUREMENTS, Chart, empty_cell_flags, filled_in_notes
from .single_point import lifted, single_point_limits
from .smoothing import limits_with_empty_cells, mewma_statistic

NAME = "Residual T²"
# The newest point's weight in the moving average of the squares. Less finds smaller faults, and blurs single points.
NEWEST_POINT_WEIGHT = 0.3
# A MEWMA whose smoothing constant is no larger than this averages heavy tails away.
_MOST_SMOOTHING_FOR_NORMAL_TAILS = 0.3
# By chance, a smoothed score may have this many times the variance that independent points give it.
_CHANCE_VARIANCE_RATIO = 2
# An extreme point passes on at most this multiple of the limit to the averages that follow it.
_MOST_CARRIED_OVER = 5
# A reference with this many points shows so little of the slow variation that limits on that variation are doubled.
_SHORT_REFERENCE = 50
_SHORT_AUTOCORRELATED_REFERENCE = 75
# The square of an error of two standard deviations. It is the limit where the held-out reference hardly varies.
_LEAST_LIMIT = 4


@dataclass(frozen=True, eq=False)
class HorizonLimit:
    """One forecast horizon's statistic (`statistic`), and the control limit on the moving average of its squares."""

    statistic: HorizonStatistic
    limit: float

    def squares(self, errors: Errors, is_long_forecast: bool) -> Floats:
        """Return each point's square, from this horizon's forecast errors.

        When a fault ends, a long forecast still expects the faulty level, and the return to normal would alarm again.
        So a point beyond the limit then counts only by the errors that lead away from the reference mean.
        """
        squares = self._squares_of(errors.values, errors.empty)
        if not is_long_forecast:
            return squares
        beyond = np.flatnonzero(squares > self.limit)
        if len(beyond):
            outward_errors = outward(errors.values.take(beyond, axis=1), errors.present.take(beyond, axis=1))
            empty = None if errors.empty is None else errors.empty[:, beyond]
            squares[beyond] = np.minimum(squares[beyond], self._squares_of(outward_errors.astype(float), empty))
        return squares

    def charted(self, squares: Floats) -> Floats:
        """Return the moving average of the squares as a multiple of the limit. A value above 1 is an alarm.

        An extreme square counts in full at its own point, but is capped in the averages of later points. Otherwise
        one spike would cause a long run of alarms.
        """
        cap = _MOST_CARRIED_OVER * self.limit
        average = _averaged(self.statistic, np.minimum(squares, cap))
        extreme = np.flatnonzero(squares > cap)
        average[extreme] += NEWEST_POINT_WEIGHT * (squares[extreme] - cap)
        return np.divide(average, self.limit, out=average)

    def _squares_of(self, errors: Floats, empty: Bools | None) -> Floats:
        return self.statistic.squares(self.statistic.scores(errors, empty), empty)


@one_thread()
def fitted_t2(plant: Plant, points: Points, alpha: float, limit: float | None) -> Chart:
    """Return the residual T² chart of new points, with the false-alarm rate `alpha`.

    A `limit` of the user's own replaces `alpha`. It is taken as the one-step limit, and the other limits are set for
    the false-alarm rate that it implies.
    """
    if limit is not None:
        alpha = _alpha_of_limit(plant, check_number("limit", limit, 0))
    limits = horizon_limits(plant, check_number("alpha", alpha, 0, 1))

    n_points = len(points.grouping)
    squares = np.empty((len(limits), n_points))
    single_point_heights = np.zeros(n_points)
    rescaled = plant.evened(points)  # Subgroups of unusual sizes now vary as the reference's do.
    for stretch, errors in plant.dynamics.walk(rescaled):  # A stretch is a chunk of consecutive points.
        for horizon, horizon_limit in enumerate(limits):
            stretch_squares = horizon_limit.squares(errors[horizon], is_long_forecast=horizon > 0)
            squares[horizon, stretch.part] = stretch.unpadded(stretch_squares)
        single_point_limits(plant.behaviour, alpha).mark(single_point_heights, rescaled, stretch, errors[0].own)

    # A height is a statistic as a multiple of its own limit, so heights can be compared with one another.
    heights = single_point_heights
    for horizon, horizon_limit in enumerate(limits):
        heights = np.maximum(heights, horizon_limit.charted(squares[horizon]))
    one_step_limit = limits[0].limit
    upper = np.full(n_points, limit or one_step_limit)
    return _flagged_chart(NAME, "t2", heights * one_step_limit, upper, alpha, plant, points)


def horizon_limits(plant: Plant, alpha: float) -> list[HorizonLimit]:
    """Return the control limit of each forecast horizon, the one-step horizon first.

    The false-alarm rate `alpha` is divided into equal shares (`_shares_of_alpha`), and each horizon gets one. No limit
    is below `_LEAST_LIMIT`. Those of the long horizons are then raised to allow for a short reference.
    """
    statistics = plant.dynamics.horizon_statistics
    alpha_per_limit = alpha / _shares_of_alpha(plant)
    limits = np.maximum([_held_out_limit(statistic, alpha_per_limit) for statistic in statistics], _LEAST_LIMIT)
    limits[1:] *= _short_reference_factor(plant)
    return [HorizonLimit(statistic, limit) for statistic, limit in zip(statistics, limits.tolist(), strict=True)]


def held_out_tail(statistic: HorizonStatistic) -> Tail:
    """Return the distribution of one horizon's averaged statistic, as held-out reference points show it."""
    allow_heavy_tail = True
    return Tail(_averaged(statistic, statistic.held_squares), allow_heavy_tail, POWER_OF_AVERAGE)


@lru_cache(maxsize=24)
def _held_out_limit(statistic: HorizonStatistic, alpha: float) -> float:
    """Return the limit that held-out points pass at the rate `alpha`. It is cached, as every diagnosis needs it."""
    return held_out_tail(statistic).limit(alpha)


def _averaged(statistic: HorizonStatistic, squares: Floats) -> Floats:
    """Return the exponentially weighted moving average of the squares. It starts from the reference's median."""
    start = float(np.median(statistic.held_squares))
    return moving_average(squares, NEWEST_POINT_WEIGHT, start)


def _alpha_of_limit(plant: Plant, limit: float) -> float:
    """Return the false-alarm rate of the whole chart at which the one-step horizon has this limit."""
    one_step_alpha = held_out_tail(plant.dynamics.horizon_statistics[0]).chance(limit)
    return min(_shares_of_alpha(plant) * one_step_alpha, 1 - 1e-9)


def _shares_of_alpha(plant: Plant) -> int:
    """Return how many limits share the false-alarm rate.

    Those for single points add almost nothing on normal data, and autocorrelation already leaves the averaged limits
    well below their rate. They get a share of their own only for independent points with heavy tails.
    """
    n_horizons = len(plant.dynamics.horizon_statistics)
    if plant.behaviour.tails and not plant.behaviour.autocorrelated:
        return n_horizons + 1
    return n_horizons


def _short_reference_factor(plant: Plant) -> float:
    """Return the factor that raises a limit on slow variation. It falls towards 1 as the reference gets longer."""
    short_length = _SHORT_AUTOCORRELATED_REFERENCE if plant.behaviour.autocorrelated else _SHORT_REFERENCE
    return 1 + (short_length / plant.behaviour.forecasts.length) ** 2


def fitted_mewma(
    plant: Plant, points: Points, smoothing: float, exact: bool, alpha: float, limit: float | None
) -> Chart:
    """Return the MEWMA chart of the new points' one-step forecast errors.

    Those errors are free of the plant's autocorrelation, and a lasting shift remains in them as a smaller one. The
    limits for single points apply too. `exact` is as in `mewma_statistic`.
    """
    one_step = plant.dynamics.horizon_statistics[0]
    weights = mewma_weights(one_step, smoothing)
    scores = np.empty(points.means.shape, order="F")
    empty = None if points.empty is None else np.zeros(points.means.shape, dtype=bool)
    single_point_heights = np.zeros(len(scores))
    rescaled = plant.evened(points)
    for stretch, (errors,) in plant.dynamics.walk(rescaled, horizons=1):
        scores[stretch.part] = stretch.unpadded(one_step.scores(errors.values, errors.empty)).T * weights
        single_point_limits(plant.behaviour, alpha).mark(single_point_heights, rescaled, stretch, errors.own)
        if empty is not None and errors.empty is not None:
            empty[stretch.part] = stretch.unpadded(errors.empty).T

    limit_if_complete = limit or fitted_mewma_limit(plant, smoothing, alpha)
    upper = np.full(len(scores), limits_with_empty_cells(limit_if_complete, empty, one_step.spread, smoothing))
    statistic = lifted(mewma_statistic(scores, smoothing, exact), upper, single_point_heights)
    stated_alpha = math.nan if limit else alpha
    return _flagged_chart("MEWMA", "mewma", statistic, upper, stated_alpha, plant, points)


def fitted_mewma_limit(plant: Plant, smoothing: float, alpha: float) -> float:
    """Return the UCL of the fitted MEWMA chart, at which a share `alpha` of good points alarm."""
    one_step = plant.dynamics.horizon_statistics[0]
    held_out = mewma_statistic(one_step.held * mewma_weights(one_step, smoothing), smoothing, exact=True)
    has_heavy_tail = plant.behaviour.tails and smoothing > _MOST_SMOOTHING_FOR_NORMAL_TAILS
    held_out_limit = Tail(held_out, has_heavy_tail, span=2 / smoothing - 1).limit(alpha)

    # Held-out points share the reference's mean, so they cannot show all of its error. The floor allows for it.
    error_in_mean = (2 - smoothing) / smoothing / len(held_out)
    floor = hotelling_quantile(alpha, one_step.spread.p, one_step.spread.dof) * (1 + error_in_mean)
    limit = max(held_out_limit, float(floor))
    if plant.behaviour.autocorrelated:
        return limit * _short_reference_factor(plant)
    return limit


def mewma_weights(one_step: HorizonStatistic, smoothing: float) -> Floats:
    """Return the weight, at most 1, that the MEWMA gives to each of the p one-step scores.

    A score may still be autocorrelated, as the difference between two nearly equal variables may. Once it is smoothed
    it would swamp the others, so it gets less weight.
    """
    smoothed = moving_average(one_step.held.T, smoothing, 0)
    variance_ratios = np.mean(smoothed**2, axis=1) * (2 - smoothing) / smoothing  # 1 for independent points
    return 1 / np.sqrt(np.maximum(variance_ratios / _CHANCE_VARIANCE_RATIO, 1))


def _flagged_chart(
    name: str, method: str, statistic: Floats, upper: Floats, alpha: float, plant: Plant, points: Points
) -> Chart:
    """Return the chart, with flags and a note for empty cells. A point with no measurements is set to NaN in place."""
    lost_rows = points.sizes < points.grouping.sizes
    incomplete = np.zeros(len(statistic), dtype=bool) if points.empty is None else points.empty.any(axis=1)
    incomplete_points = np.flatnonzero(incomplete)
    flags = empty_cell_flags("filled in: ", plant.variables, points.means, incomplete_points, lost_rows)
    flagged = np.flatnonzero(incomplete | lost_rows)
    unmeasured = flagged[flags[flagged] == NO_MEASUREMENTS]
    statistic[unmeasured] = np.nan
    notes = (*points.grouping.notes, *filled_in_notes(flags[flagged]))
    return Chart(name, method, statistic, upper, alpha, flags, points.grouping, notes=notes)
