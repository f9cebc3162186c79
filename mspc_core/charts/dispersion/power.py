"""The chance that a dispersion chart alarms after a given change in covariance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...base import null_distributions
from ...base.errors import InputError
from ...base.estimate import Estimate, share_of
from ...base.inputs import Bools, Data, Floats, Seed, check_choice, check_number, check_whole, generator
from ...base.wishart import bartlett
from ...models.reference import Reference
from .statistics import METHODS, evaluate

# The simulated scatter matrices have at most this many cells. More give a smaller error, and take more memory.
_MAX_CELLS = 20_000_000
# There are at least this many trials, however large each one is.
_LEAST_TRIALS = 10
# A run that must be charted by itself counts as this many draws. This trades time against error.
_RUN_COST = 10
# ISVPC is tried on this many references. More give a smaller error, but each needs its own limits, which are slow.
_ISVPC_REFERENCES = 40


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
    k = check_whole("k", k, 1, 10_000)
    draws = check_whole("draws", draws, _LEAST_TRIALS)
    in_control = Reference.known(np.zeros(len(np.atleast_2d(cov))), np.asarray(cov))
    changed = Reference.known(in_control.mean, np.asarray(new_cov))
    p = in_control.p
    least_size = 2 if METHODS[method].small_subgroups else p + 1
    subgroup_dof = check_whole("For this method, n", n, least_size) - 1
    ref_dof = math.inf if m is None else subgroup_dof * check_whole("m", m, math.ceil(p / subgroup_dof))
    if self_starting and (m is None or not METHODS[method].self_starting):
        raise InputError("A self-starting chart needs m, and a method that has a self-starting form.")
    changed_factor = in_control.whitener.T @ np.linalg.cholesky(changed.cov)
    random = generator(rng)

    # Subgroups that share an estimated covariance are not independent, so a formula then serves only for k = 1.
    if not self_starting and (k == 1 or m is None):
        power = _exact_power(method, changed_factor, subgroup_dof, ref_dof, alpha, three_sigma)
        if power is not None:
            return Estimate(1 - (1 - power) ** k)

    simulation = _Simulation(in_control, changed_factor, subgroup_dof, ref_dof, k, alpha, three_sigma, random)
    if self_starting:
        assert m is not None
        return simulation.self_starting(method, m, _affordable_runs(draws))
    trials = max(_LEAST_TRIALS, min(draws, _MAX_CELLS // (p * p * k)))
    if method == "isvpc" and m is not None:
        return simulation.reference_by_reference(method, trials)
    if method != "mlrtecm":
        return simulation.all_at_once(method, trials)
    if k == 1:  # MLRTECM of one subgroup is MLRT.
        return simulation.all_at_once("mlrt", trials)
    return simulation.run_by_run(method, _affordable_runs(trials))


def _affordable_runs(draws: int) -> int:
    """Return the number of trials to make if each must be charted by itself."""
    return max(_LEAST_TRIALS, draws // _RUN_COST)


@dataclass(frozen=True, eq=False)
class _Simulation:
    """Simulates runs of `k` changed subgroups.

    Each matrix is held as a factor F of FF′, whitened by the in-control covariance.
    """

    in_control: Reference
    changed_factor: Floats
    subgroup_dof: int
    ref_dof: float
    k: int
    alpha: float
    three_sigma: bool
    random: np.random.Generator

    def all_at_once(self, method: str, trials: int) -> Estimate:
        """Estimate the power of a chart that judges each subgroup alone, with the same limits for every reference."""
        p = self.in_control.p
        _, runs = self._draw(trials)
        subgroups = runs.reshape(trials * self.k, p, -1)
        alarms = self._alarms(method, subgroups, self._reference(np.eye(p)))
        return share_of(alarms.reshape(trials, self.k).any(axis=1).sum(), trials)

    def run_by_run(self, method: str, trials: int) -> Estimate:
        """Estimate the power of a chart whose statistic depends on the earlier subgroups."""
        _, runs = self._draw(trials)
        ref = self._reference(np.eye(self.in_control.p))
        n_detected = sum(bool(self._alarms(method, run, ref).any()) for run in runs)
        return share_of(n_detected, trials)

    def reference_by_reference(self, method: str, trials: int) -> Estimate:
        """Estimate the power of a chart whose limits depend on the estimated covariance."""
        estimates, _ = self._draw(trials)
        runs_per_reference = max(1, trials // _ISVPC_REFERENCES)
        powers = []
        for estimate in estimates[:_ISVPC_REFERENCES]:
            subgroups = np.linalg.solve(estimate, self._changed_subgroups(runs_per_reference * self.k))
            alarms = self._alarms(method, subgroups, self._reference(estimate))
            powers.append(alarms.reshape(runs_per_reference, self.k).any(axis=1).mean())
        standard_error = float(np.std(powers, ddof=1)) / math.sqrt(len(powers))
        return Estimate(float(np.mean(powers)), standard_error)

    def self_starting(self, method: str, m: int, trials: int) -> Estimate:
        """Estimate the power of a chart that has no reference, and sees `m` in-control subgroups first."""
        n_detected = 0
        for _ in range(trials):
            run = np.r_[self._in_control_subgroups(m), self._changed_subgroups(self.k)]
            if self._alarms(method, run, None)[m:].any():
                n_detected += 1
        return share_of(n_detected, trials)

    def _draw(self, trials: int) -> tuple[Floats, Floats]:
        """Return each trial's estimated covariance, and its run whitened by that estimate."""
        p = self.in_control.p
        estimates: Floats
        if math.isinf(self.ref_dof):
            estimates = np.eye(p)[None]
        else:
            estimates = bartlett(self.random, trials, p, self.ref_dof) / math.sqrt(self.ref_dof)
        runs = self._changed_subgroups(trials * self.k).reshape(trials, self.k, p, -1)
        return estimates, np.linalg.solve(estimates[:, None], runs)

    def _in_control_subgroups(self, count: int) -> Floats:
        p = self.in_control.p
        if self.subgroup_dof >= p:
            return bartlett(self.random, count, p, self.subgroup_dof)
        return self.random.standard_normal((count, p, self.subgroup_dof))

    def _changed_subgroups(self, count: int) -> Floats:
        return self.changed_factor @ self._in_control_subgroups(count)

    def _reference(self, estimate: Floats) -> Reference:
        """Return the reference, in the original units, whose covariance has this whitened factor."""
        factor = np.linalg.solve(self.in_control.whitener.T, estimate)
        return Reference(self.in_control.variables, self.in_control.mean, factor @ factor.T, math.inf, self.ref_dof)

    def _alarms(self, method: str, subgroups: Floats, ref: Reference | None) -> Bools:
        """Return whether each subgroup alarms."""
        subgroup_dof = np.full(len(subgroups), self.subgroup_dof)
        values = evaluate(method, subgroups @ subgroups.mT, subgroup_dof, ref, self.alpha, self.three_sigma)
        above = values.statistic > values.upper
        return above if values.lower is None else above | (values.statistic < values.lower)


