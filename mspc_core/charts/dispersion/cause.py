"""What changed in a subgroup whose spread raised an alarm."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.grouping import Grouping, from_sizes
from ...base.inputs import Floats, Ints
from ...base.phrases import HARDLY_ANY, listing, times_normal
from ...base.scores import chi2_score, ratio_score
from ...base.wishart import cholesky_or_nan, pivots
from ...models.reference import Reference
from ..chart import Chart
from . import components
from .principal import Principal, principal_variances

# Raising any of these four says less, and is wrong less often.
_NOTABLE_SCORE = 2.5  # From this normal score, a change is worth naming.
_COUNTED_SCORE = 1.5  # From this score, a spread counts towards a change in most variables.
_MAJORITY = 0.75  # For that, this share of the spreads must move one way, net of those that move the other way.
_CONDITIONAL_MARGIN = 1  # A score given the other variables must beat the simpler score alone by this much.

_NO_VARIATION = 1e-6  # A ratio of standard deviations below this is rounding error.

# The columns of the arrays that `_spread_scores` returns.
_ALONE = 0
_GIVEN_OTHERS = 1


class _Component(NamedTuple):
    """A row of `Cause.table`."""

    variable: str
    kind: str
    others: tuple[str, ...]
    score: float
    ratio: float

    def sentence(self) -> str:
        if self.kind == "relation":
            change = "changed" if self.score > 0 else "is much closer than normal"
            return f"The relation of {self.variable} to {listing(self.others, 3)} {change}."
        if self.ratio < _NO_VARIATION:
            return f"There was no variation at all in {self.variable}."
        if self.ratio < HARDLY_ANY:
            return f"There was almost no variation in {self.variable}."
        change = "grew" if self.score > 0 else "shrank"
        given = f", after allowing for {listing(self.others, 3)}" if self.others else ""
        return f"The spread of {self.variable} {change} to {times_normal(self.ratio)}{given}."


@dataclass(frozen=True, eq=False, repr=False)
class Cause:
    """What changed at a point of a dispersion chart. `str(cause)` says it in words.

    Attributes
    ----------
    table
        A row per component, the furthest from normal first: its "variable", its "kind" ("spread" or "relation"),
        the "others" that it is given or related to, its normal "score", and for a spread the "ratio" of standard
        deviations.
    ordered
        Whether the components depend on the order of the variables.
    principal
        On the chart of the total variance ("ssvpc"), the principal components behind it: their `table`, and their
        `sentence()`. Otherwise None.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> good, new = np.split(np.random.default_rng(0).normal(size=(250, 3)), [200])  # simulated
    >>> new[30:40, 0] *= 6
    >>> chart = mspc.dispersion_chart(mspc.fit_reference(good), new, subgroup=10)
    >>> chart.cause(3).leading["kind"].iloc[0]
    'spread'
    """

    table: pd.DataFrame
    ordered: bool
    _ratios_alone: Mapping[str, float]  # It has each variable whose spread, taken alone, plainly changed.
    _direction: int  # It is 1 or -1 if the chart says that the spread grew or shrank, and otherwise 0.
    principal: Principal | None = None

    @property
    def leading(self) -> pd.DataFrame:
        """The one or two rows of `table` that are worth naming."""
        scores = self.table["score"]
        strength = self._direction * scores if self._direction else scores.abs()
        strongest = strength.max()
        threshold = min(strongest, max(_NOTABLE_SCORE, strongest / 2))
        return self.table[strength >= threshold].head(2)

    @property
    def summary(self) -> str:
        """The first component in a few words, such as "length spread up"."""
        first = self.table.iloc[0]
        if first.kind == "relation":
            return f"{first.variable} relation changed"
        direction = "up" if first.score > 0 else "down"
        return f"{first.variable} spread {direction}"

    def sentence(self) -> str:
        """Say what changed, and by how much.

        Returns
        -------
        str
            A sentence for each leading component, or one for all if most spreads moved the same way.

        Examples
        --------
        >>> import mspc_core as mspc
        >>> import numpy as np
        >>> good, new = np.split(np.random.default_rng(0).normal(size=(250, 3)), [200])  # simulated
        >>> new[30:40, 0] *= 6
        >>> chart = mspc.dispersion_chart(mspc.fit_reference(good), new, subgroup=10)
        >>> chart.cause(3).sentence().startswith("The spread of X1 grew")
        True
        """
        spreads = self.table[self.table["kind"] == "spread"]
        net_share_up = (np.sign(spreads["score"]) * (spreads["score"].abs() > _COUNTED_SCORE)).mean()
        agrees_with_chart = self._direction * net_share_up >= 0
        if len(spreads) > 2 and abs(net_share_up) >= _MAJORITY and agrees_with_chart:
            change = "grew" if net_share_up > 0 else "shrank"
            return f"The spread {change} in most variables, to {times_normal(spreads['ratio'].median())}."
        leading = self.leading
        sentences = [_Component(*row).sentence() for row in leading.itertuples(index=False)]
        first = self.table.iloc[0]
        if first.variable in self._ratios_alone and (leading["kind"] == "relation").all():
            sentences.append(f"Taken alone, its spread is {times_normal(self._ratios_alone[first.variable])}.")
        return " ".join(sentences)

    def __str__(self) -> str:
        return self.sentence()

    def __repr__(self) -> str:
        return f"Cause({self.sentence()!r})"


def explain(
    chart: Chart,
    names: tuple[str, ...],
    scores: Floats | None,
    point: int,
    last: int,
    *,
    ref: Reference | None,
    values: Floats,
    groups: Grouping,
    kept: Ints,
    earlier_only: bool,
) -> Cause:
    """Return what changed in the chart's points from `point` to `last`, inclusive, which are pooled.

    `scores` are the chart's own, if it has any. `values` has the complete rows of the subgroups `groups`, which stand
    at the positions `kept` on the chart. Without `ref`, the points are compared with the pool of the earlier subgroups
    if `earlier_only`, and otherwise with the pool of all the others.
    """
    p = len(names)
    first = int(np.searchsorted(kept, point))
    n_pooled = int(np.searchsorted(kept, last, side="right")) - first
    start, stop = groups.bounds[[first, first + n_pooled]]
    deviations = from_sizes(groups.sizes[first : first + n_pooled]).deviations(values[start:stop])
    pooled_dof = np.array([stop - start - n_pooled])
    if ref is None:
        cov, ref_dof = _pool_of_rest(values, groups, first, n_pooled, earlier_only)
    else:
        cov = ref.cov
        ref_dof = ref.dof
    sd = np.sqrt(np.diag(cov))
    standardised = deviations / sd
    correlation = cov / np.outer(sd, sd)

    whitened = np.linalg.solve(np.linalg.cholesky(correlation), standardised.T)
    scatter = (whitened @ whitened.T)[None]
    residual_sums = pivots(cholesky_or_nan(scatter))[0]
    spread_scores, spread_ratios = _spread_scores(standardised, correlation, pooled_dof, ref_dof)
    changed_alone = np.flatnonzero(np.abs(spread_scores[:, _ALONE]) > _NOTABLE_SCORE)
    ratios_alone = {names[column]: float(spread_ratios[column, _ALONE]) for column in changed_alone}
    direction = _direction_of_alarm(chart, point)
    principal = None
    if chart.method == "ssvpc" and p > 1:
        principal = principal_variances(names, standardised, correlation, int(pooled_dof[0]), shrank=direction < 0)

    if pooled_dof[0] < p or np.isnan(residual_sums).any():  # There are too few distinct rows to decompose.
        rows = _spreads_only(names, spread_scores, spread_ratios, direction)
        return Cause(_table(rows, direction), False, ratios_alone, direction, principal)
    if scores is not None and chart.method != "isvpc" and n_pooled == 1:  # ISVPC's scores are of other components.
        component_scores = scores[point]
    else:
        component_scores = components.against_reference(scatter, pooled_dof, ref_dof)[0]
    ratios = np.sqrt(residual_sums / (pooled_dof - np.arange(p)))
    rows = _spreads_and_relations(names, component_scores, ratios, is_known=math.isinf(ref_dof))
    return Cause(_table(rows, direction), p > 1, ratios_alone, direction, principal)


def _pool_of_rest(
    values: Floats, groups: Grouping, first: int, n_pooled: int, earlier_only: bool
) -> tuple[Floats, float]:
    """Return the covariance within the subgroups that are not being explained, and its degrees of freedom."""
    start, stop = groups.bounds[[first, first + n_pooled]]
    deviations = groups.deviations(values)
    if earlier_only:
        rest = deviations[:start]
        n_subgroups = first
    else:
        rest = np.delete(deviations, np.s_[start:stop], axis=0)
        n_subgroups = len(groups) - n_pooled
    dof = float(len(rest) - n_subgroups)
    return rest.T @ rest / dof, dof


def _spread_scores(
    standardised: Floats, correlation: Floats, pooled_dof: Ints, ref_dof: float
) -> tuple[Floats, Floats]:
    """Return each variable's normal scores and ratios of standard deviations: alone, and given all the others."""
    precision = np.linalg.inv(correlation)
    sums_alone = (standardised**2).sum(axis=0)
    sums_given_others = ((standardised @ precision) ** 2).sum(axis=0) / np.diag(precision)
    sums = np.c_[sums_alone, sums_given_others]
    if math.isinf(ref_dof):
        scores = chi2_score(sums, pooled_dof)
    else:
        residual_dof = ref_dof - np.array([0, len(correlation) - 1])
        scores = ratio_score(sums, pooled_dof, ref_dof * ref_dof / residual_dof, residual_dof)
    return scores, np.sqrt(sums / pooled_dof[0])


