"""Which window of points around an alarm shares its cause.

Several functions take `log_ratios`. That is each point's log likelihood ratio of a given fault against no fault.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...base.distributions import hotelling_quantile
from ...base.inputs import Floats, Ints
from .noise import NoiseModel

# A change of level that is significant at this rate ends the segment that is examined.
_CHANGE_ALPHA = 1e-5
# This log likelihood ratio leaves no doubt.
_DECISIVE_LOG_RATIO = 12
# Another date is plausible if its log likelihood is within this of the best date's.
_PLAUSIBLE_LOG_RATIO = 2.5
# This log likelihood ratio against a fault marks a gap in it.
_GAP_LOG_RATIO = 4
# One point adds at most this log likelihood ratio when a shift's period is widened.
_MAX_LOG_RATIO_PER_POINT = 8
# From so many standard errors of one point, a shift of varying size is taken to go on.
_STILL_SHIFTED = 1.2
# A steady shift may vary by this share of its size, beyond chance.
_STEADY_SHARE = 0.25
# The prior of a fault's duration: this share of all faults last for one point...
_ONE_POINT_SHARE = 0.3
# ...and this share last for good. The rest fade as 1/duration.
_PERMANENT_SHARE = 0.5


class _EdgeGrid(NamedTuple):
    """The distances from the alarm that are tried as a window's edge. More of them are slower."""

    every_up_to: int  # Every distance up to this is tried.
    per_e_fold: int  # Beyond it, so many are tried for each factor of e.


_FINE_GRID = _EdgeGrid(every_up_to=12, per_e_fold=6)
_COARSE_GRID = _EdgeGrid(every_up_to=3, per_e_fold=2)


@dataclass(frozen=True)
class Windows:
    """Runs of points that a fault might cover, with their log prior weights. Each array has an entry per window."""

    first: Ints
    last: Ints
    log_prior: Floats

    @property
    def n_points(self) -> Ints:
        """The length of each window."""
        return self.last - self.first + 1

    def sums(self, values: np.ndarray) -> Floats:
        """Return the sum over each window. The shape (..., points, variables) becomes (..., windows, variables)."""
        cumulative = np.cumsum(values, axis=-2)
        before = np.where((self.first > 0)[:, None], cumulative[..., self.first - 1, :], 0)
        return cumulative[..., self.last, :] - before


class DatedWindow(NamedTuple):
    """The estimated first and last point of a fault, with the earliest and the latest likely first point."""

    first: int
    last: int
    start_range: tuple[int, int]

    def moved_by(self, offset: int) -> "DatedWindow":
        """Return the window with `offset` added to every position."""
        earliest, latest = self.start_range
        return DatedWindow(self.first + offset, self.last + offset, (earliest + offset, latest + offset))


@dataclass(frozen=True, eq=False)
class FactorMeans:
    """The means of consecutive points, in the uncorrelated factors of a `NoiseModel`.

    `values` has the shape (points, factors). `sizes` has each point's number of rows, or 0 if it has no value. In the
    methods, `first` and `last` are positions or arrays of them, and the results gain a last axis for the factors.
    """

    values: Floats
    sizes: Ints
    noise: NoiseModel

    @cached_property
    def _cumulative(self) -> Floats:
        """The running sums of the factors, from 0. The last column counts the rows."""
        columns = np.c_[self.values * self.sizes[:, None], self.sizes]
        return np.cumsum(np.r_[np.zeros((1, columns.shape[1])), columns], axis=0)

    def total(self, first: Any, last: Any) -> tuple[Floats, Floats]:
        """Return the sum of the factors over the rows of a window, and the number of those rows."""
        sums = self._cumulative[last + 1] - self._cumulative[first]
        return sums[..., :-1], sums[..., -1]

    def mean(self, first: Any, last: Any) -> tuple[Floats, Floats]:
        """Return a window's mean, and the variance that this mean would have in good production."""
        total, n_rows = self.total(first, last)
        return total / np.maximum(n_rows, 1)[..., None], self.noise.variance_of_mean(last - first + 1, n_rows)

    def window_shifts(self, windows: Windows, low: int, high: int) -> tuple[Floats, Floats]:
        """Return each window's shift and its variance, both with the shape (windows, factors).

        The other points from `low` to `high` are taken as good, so they improve the estimate of the in-control mean.
        """
        mean, variance = self.mean(windows.first, windows.last)
        window_total, window_rows = self.total(windows.first, windows.last)
        segment_total, segment_rows = self.total(low, high)
        other_rows = segment_rows - window_rows
        other_variance = self.noise.variance_of_mean(high - low - windows.last + windows.first, other_rows)
        reference_variance = self.noise.reference_mean_variance
        other_weight = reference_variance / (reference_variance + other_variance)
        baseline = other_weight * (segment_total - window_total) / np.maximum(other_rows, 1)[:, None]
        return mean - baseline, variance + other_weight * other_variance

    def log_likelihood_ratios(self, shift: Floats, low: int, high: int) -> Floats:
        """Return, for each point from `low` to `high`, the log likelihood ratio of this shift against none."""
        return self.sizes[low : high + 1] * (self.values[low : high + 1] @ shift - shift @ shift / 2)


