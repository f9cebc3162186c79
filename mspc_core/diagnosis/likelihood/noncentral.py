"""Log densities of noncentral T² that stay finite where SciPy's underflow."""

import math
from typing import Any

import numpy as np
from scipy import special

from ...base.inputs import Floats

_LAPLACE_FROM = 50  # the series' peak index past which Laplace's method is good to 1e-5
_TERMS = 2 * _LAPLACE_FROM + 20  # enough for a series that peaks before that to die away


def log_hypergeometric(a: Any, b: Any, z: Any) -> Floats:
    """log ₁F₁(a; b; z) for a ≥ b > 0 and z ≥ 0, or log ₀F₁(; b; z) when a is None. Both broadcast to z."""
    z = np.asarray(z, dtype=float)
    peak = _peak_index(a, b, z)
    near = peak < _LAPLACE_FROM
    if near.all():
        return _log_series(a, b, z)
    result, far, each_b = np.empty(z.shape), ~near, np.full(z.shape, b)
    result[...] = special.gammaln(b) - (0 if a is None else special.gammaln(a))  # the far terms' common factor
    each_a = None if a is None else np.full(z.shape, a)
    result[far] += _log_laplace(None if each_a is None else each_a[far], each_b[far], z[far], peak[far])
    if near.any():
        result[near] = _log_series(None if each_a is None else each_a[near], each_b[near], z[near])
    return result


def _peak_index(a: Any, b: Any, z: Floats) -> Floats:
    """The series' terms peak where the ratio of neighbours is 1, which is a quadratic in the index."""
    linear, constant = (b, z) if a is None else (b - z, (a - 0.5) * z)
    discriminant = linear**2 + 4 * (constant - (b - 0.5) / 2)
    return (np.sqrt(np.maximum(discriminant, 0)) - linear) / 2


def _log_laplace(a: Any, b: Any, z: Floats, k: Floats) -> Floats:
    """Laplace's method: the largest term, at index k, times the peak's width, with the next-order correction.

    The factor Γ(b)/Γ(a) is left out.
    """
    term = k * np.log(z) - special.gammaln(k + 1) - special.gammaln(b + k)
    # The derivatives of log Γ(x), from the second on, are close to powers of 1/(x − ½).
    first, second, third = 1 / (k + 0.5), 1 / (b + k - 0.5), np.zeros_like(k)
    if a is not None:
        term += special.gammaln(a + k)
        third = 1 / (a + k - 0.5)
    curve, skew = first + second - third, first**2 + second**2 - third**2
    kurtosis = first**2 * first + second**2 * second - third**2 * third  # a square is far quicker than a cube
    correction = (5 * skew**2 / (24 * curve) - kurtosis / 4) / curve**2
    return term + 0.5 * np.log(2 * np.pi / curve) + correction


def _log_series(a: Any, b: Any, z: Floats) -> Floats:
    if a is not None:
        return np.log(special.hyp1f1(a, b, z))
    total, term = np.ones_like(z), np.ones_like(z)
    for k in range(_TERMS):
        term *= z / ((b + k) * (k + 1))
        total += term
    return np.log(total)


def log_t2_density(t2: Any, p: Any, dof: Any, noncentrality: Any) -> Floats:
    """The density of z′S⁻¹z, with z ~ N(μ, I), μ′μ the noncentrality, and S on `dof` degrees of freedom."""
    half = p / 2
    if np.ndim(dof) == 0 and math.isinf(dof):
        central = (half - 1) * np.log(t2) - t2 / 2 - half * math.log(2) - special.gammaln(half)
        return central - noncentrality / 2 + log_hypergeometric(None, half, noncentrality * t2 / 4)
    total, ratio = (dof + 1) / 2, t2 / dof
    scale = np.log(dof) + special.betaln(half, total - half)
    central = (half - 1) * np.log(ratio) - total * np.log1p(ratio) - scale
    series = log_hypergeometric(total, half, noncentrality / 2 * ratio / (1 + ratio))
    return central - noncentrality / 2 + series
