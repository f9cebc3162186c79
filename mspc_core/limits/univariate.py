"""One variable: Chen, Yang and Yao's equation (3.1) by quadrature, and their series approximation."""

import math
from functools import cache

import numpy as np
import scipy
from numpy.polynomial import polynomial
from scipy import special

from ..base.errors import InputError
from ..base.inputs import Floats
from .setting import Setting

ORDERS = (1, 2, 3, 4)  # the paper's N₁
_TERMS = 65  # its N₂

# The quadrature: a wider or finer grid is more exact, and slower.
_REACH = 9  # standard deviations each way
_NODES = 401  # over the mean's error
_CROWDING = 20  # how tightly those nodes gather at the peak of 1/P


def exact_arl(limit: float, setting: Setting, shift: float) -> float:
    """For limit < dof: the mean of 1/P over the errors in the reference's variance and mean."""
    y, log_density = _variance_nodes(limit, setting.dof)
    offset, log_normal = _mean_nodes(math.sqrt(setting.n * setting.m) * shift)
    z = offset[:, None] / math.sqrt(setting.m)
    log_chance = np.logaddexp(special.log_ndtr(-y - z), special.log_ndtr(z - y))
    total = special.logsumexp(log_normal[:, None] + log_density - log_chance) - math.log(2 * math.pi) / 2
    return math.exp(min(total, 700))


def _variance_nodes(limit: float, dof: float) -> tuple[Floats, Floats]:
    """The limit in true standard deviations at each node of W ~ χ²(dof), and the nodes' log weights.

    1/P grows like exp(limit·W/2dof), so the nodes follow a χ² stretched to match.
    """
    stretch, width = 1 / (1 - limit / dof), math.sqrt(2 / dof)
    lowest = -_REACH * width - 50 / dof - math.log(stretch)  # the left tail is long when dof is small
    t = np.arange(lowest, _REACH * width, width / 3)  # log(W / its new mean)
    log_w = t + math.log(dof * stretch / 2)
    log_density = dof / 2 * log_w - np.exp(log_w) - math.lgamma(dof / 2) + math.log(width / 3)
    return np.sqrt(limit * stretch * np.exp(t)), log_density


def _mean_nodes(centre: float) -> tuple[Floats, Floats]:
    """Nodes for a unit normal about `centre`, and their log weights without the factor 1/√(2π).

    1/P peaks sharply at 0, where the mean's error cancels the shift, so the nodes gather there if it is in reach.
    """
    u = np.linspace(-1, 1, _NODES)
    step = u[1] - u[0]
    if centre > _REACH:
        return centre + _REACH * u, math.log(_REACH * step) - (_REACH * u) ** 2 / 2
    span = np.arcsinh((_REACH + centre) * _CROWDING)
    offset = np.sinh(span * u) / _CROWDING
    return offset, np.log(np.cosh(span * u) * span * step / _CROWDING) - (offset - centre) ** 2 / 2


@cache
def _coefficients(order: int, terms: int) -> tuple[Floats, Floats]:
    """The cᵢ and dᵢ of equation (3.13), as power series in 1/y²."""
    mills = np.cumprod([1.0, *-np.arange(1, 2 * order, 2)])
    c = np.zeros(terms + 1)
    for i in range(terms + 1):
        c[i] = (i == 0) - sum(mills[k] * c[i - k] for k in range(1, min(i, order) + 1))
    # e₂/y: half the second derivative of the truncated tail, over the normal density.
    e2, power = np.zeros(order + 3), 2 * np.arange(order + 1) + 1
    e2[:-2] += mills / 2
    e2[1:-1] += mills * (2 * power - 1) / 2
    e2[2:] += mills * power * (power + 1) / 2
    return c, np.resize(np.r_[polynomial.polymul(polynomial.polymul(c, c), e2), np.zeros(terms)], terms + 1)


def series_arl(limit: float, setting: Setting, order: int) -> float:
    """Proposition 2, with the power 1 − 2i on the cᵢ terms. The series must stop short of (dof + 1)/2."""
    dof = setting.dof
    terms = min(_TERMS, math.ceil((dof + 1) / 2) - 1)
    c, d = _coefficients(order, terms)

    def moment(power: Floats) -> Floats:
        """E[exp(y²/2)·y^power]."""
        half = (dof + power) / 2
        log = special.gammaln(half) - special.gammaln(dof / 2) - half * math.log1p(-limit / dof)
        return np.exp(np.minimum(log + power / 2 * math.log(2 * limit / dof), 600))

    i = 2.0 * np.arange(terms + 1)
    parts = c * moment(1 - i) - d * moment(3 - i) / setting.m
    # The series is asymptotic: with a short reference its terms start growing again, and must stop before.
    stop = 1 + int(np.argmin(np.maximum(np.abs(parts), np.abs(np.r_[parts[1:], np.inf]))))
    return math.sqrt(math.pi / 2) * float(parts[:stop].sum())


def series_limit(arl0: float, setting: Setting, order: int) -> float:
    start = min(setting.traditional(arl0), 0.9 * setting.dof)
    try:
        return float(scipy.optimize.brentq(lambda h: series_arl(h, setting, order) - arl0, 0.7 * start, 1.1 * start))
    except ValueError:
        raise InputError(
            "The series does not converge for so short a reference or target. Use the default method."
        ) from None
