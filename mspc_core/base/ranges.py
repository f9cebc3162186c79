"""The range of a few normal values, from which single-variable charts take their standard deviation."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from .grouping import Grouping
from .inputs import Floats, Ints

_MOVING_DOF = 0.62  # per moving range, since neighbours share a value


@cache
def range_moments(n: int) -> tuple[float, float]:
    """The tables' d₂ and d₃: the mean and standard deviation of the range of n standard normal values."""
    step = 0.02
    x = np.arange(-9, 9, step)
    below, density = special.ndtr(x), np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
    # The chance that the range exceeds each multiple of the step, by where the smallest value lies.
    further = np.r_[below, np.ones(650)]
    beyond = np.array([1 - n * step * density @ (further[k : k + len(x)] - below) ** (n - 1) for k in range(650)])
    widths = step * np.arange(len(beyond))
    mean = float(np.trapezoid(beyond, widths))
    return mean, math.sqrt(float(np.trapezoid(2 * widths * beyond, widths)) - mean**2)


@dataclass(frozen=True)
class Ranges:
    """Of one variable's points: their means and counts of values; and each one's range, of `spans` values.

    An individual row's range is its distance from the row before. What cannot be computed is NaN.
    """

    means: Floats
    sizes: Ints
    values: Floats
    spans: Ints
    moving: bool

    @classmethod
    def of(cls, column: Floats, points: Grouping) -> "Ranges":
        """`column` is arranged by point."""
        sizes = points.sums((~np.isnan(column)).astype(np.int64))
        if points.individual:
            return cls(column, sizes, np.abs(np.diff(column, prepend=np.nan)), np.full(len(column), 2), True)
        starts = points.bounds[:-1]
        means = np.where(sizes > 0, points.sums(np.nan_to_num(column)) / np.maximum(sizes, 1), np.nan)
        ranges = np.fmax.reduceat(column, starts) - np.fmin.reduceat(column, starts)
        return cls(means, sizes, np.where(sizes > 1, ranges, np.nan), np.maximum(sizes, 2), False)

    def moments(self) -> Floats:
        """d₂ and d₃ for each point."""
        sizes, which = np.unique(self.spans, return_inverse=True)
        return np.array([range_moments(int(size)) for size in sizes])[which].T

    def within(self) -> tuple[float, float]:
        """The standard deviation from the mean range, and the degrees of freedom that it is worth."""
        known, (mean, sd) = ~np.isnan(self.values), self.moments()
        if not known.any():
            return math.nan, 0.0
        dof = _MOVING_DOF * known.sum() if self.moving else ((mean / sd)[known] ** 2).sum() / 2
        return float((self.values / mean)[known].mean()), max(float(dof), 1)
