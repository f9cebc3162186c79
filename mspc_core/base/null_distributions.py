"""In-control distributions of the determinant, trace and likelihood-ratio statistics.

Throughout, `within` is a subgroup's degrees of chi2_dof (n − 1), and `dof` is the reference's, which is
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

Groups = Mapping[int, Any]  # For each number of degrees of chi2_dof, how many groups have it: a number or an array.
_INVERT_UP_TO = 200  # Beyond so many χ² degrees of chi2_dof, three cumulants give the tail within 1%.
_SIMULATE_BELOW = 60  # With fewer spare degrees of chi2_dof (dof − p) in the reference, the trace must be simulated.

# Simulating the trace: more draws give steadier limits, and take longer.
_TRACE_CELLS = 2e6  # The cells of all the drawn matrices together.
_FEWEST_DRAWS = 1_000
_MOST_DRAWS = 10_000
_MOST_HEAVY_DRAWS = 60_000  # This takes the place of _MOST_DRAWS when the tail is heavy.
_HEAVY_UP_TO = 15  # The tail is heavy up to so many spare degrees of chi2_dof.

# Inverting the determinant's characteristic function: a longer period aliases less, and needs more nodes.
_NODES = 400
_PERIOD = 45  # In standard deviations.
_REACH = 20  # Beyond so many standard deviations, a tail is taken as 0.

# Euler inversion: the aliasing error is about exp(−damping), and rounding error grows as exp(damping/2).
_DAMPING = 16
_EULER_TERMS = 60  # The number of terms that are summed.
_EULER_ORDER = 11  # The order of the binomial average of the last partial sums.


def _root(function: Callable[[float], float], start: float, step: float) -> float:
    """Return the zero of an increasing function. The search begins within `step` of `start`, and widens."""
    low = start - step
    high = start + step
    while function(low) > 0:
        low -= 2 * (start - low)
    while function(high) < 0:
        high += 2 * (high - start)
    return float(scipy.optimize.brentq(function, low, high, xtol=1e-10 * step))


def log_det_cdf(value: float, p: int, within: int, dof: float) -> float:
    """Return P(log(|S|/|S₀|) ≤ value), where S is a subgroup's covariance matrix and S₀ is the reference's.

    Each determinant is a product of χ² variables, so the characteristic function is a product of gamma functions.
    It is inverted by Gil-Pelaez's formula, with the midpoint rule.
    """
    subgroup_shapes = (within - np.arange(p)) / 2
    reference_shapes = np.empty(0) if math.isinf(dof) else (dof - np.arange(p)) / 2
    value += p * math.log(within / 2) - len(reference_shapes) * math.log(min(dof, 1e300) / 2)
    mean = special.digamma(subgroup_shapes).sum() - special.digamma(reference_shapes).sum()
    sd = math.sqrt(special.polygamma(1, np.r_[subgroup_shapes, reference_shapes]).sum())
    if abs(value - mean) > _REACH * sd:
        return float(value > mean)
    nodes = (np.arange(_NODES) + 0.5) * (2 * math.pi / (_PERIOD * sd))
    imaginary = 1j * nodes[:, None]
    log_characteristic = (special.loggamma(subgroup_shapes + imaginary) - special.gammaln(subgroup_shapes)).sum(axis=1)
    reference_terms = special.loggamma(reference_shapes - imaginary) - special.gammaln(reference_shapes)
    log_characteristic += reference_terms.sum(axis=1)
    integrand = np.exp(log_characteristic - 1j * nodes * value).imag / nodes
    integral = integrand.sum() * 2 * nodes[0]  # The first node is at half the spacing.
    return float(np.clip(0.5 - integral / math.pi, 0, 1))


@lru_cache(maxsize=256)
def determinant_limits(p: int, within: int, dof: float, alpha: float) -> tuple[float, float]:
    """Return the exact LCL and UCL for √(|S|/|S₀|), with probability alpha/2 beyond each."""

    def quantile(level: float) -> float:
        return math.exp(_root(lambda x: log_det_cdf(x, p, within, dof) - level, 0, 1) / 2)

    return quantile(alpha / 2), quantile(1 - alpha / 2)


@lru_cache(maxsize=256)
def three_sigma_limits(p: int, within: int, dof: float) -> tuple[float, float, float]:
    """Return the standard three-sigma LCL and UCL for √(|S|/|S₀|), and their true false-alarm rate.

    The limits are those of Tang and Barnett, equations (5) to (7).
    """
    shapes = (within - np.arange(p)) / 2
    mean = math.exp((special.gammaln(shapes + 0.5) - special.gammaln(shapes) + math.log(2 / within) / 2).sum())
    sigma = math.sqrt(np.prod(2 * shapes / within) - mean**2)
    lower = max(mean - 3 * sigma, 0)
    upper = mean + 3 * sigma
    return lower, upper, determinant_rate(lower, upper, p, within, dof)


def determinant_rate(lower: float, upper: float, p: int, within: int, dof: float) -> float:
    """Return the probability that √(|S|/|S₀|) falls outside these limits when the process is in control."""
    below = log_det_cdf(2 * math.log(lower), p, within, dof) if lower else 0
    return below + 1 - log_det_cdf(2 * math.log(upper), p, within, dof)


def trace_tail(value: float, p: int, within: int, dof: float) -> float:
    """Return P((n − 1) tr(S₀⁻¹S) > value)."""
    if math.isinf(dof):
        return float(special.chdtrc(p * within, value))
    if dof - p >= _SIMULATE_BELOW:
        scale, denominator_dof = _mckeon(p, within, dof)
        return float(special.fdtrc(p * within, denominator_dof, value / scale))
    scales, denominator_dof = _trace_scales(p, within, dof)
    return float(special.fdtrc(p * within, denominator_dof, value / scales).mean())


def trace_limits(p: int, within: Any, dof: Any, alpha: float) -> tuple[Floats, Floats]:
    """Return the LCL and UCL for (n − 1) tr(S₀⁻¹S) at each point. `within` and `dof` have a value per point."""
    within, dof = np.broadcast_arrays(within, np.asarray(dof, dtype=float))
    levels = np.array([[alpha / 2], [1 - alpha / 2]])
    limits = np.empty((2, len(dof)))
    known = np.isinf(dof)
    simulated = dof - p < _SIMULATE_BELOW
    approximated = ~known & ~simulated
    limits[:, known] = special.chdtri(p * within[known], 1 - levels)
    scale, denominator_dof = _mckeon(p, within[approximated], dof[approximated])
    limits[:, approximated] = scale * special.fdtri(p * within[approximated], denominator_dof, levels)
    for i in np.flatnonzero(simulated):
        limits[:, i] = [_simulated_trace_quantile(p, int(within[i]), float(dof[i]), level) for level in levels[:, 0]]
    lower, upper = limits
    return lower, upper


def _mckeon(p: int, within: Any, dof: Any) -> tuple[Any, Any]:
    """Return the scale and the denominator dof of McKeon's F, which has the trace's mean and variance."""
    ratio = (dof + within - p - 1) * (dof - 1) / ((dof - p - 3) * (dof - p))
    denominator_dof = 4 + (p * within + 2) / (ratio - 1)
    return dof * p * within * (denominator_dof - 2) / (denominator_dof * (dof - p - 1)), denominator_dof


@lru_cache(maxsize=256)
def _simulated_trace_quantile(p: int, within: int, dof: float, level: float) -> float:
    start = math.log(p * within)
    return math.exp(_root(lambda x: 1 - trace_tail(math.exp(x), p, within, dof) - level, start, 1))


@lru_cache(maxsize=32)
def _trace_scales(p: int, within: int, dof: float) -> tuple[Floats, float]:
    """Return draws of the factor that multiplies an exact F variable in the trace, and that F's denominator dof.

    The trace has the same distribution with p and `within` exchanged, so the smaller is taken as the dimension.
    """
    dimension = min(p, within)
    subgroup_dof = max(p, within)
    reference_dof = dof - p + dimension
    most_draws = _MOST_DRAWS if dof - p > _HEAVY_UP_TO else _MOST_HEAVY_DRAWS
    draws = int(np.clip(_TRACE_CELLS // dimension**2, _FEWEST_DRAWS, most_draws))
    rng = generator(None)
    subgroup_factors = bartlett(rng, draws, dimension, subgroup_dof)
    reference_factors = bartlett(rng, draws, dimension, reference_dof)
    trace = _sums_of_squares(np.linalg.solve(reference_factors, subgroup_factors))
    reference_size = _sums_of_squares(reference_factors)
    subgroup_size = _sums_of_squares(subgroup_factors)
    scales = dof * trace * reference_size / subgroup_size * subgroup_dof / reference_dof
    return scales, dimension * reference_dof


def _sums_of_squares(matrices: Floats) -> Floats:
    return (matrices**2).sum(axis=(1, 2))


def _likelihood_terms(groups: Groups, known: bool) -> list[tuple[Any, Any]]:
    """Return the terms of the statistic's cumulants, as pairs of degrees of chi2_dof and a multiplier.

    The cumulants are sums over the groups. If the covariance is estimated, one term for their pool is subtracted.
    """
    terms = list(groups.items())
    if not known:
        pooled_dof = sum(dof * number for dof, number in groups.items())
        terms.append((pooled_dof, -1))
    return terms


def _large_sample_dof(p: int, groups: Groups, known: bool) -> Any:
    """Return the degrees of chi2_dof of the limiting χ²: a covariance's free entries, for each group compared."""
    n_groups = sum(groups.values())
    n_compared = n_groups if known else n_groups - 1
    return p * (p + 1) / 2 * n_compared


