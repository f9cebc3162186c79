"""The one value that holds a user's data, choices and notes."""

from dataclasses import dataclass, field

from ..base.inputs import check_choice, name_key
from ..charts.chart import Chart
from ..charts.dispersion.chart import DispersionChart
from ..diagnosis.bayes.priors import Prior
from ..diagnosis.verdict.statement import Verdict
from ..limits.mewma import check_smoothing
from ..models.components import ComponentModel
from ..models.estimators import ESTIMATORS
from ..models.reference import Reference
from . import derived
from .choices import DispersionChoice, Exclusion, LimitChoice, Note, Summary
from .dataset import Dataset

CHART_TYPES = ("t2", "mewma", "pca")


@dataclass(frozen=True, kw_only=True)
class Study:
    """Change one with `dataclasses.replace`. What its methods return is cached.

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
        for name in ("reference_data", "new_data"):
            if not isinstance(getattr(self, name), Dataset | None):
                object.__setattr__(self, name, Dataset(getattr(self, name)))
        check_choice("chart_type", self.chart_type, CHART_TYPES)
        check_choice("estimator", self.estimator, ESTIMATORS)
        check_smoothing(self.smoothing)

    @property
    def units(self) -> dict[str, str]:
        both = [data.units for data in (self.new_data, self.reference_data) if data]
        known = {name_key(name): unit for units in both for name, unit in units.items()}
        return {name: known[name_key(name)] for name in self.variables if name_key(name) in known}

    def reference(self) -> Reference:
        return derived.reference(self)

    def components(self) -> ComponentModel:
        return derived.components(self)

    def chart(self) -> Chart:
        """The chart of the new data's mean."""
        return derived.mean_chart(self)

    def dispersion_chart(self) -> DispersionChart:
        return derived.spread_chart(self)

    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
        """For the chart's point at position `at`; see `diagnose`."""
        return derived.verdict(self, at, span)
