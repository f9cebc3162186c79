"""A broken relation: the variable looks as it did on its own chart, but no longer keeps in step with the others."""

import math

import numpy as np

from ....base.inputs import Floats
from ..residuals import Residuals
from .scatter import ObservedChange, Scatter, ScatterForms

# The slope on the others may be halved, lost or reversed, while the variable's own variance stays the same.
_SLOPES = np.array([0.5, 0, -1])
_SLOPE_PRIOR_WEIGHT = 0.25
# A close relation may also loosen, so that the variance about it grows by one of these factors.
_LOOSENINGS = np.array([6.0, 40, 1_000])
_LOOSENING_PRIOR_WEIGHT = 0.08
# If the others leave this share of a variable's variance unexplained, it has no relation to break.
_UNRELATED_SHARE = 0.85


class Relation(Scatter):
    """A change in a variable's regression on the others. The forms are the changed slopes, then the loosenings."""

    name = "relation"
    prior_weight = 0.05

    def forms(self, unexplained_share: Floats) -> ScatterForms:
        ones = np.ones_like(unexplained_share)
        slopes = _SLOPES[:, None] * ones
        slope_variances = (1 - slopes**2 * (1 - unexplained_share)) / unexplained_share
        slope_weights = np.full_like(slopes, _SLOPE_PRIOR_WEIGHT)

        # A looser relation that would show on the variable's own chart is a change of spread.
        loosenings = _LOOSENINGS[:, None] * ones
        loosening_weights = np.where((loosenings - 1) * unexplained_share < 1, _LOOSENING_PRIOR_WEIGHT, 0)

        return ScatterForms(
            slopes=np.r_[slopes, np.ones_like(loosenings)],
            variances=np.r_[slope_variances, loosenings],
            prior_weights=np.where(unexplained_share < _UNRELATED_SHARE, np.r_[slope_weights, loosening_weights], 0),
        )

    def observed_change(self, residuals: Residuals, variance: float, first: int, last: int) -> ObservedChange | None:
        """Return no direction and no size, because the variable's own chart shows none."""
        return ObservedChange(sign=0, size=math.nan)