def likelihood_ratio_tail(value: float, p: int, groups: Groups, known: bool) -> float:
    """Return P(W > value) for the modified likelihood ratio W of these groups: MLRT, or Box's M if not `known`."""
    if _large_sample_dof(p, groups, known) > _INVERT_UP_TO:
        shift, scale, chi2_dof = _three_cumulants(p, groups, known)
        return float(special.chdtrc(chi2_dof, max(value - shift, 0) / scale))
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
    """Return log E[exp(−sW)], the log of the Laplace transform, for one group against a known covariance."""
    if dof > 1e4:  # The gamma functions would cancel to noise, and W is a scaled χ² by now.
        correction = 1 - (2 * p**2 + 3 * p - 1) / (6 * dof * (p + 1))
        return -p * (p + 1) / 4 * np.log(1 + 2 * s / correction)
    offsets = np.arange(p) / 2
    shapes = dof * (0.5 + s)
    log_gammas = (special.loggamma(shapes[:, None] - offsets) - special.gammaln(dof / 2 - offsets)).sum(axis=1)
    return log_gammas + p * dof * s * (1 + math.log(2 / dof)) - p * shapes * np.log(1 + 2 * s)


def _three_cumulants(p: int, groups: Groups, known: bool) -> tuple[Any, Any, Any]:
    """Return the shift, scale and degrees of freedom of the χ² that has the statistic's first three cumulants."""
    mean = variance = third = 0.0
    for dof, number in _likelihood_terms(groups, known):
        dof = np.minimum(dof, 1e6)  # The cumulants have reached their limits here, and would only lose digits.
        shapes = (np.asarray(dof)[..., None] - np.arange(p)) / 2
        mean += number * dof * (p * np.log(dof / 2) - special.digamma(shapes).sum(axis=-1))
        variance += number * dof * (dof * special.polygamma(1, shapes).sum(axis=-1) - 2 * p)
        third += number * dof * (-(dof**2) * special.polygamma(2, shapes).sum(axis=-1) - 4 * p)
    scale = third / (4 * variance)
    chi2_dof = variance / (2 * scale**2)
    return mean - scale * chi2_dof, scale, chi2_dof


def likelihood_ratio_limits(p: int, groups: Groups, known: bool, alpha: float) -> Floats:
    """Return the UCL for W at each of several points. Each count in `groups` is an array with a value per point."""
    shift, scale, chi2_dof = _three_cumulants(p, groups, known)
    limits = shift + scale * special.chdtri(chi2_dof, alpha)
    for i in np.flatnonzero(_large_sample_dof(p, groups, known) <= _INVERT_UP_TO):
        groups_at_point = tuple((dof, int(number[i])) for dof, number in groups.items() if number[i])
        limits[i] = _exact_limit(p, groups_at_point, known, alpha, float(limits[i]))
    return limits


@lru_cache(maxsize=1024)
def _exact_limit(p: int, groups: tuple[tuple[int, int], ...], known: bool, alpha: float, guess: float) -> float:
    return _root(lambda value: alpha - likelihood_ratio_tail(value, p, dict(groups), known), guess, guess / 20)
