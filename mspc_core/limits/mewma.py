"""Run lengths and limits of the MEWMA chart. The arguments are as in `run_length`."""

import math
from functools import lru_cache

import numpy as np
import scipy
from scipy import special

from ..base.errors import InputError
from ..base.estimate import Estimate
from ..base.inputs import check_choice, check_number, generator
from ..base.wishart import wishart_eigenvalues
from .design import MAX_ARL
from .setting import Setting, check_shift, setting_of
from .wide_runs import WideRuns

COVARIANCES = ("asymptotic", "exact")
_WORK = 1e8  # random numbers that one answer may cost
_BLOCK = 400_000  # of them at a time
_LONGEST = 1_000  # times the average, at which a run is cut off
_FEWEST_RUNS, _MOST_RUNS = 2_000, 20_000  # time against error, which is about 1/√runs
_PILOT_RUNS = 40  # that show how long runs are, and so how many can be afforded
_MAX_RUN_COST = _WORK / 200  # ARL times variables, past which an answer is refused as too slow
_WIDE_ABOVE = 100  # variables, past which they are simulated in bundles; fewer are followed one by one
_WIDE_COST = 40  # variables that the bundles are charged as; lower buys more runs
_TOLERATED_ERROR = 0.1  # relative: higher refuses less, and shows shakier figures
_NEGLIGIBLE = 0.005  # the relative effect of estimation on the ARL that is not worth simulating
_BATCH_CELLS = 10**7  # of simulated covariances at a time, which bounds the memory
_STEP_REACH = 10  # a length this far from its usual next value has a chance below rounding, and is not computed
_GROWTH = 1.3  # of the points drawn per pass: higher takes fewer passes, and wastes more points after an alarm
_OVERSHOOT = 1.02  # the search aims this far past the target: more ends it sooner, and interpolates further
_MAX_RISE = 0.4  # of the limit in one stage, as a share; runs cannot be taken back if it goes too far


def check_smoothing(smoothing: float, covariance: str = "asymptotic") -> tuple[float, bool]:
    check_choice("covariance", covariance, COVARIANCES)
    if not 0.01 <= check_number("smoothing", smoothing, 0) <= 1:
        raise InputError(f"smoothing must be from 0.01 to 1, not {smoothing!r}.")
    return float(smoothing), covariance == "exact"


def _known_arl(limit: float, p: int, smoothing: float) -> float:
    """In control: Rigdon's integral equation in the length of the smoothed vector, by Gauss–Legendre."""
    radius = math.sqrt(limit / (smoothing * (2 - smoothing)))
    nodes, weights = special.roots_legendre(30 + int(2 * radius))
    r = radius * (nodes + 1) / 2
    carried = ((1 - smoothing) * np.r_[0, r]) ** 2
    start, end = np.nonzero(np.abs(r - np.sqrt(p + carried)[:, None]) < _STEP_REACH)
    step = np.zeros((len(carried), len(r)))
    step[start, end] = scipy.stats.ncx2.pdf(r[end] ** 2, p, carried[start])
    step = step * r * weights * radius
    return float(1 + step[0] @ np.linalg.solve(np.eye(len(r)) - step[1:], np.ones(len(r))))


