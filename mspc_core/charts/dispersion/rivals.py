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

# ISVPC's bootstrap: more of either gives truer limits, and takes longer.
_BOOTSTRAP_CELLS = 4e5  # of simulated covariances, in all
_FEWEST_DRAWS, _MOST_DRAWS = 60, 2_000
_ROUNDS = 12  # of drawing the eigenvalues in


def log_det(scatter: Floats, dof: np.ndarray) -> Floats:
    """log|scatter/dof|, or NaN if it is singular."""
    return np.log(pivots(cholesky_or_nan(scatter)) / dof[:, None]).sum(axis=1)


def likelihood_ratio(scatter: Floats, within: Ints, dof: float) -> Floats:
    """MLRT, equation (3). Against an estimate it is the two-sample ratio, which tends to (3) as dof grows."""
    p = scatter.shape[-1]
    own = within * log_det(scatter, within)
    if math.isinf(dof):
        return np.einsum("kjj->k", scatter) - p * within - own
    return (dof + within) * log_det(scatter + dof * np.eye(p), dof + within) - own


def running_likelihood_ratio(scatter: Floats, within: Ints, dof: float) -> Floats:
    """MLRTECM, equation (10), over the reference (dof = 0 if there is none) and all subgroups so far."""
    if math.isinf(dof):
        return np.cumsum(likelihood_ratio(scatter, within, dof))
    total = dof + np.cumsum(within)
    pooled = log_det(np.cumsum(scatter, axis=0) + dof * np.eye(scatter.shape[-1]), total)
    return total * pooled - np.cumsum(within * log_det(scatter, within))


def principal_scores(scatter: Floats, within: Ints, ref: Reference) -> Floats:
    """ISVPC: the normal score of each principal component's variance, largest component first.

    The components are the correlation matrix's, so that they do not depend on the units.
    """
    spread, axes = np.linalg.eigh(ref.correlation)
    rotation = np.linalg.solve(ref.whitener * ref.sd[:, None], axes / np.sqrt(spread))[:, ::-1]
    sums = ((scatter @ rotation) * rotation).sum(axis=1)
    if ref.is_known:
        return chi2_score(sums, within[:, None])
    scale, freedom = _estimated_components(ref)
    return ratio_score(sums, within[:, None], scale, freedom)


@lru_cache(maxsize=8)
def _estimated_components(ref: Reference) -> tuple[Floats, Floats]:
    """Fit scale/χ²(freedom) to the ratio of each component's true variance to its estimate.

    That ratio depends on the true eigenvalues, which lie closer together than the estimated ones. So the
    references are simulated from eigenvalues that are drawn in until they reproduce those observed.
    """
    observed, axes = np.linalg.eigh(ref.correlation)
    draws = int(np.clip(_BOOTSTRAP_CELLS // ref.p**2, _FEWEST_DRAWS, _MOST_DRAWS))
    factors = bartlett(generator(None), draws, ref.p, ref.dof)
    noise, spread = factors @ factors.mT / ref.dof, observed
    for _ in range(_ROUNDS):
        root = axes * np.sqrt(spread)
        cov = root @ noise @ root.T
        sd = np.sqrt(np.einsum("kjj->kj", cov))[..., None]
        seen, seen_axes = np.linalg.eigh(cov / (sd * sd.mT))
        adjusted = np.log(spread * observed) - np.log(seen).mean(axis=0)
        spread = np.exp(scipy.optimize.isotonic_regression(adjusted).x)
    log_ratio = np.log(((root.T @ (seen_axes / sd)) ** 2).sum(axis=1) / seen)[:, ::-1]
    variance = np.maximum(log_ratio.var(axis=0), 2 / ref.dof)
    freedom = 2 / variance + 1  # inverts var(log χ²) = trigamma(freedom/2), to second order
    return 2 * np.exp(log_ratio.mean(axis=0) + special.digamma(freedom / 2)), freedom
