"""In-control distributions of the determinant, trace and likelihood-ratio statistics.

Throughout, `within` is a subgroup's degrees of freedom (n − 1), and `dof` is the reference's, which is
infinite for a known covariance.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from scipy import special

from .inputs import Floats, generator
from .wishart import bartlett

Groups = Mapping[int, Any]  # degrees of freedom → how many groups have them (a number, or an array)
_INVERT_UP_TO = 200  # the χ² degrees of freedom past which three cumulants give the tail within 1%
_SIMULATE_BELOW = 60  # the reference's spare degrees of freedom under which the trace needs simulating

# Simulating the trace: more draws give steadier limits, and take longer.
_TRACE_CELLS = 2e6  # of drawn matrices, in all
_FEWEST_DRAWS, _MOST_DRAWS, _MOST_HEAVY_DRAWS = 1_000, 10_000, 60_000
_HEAVY_UP_TO = 15  # spare degrees of freedom, up to which the tail is heavy

# Inverting the determinant's characteristic function: a longer period aliases less, and needs more nodes.
_NODES = 400
_PERIOD, _REACH = 45, 20  # in standard deviations; beyond the reach a tail is taken as 0

# Euler inversion: the aliasing error is about exp(−damping), and rounding error grows as exp(damping/2).
_DAMPING = 16
_EULER_TERMS, _EULER_ORDER = 60, 11  # terms summed, and the order of the binomial average of the last partial sums


def _root(function: Callable[[float], float], start: float, step: float) -> float:
    """The zero of an increasing function."""
    low, high = start - step, start + step
    while function(low) > 0:
        low -= 2 * (start - low)
    while function(high) < 0:
        high += 2 * (high - start)
    return float(scipy.optimize.brentq(function, low, high, xtol=1e-10 * step))


def log_det_cdf(value: float, p: int, within: int, dof: float) -> float:
    """P(log|S|/|S₀| ≤ value), from the characteristic function of a product of χ² variables."""
    top = (within - np.arange(p)) / 2
    bottom = np.empty(0) if math.isinf(dof) else (dof - np.arange(p)) / 2
    value += p * math.log(within / 2) - len(bottom) * math.log(min(dof, 1e300) / 2)
    centre = special.digamma(top).sum() - special.digamma(bottom).sum()
    spread = math.sqrt(special.polygamma(1, np.r_[top, bottom]).sum())
    if abs(value - centre) > _REACH * spread:
        return float(value > centre)
    t = (np.arange(_NODES) + 0.5) * (2 * math.pi / (_PERIOD * spread))
    log_cf = (special.loggamma(top + 1j * t[:, None]) - special.gammaln(top)).sum(axis=1)
    log_cf += (special.loggamma(bottom - 1j * t[:, None]) - special.gammaln(bottom)).sum(axis=1)
    integral = (np.exp(log_cf - 1j * t * value).imag / t).sum() * 2 * t[0]  # Gil-Pelaez's, by the midpoint rule
    return float(np.clip(0.5 - integral / math.pi, 0, 1))


@lru_cache(maxsize=256)
def determinant_limits(p: int, within: int, dof: float, alpha: float) -> tuple[float, float]:
    """Exact limits for √(|S|/|S₀|), with alpha/2 beyond each."""

    def quantile(level: float) -> float:
        return math.exp(_root(lambda x: log_det_cdf(x, p, within, dof) - level, 0, 1) / 2)

    return quantile(alpha / 2), quantile(1 - alpha / 2)


@lru_cache(maxsize=256)
def three_sigma_limits(p: int, within: int, dof: float) -> tuple[float, float, float]:
    """The textbook limits for √(|S|/|S₀|), by equations (5) to (7), and their true false-alarm rate."""
    half = (within - np.arange(p)) / 2
    mean = math.exp((special.gammaln(half + 0.5) - special.gammaln(half) + math.log(2 / within) / 2).sum())
    sigma = math.sqrt(np.prod(2 * half / within) - mean**2)
    lower, upper = max(mean - 3 * sigma, 0), mean + 3 * sigma
    return lower, upper, determinant_rate(lower, upper, p, within, dof)


def determinant_rate(lower: float, upper: float, p: int, within: int, dof: float) -> float:
    below = log_det_cdf(2 * math.log(lower), p, within, dof) if lower else 0
    return below + 1 - log_det_cdf(2 * math.log(upper), p, within, dof)


def trace_tail(value: float, p: int, within: int, dof: float) -> float:
    """P((n − 1) tr(S₀⁻¹S) > value)."""
    if math.isinf(dof):
        return float(special.chdtrc(p * within, value))
    if dof - p >= _SIMULATE_BELOW:
        scale, bottom = _mckeon(p, within, dof)
        return float(special.fdtrc(p * within, bottom, value / scale))
    shapes, bottom = _trace_shapes(p, within, dof)
    return float(special.fdtrc(p * within, bottom, value / shapes).mean())


def trace_limits(p: int, within: Any, dof: Any, alpha: float) -> tuple[Floats, Floats]:
    """Two-sided limits for that trace, for arrays of `within` and `dof`."""
    within, dof = np.broadcast_arrays(within, np.asarray(dof, dtype=float))
    levels = np.array([[alpha / 2], [1 - alpha / 2]])
    limits = np.empty((2, len(dof)))
    known, short = np.isinf(dof), dof - p < _SIMULATE_BELOW
    limits[:, known] = special.chdtri(p * within[known], 1 - levels)
    long = ~known & ~short
    scale, bottom = _mckeon(p, within[long], dof[long])
    limits[:, long] = scale * special.fdtri(p * within[long], bottom, levels)
    for i in np.flatnonzero(short):
        limits[:, i] = [_short_trace_quantile(p, int(within[i]), float(dof[i]), level) for level in levels[:, 0]]
    return limits[0], limits[1]


def _mckeon(p: int, within: Any, dof: Any) -> tuple[Any, Any]:
    """The scaled F with the trace's mean and variance: its scale and its second degrees of freedom."""
    ratio = (dof + within - p - 1) * (dof - 1) / ((dof - p - 3) * (dof - p))
    bottom = 4 + (p * within + 2) / (ratio - 1)
    return dof * p * within * (bottom - 2) / (bottom * (dof - p - 1)), bottom


