"""The T² and MEWMA charts of a fitted plant."""

import math
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from ..base.averages import moving_average
from ..base.distributions import hotelling_quantile
from ..base.inputs import Floats, check_number
from ..base.threads import one_thread
from ..limits.fitted import POWER_OF_AVERAGE, Tail
from ..models.plant.behaviour import Points
from ..models.plant.dynamics import Errors, HorizonStatistic, outward
from ..models.plant.plant import Plant
from .chart import NO_MEASUREMENTS, Chart, empty_cell_flags, filled_in_notes
from .single_point import lifted, single_point_limits
from .smoothing import limits_with_empty_cells, mewma_statistic

NAME = "Residual T²"
RECENT = 0.3  # the newest point's weight in a watch's average. Less finds smaller faults, and blurs single points
_NORMAL_BELOW = 0.3  # a MEWMA with a smaller smoothing constant averages heavy tails away
_BY_CHANCE = 2  # times the variance of smoothed independent scores, which chance may give
_CARRIED = 5  # times the limit, which is the most that a wild point passes on to the next
# A reference of so many points has so few looks at slow variation that limits on it are doubled. By memory.
_SHORT = {True: 75, False: 50}
_LEAST_LIMIT = 4  # an error of two standard deviations, where the held-out reference hardly moves


@dataclass(frozen=True, eq=False)
class HorizonLimit:
    """A watch with its limit, for the average of its recent squares."""

    watch: HorizonStatistic
    limit: float

    def squares(self, errors: Errors, echoes: bool) -> Floats:
        """Where a long forecast `echoes` an earlier fault, a far point counts only by its moves outward."""
        watch, empty = self.watch, errors.empty
        squares = watch.squares(watch.scores(errors.values, empty), empty)
        if echoes and len(far := np.flatnonzero(squares > self.limit)):
            away = outward(errors.values.take(far, axis=1), errors.present.take(far, axis=1)).astype(float)
            empty = None if empty is None else empty[:, far]
            squares[far] = np.minimum(squares[far], watch.squares(watch.scores(away, empty), empty))
        return squares

    def charted(self, squares: Floats) -> Floats:
        """As a multiple of the limit."""
        most = _CARRIED * self.limit
        average, wild = _averaged(self.watch, np.minimum(squares, most)), np.flatnonzero(squares > most)
        average[wild] += RECENT * (squares[wild] - most)
        return np.divide(average, self.limit, out=average)


def _averaged(watch: HorizonStatistic, squares: Floats) -> Floats:
    return moving_average(squares, RECENT, float(np.median(watch.held_squares)))


def held_out_tail(watch: HorizonStatistic) -> Tail:
    """Return the distribution of one horizon's averaged statistic, as held-out reference points show it."""
    return Tail(_averaged(watch, watch.held_squares), True, POWER_OF_AVERAGE)


@lru_cache(maxsize=24)
def _limit(watch: HorizonStatistic, alpha: float) -> float:
    """Every verdict asks for it."""
    return held_out_tail(watch).limit(alpha)


def _shortness(plant: Plant) -> float:
    return 1 + (_SHORT[plant.behaviour.memory] / plant.behaviour.forecasts.length) ** 2


def _shares_of_alpha(plant: Plant) -> int:
    """Return how many limits share the false-alarm rate.

    Those for single points add almost nothing on normal data, and autocorrelation already leaves the averaged limits
    well below their rate. They get a share of their own only for independent points with heavy tails.
    """
    behaviour = plant.behaviour
    return len(plant.dynamics.horizon_statistics) + (1 if behaviour.tails and not behaviour.memory else 0)


def horizon_limits(plant: Plant, alpha: float) -> list[HorizonLimit]:
    """They share alpha. The chart is drawn on the scale of the first."""
    watches = plant.dynamics.horizon_statistics
    limits = np.maximum([_limit(watch, alpha / _shares_of_alpha(plant)) for watch in watches], _LEAST_LIMIT)
    limits[1:] *= _shortness(plant)
    return list(map(HorizonLimit, watches, limits.tolist()))


def _mewma_scale(watch: HorizonStatistic, smoothing: float) -> Floats:
    """A score that still has memory, as the relation of near-copies may, would swamp the others once it is smoothed."""
    variances = np.mean(moving_average(watch.held.T, smoothing, 0) ** 2, axis=1) * (2 - smoothing) / smoothing
    return 1 / np.sqrt(np.maximum(variances / _BY_CHANCE, 1))


