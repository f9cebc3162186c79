"""Tang and Barnett's 2p − 1 independent components of a scatter matrix, as normal scores.

The first p are each variable's spread given the variables before it, and the other p − 1 are relations.
Scatter matrices are in whitened coordinates, which keep the order of the variables. A singular one gives NaN.
"""

import math

import numpy as np

from ...base.inputs import Floats, Ints
from ...base.scores import chi2_score, ratio_score
from ...base.wishart import cholesky_or_nan, pivots


def against_reference(scatter: Floats, subgroup_dof: Ints, ref_dof: float) -> Floats:
    """Return a row of 2p − 1 scores for each subgroup, against the reference that whitened it.

    An estimated reference counts as one earlier subgroup. With a known one, the squares in the scatter matrix's
    Cholesky factor are χ² variables: each on the diagonal is a spread, and the sum of those below it is a relation.
    """
    p = scatter.shape[-1]
    if not math.isinf(ref_dof):
        return against_earlier(scatter, subgroup_dof, ref_dof * np.eye(p)[None], np.array([ref_dof]))
    factors = cholesky_or_nan(scatter)
    sums_below_diagonal = (np.tril(factors, -1) ** 2).sum(axis=1)[:, :-1]
    spreads = chi2_score(pivots(factors), subgroup_dof[:, None] - np.arange(p))
    relations = chi2_score(sums_below_diagonal, np.arange(p - 1, 0, -1))
    return np.c_[spreads, relations]


def against_earlier(scatter: Floats, subgroup_dof: Ints, earlier: Floats, earlier_dof: np.ndarray) -> Floats:
    """Return the scores of Tang and Barnett's statistic (2), for each subgroup against one earlier subgroup.

    Each variable is regressed on those before it. The paper's quadratic form in the difference of the regression
    coefficients is the rise in the residual sum of squares (RSS) when the two subgroups must share one regression.
    """
    n_regressors = np.arange(scatter.shape[-1])
    new_rss = pivots(cholesky_or_nan(scatter))
    old_rss = pivots(cholesky_or_nan(earlier))
    shared_rss = pivots(cholesky_or_nan(scatter + earlier))
    new_dof = subgroup_dof[:, None] - n_regressors
    old_dof = earlier_dof[:, None] - n_regressors
    rise = np.maximum(shared_rss - new_rss - old_rss, 1e-15 * shared_rss)
    spreads = ratio_score(new_rss, new_dof, old_rss, old_dof)
    relations = ratio_score(rise[:, 1:], n_regressors[1:], (new_rss + old_rss)[:, 1:], (new_dof + old_dof)[:, 1:])
    return np.c_[spreads, relations]


def self_starting(scatter: Floats, subgroup_dof: Ints) -> Floats:
    """Return the scores of Tang and Barnett's statistic (2), for each subgroup against all those before it.

    The first has nothing to be compared with, and gets NaN. The paper's recursions for U, V and the pooled variances
    are running sums, so they are computed as such.
    """
    p = scatter.shape[-1]
    scores = np.full((len(scatter), 2 * p - 1), np.nan)
    factors = cholesky_or_nan(scatter)
    nonsingular = np.flatnonzero(~np.isnan(factors[:, 0, 0]))
    if len(nonsingular) < 2:
        return scores
    charted = nonsingular[1:]

    # A spread compares a variable's residual sum of squares, given the variables before it, with the earlier ones.
    rss = pivots(factors[nonsingular])
    rss_dof = subgroup_dof[nonsingular, None] - np.arange(p)
    pooled_rss = np.cumsum(rss, axis=0)
    pooled_dof = np.cumsum(rss_dof, axis=0)
    scores[charted, :p] = ratio_score(rss[1:], rss_dof[1:], pooled_rss[:-1], pooled_dof[:-1])

    # A relation compares a variable's slopes on the variables before it with the mean of the earlier slopes.
    inverse_factors = np.linalg.inv(factors[nonsingular])
    n_earlier = np.arange(1, len(nonsingular))[:, None]
    for column in range(1, p):
        block = inverse_factors[:, :column, :column]
        slopes = np.einsum("ki,kij->kj", factors[nonsingular, column, :column], block)
        slopes_cov = block.mT @ block
        difference = slopes[1:] - np.cumsum(slopes, axis=0)[:-1] / n_earlier
        difference_cov = slopes_cov[1:] + np.cumsum(slopes_cov, axis=0)[:-1] / n_earlier[..., None] ** 2
        solved = np.linalg.solve(difference_cov, difference[..., None])[..., 0]
        form = np.einsum("ki,ki->k", difference, solved)
        scores[charted, p + column - 1] = ratio_score(form, column, pooled_rss[1:, column], pooled_dof[1:, column])
    return scores
