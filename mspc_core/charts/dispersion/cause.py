"""What changed in a subgroup whose spread raised an alarm."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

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

# Raising any of these says less, and is wrong less often.
_PLAIN = 2.5  # the normal score from which a change is worth naming
_LEANING = 1.5  # the score from which a spread counts towards a change in most variables
_MOST = 0.75  # the share of spreads that must lean one way, net of those that lean the other
_MARGIN = 1  # by which a score given the other variables must beat the plainer score alone

_FLAT = 1e-6  # a ratio of standard deviations below this is rounding error

_Row = tuple[str, str, tuple[str, ...], float, float]  # of a cause's table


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
    _alone: Mapping[str, float]  # the ratio of each variable whose spread, taken alone, plainly changed
    _side: int  # 1 or -1 if the chart says that the spread grew or shrank
    principal: Principal | None = None

    @property
    def leading(self) -> pd.DataFrame:
        """The one or two rows of `table` that are worth naming."""
        size = self._side * self.table["score"] if self._side else self.table["score"].abs()
        return self.table[size >= min(size.max(), max(_PLAIN, size.max() / 2))].head(2)

    @property
    def summary(self) -> str:
        """The first component in a few words, such as "length spread up"."""
        row = self.table.iloc[0]
        return f"{row.variable} {row.kind} " + (
            ("up" if row.score > 0 else "down") if row.kind == "spread" else "changed"
        )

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
        tendency = (np.sign(spreads["score"]) * (spreads["score"].abs() > _LEANING)).mean()
        if len(spreads) > 2 and abs(tendency) >= _MOST and self._side * tendency >= 0:
            change = "grew" if tendency > 0 else "shrank"
            return f"The spread {change} in most variables, to {times_normal(spreads['ratio'].median())}."
        words, first = [_words(*row) for row in self.leading.itertuples(index=False)], self.table.iloc[0]
        if first.variable in self._alone and (self.leading["kind"] == "relation").all():
            words.append(f"Taken alone, its spread is {times_normal(self._alone[first.variable])}.")
        return " ".join(words)

    def __str__(self) -> str:
        return self.sentence()

    def __repr__(self) -> str:
        return f"Cause({self.sentence()!r})"


def _words(variable: str, kind: str, others: tuple[str, ...], score: float, ratio: float) -> str:
    if kind == "relation":
        change = "changed" if score > 0 else "is much closer than normal"
        return f"The relation of {variable} to {listing(others, 3)} {change}."
    if ratio < _FLAT:
        return f"There was no variation at all in {variable}."
    if ratio < HARDLY_ANY:
        return f"There was almost no variation in {variable}."
    given = f", after allowing for {listing(others, 3)}" if others else ""
    return f"The spread of {variable} {'grew' if score > 0 else 'shrank'} to {times_normal(ratio)}{given}."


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
    """Without `ref`, normal is the pool of the earlier subgroups, or of all the others."""
    p, first = len(names), int(np.searchsorted(kept, point))
    pooled = int(np.searchsorted(kept, last, side="right")) - first
    start, stop = groups.bounds[[first, first + pooled]]
    own = from_sizes(groups.sizes[first : first + pooled]).deviations(values[start:stop])
    within = np.array([stop - start - pooled])
    cov, dof = _pool_of_rest(values, groups, first, pooled, earlier_only) if ref is None else (ref.cov, ref.dof)
    sd = np.sqrt(np.diag(cov))
    own, correlation = own / sd, cov / np.outer(sd, sd)

    white = np.linalg.solve(np.linalg.cholesky(correlation), own.T)
    scatter = (white @ white.T)[None]
    residual = pivots(cholesky_or_nan(scatter))[0]
    score, ratio = _spreads(own, correlation, within, dof)
    alone = {names[j]: float(ratio[j, 0]) for j in np.flatnonzero(np.abs(score[:, 0]) > _PLAIN)}
    side = _side(chart, point)
    principal = None
    if chart.method == "ssvpc" and p > 1:
        principal = principal_variances(names, own, correlation, int(within[0]), shrank=side < 0)
    if within[0] < p or np.isnan(residual).any():  # too few distinct rows to decompose
        return replace(_cause(_spread_rows(names, score, ratio, side), False, alone, side), principal=principal)

    charted = chart.method != "isvpc" and pooled == 1
    score = scores[point] if charted and scores is not None else components.against_reference(scatter, within, dof)[0]
    ratio = np.sqrt(residual / (within - np.arange(p)))
    rows = _component_rows(names, score, ratio, math.isinf(dof))
    return replace(_cause(rows, p > 1, alone, side), principal=principal)


def _pool_of_rest(
    values: Floats, groups: Grouping, first: int, pooled: int, earlier_only: bool
) -> tuple[Floats, float]:
    """The covariance within the subgroups that are not being explained, and its degrees of freedom."""
    start, stop = groups.bounds[[first, first + pooled]]
    deviations = groups.deviations(values)
    rest = deviations[:start] if earlier_only else np.delete(deviations, np.s_[start:stop], axis=0)
    dof = float(len(rest) - (first if earlier_only else len(groups) - pooled))
    return rest.T @ rest / dof, dof


def _spreads(own: Floats, correlation: Floats, within: Ints, dof: float) -> tuple[Floats, Floats]:
    """Each variable's score and ratio of standard deviations: alone in column 0, given all the others in column 1."""
    precision = np.linalg.inv(correlation)
    sums = np.c_[(own**2).sum(axis=0), ((own @ precision) ** 2).sum(axis=0) / np.diag(precision)]
    freedom = dof - np.array([0, len(correlation) - 1])
    score = chi2_score(sums, within) if math.isinf(dof) else ratio_score(sums, within, dof * dof / freedom, freedom)
    return score, np.sqrt(sums / within[0])


def _side(chart: Chart, point: int) -> int:
    """A two-sided chart's alarm says which way the spread went, and the explanation must agree with it."""
    if chart.lower is None or not chart.signals[point]:
        return 0
    return 1 if chart.statistic[point] > chart.upper[point] else -1


def _spread_rows(names: tuple[str, ...], score: Floats, ratio: Floats, side: int) -> list[_Row]:
    """Each variable alone, or given the others where that is clearly the stronger finding."""
    strength = side * score if side else np.abs(score)
    rows: list[_Row] = []
    for j, name in enumerate(names):
        given = int(len(names) > 1 and strength[j, 1] > strength[j, 0] + _MARGIN)
        rows.append((name, "spread", ("the other variables",) if given else (), score[j, given], ratio[j, given]))
    return rows


def _component_rows(names: tuple[str, ...], score: Floats, ratio: Floats, known: bool) -> list[_Row]:
    """Tang and Barnett's p spreads and p − 1 relations."""
    p = len(names)
    rows: list[_Row] = [(name, "spread", names[:j], score[j], ratio[j]) for j, name in enumerate(names)]
    for j in range(1, p):
        # Against a known covariance the paper relates each variable to the later ones; otherwise, to the earlier.
        variable, others = (names[j - 1], names[j:]) if known else (names[j], names[:j])
        rows.append((variable, "relation", others, score[p + j - 1], math.nan))
    return rows


def _cause(rows: list[_Row], ordered: bool, alone: Mapping[str, float], side: int) -> Cause:
    rows.sort(key=lambda row: -side * row[3] if side else -abs(row[3]))
    return Cause(pd.DataFrame(rows, columns=["variable", "kind", "others", "score", "ratio"]), ordered, alone, side)
