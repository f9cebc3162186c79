"""What changed in a subgroup whose dispersion signalled."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...base.grouping import Grouping, from_sizes
from ...base.inputs import Floats, Ints
from ...base.phrases import listing, rounded
from ...base.scores import chi2_score, ratio_score
from ...base.wishart import cholesky_or_nan, pivots
from ...models.reference import Reference
from ..chart import Chart
from . import components


@dataclass(frozen=True, eq=False, repr=False)
class Cause:
    """`table` has a row per component, the furthest from normal first: its "variable", "kind" ("spread" or
    "relation"), the "others" that it is given or related to, its normal "score", and for a spread the "ratio"
    of standard deviations. `ordered` is true if the components depend on the order of the variables."""

    table: pd.DataFrame
    ordered: bool
    _alone: Mapping[str, float]  # the ratio of each variable whose spread, taken alone, plainly changed
    _side: int  # 1 or -1 if the chart says that the spread grew or shrank

    @property
    def leading(self) -> pd.DataFrame:
        """The components worth naming."""
        size = self._side * self.table["score"] if self._side else self.table["score"].abs()
        return self.table[size >= min(size.max(), max(2.5, size.max() / 2))].head(2)

    @property
    def summary(self) -> str:
        """'length spread up'."""
        row = self.table.iloc[0]
        return f"{row.variable} {row.kind} " + (
            ("up" if row.score > 0 else "down") if row.kind == "spread" else "changed"
        )

    def sentence(self) -> str:
        spreads = self.table[self.table["kind"] == "spread"]
        tendency = (np.sign(spreads["score"]) * (spreads["score"].abs() > 1.5)).mean()
        if len(spreads) > 2 and abs(tendency) >= 0.75 and self._side * tendency >= 0:
            change = "grew" if tendency > 0 else "shrank"
            return f"The spread {change} in most variables, to about {rounded(spreads['ratio'].median())} times normal."
        words, first = [_words(*row) for row in self.leading.itertuples(index=False)], self.table.iloc[0]
        if first.variable in self._alone and (self.leading["kind"] == "relation").all():
            words.append(f"Taken alone, its spread is {rounded(self._alone[first.variable])} times normal.")
        return " ".join(words)

    def __str__(self) -> str:
        return self.sentence()

    def __repr__(self) -> str:
        return f"Cause({self.sentence()!r})"


def _words(variable: str, kind: str, others: tuple[str, ...], score: float, ratio: float) -> str:
    if kind == "relation":
        change = "changed" if score > 0 else "is suspiciously exact"
        return f"The relation of {variable} to {listing(others, 3)} {change}."
    if ratio < 1e-6:
        return f"There was no variation at all in {variable}."
    given = f", after allowing for {listing(others, 3)}" if others else ""
    return f"The spread of {variable} {'grew' if score > 0 else 'shrank'} to {rounded(ratio)} times normal{given}."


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
    p, i = len(names), int(np.searchsorted(kept, point))
    pooled = int(np.searchsorted(kept, last, side="right")) - i
    start, stop = groups.bounds[[i, i + pooled]]
    own = from_sizes(groups.sizes[i : i + pooled]).deviations(values[start:stop])
    within = np.array([stop - start - pooled])
    cov: Floats
    if ref is None:
        deviations = groups.deviations(values)
        rest = deviations[:start] if earlier_only else np.delete(deviations, np.s_[start:stop], axis=0)
        dof = float(len(rest) - (i if earlier_only else len(groups) - pooled))
        cov = rest.T @ rest / dof
    else:
        cov, dof = ref.cov, ref.dof
    sd = np.sqrt(np.diag(cov))
    own, correlation = own / sd, cov / np.outer(sd, sd)
    white = np.linalg.solve(np.linalg.cholesky(correlation), own.T)
    scatter = (white @ white.T)[None]
    residual = pivots(cholesky_or_nan(scatter))[0]

    # Each variable alone, and given all the others. With too few rows to decompose, these are the answer.
    precision = np.linalg.inv(correlation)
    sums = np.c_[(own**2).sum(axis=0), ((own @ precision) ** 2).sum(axis=0) / np.diag(precision)]
    freedom = dof - np.array([0, p - 1])
    score = chi2_score(sums, within) if math.isinf(dof) else ratio_score(sums, within, dof * dof / freedom, freedom)
    alone = {names[j]: math.sqrt(sums[j, 0] / within[0]) for j in np.flatnonzero(np.abs(score[:, 0]) > 2.5)}
    # A two-sided chart has said which way the spread went, and the explanation must agree with it.
    side = 0
    if chart.lower is not None and chart.signals[point]:
        side = 1 if chart.statistic[point] > chart.upper[point] else -1
    if within[0] < p or np.isnan(residual).any():
        strength = side * score if side else np.abs(score)
        rows = [
            (name, "spread", ("the other variables",)[:k], score[j, k], math.sqrt(sums[j, k] / within[0]))
            for j, name in enumerate(names)
            for k in [int(p > 1 and strength[j, 1] > strength[j, 0] + 1)]
        ]
        return _cause(rows, False, alone, side)

    charted = chart.method != "isvpc" and pooled == 1
    score = scores[point] if charted and scores is not None else components.against_reference(scatter, within, dof)[0]
    ratio = np.sqrt(residual / (within - np.arange(p)))
    rows = [(name, "spread", names[:j], score[j], ratio[j]) for j, name in enumerate(names)]
    for j in range(1, p):
        # Against a known covariance the paper relates each variable to the later ones; otherwise, to the earlier.
        variable, others = (names[j - 1], names[j:]) if math.isinf(dof) else (names[j], names[:j])
        rows.append((variable, "relation", others, score[p + j - 1], math.nan))
    return _cause(rows, p > 1, alone, side)


def _cause(
    rows: list[tuple[str, str, tuple[str, ...], float, float]], ordered: bool, alone: Mapping[str, float], side: int
) -> Cause:
    rows.sort(key=lambda row: -side * row[3] if side else -abs(row[3]))
    return Cause(pd.DataFrame(rows, columns=["variable", "kind", "others", "score", "ratio"]), ordered, alone, side)
