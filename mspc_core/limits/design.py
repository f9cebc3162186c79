"""T² limits that deliver the run length that is asked for. The arguments are as in `run_length`."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from ..base.errors import InputError
from ..base.estimate import Estimate
from ..base.inputs import check_choice, check_number
from .references import References
from .run_length import (
    FEW,
    affordable_references,
    arl,
    check_method,
    conditional_chances,
    enough_references,
    share_reaching,
    simulated_arl,
    weighted_quantiles,
)
from .setting import Setting, setting_of
from .univariate import ORDERS, exact_arl, series_limit

CRITERIA = ("traditional", "average", "guaranteed")
MAX_ARL = 1e8  # the largest target ARL₀ that is accepted
_RESOLUTION = 60  # The subgroups needed are found to one part in this many. A finer answer takes more simulations.
_TOO_SHORT = (
    "The average run length of so little reference data is dominated by a few rare cases, so no limit can be "
    "trusted to deliver it. Use the guaranteed limit, or add reference data."
)


@dataclass(frozen=True, repr=False)
class LimitDesign:
    """A T² limit from `design_limit`, and what it really delivers.

    Attributes
    ----------
    limit
        The value to pass to `t2_chart`.
    criterion, arl0
        The kind of limit and the ARL₀ that were asked for.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> design = mspc.design_limit(p=1, m=30, n=5, arl0=200)
    >>> round(design.arl.value), round(design.share_reaching, 1)
    (200, 0.4)
    """

    limit: float
    criterion: str
    arl0: float
    _setting: Setting

    @property
    def arl(self) -> Estimate:
        """The points per false alarm that the limit delivers, averaged over references."""
        return arl(self.limit, self._setting)

    @property
    def share_reaching(self) -> float:
        """The share of references whose own chart gives at least `arl0` points per false alarm."""
        return share_reaching(self.limit, self._setting, self.arl0)

    def __repr__(self) -> str:
        return f"LimitDesign({self.criterion} limit {self.limit:.4f} for an ARL of {self.arl0:g})"


def design_limit(
    p: int,
    m: float | None,
    n: int = 1,
    arl0: float = 1 / 0.0027,
    criterion: str = "average",
    *,
    assurance: float = 0.9,
    dof: float | None = None,
    method: str = "auto",
) -> LimitDesign:
    """Design the T² limit for one false alarm in `arl0` points, allowing for the size of the reference data.

    Parameters
    ----------
    p
        The number of variables.
    m, n
        The reference data has `m` subgroups of `n` rows, or `m` individual rows if n = 1. m = None means that the
        mean and covariance are known.
    arl0
        The target in-control average run length, ARL₀.
    criterion
        "average" is the ARL-corrected limit, which makes the ARL₀, averaged over all references of this size,
        equal `arl0`. "guaranteed" makes the share `assurance` of references reach `arl0`. "traditional" is the
        standard limit, from the F distribution, which gives each point the chance 1/arl0.
    assurance
        That share, for the guaranteed limit.
    dof
        The covariance's degrees of freedom, for unequal subgroups. By default they follow from `m` and `n`.
    method
        "auto", or "analytic" for the paper's series, which gives only the ARL-corrected limit for one variable.

    Returns
    -------
    LimitDesign
        The limit, and what it really delivers.

    References
    ----------
    Chen, Yang and Yao (2016), "On the T² control chart with estimated parameters".

    Examples
    --------
    >>> import mspc_core as mspc
    >>> round(mspc.design_limit(p=1, m=30, n=5, arl0=200).limit, 2)
    7.81
    >>> round(mspc.design_limit(p=1, m=30, n=5, arl0=200, criterion="traditional").limit, 2)
    8.45
    """
    check_choice("criterion", criterion, CRITERIA)
    setting = setting_of(p, m, n, dof)
    arl0 = check_number("arl0", arl0, 1, MAX_ARL)
    wants_series = check_method(method, setting, in_control=criterion == "average")
    if wants_series:
        limit = float(np.mean([series_limit(arl0, setting, order) for order in ORDERS]))
    else:
        assurance = check_number("assurance", assurance, 0.005, 0.995)
        limit = limit_for(setting, arl0, criterion, assurance)
    return LimitDesign(limit, criterion, arl0, setting)


@lru_cache(maxsize=256)
def limit_for(setting: Setting, arl0: float, criterion: str, assurance: float) -> float:
    """Return the T² limit that meets one of the `CRITERIA`. The arguments are those of `design_limit`, checked."""
    standard_limit = setting.traditional(arl0)
    if criterion == "traditional" or setting.known:
        return standard_limit
    if criterion == "guaranteed":
        return _guaranteed_limit(setting, arl0, assurance, standard_limit)
    return _arl_corrected_limit(setting, arl0, standard_limit)


def _arl_corrected_limit(setting: Setting, arl0: float, standard_limit: float) -> float:
    """Return the limit whose ARL, averaged over references, is `arl0`.

    By Chen, Yang and Yao's Theorem 1 it lies below the standard limit. The ARL is infinite from p·dof on.
    """
    highest = min(standard_limit, 0.999 * setting.p * setting.dof)
    if setting.p == 1:
        return _solve_exactly(setting, arl0, highest)

    def solve(simulated: References, low: float, high: float) -> float:
        """Solve over these references, after moving `low` and `high` until the limit lies between them."""

        def log_excess(limit: float) -> float:
            return math.log(simulated_arl(limit, setting, 0, simulated).value / arl0)

        while log_excess(low) > 0:
            high = low
            low = 0.8 * low
        excess_at_high = log_excess(high)
        while excess_at_high < 0 and high < standard_limit:
            low = high
            high = min(standard_limit, 1.05 * high)
            excess_at_high = log_excess(high)
        if excess_at_high <= 0:
            return high
        return float(scipy.optimize.brentq(log_excess, low, high, rtol=1e-6))

    # A few references find the limit roughly, and show how many are needed to refine it.
    rough_limit = solve(affordable_references(setting, FEW, rounder=True), 0.9 * highest, highest)
    simulated, _ = enough_references(rough_limit, setting, 0)
    limit = solve(simulated, 0.995 * rough_limit, min(standard_limit, 1.005 * rough_limit))
    if not arl(limit, setting).reliable:
        raise InputError(_TOO_SHORT)
    return limit


def _solve_exactly(setting: Setting, arl0: float, highest: float) -> float:
    """Return the ARL-corrected limit for one variable, whose ARL needs no simulation."""

    def log_excess(limit: float) -> float:
        return math.log(exact_arl(limit, setting, 0) / arl0)

    if exact_arl(highest, setting, 0) < arl0:
        raise InputError(_TOO_SHORT)
    return float(scipy.optimize.brentq(log_excess, 1e-9 * highest, highest))


def _guaranteed_limit(setting: Setting, arl0: float, assurance: float, standard_limit: float) -> float:
    """Return the limit at which the share `assurance` of references have an ARL of at least `arl0`."""

    def shortfall(log_limit: float) -> float:
        """Return log(arl0/ARL) for the reference at that quantile. It is positive if the limit is too low."""
        chances, weights = conditional_chances(math.exp(log_limit), setting, 0.0)
        return float(weighted_quantiles(np.log(chances * arl0), weights, [assurance])[0])

    # Bracket the logarithm of the limit, in doubling steps from the standard limit.
    low = high = math.log(standard_limit)
    step = 0.1
    while shortfall(high) > 0:
        low = high
        high += step
        step *= 2
    while shortfall(low) <= 0:
        high = low
        low -= step
        step *= 2
    return math.exp(scipy.optimize.brentq(shortfall, low, high, xtol=1e-5))


def subgroups_needed(
    p: int, n: int = 1, arl0: float = 1 / 0.0027, *, assurance: float = 0.9, fraction: float = 0.5
) -> int:
    """Find how much reference data the standard (F) limit needs to come near its promise.

    Parameters
    ----------
    p
        The number of variables.
    n
        The rows in each subgroup; 1 for individual rows.
    arl0
        The target ARL₀ of the limit.
    assurance, fraction
        The share `assurance` of references must give at least `fraction` of those points.

    Returns
    -------
    int
        The number of subgroups, or of rows if n = 1. It is good to a few percent.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> 15 <= mspc.subgroups_needed(p=2, n=5) <= 30
    True
    """
    arl0 = check_number("arl0", arl0, 1, MAX_ARL)
    assurance = check_number("assurance", assurance, 0.5, 0.995)
    fraction = check_number("fraction", fraction, 0, 0.99)
    setting_of(p, None, n, None)  # This checks p and n.

    def is_enough(m: int) -> bool:
        setting = setting_of(p, m, n, None)
        return share_reaching(setting.traditional(arl0), setting, fraction * arl0, FEW) >= assurance

    # With barely more rows than variables, the limit is so wide that the share stops falling. Start past that.
    low = math.ceil((2 * p + 4) / max(n - 1, 1))
    high = 2 * low + 20
    while not is_enough(high):
        low = high
        high *= 4
    while high - low > max(1, high // _RESOLUTION):
        middle = round(math.sqrt(low * high) + 0.2)
        if is_enough(middle):
            high = middle
        else:
            low = middle
    return high
