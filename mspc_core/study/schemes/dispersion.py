"""The dispersion chart of a study."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ...base.cache import cached
from ...base.errors import InputError
from ...base.grouping import Grouping
from ...base.inputs import matched
from ...base.phrases import listing
from ...charts.dispersion.chart import DispersionChart, default_block, dispersion_chart, lacking_rows, patched
from ...charts.dispersion.statistics import METHODS
from ...models.plant.plant import Plant, fit_plant
from ...models.reference import Reference, fit_reference, varying_within
from ...rows.labels import Labels
from ..choices import DispersionChoice
from ..new_data import NewData
from ..reference_data import ReferenceData
from .mean import MeanScheme
from .scheme import Finding, Scheme

_JUDGED_ROWS = 10_000  # of the reference, which decide whether a variable is mostly empty
_MOST_PATCHES = 12  # sets of dead tags that the spread is charted without; each costs a chart
UNFINISHED = "waiting for the rest of its block"


@dataclass(frozen=True)
class DispersionScheme(Scheme):
    """`reducer` is the chart of the mean, if the reference is singular: the spread of its components is charted.

    In a study that `is_fed`, the last block is not charted until it is whole, or its alarm could come and go.
    """

    role = "spread"

    choice: DispersionChoice
    reducer: MeanScheme | None = None
    is_fed: bool = False

    @property
    def is_self_starting(self) -> bool:
        return self.choice.self_starting or not self.reference_data.exists

    def given(self, good: ReferenceData, new: NewData) -> Self:
        return replace(self, reference_data=good, new=new, reducer=self.reducer and self.reducer.given(good, new))

    @property
    def wanted_rate(self) -> float:
        return self.choice.alpha

    @property
    def block_size(self) -> int:
        return self.choice.block or default_block(len(self.new.variables))

    @property
    def in_blocks(self) -> bool:
        return self.new.points().individual

    def blocks(self) -> Grouping:
        """What is plotted: the subgroups, or blocks of individual rows."""
        return (replace(self.new, subgroup=self.block_size) if self.in_blocks else self.new).points()

    @cached()
    def labels(self, label: str | None) -> Labels:
        if not self.in_blocks:
            return self.new.labels(label)
        return Labels(self.new.rows(), self.blocks(), self.new.subgroup, label, blocks=True)

    @cached()
    def chart(self) -> DispersionChart:
        choice, alone, frame = self.choice, self.is_self_starting, self.new.measurements()
        ref: Reference | Plant | None = None
        order, notes = self._order(), list[str]()
        if model := self.reducer and self.reducer.components():
            rows = self.reference_data.training().for_components
            fit = fit_plant if self.behaviour() else fit_reference
            ref = None if alone else fit(model.scores(rows.values), subgroup=rows.groups)
            frame = model.scores(frame)
            order = tuple(frame.columns)
        elif not alone and self.behaviour():
            ref = self.model()
        elif not alone:
            ref, notes = self._reference()
            order = tuple(name for name in order if name in ref.variables) or ref.variables
        method = choice.method if METHODS[choice.method].self_starting or not alone else "decomposition"
        three_sigma = choice.three_sigma and method == "generalized_variance"

        def drawn(names: tuple[str, ...]) -> DispersionChart:
            return dispersion_chart(
                ref, frame, self.blocks(), method, choice.alpha, order=names, three_sigma=three_sigma
            )

        chart = self._despite_dead_tags(drawn(order), frame, drawn)
        if self.is_fed and self.in_blocks and self.blocks().sizes[-1] < self.block_size:
            flags = chart.flags.copy()
            flags[-1] = UNFINISHED
            chart = replace(chart, statistic=np.r_[chart.statistic[:-1], np.nan], flags=flags)
        return replace(chart, notes=(*notes, *chart.notes))

    def _despite_dead_tags(
        self, chart: DispersionChart, frame: pd.DataFrame, drawn: Callable[[tuple[str, ...]], DispersionChart]
    ) -> DispersionChart:
        """A point whose rows mostly lack some variables is charted with the others."""
        if not len(lacking := lacking_rows(chart)):
            return chart
        points, names = self.blocks(), np.array(chart.variables)
        empty = points.means(points.arrange(frame[list(names)].isna().to_numpy(float)))[lacking] >= 0.5
        sets, which, counts = np.unique(empty, axis=0, return_inverse=True, return_counts=True)
        for k in np.argsort(-counts, kind="stable")[:_MOST_PATCHES]:
            if sets[k].any() and not sets[k].all():
                with suppress(InputError):
                    without = f"without {listing(names[sets[k]].tolist(), 3)}"
                    chart = patched(chart, drawn(tuple(names[~sets[k]].tolist())), lacking[which == k], without)
                    chart = replace(
                        chart,
                        notes=(*chart.notes, f"Where values are missing, the Dispersion chart is drawn {without}."),
                    )
        return chart

    def _reference(self) -> tuple[Reference, list[str]]:
        """Autocorrelated rows vary less within a block than overall, so blocks are compared with the reference's."""
        good, ref = self.reference_data, self.reference_data.reference()
        if good.subgroup is not None or not good.is_autocorrelated():
            return ref, []
        try:
            within = varying_within(good.rows().frame, good.variables, self.block_size, good.excluded_rows())
        except InputError:
            return ref, []
        still = [name for name in good.variables if name not in within.variables]
        without = f", without {listing(still, 3)}, which cannot be judged within so few rows" if still else ""
        return within, [f"Dispersion is compared with blocks of the reference data{without}."]

    def _order(self) -> tuple[str, ...]:
        """The user's variables first, and without any that the reference mostly leaves empty."""
        variables, rows = self.new.variables, self.reference_data.data or self.new.rows()
        judged = _JUDGED_ROWS if self.reference_data.data else 4 * self.block_size
        empty = dict(zip(variables, np.isnan(matched(rows.frame[:judged], variables)).mean(axis=0), strict=True))
        names = [name for name in dict.fromkeys([*self.choice.order, *variables]) if name in variables]
        return tuple([name for name in names if empty[name] <= 0.5 or self.reference_data.summary] or names)

    def description(self) -> str:
        chart = self.chart()
        parts = [
            METHODS[chart.method].title,
            "against earlier points"
            if self.is_self_starting
            else "fitted to this plant"
            if self.behaviour()
            else "against the reference",
            f"in blocks of {self.block_size} rows" if self.in_blocks else "",
            f"for ARL₀ = {1 / chart.alpha:,.0f}",
            f"in the order {listing(chart.variables, 60)}" if chart.method in ("decomposition", "ic") else "",
        ]
        return ", ".join(filter(None, parts)) + "."

    def views(self) -> tuple[str, ...]:
        return ("Dispersion",)

    def source_of(self, at: int) -> int:
        """The block's furthest row, or its middle one if the spread shrank."""
        first, last = self.span_of(at)
        chart, ref = self.chart(), self.steady_reference()
        if first == last or chart.statistic[at] < chart.upper[at]:
            return (first + last) // 2
        white = np.nan_to_num(self.between(self.steady_values(), first, last) - ref.mean) @ ref.whitener
        return first + int(((white - white.mean(axis=0)) ** 2).sum(axis=1).argmax())

    @cached(size=512)
    def finding(self, first: int, last: int, label: str | None) -> Finding:
        """The verdict, if it is sure of something. Otherwise the chart's own component, over all these points."""
        with suppress(InputError):
            if (found := self.finding_from(self.verdict(first), label)).variables:
                return found
        cause = self.chart().cause(first, last)
        leading = cause.table.iloc[0]
        return Finding(cause.summary, cause.sentence(), (leading["variable"],), None, (leading["kind"],))
