"""The T² and MEWMA charts of a fitted plant."""

import math
from dataclasses import dataclass

import numpy as np

from ..base.distributions import hotelling_quantile
from ..base.inputs import Bools, Floats, check_number
from ..limits.fitted import POWER, POWER_OF_AVERAGE, Tail, how_sure
from ..models.plant.behaviour import Points
from ..models.plant.follower import moving_average
from ..models.plant.plant import Plant
from .chart import NO_MEASUREMENTS, Chart, empty_cell_flags, filled_in_notes
from .smoothing import limits_with_empty_cells, mewma_statistic

RECENT = 0.3  # the newest point's weight where the plant has memory. Less finds smaller faults, and blurs single points
_NORMAL_BELOW = 0.3  # a MEWMA with a smaller smoothing constant averages heavy tails away
_TRACED = 10  # points back that an alarm's cause may lie
_CARRIED = 2  # times the largest held-out value, which is the most that a wild point passes on to the next


@dataclass(frozen=True, eq=False)
class Watch:
    """One sum of squares, and its values on the held-out reference. With memory it is averaged over recent points."""

    held_out: Floats
    smoothed: bool
    heavy: bool

    @property
    def tail(self) -> Tail:
        return Tail(self.charted(self.held_out), self.heavy, POWER_OF_AVERAGE if self.smoothed else POWER)

    def charted(self, squares: Floats) -> Floats:
        if not self.smoothed:
            return squares
        carried = np.minimum(squares, _CARRIED * self.held_out.max())
        average = moving_average(carried, RECENT, self.held_out.mean())
        wild = np.flatnonzero(carried < squares)
        average[wild] += RECENT * (squares[wild] - carried[wild])
        return average


def watches_of(plant: Plant) -> list[Watch]:
    """Of the levels, and of the errors if the plant has memory."""
    behaviour = plant.behaviour
    return [
        Watch(np.einsum("ij,ij->i", white, white), bool(behaviour.order), behaviour.tails)
        for white in plant.held_out[: 2 if behaviour.order else 1]
    ]


def t2_limit(plant: Plant, alpha: float) -> float:
    watches = watches_of(plant)
    return watches[0].tail.limit(alpha / len(watches))


def how_sure_of_t2(plant: Plant, alpha: float) -> str:
    tails = [watch.tail for watch in watches_of(plant)]
    return how_sure(
        np.sum([tail.plausible_rates(tail.limit(alpha / len(tails)), k) for k, tail in enumerate(tails)], axis=0)
    )


def main_point(statistic: Floats, at: int) -> int:
    """The recent point that does most to lift the averaged T² at `at`. The alarm may outlast its cause."""
    recent = np.nan_to_num(statistic[max(at - _TRACED, 0) : at + 1])
    own = recent - (1 - RECENT) * np.r_[0, recent[:-1]]
    back = int((own[::-1] * (1 - RECENT) ** np.arange(len(own)))[: _TRACED - 1].argmax())
    return at - back


def mewma_tail(plant: Plant, smoothing: float) -> Tail:
    held = mewma_statistic(plant.held_out[1], smoothing, exact=True)
    return Tail(held, plant.behaviour.tails and smoothing > _NORMAL_BELOW)


def fitted_mewma_limit(plant: Plant, smoothing: float, alpha: float) -> float:
    """Held-out points share the reference's mean, so they cannot show all of its error. The floor allows for it."""
    tail, errors = mewma_tail(plant, smoothing), plant.dynamics.errors
    floor = hotelling_quantile(alpha, errors.p, errors.dof) * (1 + (2 - smoothing) / smoothing / len(tail.values))
    return max(tail.limit(alpha), float(floor))


def fitted_t2(plant: Plant, points: Points, alpha: float, limit: float | None) -> Chart:
    """The two statistics share alpha. The errors' is scaled to the levels' limit, and the larger is plotted."""
    watches, p = watches_of(plant), len(plant.variables)
    tails = [watch.tail for watch in watches]
    if limit is not None:
        alpha = min(len(tails) * tails[0].chance(check_number("limit", limit, 0)), 1 - 1e-9)
    limits = [tail.limit(check_number("alpha", alpha, 0, 1) / len(tails)) for tail in tails]
    squares, usual = np.empty((len(watches), len(points.grouping))), [watch.held_out.mean() / p for watch in watches]
    incomplete = np.zeros(len(points.grouping), dtype=bool)
    for part, *whites in plant.dynamics.walk(plant.evened(points), points.missed):
        for k, per_cell in enumerate(usual):
            squares[k, part] = whites[k].squares(per_cell)
        if whites[0].empty is not None:
            incomplete[part] = whites[0].empty.any(axis=1)
    statistic = watches[0].charted(squares[0])
    if len(watches) > 1:
        np.maximum(statistic, watches[1].charted(squares[1]) * (limits[0] / limits[1]), out=statistic)
    sure = how_sure_of_t2(plant, alpha)
    return _chart(
        "T²", "t2", statistic, np.full(len(statistic), limit or limits[0]), alpha, plant, points, incomplete, sure
    )


def fitted_mewma(
    plant: Plant, points: Points, smoothing: float, exact: bool, alpha: float, limit: float | None
) -> Chart:
    """It smooths the one-step errors, in which a lasting shift stays as a smaller one, and the memory does not."""
    p, n = len(plant.variables), len(points.grouping)
    steps, empty, incomplete = np.empty((n, p), order="F"), None, np.zeros(n, dtype=bool)
    for part, levels, errors in plant.dynamics.walk(plant.evened(points), points.missed):
        steps[part] = errors.values
        if levels.empty is not None:
            empty = np.zeros((n, p), dtype=bool) if empty is None else empty
            empty[part], incomplete[part] = errors.empty, levels.empty.any(axis=1)
    upper = limit or fitted_mewma_limit(plant, smoothing, alpha)
    limits = np.full(n, limits_with_empty_cells(upper, empty, plant.dynamics.errors, smoothing))
    statistic, sure = (
        mewma_statistic(steps, smoothing, exact),
        how_sure(mewma_tail(plant, smoothing).plausible_rates(upper)),
    )
    return _chart("MEWMA", "mewma", statistic, limits, math.nan if limit else alpha, plant, points, incomplete, sure)


def _chart(
    name: str,
    method: str,
    statistic: Floats,
    upper: Floats,
    alpha: float,
    plant: Plant,
    points: Points,
    incomplete: Bools,
    sure: str,
) -> Chart:
    flags = empty_cell_flags(
        "filled in: ", plant.variables, points.steady, np.flatnonzero(incomplete), points.sizes < points.grouping.sizes
    )
    marked = np.flatnonzero(incomplete | (points.sizes < points.grouping.sizes))
    statistic[marked[flags[marked] == NO_MEASUREMENTS]] = np.nan
    notes = (*points.grouping.notes, *filled_in_notes(flags[marked]), sure)
    return Chart(name, method, statistic, upper, alpha, flags, points.grouping, notes=notes)
