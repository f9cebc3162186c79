"""One reference point that stands alone. It widens every limit, so it is pointed out."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.inputs import Floats

_CHANCE = 0.01  # that a normal reference has a point so far out, in any variable
_ALONE = 1.5  # times as far out as the variable's next point; heavy tails have many that are far
_LEAST_POINTS = 10


@dataclass(frozen=True)
class ReferenceOutlier:
    """`distance` is in standard deviations of the variable's other points."""

    point: int
    column: int
    distance: float


def find_outlier(means: Floats) -> ReferenceOutlier | None:
    """By Grubbs's test on each variable's furthest point."""
    n, p = means.shape
    if n < _LEAST_POINTS:
        return None
    centred = means - means.mean(axis=0)
    furthest = np.abs(centred).argmax(axis=0)
    far = centred[furthest, np.arange(p)]
    others = np.abs(centred + far / (n - 1))
    others[furthest, np.arange(p)] = 0
    sd, far = np.sqrt((others**2).sum(axis=0) / (n - 2)), far * n / (n - 1)
    bound = -special.stdtrit(n - 2, _CHANCE / (2 * n * p)) * np.sqrt(n / (n - 1))
    # Without its one odd point a variable may not vary at all, and could then not be charted.
    odd = (np.abs(far) > np.maximum(bound * sd, _ALONE * others.max(axis=0))) & (sd > 1e-9 * np.abs(far))
    if not odd.any():
        return None
    j = int(np.flatnonzero(odd)[(np.abs(far[odd]) / sd[odd]).argmax()])
    return ReferenceOutlier(int(furthest[j]), j, float(far[j] / sd[j]))
