"""Tests for the ways in which a reference departs from independent, normal data.

A departure counts only if it is both significant and large enough to matter. The significance levels add up to about
3% for individual rows and 7% for subgroups. That is the share of independent, normal references that get a fitted
chart, which costs them a little sensitivity. Lower levels would miss mild departures.
"""

import math

import numpy as np
from scipy import fft, special

from ...base.distributions import kurtosis_moments
from ...base.grouping import Grouping
from ...base.inputs import Floats, Ints

_LEVEL = 0.004  # the significance level of every test but one
_LOTS_LEVEL = 0.025  # the significance level of the overall test for variation between subgroups

# The smallest departures that matter.
_MIN_AUTOCORRELATION = 0.05  # This much more than doubles MEWMA's false alarms.
_MIN_SLOW_POWER = 1.3  # times the variance of independent points, over runs as long as those that MEWMA averages
_MIN_KURTOSIS_RATIO = 1.04  # times the kurtosis of normal data
_MIN_SKEW = 0.3  # in any one variable
_MIN_LOT_VARIANCE_RATIO = 1.06  # times the variance that the rows within subgroups explain

_MIN_POINTS = 12  # Fewer are not tested for autocorrelation or heavy tails.
_MAX_TESTED_ROWS = 50_000  # Those two tests use only this many of the latest rows, which bounds their cost.


def _standardised(values: Floats) -> Floats:
    """Return the columns with mean 0 and variance 1."""
    return (values - values.mean(axis=0)) / values.std(axis=0).clip(1e-300)


def _principal_scores(values: Floats) -> Floats:
    """Return the rows' principal component scores, with unit variance. At most one is kept for every three rows."""
    scaled = _standardised(values)
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    max_components = max(len(values) // 3, 1)
    kept = np.flatnonzero(variances > 1e-9)[-max_components:]
    return scaled @ (axes[:, kept] / np.sqrt(variances[kept]))


def has_autocorrelation(means: Floats, missed: Floats) -> bool:
    """Return whether points of shape (points, p) are autocorrelated, at short lags or over long runs.

    Both the variables and their principal components are tested, because a relation between variables can be
    autocorrelated when none of them shows it. `missed` is positive for the first point after each stop.
    """
    means = means[-_MAX_TESTED_ROWS:]
    if len(means) < _MIN_POINTS:
        return False
    run_numbers = np.cumsum(missed[-_MAX_TESTED_ROWS:] > 0, dtype=np.int64)
    scores = _principal_scores(means)
    series = np.c_[scores, _standardised(means)]
    return _correlated_at_short_lags(series, scores.shape[1], run_numbers) or has_slow_variation(series)


def _correlated_at_short_lags(series: Floats, n_components: int, run_numbers: Ints) -> bool:
    """Test each column at lags 1 and 2, and the average over the first `n_components` columns at lag 1.

    Two points are paired only if they have the same run number, so that no stop lies between them.
    """
    n_points, n_series = series.shape
    for lag in (1, 2):
        later = lag + np.flatnonzero(run_numbers[lag:] == run_numbers[:-lag])
        if len(later) < _MIN_POINTS - 2:
            break
        # A sample autocorrelation has a bias of about −1/n, which is added back.
        correlations = (series[later] * series[later - lag]).mean(axis=0) + 1 / n_points
        standard_error = 1 / math.sqrt(len(later))
        single_bound = max(-special.ndtri(_LEVEL / 2 / n_series) * standard_error, 2 * _MIN_AUTOCORRELATION)
        if np.abs(correlations).max() > single_bound:
            return True
        average_bound = max(-special.ndtri(_LEVEL) * standard_error / math.sqrt(n_components), _MIN_AUTOCORRELATION)
        if lag == 1 and correlations[:n_components].mean() > average_bound:
            return True
    return False


def has_slow_variation(series: Floats) -> bool:
    """Test whether any standardised column has too much variance in the slowest of its cosine terms."""
    n_terms = max(len(series) // 25, 2)
    power = (fft.dct(series, norm="ortho", axis=0)[1 : n_terms + 1] ** 2).mean(axis=0)
    critical_power = special.chdtri(n_terms, _LEVEL / series.shape[1]) / n_terms
    return bool(power.max() > max(critical_power, _MIN_SLOW_POWER))


def has_tails(rows: Floats) -> bool:
    """Return whether independent rows of shape (n, p) have heavy tails, by Mardia's kurtosis, or a skewed variable."""
    rows = rows[-_MAX_TESTED_ROWS:]
    n, p = rows.shape
    if n < _MIN_POINTS:
        return False
    scores = _principal_scores(rows)
    kurtosis = np.mean((scores**2).sum(axis=1) ** 2)
    normal_kurtosis, standard_error = kurtosis_moments(n, scores.shape[1])
    # The kurtosis is skewed to the right, so it gets half a standard error more than a normal variable would.
    critical_kurtosis = normal_kurtosis + (0.5 - special.ndtri(_LEVEL)) * standard_error
    if kurtosis > max(critical_kurtosis, _MIN_KURTOSIS_RATIO * normal_kurtosis):
        return True
    skews = (_standardised(rows) ** 3).mean(axis=0)
    critical_skew = -special.ndtri(_LEVEL / 2 / p) * math.sqrt(6 / n)
    return bool(np.abs(skews).max() > max(critical_skew, _MIN_SKEW))


def has_lots(values: Floats, groups: Grouping) -> bool:
    """Return whether subgroup means vary more than their rows explain, overall (Pillai's trace) or in one variable."""
    dof_between = len(groups) - 1
    dof_within = len(values) - len(groups)
    if dof_between < 2 or dof_within < 2:
        return False

    def shares_between(standardised: Floats) -> Floats:
        """Return the share of each column's variance that lies between subgroups."""
        return groups.sizes @ groups.means(standardised) ** 2 / len(values)

    def is_too_large(share: float, n_pooled: int, level: float) -> bool:
        """Test such a share. Averaged over `n_pooled` columns, it has about a Beta distribution."""
        share = min(share, 1 - 1e-12)
        p_value = special.betainc(n_pooled * dof_within / 2, n_pooled * dof_between / 2, 1 - share)
        variance_ratio = share / (1 - share) * dof_within / dof_between
        return bool(p_value < level and variance_ratio > _MIN_LOT_VARIANCE_RATIO)

    by_component = shares_between(_principal_scores(values))
    if is_too_large(by_component.mean(), len(by_component), _LOTS_LEVEL):
        return True
    by_variable = shares_between(_standardised(values))
    return is_too_large(by_variable.max(), 1, _LEVEL / len(by_variable))


def has_autocorrelation_within(values: Floats, groups: Grouping) -> bool:
    """Return whether neighbouring rows of a subgroup are more alike than its other pairs of rows."""
    scores = _principal_scores(groups.deviations(values))
    same_subgroup = np.diff(groups.codes()) == 0
    dof_within = len(values) - len(groups)
    mean_square_difference = (np.diff(scores, axis=0)[same_subgroup] ** 2).mean()
    autocorrelation = 1 - mean_square_difference / 2 * dof_within / len(values)
    critical_value = -special.ndtri(_LEVEL) / math.sqrt(dof_within * scores.shape[1])
    return bool(autocorrelation > max(critical_value, _MIN_AUTOCORRELATION))
