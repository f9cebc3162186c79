"""More or less spread: the variable is scaled, or has noise added to it."""

import math

import numpy as np

from ....base.grouping import from_sizes
from ....base.inputs import Floats
from ..residuals import Residuals
from .scatter import Scatter

_MORE, _LESS = np.array([1.7, 2.2, 3, 4.5, 8, 25, 200]), np.array([0.4, 0.2, 0.05])  # times the standard deviation
_WEIGHTS = np.r_[2 * [0.1, 0.1, 0.1, 0.06, 0.03, 0.02, 0.01], 0.08, 0.05, 0.03]
_LEVEL_ERRORS = 4  # standard errors, from which a change of level beside it is no accident
_PLAIN = 1.25  # the ratio that the variable's own chart must show


class VarianceChange(Scatter):
    name, share = "spread", 0.1

    def forms(self, unexplained: Floats) -> tuple[Floats, Floats, Floats]:
        ones, more, less = np.ones_like(unexplained), _MORE[:, None], _LESS[:, None]
        slopes = np.r_[more * ones, more**0 * ones, less * ones]
        variances = np.r_[more**2 * ones, 1 + (more**2 - 1) / unexplained, less**2 * ones]
        return slopes, variances, _WEIGHTS[:, None] * ones

    def measured(self, seen: Residuals, variance: float, first: int, last: int) -> tuple[int, float] | None:
        scene = seen.scene
        rows = scene.own_rows[scene.points.bounds[first] : scene.points.bounds[last + 1], seen.columns]
        groups = from_sizes(scene.points.sizes[first : last + 1])
        if groups.individual:
            deviations, dof = rows - np.nanmean(rows), np.isfinite(rows).sum() - 1
        else:
            deviations = groups.deviations(rows)
            dof = (np.isfinite(groups.sums(deviations))[:, 0] * (groups.sizes - 1)).sum()
        ratio, sign = math.sqrt(np.nansum(deviations**2) / max(dof, 1)), 1 if variance > 1 else -1
        if abs(np.nanmean(rows)) > max(ratio, 1) * max(1, _LEVEL_ERRORS / math.sqrt(max(dof, 1))):
            return None  # the level has moved further than the values scatter, and that is the thing to say
        return (sign, ratio) if dof > 1 and (ratio > _PLAIN if sign > 0 else ratio < 1 / _PLAIN) else None
