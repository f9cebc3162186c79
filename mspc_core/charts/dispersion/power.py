"""The chance that a dispersion chart signals after a given change in covariance."""

import math

import numpy as np
from scipy import special

from ...base.errors import InputError
from ...base.estimate import Estimate, share_of
from ...base.inputs import Data, Floats, Seed, check_choice, check_number, check_whole, generator
from ...base.wishart import bartlett
from ...models.reference import Reference
from . import null
from .statistics import METHODS, Values, evaluate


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
    """The chance of a signal within `k` subgroups of `n` rows once the covariance changes from `cov` to `new_cov`.

    `cov` is known to the chart, unless `m` says how many good subgroups it is estimated from. With
    `self_starting`, those m are charted first. The result is exact where a formula exists, and otherwise simulated.
    """
    check_choice("method", method, METHODS)
    alpha, k, draws = (
        check_number("alpha", alpha, 0, 1),
        check_whole("k", k, 1, 10_000),
        check_whole("draws", draws, 10),
    )
    truth = Reference.known(np.zeros(len(np.atleast_2d(cov))), np.asarray(cov))
    p, changed = truth.p, Reference.known(truth.mean, np.asarray(new_cov)).cov
    within = check_whole("For this method, n", n, 2 if METHODS[method].small_subgroups else p + 1) - 1
    dof = math.inf if m is None else within * check_whole("m", m, math.ceil(p / within))
    if self_starting and (m is None or not METHODS[method].self_starting):
        raise InputError("A self-starting chart needs m, and a method that can start itself.")
    root, random = truth.whitener.T @ np.linalg.cholesky(changed), generator(rng)

    if not self_starting and (k == 1 or m is None):
        once = _exact(method, root, within, dof, alpha, three_sigma)
        if once is not None:
            return Estimate(1 - (1 - once) ** k)

    def rows(count: int) -> Floats:
        """Factors of in-control scatter matrices."""
        return bartlett(random, count, p, within) if within >= p else random.standard_normal((count, p, within))

    def signals(factors: Floats, ref: Reference | None) -> np.ndarray:
        return _signals(evaluate(method, factors @ factors.mT, np.full(len(factors), within), ref, alpha, three_sigma))

    if self_starting:
        assert m is not None
        runs = max(10, draws // 10)
        return share_of(sum(bool(signals(np.r_[rows(m), root @ rows(k)], None)[m:].any()) for _ in range(runs)), runs)

    def reference(factor: Floats) -> Reference:
        outer = np.linalg.solve(truth.whitener.T, factor)
        return Reference(truth.variables, truth.mean, outer @ outer.T, math.inf, dof)

    trials = max(10, min(draws, 20_000_000 // (p * p * k)))
    if method == "mlrtecm" and k > 1:
        trials = max(10, trials // 10)
    estimates = np.eye(p)[None] if m is None else bartlett(random, trials, p, dof) / math.sqrt(dof)
    factors = np.linalg.solve(estimates[:, None], root @ rows(trials * k).reshape(trials, k, p, -1))
    if method == "isvpc" and m is not None:  # its limits depend on the estimate, and are slow to find
        each = max(1, trials // 40)
        fresh = (np.linalg.solve(estimate, root @ rows(each * k)) for estimate in estimates[:40])
        shares = [
            signals(f, reference(e)).reshape(each, k).any(axis=1).mean() for f, e in zip(fresh, estimates, strict=False)
        ]
        return Estimate(float(np.mean(shares)), float(np.std(shares, ddof=1)) / math.sqrt(len(shares)))
    ref = reference(np.eye(p))
    if method == "mlrtecm" and k > 1:
        return share_of(sum(bool(signals(run, ref).any()) for run in factors), trials)
    method = "mlrt" if method == "mlrtecm" else method  # the two agree at the first subgroup
    return share_of(signals(factors.reshape(trials * k, p, -1), ref).reshape(trials, k).any(axis=1).sum(), trials)


def _signals(values: Values) -> np.ndarray:
    return (values.statistic > values.upper) | (values.statistic < (-np.inf if values.lower is None else values.lower))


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
