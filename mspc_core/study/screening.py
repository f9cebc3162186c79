"""Phase I for a study: its reference charts and checks, and why a reference point stands out."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..charts.chart import Chart
from ..charts.dispersion.chart import DispersionChart
from ..charts.dispersion.phase1 import phase1_dispersion_chart
from ..charts.phase1 import phase1_chart
from ..diagnosis.verdict.diagnosis import diagnose
from ..diagnosis.verdict.statement import Verdict
from ..models.reference import fit_reference
from ..screening.checks import Check, reference_checks
from ..screening.cleaning import Cleaning, clean_reference
from . import derived
from .derived import REFERENCE
from .labels import Labels
from .memo import depends_on
from .study import Study

SCREENING = (*REFERENCE, "estimator")


def _arguments(study: Study) -> dict[str, Any]:
    data = derived.reference_rows(study)
    return {
        "frame": data.frame,
        "subgroup": data.grouping(study.subgroup),
        "variables": study.variables,
        "exclude": derived.excluded_rows(study),
    }


@depends_on(*SCREENING)
def mean_chart(study: Study) -> Chart:
    return phase1_chart(**_arguments(study), estimator=study.estimator)


@depends_on(*REFERENCE)
def spread_chart(study: Study) -> DispersionChart:
    return phase1_dispersion_chart(**_arguments(study))


@depends_on(*REFERENCE, "label")
def labels(study: Study, spread: bool = False) -> Labels:
    data = derived.reference_rows(study)
    points = data.grouping(study.subgroup)
    if spread and points.individual:
        return Labels(data, spread_chart(study).points, study.subgroup, study.label, blocks=True)
    return Labels(data, points, study.subgroup, study.label)


@depends_on(*REFERENCE)
def checks(study: Study) -> dict[str, Check]:
    return reference_checks(study.reference())


@depends_on(*SCREENING)
def cleaning(study: Study) -> Cleaning:
    return clean_reference(**_arguments(study), estimator=study.estimator)


@depends_on(*SCREENING, size=64)
def why(study: Study, point: int) -> Verdict:
    """One point against a reference without it, and without the other alarms, which could mask it."""
    chart, arguments = mean_chart(study), _arguments(study)
    own = chart.rows(point)
    masking = np.flatnonzero(chart.signals[chart.points.codes()]) if chart.signals.mean() < 0.3 else own
    arguments["exclude"] = [*derived.excluded_rows(study), *own, *masking]
    ref = fit_reference(**arguments)
    rows = arguments["frame"].iloc[np.setdiff1d(own, derived.excluded_rows(study))]
    return replace(diagnose(ref, rows, 0, subgroup=len(rows), span=(0, 0)), _final=-1)  # it lies in the past
