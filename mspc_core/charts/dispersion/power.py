"""The chance that a dispersion chart alarms after a given change in covariance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...base import null
from ...base.errors import InputError
from ...base.estimate import Estimate, share_of
from ...base.inputs import Bools, Data, Floats, Seed, check_choice, check_number, check_whole, generator
from ...base.wishart import bartlett
from ...models.reference import Reference
from .statistics import METHODS, evaluate

_MAX_CELLS = 20_000_000  # of simulated scatter matrices: more give a smaller error, and take more memory
_LEAST_TRIALS = 10  # however large each one is
_RUN_COST = 10  # a run that must be charted by itself counts as this many draws: time against error
_ISVPC_REFERENCES = 40  # more give a smaller error, but each needs limits of its own, which are slow to find


def dispersion_power(
    cov: Data,
    new_cov: Data,
    n: int,
    method: str = "decomposition",
    alpha: float = 0.0027,
    *,
    m: int | None = None,
    self_starting: bool = False,
    k: int = 1,
    three_sigma: bool = False,
    draws: int = 20_000,
    rng: Seed = None,
) -> Estimate:
    """Find the chance that a dispersion chart alarms within `k` subgroups of a change in covariance.

    Parameters
    ----------
    cov, new_cov
        The covariance matrix before and after the change.
    n
        The rows in each subgroup.
    method
        As in `dispersion_chart`.
    alpha
        The chance of a false alarm at each point. The default is about one in 370.
    m
        The number of good subgroups that the chart estimates `cov` from. None means that it is known.
    self_starting
        Chart those `m` subgroups first, with no reference.
    k
        The number of subgroups after the change.
    three_sigma
        Give the generalized variance its three-sigma limits.
    draws
        The most trials to simulate. Slow or large cases use fewer.
    rng
        A seed or a NumPy Generator. None is a fixed seed, so the answer repeats.

    Returns
    -------
    Estimate
        The chance: exact where a formula exists, and otherwise simulated.

    References
    ----------
    Tang and Barnett (1996), "Dispersion control for multivariate processes: some comparisons".

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> round(mspc.dispersion_power(np.eye(3), 2 * np.eye(3), n=8, method="ssvpc").value, 2)
    0.35
    """
    check_choice("method", method, METHODS)
    alpha = check_number("alpha", alpha, 0, 1)
    k, draws = check_whole("k", k, 1, 10_000), check_whole("draws", draws, _LEAST_TRIALS)
    truth = Reference.known(np.zeros(len(np.atleast_2d(cov))), np.asarray(cov))
    p, changed = truth.p, Reference.known(truth.mean, np.asarray(new_cov)).cov
    within = check_whole("For this method, n", n, 2 if METHODS[method].small_subgroups else p + 1) - 1
    dof = math.inf if m is None else within * check_whole("m", m, math.ceil(p / within))
    if self_starting and (m is None or not METHODS[method].self_starting):
        raise InputError("A self-starting chart needs m, and a method that has a self-starting form.")
    root, random = truth.whitener.T @ np.linalg.cholesky(changed), generator(rng)

    if not self_starting and (k == 1 or m is None):
        once = _exact(method, root, within, dof, alpha, three_sigma)
        if once is not None:
            return Estimate(1 - (1 - once) ** k)

    simulation = _Simulation(truth, root, within, dof, k, alpha, three_sigma, random)
    if self_starting:
        assert m is not None
        return simulation.self_starting(method, m, _fewer(draws))
    trials = max(_LEAST_TRIALS, min(draws, _MAX_CELLS // (p * p * k)))
    if method == "isvpc" and m is not None:
        return simulation.reference_by_reference(method, trials)
    if method == "mlrtecm" and k > 1:
        return simulation.run_by_run(method, _fewer(trials))
    return simulation.all_at_once("mlrt" if method == "mlrtecm" else method, trials)  # the two agree when k = 1


def _fewer(draws: int) -> int:
    return max(_LEAST_TRIALS, draws // _RUN_COST)


@dataclass(frozen=True, eq=False)
class _Simulation:
    """Runs of `k` changed subgroups. Each matrix is held as a factor F of FF′, whitened by the true covariance."""

    truth: Reference
    root: Floats  # the factor of the changed covariance
    within: int
    dof: float
    k: int
    alpha: float
    three_sigma: bool
    random: np.random.Generator

    def all_at_once(self, method: str, trials: int) -> Estimate:
        """For a chart with no memory, whose limits are the same for every reference."""
        _, runs = self._draw(trials)
        subgroups = runs.reshape(trials * self.k, self.truth.p, -1)
        alarms = self._alarms(method, subgroups, self._reference(np.eye(self.truth.p)))
        return share_of(alarms.reshape(trials, self.k).any(axis=1).sum(), trials)

    def run_by_run(self, method: str, trials: int) -> Estimate:
        """For a chart that remembers the earlier subgroups."""
        _, runs = self._draw(trials)
        ref = self._reference(np.eye(self.truth.p))
        return share_of(sum(bool(self._alarms(method, run, ref).any()) for run in runs), trials)

    def reference_by_reference(self, method: str, trials: int) -> Estimate:
        """For a chart whose limits depend on the estimate."""
        estimates, _ = self._draw(trials)
        each, shares = max(1, trials // _ISVPC_REFERENCES), []
        for estimate in estimates[:_ISVPC_REFERENCES]:
            subgroups = np.linalg.solve(estimate, self._changed(each * self.k))
            alarms = self._alarms(method, subgroups, self._reference(estimate))
            shares.append(alarms.reshape(each, self.k).any(axis=1).mean())
        return Estimate(float(np.mean(shares)), float(np.std(shares, ddof=1)) / math.sqrt(len(shares)))

    def self_starting(self, method: str, m: int, trials: int) -> Estimate:
        """For a chart that sees `m` good subgroups first."""
        runs = (np.r_[self._good(m), self._changed(self.k)] for _ in range(trials))
        return share_of(sum(bool(self._alarms(method, run, None)[m:].any()) for run in runs), trials)

    def _draw(self, trials: int) -> tuple[Floats, Floats]:
        """Each trial's estimated covariance, and its run whitened by that estimate."""
        p, dof = self.truth.p, self.dof
        estimates = np.eye(p)[None] if math.isinf(dof) else bartlett(self.random, trials, p, dof) / math.sqrt(dof)
        runs = self._changed(trials * self.k).reshape(trials, self.k, p, -1)
        return estimates, np.linalg.solve(estimates[:, None], runs)

    def _good(self, count: int) -> Floats:
        p, within = self.truth.p, self.within
        return (
            bartlett(self.random, count, p, within) if within >= p else self.random.standard_normal((count, p, within))
        )

    def _changed(self, count: int) -> Floats:
        return self.root @ self._good(count)

    def _reference(self, estimate: Floats) -> Reference:
        factor = np.linalg.solve(self.truth.whitener.T, estimate)
        return Reference(self.truth.variables, self.truth.mean, factor @ factor.T, math.inf, self.dof)

    def _alarms(self, method: str, subgroups: Floats, ref: Reference | None) -> Bools:
        within = np.full(len(subgroups), self.within)
        found = evaluate(method, subgroups @ subgroups.mT, within, ref, self.alpha, self.three_sigma)
        return (found.statistic > found.upper) | (found.statistic < (-np.inf if found.lower is None else found.lower))


