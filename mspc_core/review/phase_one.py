"""What the reference data (Phase I) adds to a study's charts: their centre lines, and its own points.

A centre line is the median of the statistic when the process is in control. These statistics are skewed, so the median,
and not the mean, is the line that has half of the points on each side.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.distributions import hotelling_quantile
from ..base.errors import InputError
from ..base.inputs import Floats, matched
from ..charts.chart import Chart
from ..preparing.batch_screening import held_out_batch_chart
from ..preparing.screening import reference_labels, reference_mean_chart
from ..rows.dataset import Dataset
from ..rows.labels import Labels
from ..study.new_data import NewData
from ..study.reference_data import ReferenceData
from ..study.schemes.scheme import Scheme
from ..study.schemes.t2 import T2Scheme
from ..study.study import Study, dispersion_scheme_of, mean_scheme_of, parts_of

# Simulated points that stand in for a reference without rows. Their median is good to a few percent.
_SIMULATED_POINTS = 2_000
# Fewer points are simulated if they would need more values than this, so that a wide study opens quickly.
_MOST_SIMULATED_VALUES = 500_000

# For each statistic that a chart plots, by its method: the centre line at every point.
CentreLines = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class PhaseOneChart:
    """The chart of one reference's own points. `product` names its product or machine, if the study has several."""

    chart: Chart
    labels: Labels
    centres: CentreLines
    product: str | None


def _plotted(chart: Chart) -> list[Chart]:
    """Return the statistics that are drawn for a chart. The PCA chart has two, and the batch chart has three."""
    return list(chart.parts.values()) or [chart]


def _median_shares(chart: Chart) -> list[float]:
    """Return the median of each plotted statistic as a share of its UCL, which can vary from point to point."""
    shares = [pd.Series(part.statistic / part.upper) for part in _plotted(chart)]
    return [float(share.median()) if share.notna().any() else np.nan for share in shares]


def _lines_at(chart: Chart, shares: list[float]) -> CentreLines:
    return {part.method: share * part.upper for part, share in zip(_plotted(chart), shares, strict=True)}


def own_centre_lines(chart: Chart) -> CentreLines:
    """Return the centre lines of a Phase I chart, which are the medians of its own points."""
    return _lines_at(chart, _median_shares(chart))


def _is_hotelling(scheme: Scheme) -> bool:
    """Return whether a chart is the plain Hotelling T², whose distribution is known."""
    return isinstance(scheme, T2Scheme) and not scheme.behaviour()


def _has_reference_rows(reference_data: ReferenceData) -> bool:
    return reference_data.data is not None and not reference_data.summary


@cached(size=32)
def _reference_as_new_data(reference_data: ReferenceData) -> NewData:
    """Return the reference data as data to chart. Excluded rows keep their places, without their measurements."""
    data = reference_data.rows()
    if reference_data.exclusions:
        values = np.array(matched(data.frame, reference_data.variables))
        values[reference_data.excluded_rows()] = np.nan
        frame = data.frame.copy()
        for name, column in zip(reference_data.variables, values.T, strict=True):
            frame[name] = column
        data = replace(data, frame=frame)
    return NewData(data, reference_data.variables, reference_data.subgroup)


@cached(size=32)
def _simulated_data(reference_data: ReferenceData, variables: tuple[str, ...], size: int) -> NewData:
    """Return in-control normal subgroups. A self-starting chart does not depend on their mean or covariance."""
    n_points = min(_SIMULATED_POINTS, _MOST_SIMULATED_VALUES // (size * len(variables)) + 1)
    values: Floats = np.random.default_rng(0).normal(size=(n_points * size, len(variables)))
    if reference_data.exists:
        reference = reference_data.reference()
        values = reference.mean + values @ np.linalg.cholesky(reference.cov).T
    return NewData(Dataset(pd.DataFrame(values, columns=list(variables))), variables, size if size > 1 else None)


@cached(size=256)
def _in_control_shares(in_control: Scheme) -> list[float]:
    return _median_shares(in_control.chart())


def _plain_centre_lines(scheme: Scheme) -> CentreLines:
    """Return the centre lines of a chart with one reference, or none if its in-control data cannot be charted."""
    chart = scheme.chart()
    if _is_hotelling(scheme):
        reference = scheme.reference_data.reference()
        median = hotelling_quantile(0.5, reference.p, reference.dof)
        return {chart.method: (1 + chart.sizes / reference.n_rows) * median}
    if scheme.reference_data.of_batches:
        return _lines_at(chart, _median_shares(held_out_batch_chart(scheme.reference_data, scheme.wanted_rate)))
    try:
        if _has_reference_rows(scheme.reference_data):
            in_control = _reference_as_new_data(scheme.reference_data)
        else:
            in_control = _simulated_data(scheme.reference_data, scheme.new.variables, int(np.median(chart.sizes)))
        return _lines_at(chart, _in_control_shares(scheme.given(scheme.reference_data, in_control)))
    except InputError:
        return {}


def centre_lines(scheme: Scheme) -> CentreLines:
    """Return the centre lines of a study's chart. Each stage and each product has its own.

    For Hotelling T², the median is that of its F distribution. For other statistics, it is measured on the reference
    data, or on simulated normal data if the reference has no rows. Reference batches are each held out for this, since
    a batch fits its own model far better than a new one does.
    """
    chart = scheme.chart()
    lines = {part.method: np.full(len(chart), np.nan) for part in _plotted(chart)}
    for piece in scheme.pieces():
        piece_lines = _plain_centre_lines(piece.scheme)
        for line, piece_line in zip(lines.values(), piece_lines.values(), strict=False):
            line[piece.places] = piece_line[: len(piece.places)]
    return lines


def phase_one_charts(study: Study, role: str, only: str | None = None) -> list[PhaseOneChart]:
    """Return the reference data on the study's chart of the "mean" or the "spread": one chart for each product.

    Hotelling T² has its Phase I limits, as on the Reference page. Each batch is judged without itself.
    Any other statistic has the limits in force.
    The references of later stages are periods of the new data, so they are not repeated here.
    """
    charts = []
    for segment, part in parts_of(study):
        if segment and (segment.stage or only not in (None, segment.value)):
            continue
        scheme = mean_scheme_of(part) if role == "mean" else dispersion_scheme_of(part)
        if not _has_reference_rows(scheme.reference_data):
            continue
        try:
            if _is_hotelling(scheme):
                chart = reference_mean_chart(scheme.reference_data, study.estimator)
                labels = reference_labels(scheme.reference_data, study.label)
            elif study.of_batches:
                chart = held_out_batch_chart(scheme.reference_data, scheme.wanted_rate)
                labels = reference_labels(scheme.reference_data, study.label)
            else:
                on_reference = scheme.given(scheme.reference_data, _reference_as_new_data(scheme.reference_data))
                chart = on_reference.chart()
                labels = on_reference.labels(study.label)
        except InputError:
            continue  # The chart of the new data says why this reference cannot be used.
        charts.append(PhaseOneChart(chart, labels, own_centre_lines(chart), segment.value if segment else None))
    return charts
