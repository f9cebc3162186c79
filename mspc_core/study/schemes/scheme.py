"""What pages, the alarm log and the report may ask of any chart of a study."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ...base.cache import Keyed, cached
from ...base.inputs import Floats, Ints, check_whole
from ...base.phrases import count
from ...charts.chart import Chart
from ...diagnosis.verdict.alarm_context import Case
from ...diagnosis.verdict.diagnosis import plant_case, signals_alone, verdict_at
from ...diagnosis.verdict.statement import Verdict
from ...models.plant.behaviour import Behaviour
from ...models.plant.plant import Plant
from ...models.reference import Reference
from ...rows.dataset import units_of
from ...rows.labels import Labels
from ..new_data import NewData
from ..reference_data import Follow, ReferenceData


@dataclass(frozen=True)
class Finding:
    """What is said of a run of alarms: a few words for the log, a sentence, and the variables that they name."""

    summary: str
    sentence: str
    variables: tuple[str, ...]
    verdict: Verdict | None = None
    kinds: tuple[str, ...] = ()  # of fault, one for each of the variables


@dataclass(frozen=True)
class Scheme(Keyed, ABC):
    """A chart with its inputs. Its fields are all that it can see, and so all that its results are keyed on."""

    role: ClassVar[str]  # "mean" or "spread"; notes are filed under it
    alarms_come_in_runs: ClassVar[bool] = False

    reference_data: ReferenceData
    new: NewData
    fitted: bool
    follow: Follow

    def given(self, good: ReferenceData, new: NewData) -> Self:
        """The same chart of other data."""
        return replace(self, reference_data=good, new=new)

    def behaviour(self) -> Behaviour | None:
        """What its limits allow for, or None if they are the textbook's."""
        if not self.fitted or self.reference_data.data is None or self.reference_data.summary:
            return None
        found = self.reference_data.behaviour(self.follow)
        return found if found.causes else None

    def model(self) -> Reference | Plant:
        return self.reference_data.plant(self.follow) if self.behaviour() else self.reference_data.reference()

    def steady_reference(self) -> Reference:
        model = self.model()
        return model.steady_reference if isinstance(model, Plant) else model

    def steady_values(self) -> Floats:
        """The measurements, arranged by point, less any drift that is followed. Diagnoses never use them."""
        behaviour = self.behaviour()
        return self.new.seen_by(behaviour).steady_rows() if behaviour and behaviour.followed else self.new.values()

    def case(self, at: int | None = None) -> Case:
        if isinstance(model := self.model(), Plant):
            model = model.suiting(self.new.points())
            return plant_case(model, self.new.seen_by(model.behaviour), at)
        return Case(model, self.new.values(), self.new.points())

    def between(self, values: Floats, first: int, last: int) -> Floats:
        """The rows of these points."""
        bounds = self.new.points().bounds
        return values[bounds[first] : bounds[last + 1]]

    @property
    def units(self) -> dict[str, str]:
        return units_of(self.new.variables, self.new.data, self.reference_data.data)

    @property
    def name(self) -> str:
        """In the alarm log."""
        return self.chart().name

    @abstractmethod
    def chart(self) -> Chart: ...

    def plain(self) -> Chart | None:
        """The textbook's chart of the same points, if this one plots something else under that name."""
        return None

    @abstractmethod
    def labels(self, label: str | None) -> Labels:
        """The names of the chart's points, given the column of times or labels."""

    @abstractmethod
    def description(self) -> str:
        """Its settings and limit, for the report."""

    @abstractmethod
    def views(self) -> tuple[str, ...]:
        """The explanations that a click on an alarm offers, the one to read first leading."""

    def source_of(self, at: int) -> int:
        """The row or subgroup to diagnose for an alarm at the chart's point `at`."""
        return at

    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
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
        sure = verdict.table[verdict.table["changed"] >= 0.5]
        sentence = verdict.sentence(self.new.labels(label).short, self.units)
        return Finding(verdict.summary(), sentence, tuple(sure.index), verdict, tuple(sure["kind"]))

    @abstractmethod
    def finding(self, first: int, last: int, label: str | None) -> Finding:
        """For the alarms from point `first` to point `last`."""

    @property
    @abstractmethod
    def wanted_rate(self) -> float:
        """Of false alarms, per point."""

    def refusals(self) -> tuple[str, ...]:
        """Why some of its points are not charted at all."""
        return ()

    def pieces(self) -> "tuple[Piece, ...]":
        """The plain charts that it is made of."""
        return (Piece(self, np.arange(len(self.chart()))),)

    def by_chance(self) -> str:
        chart = self.chart()
        expected = chart.alpha * len(chart)
        if not expected >= 1 or self.alarms_come_in_runs:
            return ""
        return f"Chance alone would give about {count(round(expected), 'alarm')}."

    def span_of(self, point: int) -> tuple[int, int]:
        """The first and last row or subgroup of the new data behind one of the chart's points."""
        rows = self.chart().rows(point)
        return self.new.points().span_of(rows[0], rows[-1])

    def points_at(self, points: Ints) -> Ints:
        """The chart's points that hold these rows or subgroups of the new data."""
        own, axis = self.chart().points, self.new.points()
        return points if own is axis else np.array([own.point_of(axis.rows(point)[0]) for point in points])


@dataclass(frozen=True, eq=False)
class Piece:
    """A plain chart whose first points stand at these `places` of a whole one."""

    scheme: Scheme
    places: Ints
