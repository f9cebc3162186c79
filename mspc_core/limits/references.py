"""Simulated references, and the exact chance of an alarm given each.

By Chen, Yang and Yao's equation (1.5), a reference enters T² only through the error in its mean, Z₀, and a Wishart
matrix, W₀. Given those, T² is a weighted sum of noncentral χ²(1) variables.

Two things about a reference matter most: the overall size of its covariance, and the error in its mean. Those are
spread evenly by Sobol points. Large covariances, whose charts hardly ever alarm, are drawn more often than they
occur, and are weighted down (importance sampling). So are round ones, with no small eigenvalue, when the aim is the
mean run length, which they dominate.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from scipy import special

from ..base.inputs import Floats, generator
from ..base.wishart import wishart_eigenvalues

REPLICATES = 16  # independent batches of references, whose scatter gives the standard error
# The normal score of a covariance's size is drawn with this mean and sd. Higher values favour the rare large ones.
_SIZE_SCORE_MEAN = 0.6
_SIZE_SCORE_SD = 1.3
_ROUNDING = 3.0  # Round shapes come from a Wishart with about this many times dof/p more degrees of freedom.
_MAX_SERIES_TERMS = 500  # Ruben's series is exact, but slower than the saddlepoint that takes over beyond this.
_TERM_STEP = 32  # The terms are rounded up to a multiple of this, so that nearby limits share one cached series.
_BISECTIONS = 45  # These find the saddlepoint to about twelve digits.


@dataclass(frozen=True, eq=False)
class References:
    """Simulated references of `m` subgroups. The last axis of every array runs over the references."""

    m: float
    gains: Floats  # the p eigenvalues of S⁻¹Σ, which are the weights of the χ² variables
    direction: Floats  # the p squared components of a random unit vector, which share out the noncentrality
    mean_error: Floats  # the length of Z₀
    shift_cosine: Floats  # the cosine of the angle between Z₀ and a shift
    weight: Floats  # the importance weight, whose mean is 1
    roughness: Floats  # how unequal the eigenvalues are, less the known mean of that measure


@lru_cache(maxsize=12)
def references(p: int, dof: float, m: float, count: int, rounder: bool = False) -> References:
    """Return `count` simulated references, the same on every call. `rounder` draws round covariances more often."""
    rng = generator(count)
    sobol = np.concatenate([scipy.stats.qmc.Sobol(2, seed=rng).random(count // REPLICATES) for _ in range(REPLICATES)])

    # The trace of W₀ is χ²(p·dof), and is independent of the shape of W₀.
    standard_score = special.ndtri(sobol[:, 0].clip(1e-9, 1 - 1e-9))
    size_score = _SIZE_SCORE_MEAN + _SIZE_SCORE_SD * standard_score
    trace = special.chdtri(p * dof, special.ndtr(-size_score).clip(max=1 - 1e-15))
    extra_dof = _ROUNDING * dof / (p + 0.5) if rounder else 0
    shape, shape_weight = _shapes(rng, count, p, dof, extra_dof)

    direction, mean_direction = rng.standard_normal((2, p, count))
    return References(
        m=m,
        gains=np.ascontiguousarray(dof / (shape * trace)),
        direction=direction**2 / (direction**2).sum(axis=0),
        mean_error=np.sqrt(special.chdtri(p, sobol[:, 1].clip(1e-12))),
        shift_cosine=mean_direction[0] / np.linalg.norm(mean_direction, axis=0),
        weight=shape_weight * _SIZE_SCORE_SD * np.exp((standard_score**2 - size_score**2) / 2),
        roughness=(shape**2).sum(axis=0) - (dof + p + 1) / (p * dof + 2),
    )


def _shapes(rng: np.random.Generator, count: int, p: int, dof: float, extra_dof: float) -> tuple[Floats, Floats]:
    """Return Wishart eigenvalues that add up to 1, of shape (p, count), and their importance weights.

    Half of each batch has `extra_dof` more degrees of freedom. The other half keeps every weight below 2; without it,
    too many extra degrees would bias the mean.
    """
    dof_by_half = [dof, dof + extra_dof] * REPLICATES
    per_half = count // len(dof_by_half)
    shape = np.concatenate([wishart_eigenvalues(rng, per_half, p, half_dof) for half_dof in dof_by_half]).T
    shape /= shape.sum(axis=0)
    # The two densities differ by a power of the determinant, divided by that power's mean.
    log_mean = special.multigammaln((dof + extra_dof) / 2, p) - special.multigammaln(dof / 2, p)
    log_mean -= math.lgamma(p * (dof + extra_dof) / 2) - math.lgamma(p * dof / 2)
    return shape, 2 * special.expit(log_mean - extra_dof / 2 * np.log(shape).sum(axis=0))


def signal_chances(simulated: References, limit: float, shift: float) -> Floats:
    """Return P(T² > limit) for each reference, by Ruben's series. `shift` is the Mahalanobis distance times √n."""
    half_p = len(simulated.gains) / 2
    # The terms are Poisson probabilities, so they vanish eight standard deviations past their mean.
    poisson_mean = limit / (2 * simulated.gains.min(axis=0))
    terms_needed = float(poisson_mean.max() + 8 * math.sqrt(poisson_mean.max()) + 12 - half_p)
    if terms_needed > _MAX_SERIES_TERMS:
        return _saddlepoint(simulated.gains, _noncentralities(simulated, shift), limit)

    # Start from the tail of χ²(p). Each term is what two more degrees of freedom add to it.
    chance = special.gammaincc(half_p, poisson_mean)
    term = np.exp(half_p * np.log(poisson_mean) - poisson_mean - math.lgamma(half_p + 1))
    n_terms = _TERM_STEP * math.ceil(max(terms_needed, 1) / _TERM_STEP)
    for k, remaining_weight in enumerate(_ruben(simulated, shift, n_terms)):
        chance += term * remaining_weight
        term *= poisson_mean / (half_p + k + 1)
    return chance.clip(1e-200, 1)


