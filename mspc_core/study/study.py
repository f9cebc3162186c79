"""The one value that holds a user's data, choices and notes."""

from dataclasses import dataclass, field, fields
from typing import Any

from ..base.errors import InputError
from ..base.inputs import check_choice, find_columns
from ..charts.chart import Chart
from ..charts.dispersion.chart import DispersionChart
from ..diagnosis.bayes.priors import Prior
from ..diagnosis.verdict.statement import Verdict
from ..limits.mewma import check_smoothing
from ..models.components import ComponentModel
from ..models.estimators import ESTIMATORS
from ..models.reference import Reference
from ..tables.specification import Specification
from .choices import DispersionChoice, Exclusion, LimitChoice, Note, Summary
from .dataset import Dataset, check_same_units, units_of
from .good import Good
from .kinds.kind import Kind
from .kinds.mean import MeanKind
from .kinds.registry import KINDS
from .kinds.spread import Spread
from .labels import Labels
from .memo import Keyed
from .new import New
from .reading import Reading


@dataclass(frozen=True, kw_only=True)
class Study(Keyed):
    """A user's data, choices and notes. Change one with `dataclasses.replace`. What its methods return is cached.

    Parameters
    ----------
    variables
        The columns to chart.
    reference_data, new_data
        Rows from a period of good production, and the rows to monitor: each a `Dataset` or a DataFrame.
    summary
        A `Summary` that stands in for reference data.
    exclusions
        The reference rows that are left out, as `Exclusion`s.
    estimator
        For screening the reference; see `phase1_chart`.
    subgroup, label
        A column name or a size that forms subgroups, and the column of times or labels.
    title, simulated
        The study's name, and whether its data are simulated.
    chart_type, smoothing, n_components
        The chart of the mean: "t2", "mewma" with its smoothing constant, or "pca" with its number of components.
    limit, dispersion, prior
        A `LimitChoice`, a `DispersionChoice`, and the `Prior` of the Bayesian diagnosis.
    notes
        What reviews found, as `Note`s.
    fitted, follow
        Whether every chart's limits are fitted to this plant, and the variables that may drift; see `fit_plant`.
    reading
        How further files are read and arranged. The Data page sets it.
    specifications
        A `Specification` by variable, as a mapping or as pairs.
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
    fitted: bool = False
    follow: tuple[str, ...] | None = None
    reading: Reading = field(default_factory=Reading)
    specifications: tuple[tuple[str, Specification], ...] = ()

    def __post_init__(self) -> None:
        for name in ("variables", "exclusions", "notes"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        for name in ("reference_data", "new_data"):
            if not isinstance(getattr(self, name), Dataset | None):
                object.__setattr__(self, name, Dataset(getattr(self, name)))
        if self.follow is not None:
            object.__setattr__(self, "follow", (self.follow,) if isinstance(self.follow, str) else tuple(self.follow))
        object.__setattr__(self, "specifications", tuple(sorted(dict(self.specifications).items())))
        check_choice("chart_type", self.chart_type, KINDS)
        check_choice("estimator", self.estimator, ESTIMATORS)
        check_smoothing(self.smoothing)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each variable that has one."""
        return units_of(self.variables, self.new_data, self.reference_data)

    def reference(self) -> Reference:
        """What good production looks like: from the reference data less its exclusions, or from the summary."""
        return good_of(self).reference()

    def components(self) -> ComponentModel:
        """The principal components of the reference data."""
        return good_of(self).components(self.n_components, mean_of(self).behaviour())

    def chart(self) -> Chart:
        """The chart of the new data's mean."""
        return mean_of(self).chart()

    def dispersion_chart(self) -> DispersionChart:
        """The chart of the new data's spread."""
        return spread_of(self).chart()

    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
        """For the chart's point at position `at`; see `diagnose`."""
        return mean_of(self).verdict(at, span)


def good_of(study: Study) -> Good:
    return Good(study.reference_data, study.summary, study.exclusions, study.variables, study.subgroup)


def new_of(study: Study) -> New:
    return New(study.new_data, study.variables, study.subgroup)


def labels_of(study: Study) -> Labels:
    """The names of the new data's rows or subgroups."""
    return new_of(study).labels(study.label)


def mean_of(study: Study) -> MeanKind:
    kind = KINDS[study.chart_type]
    parts: dict[str, Any] = {"good": good_of(study), "new": new_of(study)}
    return kind(**{each.name: parts.get(each.name) or getattr(study, each.name) for each in fields(kind)})


def spread_of(study: Study) -> Spread:
    good = good_of(study)
    return Spread(
        good,
        new_of(study),
        study.fitted,
        study.follow,
        study.dispersion,
        mean_of(study) if good.is_singular() else None,
    )


def kinds_of(study: Study) -> dict[str, Kind]:
    """By role: the charts that it asks for, the main one first."""
    kinds: list[Kind] = [mean_of(study), spread_of(study)] if good_of(study).exists else [spread_of(study)]
    return {kind.role: kind for kind in kinds}


def drawn_kinds(study: Study) -> dict[str, Kind]:
    """Those of them that can be drawn. Only the main one's refusal is raised."""
    drawn: dict[str, Kind] = {}
    for role, kind in kinds_of(study).items():
        try:
            kind.chart()
            drawn[role] = kind
        except InputError:
            if not drawn:
                raise
    return drawn


def check_study(study: Study) -> None:
    """Raise the InputError, if any, that stands between a study and its charts."""
    if not study.variables:
        raise InputError("No variable is chosen. Choose at least one.")
    if data := study.new_data:
        find_columns(data.frame.columns, new_of(study).required_columns, f"the new data (“{data.name}”)")
        if study.reference_data:
            check_same_units(study.reference_data, data, study.variables)
    mean_of(study).check()
    if data:
        new_of(study).values()
