"""Tests of what textbook limits assume: normal rows, no memory, and subgroups that are alike.

Each fails only if its finding is both beyond chance and large enough to matter.
"""

import math

import numpy as np
from scipy import special

from ..base.distributions import kurtosis_moments
from ..base.errors import InputError
from ..base.grouping import Grouping, contrasts
from ..base.inputs import Floats
from ..base.null import trace_tail
from .reference import Reference, estimate, squared_distances
from .training import Training

_CHANCE = 0.002
_KURTOSIS_ERRORS = 3.5  # standard errors that count as beyond chance; the kurtosis has a longer tail than a normal
# What is large enough. Lower values catch milder faults, and fail more references that would chart well.
_EXTRA_SKEW = 0.05  # per variable
_EXTRA_KURTOSIS = 0.1  # times the root of the usual kurtosis
_AUTOCORRELATION = 0.2
_EXTRA_VARIANCE = 1.2  # of the subgroup means, over what their rows explain

# The test of normality costs rows × p³, so it thins the rows to about _ROWS, and further for more variables.
_ROWS, _FULL_VARIABLES = 20_000, 50
_LEAST_ROWS = 2  # per variable, that thinning must leave; with under one the test means nothing
_PAIRS_UP_TO = 4_000  # rows whose products are held at once, which is quicker for many variables
_SPARE_DOF = 5  # beyond p, or the rows' distances are too alike to test
_LEAST_POINTS = 10  # for an autocorrelation to mean anything


def meets_assumptions(training: Training) -> bool:
    """False also if the rows give no covariance to test with."""
    try:
        ref = estimate(training)
    except InputError:
        return False
    values, groups = training.values, training.groups
    shape, lagged = normality(ref, values, groups), autocorrelations(values, groups)
    if shape and shape[0] or lagged and np.abs(lagged[0]).max() > lagged[1]:
        return False
    return groups.individual or len(groups) < 2 or between_subgroups(ref, values, groups)[1]


def normality(ref: Reference, values: Floats, groups: Grouping) -> tuple[list[str], Floats, int] | None:
    """The faults in Mardia's skewness and kurtosis, of the rows or of independent contrasts within the subgroups; then
    their squared distances, and p. None with too few."""
    if ref.dof < ref.p + _SPARE_DOF:
        return None
    if not groups.individual:
        values = contrasts(values, groups)
    cost_per_row = max(1, ref.p**2 // _FULL_VARIABLES**2)
    values = values[:: max(1, min(len(values) * cost_per_row // _ROWS, len(values) // (_LEAST_ROWS * ref.p)))]
    n, p = values.shape
    white = np.linalg.qr(values - values.mean(axis=0))[0] * math.sqrt(n)
    distances = (white**2).sum(axis=1)
    return _skewness_faults(white) + _kurtosis_faults(distances, p), distances, p


def _skewness_faults(white: Floats) -> list[str]:
    """Mardia's skewness is the sum of the squared third moments. Scaled by its exact mean, it is about χ²."""
    n, p = white.shape
    if n <= min(p**2, _PAIRS_UP_TO):
        pairs = white @ white.T
        skew = float(np.einsum("ij,ij,ij->", pairs, pairs, pairs)) / n**2
    else:
        skew = sum(float((((white.T * column) @ white / n) ** 2).sum()) for column in white.T)
    usual = p * (p + 2) * ((n + 1) * (p + 1) - 6) / ((n + 1) * (n + 3))
    moments = p * (p + 1) * (p + 2) / 6
    beyond_chance = special.chdtrc(moments, moments * skew / usual) < _CHANCE / 4  # its share of the check's chance
    return ["skewed"] if beyond_chance and skew > usual + _EXTRA_SKEW * p else []


def _kurtosis_faults(distances: Floats, p: int) -> list[str]:
    """Mardia's kurtosis is the mean square of the rows' distances. Its mean and standard error are exact."""
    kurtosis, (usual, error) = float((distances**2).mean()), kurtosis_moments(len(distances), p)
    margin = max(_KURTOSIS_ERRORS * error, _EXTRA_KURTOSIS * math.sqrt(usual))
    return ["heavy-tailed"] if kurtosis > usual + margin else ["short-tailed"] if kurtosis < usual - margin else []


def autocorrelations(values: Floats, groups: Grouping) -> tuple[Floats, float] | None:
    """Each variable's at lag 1, and the bound that they share. None without enough points."""
    if len(groups) < _LEAST_POINTS:
        return None
    centred = (means := groups.means(values)) - means.mean(axis=0)
    lagged = np.einsum("ij,ij->j", centred[1:], centred[:-1]) / np.einsum("ij,ij->j", centred, centred).clip(1e-300)
    return lagged, max(_AUTOCORRELATION, -special.ndtri(_CHANCE / len(lagged)) / math.sqrt(len(means)))


def between_subgroups(ref: Reference, values: Floats, groups: Grouping) -> tuple[float, bool]:
    """The variance between the subgroups' means over that within them, and whether that passes."""
    total, between = float(groups.sizes @ squared_distances(ref, groups.means(values))), len(groups) - 1
    ratio = total / (between * ref.p) * (1 - ref.p / (ref.dof + 1))  # an estimated covariance inflates distances
    return ratio, ratio < _EXTRA_VARIANCE or trace_tail(total, ref.p, between, ref.dof) > _CHANCE
