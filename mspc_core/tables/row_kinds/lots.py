"""Test whether a row holds a statistic of other rows, and how easily a measured part could do so by chance."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .marks import MarkedRows, usual_steps

_SAMPLE_ROWS = 200  # The rows that show the gauges' resolution.
_COPY_CHANCE = 0.1  # That a reading repeats that of the only other part. One part shows no spread to go by.
_MOST_COPIED = 2  # So many variables count as evidence of a copy. Any others may be settings.
_SAME_SIZE = 0.5  # A value within this share of the mean has the size of a reading.
_WILD_SIGMAS = 6  # A reading that is further from the mean is wild.
_COLLINEAR = 0.95  # Variables with a higher correlation agree with a statistic together, and count as one.
_QUANTILES: tuple[Literal["linear", "weibull"], ...] = ("linear", "weibull")  # As Excel and Minitab compute them.
_LOCATIONS = ("mean", "median", "minimum", "maximum")  # These statistics look like measurements.


@dataclass(frozen=True)
class Match:
    """A statistic that a row holds in all of its variables."""

    statistic: str
    chance: float  # That a measured part agrees as closely with the statistic.
    is_wild: bool = False  # Such a part would be far from the others. The chance is then given that it is.


@dataclass(frozen=True)
class Resolution:
    """How finely each variable is recorded."""

    digit: np.ndarray  # The place of the last digit.
    gauge: np.ndarray  # The step between possible readings, such as 0.05.


@dataclass(frozen=True)
class _Statistic:
    name: str
    values: np.ndarray
    slack: np.ndarray | float  # How far off it may be if it was computed before the readings were rounded.


def resolution_of(rows: MarkedRows) -> Resolution:
    """Return the resolution of the rows that nothing sets apart."""
    ordinary = np.flatnonzero(~rows.is_marked)
    sample = rows.take(ordinary[:_SAMPLE_ROWS] if len(ordinary) else slice(_SAMPLE_ROWS))
    digit = np.nan_to_num(usual_steps(sample.steps), nan=1.0)
    in_digits = sample.values / digit
    is_usual = (sample.steps >= digit) & (np.abs(in_digits) < 2**53)
    multiples = np.gcd.reduce(np.where(is_usual, in_digits, 0).round().astype(np.int64), axis=0)
    # A few readings share a divisor by chance.
    gauge = digit * np.where(is_usual.sum(axis=0) > 3, np.maximum(multiples, 1), 1)
    # Readings that repeat show the gauge's step even if they were converted, and are written with many digits.
    gaps = np.diff(np.sort(sample.values, axis=0), axis=0)
    smallest_gap = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    shows_step = ((gaps == 0).sum(axis=0) > 1) & np.isfinite(smallest_gap)
    return Resolution(digit, np.where(shows_step, np.maximum(gauge, smallest_gap), gauge))


class Lot:
    """Some rows of measurements, with the statistics that a summary of them could give."""

    def __init__(self, values: np.ndarray, resolution: Resolution) -> None:
        self._values = values
        self._resolution = resolution
        counts = np.isfinite(values).sum(axis=0)
        self._counts = np.maximum(counts, 1)
        ordered = np.sort(values, axis=0)  # Empty cells come last.
        columns = np.arange(values.shape[1])
        self._minimum = ordered[0]
        self._maximum = ordered[self._counts - 1, columns]
        median = (ordered[(self._counts - 1) // 2, columns] + ordered[self._counts // 2, columns]) / 2
        total = np.where(counts > 0, np.nansum(values, axis=0), np.nan)
        mean = total / self._counts
        self._mean = mean
        squares = np.nansum((values - mean) ** 2, axis=0)
        self._sigma = np.sqrt(squares / np.maximum(counts - 1, 1))

        digit = resolution.digit
        # Rounding errors average out. This is 3.5 standard errors of their mean, and never more than the worst case.
        mean_slack = digit * np.minimum(0.5, 1 / np.sqrt(self._counts))
        percent = 100 / np.where(mean == 0, np.nan, np.abs(mean))
        self._statistics = [
            _Statistic("mean", mean, mean_slack),
            _Statistic("sum", total, mean_slack * counts),
            _Statistic("median", median, digit / 2),
            _Statistic("minimum", self._minimum, 0.0),
            _Statistic("maximum", self._maximum, 0.0),
            _Statistic("range", self._maximum - self._minimum, digit),
            _Statistic("count", counts, 0.0),
        ]
        for sigma in (self._sigma, np.sqrt(squares / self._counts)):
            self._statistics += [
                _Statistic("standard deviation", sigma, mean_slack),
                _Statistic("variance", sigma**2, 2 * sigma * mean_slack),
                _Statistic("relative standard deviation", sigma * percent, mean_slack * percent),
                _Statistic("relative standard deviation", sigma * percent / 100, mean_slack * percent / 100),
            ]
        self._expected = np.array([statistic.values for statistic in self._statistics])
        self._slack = np.zeros_like(self._expected)
        for place, statistic in enumerate(self._statistics):
            self._slack[place] = statistic.slack

    def matches(self, row: np.ndarray, steps: np.ndarray) -> list[Match]:
        """Return the statistics that the row holds, to the `steps` with which its cells are written."""
        # A lot's number or a fixed setting is repeated in its summary, whatever the statistic.
        is_repeated = (row == self._minimum) & (row == self._maximum)
        tested = np.isfinite(row) & ~is_repeated
        if not tested.any():
            is_copy = len(self._values) == 1 and is_repeated.any()
            chance = _COPY_CHANCE ** min(int(is_repeated.sum()), _MOST_COPIED)
            return [Match(name, chance) for name in _LOCATIONS] if is_copy else []
        steps = np.where(row == 0, self._resolution.digit, steps)
        errors = np.abs(self._expected - row)
        may_be_truncated = (steps > self._resolution.digit) & (np.abs(row) < np.abs(self._expected))
        agrees = errors <= np.where(may_be_truncated, steps, steps / 2) + self._slack + 1e-9 * np.abs(row)
        found = []
        for place in np.flatnonzero(agrees[:, tested].all(axis=1)):
            name = self._statistics[place].name
            found.append(self._match(name, row, steps, errors[place], tested))
        # A row of totals may add up the quantities and average the rest. The mean and the sum are the first statistics.
        if not found and agrees[:2, tested].any(axis=0).all():
            found.append(self._match("mean", row, steps, errors[:2].min(axis=0), tested))
        return found

    def is_outside(self, row: np.ndarray) -> bool:
        """Return whether none of the row's values lies within the range of the lot. Fixed values do not count."""
        is_inside = (self._minimum <= row) & (row <= self._maximum)
        varies = self._minimum < self._maximum
        return not (is_inside & varies).any() if varies.any() else not is_inside.any()

    def is_like_readings(self, row: np.ndarray) -> bool:
        """Return whether at least half of the row's values have the size of the lot's, as a wild part's do."""
        is_inside = (self._minimum <= row) & (row <= self._maximum)
        is_near = np.abs(row - self._mean) < _SAME_SIZE * np.abs(self._mean)
        tested = np.isfinite(row) & ~((row == self._minimum) & (row == self._maximum))
        return bool(tested.any() and (is_inside | is_near)[tested].mean() >= 0.5)

    def are_pair(self, row: np.ndarray, other: np.ndarray) -> bool:
        """Return whether two rows are the quartiles, or lie evenly around the mean as control limits do."""
        tested = np.isfinite(row + other + self._mean)
        if not tested.any():
            return False
        pair = np.sort([row, other], axis=0)[:, tested]
        digit = self._resolution.digit[tested]
        expected = [np.nanquantile(self._values[:, tested], [0.25, 0.75], axis=0, method=way) for way in _QUANTILES]
        are_quartiles = any((np.abs(pair - quartiles) <= digit / 2).all() for quartiles in expected)
        return are_quartiles or bool((np.abs(pair.mean(axis=0) - self._mean[tested]) <= digit).all())

    def _match(self, name: str, row: np.ndarray, steps: np.ndarray, errors: np.ndarray, tested: np.ndarray) -> Match:
        """Return the match, with the chance that a measured part is as near to the statistic as this row is."""
        could_be_reading = steps >= self._resolution.digit
        widths = np.maximum(2 * errors, np.where(could_be_reading, self._resolution.gauge, steps))
        is_near = np.abs(self._values - row) <= widths / 2
        spread = np.maximum(math.sqrt(2 * math.pi) * self._sigma, widths)  # The inverse of the normal density's peak.
        is_far = np.abs(row - self._mean) > _WILD_SIGMAS * np.maximum(self._sigma, self._resolution.gauge)
        is_wild = name not in _LOCATIONS and bool(is_far[tested].all())
        if name not in _LOCATIONS:  # A wild reading could have any digits.
            spread = np.where(is_far, np.maximum(np.abs(row), widths), spread)
        chances = np.maximum(widths / spread, is_near.sum(axis=0) / self._counts)
        is_like_part = is_near[:, tested].all(axis=1).any()
        if is_like_part or name == "count":  # One coincidence then explains all of the variables.
            return Match(name, float(chances[tested].min()), is_wild)
        shows_correlation = len(self._values) > 2  # Any two points lie on a line.
        independent = self._independent(tested) if shows_correlation and not is_wild else tested
        return Match(name, float(chances[independent].prod()), is_wild)

    def _independent(self, tested: np.ndarray) -> np.ndarray:
        """Return the tested variables that are not collinear with an earlier one."""
        deviations = np.nan_to_num(self._values - self._mean) * tested
        products = deviations.T @ deviations
        lengths = np.sqrt(np.diag(products))
        is_collinear = np.abs(products) > _COLLINEAR * np.outer(lengths, lengths)
        return tested & ~np.tril(is_collinear, -1).any(axis=1)
