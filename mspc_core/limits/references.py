"""Simulated references, and the exact chance of an alarm given each.

Given a reference, T² is a weighted sum of noncentral χ²(1) variables. Two things about the reference matter
most: the overall size of its covariance and the error in its mean. Those are spread evenly by Sobol points,
and large covariances, whose charts hardly ever alarm, are drawn more often and weighted down. So are
round ones, with no small eigenvalue, when the aim is the mean run length, which they dominate.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from scipy import special

from ..base.inputs import Floats, generator
from ..base.wishart import wishart_eigenvalues

REPLICATES = 16  # independent batches, whose spread gives the standard error
_TILT, _STRETCH = 0.6, 1.3  # of the normal score of the covariance's size: more favours the rare large ones
_ROUNDING = 3.0  # round shapes come from a Wishart with about this many times dof/p more degrees of freedom
_SERIES_UP_TO = 500  # terms of Ruben's series, which is exact but slower than the saddlepoint
_TERM_STEP = 32  # the terms are rounded up to a multiple of this, so that nearby limits share one cached series
_BISECTIONS = 45  # for the saddlepoint, which they find to about twelve digits


@dataclass(frozen=True, eq=False)
class References:
    """Arrays have a column per reference."""

    m: float
    gains: Floats  # the eigenvalues of S⁻¹Σ
    direction: Floats  # squared components of a random unit vector
    error: Floats  # the length of Z₀
    along: Floats  # the cosine between Z₀ and a shift
    weight: Floats
    roughness: Floats  # how unequal the eigenvalues are, less its known mean


@lru_cache(maxsize=12)
def references(p: int, dof: float, m: float, count: int, rounder: bool = False) -> References:
    rng = generator(count)
    even = np.concatenate([scipy.stats.qmc.Sobol(2, seed=rng).random(count // REPLICATES) for _ in range(REPLICATES)])
    plain = special.ndtri(even[:, 0].clip(1e-9, 1 - 1e-9))
    score = _TILT + _STRETCH * plain
    size = special.chdtri(p * dof, special.ndtr(-score).clip(max=1 - 1e-15))
    shape, shape_weight = _shapes(rng, count, p, dof, _ROUNDING * dof / (p + 0.5) if rounder else 0)
    direction, toward = rng.standard_normal((2, p, count))
    return References(
        m=m,
        gains=np.ascontiguousarray(dof / (shape * size)),
        direction=direction**2 / (direction**2).sum(axis=0),
        error=np.sqrt(special.chdtri(p, even[:, 1].clip(1e-12))),
        along=toward[0] / np.linalg.norm(toward, axis=0),
        weight=shape_weight * _STRETCH * np.exp((plain**2 - score**2) / 2),
        roughness=(shape**2).sum(axis=0) - (dof + p + 1) / (p * dof + 2),
    )


def _shapes(rng: np.random.Generator, count: int, p: int, dof: float, extra: float) -> tuple[Floats, Floats]:
    """Wishart eigenvalues that add up to 1, and their weights. Half of each batch has `extra` degrees of freedom.

    The other half keeps every weight below 2; without it, too many extra degrees bias the mean.
    """
    halves = [dof, dof + extra] * REPLICATES
    shape = np.concatenate([wishart_eigenvalues(rng, count // len(halves), p, each) for each in halves]).T
    shape /= shape.sum(axis=0)
    # The two densities differ by a power of the determinant, divided by that power's mean.
    log_mean = special.multigammaln((dof + extra) / 2, p) - special.multigammaln(dof / 2, p)
    log_mean -= math.lgamma(p * (dof + extra) / 2) - math.lgamma(p * dof / 2)
    return shape, 2 * special.expit(log_mean - extra / 2 * np.log(shape).sum(axis=0))


def signal_chances(drawn: References, limit: float, shift: float) -> Floats:
    """P(T² > limit) for each reference. `shift` is the Mahalanobis distance times √n."""
    least = drawn.gains.min(axis=0)
    half = limit / (2 * least)
    # The terms are Poisson probabilities with mean `half`, so they vanish eight standard deviations past it.
    needed = float(half.max() + 8 * math.sqrt(half.max()) + 12 - len(drawn.gains) / 2)
    if needed > _SERIES_UP_TO:
        return _saddlepoint(drawn.gains, _noncentralities(drawn, shift), limit)
    order = len(drawn.gains) / 2
    term = np.exp(order * np.log(half) - half - math.lgamma(order + 1))
    chance = special.gammaincc(order, half)
    terms = _TERM_STEP * math.ceil(max(needed, 1) / _TERM_STEP)
    for k, remaining in enumerate(_ruben(drawn, shift, terms)):
        chance += term * remaining
        term *= half / (order + k + 1)
    return chance.clip(1e-200, 1)


def _noncentralities(drawn: References, shift: float) -> Floats:
    error = drawn.error / math.sqrt(drawn.m)
    return drawn.direction * np.maximum(error**2 + shift**2 + 2 * shift * error * drawn.along, 0)


@lru_cache(maxsize=4)
def _ruben(drawn: References, shift: float, terms: int) -> Floats:
    """T²/least gain is a mixture of χ²(p + 2k). Row k is the mixture's weight beyond its first k + 1 parts."""
    ratio, noncentrality = drawn.gains.min(axis=0) / drawn.gains, _noncentralities(drawn, shift)
    decay, pull = 1 - ratio, noncentrality * ratio
    weight = np.exp((np.log(ratio) - noncentrality).sum(axis=0) / 2)
    remaining = np.empty((terms, len(weight)))
    remaining[0] = 1 - weight
    # Ruben's convolutions over all earlier weights are geometric sums, so two running totals replace them.
    plain, ramped = np.zeros((2, *ratio.shape))
    for k in range(1, terms):
        plain += weight
        ramped *= decay
        ramped += plain
        plain *= decay
        weight = (plain.sum(axis=0) + np.einsum("ji,ji->i", pull, ramped)) / (2 * k)
        remaining[k] = remaining[k - 1] - weight
    return np.maximum(remaining, 0, out=remaining)


def _saddlepoint(gains: Floats, noncentrality: Floats, limit: float) -> Floats:
    """Lugannani and Rice's approximation, good to a few percent, for limits too high for the series."""
    top = gains.max(axis=0)
    # The saddlepoint s lies below 1/(2·top), so bisect in log(1 − 2·top·s).
    low, high = np.full((2, len(top)), [[-30.0], [30.0]])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        s = -np.expm1(middle) / (2 * top)
        inverse = 1 / (1 - gains / top + gains / top * np.exp(middle))
        above = (gains * inverse * (1 + noncentrality * inverse)).sum(axis=0) > limit
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    cumulant = (np.log(inverse) + noncentrality * (inverse - 1)).sum(axis=0) / 2
    curve = 2 * ((gains * inverse) ** 2 * (1 + 2 * noncentrality * inverse)).sum(axis=0)
    r, v = np.sign(s) * np.sqrt(np.maximum(2 * (s * limit - cumulant), 1e-12)), s * np.sqrt(curve)
    correction = np.where(np.abs(r) > 1e-3, np.log(np.maximum(v / r, 1e-300)) / r, 0)
    return special.ndtr(-(r + correction)).clip(1e-200, 1)
