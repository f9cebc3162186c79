"""What a control chart's figure shows of a study: the charts, their labels, the stages and the explained alarms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mspc_core import Chart
from mspc_core.base import Floats, Ints, cached
from mspc_core.preparing import reference_dispersion_chart, reference_labels, reference_mean_chart
from mspc_core.review import (
    CONDITION_KINDS,
    Log,
    PhaseOneChart,
    centre_lines,
    notes_by_episode,
    own_centre_lines,
    phase_one_charts,
    status_of,
)
from mspc_core.rows import Labels, rows_by_value
from mspc_core.study import ReferenceData, Scheme, Study, new_data_of, reference_data_in_force, schemes_of


class ProductPoints(NamedTuple):
    """The points of one product or machine, which are joined by a line of their own."""

    name: str
    points: Ints


@dataclass(frozen=True, eq=False)
class Pane:
    """One chart of a figure, with all that is needed to draw it."""

    key: str  # This is "mean" or "spread", and a click reports it.
    chart: Chart
    labels: Labels
    products: tuple[ProductPoints, ...] = ()  # It is empty if the study has one reference for all products.
    hotelling_chart: Chart | None = None  # It is given if `chart` plots a fitted statistic instead.
    emptied: Mapping[int, str] = field(default_factory=dict)  # By point, these are the readings that were emptied.
    centres: Mapping[str, Floats] = field(default_factory=dict)  # By the method of each statistic, its centre line.
    phase_one: tuple[PhaseOneChart, ...] = ()  # These are drawn to the left of the new data.


@dataclass(frozen=True)
class Settled:
    """A run of a chart's alarms, from point `first` to `last`, that a note has explained or called false."""

    chart: str
    first: int
    last: int
    cause: str


def settled_in(study: Study, log: Log) -> list[Settled]:
    """Return the runs of alarms of every closed episode. Only an episode's first run carries its cause."""
    settled = []
    for episode, notes in notes_by_episode(study, log).items():
        status = status_of(notes)
        if status == "open":
            continue
        cause = next((note.cause for note in notes if note.cause.strip()), status)
        runs = log.parts[(log.parts.episode == episode) & ~log.parts.chart.isin(CONDITION_KINDS)]
        for run in runs.to_dict("records"):
            settled.append(Settled(run["chart"], int(run["first"]), int(run["last"]), cause))
            cause = ""
    return settled


def boundaries_of(study: Study) -> list[tuple[int, str]]:
    """Return the point at which each stage begins, with the reason for it."""
    boundaries = []
    for stage in study.stages:
        point = new_data_of(study).points().point_of(stage.first_row)
        default_reason = "added to reference" if stage.adds else "new reference"
        boundaries.append((point, stage.reason or default_reason))
    return boundaries


def pane_of(study: Study, role: str, only: str | None = None) -> Pane:
    """Return a study's chart of the "mean" or of the "spread", perhaps for `only` one product or machine."""
    return _pane(schemes_of(study)[role], study.label, only)


def with_phase_one(pane: Pane, study: Study, only: str | None = None) -> Pane:
    """Return the pane with the study's reference data before its new data."""
    return replace(pane, phase_one=tuple(phase_one_charts(study, pane.key, only)))


@cached()
def _pane(scheme: Scheme, label: str | None, only: str | None) -> Pane:
    return Pane(
        key=scheme.role,
        chart=scheme.chart(),
        labels=scheme.labels(label),
        products=_points_by_product(scheme, only),
        hotelling_chart=scheme.plain(),
        emptied=_emptied_by_point(scheme),
        centres=centre_lines(scheme),
    )


def _points_by_product(scheme: Scheme, only: str | None) -> tuple[ProductPoints, ...]:
    column = scheme.new.by
    if not column:
        return ()
    point_of_row = scheme.chart().points.codes()
    return tuple(
        ProductPoints(f"{column} {value}", np.unique(point_of_row[rows]))
        for value, rows in rows_by_value(scheme.new.rows(), column).items()
        if only in (None, value)
    )


def _emptied_by_point(scheme: Scheme) -> dict[int, str]:
    emptied_by_row = scheme.new.emptied()
    if scheme.role != "mean" or not len(emptied_by_row):
        return {}
    points = scheme.chart().points.codes()[emptied_by_row.index]
    return dict(zip(points.tolist(), emptied_by_row, strict=True))


def reference_pane(study: Study, key: str) -> Pane:
    """Return the Phase I chart of the "mean" or of the "spread", on which the reference data are screened."""
    return _reference_pane(reference_data_in_force(study), study.estimator, study.label, key)


@cached()
def _reference_pane(reference_data: ReferenceData, estimator: str, label: str | None, key: str) -> Pane:
    if key == "mean":
        chart = reference_mean_chart(reference_data, estimator)
    else:
        chart = reference_dispersion_chart(reference_data)
    labels = reference_labels(reference_data, label, key == "spread")
    return Pane(key, chart, labels, centres=own_centre_lines(chart))
