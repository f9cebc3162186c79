"""Each dispersion method's statistic and limits, from scatter matrices in whitened coordinates.

Throughout this folder, `scatter` has a p × p matrix of sums of squares and products for each subgroup, and
`subgroup_dof` has each one's degrees of freedom, n − 1. The reference has `ref_dof`, which is infinite if its
covariance is known, and 0 if there is no reference.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...base import null_distributions
from ...base.inputs import Floats, Ints
from ...models.reference import Reference
from . import components, rivals

_LARGEST_EXPONENT = 700  # The exponential of a little more than this overflows.


@dataclass(frozen=True)
class Method:
    """A dispersion method's name, the name of its statistic, a sentence on its purpose, and where it can be used."""

    title: str
    statistic: str
    purpose: str
    small_subgroups: bool = False  # It works with no more rows than variables.
    self_starting: bool = False  # It works without a reference.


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
class ChartValues:
    """The statistic and the limits of each subgroup, and a row of normal `scores` if the method has components.

    The statistic is NaN for a singular subgroup.
    """

    statistic: Floats
    upper: Floats
    lower: Floats | None = None
    scores: Floats | None = None

    @classmethod
    def joined(cls, parts: Sequence["ChartValues"]) -> "ChartValues":
        """Return the values of consecutive chunks of subgroups as one."""

        def join(arrays: list[Any]) -> Any:
            return None if arrays[0] is None else np.concatenate(arrays)

        return cls(
            statistic=join([part.statistic for part in parts]),
            upper=join([part.upper for part in parts]),
            lower=join([part.lower for part in parts]),
            scores=join([part.scores for part in parts]),
        )

    def placed(self, positions: Ints, n_points: int) -> "ChartValues":
        """Return the values at these positions among so many points, with NaN elsewhere."""

        def place(array: Any) -> Any:
            if array is None:
                return None
            full = np.full((n_points, *array.shape[1:]), np.nan)
            full[positions] = array
            return full

        return ChartValues(place(self.statistic), place(self.upper), place(self.lower), place(self.scores))


def evaluate(
    method: str, scatter: Floats, subgroup_dof: Ints, ref: Reference | None, alpha: float, three_sigma: bool = False
) -> ChartValues:
    """Return a method's statistics and limits. Without a reference, each subgroup is compared with those before it."""
    ref_dof = 0.0 if ref is None else ref.dof
    if method in ("decomposition", "ic"):
        if ref_dof:
            scores = components.against_reference(scatter, subgroup_dof, ref_dof)
        else:
            scores = components.self_starting(scatter, subgroup_dof)
        return from_scores(scores, alpha, separately=method == "ic")
    if method == "isvpc":
        assert ref is not None
        return from_scores(rivals.principal_scores(scatter, subgroup_dof, ref), alpha, separately=True)
    if method == "ssvpc":
        if ref_dof:
            return total_variance(np.einsum("kjj->k", scatter), scatter.shape[-1], subgroup_dof, ref_dof, alpha)
        earlier = np.cumsum(scatter, axis=0) - scatter
        earlier_dof = np.cumsum(subgroup_dof) - subgroup_dof
        return trace_against(scatter, subgroup_dof, earlier, earlier_dof, alpha)
    if method == "mlrtecm":
        return _mlrtecm(scatter, subgroup_dof, ref_dof, alpha)
    if method == "mlrt":
        return _mlrt(scatter, subgroup_dof, ref_dof, alpha)
    return _generalized_variance(scatter, subgroup_dof, ref_dof, alpha, three_sigma)


def total_variance(traces: Floats, p: int, subgroup_dof: Ints, ref_dof: float, alpha: float) -> ChartValues:
    """Return SSVPC against a reference, from the traces of the whitened scatter matrices."""
    distinct_dof, dof_index = np.unique(subgroup_dof, return_inverse=True)
    lower, upper = null_distributions.trace_limits(p, distinct_dof, ref_dof, alpha)
    return ChartValues(traces, upper[dof_index], lower[dof_index])


def from_scores(scores: Floats, alpha: float, *, separately: bool) -> ChartValues:
    """Chart rows of independent normal scores by their sum of squares, or `separately` by the largest in size."""
    n_points, n_components = scores.shape
    if separately:
        component_alpha = -math.expm1(math.log1p(-alpha) / n_components)  # 1 − (1 − alpha)^(1/n_components)
        statistic = np.abs(scores).max(axis=1)
        limit = -special.ndtri(component_alpha / 2)
    else:
        statistic = (scores**2).sum(axis=1)
        limit = special.chdtri(n_components, alpha)
    return ChartValues(statistic, np.full(n_points, limit), scores=scores)