def _noncentralities(simulated: References, shift: float) -> Floats:
    """Return the noncentrality of each χ² variable, of shape (p, references), from the shift and the mean's error."""
    error = simulated.mean_error / math.sqrt(simulated.m)
    squared_distance = error**2 + shift**2 + 2 * shift * error * simulated.shift_cosine
    return simulated.direction * np.maximum(squared_distance, 0)


@lru_cache(maxsize=4)
def _ruben(simulated: References, shift: float, n_terms: int) -> Floats:
    """Return the weights of Ruben's series, of shape (n_terms, references).

    T² over the least gain is a mixture of χ²(p + 2k) variables. Row k is the weight beyond its first k + 1 parts.
    """
    ratio = simulated.gains.min(axis=0) / simulated.gains
    noncentrality = _noncentralities(simulated, shift)
    decay = 1 - ratio
    scaled_noncentrality = noncentrality * ratio
    weight = np.exp((np.log(ratio) - noncentrality).sum(axis=0) / 2)
    remaining = np.empty((n_terms, len(weight)))
    remaining[0] = 1 - weight
    # Ruben's convolutions over all earlier weights are geometric sums, so two running totals replace them.
    central_sum, noncentral_sum = np.zeros((2, *ratio.shape))
    for k in range(1, n_terms):
        central_sum += weight
        noncentral_sum *= decay
        noncentral_sum += central_sum
        central_sum *= decay
        weight = (central_sum.sum(axis=0) + np.einsum("ji,ji->i", scaled_noncentrality, noncentral_sum)) / (2 * k)
        remaining[k] = remaining[k - 1] - weight
    return np.maximum(remaining, 0, out=remaining)


def _saddlepoint(gains: Floats, noncentrality: Floats, limit: float) -> Floats:
    """Return P(T² > limit) by Lugannani and Rice's approximation, which is good to a few percent.

    With K the cumulant generating function of T², the saddlepoint is the s at which K′(s) equals the limit.
    """
    largest_gain = gains.max(axis=0)
    # The saddlepoint lies below 1/(2·largest_gain), so the bisection is in log(1 − 2·largest_gain·s).
    low = np.full(len(largest_gain), -30.0)
    high = np.full(len(largest_gain), 30.0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        saddlepoint = -np.expm1(middle) / (2 * largest_gain)
        inverse = 1 / (1 - gains / largest_gain + gains / largest_gain * np.exp(middle))  # 1/(1 − 2·gain·s)
        first_derivative = (gains * inverse * (1 + noncentrality * inverse)).sum(axis=0)
        is_above = first_derivative > limit
        low = np.where(is_above, middle, low)
        high = np.where(is_above, high, middle)
    cumulant = (np.log(inverse) + noncentrality * (inverse - 1)).sum(axis=0) / 2
    second_derivative = 2 * ((gains * inverse) ** 2 * (1 + 2 * noncentrality * inverse)).sum(axis=0)
    signed_root = np.sign(saddlepoint) * np.sqrt(np.maximum(2 * (saddlepoint * limit - cumulant), 1e-12))
    standardised = saddlepoint * np.sqrt(second_derivative)
    log_ratio = np.log(np.maximum(standardised / signed_root, 1e-300))
    correction = np.where(np.abs(signed_root) > 1e-3, log_ratio / signed_root, 0)
    return special.ndtr(-(signed_root + correction)).clip(1e-200, 1)
