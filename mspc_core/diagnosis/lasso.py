"""LEB, the rival that Tan and Shi compare with: an adaptive LASSO, stopped by an extended BIC. For the means alone."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..base.inputs import Data, Floats
from ..models.reference import Reference
from .sample import sample_of

# The path is cut off after so many knots per variable. It has little more than one for each, so this only stops a
# cycle of rounding errors.
_MAX_KNOTS = 10

# These are the three events that end a straight piece of the path.
_ENTERS_UP = 0
_ENTERS_DOWN = 1
_LEAVES = 2


def lasso_shifts(ref: Reference, rows: Data) -> pd.Series:
    """Return the direction of each variable, as −1, 0 or 1. The method needs no number of shifts.

    The path minimises c(d − δ)′S⁻¹(d − δ) + θ Σ|δₖ|/|dₖ| as θ falls to 0, with c = nN/(N + n). Its point with k shifts
    costs its fit plus k(ln c + 2 ln p), and the cheapest is taken.
    """
    sample = sample_of(ref, rows)
    penalty_per_shift = math.log(sample.weight) + 2 * math.log(sample.ref.p)

    def extended_bic(delta: Floats) -> float:
        return sample.weight * sample.distance(sample.shift - delta) + penalty_per_shift * np.count_nonzero(delta)

    # In units of |dₖ| the penalty is the plain LASSO's. The fit improves between knots, so only they can be cheapest.
    scale = np.abs(sample.shift)
    knots = _lasso_path(sample.precision * np.outer(scale, scale), scale * (sample.precision @ sample.shift))
    best_delta = min((scale * knot for knot in knots), key=extended_bic)
    return sample.directions(np.sign(best_delta))


def _lasso_path(gram: Floats, score: Floats) -> Iterator[Floats]:
    """Yield the β that minimises β′Gβ/2 − β′score + θ Σ|βₖ|, at each θ where a variable enters or leaves.

    The first is β = 0. Between these knots, β is linear in θ.
    """
    p = len(score)
    theta = float(np.abs(score).max())
    beta = np.zeros(p)
    signs = np.zeros(p)
    changing = int(np.abs(score).argmax())  # This variable enters or leaves at the current knot.
    yield beta
    for _ in range(_MAX_KNOTS * p):
        if not theta > 0:
            return
        residual_score = score - gram @ beta
        if signs[changing]:
            reversal = _ENTERS_UP if signs[changing] > 0 else _ENTERS_DOWN
            signs[changing] = 0
        else:
            reversal = _LEAVES
            signs[changing] = np.sign(residual_score[changing])
        active = signs != 0
        slope = np.zeros(p)
        slope[active] = np.linalg.solve(gram[np.ix_(active, active)], signs[active])

        # Find how far θ can fall before each event. The arrays have a row per event and a column per variable.
        gaps = np.array([theta - residual_score, theta + residual_score, np.abs(beta)]).clip(0)
        speeds = np.array([1 - gram @ slope, 1 + gram @ slope, -signs * slope])
        can_enter = ~active & (np.diag(gram) > 0)
        is_possible = (speeds > 0) & np.array([can_enter, can_enter, active])
        is_possible[reversal, changing] = False  # That event would only undo the last change.
        falls = np.divide(gaps, speeds, out=np.full((3, p), np.inf), where=is_possible).min(axis=0)

        changing = int(falls.argmin())
        fall = min(float(falls[changing]), theta)
        beta = beta + fall * slope
        theta -= fall
        if theta > 0 and active[changing]:
            beta[changing] = 0
        yield beta