def trace_against(scatter: Floats, subgroup_dof: Ints, others: Floats, others_dof: Ints, alpha: float) -> ChartValues:
    """Return SSVPC where each subgroup is compared with a scatter matrix of its own, from `others`."""
    p = scatter.shape[-1]
    statistic, upper, lower = np.full((3, len(scatter)), np.nan)
    usable = others_dof >= p + 2
    usable[usable] = ~np.isnan(rivals.log_det(others[usable], others_dof[usable]))
    statistic[usable] = others_dof[usable] * np.einsum("kjj->k", np.linalg.solve(others[usable], scatter[usable]))
    lower[usable], upper[usable] = null_distributions.trace_limits(p, subgroup_dof[usable], others_dof[usable], alpha)
    return ChartValues(statistic, upper, lower)


def _generalized_variance(
    scatter: Floats, subgroup_dof: Ints, ref_dof: float, alpha: float, three_sigma: bool
) -> ChartValues:
    """Return the square root of each covariance's determinant over the reference's, with two-sided limits."""
    p = scatter.shape[-1]

    def limits(dof: int) -> tuple[float, float]:
        if three_sigma:
            lower, upper, _ = null_distributions.three_sigma_limits(p, dof, ref_dof)
            return lower, upper
        return null_distributions.determinant_limits(p, dof, ref_dof, alpha)

    lower, upper = _limits_by_dof(limits, subgroup_dof)
    log_volume_ratio = rivals.log_det(scatter, subgroup_dof) / 2
    return ChartValues(np.exp(np.minimum(log_volume_ratio, _LARGEST_EXPONENT)), upper, lower)


def _mlrt(scatter: Floats, subgroup_dof: Ints, ref_dof: float, alpha: float) -> ChartValues:
    """Return the likelihood ratio statistic of each subgroup against the reference."""

    def limit(dof: int) -> Floats:
        group_counts = _with_reference({dof: np.ones(1)}, ref_dof)
        return null_distributions.likelihood_ratio_limits(scatter.shape[-1], group_counts, math.isinf(ref_dof), alpha)

    (upper,) = _limits_by_dof(limit, subgroup_dof)
    return ChartValues(rivals.likelihood_ratio(scatter, subgroup_dof, ref_dof), upper)


def _mlrtecm(scatter: Floats, subgroup_dof: Ints, ref_dof: float, alpha: float) -> ChartValues:
    """Return the likelihood ratio statistic for equal covariances in all the subgroups so far, but singular ones."""
    statistic, upper = np.full((2, len(scatter)), np.nan)
    nonsingular = np.flatnonzero(~np.isnan(rivals.log_det(scatter, subgroup_dof)))
    first = 0 if ref_dof else 1  # Without a reference, the first subgroup has nothing to be equal to.
    charted = nonsingular[first:]
    if len(charted):
        dofs = subgroup_dof[nonsingular]
        group_counts = {int(dof): np.cumsum(dofs == dof, dtype=float)[first:] for dof in np.unique(dofs)}
        group_counts = _with_reference(group_counts, ref_dof)
        statistic[charted] = rivals.running_likelihood_ratio(scatter[nonsingular], dofs, ref_dof)[first:]
        upper[charted] = null_distributions.likelihood_ratio_limits(
            scatter.shape[-1], group_counts, math.isinf(ref_dof), alpha
        )
    return ChartValues(statistic, upper)


def _limits_by_dof(limits: Callable[[int], object], subgroup_dof: Ints) -> Floats:
    """Return a row per limit and a column per subgroup. `limits` is called once for each distinct dof."""
    distinct_dof, dof_index = np.unique(subgroup_dof, return_inverse=True)
    distinct_limits = np.array([np.ravel(np.array(limits(int(dof)))) for dof in distinct_dof])
    return distinct_limits[dof_index].T


def _with_reference(group_counts: dict[int, Floats], ref_dof: float) -> dict[int, Floats]:
    """Count an estimated reference as one more group, in place. The counts are by degrees of freedom and by point."""
    if 0 < ref_dof < math.inf:
        ones = np.ones_like(next(iter(group_counts.values())))
        group_counts[int(ref_dof)] = group_counts.get(int(ref_dof), 0) + ones
    return group_counts
