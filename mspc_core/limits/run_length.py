"""The run length of a T² chart whose reference is estimated.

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
FEW = 2_048  # references, for a first estimate and for curves
_FEWEST, _MOST = 128, 32 * FEW  # references: time against error
_MAX_COST = 800_000  # references times the cost of each, past which they are halved
_CHEAP_UP_TO = 10  # variables, past which quantiles rest on FEW references

# Relative standard errors of an ARL.
_WANTED_ERROR = 0.0045  # references are added down to this; halving it takes four times as many
_TOLERATED_ERROR = 0.05  # above this the figure is withheld as unreliable
_HOPELESS_ERROR = 0.2  # above this, more references are not worth trying


def drawn_for(setting: Setting, count: int, *, rounder: bool) -> References:
    """So many references, or fewer where the variables are so many that they would be slow.

    `rounder` sharpens a mean run length, and would blur a quantile.
    """
    eigenvalue_cost = 1 + setting.p / 60  # per variable, relative to the rest of the work
    while count > _FEWEST and count * setting.p * eigenvalue_cost > _MAX_COST:
        count //= 2
    return references(setting.p, setting.dof, setting.m, count, rounder)


def average_of(values: Floats, drawn: References, chances: Floats, mean_chance: float) -> Estimate:
    """The mean over references, corrected by the three things whose means are known exactly."""
    controls = np.c_[
        drawn.weight - 1, drawn.weight * (chances / max(mean_chance, 1e-200) - 1), drawn.weight * drawn.roughness
    ]
    centred, weighted = controls - controls.mean(axis=0), drawn.weight * values
    slopes = np.linalg.lstsq(centred, weighted - weighted.mean(), rcond=1e-9)[0]
    batches = (weighted - controls @ slopes).reshape(REPLICATES, -1).mean(axis=1)
    scale = max(float(np.abs(batches).max()), 1e-300)
    return Estimate(float(batches.mean()), scale * float((batches / scale).std(ddof=1)) / math.sqrt(REPLICATES))


def simulated_arl(limit: float, setting: Setting, shift: float, drawn: References) -> Estimate:
    chances, exact = signal_chances(drawn, limit, shift * math.sqrt(setting.n)), setting.signal_chance(limit, shift)
    found = average_of(1 / chances, drawn, chances, exact)
    return Estimate(max(found.value, 1 / max(exact, 1e-200)), found.standard_error)  # Theorem 1 is a floor


def enough_references(limit: float, setting: Setting, shift: float, most: int = _MOST) -> tuple[References, Estimate]:
    """As many as an error of half a percent needs, up to `most`, and the ARL that they give."""
    count = FEW
    while True:
        drawn = drawn_for(setting, count, rounder=True)
        found = simulated_arl(limit, setting, shift, drawn)
        error = found.standard_error / found.value
        if count == most or not _WANTED_ERROR < error <= _HOPELESS_ERROR:
            return drawn, found
        count = min(count * 2 ** math.ceil(2 * math.log2(error / _WANTED_ERROR)), most)


@lru_cache(maxsize=512)
def arl(limit: float, setting: Setting, shift: float = 0.0, rough: bool = False) -> Estimate:
    if setting.known:
        chance = setting.signal_chance(limit, shift)
        return Estimate(1 / chance) if chance > 1e-300 else Estimate(math.inf, note="infinite: too large to compute")
    if limit >= setting.p * setting.dof:
        return Estimate(math.inf, note="infinite: with so short a reference, some charts would never alarm")
    if setting.p == 1:
        return Estimate(exact_arl(limit, setting, shift))
    _, found = enough_references(limit, setting, shift, FEW if rough else _MOST)
    # From half that bound on, 1/P has no variance, and a small standard error would mean nothing.
    if 2 * limit >= setting.p * setting.dof or found.standard_error > _TOLERATED_ERROR * found.value * (1 + rough):
        least = 1 / max(setting.signal_chance(limit, shift), 1e-200)
        return Estimate(
            math.nan, math.nan, f"unreliable: a few rare references dominate it; it is at least {least:,.3g}"
        )
    if found.value > 1e10:
        return Estimate(math.nan, math.nan, "unreliable: it is above ten billion, beyond the series' precision")
    return found


def check_method(method: str, setting: Setting, in_control: bool) -> bool:
    """Whether the paper's approximation is asked for."""
    check_choice("method", method, METHODS)
    if method == "analytic" and not (setting.p == 1 and not setting.known and in_control):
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
    limit, setting, shift = check_number("limit", limit, 0), setting_of(p, m, n, dof), check_shift(shift)
    if check_method(method, setting, not shift) and limit < setting.dof:
        return Estimate(float(np.mean([series_arl(limit, setting, order) for order in ORDERS])), note="approximate")
    return arl(limit, setting, shift)


def conditional_chances(limit: float, setting: Setting, shift: float, count: int = 8 * FEW) -> tuple[Floats, Floats]:
    """Each simulated reference's chance of an alarm at one point, and weights that add up to 1."""
    if setting.known:
        return np.array([max(setting.signal_chance(limit, shift), 1e-200)]), np.ones(1)
    drawn = drawn_for(setting, count if setting.p <= _CHEAP_UP_TO else min(count, FEW), rounder=False)
    return signal_chances(drawn, limit, shift * math.sqrt(setting.n)), drawn.weight / drawn.weight.sum()


def weighted_quantiles(values: Floats, weights: Floats, shares: Sequence[float] | Floats) -> Floats:
    order = np.argsort(values)
    return np.interp(shares, np.cumsum(weights[order]) - weights[order] / 2, values[order])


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
    chances, weights = conditional_chances(
        check_number("limit", limit, 0), setting_of(p, m, n, dof), check_shift(shift)
    )
    levels = [check_number("Each share", share, 0, 1) for share in shares]
    return pd.Series(weighted_quantiles(1 / chances, weights, levels), index=pd.Index(levels, name="share"), name="arl")


def share_reaching(limit: float, setting: Setting, arl0: float, count: int = 8 * FEW) -> float:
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
    limit, setting, k = check_number("limit", limit, 0), setting_of(p, m, n, dof), check_whole("within", within, 1)
    if setting.known:
        return Estimate(1 - (1 - setting.signal_chance(limit)) ** k)
    drawn = drawn_for(setting, FEW, rounder=False)
    chances = signal_chances(drawn, limit, 0.0)
    found = average_of(1 - (1 - chances) ** k, drawn, chances, setting.signal_chance(limit))
    return Estimate(min(max(found.value, 0), 1), found.standard_error)