def fitted_mewma_limit(plant: Plant, smoothing: float, alpha: float) -> float:
    """Held-out points share the reference's mean, so they cannot show all of its error. The floor allows for it."""
    watch = plant.dynamics.horizon_statistics[0]
    held, spread = mewma_statistic(watch.held * _mewma_scale(watch, smoothing), smoothing, exact=True), watch.spread
    floor = hotelling_quantile(alpha, spread.p, spread.dof) * (1 + (2 - smoothing) / smoothing / len(held))
    tail = Tail(held, plant.behaviour.tails and smoothing > _NORMAL_BELOW, span=2 / smoothing - 1)
    return max(tail.limit(alpha), float(floor)) * (_shortness(plant) if plant.behaviour.memory else 1)


@one_thread()
def fitted_t2(plant: Plant, points: Points, alpha: float, limit: float | None) -> Chart:
    """At each point, whichever watch is nearest its limit, or furthest past it; or a single point that signals."""
    watches = plant.dynamics.horizon_statistics
    if limit is not None:
        alpha = min(
            _shares_of_alpha(plant) * held_out_tail(watches[0]).chance(check_number("limit", limit, 0)), 1 - 1e-9
        )
    guards = horizon_limits(plant, check_number("alpha", alpha, 0, 1))
    squares = np.empty((len(guards), len(points.grouping)))
    single_points = np.zeros(len(points.grouping))
    evened = plant.evened(points)
    for stretch, errors in plant.dynamics.walk(evened):
        for k, guard in enumerate(guards):
            squares[k, stretch.part] = stretch.unpadded(guard.squares(errors[k], k > 0))
        single_point_limits(plant.behaviour, alpha).mark(single_points, evened, stretch, errors[0].own)
    statistic = reduce(np.maximum, map(HorizonLimit.charted, guards, squares), single_points)
    upper = guards[0].limit
    return _chart(NAME, "t2", statistic * upper, np.full(len(statistic), limit or upper), alpha, plant, points)


def fitted_mewma(
    plant: Plant, points: Points, smoothing: float, exact: bool, alpha: float, limit: float | None
) -> Chart:
    """It smooths the one-step errors, in which a lasting shift stays as a smaller one, and the memory does not."""
    watch, shape = plant.dynamics.horizon_statistics[0], points.means.shape
    scale = _mewma_scale(watch, smoothing)
    steps, empty = np.empty(shape, order="F"), None if points.empty is None else np.zeros(shape, dtype=bool)
    single_points = np.zeros(len(steps))
    evened = plant.evened(points)
    for stretch, (errors,) in plant.dynamics.walk(evened, horizons=1):
        steps[stretch.part] = stretch.unpadded(watch.scores(errors.values, errors.empty)).T * scale
        single_point_limits(plant.behaviour, alpha).mark(single_points, evened, stretch, errors.own)
        if empty is not None and errors.empty is not None:
            empty[stretch.part] = stretch.unpadded(errors.empty).T
    upper = limit or fitted_mewma_limit(plant, smoothing, alpha)
    limits = np.full(len(steps), limits_with_empty_cells(upper, empty, watch.spread, smoothing))
    statistic = lifted(mewma_statistic(steps, smoothing, exact), limits, single_points)
    return _chart("MEWMA", "mewma", statistic, limits, math.nan if limit else alpha, plant, points)


def _chart(
    name: str, method: str, statistic: Floats, upper: Floats, alpha: float, plant: Plant, points: Points
) -> Chart:
    shortened = points.sizes < points.grouping.sizes
    incomplete = np.zeros(len(statistic), dtype=bool) if points.empty is None else points.empty.any(axis=1)
    flags = empty_cell_flags("filled in: ", plant.variables, points.means, np.flatnonzero(incomplete), shortened)
    marked = np.flatnonzero(incomplete | shortened)
    statistic[marked[flags[marked] == NO_MEASUREMENTS]] = np.nan
    notes = (*points.grouping.notes, *filled_in_notes(flags[marked]))
    return Chart(name, method, statistic, upper, alpha, flags, points.grouping, notes=notes)
