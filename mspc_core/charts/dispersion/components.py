"""Tang and Barnett's 2p − 1 independent components of a scatter matrix, as normal scores.

The first p are each variable's spread given the variables before it, and the other p − 1 are relations.
Scatter matrices are in whitened coordinates, which keep the order of the variables. A singular one gives NaN.
"""

import math

import numpy as np

from ...base.inputs import Floats, Ints
from ...base.scores import chi2_score, ratio_score
from ...base.wishart import cholesky_or_nan, pivots


def against_reference(scatter: Floats, within: Ints, dof: float) -> Floats:
    p = scatter.shape[-1]
    if not math.isinf(dof):
        return against_earlier(scatter, within, dof * np.eye(p)[None], np.array([dof]))
    factors = cholesky_or_nan(scatter)
    relations = (np.tril(factors, -1) ** 2).sum(axis=1)[:, :-1]
    spreads = chi2_score(pivots(factors), within[:, None] - np.arange(p))
    return np.c_[spreads, chi2_score(relations, np.arange(p - 1, 0, -1))]


def against_earlier(scatter: Floats, within: Ints, earlier: Floats, earlier_dof: np.ndarray) -> Floats:
    """Statistic (2) with one earlier subgroup.

    Its quadratic form in the difference of regression coefficients is the rise in the residual sum of
    squares when the two are forced to share one regression.
    """
    before = np.arange(scatter.shape[-1])
    own, old, both = (pivots(cholesky_or_nan(matrix)) for matrix in (scatter, earlier, scatter + earlier))
    own_dof, old_dof = within[:, None] - before, earlier_dof[:, None] - before
    rise = np.maximum(both - own - old, 1e-15 * both)
    relations = ratio_score(rise[:, 1:], before[1:], (own + old)[:, 1:], (own_dof + old_dof)[:, 1:])
    return np.c_[ratio_score(own, own_dof, old, old_dof), relations]


def self_starting(scatter: Floats, within: Ints) -> Floats:
    """Statistic (2), each subgroup against all before it. The first has nothing to be compared with.

    The paper's recursions for U, V and the pooled variances are running sums, so they are taken as such.
    """
    p = scatter.shape[-1]
    scores = np.full((len(scatter), 2 * p - 1), np.nan)
    factors = cholesky_or_nan(scatter)
    sound = np.flatnonzero(~np.isnan(factors[:, 0, 0]))
    if len(sound) < 2:
        return scores
    own, own_dof = pivots(factors[sound]), within[sound, None] - np.arange(p)
    pooled, pooled_dof = np.cumsum(own, axis=0), np.cumsum(own_dof, axis=0)
    scores[sound[1:], :p] = ratio_score(own[1:], own_dof[1:], pooled[:-1], pooled_dof[:-1])
    inverse_factors, seen = np.linalg.inv(factors[sound]), np.arange(1, len(sound))[:, None]
    for j in range(1, p):
        block = inverse_factors[:, :j, :j]
        inverse, slopes = block.mT @ block, np.einsum("ki,kij->kj", factors[sound, j, :j], block)
        gap = slopes[1:] - np.cumsum(slopes, axis=0)[:-1] / seen
        gap_cov = inverse[1:] + np.cumsum(inverse, axis=0)[:-1] / seen[..., None] ** 2
        form = np.einsum("ki,ki->k", gap, np.linalg.solve(gap_cov, gap[..., None])[..., 0])
        scores[sound[1:], p + j - 1] = ratio_score(form, j, pooled[1:, j], pooled_dof[1:, j])
    return scores
