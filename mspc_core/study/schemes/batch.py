"""The chart of a study whose subgroups are batches, each with a curve for every variable."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ...base.cache import cached
from ...base.errors import InputError
from ...base.inputs import check_whole, find_columns
from ...base.phrases import count, listing
from ...charts.batch import chart_of_features, least_batch_steps
from ...charts.chart import Chart
from ...diagnosis.verdict.statement import Verdict
from ...models.batches.departures import BatchCurves, Departure
from ...models.batches.features import Features
from ...models.batches.model import BatchModel
from ...models.components import ComponentModel
from ..new_data import NewData
from ..reference_data import ReferenceData
from .mean import MeanScheme
from .scheme import Finding

MOST_DEPARTURES = 3  # A finding names at most this many, each in another variable.
_MOST_SUMMARISED = 2  # Its summary, which must fit on one line of a list, names only so many.
_NO_DEPARTURE = "No single curve stands out. The batch differs from the reference batches in many small ways."


@dataclass(frozen=True)
class BatchScheme(MeanScheme):
    """The chart with one point per batch. `models/batches` explains the method."""

    title = "Batch"
    purpose = "batches with a curve for each variable"

    @classmethod
    def suits(cls, reference_data: ReferenceData) -> bool:
        """Return whether the reference data is made of batches."""
        return reference_data.of_batches

    def check(self) -> None:
        """Raise `InputError` if the batches cannot be modelled, or the new data does not name its phases."""
        self.batch_model()
        phase = self.reference_data.phase
        if phase and self.new.data:
            find_columns(self.new.data.frame.columns, [phase], f"the new data (“{self.new.data.name}”)")

    def behaviour(self) -> None:
        """Return None, since the limits always come from held-out batches, and are never fitted in any other way."""

    def batch_model(self) -> BatchModel:
        """Return the model of the reference batches."""
        return self.reference_data.batch_model()

    def components(self) -> ComponentModel:
        """Return the principal components of the batches' summaries."""
        return self.batch_model().components

    def features(self) -> Features:
        """Return the summaries and the peaks of the new batches."""
        return _features(self.reference_data, self.new)

    @cached()
    def chart(self) -> Chart:
        """Return the chart of the new batches."""
        return chart_of_features(self.batch_model(), self.features(), self.new.points(), self.wanted_rate)

    def limit_in_force(self) -> str:
        """State how the three limits are set."""
        return f"The limits on T², SPE and the peaks are set from held-out reference batches, {self.target}."

    def least_steps(self) -> pd.DataFrame:
        """Return the least shift of a whole curve that the chart finds, by reference batch and variable."""
        return least_batch_steps(self.batch_model(), self.wanted_rate)

    def description(self) -> str:
        """Describe the chart and its summaries, for the report."""
        model = self.batch_model()
        kept = count(model.components.components, "principal component")
        return f"Batch chart ({len(model.summaries):,} summaries of each batch, in {kept}). {self.limit_in_force()}"

    def views(self) -> tuple[str, ...]:
        """Return the explanations on offer. The published diagnoses examine only a batch's `leading_summaries`."""
        return "Curves", "Bayesian", "Likelihood"

    @cached(size=64)
    def curves(self, at: int) -> BatchCurves:
        """Return the curves of the batch at this position, with the band of the reference batches."""
        points = self.new.points()
        rows = points.rows(check_whole("at", at, 0, len(points) - 1))
        return self.batch_model().curves(self.new.rows().frame.iloc[rows])

    @cached(size=512)
    def departures(self, at: int) -> tuple[Departure, ...]:
        """Return how the batch at this position differs from the reference batches, the worst first."""
        return tuple(self.batch_model().departures_of(self.curves(at), self.wanted_rate))

    def leading_departures(self, at: int) -> list[Departure]:
        """Return the worst departures of a batch, with at most one for each variable."""
        return worst_departures(self.departures(at))

    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
        """Raise `InputError`, since the automatic diagnosis is of rows or subgroups."""
        raise InputError("A batch is explained by its curves, and not by the automatic diagnosis. Use `departures`.")

    def finding(self, first: int, last: int, label: str | None) -> Finding:
        """Return the worst departures of the first of these batches, in words."""
        leading = self.leading_departures(first)
        if not leading:
            return Finding("no single curve stands out", _NO_DEPARTURE, ())
        variables = tuple(departure.variable for departure in leading if departure.variable)
        return Finding(
            summary=listing(departure.brief for departure in leading[:_MOST_SUMMARISED]),
            sentence=describe_departures(leading),
            variables=variables,
            kinds=("",) * len(variables),
        )


def worst_departures(departures: Sequence[Departure], most: int = MOST_DEPARTURES) -> list[Departure]:
    """Return the first few of a batch's departures, which come worst first, with at most one for each variable."""
    by_variable: dict[str | None, Departure] = {}
    for departure in departures:
        by_variable.setdefault(departure.variable, departure)
    return list(by_variable.values())[:most]


def describe_departures(departures: Sequence[Departure], most: int = MOST_DEPARTURES) -> str:
    """Return the sentences that explain a batch's alarm, given its departures with the worst first."""
    return " ".join(departure.sentence for departure in worst_departures(departures, most)) or _NO_DEPARTURE


@cached(size=8)
def _features(reference_data: ReferenceData, new: NewData) -> Features:
    """Return the features of the new batches. They do not depend on the limits, so trying other limits is quick."""
    model = reference_data.batch_model()
    return model.features(model.samples(new.rows().frame, new.points()))
