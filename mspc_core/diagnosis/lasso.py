"""LEB, the rival that Tan and Shi compare with: an adaptive LASSO, stopped by an extended BIC. For the means alone."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..base.inputs import Data, Floats
from ..models.reference import Reference
from .sample import sample_of

_MOST_KNOTS = 10  # per variable. A path has little more than one each, so this only stops a cycle of rounding errors.


def lasso_shifts(ref: Reference, rows: Data) -> pd.Series:
    """The direction of each variable. It needs no number of shifts.

    The path minimises c(d − δ)′S⁻¹(d − δ) + θ Σ|δₖ|/|dₖ| as θ falls to 0, with c = nN/(N + n). Its point with k shifts
    costs its fit plus k(ln c + 2 ln p), and the cheapest is taken.
    """
    sample = sample_of(ref, rows)
    shift, size = sample.shift, np.abs(sample.shift)
    price = math.log(sample.weight) + 2 * math.log(sample.ref.p)

    def cost(delta: Floats) -> float:
        return sample.weight * sample.distance(shift - delta) + price * np.count_nonzero(delta)

    # In units of |dₖ| the penalty is the plain LASSO's. The fit improves between knots, so only they can be cheapest.
    knots = _knots(sample.precision * np.outer(size, size), size * (sample.precision @ shift))
    return sample.directions(np.sign(min((size * knot for knot in knots), key=cost)))


def _knots(gram: Floats, pull: Floats) -> Iterator[Floats]:
    """The minimum of β′Gβ/2 − β′pull + θ Σ|βₖ| at each θ where a variable enters or leaves, from β = 0 on."""
    p, theta = len(pull), float(np.abs(pull).max())
    beta, signs, changed = np.zeros(p), np.zeros(p), int(np.abs(pull).argmax())
    yield beta
    for _ in range(_MOST_KNOTS * p):
        if not theta > 0:
            return
        left, was = pull - gram @ beta, signs[changed]
        signs[changed] = 0 if was else np.sign(left[changed])
        active, slope = signs != 0, np.zeros(p)
        slope[active] = np.linalg.solve(gram[np.ix_(active, active)], signs[active])

        # How far θ can fall before each variable enters upwards, enters downwards, or returns to zero.
        gaps = np.array([theta - left, theta + left, np.abs(beta)]).clip(0)
        speeds = np.array([1 - gram @ slope, 1 + gram @ slope, -signs * slope])
        free = ~active & (np.diag(gram) > 0)
        possible = (speeds > 0) & np.array([free, free, active])
        possible[2 if not was else int(was < 0), changed] = False  # which would only undo the last change
        falls = np.divide(gaps, speeds, out=np.full((3, p), np.inf), where=possible).min(axis=0)

        changed = int(falls.argmin())
        fall = min(float(falls[changed]), theta)
        beta, theta = beta + fall * slope, theta - fall
        if theta > 0 and active[changed]:
            beta[changed] = 0
        yield beta