def segment_around(factors: FactorMeans, at: int, dof: float) -> tuple[int, int]:
    """Return the first and last of the points around `at` that have no significant change of level among them.

    The search widens from `at` outwards, and cuts at each change that it meets. `dof` is that of the reference.
    """
    threshold = hotelling_quantile(_CHANGE_ALPHA, factors.values.shape[1], dof)
    low = 0
    high = len(factors.sizes) - 1
    radius = 1
    while True:
        first = max(low, at - radius)
        last = min(high, at + radius)
        if first < last:
            cuts = np.arange(first, last)
            mean_before, variance_before = factors.mean(first, cuts)
            mean_after, variance_after = factors.mean(cuts + 1, last)
            t2 = ((mean_before - mean_after) ** 2 / (variance_before + variance_after)).sum(axis=1)
            if t2.max() > threshold:
                cut = int(cuts[t2.argmax()])
                if cut < at:
                    low = cut + 1
                else:
                    high = cut
                continue
            if _is_spike(factors, at, first, last, threshold):
                return at, at
        if first == low and last == high:
            return low, high
        radius = math.ceil(radius * 1.5)


def _is_spike(factors: FactorMeans, at: int, first: int, last: int, threshold: float) -> bool:
    """Return whether one point stands out from its neighbours on both sides. A single cut would dilute that."""
    point_mean, point_variance = factors.mean(at, at)
    total, n_rows = factors.total(first, last)
    neighbour_rows = n_rows - factors.sizes[at]
    if not (first < at < last and neighbour_rows):
        return False
    difference = point_mean - (total - point_mean * factors.sizes[at]) / neighbour_rows
    variance = point_variance + factors.noise.variance_of_mean(last - first, neighbour_rows)
    return bool((difference**2 / variance).sum() > threshold)


def _log_duration_prior(duration: Any, unfinished: Any) -> Floats:
    """Return the log probability that a fault lasts exactly so many points, or at least so many where `unfinished`."""
    fading_share = 1 - _ONE_POINT_SHARE - _PERMANENT_SHARE
    one_fewer = np.maximum(duration - 1, 1)
    exactly = np.where(duration == 1, _ONE_POINT_SHARE, fading_share / (duration * one_fewer))
    at_least = np.where(duration == 1, 1, _PERMANENT_SHARE + fading_share / one_fewer)
    return np.log(np.where(unfinished, at_least, exactly))


def single_window(first: int, last: int) -> Windows:
    """Return one window that has all of the prior weight."""
    return Windows(np.array([first]), np.array([last]), np.zeros(1))


def candidate_windows(at: int, low: int, high: int, coarse: bool = False) -> Windows:
    """Return windows that contain the point `at`, and lie among the points from `low` to `high`.

    Far from the alarm, one window stands for many, and has their prior weight. `coarse` tries fewer last points.
    """
    distances_back, n_starts = _edge_distances(at - low, _FINE_GRID)
    distances_ahead, n_ends = _edge_distances(high - at, _COARSE_GRID if coarse else _FINE_GRID)
    first_grid, last_grid = np.meshgrid(at - distances_back, at + distances_ahead, indexing="ij")
    first = first_grid.ravel()
    last = last_grid.ravel()
    # A window that reaches `high` is unfinished, and its prior already covers every later end.
    n_represented = np.outer(n_starts, np.r_[n_ends[:-1], 1]).ravel()
    return Windows(first, last, _log_duration_prior(last - first + 1, last == high) + np.log(n_represented))


def _edge_distances(furthest: int, grid: _EdgeGrid) -> tuple[Ints, Floats]:
    """Return the distances to try from 0 to `furthest`, and the number of distances that each stands for."""
    distances = np.arange(min(furthest, grid.every_up_to) + 1)
    if furthest > grid.every_up_to:
        n_far = math.ceil(grid.per_e_fold * math.log(furthest / grid.every_up_to)) + 1
        far = np.round(np.geomspace(grid.every_up_to, furthest, n_far))
        distances = np.union1d(distances, far).astype(np.int64)
    midpoints = (distances[1:] + distances[:-1]) / 2
    return distances, np.diff(np.r_[-0.5, midpoints, furthest + 0.5])


def most_probable_window(log_ratios: Floats, at: int) -> DatedWindow:
    """Return the most probable window that contains the point `at`, with a 90% range for its first point."""
    final = len(log_ratios) - 1
    firsts = np.arange(at + 1)
    lasts = np.arange(at, final + 1)
    sums_before = np.r_[np.cumsum(log_ratios[:at][::-1])[::-1], 0]  # by first point
    sums_after = np.r_[0, np.cumsum(log_ratios[at + 1 :])]  # by last point

    def log_posterior_of_firsts(last: int) -> Floats:
        return sums_before + sums_after[last - at] + _log_duration_prior(last - firsts + 1, last == final)

    # Three last points are compared: the alarm, the best for the likeliest first point, and the end of the data.
    log_posterior_of_lasts = sums_after + _log_duration_prior(lasts - sums_before.argmax() + 1, lasts == final)
    candidates = (at, at + int(log_posterior_of_lasts.argmax()), final)
    last = max(candidates, key=lambda candidate: log_posterior_of_firsts(candidate).max())

    log_posterior = log_posterior_of_firsts(last)
    first = int(log_posterior.argmax())
    earliest, latest = np.searchsorted(np.cumsum(special.softmax(log_posterior)), [0.05, 0.95]).tolist()
    return DatedWindow(first, last, (min(earliest, first), max(min(latest, at), first)))


