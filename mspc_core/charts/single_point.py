"""Control limits for single points, beside the averaged ones of a fitted chart, so that one bad part signals.

A point signals if one variable is far from its one-step forecast, or if the T² of all those errors is far beyond any
that the reference has. The second finds a broken correlation. Errors are in standard deviations of the reference's
points, and a height is a squared error or a T² as a multiple of its limit.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..base.distributions import hotelling_quantile
from ..base.inputs import Bools, Floats, Ints
from ..models.plant.behaviour import Behaviour, Points
from ..models.plant.dynamics import Dynamics, Errors
from ..models.plant.forecasts import Stretch

_USUAL_ALPHA = 0.0027  # The multiples below are for this false-alarm rate.
_TAIL_EXPONENT = 0.2  # For another rate, a limit in standard deviations moves as this power of the rates' ratio.
_SHARE_OF_ALPHA = 0.1  # Single points may add this share to the false alarms of normal data.
# The reference's largest error is raised by at least this factor, which is also enough for a plant without heavy
# tails. Less finds smaller steps, and more false ones.
_LEAST_MARGIN = 1.5
_POWER_LAW_MARGIN = 1.15  # The same for the power law's own margin, which is only a rough guess.
_TIMES_LARGEST_T2 = 2
# An error of so many of the variable's standard deviations signals even if the reference has outliers, ...
_HIGHEST_LIMIT = 7.0
# ... unless it has this many that are as large, which makes them a habit of the plant.
_HABITUAL = 3
_LEAST_LIMIT = 3.0  # A smaller error is left to the averaged limits, however smooth the variable is.


@dataclass(frozen=True, eq=False)
class Exceedances:
    """At each of these `positions`, the column of the variable that is furthest past its limit, and by how much."""

    positions: Ints
    columns: Ints
    errors: Floats
    heights: Floats


@dataclass(frozen=True, eq=False)
class SinglePointLimits:
    """By variable, the limit on a one-step `error`, and that on the distance from the mean, its `level`.

    The second serves where nothing just before a point is known: at the start, after a stop, and after an empty cell.
    """

    behaviour: Behaviour
    error: Floats
    level: Floats

    def exceedances(self, points: Points, stretch: Stretch, errors: Floats) -> Exceedances:
        """Return the stretch's points at which some variable is past its limit.

        `errors` are those of each variable's own one-step forecast, with a row per variable.
        """
        errors = stretch.unpadded(errors)
        unforeseen = self._unforeseen(points, stretch.part)
        # Few variables pass their limit anywhere in a stretch, and only those are searched.
        passing = np.flatnonzero((errors.max(axis=1) > self.error) | (errors.min(axis=1) < -self.error))
        is_far = (np.abs(errors[passing]) > self.error[passing, None]).any(axis=0)
        candidates = np.flatnonzero(is_far | unforeseen.any(axis=0))
        positions = stretch.part.start + candidates

        # Without a reading just before, a point must be far both from the mean and from where the plant last stood.
        levels = stretch.values[:, candidates].astype(float)
        last_seen = (points.complete[positions - 1] - self.behaviour.centre).T / self.behaviour.sd[:, None]
        moves = np.where(positions > 0, levels - last_seen, levels)
        nearer = np.where(np.abs(moves) < np.abs(levels), moves, levels)
        deviations = np.where(unforeseen[:, candidates], nearer, errors[:, candidates])
        ratios = np.abs(deviations) / np.where(unforeseen[:, candidates], self.level[:, None], self.error[:, None])
        if points.empty is not None:
            ratios[points.empty[positions].T] = 0

        signals = np.flatnonzero(ratios.max(axis=0) > 1)
        columns = ratios[:, signals].argmax(axis=0)
        return Exceedances(positions[signals], columns, deviations[columns, signals], ratios[columns, signals] ** 2)

    def _unforeseen(self, points: Points, part: slice) -> Bools:
        """Mark the cells with no reading just before them. One row serves all variables if no cell is empty."""
        after_stop = points.missed[None, part] > 0
        if points.empty is None:
            return after_stop
        before = np.arange(part.start - 1, part.stop - 1).clip(0)
        return after_stop | points.empty[before].T


@lru_cache(maxsize=24)
def single_point_limits(behaviour: Behaviour, alpha: float) -> SinglePointLimits:
    """Return each variable's limits for a chart with this false-alarm rate per point."""
    sample = behaviour.sample
    errors = behaviour.forecasts.errors(sample, 0)
    return SinglePointLimits(behaviour, _limits(errors, behaviour, alpha), _limits(sample.values, behaviour, alpha))


