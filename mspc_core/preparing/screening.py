"""Phase I for a study: its reference charts and checks, and why a reference point stands out."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base.cache import cached
from ..base.errors import InputError
from ..base.phrases import capital, rounded
from ..charts.chart import Chart
from ..charts.dispersion.chart import DispersionChart
from ..charts.dispersion.phase1 import phase1_dispersion_chart
from ..charts.phase1 import phase1_chart
from ..charts.rounding import phase1_with_allowance
from ..diagnosis.verdict.diagnosis import diagnose
from ..diagnosis.verdict.statement import Verdict
from ..models.reference import fit_reference
from ..rows.labels import Labels
from ..screening.batch_checks import batch_checks
from ..screening.checks import Check, reference_checks
from ..screening.cleaning import Cleaning, clean_reference
from ..screening.outliers import find_outlier
from ..study.choices import Exclusion
from ..study.reference_data import ReferenceData
from .batch_screening import against_other_batches, batch_cleaning, held_out_batch_chart, masked_batches, outlier_alpha

# When a point is diagnosed, the other alarms are left out of the reference only if they are a smaller share than this.
_MOST_ALARM_SHARE = 0.3


class OutlierNotice(NamedTuple):
    """An outlier's short name, a sentence about it, and the exclusion that would leave it out."""

    name: str
    sentence: str
    exclusion: Exclusion


def _phase1_arguments(reference_data: ReferenceData) -> dict[str, Any]:
    """Return the arguments by which the Phase I functions take this reference data."""
    data = reference_data.rows()
    return {
        "frame": data.frame,
        "subgroup": data.grouping(reference_data.subgroup),
        "variables": reference_data.variables,
        "exclude": reference_data.excluded_rows(),
    }


@cached()
def reference_mean_chart(reference_data: ReferenceData, estimator: str) -> Chart:
    """Return the Phase I chart of the mean, with this estimator of the covariance. Batches have no such choice."""
    if reference_data.of_batches:
        return held_out_batch_chart(reference_data)
    chart = phase1_chart(**_phase1_arguments(reference_data), estimator=estimator)
    return phase1_with_allowance(chart, reference_data.training())


@cached()
def reference_dispersion_chart(reference_data: ReferenceData) -> DispersionChart:
    """Return the Phase I Dispersion chart."""
    return phase1_dispersion_chart(**_phase1_arguments(reference_data))


@cached()
def reference_labels(reference_data: ReferenceData, label: str | None, spread: bool = False) -> Labels:
    """Return the names of the reference's points, or with `spread` those of its Dispersion chart's points."""
    data = reference_data.rows()
    points = data.grouping(reference_data.subgroup)
    if spread and points.individual:
        return Labels(
            data, reference_dispersion_chart(reference_data).points, reference_data.subgroup, label, blocks=True
        )
    return Labels(data, points, reference_data.subgroup, label, batches=reference_data.of_batches)


@cached()
def checks_of(reference_data: ReferenceData) -> dict[str, Check]:
    """Return the checks of whether the reference is fit for use, by name."""
    if reference_data.of_batches:
        return batch_checks(reference_data.batch_model(), len(masked_batches(reference_data)))
    return reference_checks(reference_data.reference())


@cached()
def cleaning_of(reference_data: ReferenceData, estimator: str) -> Cleaning:
    """Return what automatic cleaning would exclude from the reference."""
    if reference_data.of_batches:
        return batch_cleaning(reference_data)
    return clean_reference(**_phase1_arguments(reference_data), estimator=estimator)


@cached(size=64)
def diagnose_reference_point(reference_data: ReferenceData, estimator: str, point: int) -> Verdict:
    """Diagnose a reference point against a reference without it, and without other alarms, which could mask it."""
    chart = reference_mean_chart(reference_data, estimator)
    point_rows = chart.rows(point)
    left_out = [*reference_data.excluded_rows(), *point_rows]
    if chart.signals.mean() < _MOST_ALARM_SHARE:
        left_out.extend(np.flatnonzero(chart.signals[chart.points.codes()]))
    arguments = _phase1_arguments(reference_data)
    arguments["exclude"] = left_out
    reference = fit_reference(**arguments)
    rows = reference_data.rows().frame.iloc[np.setdiff1d(point_rows, reference_data.excluded_rows())]
    verdict = diagnose(reference, rows, 0, subgroup=len(rows), span=(0, 0))
    return replace(verdict, _final=-1)  # The point lies in the past, so it is not worded as the latest one.


@cached()
def outlying_row(reference_data: ReferenceData, label: str | None) -> OutlierNotice | None:
    """Return a notice of the reference point that is an outlier, or None if there is none."""
    if reference_data.data is None or reference_data.summary:
        return None
    if reference_data.of_batches:
        return _outlying_batch(reference_data, label)
    training = reference_data.training()
    outlier = find_outlier(training.groups.means(training.values))
    if not outlier:
        return None
    if np.isnan(training.observed[training.groups.rows(outlier.point), outlier.column]).any():
        return None  # An imputed value is not a measurement.

    point = int(training.kept[outlier.point])
    labels = reference_labels(reference_data, label)
    variable = reference_data.variables[outlier.column]
    side = "above" if outlier.distance > 0 else "below"
    deviation = f"{variable} is {rounded(abs(outlier.distance))} sd {side} the rest"
    sentence = f"{capital(labels.name(point))} of the reference is an outlier: {deviation}. It widens the limits."
    rows = np.setdiff1d(training.points.rows(point), reference_data.excluded_rows())
    return OutlierNotice(labels.short(point), sentence, Exclusion(tuple(rows.tolist()), f"outlier: {deviation}"))


def _outlying_batch(reference_data: ReferenceData, label: str | None) -> OutlierNotice | None:
    """Return a notice of the batch that is furthest beyond limits that the whole of a good reference would keep."""
    chart = held_out_batch_chart(reference_data, outlier_alpha(reference_data))
    if not len(chart.alarms):
        return None
    batch = int(np.nanargmax(chart.statistic))
    try:
        deviation = against_other_batches(reference_data, batch).finding(batch, batch, label).summary
    except InputError:
        return None  # The reference could not be used without this batch.
    labels = reference_labels(reference_data, label)
    sentence = f"{capital(labels.name(batch))} of the reference is an outlier: {deviation}. It widens the limits."
    exclusion = Exclusion(tuple(chart.rows(batch).tolist()), f"outlier: {deviation}")
    return OutlierNotice(labels.short(batch), sentence, exclusion)