class _Runs:
    """Simulated charts, each with its own reference, that can be carried on to a higher limit."""

    most_rise = math.inf  # of the limit in one stage

    def __init__(self, setting: Setting, smoothing: float, exact: bool, shift: float, runs: int) -> None:
        p, self.smoothing, self.exact, self.rng = setting.p, smoothing, exact, generator(None)
        self.gains = np.ones((runs, p))
        if not setting.known:
            batches = [len(part) for part in np.array_split(np.arange(runs), runs * p * p // _BATCH_CELLS + 1)]
            self.gains = setting.dof / np.concatenate(
                [wishart_eigenvalues(self.rng, k, p, setting.dof) for k in batches]
            )
        direction, error = self.rng.standard_normal((2, runs, p))
        direction *= shift * math.sqrt(setting.n) / np.linalg.norm(direction, axis=1, keepdims=True)
        self.offset = direction + error / math.sqrt(setting.m)
        self.state, self.statistic, self.length = np.zeros((runs, p)), np.zeros(runs), np.zeros(runs)

    def until(self, limit: float, longest: float, steps: int = 8) -> Estimate:
        """Carry each run on to its first alarm, `steps` points at a time, and give their mean length."""
        keep, p = 1 - self.smoothing, self.state.shape[1]
        while len(going := np.flatnonzero((self.statistic <= limit) & (self.length < longest))):
            for runs in np.array_split(going, min(len(going), len(going) * steps * p // _BLOCK + 1)):
                noise = self.rng.standard_normal((len(runs), p, steps)) + self.offset[runs, :, None]
                path = scipy.signal.lfilter([1], [1, -keep], noise, zi=keep * self.state[runs, :, None])[0]
                values = (1 - keep**2) * np.einsum("rpt,rpt,rp->rt", path, path, self.gains[runs])
                if self.exact:
                    values /= 1 - keep ** (2 * (self.length[runs, None] + np.arange(1, steps + 1)))
                above, each = values > limit, np.arange(len(runs))
                stop = np.where(above.any(axis=1), above.argmax(axis=1), steps - 1)
                self.state[runs], self.statistic[runs] = path[each, :, stop], values[each, stop]
                self.length[runs] += stop + 1
            steps = min(math.ceil(steps * _GROWTH), _BLOCK // p)
        return Estimate(float(self.length.mean()), float(self.length.std()) / math.sqrt(len(self.length)))


def _runs_for(arl: float, p: int, work: float = _WORK) -> int:
    return int(np.clip(work / (arl * (_WIDE_COST if p > _WIDE_ABOVE else p)), _FEWEST_RUNS, _MOST_RUNS))


def _start(setting: Setting, smoothing: float, exact: bool, shift: float, runs: int) -> _Runs | WideRuns:
    return (WideRuns if setting.p > _WIDE_ABOVE else _Runs)(setting, smoothing, exact, shift, runs)


def _longest_arl(p: int) -> float:
    return _MAX_RUN_COST / min(p, _WIDE_ABOVE)


@lru_cache(maxsize=64)
def mewma_limit_for(setting: Setting, smoothing: float, arl0: float, exact: bool = False) -> float:
    p, top = setting.p, 1.001 * float(special.chdtri(setting.p, 1 / arl0))
    known = float(scipy.optimize.brentq(lambda h: math.log(_known_arl(h, p, smoothing) / arl0), 1e-6 * top, top))
    # The estimated mean adds an offset. With many variables, the covariance's inflation by p/dof can matter more.
    offset, inflation = known / (smoothing * setting.m), (top - p) / 2 * p / setting.dof if p > _WIDE_ABOVE else 0
    if max(offset, inflation) < _NEGLIGIBLE and not exact:
        return known
    if arl0 > _longest_arl(p):
        raise InputError(
            f"Simulating such a long ARL₀ would take too long. Choose a target ARL₀ of at most {_longest_arl(p):,.0f}."
        )
    runs = _start(setting, smoothing, exact, 0.0, _runs_for(arl0, p))
    return _raise_limit(runs, known / 2, arl0)


def _raise_limit(runs: _Runs | WideRuns, limit: float, arl0: float) -> float:
    """Carry the runs on to higher limits, by secant steps in log ARL, until they pass `arl0`; then interpolate."""
    stages = [(0.0, 0.0)]  # each limit tried, and its log ARL
    while (found := runs.until(limit, _LONGEST * arl0)).value < arl0:
        stages.append((limit, math.log(found.value)))
        (h0, a0), (h1, a1) = stages[-2:]
        wanted = min(math.log(_OVERSHOOT * arl0) - a1, 1)
        limit += min(wanted * (h1 - h0) / max(a1 - a0, 1e-6), _MAX_RISE * limit, runs.most_rise)
    if found.standard_error > _TOLERATED_ERROR * found.value:
        raise InputError(
            "The reference is too short to set a MEWMA limit: a few rare references dominate the average. "
            "Add reference data, raise the smoothing constant, or use the T² chart."
        )
    return float(np.interp(math.log(arl0), [stages[-1][1], math.log(found.value)], [stages[-1][0], limit]))


@lru_cache(maxsize=256)
def mewma_arl(
    limit: float, setting: Setting, smoothing: float, shift: float, exact: bool = False, work: float = _WORK
) -> Estimate:
    if setting.known and not (exact or shift):
        if special.chdtrc(setting.p, limit) < 1e-10:
            return Estimate(math.nan, math.nan, "unreliable: it is above ten billion")
        return Estimate(_known_arl(limit, setting.p, smoothing))
    too_long = _longest_arl(setting.p)
    pilot = _start(setting, smoothing, exact, shift, _PILOT_RUNS).until(limit, too_long).value
    if pilot > too_long / 2:
        return Estimate(math.nan, math.nan, f"unreliable: too long to simulate, at over {too_long / 2:,.0f}")
    found = _start(setting, smoothing, exact, shift, _runs_for(pilot, setting.p, work)).until(limit, _LONGEST * pilot)
    if found.standard_error > _TOLERATED_ERROR * found.value:
        return Estimate(math.nan, math.nan, "unreliable: a few rare references dominate it")
    return found


def mewma_limit(
    p: int,
    m: float | None,
    n: int = 1,
    arl0: float = 1 / 0.0027,
    *,
    smoothing: float = 0.1,
    covariance: str = "asymptotic",
    dof: float | None = None,
) -> float:
    """Find the MEWMA limit that gives an ARL₀ of `arl0` points, averaged over all references of this size.

    Parameters
    ----------
    p
        The number of variables.
    m, n
        The reference data has `m` subgroups of `n` rows, or `m` individual rows if n = 1. m = None means that the
        mean and covariance are known.
    arl0
        The target in-control average run length, ARL₀.
    smoothing
        The weight of the newest point, from 0.01 to 1. A smaller one remembers longer, and suits smaller shifts.
    covariance
        "asymptotic" scales every point alike. "exact" scales the first points by their own, smaller variance.
    dof
        The covariance's degrees of freedom, for unequal subgroups. By default they follow from `m` and `n`.

    Returns
    -------
    float
        The limit. It solves an integral equation for known parameters and the asymptotic covariance, and is
        simulated where the estimate or the exact covariance matters.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> round(mspc.mewma_limit(p=2, m=None, arl0=200), 1)
    8.6
    """
    smoothing, exact = check_smoothing(smoothing, covariance)
    return mewma_limit_for(setting_of(p, m, n, dof), smoothing, check_number("arl0", arl0, 1.5, MAX_ARL), exact)


def mewma_run_length(
    limit: float,
    p: int,
    m: float | None,
    n: int = 1,
    shift: float = 0.0,
    *,
    smoothing: float = 0.1,
    covariance: str = "asymptotic",
    dof: float | None = None,
) -> Estimate:
    """Find the MEWMA chart's average number of points to an alarm, for a shift that is there from its first point.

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
    smoothing
        The weight of the newest point, from 0.01 to 1. A smaller one remembers longer, and suits smaller shifts.
    covariance
        "asymptotic" scales every point alike. "exact" scales the first points by their own, smaller variance.
    dof
        The covariance's degrees of freedom, for unequal subgroups. By default they follow from `m` and `n`.

    Returns
    -------
    Estimate
        The average over all references of this size. With no shift, it is ARL₀.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> round(mspc.mewma_run_length(8.64, p=2, m=None, shift=1.0).value)
    10
    """
    smoothing, exact = check_smoothing(smoothing, covariance)
    return mewma_arl(check_number("limit", limit, 0), setting_of(p, m, n, dof), smoothing, check_shift(shift), exact)
