"""Which run of points around an alarm shares its cause."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...base.distributions import hotelling_quantile
from ...base.inputs import Floats, Ints
from .noise import Noise

_CHANGE_ALPHA = 1e-5  # for a change of level to end the stretch that is examined
_PLAIN = 12  # a log likelihood ratio that leaves no doubt
_PLAUSIBLE, _AGAINST, _PER_POINT = (
    2.5,
    4,
    8,
)  # log likelihood ratios: of a rival date; of a gap; the most from one point
# Every offset up to this is tried as a window's edge, and beyond it so many for each factor of e. More are slower.
_EVERY_POINT, _DENSITY = 12, 6
_COARSE = 3, 2
_STILL_SHIFTED = 1.2  # standard errors of one point, from which a shift of varying size is taken to go on
_STEADY = 0.25  # the share of its size that a steady shift may vary by, beyond chance
# Of all faults, these shares last one point and last for good. The rest fade as 1/duration.
_ONE_POINT, _LASTING = 0.3, 0.5


@dataclass(frozen=True, eq=False)
class Series:
    """The factor means of consecutive points, and the rows behind each (0 for a point that has no value)."""

    factors: Floats
    sizes: Ints
    noise: Noise

    @cached_property
    def _running(self) -> Floats:
        columns = np.c_[self.factors * self.sizes[:, None], self.sizes]
        return np.cumsum(np.r_[np.zeros((1, columns.shape[1])), columns], axis=0)

    def run(self, first: Any, last: Any) -> tuple[Floats, Floats]:
        """The sum of the factors over the rows of points first to last, and the number of those rows."""
        total = self._running[last + 1] - self._running[first]
        return total[..., :-1], total[..., -1]

    def mean(self, first: Any, last: Any) -> tuple[Floats, Floats]:
        """A run's mean, and the variance that it would have in good production."""
        total, rows = self.run(first, last)
        return total / np.maximum(rows, 1)[..., None], self.noise.variance(last - first + 1, rows)

    def contrast(self, first: Ints, last: Ints, low: int, high: int) -> tuple[Floats, Floats]:
        """Each window's shift and its variance, with the other points from low to high taken as good."""
        mean, variance = self.mean(first, last)
        (inside, rows), (everything, all_rows) = self.run(first, last), self.run(low, high)
        other_rows = all_rows - rows
        other_variance = self.noise.variance(high - low - last + first, other_rows)
        trust = self.noise.reference_error / (self.noise.reference_error + other_variance)
        baseline = trust * (everything - inside) / np.maximum(other_rows, 1)[:, None]
        return mean - baseline, variance + trust * other_variance

    def evidence(self, shift: Floats, low: int, high: int) -> Floats:
        """Per point, the log likelihood ratio of having this shift against having none."""
        return self.sizes[low : high + 1] * (self.factors[low : high + 1] @ shift - shift @ shift / 2)


def steady_stretch(series: Series, at: int, dof: float) -> tuple[int, int]:
    """The points around `at` with no plain change of level among them, found from the inside out."""
    threshold = hotelling_quantile(_CHANGE_ALPHA, series.factors.shape[1], dof)
    low, high, reach = 0, len(series.sizes) - 1, 1
    while True:
        first, last = max(low, at - reach), min(high, at + reach)
        if first < last:
            cuts = np.arange(first, last)
            (before, early), (after, late) = series.mean(first, cuts), series.mean(cuts + 1, last)
            change = ((before - after) ** 2 / (early + late)).sum(axis=1)
            if change.max() > threshold:
                cut = int(cuts[change.argmax()])
                low, high = (cut + 1, high) if cut < at else (low, cut)
                continue
            if _is_spike(series, at, first, last, threshold):
                return at, at
        if (first, last) == (low, high):
            return low, high
        reach = math.ceil(reach * 1.5)


def _is_spike(series: Series, at: int, first: int, last: int, threshold: float) -> bool:
    """Whether one point stands out from neighbours on both sides. A single cut would dilute that."""
    (own, own_variance), (total, rows) = series.mean(at, at), series.run(first, last)
    others = rows - series.sizes[at]
    if not (first < at < last and others):
        return False
    gap = own - (total - own * series.sizes[at]) / others
    return bool((gap**2 / (own_variance + series.noise.variance(last - first, others))).sum() > threshold)


def log_duration_prior(duration: Any, unfinished: Any) -> Floats:
    """The chance that a fault lasts exactly so many points, or at least so many where `unfinished`."""
    fading, earlier = 1 - _ONE_POINT - _LASTING, np.maximum(duration - 1, 1)
    exactly = np.where(duration == 1, _ONE_POINT, fading / (duration * earlier))
    return np.log(np.where(unfinished, np.where(duration == 1, 1, _LASTING + fading / earlier), exactly))