def _direction_of_alarm(chart: Chart, point: int) -> int:
    """Return 1 or -1 for an alarm above or below a two-sided chart, and otherwise 0. The explanation must agree."""
    if chart.lower is None or not chart.signals[point]:
        return 0
    return 1 if chart.statistic[point] > chart.upper[point] else -1


def _spreads_only(names: tuple[str, ...], scores: Floats, ratios: Floats, direction: int) -> list[_Component]:
    """Return each variable's spread alone, or given the others where that is clearly the stronger finding."""
    strength = direction * scores if direction else np.abs(scores)
    rows = []
    for name, score, ratio, (alone, given_others) in zip(names, scores, ratios, strength, strict=True):
        if len(names) > 1 and given_others > alone + _CONDITIONAL_MARGIN:
            others = ("the other variables",)
            rows.append(_Component(name, "spread", others, score[_GIVEN_OTHERS], ratio[_GIVEN_OTHERS]))
        else:
            rows.append(_Component(name, "spread", (), score[_ALONE], ratio[_ALONE]))
    return rows


def _spreads_and_relations(names: tuple[str, ...], scores: Floats, ratios: Floats, is_known: bool) -> list[_Component]:
    """Return Tang and Barnett's p spreads and p − 1 relations."""
    p = len(names)
    rows = []
    for column, name in enumerate(names):
        rows.append(_Component(name, "spread", names[:column], scores[column], ratios[column]))
    for column, score in enumerate(scores[p:], start=1):
        # Against a known covariance the paper relates each variable to the later ones, and otherwise to the earlier.
        if is_known:
            rows.append(_Component(names[column - 1], "relation", names[column:], score, math.nan))
        else:
            rows.append(_Component(names[column], "relation", names[:column], score, math.nan))
    return rows


def _table(rows: list[_Component], direction: int) -> pd.DataFrame:
    """Return the components as a table. The furthest from normal is first, in the alarm's direction if it has one."""
    ordered = sorted(rows, key=lambda row: -direction * row.score if direction else -abs(row.score))
    return pd.DataFrame(ordered, columns=list(_Component._fields))
