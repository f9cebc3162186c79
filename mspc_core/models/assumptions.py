"""Tests of what standard limits assume: normal rows, no autocorrelation, and subgroups that are alike.

Each test fails only if its finding is both significant and large enough to matter.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.distributions import kurtosis_moments
from ..base.errors import InputError
from ..base.grouping import Grouping, contrasts
from ..base.inputs import Floats
from ..base.null_distributions import trace_tail
from .reference import Reference, estimate, squared_distances
from .training import Training

_LEVEL = 0.002  # the significance level
_KURTOSIS_ERRORS = 3.5  # The standard errors that are significant. The kurtosis has a longer tail than a normal.

# What is large enough to matter. Lower values catch milder faults, and fail more references that would chart well.
_EXTRA_SKEW = 0.05  # per variable
_EXTRA_KURTOSIS = 0.1  # times the square root of the normal kurtosis
_MIN_AUTOCORRELATION = 0.2
_EXTRA_VARIANCE = 1.2  # the variance of the subgroup means, over what their rows explain

# The test of normality costs rows × p³, so it uses only some evenly spaced rows.
_THINNED_ROWS = 20_000  # about this many,
_FULL_VARIABLES = 50  # and fewer if there are more variables than this
_MIN_ROWS_PER_VARIABLE = 2  # Thinning must leave this many. With under one, the test means nothing.
_PAIRS_UP_TO = 4_000  # The products of all pairs of this many rows may be held at once, which is quicker for large p.
_SPARE_DOF = 5  # The degrees of freedom needed beyond p, or the rows' distances are too alike to test.
_MIN_POINTS = 10  # An autocorrelation of fewer points means nothing.


class NormalityTest(NamedTuple):
    """The result of Mardia's tests of skewness and kurtosis."""

    faults: list[str]  # any of "skewed", "heavy-tailed" and "short-tailed"
    distances: Floats  # the squared Mahalanobis distances of the rows that were tested
    p: int


class AutocorrelationTest(NamedTuple):
    """The autocorrelations of the reference's points."""

    correlations: Floats  # each variable's, at lag 1
    bound: float  # the size above which any of them fails


class SubgroupTest(NamedTuple):
    """The result of comparing the variation between subgroups with that within them."""

    ratio: float  # the variance of the subgroup means, over what their rows explain
    passed: bool


def meets_assumptions(training: Training) -> bool:
    """Return whether the rows pass all three tests. Rows that give no covariance to test with do not."""
    try:
        ref = estimate(training)
    except InputError:
        return False
    values = training.values
    groups = training.groups
    shape = normality(ref, values, groups)
    if shape and shape.faults:
        return False
    autocorrelation = autocorrelations(values, groups)
    if autocorrelation and np.abs(autocorrelation.correlations).max() > autocorrelation.bound:
        return False
    if groups.individual or len(groups) < 2:
        return True
    return between_subgroups(ref, values, groups).passed


def normality(ref: Reference, values: Floats, groups: Grouping) -> NormalityTest | None:
    """Test the rows for normality, or the independent contrasts within their subgroups. Return None for too few."""
    if ref.dof < ref.p + _SPARE_DOF:
        return None
    if not groups.individual:
        values = contrasts(values, groups)
    cost_per_row = max(1, ref.p**2 // _FULL_VARIABLES**2)
    affordable_stride = len(values) * cost_per_row // _THINNED_ROWS
    longest_stride = len(values) // (_MIN_ROWS_PER_VARIABLE * ref.p)
    values = values[:: max(1, min(affordable_stride, longest_stride))]

    n, p = values.shape
    white = np.linalg.qr(values - values.mean(axis=0)).Q * math.sqrt(n)
    distances = (white**2).sum(axis=1)
    return NormalityTest(_skewness_faults(white) + _kurtosis_faults(distances, p), distances, p)


def _skewness_faults(white: Floats) -> list[str]:
    """Test Mardia's skewness, the sum of the squared third moments. Scaled by its exact mean, it is about χ²."""
    n, p = white.shape
    if n <= min(p**2, _PAIRS_UP_TO):
        products = white @ white.T
        skewness = float(np.einsum("ij,ij,ij->", products, products, products)) / n**2
    else:
        third_moments = ((white.T * column) @ white / n for column in white.T)
        skewness = sum(float((moments**2).sum()) for moments in third_moments)
    expected = p * (p + 2) * ((n + 1) * (p + 1) - 6) / ((n + 1) * (n + 3))
    dof = p * (p + 1) * (p + 2) / 6
    is_significant = special.chdtrc(dof, dof * skewness / expected) < _LEVEL / 4  # its share of the check's level
    return ["skewed"] if is_significant and skewness > expected + _EXTRA_SKEW * p else []


def _kurtosis_faults(distances: Floats, p: int) -> list[str]:
    """Test Mardia's kurtosis, the mean square of the rows' squared distances, by its exact mean and standard error."""
    kurtosis = float((distances**2).mean())
    expected, standard_error = kurtosis_moments(len(distances), p)
    margin = max(_KURTOSIS_ERRORS * standard_error, _EXTRA_KURTOSIS * math.sqrt(expected))
    if kurtosis > expected + margin:
        return ["heavy-tailed"]
    if kurtosis < expected - margin:
        return ["short-tailed"]
    return []


def autocorrelations(values: Floats, groups: Grouping) -> AutocorrelationTest | None:
    """Return the points' autocorrelations at lag 1 and the bound that they share, or None for too few points."""
    if len(groups) < _MIN_POINTS:
        return None
    means = groups.means(values)
    centred = means - means.mean(axis=0)
    lagged_products = np.einsum("ij,ij->j", centred[1:], centred[:-1])
    correlations = lagged_products / np.einsum("ij,ij->j", centred, centred).clip(1e-300)
    critical_value = -special.ndtri(_LEVEL / len(correlations)) / math.sqrt(len(means))
    return AutocorrelationTest(correlations, max(_MIN_AUTOCORRELATION, critical_value))


def between_subgroups(ref: Reference, values: Floats, groups: Grouping) -> SubgroupTest:
    """Test whether the variation within the subgroups explains the variation between their means."""
    total_t2 = float(groups.sizes @ squared_distances(ref, groups.means(values)))
    dof_between = len(groups) - 1
    correction = 1 - ref.p / (ref.dof + 1)  # An estimated covariance inflates distances.
    ratio = total_t2 / (dof_between * ref.p) * correction
    passed = ratio < _EXTRA_VARIANCE or trace_tail(total_t2, ref.p, dof_between, ref.dof) > _LEVEL
    return SubgroupTest(ratio, passed)