def offset_of_separate_event(log_ratios: Floats, at: int) -> int:
    """Return the signed distance from `at` to a shift that clearly begins after it or ended before it, or else 0."""
    sums_ahead = np.cumsum(log_ratios[at:])[:-1]
    sums_back = np.cumsum(log_ratios[at::-1])[:-1]
    for direction, sums in ((1, sums_ahead), (-1, sums_back)):
        if len(sums) and sums.min() < -_GAP_LOG_RATIO and sums[-1] > sums.min():
            return direction * (int(sums.argmin()) + 1)
    return 0


def is_separate_event(log_ratios: Floats, at: int) -> bool:
    """Return whether most of the evidence for a fault lies beyond a clear gap, to one side of the point `at`."""
    stronger_side = max(np.cumsum(log_ratios[at:]), np.cumsum(log_ratios[at::-1]), key=np.max)
    return bool(stronger_side[: stronger_side.argmax() + 1].min() < -_GAP_LOG_RATIO)


def sums_until_drop(log_ratios: Floats, drop: float) -> Floats:
    """Return the running sums of the log ratios from 0, for as long as they stay within `drop` of their peak."""
    sums = np.cumsum(np.r_[0, log_ratios])
    is_near_peak = np.maximum.accumulate(sums) - sums < drop
    return sums[np.minimum.accumulate(is_near_peak)]


def run_around(log_ratios: Floats, at: int, drop: float) -> tuple[int, int]:
    """Return the first and last point of the run around `at` that has the largest sum of log ratios.

    The run does not cross points that together give a log likelihood ratio of `drop` against the fault.
    """
    n_before = int(sums_until_drop(log_ratios[:at][::-1], drop).argmax())
    n_after = int(sums_until_drop(log_ratios[at + 1 :], drop).argmax())
    return at - n_before, at + n_after


@dataclass(frozen=True)
class ShiftExtent:
    """The first and last point of one variable's shift, and whether it keeps about one size throughout.

    `start_range` is None if the shift starts with the examined window, so that the window's own range holds.
    """

    start: int
    end: int
    steady: bool = True
    start_range: tuple[int, int] | None = None


class _Extension(NamedTuple):
    """The numbers of points by which a shift plausibly extends in one direction."""

    fewest: int
    best: int
    most: int


def shift_extent(values: Floats, sizes: Ints, shift: float, inflation: float, first: int, last: int) -> ShiftExtent:
    """Widen a window for as long as one variable, on its own, clearly stays shifted, and return the result.

    It is widened first at the same size of shift, and then at any size. `values` has the variable's mean at each point,
    in standard deviations. `inflation` is the factor by which autocorrelation raises the variance of their mean.
    """

    def extension(outwards: slice, level: float) -> _Extension:
        log_ratios = np.nan_to_num(sizes[outwards] * (values[outwards] * level - level**2 / 2)) / inflation
        sums = sums_until_drop(
            log_ratios.clip(-_MAX_LOG_RATIO_PER_POINT, _MAX_LOG_RATIO_PER_POINT), _DECISIVE_LOG_RATIO
        )
        if sums.max() <= _DECISIVE_LOG_RATIO:
            return _Extension(0, 0, 0)
        plausible = np.flatnonzero(sums > sums.max() - _PLAUSIBLE_LOG_RATIO)
        return _Extension(int(plausible[0]), int(sums.argmax()), int(plausible[-1]))

    smallest_shift = math.copysign(min(abs(shift), _STILL_SHIFTED / math.sqrt(sizes.max())), shift)
    start = first
    end = last
    start_range = None
    for level in (shift, smallest_shift):
        if start > 0:
            back = extension(slice(start - 1, None, -1), level)
            if back.best:
                start_range = (start - back.most, start - back.fewest)
                start -= back.best
        end += extension(slice(end + 1, None), level).best

    # The shift is steady if it has about the same size in each third, and before and after the examined window.
    measured = start + np.flatnonzero(~np.isnan(values[start : end + 1]))
    steady = True
    for part in (*np.array_split(measured, 3), measured[measured < first], measured[measured > last]):
        if len(part):
            difference = abs(np.average(values[part], weights=sizes[part]) - shift)
            standard_error = math.sqrt(inflation / sizes[part].sum())
            steady &= bool(difference < _STEADY_SHARE * abs(shift) + 3 * standard_error)
    return ShiftExtent(int(measured[0]), int(measured[-1]), steady, start_range)
