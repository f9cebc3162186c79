"""The public function of Yen and Tang's likelihood diagnosis, and its result."""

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
_SIMULATE_UP_TO = 2e7  # draws over all subsets. More are refused as too slow.
_ENUMERATE_UP_TO = 20  # variables, with search=False. Each one more doubles the time and the memory.
_TWO_TERM_UP_TO = 0.25  # Above this t² per reference row, the two-term expansion gets a caution.
_BLUR = 0.5  # The search's guide keeps t₁² below t² by this share of it, over √ν.

# The columns of `Subsets.forms`, which are each subset's squared distances between three means.
_OBSERVED_FROM_REFERENCE = 0
_SUSPECTED_FROM_REFERENCE = 1  # in Case A only
_OBSERVED_FROM_SUPPOSED = -1  # The supposed mean is the suspected one in Case A, and the reference's in Case B.


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodResult:
    """The result of `likelihood_diagnosis`.

    Attributes
    ----------
    case
        "A" if a shifted mean was suspected, and otherwise "B".
    t2
        The alarm's T², on the paper's scale.
    table
        A row per subset, by size, with the selected one of each size first. Its columns are "variables", "size",
        "log_likelihood" (in the data's units), "log_standardised" (free of units, and the one that is ranked),
        "p_value" (Hotelling's test of the subset against its supposed mean) and, by simulation, "standard_error"
        (of the logarithm).
    selected
        One subset of each size: the least likely in Case B, and the most likely in Case A.
    ranking
        How many of the selected subsets each variable is in.
    searched
        Whether promising subsets were searched for, and not all tried.
    notes
        Every caution about this result.
    """

    case: str
    t2: float
    table: pd.DataFrame
    selected: list[tuple[str, ...]]
    ranking: pd.Series
    searched: bool
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        extreme = "most" if self.case == "A" else "least"
        heading = f"Likelihood diagnosis, Case {self.case}. The {extreme} likely subset of each size:"
        subsets = [f"  {listing(names)}" for names in self.selected[:8]]
        return "\n".join([heading, *subsets, *self.notes])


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
    suspected = None if shifted_mean is None else _suspected_shift(ref, shifted_mean)[sample.present]
    model = _Model(sample, suspected)
    names = sample.ref.variables
    notes = list(sample.notes)

    if search is None:
        search = len(names) > ALL_SUBSETS_UP_TO
    if len(names) == 1:
        notes.append("The likelihood method needs at least two variables. With one, that variable is the only suspect.")
        search = False
        groups = None
    searched = groups is None and search
    subsets = _choose_subsets(model, groups, searched)
    if searched:
        notes.append(
            f"The subsets of {len(names)} variables were searched, not all tried. "
            f"The table holds the {len(subsets.members):,} most promising."
        )
    if method == "simulation" and len(subsets.members) * draws > _SIMULATE_UP_TO:
        raise InputError(
            f"Simulating {len(subsets.members):,} subsets would take too long. "
            "Use the exact method, fewer draws or your own groups."
        )

    table, ranked_positions = model.table(subsets, method, draws, generator(rng))
    if method == "two_term" and model.t2 > _TWO_TERM_UP_TO * sample.ref.n_rows:
        notes.append(
            f"The two-term expansion needs t² ({model.t2:,.1f}) to be small against the reference's "
            f"{sample.ref.n_rows:,.0f} rows, and it is not. Prefer the exact values."
        )
    n_failed = len(table) - len(ranked_positions)
    if n_failed:
        notes.append(f"This method gives no value for {n_failed:,} of the subsets. Use the exact one.")

    ranked_members = subsets.members[ranked_positions]
    _, first_of_each_size = np.unique(ranked_members.sum(axis=1), return_index=True)
    selected_members = ranked_members[first_of_each_size]
    return LikelihoodResult(
        case="A" if model.is_case_a else "B",
        t2=model.t2,
        table=table,
        selected=_names_of(selected_members, names),
        ranking=_ranking(selected_members, sample),
        searched=searched,
        notes=tuple(notes),
    )