def candidate_windows(at: int, low: int, high: int, coarse: bool = False) -> tuple[Ints, Ints, Floats]:
    """First points, last points and log prior weights. Far from the alarm, one window stands for many.

    `coarse` tries fewer ends.
    """

    def offsets(room: int, every: int = _EVERY_POINT, density: int = _DENSITY) -> tuple[Ints, Floats]:
        far = np.geomspace(every, room, math.ceil(density * math.log(room / every)) + 1) if room > every else [0]
        steps = np.union1d(np.arange(min(room, every) + 1), np.round(far)).astype(np.int64)
        return steps, np.diff(np.r_[-0.5, (steps[1:] + steps[:-1]) / 2, room + 0.5])

    (back, starts), (ahead, ends) = offsets(at - low), offsets(high - at, *(_COARSE if coarse else ()))
    first, last = (grid.ravel() for grid in np.meshgrid(at - back, at + ahead, indexing="ij"))
    stands_for = np.outer(starts, np.r_[ends[:-1], 1]).ravel()
    return first, last, log_duration_prior(last - first + 1, last == high) + np.log(stands_for)


def best_window(evidence: Floats, at: int) -> tuple[int, int, tuple[int, int]]:
    """The most probable first and last point given each point's evidence, and a 90% range for the first."""
    before = np.r_[np.cumsum(evidence[:at][::-1])[::-1], 0]
    after = np.r_[0, np.cumsum(evidence[at + 1 :])]
    firsts, lasts, final = np.arange(at + 1), np.arange(at, len(evidence)), len(evidence) - 1

    def by_first(last: int) -> Floats:
        return before + after[last - at] + log_duration_prior(last - firsts + 1, last == final)

    by_last = after + log_duration_prior(lasts - before.argmax() + 1, lasts == final)
    last = max((at, at + int(by_last.argmax()), final), key=lambda end: by_first(end).max())
    first = int(by_first(last).argmax())
    early, late = np.searchsorted(np.cumsum(special.softmax(by_first(last))), [0.05, 0.95])
    return first, last, (min(int(early), first), max(min(int(late), at), first))


def gap_beside(evidence: Floats, at: int) -> int:
    """If the shift plainly begins only after `at`, or ended before it, the offset of its nearest point."""
    after, before = np.cumsum(evidence[at:])[:-1], np.cumsum(evidence[at::-1])[:-1]
    for sign, totals in ((1, after), (-1, before)):
        if len(totals) and totals.min() < -_AGAINST and totals[-1] > totals.min():
            return sign * (int(totals.argmin()) + 1)
    return 0


def is_another_event(evidence: Floats, at: int) -> bool:
    """Whether most of the evidence lies beyond a plain gap, to one side of `at`."""
    totals = max(np.cumsum(evidence[at:]), np.cumsum(evidence[at::-1]), key=np.max)
    return bool(totals[: totals.argmax() + 1].min() < -_AGAINST)


@dataclass(frozen=True)
class Extent:
    start: int
    end: int
    steady: bool = True  # the shift keeps about one size throughout
    start_range: tuple[int, int] | None = None  # if the window's own does not hold


def extent_of(values: Floats, sizes: Ints, shift: float, memory: float, first: int, last: int) -> Extent:
    """Widen a window for as long as one variable, on its own, plainly stays shifted: first at the same size,
    and then at any size. `memory` is the factor by which autocorrelation cheapens its points."""

    def reach(beyond: slice, level: float) -> Ints:
        """The nearest, the best and the furthest of the plausible steps outwards."""
        evidence = np.nan_to_num(sizes[beyond] * (values[beyond] * level - level**2 / 2)) / memory
        totals = np.cumsum(np.r_[0, evidence.clip(-_PER_POINT, _PER_POINT)])
        totals = totals[np.minimum.accumulate(np.maximum.accumulate(totals) - totals < _PLAIN)]
        plausible = np.flatnonzero(totals > totals.max() - _PLAUSIBLE)
        return np.array([plausible[0], totals.argmax(), plausible[-1]]) * (totals.max() > _PLAIN)

    start, end, start_range = first, last, None
    for level in (shift, math.copysign(min(abs(shift), _STILL_SHIFTED / math.sqrt(sizes.max())), shift)):
        if start and (back := reach(slice(start - 1, None, -1), level))[1]:
            start, start_range = start - int(back[1]), (start - int(back[2]), start - int(back[0]))
        end += int(reach(slice(end + 1, None), level)[1])
    measured = start + np.flatnonzero(~np.isnan(values[start : end + 1]))
    steady = True
    for part in (*np.array_split(measured, 3), measured[measured < first], measured[measured > last]):
        if len(part):
            miss = abs(np.average(values[part], weights=sizes[part]) - shift)
            steady &= bool(miss < _STEADY * abs(shift) + 3 * math.sqrt(memory / sizes[part].sum()))
    return Extent(int(measured[0]), int(measured[-1]), steady, start_range)
