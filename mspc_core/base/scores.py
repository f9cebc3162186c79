"""Normal scores of chi-square and F variables, finite however far out they lie."""

from typing import Any

import numpy as np
from scipy import special

from .inputs import Floats

_TINY = 1e-290  # a tail below this is about to underflow, and is found in logarithms
_SHORT_UP_TO = 12  # half the degrees of freedom, up to which the finite sum is quicker than SciPy
_REDO_BELOW = 1e-4  # the tail under which SciPy is asked anyway: higher keeps more digits, and is slower


def chi2_score(x: Any, dof: Any) -> Floats:
    """Φ⁻¹ of the χ²(dof) distribution function at x, taken from the nearer tail."""
    x, a = np.broadcast_arrays(np.maximum(x, _TINY) / 2, np.asarray(dof) / 2)
    high = x > a
    tail = np.zeros(x.shape)
    if a.size and a.max() <= _SHORT_UP_TO:
        above = _short_upper_tail(np.minimum(x, 600), a)
        tail = np.where(high, above, 1 - above)
    redo = tail < _REDO_BELOW  # where the subtraction has cost digits, or the short sum was not used
    for where, function in ((redo & high, special.gammaincc), (redo & ~high, special.gammainc)):
        tail[where] = function(a[where], x[where])
    log_tail, far = np.log(np.maximum(tail, _TINY)), tail < _TINY
    x, a = x[far], a[far]
    # The first term of the tail's continued fraction, which is all that matters this far out.
    log_tail[far] = a * np.log(x) - x - special.gammaln(a) - np.log(np.where(x > a, x - a + 1, a - x * a / (a + 1)))
    return np.where(high, -1, 1) * special.ndtri_exp(log_tail)


def _short_upper_tail(x: Floats, a: Floats) -> Floats:
    """For whole and half-whole a, the upper incomplete gamma is a finite sum, far quicker than SciPy's."""
    start, root = a % 1, np.sqrt(x)
    tail = 2 * start * special.erfc(root)
    term = np.exp(-x) * np.where(start, root * (2 / np.sqrt(np.pi)), 1)
    for k in range(int(a.max())):
        tail += term * (a >= k + 1)
        term *= x / (start + k + 1)
    return tail


def ratio_score(top: Any, top_dof: Any, bottom: Any, bottom_dof: Any) -> Floats:
    """The same for the F ratio of two independent sums of squares."""
    top, a, bottom, b = np.broadcast_arrays(np.maximum(top, _TINY * bottom), top_dof / 2, bottom, bottom_dof / 2)
    high = top * b > bottom * a
    x, a, b = np.where(high, bottom, top) / (top + bottom), np.where(high, b, a), np.where(high, a, b)
    tail = special.betainc(a, b, x)
    log_tail, far = np.log(np.maximum(tail, _TINY)), tail < _TINY
    x, a, b = x[far], a[far], b[far]
    log_tail[far] = a * np.log(x) + b * np.log1p(-x) - special.betaln(a, b) - np.log(a - a * x * (a + b) / (a + 1))
    return np.where(high, -1, 1) * special.ndtri_exp(log_tail)
