"""The logarithm of the density of noncentral T², which stays finite where SciPy's densities underflow."""

import math
from typing import Any

import numpy as np
from scipy import special

from ...base.inputs import Floats

_LAPLACE_FROM = 50  # If a series' largest term has at least this index, Laplace's method is good to 1e-5.
_TERMS = 2 * _LAPLACE_FROM + 20  # These are enough for a series that peaks earlier to die away.


def log_t2_density(t2: Any, p: Any, dof: Any, noncentrality: Any) -> Floats:
    """Return the log density of z′S⁻¹z at `t2`, for z ~ N(μ, I) with μ′μ the noncentrality, and S on `dof` degrees.

    That is a scaled noncentral F, as in Yen and Tang's Theorem 1, or a noncentral χ² if `dof` is infinite. Either
    density is the central one times a hypergeometric series. The arguments broadcast.
    """
    half_p = p / 2
    if np.ndim(dof) == 0 and math.isinf(dof):
        log_central = (half_p - 1) * np.log(t2) - t2 / 2 - half_p * math.log(2) - special.gammaln(half_p)
        log_series = log_hypergeometric(None, half_p, noncentrality * t2 / 4)
    else:
        half_total_dof = (dof + 1) / 2
        ratio = t2 / dof
        log_constant = np.log(dof) + special.betaln(half_p, half_total_dof - half_p)
        log_central = (half_p - 1) * np.log(ratio) - half_total_dof * np.log1p(ratio) - log_constant
        log_series = log_hypergeometric(half_total_dof, half_p, noncentrality / 2 * ratio / (1 + ratio))
    return log_central - noncentrality / 2 + log_series


def log_hypergeometric(a: Any, b: Any, z: Any) -> Floats:
    """Return log ₁F₁(a; b; z) for a ≥ b > 0 and z ≥ 0, or log ₀F₁(; b; z) if a is None. a and b broadcast to z.

    A series that peaks early is summed, and one that peaks late is approximated by Laplace's method.
    """
    z = np.asarray(z, dtype=float)
    peak = _peak_index(a, b, z)
    early = peak < _LAPLACE_FROM
    if early.all():
        return _log_series(a, b, z)

    def select(parameter: Any, mask: Any) -> Any:
        """Return a parameter's values where the mask is true, or None if the series has no such parameter."""
        return None if parameter is None else np.full(z.shape, parameter)[mask]

    late = ~early
    result = np.empty(z.shape)
    result[...] = special.gammaln(b) - (0 if a is None else special.gammaln(a))  # the factor that Laplace's omits
    result[late] += _log_laplace(select(a, late), select(b, late), z[late], peak[late])
    if early.any():
        result[early] = _log_series(select(a, early), select(b, early), z[early])
    return result


def _peak_index(a: Any, b: Any, z: Floats) -> Floats:
    """Return the index of the largest term. The ratio of neighbouring terms is 1 there, which gives a quadratic."""
    linear = b if a is None else b - z
    constant = z if a is None else (a - 0.5) * z
    discriminant = linear**2 + 4 * (constant - (b - 0.5) / 2)
    return (np.sqrt(np.maximum(discriminant, 0)) - linear) / 2


def _log_laplace(a: Any, b: Any, z: Floats, peak: Floats) -> Floats:
    """Return the series' logarithm by Laplace's method, without the factor Γ(b)/Γ(a).

    That is the largest term, at the index `peak`, times the peak's width, with the correction of the next order.
    """
    log_term = peak * np.log(z) - special.gammaln(peak + 1) - special.gammaln(b + peak)
    # The derivatives of log Γ(x), from the second on, are close to powers of 1/(x − ½). A term has up to three Γs.
    of_index = 1 / (peak + 0.5)
    of_b = 1 / (b + peak - 0.5)
    of_a = np.zeros_like(peak)
    if a is not None:
        log_term += special.gammaln(a + peak)
        of_a = 1 / (a + peak - 0.5)
    curvature = of_index + of_b - of_a
    skew = of_index**2 + of_b**2 - of_a**2
    kurtosis = of_index**2 * of_index + of_b**2 * of_b - of_a**2 * of_a  # A square is far quicker than a cube.
    correction = (5 * skew**2 / (24 * curvature) - kurtosis / 4) / curvature**2
    return log_term + 0.5 * np.log(2 * np.pi / curvature) + correction


def _log_series(a: Any, b: Any, z: Floats) -> Floats:
    """Return the series' logarithm by summing its terms."""
    if a is not None:
        return np.log(special.hyp1f1(a, b, z))
    total = np.ones_like(z)
    term = np.ones_like(z)
    for k in range(_TERMS):
        term *= z / ((b + k) * (k + 1))
        total += term
    return np.log(total)
