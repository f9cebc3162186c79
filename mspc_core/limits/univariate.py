"""The ARL of a T² chart of one variable, by quadrature and by Chen, Yang and Yao's (2016) series.

Equation numbers and symbols are the paper's. y is the limit and z the error in the reference mean, both in true
standard deviations of a point. Given those, a point signals with the chance P = Φ(−y − z) + Φ(z − y), by (3.3).
"""

import math
from functools import cache

import numpy as np
import scipy
from numpy.polynomial import polynomial
from scipy import special

from ..base.errors import InputError
from ..base.inputs import Floats
from .setting import Setting

ORDERS = (1, 2, 3, 4)  # the values of N₁ that equation (4.1) averages over
_MAX_TERMS = 65  # N₂ in equation (4.1)

# The quadrature. A wider or finer grid is more exact, and slower.
_REACH = 9  # standard deviations each way
_MEAN_NODES = 401  # over the error in the mean
_CROWDING = 20  # how tightly those nodes gather at the peak of 1/P


def exact_arl(limit: float, setting: Setting, shift: float) -> float:
    """Return the mean of 1/P over the errors in the reference's variance and mean, by quadrature.

    This is equation (3.1), extended to a shift. The limit must be below `setting.dof`, or the mean is infinite.
    """
    y, log_variance_weights = _variance_nodes(limit, setting.dof)
    offsets, log_mean_weights = _mean_nodes(math.sqrt(setting.n * setting.m) * shift)
    z = offsets[:, None] / math.sqrt(setting.m)
    log_chance = np.logaddexp(special.log_ndtr(-y - z), special.log_ndtr(z - y))
    log_terms = log_mean_weights[:, None] + log_variance_weights - log_chance
    log_arl = special.logsumexp(log_terms) - math.log(2 * math.pi) / 2
    return math.exp(min(log_arl, 700))


def _variance_nodes(limit: float, dof: float) -> tuple[Floats, Floats]:
    """Return y at each node of W ~ χ²(dof), and the logarithms of the nodes' weights.

    1/P grows like exp(limit·W/2dof), so the nodes follow a χ² that is stretched to match.
    """
    stretch = 1 / (1 - limit / dof)
    log_sd = math.sqrt(2 / dof)  # about the standard deviation of log W
    step = log_sd / 3
    lowest = -_REACH * log_sd - 50 / dof - math.log(stretch)  # The left tail is long when dof is small.
    log_ratio = np.arange(lowest, _REACH * log_sd, step)  # of W to its stretched mean
    log_half_w = log_ratio + math.log(dof * stretch / 2)
    log_weights = dof / 2 * log_half_w - np.exp(log_half_w) - math.lgamma(dof / 2) + math.log(step)
    return np.sqrt(limit * stretch * np.exp(log_ratio)), log_weights


def _mean_nodes(centre: float) -> tuple[Floats, Floats]:
    """Return nodes for a unit normal about `centre`, and the logarithms of their weights without the factor 1/√(2π).

    1/P peaks sharply at 0, where the mean's error cancels the shift, so the nodes gather there if it is in reach.
    """
    grid = np.linspace(-1, 1, _MEAN_NODES)
    step = grid[1] - grid[0]
    if centre > _REACH:
        return centre + _REACH * grid, math.log(_REACH * step) - (_REACH * grid) ** 2 / 2
    span = np.arcsinh((_REACH + centre) * _CROWDING)
    nodes = np.sinh(span * grid) / _CROWDING
    spacing = np.cosh(span * grid) * span * step / _CROWDING
    return nodes, np.log(spacing) - (nodes - centre) ** 2 / 2


@cache
def _coefficients(order: int, n_terms: int) -> tuple[Floats, Floats]:
    """Return the cᵢ and dᵢ of equation (3.13), as power series in 1/y², for N₁ = `order` and N₂ = `n_terms`."""
    # The normal tail over its density (Mills's ratio) has these coefficients, by (3.4). c is their reciprocal series.
    mills = np.cumprod([1.0, *-np.arange(1, 2 * order, 2)])
    c = np.zeros(n_terms + 1)
    c[0] = 1
    for i in range(1, n_terms + 1):
        c[i] -= sum(mills[k] * c[i - k] for k in range(1, min(i, order) + 1))

    # This is e₂/y, from (3.9): half the second derivative of the truncated tail, over the normal density.
    # Equation (3.11) misprints it as e₁.
    powers = 2 * np.arange(order + 1) + 1
    e2 = np.zeros(order + 3)
    e2[:-2] += mills / 2
    e2[1:-1] += mills * (2 * powers - 1) / 2
    e2[2:] += mills * powers * (powers + 1) / 2
    d = polynomial.polymul(polynomial.polymul(c, c), e2)
    return c, np.r_[d, np.zeros(n_terms)][: n_terms + 1]


def series_arl(limit: float, setting: Setting, order: int) -> float:
    """Return the approximate in-control ARL of Proposition 2, equation (3.14), for N₁ = `order`.

    The proposition is misprinted: the cᵢ terms take the power 1 − 2i of y, and only the dᵢ terms take 3 − 2i.
    """
    dof = setting.dof
    n_terms = min(_MAX_TERMS, math.ceil((dof + 1) / 2) - 1)  # The moments exist only short of (dof + 1)/2.
    c, d = _coefficients(order, n_terms)

    def moment(power: Floats) -> Floats:
        """Return E[exp(y²/2)·y^power]."""
        shape = (dof + power) / 2
        log_moment = special.gammaln(shape) - special.gammaln(dof / 2) - shape * math.log1p(-limit / dof)
        return np.exp(np.minimum(log_moment + power / 2 * math.log(2 * limit / dof), 600))

    i = np.arange(n_terms + 1.0)
    terms = c * moment(1 - 2 * i) - d * moment(3 - 2 * i) / setting.m
    # The series is asymptotic. With a short reference its terms start to grow again, so it stops at the smallest pair.
    pair_sizes = np.maximum(np.abs(terms), np.abs(np.r_[terms[1:], np.inf]))
    n_used = 1 + int(np.argmin(pair_sizes))
    return math.sqrt(math.pi / 2) * float(terms[:n_used].sum())


def series_limit(arl0: float, setting: Setting, order: int) -> float:
    """Return the limit at which `series_arl` equals `arl0`. Raise an `InputError` if there is none."""

    def excess(limit: float) -> float:
        return series_arl(limit, setting, order) - arl0

    guess = min(setting.traditional(arl0), 0.9 * setting.dof)
    try:
        return float(scipy.optimize.brentq(excess, 0.7 * guess, 1.1 * guess))
    except ValueError:
        raise InputError(
            "The series does not converge for so short a reference or target. Use the default method."
        ) from None