class _Model:
    """The three parts of equation (2.4) for one sample, on the standardised scale.

    `suspected` is the suspected shift in Case A, and None in Case B. The methods' `forms` and `log_det` are those of
    `Subsets`, with a row per subset.
    """

    def __init__(self, sample: Sample, suspected: Floats | None) -> None:
        self.sample = sample
        self.ref = sample.ref
        self.is_case_a = suspected is not None
        self.t2 = max(sample.weight * sample.distance(sample.shift), 1e-12)
        # The quadratic forms of these vectors become the columns of `Subsets.forms`.
        if suspected is None:
            self.noncentrality = self.t2  # λ = t², by appendix C
            self.vectors = sample.shift[None]
        else:
            self.noncentrality = sample.weight * sample.distance(suspected)
            self.vectors = np.array([sample.shift, suspected, sample.shift - suspected])
        self.log_t2_density = float(log_t2_density(self.t2, self.ref.p, self.ref.dof, self.noncentrality))

    def conditional(self, size: int | Ints) -> Conditional:
        """Return what computes the density of t² given a subset of this size."""
        return Conditional(self.t2, self.ref.p, size, self.sample.weight, self.ref.n_rows, self.ref.dof)

    def noncentrality_outside(self, forms: Floats) -> Floats:
        """Return λ − λ₁ for each subset. In Case B λ₁ is 0, by appendix C."""
        inside = self.sample.weight * forms[:, _SUSPECTED_FROM_REFERENCE] if self.is_case_a else np.zeros(len(forms))
        return np.maximum(self.noncentrality - inside, 0)

    def log_normal_density(self, size: int | Ints, forms: Floats, log_det: Floats) -> Floats:
        """Return the log normal density of each subset's observed mean, about its supposed mean."""
        n = self.sample.n
        return -(n * forms[:, _OBSERVED_FROM_SUPPOSED] + log_det + size * math.log(2 * math.pi / n)) / 2

    def sort_key(self, log_likelihoods: Floats) -> Floats:
        """Return the values signed so that the subsets to select come lowest."""
        return -log_likelihoods if self.is_case_a else log_likelihoods

    def guide(self, size: int, forms: Floats, log_det: Floats) -> Floats:
        """Return a cheap approximation of each subset's `sort_key`, to guide the search."""
        # An estimated reference blurs t₁², which rounds off the plug-in value's spike at t₁² = t².
        max_distance = self.t2 / self.sample.weight * (1 - _BLUR / math.sqrt(self.ref.dof))
        distance = np.minimum(forms[:, _OBSERVED_FROM_REFERENCE], max_distance)
        log_conditional = self.conditional(size).plug_in(distance, self.noncentrality_outside(forms))
        return self.sort_key(self.log_normal_density(size, forms, log_det) + log_conditional)

    def table(self, subsets: Subsets, method: str, draws: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Ints]:
        """Return the result's table, and the position in `subsets` of each of its rows that has a value."""
        sizes = subsets.members.sum(axis=1)
        log_conditional, errors = self._log_conditionals(subsets.forms, sizes, method, draws, rng)
        log_normal = self.log_normal_density(sizes, subsets.forms, subsets.log_det)
        log_likelihoods = log_normal + log_conditional - self.log_t2_density  # equation (2.4)
        subset_t2 = self.sample.weight * subsets.forms[:, _OBSERVED_FROM_SUPPOSED]

        order = np.lexsort((self.sort_key(log_likelihoods), sizes))
        columns = {
            "variables": _names_of(subsets.members[order], self.ref.variables),
            "size": sizes[order],
            "log_likelihood": (log_likelihoods - subsets.members @ np.log(self.ref.sd))[order],
            "log_standardised": log_likelihoods[order],
            "p_value": hotelling_tail(subset_t2, sizes, self.ref.dof)[order],
        }
        if method == "simulation":
            columns["standard_error"] = errors[order]
        return pd.DataFrame(columns, copy=False), order[~np.isnan(log_likelihoods[order])]

    def _log_conditionals(
        self, forms: Floats, sizes: Ints, method: str, draws: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the log density of t² given each subset, and its standard error, which only simulation fills in."""
        values = np.empty(len(sizes))
        errors = np.empty(len(sizes))
        distance = forms[:, _OBSERVED_FROM_REFERENCE]
        outside = self.noncentrality_outside(forms)

        # Sizes with few subsets are integrated together, which saves the overhead of a call for each.
        is_integrated = method == "exact" and not self.ref.is_known
        together = (np.bincount(sizes)[sizes] <= SPLINE_ABOVE) & is_integrated
        if together.any():
            values[together] = self.conditional(sizes[together, None]).exact(distance[together], outside[together])
        for size in np.unique(sizes[~together]).tolist():
            rows = sizes == size
            conditional = self.conditional(size)
            if method == "simulation":
                values[rows], errors[rows] = conditional.simulated(distance[rows], outside[rows], draws, rng)
            elif method == "two_term":
                values[rows] = conditional.two_term(distance[rows], outside[rows])
            elif self.is_case_a:
                values[rows] = conditional.exact(distance[rows], outside[rows])
            else:
                values[rows] = conditional.interpolated(distance[rows], self.t2)
        return values, errors


def _choose_subsets(model: _Model, groups: Sequence[Sequence[str]] | None, search: bool) -> Subsets:
    """Return the user's groups, or the subsets that a search finds, or all but the empty set and the full one."""
    correlation = model.ref.correlation
    p = model.ref.p
    if groups is not None:
        return given_subsets(correlation, model.vectors, _members(model.ref.variables, groups))
    max_variables = MAX_DIAGNOSED if search else _ENUMERATE_UP_TO
    if p > max_variables:
        raise InputError(f"{p} variables have too many subsets. Give groups, or use fewer variables.")
    if search:
        return searched_subsets(correlation, model.vectors, model.guide)
    return all_subsets(correlation, model.vectors).take(np.arange(1, 2**p - 1))


def _names_of(members: Bools, names: tuple[str, ...]) -> list[tuple[str, ...]]:
    """Return the names in each subset, from a mask of shape (subsets, p)."""
    return [tuple(compress(names, row)) for row in members.tolist()]


def _ranking(selected_members: Bools, sample: Sample) -> pd.Series:
    """Return how many selected subsets each variable is in, the most first. The larger shift breaks a tie."""
    counts = selected_members.sum(axis=0)
    order = np.lexsort((-np.abs(sample.shift), -counts))
    names = [sample.ref.variables[column] for column in order]
    return pd.Series(counts[order], index=names, name="selected_subsets")


def _suspected_shift(ref: Reference, shifted_mean: Data) -> Floats:
    """Check a user's suspected mean, and return it in standard deviations from the reference mean."""
    if isinstance(shifted_mean, dict):
        shifted_mean = pd.Series(shifted_mean)
    rows, _ = new_points(ref, shifted_mean, None)
    if len(rows) != 1 or np.isnan(rows).any():
        raise InputError(f"shifted_mean must be one number for each of {quoted(ref.variables)}.")
    return (rows[0] - ref.mean) / ref.sd


def _members(names: tuple[str, ...], groups: Sequence[Sequence[str]]) -> Bools:
    """Check a user's groups of names, and return them as a mask of shape (groups, p)."""
    members = np.zeros((len(groups), len(names)), dtype=bool)
    for row, group in zip(members, groups, strict=True):
        group_names = [group] if isinstance(group, str) else group
        row[find_columns(names, group_names, "these rows")] = True
    is_proper_subset = members.any(axis=1) & ~members.all(axis=1)
    if not len(groups) or not is_proper_subset.all():
        raise InputError("Each group needs at least one variable, and must leave at least one out.")
    return members
