"""Phase I for a study: its reference charts and checks, and why a reference point stands out."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.cache import cached
from ..base.phrases import capital, rounded
from ..charts.chart import Chart
from ..charts.dispersion.chart import DispersionChart
from ..charts.dispersion.phase1 import phase1_dispersion_chart
from ..charts.phase1 import phase1_chart
from ..diagnosis.verdict.diagnosis import diagnose
from ..diagnosis.verdict.statement import Verdict
from ..models.reference import fit_reference
from ..rows.labels import Labels
from ..screening.checks import Check, reference_checks
from ..screening.cleaning import Cleaning, clean_reference
from ..screening.outliers import find_outlier
from ..study.choices import Exclusion
from ..study.reference_data import ReferenceData


def _arguments(good: ReferenceData) -> dict[str, Any]:
    data = good.rows()
    return {
        "frame": data.frame,
        "subgroup": data.grouping(good.subgroup),
        "variables": good.variables,
        "exclude": good.excluded_rows(),
    }


@cached()
def reference_mean_chart(good: ReferenceData, estimator: str) -> Chart:
    return phase1_chart(**_arguments(good), estimator=estimator)


@cached()
def reference_dispersion_chart(good: ReferenceData) -> DispersionChart:
    return phase1_dispersion_chart(**_arguments(good))


@cached()
def reference_labels(good: ReferenceData, label: str | None, spread: bool = False) -> Labels:
    data = good.rows()
    points = data.grouping(good.subgroup)
    if spread and points.individual:
        return Labels(data, reference_dispersion_chart(good).points, good.subgroup, label, blocks=True)
    return Labels(data, points, good.subgroup, label)


@cached()
def checks_of(good: ReferenceData) -> dict[str, Check]:
    return reference_checks(good.reference())


@cached()
def cleaning_of(good: ReferenceData, estimator: str) -> Cleaning:
    return clean_reference(**_arguments(good), estimator=estimator)


@cached(size=64)
def why_it_stands_out(good: ReferenceData, estimator: str, point: int) -> Verdict:
    """One point against a reference without it, and without the other alarms, which could mask it."""
    chart, arguments = reference_mean_chart(good, estimator), _arguments(good)
    own = chart.rows(point)
    masking = np.flatnonzero(chart.signals[chart.points.codes()]) if chart.signals.mean() < 0.3 else own
    arguments["exclude"] = [*good.excluded_rows(), *own, *masking]
    ref = fit_reference(**arguments)
    rows = arguments["frame"].iloc[np.setdiff1d(own, good.excluded_rows())]
    return replace(diagnose(ref, rows, 0, subgroup=len(rows), span=(0, 0)), _final=-1)  # it lies in the past


@cached()
def outlying_row(good: ReferenceData, label: str | None) -> tuple[str, str, Exclusion] | None:
    """A reference point that is an outlier: its name, a sentence, and the exclusion that would leave it out."""
    if good.data is None or good.summary:
        return None
    training = good.training()
    if not (odd := find_outlier(training.groups.means(training.values))):
        return None
    if np.isnan(training.observed[training.groups.rows(odd.point), odd.column]).any():
        return None  # an imputed value is no measurement
    point, names = int(training.kept[odd.point]), reference_labels(good, label)
    how = f"{good.variables[odd.column]} is {rounded(abs(odd.distance))} sd {'above' if odd.distance > 0 else 'below'}"
    rows = tuple(np.setdiff1d(training.points.rows(point), good.excluded_rows()).tolist())
    sentence = f"{capital(names.name(point))} of the reference is an outlier: {how} the rest. It widens the limits."
    return names.short(point), sentence, Exclusion(rows, f"outlier: {how} the rest")
