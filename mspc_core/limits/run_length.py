"""The run length of a T² chart whose reference is estimated (Chen, Yang and Yao, 2016).

Given one reference, points signal independently with some chance P, so that reference's own ARL is 1/P. The chart's
ARL is the mean of 1/P over references. For one variable that mean is an integral (`univariate`), and for more it is
taken over simulated references (`references`).

In every function, `p` counts the variables and the reference has `m` subgroups of `n` rows; n = 1 means m
individual rows, and m = None means known parameters. `dof` overrides the covariance's degrees of freedom,
for unequal subgroups. A `shift` is a Mahalanobis distance, in standard deviations of one row.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.estimate import Estimate
from ..base.inputs import Floats, check_choice, check_number, check_whole
from .references import REPLICATES, References, references, signal_chances
from .setting import Setting, check_shift, setting_of
from .univariate import ORDERS, exact_arl, series_arl

METHODS = ("auto", "analytic")

# Numbers of simulated references. More lower the error, and take longer.
FEW = 2_048  # for a first estimate, and for curves
_MIN_REFERENCES = 128
_MAX_REFERENCES = 32 * FEW
_MAX_COST = 800_000  # The references are halved while their number times the cost of each exceeds this.
_CHEAP_VARIABLES = 10  # With more variables, quantiles rest on only FEW references.

# Relative standard errors of an ARL.
_WANTED_ERROR = 0.0045  # References are added until this is reached. Halving it takes four times as many.
_TOLERATED_ERROR = 0.05  # Above this, the figure is withheld as unreliable.
_HOPELESS_ERROR = 0.2  # Above this, more references are not worth trying.


def affordable_references(setting: Setting, count: int, *, rounder: bool) -> References:
    """Return `count` simulated references, or fewer if the variables are so many that they would be slow.

    `rounder` is as in `references`. It makes a mean run length more precise, and a quantile less so.
    """
    eigenvalue_cost = 1 + setting.p / 60  # per variable, relative to the rest of the work
    while count > _MIN_REFERENCES and count * setting.p * eigenvalue_cost > _MAX_COST:
        count //= 2
    return references(setting.p, setting.dof, setting.m, count, rounder)


def _controlled_mean(values: Floats, simulated: References, chances: Floats, exact_chance: float) -> Estimate:
    """Return the weighted mean of one value per reference, with its error reduced by three control variates.

    They are the weights, the `chances` of a signal and the eigenvalues' roughness, whose means are known exactly.
    """
    weights = simulated.weight
    controls = np.c_[weights - 1, weights * (chances / max(exact_chance, 1e-200) - 1), weights * simulated.roughness]
    weighted = weights * values
    slopes = np.linalg.lstsq(controls - controls.mean(axis=0), weighted - weighted.mean(), rcond=1e-9)[0]
    batch_means = (weighted - controls @ slopes).reshape(REPLICATES, -1).mean(axis=1)
    scale = max(float(np.abs(batch_means).max()), 1e-300)  # Dividing by it keeps the squares from overflowing.
    standard_error = scale * float((batch_means / scale).std(ddof=1)) / math.sqrt(REPLICATES)
    return Estimate(float(batch_means.mean()), standard_error)


def simulated_arl(limit: float, setting: Setting, shift: float, simulated: References) -> Estimate:
    """Return the mean of 1/P over these references, but no less than the bound in Chen, Yang and Yao's Theorem 1."""
    chances = signal_chances(simulated, limit, shift * math.sqrt(setting.n))
    exact_chance = setting.signal_chance(limit, shift)
    estimate = _controlled_mean(1 / chances, simulated, chances, exact_chance)
    lower_bound = 1 / max(exact_chance, 1e-200)
    return Estimate(max(estimate.value, lower_bound), estimate.standard_error)


def enough_references(
    limit: float, setting: Setting, shift: float, max_count: int = _MAX_REFERENCES
) -> tuple[References, Estimate]:
    """Return as many references as an error of half a percent needs, up to `max_count`, and the ARL that they give."""
    count = FEW
    while True:
        simulated = affordable_references(setting, count, rounder=True)
        estimate = simulated_arl(limit, setting, shift, simulated)
        relative_error = estimate.standard_error / estimate.value
        if count == max_count or not _WANTED_ERROR < relative_error <= _HOPELESS_ERROR:
            return simulated, estimate
        doublings = math.ceil(2 * math.log2(relative_error / _WANTED_ERROR))
        count = min(count * 2**doublings, max_count)


