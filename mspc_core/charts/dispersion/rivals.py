"""The statistics that Tang and Barnett compare with the decomposition, from whitened scatter matrices."""

import math
from functools import lru_cache

import numpy as np
import scipy
from scipy import special

from ...base.inputs import Floats, Ints, generator
from ...base.scores import chi2_score, ratio_score
from ...base.wishart import bartlett, cholesky_or_nan, pivots
from ...models.reference import Reference

# ISVPC's limits come from a bootstrap. More draws or more rounds give truer limits, and take longer.
_FEWEST_DRAWS = 60
_MOST_DRAWS = 2_000
_BOOTSTRAP_CELLS = 4e5  # Between those bounds, the simulated covariances have this many cells in all.
_SHRINKAGE_ROUNDS = 12


def log_det(scatter: Floats, dof: np.ndarray) -> Floats:
    """Return log|scatter/dof| for each matrix, or NaN where it is singular."""
    return np.log(pivots(cholesky_or_nan(scatter)) / dof[:, None]).sum(axis=1)


def likelihood_ratio(scatter: Floats, subgroup_dof: Ints, ref_dof: float) -> Floats:
    """Return each subgroup's MLRT statistic, which is Tang and Barnett's equation (3).

    Against an estimated reference it is the two-sample ratio, which tends to (3) as `ref_dof` grows.
    """
    p = scatter.shape[-1]
    subgroup_term = subgroup_dof * log_det(scatter, subgroup_dof)
    if math.isinf(ref_dof):
        return np.einsum("kjj->k", scatter) - p * subgroup_dof - subgroup_term
    pooled_dof = ref_dof + subgroup_dof
    return pooled_dof * log_det(scatter + ref_dof * np.eye(p), pooled_dof) - subgroup_term


def running_likelihood_ratio(scatter: Floats, subgroup_dof: Ints, ref_dof: float) -> Floats:
    """Return MLRTECM, Tang and Barnett's equation (10), over any reference and all the subgroups so far."""
    if math.isinf(ref_dof):
        return np.cumsum(likelihood_ratio(scatter, subgroup_dof, ref_dof))
    pooled_dof = ref_dof + np.cumsum(subgroup_dof)
    pooled_log_det = log_det(np.cumsum(scatter, axis=0) + ref_dof * np.eye(scatter.shape[-1]), pooled_dof)
    return pooled_dof * pooled_log_det - np.cumsum(subgroup_dof * log_det(scatter, subgroup_dof))


def principal_scores(scatter: Floats, subgroup_dof: Ints, ref: Reference) -> Floats:
    """Return ISVPC's row for each subgroup: the normal score of each principal component's variance, largest first.

    The components are the correlation matrix's, so that they do not depend on the units.
    """
    eigenvalues, axes = np.linalg.eigh(ref.correlation)
    rotation = np.linalg.solve(ref.whitener * ref.sd[:, None], axes / np.sqrt(eigenvalues))[:, ::-1]
    sums_of_squares = ((scatter @ rotation) * rotation).sum(axis=1)
    if ref.is_known:
        return chi2_score(sums_of_squares, subgroup_dof[:, None])
    scale, dof = _estimated_components(ref)
    return ratio_score(sums_of_squares, subgroup_dof[:, None], scale, dof)


@lru_cache(maxsize=8)
def _estimated_components(ref: Reference) -> tuple[Floats, Floats]:
    """Return the scale and dof of a fit of scale/χ²(dof) to each component's true variance over its estimate.

    That ratio depends on the true eigenvalues, which lie closer together than the estimated ones. So the
    references are simulated from eigenvalues that are shrunk until they reproduce those observed.
    """
    observed, axes = np.linalg.eigh(ref.correlation)
    draws = int(np.clip(_BOOTSTRAP_CELLS // ref.p**2, _FEWEST_DRAWS, _MOST_DRAWS))
    factors = bartlett(generator(None), draws, ref.p, ref.dof)
    whitened_estimates = factors @ factors.mT / ref.dof
    eigenvalues = observed
    for _ in range(_SHRINKAGE_ROUNDS):
        root = axes * np.sqrt(eigenvalues)
        estimates = root @ whitened_estimates @ root.T
        sd = np.sqrt(np.einsum("kjj->kj", estimates))[..., None]
        simulated, simulated_axes = np.linalg.eigh(estimates / (sd * sd.mT))
        log_adjusted = np.log(eigenvalues * observed) - np.log(simulated).mean(axis=0)
        eigenvalues = np.exp(scipy.optimize.isotonic_regression(log_adjusted).x)
    true_variances = ((root.T @ (simulated_axes / sd)) ** 2).sum(axis=1)
    log_ratio = np.log(true_variances / simulated)[:, ::-1]
    variance = np.maximum(log_ratio.var(axis=0), 2 / ref.dof)
    dof = 2 / variance + 1  # This inverts var(log χ²) = trigamma(dof/2), to second order.
    scale = 2 * np.exp(log_ratio.mean(axis=0) + special.digamma(dof / 2))
    return scale, dof
