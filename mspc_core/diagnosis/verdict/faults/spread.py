"""More or less spread: the variable is scaled, or has noise added to it."""

import math

import numpy as np

from ....base.grouping import from_sizes
from ....base.inputs import Floats
from ..residuals import Residuals
from .scatter import ObservedChange, Scatter, ScatterForms

# The standard deviation may grow by these factors. Each has its prior weight twice: for scaling and for added noise.
_INCREASES = np.array([1.7, 2.2, 3, 4.5, 8, 25, 200])
_INCREASE_PRIOR_WEIGHTS = np.array([0.1, 0.1, 0.1, 0.06, 0.03, 0.02, 0.01])
# The standard deviation may shrink by these factors.
_DECREASES = np.array([0.4, 0.2, 0.05])
_DECREASE_PRIOR_WEIGHTS = np.array([0.08, 0.05, 0.03])
_PRIOR_WEIGHTS = np.r_[_INCREASE_PRIOR_WEIGHTS, _INCREASE_PRIOR_WEIGHTS, _DECREASE_PRIOR_WEIGHTS]
# From so many standard errors, a change of level in the same window is no accident.
_LEVEL_ERRORS = 4
# The variable's own chart must show this ratio of standard deviations, or its inverse.
_MIN_OBSERVED_RATIO = 1.25


class VarianceChange(Scatter):
    """A change in a variable's own variance. The forms are: scaled up, with noise added, and scaled down."""

    name = "spread"
    prior_weight = 0.1

    def forms(self, unexplained_share: Floats) -> ScatterForms:
        ones = np.ones_like(unexplained_share)
        increases = _INCREASES[:, None] * ones
        decreases = _DECREASES[:, None] * ones
        # Scaling multiplies the slope too. Added noise leaves the slope alone, and all of it goes to the residual.
        variances_with_noise = 1 + (increases**2 - 1) / unexplained_share
        return ScatterForms(
            slopes=np.r_[increases, np.ones_like(increases), decreases],
            variances=np.r_[increases**2, variances_with_noise, decreases**2],
            prior_weights=_PRIOR_WEIGHTS[:, None] * ones,
        )

    def observed_change(self, residuals: Residuals, variance: float, first: int, last: int) -> ObservedChange | None:
        """Return the ratio of the window's standard deviation to the reference's, if it has clearly changed."""
        context = residuals.context
        bounds = context.points.bounds
        rows = context.observed_rows[bounds[first] : bounds[last + 1], residuals.columns]
        groups = from_sizes(context.points.sizes[first : last + 1])
        if groups.individual:
            deviations = rows - np.nanmean(rows)
            dof = np.isfinite(rows).sum() - 1
        else:
            deviations = groups.deviations(rows)
            is_complete = np.isfinite(groups.sums(deviations))[:, 0]
            dof = (is_complete * (groups.sizes - 1)).sum()
        if dof <= 1:
            return None
        ratio = math.sqrt(np.nansum(deviations**2) / dof)

        # If the level has moved further than the values scatter, then that is the thing to report.
        if abs(np.nanmean(rows)) > max(ratio, 1) * max(1, _LEVEL_ERRORS / math.sqrt(dof)):
            return None
        if variance > 1:
            return ObservedChange(1, ratio) if ratio > _MIN_OBSERVED_RATIO else None
        return ObservedChange(-1, ratio) if ratio < 1 / _MIN_OBSERVED_RATIO else None
