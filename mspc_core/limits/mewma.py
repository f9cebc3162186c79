"""Run lengths and limits of the MEWMA chart. The arguments are as in `run_length`."""

import math
from functools import lru_cache

import numpy as np
from scipy import optimize, signal, special, stats

from ..base.errors import InputError
from ..base.estimate import Estimate
from ..base.inputs import check_choice, check_number, generator
from ..base.wishart import wishart_eigenvalues
from .design import MAX_ARL
from .setting import Setting, check_shift, setting_of

COVARIANCES = ("asymptotic", "exact")
_WORK = 1e8  # random numbers that one answer may cost
_BLOCK = 400_000  # of them at a time
_LONGEST = 1_000  # times the average, at which a run is cut off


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
    step = stats.ncx2.pdf(r**2, p, ((1 - smoothing) * np.r_[0, r][:, None]) ** 2) * r * weights * radius
    return float(1 + step[0] @ np.linalg.solve(np.eye(len(r)) - step[1:], np.ones(len(r))))


class _Runs:
    """Simulated charts, each with its own reference, that can be carried on to a higher limit."""

    def __init__(self, setting: Setting, smoothing: float, exact: bool, shift: float, runs: int) -> None:
        p, self.smoothing, self.exact, self.rng = setting.p, smoothing, exact, generator(None)
        self.gains = np.ones((runs, p))
        if not setting.known:
            batches = [len(part) for part in np.array_split(np.arange(runs), runs * p * p // 10**7 + 1)]
            self.gains = setting.dof / np.concatenate(
                [wishart_eigenvalues(self.rng, k, p, setting.dof) for k in batches]
            )
        direction, error = self.rng.standard_normal((2, runs, p))
        direction *= shift * math.sqrt(setting.n) / np.linalg.norm(direction, axis=1, keepdims=True)
        self.offset = direction + error / math.sqrt(setting.m)
        self.state, self.statistic, self.length = np.zeros((runs, p)), np.zeros(runs), np.zeros(runs)

    def until(self, limit: float, longest: float, steps: int = 8) -> Estimate:
        keep, p = 1 - self.smoothing, self.state.shape[1]
        while len(going := np.flatnonzero((self.statistic <= limit) & (self.length < longest))):
            for runs in np.array_split(going, min(len(going), len(going) * steps * p // _BLOCK + 1)):
                noise = self.rng.standard_normal((len(runs), p, steps)) + self.offset[runs, :, None]
                path = signal.lfilter([1], [1, -keep], noise, zi=keep * self.state[runs, :, None])[0]
                values = (1 - keep**2) * np.einsum("rpt,rpt,rp->rt", path, path, self.gains[runs])
                if self.exact:
                    values /= 1 - keep ** (2 * (self.length[runs, None] + np.arange(1, steps + 1)))
                above, each = values > limit, np.arange(len(runs))
                stop = np.where(above.any(axis=1), above.argmax(axis=1), steps - 1)
                self.state[runs], self.statistic[runs] = path[each, :, stop], values[each, stop]
                self.length[runs] += stop + 1
            steps = min(math.ceil(steps * 1.3), _BLOCK // p)
        return Estimate(float(self.length.mean()), float(self.length.std()) / math.sqrt(len(self.length)))


def _runs_for(arl: float, p: int, work: float = _WORK) -> int:
    return int(np.clip(work / (arl * p), 2_000, 20_000))


@lru_cache(maxsize=64)
def mewma_limit_for(setting: Setting, smoothing: float, arl0: float, exact: bool = False) -> float:
    p, top = setting.p, 1.001 * float(special.chdtri(setting.p, 1 / arl0))
    known = float(optimize.brentq(lambda h: math.log(_known_arl(h, p, smoothing) / arl0), 1e-6 * top, top))
    if known / (smoothing * setting.m) < 0.005 and not exact:  # the estimate moves the ARL by under 0.5%
        return known
    if arl0 * p > _WORK / 200:
        raise InputError(
            f"Simulating so rare a false alarm would take too long. Ask for at most {_WORK / 200 / p:,.0f} points."
        )
    runs = _Runs(setting, smoothing, exact, 0.0, _runs_for(arl0, p))
    stages, limit = [(0.0, 0.0)], known / 2
    while (found := runs.until(limit, _LONGEST * arl0)).value < arl0:
        stages.append((limit, math.log(found.value)))
        (h0, a0), (h1, a1) = stages[-2:]
        wanted = min(math.log(1.02 * arl0) - a1, 1)
        limit += min(wanted * (h1 - h0) / max(a1 - a0, 1e-6), 0.4 * limit)
    if found.standard_error > 0.1 * found.value:
        raise InputError(
            "The reference is too short to set a MEWMA limit: a few rare references dominate the average. "
            "Add reference rows, raise the smoothing constant, or use the T² chart."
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
    too_long = _WORK / 200 / setting.p
    pilot = _Runs(setting, smoothing, exact, shift, 40).until(limit, too_long).value
    if pilot > too_long / 2:
        return Estimate(math.nan, math.nan, f"unreliable: too long to simulate, at over {too_long / 2:,.0f}")
    found = _Runs(setting, smoothing, exact, shift, _runs_for(pilot, setting.p, work)).until(limit, _LONGEST * pilot)
    if found.standard_error > 0.1 * found.value:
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
    """The MEWMA limit whose average run length, over all references of this size, is `arl0`."""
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
    """The MEWMA chart's average run length, for a shift that is there from its first point."""
    smoothing, exact = check_smoothing(smoothing, covariance)
    return mewma_arl(check_number("limit", limit, 0), setting_of(p, m, n, dof), smoothing, check_shift(shift), exact)