@lru_cache(maxsize=512)
def arl(limit: float, setting: Setting, shift: float = 0.0, rough: bool = False) -> Estimate:
    """Return the T² chart's ARL, averaged over references, or a note that it is infinite or unreliable.

    A `rough` figure, for a curve, rests on few references and may have twice the usual error.
    """
    if setting.known:
        chance = setting.signal_chance(limit, shift)
        if chance > 1e-300:
            return Estimate(1 / chance)
        return Estimate(math.inf, note="infinite: too large to compute")
    infinite_from = setting.p * setting.dof
    if limit >= infinite_from:
        return Estimate(math.inf, note="infinite: with so short a reference, some charts would never alarm")
    if setting.p == 1:
        return Estimate(exact_arl(limit, setting, shift))

    _, estimate = enough_references(limit, setting, shift, FEW if rough else _MAX_REFERENCES)
    tolerated_error = _TOLERATED_ERROR * estimate.value * (2 if rough else 1)
    # From half that bound on, 1/P has no finite variance, and a small standard error would mean nothing.
    if 2 * limit >= infinite_from or estimate.standard_error > tolerated_error:
        lower_bound = 1 / max(setting.signal_chance(limit, shift), 1e-200)
        note = f"unreliable: a few rare references dominate it; it is at least {lower_bound:,.3g}"
        return Estimate(math.nan, math.nan, note)
    if estimate.value > 1e10:
        return Estimate(math.nan, math.nan, "unreliable: it is above ten billion, beyond the series' precision")
    return estimate


def check_method(method: str, setting: Setting, in_control: bool) -> bool:
    """Return whether the paper's series is asked for. Raise an `InputError` if it is, and does not apply."""
    check_choice("method", method, METHODS)
    series_applies = setting.p == 1 and not setting.known and in_control
    if method == "analytic" and not series_applies:
        raise InputError("The analytic method gives only the average in-control run length for p = 1 and a given m.")
    return method == "analytic"


def average_run_length(
    limit: float,
    p: int,
    m: float | None,
    n: int = 1,
    shift: float = 0.0,
    *,
    dof: float | None = None,
    method: str = "auto",
) -> Estimate:
    """Find the T² chart's average number of points to an alarm, over all references of this size.

    Parameters
    ----------
    limit
        The chart's upper limit.
    p
        The number of variables.
    m, n
        The reference data has `m` subgroups of `n` rows, or `m` individual rows if n = 1. m = None means that the
        mean and covariance are known.
    shift
        How far the mean has moved, as a Mahalanobis distance in standard deviations of one row. At 0, every alarm
        is a false alarm.
    dof
        The covariance's degrees of freedom, for unequal subgroups. By default they follow from `m` and `n`.
    method
        "auto", or "analytic" for the paper's approximation, which needs one variable, a given `m` and no shift.

    Returns
    -------
    Estimate
        ARL₁, or ARL₀ if there is no shift. It is exact for one variable or known parameters, and otherwise
        simulated. With very little reference data it is infinite or unreliable, and says so.

    References
    ----------
    Chen, Yang and Yao (2016), "On the T² control chart with estimated parameters".

    Examples
    --------
    >>> import mspc_core as mspc
    >>> round(mspc.average_run_length(9.0, p=1, m=None).value)  # three-sigma limits
    370
    >>> round(mspc.average_run_length(9.0, p=1, m=None, shift=1.0).value)
    44
    """
    limit = check_number("limit", limit, 0)
    setting = setting_of(p, m, n, dof)
    shift = check_shift(shift)
    wants_series = check_method(method, setting, in_control=not shift)
    if wants_series and limit < setting.dof:
        # Chen, Yang and Yao's equation (4.1) averages the series over four orders.
        by_order = [series_arl(limit, setting, order) for order in ORDERS]
        return Estimate(float(np.mean(by_order)), note="approximate")
    return arl(limit, setting, shift)


