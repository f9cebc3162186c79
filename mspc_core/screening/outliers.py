"""Finds a single outlier among the reference's points. It widens every limit, so the user is told of it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.inputs import Floats

# The chance that a normal reference has a point so far out, in any variable.
_SIGNIFICANCE = 0.01
# An outlier is also this many times as far out as the variable's next point, since heavy tails have many far points.
_OVER_NEXT = 1.5
# A reference with fewer points is not tested.
_LEAST_POINTS = 10


@dataclass(frozen=True)
class ReferenceOutlier:
    """An outlier's position, and its signed `distance` in standard deviations of the variable's other points."""

    point: int
    column: int
    distance: float


def find_outlier(means: Floats) -> ReferenceOutlier | None:
    """Return the most extreme outlier, or None, by Grubbs's test on each variable. `means` has a row per point."""
    n, p = means.shape
    if n < _LEAST_POINTS:
        return None
    columns = np.arange(p)
    centred = means - means.mean(axis=0)
    furthest = np.abs(centred).argmax(axis=0)
    from_overall_mean = centred[furthest, columns]

    # Each variable's furthest point is judged by the mean and the standard deviation of its other points.
    deviation = from_overall_mean * n / (n - 1)
    size = np.abs(deviation)
    other_sizes = np.abs(centred + from_overall_mean / (n - 1))
    other_sizes[furthest, columns] = 0
    sd = np.sqrt((other_sizes**2).sum(axis=0) / (n - 2))
    critical_value = -special.stdtrit(n - 2, _SIGNIFICANCE / (2 * n * p)) * np.sqrt(n / (n - 1))
    is_extreme = size > np.maximum(critical_value * sd, _OVER_NEXT * other_sizes.max(axis=0))
    # Without its outlier a variable may not vary at all, and could then not be charted.
    others_vary = sd > 1e-9 * size
    candidates = np.flatnonzero(is_extreme & others_vary)
    if not len(candidates):
        return None
    column = int(candidates[(size[candidates] / sd[candidates]).argmax()])
    return ReferenceOutlier(int(furthest[column]), column, float(deviation[column] / sd[column]))
