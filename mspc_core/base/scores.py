"""Normal scores of chi-square and F variables, finite however far out they lie."""

from typing import Any

import numpy as np
from scipy import special

from .inputs import Floats

_TINY = 1e-290  # A tail below this is about to underflow, and is computed in logarithms.
_SHORT_UP_TO = 12  # Up to this gamma shape, which is half the degrees of freedom, the finite sum is quicker than SciPy.
_REDO_BELOW = 1e-4  # Below this tail SciPy is used anyway. A higher value keeps more digits, and is slower.


def chi2_score(x: Any, dof: Any) -> Floats:
    """Return Φ⁻¹ of the χ²(dof) distribution function at x. It is computed from the nearer tail, to keep its digits."""
    # Half of a χ² variable has a gamma distribution.
    x, shape = np.broadcast_arrays(np.maximum(x, _TINY) / 2, np.asarray(dof) / 2)
    is_upper = x > shape
    tail = np.zeros(x.shape)
    if shape.size and shape.max() <= _SHORT_UP_TO:
        upper_tail = _short_upper_tail(np.minimum(x, 600), shape)
        tail = np.where(is_upper, upper_tail, 1 - upper_tail)
    inexact = tail < _REDO_BELOW  # Here the subtraction has cost digits, or the short sum was not used.
    for mask, tail_function in ((inexact & is_upper, special.gammaincc), (inexact & ~is_upper, special.gammainc)):
        tail[mask] = tail_function(shape[mask], x[mask])
    log_tail = np.log(np.maximum(tail, _TINY))
    underflows = tail < _TINY
    log_tail[underflows] = _log_far_gamma_tail(x[underflows], shape[underflows])
    return np.where(is_upper, -1, 1) * special.ndtri_exp(log_tail)


def _log_far_gamma_tail(x: Floats, shape: Floats) -> Floats:
    """Return the log of the nearer tail from the first term of its continued fraction, which is enough far out."""
    denominator = np.where(x > shape, x - shape + 1, shape - x * shape / (shape + 1))
    return shape * np.log(x) - x - special.gammaln(shape) - np.log(denominator)


def _short_upper_tail(x: Floats, shape: Floats) -> Floats:
    """Return the upper gamma tail for shapes that are multiples of ½. It is a finite sum, far quicker than SciPy's."""
    fraction = shape % 1
    root = np.sqrt(x)
    tail = 2 * fraction * special.erfc(root)
    term = np.exp(-x) * np.where(fraction, root * (2 / np.sqrt(np.pi)), 1)
    for k in range(int(shape.max())):
        tail += term * (shape >= k + 1)
        term *= x / (fraction + k + 1)
    return tail


def ratio_score(top: Any, top_dof: Any, bottom: Any, bottom_dof: Any) -> Floats:
    """Return Φ⁻¹ of the F distribution function, at the F ratio of two independent sums of squares."""
    top = np.maximum(top, _TINY * bottom)
    top, top_shape, bottom, bottom_shape = np.broadcast_arrays(top, top_dof / 2, bottom, bottom_dof / 2)
    is_upper = top * bottom_shape > bottom * top_shape
    # The nearer tail of F is the lower tail of Beta(a, b) at x.
    x = np.where(is_upper, bottom, top) / (top + bottom)
    a = np.where(is_upper, bottom_shape, top_shape)
    b = np.where(is_upper, top_shape, bottom_shape)
    tail = special.betainc(a, b, x)
    log_tail = np.log(np.maximum(tail, _TINY))
    underflows = tail < _TINY
    log_tail[underflows] = _log_far_beta_tail(x[underflows], a[underflows], b[underflows])
    return np.where(is_upper, -1, 1) * special.ndtri_exp(log_tail)


def _log_far_beta_tail(x: Floats, a: Floats, b: Floats) -> Floats:
    """Return the log of the lower tail of Beta(a, b), from the first term of its continued fraction."""
    return a * np.log(x) + b * np.log1p(-x) - special.betaln(a, b) - np.log(a - a * x * (a + b) / (a + 1))