def _exact_power(
    method: str, changed_factor: Floats, subgroup_dof: int, ref_dof: float, alpha: float, three_sigma: bool
) -> float | None:
    """Return the chance of an alarm at one subgroup, or None if there is no formula for it.

    The generalized variance has one for any change. SSVPC has one if the whole covariance is multiplied by a number,
    and so do IC and ISVPC if the covariance is also known.
    """
    p = len(changed_factor)
    if method == "generalized_variance":
        if three_sigma:
            lower, upper, _ = null_distributions.three_sigma_limits(p, subgroup_dof, ref_dof)
        else:
            lower, upper = null_distributions.determinant_limits(p, subgroup_dof, ref_dof, alpha)
        volume_ratio = abs(float(np.linalg.det(changed_factor)))
        return null_distributions.determinant_rate(lower / volume_ratio, upper / volume_ratio, p, subgroup_dof, ref_dof)

    multiplier = float(changed_factor[0] @ changed_factor[0])
    if not np.allclose(changed_factor @ changed_factor.T, multiplier * np.eye(p), rtol=0, atol=1e-6 * multiplier):
        return None
    if method == "ssvpc":
        (lower,), (upper,) = null_distributions.trace_limits(p, subgroup_dof, [ref_dof], alpha)
        above_lower = null_distributions.trace_tail(lower / multiplier, p, subgroup_dof, ref_dof)
        above_upper = null_distributions.trace_tail(upper / multiplier, p, subgroup_dof, ref_dof)
        return 1 - above_lower + above_upper
    if method not in ("ic", "isvpc") or not math.isinf(ref_dof):
        return None

    # Each component is an independent χ² variable, with two-sided limits of its own.
    dofs = np.r_[subgroup_dof - np.arange(p), np.arange(1, p)] if method == "ic" else np.full(p, subgroup_dof)
    component_alpha = 1 - (1 - alpha) ** (1 / len(dofs))
    above_lower = special.chdtrc(dofs, special.chdtri(dofs, 1 - component_alpha / 2) / multiplier)
    above_upper = special.chdtrc(dofs, special.chdtri(dofs, component_alpha / 2) / multiplier)
    return 1 - float(np.prod(above_lower - above_upper))
