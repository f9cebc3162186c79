"""The one value that holds a user's data, choices and notes."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..charts.chart import Chart
from ..charts.dispersion.chart import DispersionChart, default_block, dispersion_chart
from ..charts.dispersion.statistics import METHODS
from ..charts.mewma import main_contributor, mewma_chart
from ..charts.pca import pca_chart
from ..charts.t2 import t2_chart
from ..components import ComponentModel, components_of
from ..diagnosis.priors import Prior
from ..diagnosis.verdict import Verdict, verdict_at
from ..errors import InputError
from ..estimators import ESTIMATORS
from ..grouping import Grouping
from ..inputs import Floats, check_choice, check_whole, find_columns, matched, name_key
from ..limits.design import limit_for
from ..limits.held_out import held_out_limit
from ..limits.mewma import check_smoothing, mewma_limit_for
from ..limits.setting import Setting
from ..reference import Reference, estimate, fit_reference
from ..training import Training, training_rows
from .choices import DispersionChoice, Exclusion, LimitChoice, Note, Summary
from .dataset import Dataset, check_same_units
from .labels import Labels
from .memo import depends_on

# The fields that each kind of result follows from.
REFERENCE = ("reference_data", "summary", "exclusions", "variables", "subgroup")
BOTH = (*REFERENCE, "new_data")
CHART = (*BOTH, "limit", "chart_type", "smoothing", "n_components")
CHART_TYPES = ("t2", "mewma", "pca")


@dataclass(frozen=True, kw_only=True)
class Study:
    """Change one with `dataclasses.replace`. Its methods derive everything else, and cache it.

    `subgroup` is a column name or a size, and `label` is the column of times or labels. A `summary` stands in
    for reference data. `estimator` is for screening the reference. `chart_type` is "t2", "mewma" or "pca".
    """

    variables: tuple[str, ...]
    reference_data: Dataset | None = None
    summary: Summary | None = None
    exclusions: tuple[Exclusion, ...] = ()
    estimator: str = "ordinary"
    new_data: Dataset | None = None
    subgroup: str | int | None = None
    label: str | None = None
    title: str = "Untitled study"
    simulated: bool = False
    chart_type: str = "t2"
    smoothing: float = 0.1
    n_components: int | None = None
    limit: LimitChoice = field(default_factory=LimitChoice)
    dispersion: DispersionChoice = field(default_factory=DispersionChoice)
    prior: Prior = field(default_factory=Prior)
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        for name in ("variables", "exclusions", "notes"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        check_choice("chart_type", self.chart_type, CHART_TYPES)
        check_choice("estimator", self.estimator, ESTIMATORS)
        check_smoothing(self.smoothing)

    @property
    def units(self) -> dict[str, str]:
        both = [data.units for data in (self.new_data, self.reference_data) if data]
        known = {name_key(name): unit for units in both for name, unit in units.items()}
        return {name: known[name_key(name)] for name in self.variables if name_key(name) in known}

    @depends_on(*REFERENCE)
    def reference(self) -> Reference:
        return self.summary.reference().select(self.variables) if self.summary else estimate(self._training())

    @depends_on(*REFERENCE, "n_components")
    def components(self) -> ComponentModel:
        return components_of(self._training(), self.n_components)

    @depends_on(*CHART)
    def chart(self) -> Chart:
        """The chart of the new data's mean."""
        frame, points, alpha = self._measurements(), self._points(), 1 / self.limit.arl0
        if self.chart_type == "pca":
            return pca_chart(self.components(), frame, points, alpha)
        ref, limit = self.reference(), self._limit()
        if self.chart_type == "mewma":
            return replace(mewma_chart(ref, frame, points, smoothing=self.smoothing, limit=limit), alpha=alpha)
        if self.limit.criterion == "typed":
            return t2_chart(ref, frame, points, limit=limit)
        # As a rate, the limit carries over to subgroups of other sizes and to rows with empty cells.
        return t2_chart(ref, frame, points, max(self._setting().signal_chance(limit), 1e-300))

    @depends_on(*BOTH, "dispersion", "chart_type", "n_components")
    def dispersion_chart(self) -> DispersionChart:
        """With a reference that supports only principal components, this charts the spread of those."""
        choice, alone, frame = self.dispersion, self._self_starting, self._measurements()
        ref, order = None, self._order
        if self.chart_type == "pca" and self._singular:
            scores, training = self.components().scores, self._training()
            ref = None if alone else fit_reference(scores(training.values), subgroup=training.groups)
            frame = scores(frame)
            order = tuple(frame.columns)
        elif not alone:
            ref = self.reference()
        method = choice.method if METHODS[choice.method].self_starting or not alone else "decomposition"
        three_sigma = choice.three_sigma and method == "generalized_variance"
        return dispersion_chart(ref, frame, self._blocks(), method, choice.alpha, order=order, three_sigma=three_sigma)

    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
        """For the chart's point at position `at`; see `diagnose`."""
        at = check_whole("at", at, 0, len(self._points()) - 1)
        if self.chart_type == "mewma":
            at = main_contributor(self.reference(), self._values(), self._points(), at, self.smoothing)
        return self._verdict(at, span)

    @depends_on(*BOTH, size=512)
    def _verdict(self, at: int, span: tuple[int, int] | None) -> Verdict:
        return verdict_at(self.reference(), self._values(), self._points(), at, span)

    @depends_on(*CHART, size=64)
    def _contributions(self, at: int) -> pd.DataFrame:
        """By "part": each variable's share of whichever of T² and SPE is further past its limit."""
        parts = self.chart().parts
        worst = max(parts, key=lambda name: parts[name].statistic[at] / parts[name].upper[at])
        table = self.components().contributions(self._block(at, at))
        return table.assign(part=table[worst] / table[worst].sum()).sort_values("part", ascending=False)

    def _check(self) -> None:
        """Raise the InputError, if any, that stands between this study and its charts."""
        if not self.variables:
            raise InputError("No variable is chosen. Choose at least one.")
        if self.new_data:
            wanted = [*self.variables, *([self.subgroup] if isinstance(self.subgroup, str) else [])]
            find_columns(self.new_data.frame.columns, wanted, f"the new data (“{self.new_data.name}”)")
        if self.new_data and self.reference_data:
            check_same_units(self.reference_data, self.new_data, self.variables)
        if self.chart_type == "pca":
            self.components()
        elif self._has_reference or not self.new_data:
            self.reference()
        if self.new_data:
            self._values()

    @property
    def _has_reference(self) -> bool:
        return self.reference_data is not None or self.summary is not None

    @property
    def _singular(self) -> bool:
        try:
            self.reference()
        except InputError as error:
            return error.singular
        return False

    @property
    def _excluded(self) -> list[int]:
        return sorted({row for exclusion in self.exclusions for row in exclusion.rows})

    @depends_on(*REFERENCE)
    def _training(self) -> Training:
        data = self._reference_rows()
        return training_rows(data.frame, self.variables, data.grouping(self.subgroup), self._excluded)

    @property
    def _self_starting(self) -> bool:
        return self.dispersion.self_starting or not self._has_reference

    @property
    def _order(self) -> tuple[str, ...]:
        """The variables that the user put first, then the rest."""
        return tuple(
            dict.fromkeys([*(name for name in self.dispersion.order if name in self.variables), *self.variables])
        )

    @property
    def _block_size(self) -> int:
        return self.dispersion.block or default_block(len(self.variables))

    @depends_on(*BOTH)
    def _setting(self) -> Setting:
        """For the usual subgroup size of the first file, which appending cannot change."""
        ref, data = self.reference(), self.new_data or self.reference_data
        n = 1
        if data and self.subgroup is not None:
            points = data.grouping(self.subgroup)
            n = int(np.median(points.sizes[points.bounds[:-1] < (*data.breaks, len(data))[0]]))
        return Setting(ref.p, ref.n_rows / n, n, ref.dof)

    @depends_on(*CHART)
    def _limit(self) -> float:
        """The T² or MEWMA limit in force."""
        choice = self.limit
        if self.chart_type == "mewma":
            return mewma_limit_for(self._setting(), self.smoothing, choice.arl0)
        if choice.criterion == "held_out":
            return held_out_limit(self.reference(), 1 / choice.arl0)
        if choice.criterion == "typed" and choice.value:
            return choice.value
        return limit_for(self._setting(), choice.arl0, choice.criterion, choice.assurance)

    def _reference_rows(self) -> Dataset:
        if self.reference_data is None:
            raise InputError("There is no reference data. Load rows from a period of good production.")
        return self.reference_data

    def _new_rows(self) -> Dataset:
        if self.new_data is None:
            raise InputError("There is no new data. Load the rows that you want to monitor.")
        return self.new_data

    @depends_on("new_data", "subgroup")
    def _points(self) -> Grouping:
        return self._new_rows().grouping(self.subgroup)

    @depends_on("new_data", "variables", size=5)
    def _measurements(self) -> pd.DataFrame:
        """The new data's variables as one block, which no chart then has to copy."""
        values = matched(self._new_rows().frame, self.variables)
        return pd.DataFrame(values, columns=self.variables, copy=False)

    def _values(self) -> Floats:
        """Those, arranged by point."""
        return self._points().arrange(self._measurements().to_numpy())

    def _block(self, first: int, last: int) -> Floats:
        bounds = self._points().bounds
        return self._values()[bounds[first] : bounds[last + 1]]

    @depends_on("new_data", "subgroup", "label")
    def _labels(self) -> Labels:
        return Labels(self._new_rows(), self._points(), self.subgroup, self.label)

    @depends_on("new_data", "subgroup", "_block_size")
    def _blocks(self) -> Grouping:
        """What the dispersion chart plots: the subgroups, or blocks of individual rows."""
        return self._new_rows().grouping(self._block_size) if self._points().individual else self._points()

    @depends_on("new_data", "subgroup", "label", "_block_size")
    def _block_labels(self) -> Labels:
        if not self._points().individual:
            return self._labels()
        return Labels(self._new_rows(), self._blocks(), self.subgroup, self.label, blocks=True)
