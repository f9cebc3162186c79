"""The one value that holds a user's data, choices and notes."""

from dataclasses import dataclass, field

from ..charts.chart import Chart
from ..charts.t2 import t2_chart
from ..diagnosis.priors import Prior
from ..diagnosis.verdict import Verdict, verdict_at
from ..errors import InputError
from ..grouping import Grouping
from ..inputs import Floats, find_columns, matched, name_key
from ..reference import Reference, fit_reference
from .choices import LimitChoice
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
        return t2_chart(self.reference(), frame, points, 1 / self.limit.arl0)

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
        self.chart() if self.new_data else self.reference()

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