def _limits(values: Floats, behaviour: Behaviour, alpha: float) -> Floats:
    """Return a limit on the size of each row of reference values."""
    n_variables, n_points = values.shape
    student = -special.stdtrit(n_points - 1, _SHARE_OF_ALPHA * alpha / (2 * n_variables))
    for_normal_data = student * math.sqrt(1 + 1 / n_points) * np.sqrt((values**2).sum(axis=1) / (n_points - 1))

    for_alpha = (_USUAL_ALPHA / alpha) ** _TAIL_EXPONENT
    margin = _LEAST_MARGIN * for_alpha
    if behaviour.tails:
        # Some variable passes its largest reference value at the rate p/n. A power-law tail brings that down to alpha.
        margin = max(margin, _POWER_LAW_MARGIN * (n_variables / (n_points * alpha)) ** _TAIL_EXPONENT)
    largest = np.sort(np.abs(values), axis=1)[:, -_HABITUAL:]
    highest = np.maximum(_HIGHEST_LIMIT * for_alpha, largest[:, 0])
    for_this_plant = np.clip(margin * largest[:, -1], _LEAST_LIMIT, highest)
    return np.maximum(for_normal_data, for_this_plant)


@lru_cache(maxsize=24)
def single_point_t2_limit(dynamics: Dynamics, alpha: float) -> float:
    """Return the limit on the T² of one point's one-step errors."""
    watch = dynamics.watches[0]
    n_points = len(dynamics.fitted_t2)
    # A point's T² from a fit without it follows from its T² in the fit with it.
    leverage = n_points * dynamics.fitted_t2.max() / (n_points - 1) ** 2
    largest = (n_points - 2) * n_points / (n_points - 1) * leverage / max(1 - leverage, 1 / n_points)
    for_this_plant = _TIMES_LARGEST_T2 * largest * (_USUAL_ALPHA / alpha) ** (2 * _TAIL_EXPONENT)
    for_normal_data = hotelling_quantile(_SHARE_OF_ALPHA * alpha, watch.spread.p, watch.spread.dof)
    return float(max(for_normal_data * (1 + 1 / n_points), for_this_plant))


def own_error_heights(points: Points, alpha: float) -> Floats:
    """Return the height of the variable that is furthest past its limit at each point, or 0 where none is past it."""
    behaviour = points.behaviour
    limits = single_point_limits(behaviour, alpha)
    heights = np.zeros(len(points.means))
    for stretch in behaviour.stretches(points):
        found = limits.exceedances(points, stretch, behaviour.forecasts.errors(stretch, 0))
        heights[found.positions] = found.heights
    return heights


def mark_single_points(
    heights: Floats, dynamics: Dynamics, points: Points, stretch: Stretch, errors: Errors, t2: Floats, alpha: float
) -> None:
    """Write into `heights` those of the stretch's points that pass either limit. `t2` is that of their `errors`."""
    t2 = stretch.unpadded(t2)
    t2_limit = single_point_t2_limit(dynamics, alpha)
    broken = np.flatnonzero(t2 > t2_limit)
    heights[stretch.part.start + broken] = t2[broken] / t2_limit
    found = single_point_limits(dynamics.behaviour, alpha).exceedances(points, stretch, errors.own)
    heights[found.positions] = np.maximum(heights[found.positions], found.heights)


def lifted(statistic: Floats, upper: Floats | float, heights: Floats) -> Floats:
    """Return the statistic, raised to the same multiple of its limit wherever a single point's height is greater."""
    return np.where(heights * upper > statistic, heights * upper, statistic)
