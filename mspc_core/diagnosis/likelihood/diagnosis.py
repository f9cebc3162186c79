"""Yen and Tang's diagnosis: how likely each subset of variables is, given the alarm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from ...base.distributions import hotelling_tail
from ...base.errors import InputError
from ...base.inputs import Bools, Data, Floats, Ints, Seed, check_choice, check_whole, find_columns, generator
from ...base.phrases import listing, quoted
from ...models.reference import Reference, new_points
from ..sample import MAX_DIAGNOSED, Sample, sample_of
from ..subsets import ALL_SUBSETS_UP_TO, Subsets, all_subsets, given_subsets, searched_subsets
from .conditional import SPLINE_ABOVE, Conditional
from .noncentral import log_t2_density

METHODS = ("exact", "two_term", "simulation")
_SIMULATE_UP_TO = 2e7  # draws over all subsets; more is refused as too slow
_ENUMERATE_UP_TO = 20  # variables, with search=False; each one more doubles the time and the memory
_TWO_TERM_UP_TO = 0.25  # t² per reference row, past which the expansion gets a caution
_BLUR = 0.5  # over √ν: the share of t² by which the search's guide keeps t₁² away from the spike


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodResult:
    """`table` has a row per subset, by size, with the selected one of each size first.

    Its columns are "variables", "size", "log_likelihood" (in the data's units), "log_standardised" (free of
    units, and the one that is ranked), "p_value" (Hotelling's test of the subset against its supposed
    mean) and, by simulation, "standard_error" (of the logarithm). `selected` holds one subset of each size:
    the least likely in Case B, the most likely in Case A. `ranking` counts how many of those each variable
    is in. `t2` is on the paper's scale.
    """

    case: str
    t2: float
    table: pd.DataFrame
    selected: list[tuple[str, ...]]
    ranking: pd.Series
    searched: bool
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        kind = "most" if self.case == "A" else "least"
        lines = [f"Likelihood diagnosis, Case {self.case}. The {kind} likely subset of each size:"]
        return "\n".join([*lines, *(f"  {listing(names)}" for names in self.selected[:8]), *self.notes])


def likelihood_diagnosis(
    ref: Reference,
    rows: Data,
    shifted_mean: Data = None,
    *,
    groups: Sequence[Sequence[str]] | None = None,
    method: str = "exact",
    search: bool | None = None,
    draws: int = 10_000,
    rng: Seed = None,
) -> LikelihoodResult:
    """Rank subsets of variables by their likelihood, given the alarm.

    Parameters
    ----------
    ref
        The reference, as from `fit_reference`.
    rows
        The new data to examine: one row, a subgroup or a run of rows. Their mean is diagnosed.
    shifted_mean
        A suspected mean for every variable, in the data's units. With it (Case A), a subset's value is the
        likelihood that it has that mean. Without it (Case B), it is the likelihood that it stayed in control.
    groups
        Your own subsets, as lists of names. The table then holds only these.
    method
        "exact" (quadrature), or the paper's approximations "two_term" and "simulation".
    search
        Whether to search for promising subsets and not try all. By default, above 16 variables.
    draws
        The draws per subset, for "simulation".
    rng
        A seed or a NumPy generator. The default is a fixed seed.

    Returns
    -------
    LikelihoodResult
        `ranking` orders the variables, `selected` has a subset of each size, and `table` has every value.

    References
    ----------
    Yen and Tang, Methods for identifying influential variables in an out-of-control multivariate normal process.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.from_summary([0, 0], [[1, 0.5], [0.5, 1]], 100, variables=["bore", "depth"])
    >>> mspc.likelihood_diagnosis(ref, [[5, 0]]).selected
    [('bore',)]
    """
    check_choice("method", method, METHODS)
    draws = check_whole("draws", draws, 2, 10_000_000)
    sample = sample_of(ref, rows)
    supposed = None if shifted_mean is None else _suspected_shift(ref, shifted_mean)[sample.present]
    model = _Model(sample, supposed)
    names, notes = sample.ref.variables, list(sample.notes)

    searched = groups is None and (len(names) > ALL_SUBSETS_UP_TO if search is None else search)
    if len(names) == 1:
        notes.append("The likelihood method needs at least two variables. With one, that variable is the only suspect.")
        searched, groups = False, None
    if groups is not None:
        subsets = given_subsets(sample.ref.correlation, model.vectors, _members(names, groups))
    elif len(names) > (MAX_DIAGNOSED if searched else _ENUMERATE_UP_TO):
        raise InputError(f"{len(names)} variables have too many subsets. Give groups, or use fewer variables.")
    elif searched:
        subsets = searched_subsets(sample.ref.correlation, model.vectors, model.guide)
        notes.append(
            f"The subsets of {len(names)} variables were searched, not all tried. "
            f"The table holds the {len(subsets.members):,} most promising."
        )
    else:
        subsets = all_subsets(sample.ref.correlation, model.vectors).take(np.arange(1, 2 ** len(names) - 1))
    if method == "simulation" and len(subsets.members) * draws > _SIMULATE_UP_TO:
        raise InputError(
            f"Simulating {len(subsets.members):,} subsets would take too long. "
            "Use the exact method, fewer draws or your own groups."
        )

    table, valued = model.table(subsets, method, draws, generator(rng))
    if method == "two_term" and model.t2 > _TWO_TERM_UP_TO * sample.ref.n_rows:
        notes.append(
            f"The two-term expansion needs t² ({model.t2:,.1f}) to be small against the reference's "
            f"{sample.ref.n_rows:,.0f} rows, and it is not. Prefer the exact values."
        )
    if failed := len(table) - len(valued):
        notes.append(f"This method gives no value for {failed:,} of the subsets. Use the exact one.")
    members = subsets.members[valued]
    leaders = members[np.unique(members.sum(axis=1), return_index=True)[1]]
    counts, selected = leaders.sum(axis=0), [tuple(compress(names, row)) for row in leaders.tolist()]
    rank = np.lexsort((-np.abs(sample.shift), -counts))
    ranking = pd.Series(counts[rank], index=[names[j] for j in rank], name="selected_subsets")
    case = "B" if supposed is None else "A"
    return LikelihoodResult(case, model.t2, table, selected, ranking, searched, tuple(notes))


class _Model:
    """The parts of equation (2.4) for one sample, on the standardised scale."""

    def __init__(self, sample: Sample, supposed: Floats | None) -> None:
        self.sample, self.ref, self.case_a = sample, sample.ref, supposed is not None
        shift = sample.shift
        self.t2 = max(sample.weight * sample.distance(shift), 1e-12)
        self.noncentrality = self.t2 if supposed is None else sample.weight * sample.distance(supposed)
        # Their quadratic forms are the distances from the reference, of the suspected mean, and from it.
        self.vectors = shift[None] if supposed is None else np.array([shift, supposed, shift - supposed])
        self.log_t2 = float(log_t2_density(self.t2, self.ref.p, self.ref.dof, self.noncentrality))

    def conditional(self, size: int | Ints) -> Conditional:
        return Conditional(self.t2, self.ref.p, size, self.sample.weight, self.ref.n_rows, self.ref.dof)

    def rest(self, forms: Floats) -> Floats:
        """λ − λ₁: the noncentrality that lies outside each subset. In Case B, λ₁ = 0."""
        own = self.sample.weight * forms[:, 1] if self.case_a else np.zeros(len(forms))
        return np.maximum(self.noncentrality - own, 0)

    def log_normal(self, size: int | Ints, forms: Floats, log_det: Floats) -> Floats:
        """The normal density of each subset's observed mean, about its supposed one."""
        n = self.sample.n
        return -(n * forms[:, -1] + log_det + size * math.log(2 * math.pi / n)) / 2

    def guide(self, size: int, forms: Floats, log_det: Floats) -> Floats:
        """A cheap stand-in for the likelihood, signed so that the subsets to select come lowest."""
        model, distance = self.conditional(size), forms[:, 0]
        # An estimated reference blurs t₁², which rounds off the plug-in value's spike at t₁² = t².
        blurred = np.minimum(distance, self.t2 / model.weight * (1 - _BLUR / math.sqrt(self.ref.dof)))
        value = self.log_normal(size, forms, log_det) + model.plug_in(blurred, self.rest(forms))
        return -value if self.case_a else value

    def table(
        self, subsets: Subsets, method: str, draws: int, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """The result's table, and the position in `subsets` of each of its rows that has a value."""
        sizes = subsets.members.sum(axis=1)
        value, error = np.empty((2, len(sizes)))
        # Sizes with few subsets are integrated together, which saves the overhead of a call for each.
        together = (np.bincount(sizes)[sizes] <= SPLINE_ABOVE) & (method == "exact" and not self.ref.is_known)
        if together.any():
            forms = subsets.forms[together]
            value[together] = self.conditional(sizes[together, None]).exact(forms[:, 0], self.rest(forms))
        for size in map(int, np.unique(sizes[~together])):
            here = sizes == size
            forms, model = subsets.forms[here], self.conditional(size)
            distance, rest = forms[:, 0], self.rest(forms)
            if method == "simulation":
                value[here], error[here] = model.simulated(distance, rest, draws, rng)
            elif method == "two_term":
                value[here] = model.two_term(distance, rest)
            else:
                value[here] = model.exact(distance, rest) if self.case_a else model.along_curve(distance, self.t2)
        value = self.log_normal(sizes, subsets.forms, subsets.log_det) + value - self.log_t2
        order = np.lexsort((-value if self.case_a else value, sizes))
        columns = {
            "variables": [tuple(compress(self.ref.variables, row)) for row in subsets.members[order].tolist()],
            "size": sizes[order],
            "log_likelihood": (value - subsets.members @ np.log(self.ref.sd))[order],
            "log_standardised": value[order],
            "p_value": hotelling_tail(self.sample.weight * subsets.forms[:, -1], sizes, self.ref.dof)[order],
        }
        simulated = {"standard_error": error[order]} if method == "simulation" else {}
        return pd.DataFrame(columns | simulated, copy=False), order[~np.isnan(value[order])]


def _suspected_shift(ref: Reference, shifted_mean: Data) -> Floats:
    mean = new_points(ref, pd.Series(shifted_mean) if isinstance(shifted_mean, dict) else shifted_mean, None)[0]
    if len(mean) != 1 or np.isnan(mean).any():
        raise InputError(f"shifted_mean must be one number for each of {quoted(ref.variables)}.")
    return (mean[0] - ref.mean) / ref.sd


def _members(names: tuple[str, ...], groups: Sequence[Sequence[str]]) -> Bools:
    members = np.zeros((len(groups), len(names)), dtype=bool)
    for inside, group in zip(members, groups, strict=True):
        inside[find_columns(names, [group] if isinstance(group, str) else group, "these rows")] = True
    if not len(groups) or not (members.any(axis=1) & ~members.all(axis=1)).all():
        raise InputError("Each group needs at least one variable, and must leave at least one out.")
    return members
