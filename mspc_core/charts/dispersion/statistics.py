"""Each dispersion method's statistic and limits, from scatter matrices in whitened coordinates."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...base import null
from ...base.inputs import Floats, Ints
from ...models.reference import Reference
from . import components, rivals


@dataclass(frozen=True)
class Method:
    title: str
    statistic: str
    purpose: str
    small_subgroups: bool = False  # works with no more rows than variables
    self_starting: bool = False


METHODS = {
    "decomposition": Method(
        "Decomposition",
        "Dispersion",
        "Tang and Barnett's statistic combines each variable's spread and its relations to the others.",
        self_starting=True,
    ),
    "generalized_variance": Method(
        "Generalized variance",
        "Volume ratio",
        "Plots the determinant of the covariance matrix. It misses changes that leave the determinant the same.",
    ),
    "mlrt": Method(
        "Any change from the reference (MLRT)",
        "MLRT",
        "This likelihood ratio test covers all variances and correlations.",
    ),
    "ssvpc": Method(
        "Total variance (SSVPC)",
        "Total variance",
        "Adds up the standardized variances of the principal components. It works with as few as two rows.",
        small_subgroups=True,
        self_starting=True,
    ),
    "mlrtecm": Method(
        "Any change so far (MLRTECM)",
        "MLRTECM",
        "Tests whether all subgroups so far have the same covariance matrix. Its alarms come in long runs.",
        self_starting=True,
    ),
    "ic": Method(
        "Worst spread or relation (IC)",
        "Largest score",
        "Plots the one spread or relation that is furthest from normal.",
        self_starting=True,
    ),
    "isvpc": Method(
        "Worst principal component (ISVPC)",
        "Largest score",
        "Plots the combination of variables whose spread is furthest from normal. It works with as few as two rows.",
        small_subgroups=True,
    ),
}


@dataclass(frozen=True)
class Values:
    statistic: Floats  # NaN for a singular subgroup
    upper: Floats
    lower: Floats | None = None
    scores: Floats | None = None

    def placed(self, where: Ints, points: int) -> "Values":
        """Spread out to these positions among so many points, with NaN elsewhere."""

        def spread(array: Any) -> Any:
            if array is None:
                return None
            full = np.full((points, *array.shape[1:]), np.nan)
            full[where] = array
            return full

        return Values(*map(spread, vars(self).values()))


def evaluate(
    method: str, scatter: Floats, within: Ints, ref: Reference | None, alpha: float, three_sigma: bool = False
) -> Values:
    """Without a reference, each subgroup is compared with those before it."""
    p, dof = scatter.shape[-1], 0.0 if ref is None else ref.dof
    if method in ("decomposition", "ic"):
        scores = (
            components.against_reference(scatter, within, dof) if dof else components.self_starting(scatter, within)
        )
        return from_scores(scores, alpha, separately=method == "ic")
    if method == "isvpc":
        assert ref is not None
        return from_scores(rivals.principal_scores(scatter, within, ref), alpha, separately=True)
    if method == "mlrtecm":
        return _running(scatter, within, dof, alpha)
    if method == "ssvpc" and not dof:
        earlier = np.cumsum(scatter, axis=0) - scatter
        return trace_against(scatter, within, earlier, np.cumsum(within) - within, alpha)
    if method == "ssvpc":
        return total_variance(np.einsum("kjj->k", scatter), p, within, dof, alpha)

    def by_size(limits: Callable[[int], object]) -> Floats:
        sizes, which = np.unique(within, return_inverse=True)
        return np.array([np.ravel(np.array(limits(int(size)))) for size in sizes])[which].T

    if method == "mlrt":
        (upper,) = by_size(
            lambda size: null.likelihood_ratio_limits(
                p, _with_reference({size: np.ones(1)}, dof), math.isinf(dof), alpha
            )
        )
        return Values(rivals.likelihood_ratio(scatter, within, dof), upper)
    lower, upper = by_size(
        lambda size: (
            null.three_sigma_limits(p, size, dof)[:2] if three_sigma else null.determinant_limits(p, size, dof, alpha)
        )
    )
    return Values(np.exp(np.minimum(rivals.log_det(scatter, within) / 2, 700)), upper, lower)


def total_variance(traces: Floats, p: int, within: Ints, dof: float, alpha: float) -> Values:
    """SSVPC against a reference, from the traces of the whitened scatter matrices."""
    sizes, which = np.unique(within, return_inverse=True)
    lower, upper = null.trace_limits(p, sizes, dof, alpha)
    return Values(traces, upper[which], lower[which])


def from_scores(scores: Floats, alpha: float, *, separately: bool) -> Values:
    """Independent normal scores: their sum of squares, or the largest against a limit that they share."""
    points, parts = scores.shape
    if separately:
        each = -math.expm1(math.log1p(-alpha) / parts)
        return Values(np.abs(scores).max(axis=1), np.full(points, -special.ndtri(each / 2)), scores=scores)
    return Values((scores**2).sum(axis=1), np.full(points, special.chdtri(parts, alpha)), scores=scores)


def trace_against(scatter: Floats, within: Ints, others: Floats, others_dof: Ints, alpha: float) -> Values:
    """SSVPC where each subgroup has a scatter matrix of its own to be compared with."""
    p = scatter.shape[-1]
    statistic, upper, lower = np.full((3, len(scatter)), np.nan)
    ready = others_dof >= p + 2
    ready[ready] = ~np.isnan(rivals.log_det(others[ready], others_dof[ready]))
    statistic[ready] = others_dof[ready] * np.einsum("kjj->k", np.linalg.solve(others[ready], scatter[ready]))
    lower[ready], upper[ready] = null.trace_limits(p, within[ready], others_dof[ready], alpha)
    return Values(statistic, upper, lower)


def _with_reference(groups: dict[int, Floats], dof: float) -> dict[int, Floats]:
    """An estimated reference is one more group."""
    if 0 < dof < math.inf:
        ones = np.ones_like(next(iter(groups.values())))
        groups[int(dof)] = groups.get(int(dof), 0) + ones
    return groups


def _running(scatter: Floats, within: Ints, dof: float, alpha: float) -> Values:
    statistic, upper = np.full((2, len(scatter)), np.nan)
    sound = np.flatnonzero(~np.isnan(rivals.log_det(scatter, within)))
    charted = slice(0 if dof else 1, None)  # the first subgroup alone has nothing to be equal to
    if len(sound[charted]):
        counts = {
            int(size): np.cumsum(within[sound] == size, dtype=float)[charted] for size in np.unique(within[sound])
        }
        statistic[sound[charted]] = rivals.running_likelihood_ratio(scatter[sound], within[sound], dof)[charted]
        upper[sound[charted]] = null.likelihood_ratio_limits(
            scatter.shape[-1], _with_reference(counts, dof), math.isinf(dof), alpha
        )
    return Values(statistic, upper)