@lru_cache(maxsize=256)
def _short_trace_quantile(p: int, within: int, dof: float, level: float) -> float:
    start = math.log(p * within)
    return math.exp(_root(lambda x: 1 - trace_tail(math.exp(x), p, within, dof) - level, start, 1))


@lru_cache(maxsize=32)
def _trace_shapes(p: int, within: int, dof: float) -> tuple[Floats, float]:
    """Draws of the factor that multiplies an exact F variable in the trace, and that F's second dof.

    The trace has the same distribution with p and `within` exchanged, so the smaller is the dimension.
    """
    small, large = min(p, within), max(p, within)
    spare, rng = dof - p + small, generator(None)
    most = _MOST_DRAWS if dof - p > _HEAVY_UP_TO else _MOST_HEAVY_DRAWS
    draws = int(np.clip(_TRACE_CELLS // small**2, _FEWEST_DRAWS, most))
    top, bottom = bartlett(rng, draws, small, large), bartlett(rng, draws, small, spare)
    trace, bottom_size, top_size = ((each**2).sum(axis=(1, 2)) for each in (np.linalg.solve(bottom, top), bottom, top))
    return dof * trace * bottom_size / top_size * large / spare, small * spare


def _likelihood_terms(groups: Groups, known: bool) -> list[tuple[Any, Any]]:
    """The statistic's cumulants are sums over the groups, less one term for their pool if it is estimated."""
    pool = [] if known else [(sum(dof * number for dof, number in groups.items()), -1)]
    return [*groups.items(), *pool]


def _large_sample_dof(p: int, groups: Groups, known: bool) -> Any:
    """Of the χ² that the statistic tends to: a covariance's free entries, for each group that is compared."""
    return p * (p + 1) / 2 * (sum(groups.values()) - (not known))


def likelihood_ratio_tail(value: float, p: int, groups: Groups, known: bool) -> float:
    """P(W > value) for the modified likelihood ratio over these groups: MLRT, or Box's M if not `known`."""
    if _large_sample_dof(p, groups, known) > _INVERT_UP_TO:
        shift, scale, freedom = _three_cumulants(p, groups, known)
        return float(special.chdtrc(freedom, max(value - shift, 0) / scale))
    if value <= 0:
        return 1.0
    # Abate and Whitt's Euler inversion of the Laplace transform, which is a product of gamma functions.
    k = np.arange(_EULER_TERMS)
    s = (_DAMPING + 2j * math.pi * k) / (2 * value)
    log_transform = sum(number * _log_moment(p, dof, s) for dof, number in _likelihood_terms(groups, known))
    terms = (-1.0) ** k * ((1 - np.exp(log_transform)) / s).real * np.where(k, 1, 0.5)
    last_sums = np.cumsum(terms)[-_EULER_ORDER - 1 :]
    binomial = special.comb(_EULER_ORDER, np.arange(_EULER_ORDER + 1))
    tail = math.exp(_DAMPING / 2) / value * (last_sums @ binomial) / 2**_EULER_ORDER
    return float(np.clip(tail, 0, 1))


def _log_moment(p: int, dof: float, s: np.ndarray) -> np.ndarray:
    """log E[exp(−sW)] for one group against a known covariance."""
    if dof > 1e4:  # the gamma functions would cancel to noise, and W is a scaled χ² by now
        return -p * (p + 1) / 4 * np.log(1 + 2 * s / (1 - (2 * p**2 + 3 * p - 1) / (6 * dof * (p + 1))))
    half, grown = np.arange(p) / 2, dof * (0.5 + s)
    gammas = (special.loggamma(grown[:, None] - half) - special.gammaln(dof / 2 - half)).sum(axis=1)
    return gammas + p * dof * s * (1 + math.log(2 / dof)) - p * grown * np.log(1 + 2 * s)


def _three_cumulants(p: int, groups: Groups, known: bool) -> tuple[Any, Any, Any]:
    """The shift, scale and degrees of freedom of the χ² that has the statistic's first three cumulants."""
    mean = variance = third = 0.0
    for dof, number in _likelihood_terms(groups, known):
        dof = np.minimum(dof, 1e6)  # the cumulants have reached their limits, and would only lose digits
        half = (np.asarray(dof)[..., None] - np.arange(p)) / 2
        mean += number * dof * (p * np.log(dof / 2) - special.digamma(half).sum(axis=-1))
        variance += number * dof * (dof * special.polygamma(1, half).sum(axis=-1) - 2 * p)
        third += number * dof * (-(dof**2) * special.polygamma(2, half).sum(axis=-1) - 4 * p)
    scale = third / (4 * variance)
    freedom = variance / (2 * scale**2)
    return mean - scale * freedom, scale, freedom


def likelihood_ratio_limits(p: int, groups: Groups, known: bool, alpha: float) -> Floats:
    """The upper limit at each of several points; `groups` holds an array of counts per dof."""
    shift, scale, freedom = _three_cumulants(p, groups, known)
    limits = shift + scale * special.chdtri(freedom, alpha)
    for i in np.flatnonzero(_large_sample_dof(p, groups, known) <= _INVERT_UP_TO):
        here = tuple((dof, int(number[i])) for dof, number in groups.items() if number[i])
        limits[i] = _exact_limit(p, here, known, alpha, float(limits[i]))
    return limits


@lru_cache(maxsize=1024)
def _exact_limit(p: int, groups: tuple[tuple[int, int], ...], known: bool, alpha: float, near: float) -> float:
    return _root(lambda value: alpha - likelihood_ratio_tail(value, p, dict(groups), known), near, near / 20)
