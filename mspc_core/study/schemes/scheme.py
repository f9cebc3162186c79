"""What pages, the alarm log and the report may ask of any chart of a study."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ...base.cache import Keyed, cached
from ...base.inputs import Floats, Ints, check_whole
from ...base.phrases import count
from ...charts.chart import Chart
from ...diagnosis.verdict.alarm_context import DiagnosisData
from ...diagnosis.verdict.diagnosis import plant_case, signals_alone, verdict_at
from ...diagnosis.verdict.statement import Verdict
from ...models.plant.behaviour import Behaviour
from ...models.plant.plant import Plant
from ...models.reference import Reference
from ...rows.dataset import units_of
from ...rows.labels import Labels
from ..new_data import NewData
from ..reference_data import Follow, ReferenceData

_LIKELY = 0.5  # A finding names the variables that are at least as likely to have changed as not.


@dataclass(frozen=True)
class Finding:
    """What is said of a run of alarms: a few words for the log, a sentence, and the variables that they name."""

    summary: str
    sentence: str
    variables: tuple[str, ...]
    verdict: Verdict | None = None
    kinds: tuple[str, ...] = ()  # The kind of fault in each of the variables.


@dataclass(frozen=True)
class Scheme(Keyed, ABC):
    """A control chart with its data and settings.

    Its fields are all that it can see, and so all that its cached results are keyed on. `fitted` says whether its
    limits are fitted to the plant, and `follow` names the variables that are then allowed to drift.
    """

    role: ClassVar[str]  # This is "mean" or "spread". Notes are filed under it.
    alarms_come_in_runs: ClassVar[bool] = False

    reference_data: ReferenceData
    new: NewData
    fitted: bool
    follow: Follow

    def given(self, reference_data: ReferenceData, new: NewData) -> Self:
        """Return the same chart, with the same settings, of other data."""
        return replace(self, reference_data=reference_data, new=new)

    def behaviour(self) -> Behaviour | None:
        """Return what the fitted limits allow for, or None if the limits are the standard ones."""
        if not self.fitted or self.reference_data.data is None or self.reference_data.summary:
            return None
        behaviour = self.reference_data.behaviour(self.follow)
        return behaviour if behaviour.causes else None

    def model(self) -> Reference | Plant:
        """Return the model behind the limits: a `Plant` if they are fitted, and otherwise a `Reference`."""
        return self.reference_data.plant(self.follow) if self.behaviour() else self.reference_data.reference()

    def steady_reference(self) -> Reference:
        """Return the reference against which `steady_values` are judged."""
        model = self.model()
        return model.steady_reference if isinstance(model, Plant) else model

    def steady_values(self) -> Floats:
        """Return the measurements, arranged by point, less any drift that is allowed. Diagnoses never use them."""
        behaviour = self.behaviour()
        if behaviour and behaviour.followed:
            return self.new.seen_by(behaviour).steady_rows()
        return self.new.values()

    def case(self, at: int | None = None) -> DiagnosisData:
        """Return the model and the data that the diagnosis of the point `at` takes."""
        model = self.model()
        if isinstance(model, Plant):
            plant = model.suiting(self.new.points())
            return plant_case(plant, self.new.seen_by(plant.behaviour), at)
        return DiagnosisData(model, self.new.values(), self.new.points())

    def between(self, values: Floats, first: int, last: int) -> Floats:
        """Return the rows of `values`, which are arranged by point, for the points `first` to `last` inclusive."""
        bounds = self.new.points().bounds
        return values[bounds[first] : bounds[last + 1]]

    @property
    def units(self) -> dict[str, str]:
        """The unit of each variable that has one."""
        return units_of(self.new.variables, self.new.data, self.reference_data.data)

    @property
    def name(self) -> str:
        """The chart's name in the alarm log."""
        return self.chart().name

    @abstractmethod
    def chart(self) -> Chart:
        """Return the chart of the new data."""

    def plain(self) -> Chart | None:
        """Return the standard chart of the same points, if this one plots something else under that name."""
        return None

    @abstractmethod
    def labels(self, label: str | None) -> Labels:
        """Return the names of the chart's points, given the column of times or labels."""

    @abstractmethod
    def description(self) -> str:
        """Describe the chart's settings and limit, for the report."""

    @abstractmethod
    def views(self) -> tuple[str, ...]:
        """Return the names of the explanations that a click on an alarm offers. The first is shown first."""

    def source_of(self, at: int) -> int:
        """Return the row or subgroup to diagnose for an alarm at the chart's point `at`."""
        return at

    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
        """Return the diagnosis of the chart's point `at`. `span` is the first and last point to examine, if chosen."""
        at = check_whole("at", at, 0, len(self.labels(None).points) - 1)
        alarmed = bool(self.role == "mean" and self.chart().signals[at])
        source = at if alarmed and self._signals_alone(at) else self.source_of(at)
        return self._verdict(source, span, alarmed)

    @cached(size=512)
    def _signals_alone(self, at: int) -> bool:
        """Return whether a point is past a limit for single points. Such an alarm is its own cause."""
        model = self.model()
        if not isinstance(model, Plant):
            return False
        plant = model.suiting(self.new.points())
        return signals_alone(plant, self.new.seen_by(plant.behaviour), at)

    @cached(size=512)
    def _verdict(self, point: int, span: tuple[int, int] | None, alarmed: bool) -> Verdict:
        return verdict_at(self.case(point), point, span, alarmed=alarmed)

    def finding_from(self, verdict: Verdict, label: str | None) -> Finding:
        """Put a diagnosis into words. `label` is the column that names the points."""
        changed = verdict.table[verdict.table["changed"] >= _LIKELY]
        sentence = verdict.sentence(self.new.labels(label).short, self.units)
        return Finding(verdict.summary(), sentence, tuple(changed.index), verdict, tuple(changed["kind"]))

    @abstractmethod
    def finding(self, first: int, last: int, label: str | None) -> Finding:
        """Return what the log says of the alarms from point `first` to point `last`."""

    @property
    @abstractmethod
    def wanted_rate(self) -> float:
        """The target rate of false alarms per point, which is 1 / ARL₀."""

    def refusals(self) -> tuple[str, ...]:
        """Return the reasons why some of the points are not charted at all."""
        return ()

    def pieces(self) -> "tuple[Piece, ...]":
        """Return the charts, with one reference each, that this one is made of."""
        return (Piece(self, np.arange(len(self.chart()))),)

    def by_chance(self) -> str:
        """Say how many false alarms to expect. Return "" if that is below one, or if they would come in runs."""
        chart = self.chart()
        expected = chart.alpha * len(chart)
        if expected >= 1 and not self.alarms_come_in_runs:
            return f"Chance alone would give about {count(round(expected), 'alarm')}."
        return ""

    def span_of(self, point: int) -> tuple[int, int]:
        """Return the first and last row or subgroup of the new data behind one of the chart's points."""
        rows = self.chart().rows(point)
        return self.new.points().span_of(rows[0], rows[-1])

    def points_at(self, points: Ints) -> Ints:
        """Return the chart's points that hold these rows or subgroups of the new data."""
        chart_points = self.chart().points
        data_points = self.new.points()
        if chart_points is data_points:
            return points
        return np.array([chart_points.point_of(data_points.rows(point)[0]) for point in points])


@dataclass(frozen=True, eq=False)
class Piece:
    """A chart with one reference. Its first points stand at the positions `places` of the whole study's chart."""

    scheme: Scheme
    places: Ints
