"""The one value that holds a user's data, choices and notes."""

from dataclasses import dataclass, field

import numpy as np

from ..charts.chart import Chart
from ..charts.dispersion.chart import DispersionChart, default_block, dispersion_chart
from ..charts.dispersion.statistics import METHODS
from ..charts.t2 import t2_chart
from ..diagnosis.priors import Prior
from ..diagnosis.verdict import Verdict, verdict_at
from ..errors import InputError
from ..grouping import Grouping
from ..inputs import Floats, find_columns, matched, name_key
from ..limits.design import limit_for
from ..limits.held_out import held_out_limit
from ..limits.setting import Setting
from ..reference import Reference, fit_reference
from .choices import DispersionChoice, LimitChoice
from .dataset import Dataset, check_same_units
from .labels import Labels
from .memo import depends_on

# The fields that each kind of result follows from.
REFERENCE = ("reference_data", "variables", "subgroup")
NEW = ("new_data", "variables", "subgroup")
BOTH = (*REFERENCE, "new_data")
CHART = (*BOTH, "limit")


@dataclass(frozen=True, kw_only=True)
class Study:
    """Change one with `dataclasses.replace`. Its methods derive everything else, and cache it.

    `subgroup` is a column name or a size, and `label` is the column of times or labels.
    """

    variables: tuple[str, ...]
    reference_data: Dataset | None = None
    new_data: Dataset | None = None
    subgroup: str | int | None = None
    label: str | None = None
    title: str = "Untitled study"
    simulated: bool = False
    limit: LimitChoice = field(default_factory=LimitChoice)
    dispersion: DispersionChoice = field(default_factory=DispersionChoice)
    prior: Prior = field(default_factory=Prior)

    def __post_init__(self) -> None:
        object.__setattr__(self, "variables", tuple(self.variables))

    @property
    def units(self) -> dict[str, str]:
        both = [data.units for data in (self.new_data, self.reference_data) if data]
        known = {name_key(name): unit for units in both for name, unit in units.items()}
        return {name: known[name_key(name)] for name in self.variables if name_key(name) in known}

    @depends_on(*REFERENCE)
    def reference(self) -> Reference:
        data = self._reference_rows()
        return fit_reference(data.frame, self.variables, data.grouping(self.subgroup))

    @depends_on(*CHART)
    def chart(self) -> Chart:
        """The chart of the new data's mean."""
        frame, points = self._new_rows().frame, self._points()
        if self.limit.criterion == "typed":
            return t2_chart(self.reference(), frame, points, limit=self._limit())
        # As a rate, the limit carries over to subgroups of other sizes and to rows with empty cells.
        return t2_chart(self.reference(), frame, points, max(self._setting().signal_chance(self._limit()), 1e-300))

    @depends_on(*BOTH, "dispersion")
    def dispersion_chart(self) -> DispersionChart:
        choice, alone = self.dispersion, self._self_starting
        method = choice.method if METHODS[choice.method].self_starting or not alone else "decomposition"
        return dispersion_chart(
            None if alone else self.reference(),
            self._new_rows().frame,
            self._blocks(),
            method,
            choice.alpha,
            order=self._order,
            three_sigma=choice.three_sigma and method == "generalized_variance",
        )

    @depends_on(*BOTH, size=1_000)
    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
        return verdict_at(self.reference(), self._values(), self._points(), at, span)

    def _check(self) -> None:
        """Raise the InputError, if any, that stands between this study and its charts."""
        if not self.variables:
            raise InputError("No variable is chosen. Choose at least one.")
        if self.new_data:
            wanted = [*self.variables, *([self.subgroup] if isinstance(self.subgroup, str) else [])]
            find_columns(self.new_data.frame.columns, wanted, f"the new data (“{self.new_data.name}”)")
        if self.new_data and self.reference_data:
            check_same_units(self.reference_data, self.new_data, self.variables)
        if self._has_reference or not self.new_data:
            self.reference()
        if self.new_data:
            self._values()

    @property
    def _has_reference(self) -> bool:
        return self.reference_data is not None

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

    @depends_on(*BOTH, "limit")
    def _limit(self) -> float:
        """The T² limit in force."""
        choice = self.limit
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

    @depends_on(*NEW, size=5)
    def _values(self) -> Floats:
        """The new data's measurements, arranged by point."""
        return self._points().arrange(matched(self._new_rows().frame, self.variables))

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