def _exact(method: str, root: Floats, within: int, dof: float, alpha: float, three_sigma: bool) -> float | None:
    """For the generalized variance under any change, and for three more when the covariance only scales."""
    p, factor = len(root), float(root[0] @ root[0])
    if method == "generalized_variance":
        limits = (
            null.three_sigma_limits(p, within, dof) if three_sigma else null.determinant_limits(p, within, dof, alpha)
        )
        volume = abs(float(np.linalg.det(root)))
        return null.determinant_rate(limits[0] / volume, limits[1] / volume, p, within, dof)
    if not np.allclose(root @ root.T, factor * np.eye(p), rtol=0, atol=1e-6 * factor):
        return None
    if method == "ssvpc":
        lower, upper = (
            null.trace_tail(limit[0] / factor, p, within, dof) for limit in null.trace_limits(p, within, [dof], alpha)
        )
        return 1 - lower + upper
    if method not in ("ic", "isvpc") or not math.isinf(dof):
        return None
    freedom = np.r_[within - np.arange(p), np.arange(1, p)] if method == "ic" else np.full(p, within)
    each = 1 - (1 - alpha) ** (1 / len(freedom))
    lower, upper = (
        special.chdtrc(freedom, special.chdtri(freedom, tail) / factor) for tail in (1 - each / 2, each / 2)
    )
    return 1 - float(np.prod(lower - upper))