def conditional_chances(limit: float, setting: Setting, shift: float, count: int = 8 * FEW) -> tuple[Floats, Floats]:
    """Return each simulated reference's chance of an alarm at one point, and their weights, which add up to 1."""
    if setting.known:
        return np.array([max(setting.signal_chance(limit, shift), 1e-200)]), np.ones(1)
    if setting.p > _CHEAP_VARIABLES:
        count = min(count, FEW)
    simulated = affordable_references(setting, count, rounder=False)
    chances = signal_chances(simulated, limit, shift * math.sqrt(setting.n))
    return chances, simulated.weight / simulated.weight.sum()


def weighted_quantiles(values: Floats, weights: Floats, shares: Sequence[float] | Floats) -> Floats:
    """Return the quantiles at the given `shares`, of values whose weights add up to 1."""
    order = np.argsort(values)
    midpoints = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(shares, midpoints, values[order])


def run_length_spread(
    limit: float,
    p: int,
    m: float | None,
    n: int = 1,
    shift: float = 0.0,
    *,
    shares: Sequence[float] = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95),
    dof: float | None = None,
) -> pd.Series:
    """Show how much the T² chart's average number of points to an alarm depends on the luck of the reference data.

    Parameters
    ----------
    limit
        The chart's upper limit.
    p
        The number of variables.
    m, n
        The reference data has `m` subgroups of `n` rows, or `m` individual rows if n = 1. m = None means that the
        mean and covariance are known.
    shift
        How far the mean has moved, as a Mahalanobis distance in standard deviations of one row. At 0, every alarm
        is a false alarm.
    shares
        The shares of references to report, each between 0 and 1.
    dof
        The covariance's degrees of freedom, for unequal subgroups. By default they follow from `m` and `n`.

    Returns
    -------
    Series
        By share, the average run length that this share of references fall below.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> spread = mspc.run_length_spread(12.0, p=2, m=30, n=5, shares=[0.1, 0.9])
    >>> bool(spread[0.9] > 3 * spread[0.1])
    True
    """
    limit = check_number("limit", limit, 0)
    setting = setting_of(p, m, n, dof)
    chances, weights = conditional_chances(limit, setting, check_shift(shift))
    shares = [check_number("Each share", share, 0, 1) for share in shares]
    quantiles = weighted_quantiles(1 / chances, weights, shares)
    return pd.Series(quantiles, index=pd.Index(shares, name="share"), name="arl")


def share_reaching(limit: float, setting: Setting, arl0: float, count: int = 8 * FEW) -> float:
    """Return the share of references whose own in-control ARL is at least `arl0`."""
    chances, weights = conditional_chances(limit, setting, 0.0, count)
    return float(weights[chances * arl0 <= 1 + 1e-9].sum())


def false_alarm_chance(
    limit: float, p: int, m: float | None, n: int = 1, *, within: int, dof: float | None = None
) -> Estimate:
    """Find the chance of at least one false alarm in the first points of a T² chart.

    Parameters
    ----------
    limit
        The chart's upper limit.
    p
        The number of variables.
    m, n
        The reference data has `m` subgroups of `n` rows, or `m` individual rows if n = 1. m = None means that the
        mean and covariance are known.
    within
        The number of points.
    dof
        The covariance's degrees of freedom, for unequal subgroups. By default they follow from `m` and `n`.

    Returns
    -------
    Estimate
        The chance, averaged over all references of this size. It is exact for known parameters.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> round(mspc.false_alarm_chance(9.0, p=1, m=None, within=100).value, 2)
    0.24
    """
    limit = check_number("limit", limit, 0)
    setting = setting_of(p, m, n, dof)
    n_points = check_whole("within", within, 1)
    exact_chance = setting.signal_chance(limit)
    if setting.known:
        return Estimate(1 - (1 - exact_chance) ** n_points)
    simulated = affordable_references(setting, FEW, rounder=False)
    chances = signal_chances(simulated, limit, 0.0)
    estimate = _controlled_mean(1 - (1 - chances) ** n_points, simulated, chances, exact_chance)
    return Estimate(min(max(estimate.value, 0), 1), estimate.standard_error)
