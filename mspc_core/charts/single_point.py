"""Control limits for single points, beside the averaged ones of a fitted chart, so that one bad part signals.

A point signals if one variable is far from its one-step forecast, or if the point breaks the variables' correlation.
Values are in standard deviations of the reference's points. A height is a square as a multiple of its limit.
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

_USUAL_ALPHA = 0.0027  # The margins below are for this false-alarm rate.
_TAIL_EXPONENT = 0.2  # A limit in standard deviations grows as this power of 1/rate, as a tail with 5 dof does.
_SHARE_OF_ALPHA = 0.1  # The variables' own limits may add this share to the false alarms of normal data.
# The reference's largest error is raised by at least this factor, which is also enough for a plant without
# heavy tails. Less finds smaller faults, and more false ones.
_LEAST_MARGIN = 1.5
_POWER_LAW_MARGIN = 1.15  # The same for the power law's own margin, which is only a rough guess.
_T2_MARGIN = 2.0  # The same for the reference's largest T².
# An error of so many standard deviations signals even if the reference has outliers, unless it has `_HABITUAL` that
# are as large. Those are a habit of the plant.
_HIGHEST_LIMIT = 7.0
_HABITUAL = 3
_LEAST_LIMIT = 3.0  # A smaller error is left to the averaged limits, however smooth the variable is.
_UNSHARED = 1e-3  # This share of each variance is its variable's alone, so that near-copies cannot swamp the T².


@dataclass(frozen=True, eq=False)
class Outliers:
    """At each of these `positions`, the column of the variable that is furthest past its limit, and by how much."""

    positions: Ints
    columns: Ints
    errors: Floats
    heights: Floats


@dataclass(frozen=True, eq=False)
class BrokenCorrelations:
    """The `positions` at which T² is past its limit, and a row of the `deviations` behind each."""

    positions: Ints
    deviations: Floats
    heights: Floats


@dataclass(frozen=True, eq=False)
class SinglePointLimits:
    """By variable, the limit on a one-step `error`, and that on the distance from the mean, its `level`.

    The second serves where nothing just before a point is known: at the start, after a stop, and after an empty cell.
    `t2` is the limit on the T² of the `points`' distribution, which is None if there are too few to estimate it.
    """

    behaviour: Behaviour
    error: Floats
    level: Floats
    points: Reference | None
    t2: float

    def mark(self, heights: Floats, points: Points, stretch: Stretch, errors: Floats) -> None:
        """Write into `heights` those of the stretch's points that pass either limit."""
        for found in (self.outliers(points, stretch, errors), self.broken_correlations(points, stretch)):
            heights[found.positions] = np.maximum(heights[found.positions], found.heights)

    def outliers(self, points: Points, stretch: Stretch, errors: Floats) -> Outliers:
        """Return the stretch's points at which some variable is past its limit.

        `errors` are those of each variable's own one-step forecast, with a row per variable.
        """
        errors = stretch.unpadded(errors)
        unforeseen = _without_reading_before(points, stretch.part)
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
        return Outliers(positions[signals], columns, deviations[columns, signals], ratios[columns, signals] ** 2)

    def broken_correlations(self, points: Points, stretch: Stretch) -> BrokenCorrelations:
        """Return the stretch's points whose T² is past its limit, both from the mean and from the recent average.

        The second condition leaves a slow drift to the averaged limits.
        """
        if self.points is None:
            return BrokenCorrelations(np.zeros(0, dtype=np.int64), np.zeros((0, len(self.error))), np.zeros(0))
        all_moves = stretch.unpadded(stretch.values - stretch.averages[:, 1, stretch.back - 1 : -1])
        white = self.points.whitener.T.astype(all_moves.dtype) @ all_moves
        candidates = np.flatnonzero(np.einsum("ji,ji->i", white, white) > self.t2)
        positions = stretch.part.start + candidates

        moves = all_moves[:, candidates].T.astype(float)
        levels = stretch.values[:, candidates].T.astype(float)
        if points.empty is not None:
            moves = filled(moves, points.empty[positions], self.points.precision)
            levels = filled(levels, points.empty[positions], self.points.precision)
        move_t2 = ((moves @ self.points.whitener) ** 2).sum(axis=1)
        level_t2 = ((levels @ self.points.whitener) ** 2).sum(axis=1)
        deviations = np.where((move_t2 < level_t2)[:, None], moves, levels)
        heights = np.minimum(move_t2, level_t2) / self.t2
        return BrokenCorrelations(positions[heights > 1], deviations[heights > 1], heights[heights > 1])


@lru_cache(maxsize=24)
def single_point_limits(behaviour: Behaviour, alpha: float) -> SinglePointLimits:
    """Return the limits for a chart with this false-alarm rate per point."""
    values = behaviour.sample.values
    error_limits = _limits(behaviour.forecasts.errors(behaviour.sample, 0), behaviour, alpha)
    level_limits = _limits(values, behaviour, alpha)
    n_variables, n_points = values.shape
    if n_variables < 2 or n_points < n_variables + 3:
        return SinglePointLimits(behaviour, error_limits, level_limits, None, math.inf)
    covariance = np.cov(values) + _UNSHARED * np.eye(n_variables)
    points = Reference(behaviour.names, values.mean(axis=1), covariance, n_points, n_points - 1)
    return SinglePointLimits(behaviour, error_limits, level_limits, points, _t2_limit(points, values, alpha))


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


def _without_reading_before(points: Points, part: slice) -> Bools:
    """Mark the cells that follow a stop or an empty cell. One row serves all variables if no cell is empty."""
    after_stop = points.missed[None, part] > 0
    if points.empty is None:
        return after_stop
    before = np.arange(part.start - 1, part.stop - 1).clip(0)
    return after_stop | points.empty[before].T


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


def _t2_limit(points: Reference, values: Floats, alpha: float) -> float:
    """Return the standard (F) limit, or a margin over the reference's largest leave-one-out T² if that is higher."""
    n = points.n_rows
    # A point's T² from a fit without it follows from its T² in the fit with it.
    leverage = n * (points.whiten(values.T) ** 2).sum(axis=1).max() / (n - 1) ** 2
    largest = (n - 2) * n / (n - 1) * leverage / max(1 - leverage, 1e-6)
    for_this_plant = _T2_MARGIN * largest * (_USUAL_ALPHA / alpha) ** (2 * _TAIL_EXPONENT)
    return float(max((1 + 1 / n) * hotelling_quantile(alpha, points.p, points.dof), for_this_plant))
