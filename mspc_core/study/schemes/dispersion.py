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
from ...charts.rounding import without_signalling_gauges
from ...models.plant.plant import Plant, fit_plant
from ...models.reference import Reference, fit_reference, varying_within
from ...rows.labels import Labels
from ..choices import DispersionChoice
from ..new_data import NewData
from ..reference_data import ReferenceData
from .mean import MeanScheme
from .scheme import Finding, Scheme

_JUDGED_ROWS = 10_000  # So many reference rows decide whether a variable is mostly empty.
_JUDGED_BLOCKS = 4  # Without reference rows, so many blocks of the new data decide it.
_MOST_PATCHES = 12  # The chart is redrawn without at most so many sets of missing variables. Each costs a chart.
UNFINISHED = "waiting for the rest of its block"  # The flag of a last block that is not yet whole.


@dataclass(frozen=True, eq=False)
class _ChartInputs:
    """The columns to chart, in their `order`, and the `model` to compare them with. None is for self-starting."""

    model: Reference | Plant | None
    frame: pd.DataFrame
    order: tuple[str, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class DispersionScheme(Scheme):
    """The Dispersion chart, with the user's `choice` of method.

    If the reference is singular, `reducer` is the chart of the mean, and the dispersion of its components is charted.
    In a study that `is_fed`, the last block is not charted until it is whole, or its alarm could come and go.
    """

    role = "spread"

    choice: DispersionChoice
    reducer: MeanScheme | None = None
    is_fed: bool = False

    @property
    def is_self_starting(self) -> bool:
        """Whether each point is compared with the earlier points, and not with reference data."""
        return self.choice.self_starting or not self.reference_data.exists

    def given(self, reference_data: ReferenceData, new: NewData) -> Self:
        """Return the same chart, with the same settings, of other data."""
        reducer = self.reducer.given(reference_data, new) if self.reducer else None
        return replace(self, reference_data=reference_data, new=new, reducer=reducer)

    @property
    def wanted_rate(self) -> float:
        """The target rate of false alarms per point."""
        return self.choice.alpha

    @property
    def block_size(self) -> int:
        """The number of individual rows that are charted together."""
        return self.choice.block or default_block(len(self.new.variables))

    @property
    def in_blocks(self) -> bool:
        """Whether the data are individual rows, which are charted in blocks."""
        return self.new.points().individual

    def blocks(self) -> Grouping:
        """Return which rows form each plotted point: the subgroups, or blocks of individual rows."""
        if self.in_blocks:
            return replace(self.new, subgroup=self.block_size).points()
        return self.new.points()

    @cached()
    def labels(self, label: str | None) -> Labels:
        """Return the names of the subgroups or blocks."""
        if not self.in_blocks:
            return self.new.labels(label)
        return Labels(self.new.rows(), self.blocks(), self.new.subgroup, label, blocks=True)

    @cached()
    def chart(self) -> DispersionChart:
        """Return the Dispersion chart of the new data."""
        inputs = self._inputs()
        method = self.choice.method
        if self.is_self_starting and not METHODS[method].self_starting:
            method = "decomposition"
        three_sigma = self.choice.three_sigma and method == "generalized_variance"

        def draw(names: tuple[str, ...]) -> DispersionChart:
            return dispersion_chart(
                inputs.model,
                inputs.frame,
                self.blocks(),
                method,
                self.choice.alpha,
                order=names,
                three_sigma=three_sigma,
            )

        chart = self._patch_missing_variables(draw(inputs.order), inputs.frame, draw)
        if self.is_fed and self.in_blocks and self.blocks().sizes[-1] < self.block_size:
            flags = chart.flags.copy()
            flags[-1] = UNFINISHED
            chart = replace(chart, statistic=np.r_[chart.statistic[:-1], np.nan], flags=flags)
        return replace(chart, notes=(*inputs.notes, *chart.notes))

    def _inputs(self) -> _ChartInputs:
        """Choose what is charted, and what it is compared with."""
        frame = self.new.measurements()
        order = self._order()
        components = self.reducer.components() if self.reducer else None
        if components:
            rows = self.reference_data.training().for_components
            fit = fit_plant if self.behaviour() else fit_reference
            model = None if self.is_self_starting else fit(components.scores(rows.values), subgroup=rows.groups)
            scores = components.scores(frame)
            return _ChartInputs(model, scores, tuple(scores.columns))
        if self.is_self_starting:
            return _ChartInputs(None, frame, order)
        gauges = self.reference_data.coarse_gauges()
        if self.behaviour():
            order, gauge_notes = without_signalling_gauges(order, gauges)
            return _ChartInputs(self.model(), frame, order, gauge_notes)
        reference, notes = self._reference()
        order = tuple(name for name in order if name in reference.variables) or reference.variables
        order, gauge_notes = without_signalling_gauges(order, gauges)
        return _ChartInputs(reference, frame, order, (*notes, *gauge_notes))

    def _patch_missing_variables(
        self, chart: DispersionChart, frame: pd.DataFrame, draw: Callable[[tuple[str, ...]], DispersionChart]
    ) -> DispersionChart:
        """Chart each point whose rows mostly lack some variables with the other variables."""
        lacking = lacking_rows(chart)
        if not len(lacking):
            return chart
        points = self.blocks()
        names = np.array(chart.variables)
        is_empty = frame[list(names)].isna().to_numpy(float)
        is_mostly_empty = points.means(points.arrange(is_empty))[lacking] >= 0.5
        patterns, pattern_of_point, counts = np.unique(is_mostly_empty, axis=0, return_inverse=True, return_counts=True)
        for pattern in np.argsort(-counts, kind="stable")[:_MOST_PATCHES]:
            is_missing = patterns[pattern]
            if not is_missing.any() or is_missing.all():
                continue
            without = f"without {listing(names[is_missing].tolist(), 3)}"
            with suppress(InputError):
                patch = draw(tuple(names[~is_missing].tolist()))
                chart = patched(chart, patch, lacking[pattern_of_point == pattern], without)
                note = f"Where values are missing, the Dispersion chart is drawn {without}."
                chart = replace(chart, notes=(*chart.notes, note))
        return chart

    def _reference(self) -> tuple[Reference, tuple[str, ...]]:
        """Return the reference for standard limits, and any notes on it.

        Autocorrelated rows vary less within a block than overall, so blocks are compared with the reference's blocks.
        """
        data = self.reference_data
        overall = data.reference()
        if data.subgroup is not None or not data.is_autocorrelated():
            return overall, ()
        try:
            within = varying_within(data.rows().frame, data.variables, self.block_size, data.excluded_rows())
        except InputError:
            return overall, ()
        note = "Dispersion is compared with blocks of the reference data"
        left_out = [name for name in data.variables if name not in within.variables]
        if left_out:
            note += f", without {listing(left_out, 3)}, which cannot be judged within so few rows"
        return within, (f"{note}.",)

    def _order(self) -> tuple[str, ...]:
        """Return the variables, with those that the user ordered first, and without any that are mostly empty."""
        variables = self.new.variables
        if self.reference_data.data:
            judged = self.reference_data.data.frame[:_JUDGED_ROWS]
        else:
            judged = self.new.rows().frame[: _JUDGED_BLOCKS * self.block_size]
        empty_share = dict(zip(variables, np.isnan(matched(judged, variables)).mean(axis=0), strict=True))
        names = [name for name in dict.fromkeys([*self.choice.order, *variables]) if name in variables]
        usable = [name for name in names if empty_share[name] <= 0.5 or self.reference_data.summary]
        return tuple(usable or names)

    def description(self) -> str:
        """Describe the method, what it compares with and its target, for the report."""
        chart = self.chart()
        phrases = [METHODS[chart.method].title]
        if self.is_self_starting:
            phrases.append("against earlier points")
        elif self.behaviour():
            phrases.append("fitted to this plant")
        else:
            phrases.append("against the reference")
        if self.in_blocks:
            phrases.append(f"in blocks of {self.block_size} rows")
        phrases.append(f"for ARL₀ = {1 / chart.alpha:,.0f}")
        if chart.method in ("decomposition", "ic"):
            phrases.append(f"in the order {listing(chart.variables, 60)}")
        return ", ".join(phrases) + "."

    def views(self) -> tuple[str, ...]:
        """Return the one explanation that a click on an alarm offers."""
        return ("Dispersion",)

    def source_of(self, at: int) -> int:
        """Return the row that lies furthest from its block's mean, or the middle row if the dispersion fell."""
        first, last = self.span_of(at)
        chart = self.chart()
        reference = self.steady_reference()
        if first == last or chart.statistic[at] < chart.upper[at]:
            return (first + last) // 2
        deviations = np.nan_to_num(self.between(self.steady_values(), first, last) - reference.mean)
        whitened = deviations @ reference.whitener
        squared_distances = ((whitened - whitened.mean(axis=0)) ** 2).sum(axis=1)
        return first + int(squared_distances.argmax())

    @cached(size=512)
    def finding(self, first: int, last: int, label: str | None) -> Finding:
        """Return the diagnosis if it names a variable, and otherwise the chart's leading component at these points."""
        with suppress(InputError):
            finding = self.finding_from(self.verdict(first), label)
            if finding.variables:
                return finding
        cause = self.chart().cause(first, last)
        leading = cause.table.iloc[0]
        return Finding(cause.summary, cause.sentence(), variables=(leading["variable"],), kinds=(leading["kind"],))
