"""Run lengths and limits of the MEWMA chart. The arguments are as in `run_length`.

With known parameters and no shift, the ARL solves an integral equation. Otherwise it is the mean length of simulated
runs, each of which has a reference of its own.
"""

import math
from functools import lru_cache

import numpy as np
import scipy
from scipy import special

from ..base.errors import InputError
from ..base.estimate import Estimate
from ..base.inputs import Floats, Ints, check_choice, check_number, generator
from ..base.wishart import wishart_eigenvalues
from .design import MAX_ARL
from .setting import Setting, check_shift, setting_of
from .wide_runs import WideRuns

COVARIANCES = ("asymptotic", "exact")

# How much is simulated. More runs take longer, and the relative error is about 1/√runs.
_WORK = 1e8  # the random numbers that one answer may cost
_MIN_RUNS = 2_000
_MAX_RUNS = 20_000
_PILOT_RUNS = 40  # These show how long runs are, and so how many can be afforded.
_CUT_OFF = 1_000  # A run is cut off at this many times the average length.
_MAX_RUN_COST = _WORK / 200  # If the ARL times the number of variables is more, the answer is refused as too slow.
_TOLERATED_ERROR = 0.1  # A higher relative error would refuse fewer answers, and show less certain ones.
_NEGLIGIBLE = 0.005  # An effect of estimation on the ARL that is below this share is not worth simulating.

# How it is simulated.
_WIDE_ABOVE = 100  # More variables than this are simulated in bundles, by `WideRuns`, and fewer one by one.
_WIDE_COST = 40  # The bundles are charged as this many variables. A lower charge buys more runs.
_BLOCK = 400_000  # the random numbers that are drawn at a time
_BATCH_CELLS = 10**7  # the cells of the covariances that are simulated at a time, which bounds the memory
_GROWTH = 1.3  # of the points drawn per pass. More takes fewer passes, and wastes more points after an alarm.

# The search for a limit.
_OVERSHOOT = 1.02  # It aims this far past the target. More ends it sooner, and interpolates further.
_MAX_RISE = 0.4  # The limit rises by at most this share in a stage, because runs cannot be taken back.

# In the integral equation, a length this far from its usual next value has a chance below rounding, and is skipped.
_STEP_REACH = 10


def check_smoothing(smoothing: float, covariance: str = "asymptotic") -> tuple[float, bool]:
    """Check a user's MEWMA settings. Return the smoothing constant, and whether the exact covariance is asked for."""
    check_choice("covariance", covariance, COVARIANCES)
    if not 0.01 <= check_number("smoothing", smoothing, 0) <= 1:
        raise InputError(f"smoothing must be from 0.01 to 1, not {smoothing!r}.")
    return float(smoothing), covariance == "exact"


def _known_arl(limit: float, p: int, smoothing: float) -> float:
    """Return the in-control ARL for known parameters, from Rigdon's integral equation by Gauss–Legendre quadrature.

    The state is the length of the smoothed vector over the smoothing constant. The chart signals beyond `radius`.
    """
    radius = math.sqrt(limit / (smoothing * (2 - smoothing)))
    nodes, weights = special.roots_legendre(30 + int(2 * radius))
    lengths = radius * (nodes + 1) / 2
    # The next squared length is noncentral χ²(p). Row 0 is for the chart's start, at length 0.
    noncentralities = ((1 - smoothing) * np.r_[0, lengths]) ** 2
    usual_next_lengths = np.sqrt(p + noncentralities)
    origin, destination = np.nonzero(np.abs(lengths - usual_next_lengths[:, None]) < _STEP_REACH)
    transitions = np.zeros((len(noncentralities), len(lengths)))
    transitions[origin, destination] = scipy.stats.ncx2.pdf(lengths[destination] ** 2, p, noncentralities[origin])
    transitions = transitions * lengths * weights * radius
    arl_by_length = np.linalg.solve(np.eye(len(lengths)) - transitions[1:], np.ones(len(lengths)))
    return float(1 + transitions[0] @ arl_by_length)


