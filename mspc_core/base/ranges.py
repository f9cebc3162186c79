"""The range of a few normal values, from which single-variable charts take their standard deviation."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from .grouping import Grouping
from .inputs import Floats, Ints

_MOVING_DOF = 0.62  # The degrees of freedom of one moving range. It is below 1 because neighbours share a value.
_GRID_STEP = 0.02  # The step of the numerical integration, in standard deviations.
_GRID_WIDTHS = 650  # The range is integrated over so many steps, which is 13 standard deviations.


@cache
def range_moments(n: int) -> tuple[float, float]:
    """Return the constants d₂ and d₃: the mean and standard deviation of the range of n standard normal values."""
    smallest = np.arange(-9, 9, _GRID_STEP)
    cdf = special.ndtr(smallest)
    density = np.exp(-(smallest**2) / 2) / math.sqrt(2 * math.pi)
    padded_cdf = np.r_[cdf, np.ones(_GRID_WIDTHS)]

    def probability_above(steps: int) -> float:
        """Return P(range > so many steps), by integrating over where the smallest value lies."""
        inside = padded_cdf[steps : steps + len(smallest)] - cdf
        return 1 - n * _GRID_STEP * density @ inside ** (n - 1)

    survival = np.array([probability_above(steps) for steps in range(_GRID_WIDTHS)])
    widths = _GRID_STEP * np.arange(_GRID_WIDTHS)
    mean = float(np.trapezoid(survival, widths))
    mean_square = float(np.trapezoid(2 * widths * survival, widths))
    return mean, math.sqrt(mean_square - mean**2)


def root_mean_square_within(column: Floats, points: Grouping) -> float:
    """Return the within standard deviation from successive differences, or pooled within subgroups; or else NaN.

    Unlike the mean range, it does not assume a normal distribution, so it suits the readings of a coarse gauge.
    """
    if points.individual:
        squares: np.ndarray = np.diff(column) ** 2 / 2
        dof = np.count_nonzero(~np.isnan(squares))
    else:
        ranges = Ranges.of(column, points)
        squares = (column - np.repeat(ranges.means, points.sizes)) ** 2
        dof = (ranges.sizes - 1).clip(0).sum()
    return math.sqrt(np.nansum(squares) / dof) if dof else math.nan


@dataclass(frozen=True)
class Ranges:
    """The mean and the range of one variable at each point. What cannot be computed is NaN.

    `sizes` counts the values behind each mean. `values` holds the ranges, and `spans` counts the values behind each.
    The ranges of individual rows are `moving`: each is the row's distance from the row before.
    """

    means: Floats
    sizes: Ints
    values: Floats
    spans: Ints
    moving: bool

    @classmethod
    def of(cls, column: Floats, points: Grouping) -> "Ranges":
        """Return the ranges of a column whose rows are arranged by point."""
        sizes = points.sums((~np.isnan(column)).astype(np.int64))
        if points.individual:
            moving_ranges = np.abs(np.diff(column, prepend=np.nan))
            return cls(column, sizes, moving_ranges, spans=np.full(len(column), 2), moving=True)
        starts = points.bounds[:-1]
        means = np.where(sizes > 0, points.sums(np.nan_to_num(column)) / np.maximum(sizes, 1), np.nan)
        ranges = np.fmax.reduceat(column, starts) - np.fmin.reduceat(column, starts)
        return cls(means, sizes, np.where(sizes > 1, ranges, np.nan), spans=np.maximum(sizes, 2), moving=False)

    def moments(self) -> Floats:
        """Return d₂ and d₃ for each point, with the shape (2, points)."""
        sizes, which = np.unique(self.spans, return_inverse=True)
        return np.array([range_moments(int(size)) for size in sizes])[which].T

    def within(self) -> tuple[float, float]:
        """Return the standard deviation that the mean range gives, and the degrees of freedom that it is worth."""
        present = ~np.isnan(self.values)
        d2, d3 = self.moments()
        if not present.any():
            return math.nan, 0.0
        dof = _MOVING_DOF * present.sum() if self.moving else ((d2 / d3)[present] ** 2).sum() / 2
        sd = (self.values / d2)[present].mean()
        return float(sd), max(float(dof), 1)
