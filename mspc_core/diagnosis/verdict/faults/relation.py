"""A broken relation: the variable looks as it did on its own chart, but no longer keeps in step with the others."""

import math

import numpy as np

from ....base.inputs import Floats
from ..residuals import Residuals
from .scatter import Scatter

_SLOPES = np.array([0.5, 0, -1])  # what is left of the relation, with the variable's own variance unchanged
_LOOSER = np.array([6.0, 40, 1_000])  # times the variance about a close relation
_RELATED = 0.85  # at most this share of a variable is unexplained, or it has no relation to break


class Relation(Scatter):
    name, share = "relation", 0.05

    def forms(self, unexplained: Floats) -> tuple[Floats, Floats, Floats]:
        ones, slopes, looser = np.ones_like(unexplained), _SLOPES[:, None], _LOOSER[:, None]
        variances = np.r_[(1 - slopes**2 * (1 - unexplained)) / unexplained, looser * ones]
        # A looser relation that would show on the variable's own chart is a change of spread.
        weights = np.r_[0.25 * slopes**0 * ones, 0.08 * ((looser - 1) * unexplained < 1)] * (unexplained < _RELATED)
        return np.r_[slopes * ones, looser**0 * ones], variances, weights

    def measured(self, seen: Residuals, variance: float, first: int, last: int) -> tuple[int, float] | None:
        return 0, math.nan