class _Runs:
    """Simulated MEWMA charts, each with its own reference, that can be carried on to a higher limit.

    Each run is followed on the axes of its own S⁻¹Σ. There its variables are independent, and its statistic is the
    sum of their smoothed squares, weighted by the eigenvalues (`gains`). Arrays have a row per run.
    """

    max_rise = math.inf  # of the limit in one stage of the search

    def __init__(self, setting: Setting, smoothing: float, exact: bool, shift: float, n_runs: int) -> None:
        p = setting.p
        self.smoothing = smoothing
        self.exact = exact
        self.rng = generator(None)
        self.gains = np.ones((n_runs, p)) if setting.known else _draw_gains(self.rng, setting, n_runs)
        # A run's points are off centre by the shift, in a random direction, and by the error in its reference mean.
        direction, mean_error = self.rng.standard_normal((2, n_runs, p))
        direction *= shift * math.sqrt(setting.n) / np.linalg.norm(direction, axis=1, keepdims=True)
        self.offset = direction + mean_error / math.sqrt(setting.m)
        self.state = np.zeros((n_runs, p))  # the smoothed vector, over the smoothing constant
        self.statistic = np.zeros(n_runs)
        self.length = np.zeros(n_runs)

    def until(self, limit: float, longest: float, steps: int = 8) -> Estimate:
        """Carry each run on to its first alarm or to the `longest` length, and return the runs' mean length.

        The first pass draws `steps` points for each run, and later passes draw more.
        """
        p = self.state.shape[1]
        while True:
            unfinished = np.flatnonzero((self.statistic <= limit) & (self.length < longest))
            if not len(unfinished):
                return Estimate(float(self.length.mean()), float(self.length.std()) / math.sqrt(len(self.length)))
            n_blocks = min(len(unfinished), len(unfinished) * steps * p // _BLOCK + 1)
            for runs in np.array_split(unfinished, n_blocks):
                self._advance(runs, steps, limit)
            steps = min(math.ceil(steps * _GROWTH), _BLOCK // p)

    def _advance(self, runs: Ints, steps: int, limit: float) -> None:
        """Move these runs on by `steps` points, or to their first alarm if that comes sooner."""
        p = self.state.shape[1]
        decay = 1 - self.smoothing
        points = self.rng.standard_normal((len(runs), p, steps)) + self.offset[runs, :, None]
        path, _ = scipy.signal.lfilter([1], [1, -decay], points, zi=decay * self.state[runs, :, None])
        statistics = (1 - decay**2) * np.einsum("rpt,rpt,rp->rt", path, path, self.gains[runs])
        if self.exact:
            statistics /= 1 - decay ** (2 * (self.length[runs, None] + np.arange(1, steps + 1)))
        signals = statistics > limit
        last_step = np.where(signals.any(axis=1), signals.argmax(axis=1), steps - 1)
        rows = np.arange(len(runs))
        self.state[runs] = path[rows, :, last_step]
        self.statistic[runs] = statistics[rows, last_step]
        self.length[runs] += last_step + 1


def _draw_gains(rng: np.random.Generator, setting: Setting, n_runs: int) -> Floats:
    """Return the eigenvalues of S⁻¹Σ for a simulated reference per run, of shape (runs, p)."""
    n_batches = n_runs * setting.p**2 // _BATCH_CELLS + 1
    batches = np.array_split(np.arange(n_runs), n_batches)
    eigenvalues = [wishart_eigenvalues(rng, len(batch), setting.p, setting.dof) for batch in batches]
    return setting.dof / np.concatenate(eigenvalues)


def _affordable_runs(arl: float, p: int, work: float = _WORK) -> int:
    """Return how many runs of about this length can be simulated with `work` random numbers."""
    cost_per_point = _WIDE_COST if p > _WIDE_ABOVE else p
    return int(np.clip(work / (arl * cost_per_point), _MIN_RUNS, _MAX_RUNS))


def _start_runs(setting: Setting, smoothing: float, exact: bool, shift: float, n_runs: int) -> _Runs | WideRuns:
    """Return new runs, in the simulator that suits the number of variables."""
    simulator = WideRuns if setting.p > _WIDE_ABOVE else _Runs
    return simulator(setting, smoothing, exact, shift, n_runs)


def _longest_arl(p: int) -> float:
    """Return the longest ARL that is quick enough to simulate."""
    return _MAX_RUN_COST / min(p, _WIDE_ABOVE)


@lru_cache(maxsize=64)
def mewma_limit_for(setting: Setting, smoothing: float, arl0: float, exact: bool = False) -> float:
    """Return the MEWMA limit whose ARL₀, averaged over references, is `arl0`. `exact` selects the exact covariance."""
    p = setting.p

    def log_excess(limit: float) -> float:
        return math.log(_known_arl(limit, p, smoothing) / arl0)

    highest = 1.001 * float(special.chdtri(p, 1 / arl0))  # just above the limit without smoothing
    known_limit = float(scipy.optimize.brentq(log_excess, 1e-6 * highest, highest))

    # The estimated mean adds an offset. With many variables, the covariance's inflation by p/dof can matter more.
    mean_effect = known_limit / (smoothing * setting.m)
    covariance_effect = (highest - p) / 2 * p / setting.dof if p > _WIDE_ABOVE else 0
    if max(mean_effect, covariance_effect) < _NEGLIGIBLE and not exact:
        return known_limit
    if arl0 > _longest_arl(p):
        raise InputError(
            f"Simulating such a long ARL₀ would take too long. Choose a target ARL₀ of at most {_longest_arl(p):,.0f}."
        )
    runs = _start_runs(setting, smoothing, exact, 0.0, _affordable_runs(arl0, p))
    return _search_upwards(runs, known_limit / 2, arl0)


def _search_upwards(runs: _Runs | WideRuns, limit: float, arl0: float) -> float:
    """Carry the runs on to higher limits, by secant steps in log ARL, until they pass `arl0`. Then interpolate."""
    previous_limit = 0.0  # At this limit every point signals, so the ARL is 1.
    previous_log_arl = 0.0
    estimate = runs.until(limit, _CUT_OFF * arl0)
    while estimate.value < arl0:
        log_arl = math.log(estimate.value)
        wanted_gain = min(math.log(_OVERSHOOT * arl0) - log_arl, 1)
        secant_step = wanted_gain * (limit - previous_limit) / max(log_arl - previous_log_arl, 1e-6)
        previous_limit = limit
        previous_log_arl = log_arl
        limit += min(secant_step, _MAX_RISE * limit, runs.max_rise)
        estimate = runs.until(limit, _CUT_OFF * arl0)
    if estimate.standard_error > _TOLERATED_ERROR * estimate.value:
        raise InputError(
            "The reference is too short to set a MEWMA limit: a few rare references dominate the average. "
            "Add reference data, raise the smoothing constant, or use the T² chart."
        )
    return float(np.interp(math.log(arl0), [previous_log_arl, math.log(estimate.value)], [previous_limit, limit]))


@lru_cache(maxsize=256)
def mewma_arl(
    limit: float, setting: Setting, smoothing: float, shift: float, exact: bool = False, work: float = _WORK
) -> Estimate:
    """Return the MEWMA chart's ARL from a fresh start, averaged over references, or a note that it is unreliable.

    `exact` selects the exact covariance, and `work` is about how many random numbers may be spent.
    """
    if setting.known and not (exact or shift):
        if special.chdtrc(setting.p, limit) < 1e-10:
            return Estimate(math.nan, math.nan, "unreliable: it is above ten billion")
        return Estimate(_known_arl(limit, setting.p, smoothing))

    longest = _longest_arl(setting.p)
    pilot_arl = _start_runs(setting, smoothing, exact, shift, _PILOT_RUNS).until(limit, longest).value
    if pilot_arl > longest / 2:
        return Estimate(math.nan, math.nan, f"unreliable: too long to simulate, at over {longest / 2:,.0f}")
    runs = _start_runs(setting, smoothing, exact, shift, _affordable_runs(pilot_arl, setting.p, work))
    estimate = runs.until(limit, _CUT_OFF * pilot_arl)
    if estimate.standard_error > _TOLERATED_ERROR * estimate.value:
        return Estimate(math.nan, math.nan, "unreliable: a few rare references dominate it")
    return estimate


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
    setting = setting_of(p, m, n, dof)
    arl0 = check_number("arl0", arl0, 1.5, MAX_ARL)
    return mewma_limit_for(setting, smoothing, arl0, exact)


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
    limit = check_number("limit", limit, 0)
    setting = setting_of(p, m, n, dof)
    return mewma_arl(limit, setting, smoothing, check_shift(shift), exact)
