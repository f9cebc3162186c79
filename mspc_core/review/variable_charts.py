"""An overview of every variable over time, one variable's univariate charts, and the scatter of a pair."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..base.cache import cached
from ..base.errors import InputError
from ..base.grouping import Grouping, point_means
from ..base.inputs import Bools, Floats, Ints
from ..base.ranges import Ranges, root_mean_square_within
from ..base.resolution import COARSE_GAUGE_REMEDY, coarse_gauge, describe_gauges
from ..charts.rounding import steps_are_usual, univariate_with_allowance
from ..charts.variable import UnivariateLimits
from ..diagnosis.evidence import PairView, ellipse
from ..models.reference import fit_reference
from ..study.schemes.batch import BatchScheme
from ..study.schemes.scheme import Scheme
from ..study.study import Study, mean_scheme_of, new_data_of, parts_of
from .batch_variables import BatchSegment, furthest_phase_means, peak_ratios

NOTABLE_SHARE = 0.01  # A variable is named only if more than this share of its points is far from the reference.
_SHARE_OF_WORST = 0.2  # Its share must also be more than this fraction of the worst variable's.
_ORDERED_ROWS = 5_000  # The correlations of the reference's last so many points put the variables in order.
_OUTSIDE_ELLIPSE = 0.0027  # This share of normal points lies beyond three standard deviations.


class SegmentChart(NamedTuple):
    """The chart of one stage of one product, and the positions of its points in the whole study."""

    scheme: Scheme
    places: Ints


class _ReferenceRows(NamedTuple):
    """Measurements of shape (n, p), and their grouping into points."""

    values: Floats
    points: Grouping


def segment_charts_of(study: Study, only: str | None = None) -> list[SegmentChart]:
    """Return the chart of each stage, of `only` one product or of all. Those with no usable reference are left out."""
    segment_charts = []
    for segment, part in parts_of(study):
        if not part.new_data:
            continue
        if segment and not (only in (None, segment.value) and segment.reference_data.exists):
            continue
        points = new_data_of(part).points()
        places = segment.whole_points[points.bounds[1:] <= segment.shown] if segment else np.arange(len(points))
        try:
            scheme = mean_scheme_of(part)
            _check_reference(scheme)
            segment_charts.append(SegmentChart(scheme, places))
        except InputError:
            if not study.by:
                raise
    return segment_charts


def _check_reference(scheme: Scheme) -> None:
    """Raise `InputError` if the reference cannot be used."""
    if isinstance(scheme, BatchScheme):
        scheme.check()
    else:
        _reference_rows(scheme)


def batch_segments(segment_charts: list[SegmentChart]) -> list[BatchSegment]:
    """Return those of the charts that are of batches, which is all of them or none."""
    return [BatchSegment(scheme, places) for scheme, places in segment_charts if isinstance(scheme, BatchScheme)]


def _reference_rows(scheme: Scheme) -> _ReferenceRows | None:
    """Return the reference's rows, or None for a typed summary. Without any reference, the new data stands in."""
    if scheme.new.of_batches:
        raise InputError("The samples of a batch follow a curve, so they have no charts of their own. See its curves.")
    if scheme.reference_data.summary:
        return None
    if not scheme.reference_data.exists:
        return _ReferenceRows(scheme.new.values(), scheme.new.points())
    training = scheme.reference_data.training()
    return _ReferenceRows(training.observed, training.groups)


def measured_means(values: Floats, points: Grouping) -> Floats:
    """Return each point's mean of the values that were measured, or NaN for a variable that has none."""
    counts = points.sums((~np.isnan(values)).astype(float))
    return points.sums(np.nan_to_num(values)) / np.where(counts > 0, counts, np.nan)


@dataclass(frozen=True, eq=False)
class Overview:
    """Every variable over time.

    `scores` has shape (points, p), in standard deviations of the reference's points. `order` lists its columns so that
    correlated variables are together. The scores allow for a coarse gauge, as the charts do.

    For batches, a score is of the variable's mean in its most unusual phase. `has_peak` then says, in the same shape,
    where a brief departure or a jump is beyond its limit, since a mean would hardly show that.
    """

    scores: Floats
    order: list[int]
    has_peak: Bools | None = None


@cached(size=2)
def overview(segment_charts: list[SegmentChart], points: int) -> Overview:
    """Return the overview of a study with so many points. Those that are in none of the segments are NaN."""
    p = len(segment_charts[0].scheme.new.variables)
    scores = np.full((points, p), np.nan, dtype=np.float32)
    segments = batch_segments(segment_charts)
    if segments:
        return _batch_overview(segments, scores)
    for scheme, places in segment_charts:
        means, sizes = point_means(scheme.new.values(), scheme.new.points())
        rows = _reference_rows(scheme)
        if rows:
            reference_points = pd.DataFrame(measured_means(rows.values, rows.points))
            centre = reference_points.mean().to_numpy()
            sd = reference_points.std().fillna(0).to_numpy()
            correlation = reference_points[-_ORDERED_ROWS:].corr().fillna(0).to_numpy()
        else:
            reference = scheme.reference_data.reference()
            centre = reference.mean
            sd = reference.sd / np.sqrt(np.median(sizes))
            correlation = reference.correlation
        scale = np.where(sd > 0, sd, np.inf)
        scores[places] = ((means[: len(places)] - centre) / scale).clip(-1e30, 1e30)  # They must fit in float32.
        for name, gauge in scheme.reference_data.coarse_gauges().items():
            if gauge.one_step_signals:
                column = scheme.new.variables.index(name)
                is_usual = steps_are_usual(gauge, scheme.new.values()[:, column], scheme.new.points())
                scores[places[is_usual[: len(places)]], column] *= gauge.sd / gauge.least_sd
    return Overview(scores, _clustered_order(correlation))


def _batch_overview(segments: list[BatchSegment], scores: Floats) -> Overview:
    """Fill in the empty `scores`, and return the overview of batches. The variables keep their own order."""
    has_peak = np.zeros(scores.shape, dtype=bool)
    for scheme, places in segments:
        scores[places] = furthest_phase_means(scheme)[: len(places)].clip(-1e30, 1e30)  # They must fit in float32.
        has_peak[places] = peak_ratios(scheme)[: len(places)] > 1
    return Overview(scores, list(range(scores.shape[1])), has_peak)


def most_deviant_variables(study: Study, view: Overview, period: tuple[int, int]) -> list[str]:
    """Return the variables that have many of the period's points beyond three standard deviations, the worst first."""
    first, last = period
    shares = (np.abs(view.scores[first : last + 1]) > 3).mean(axis=0)
    least_share = max(NOTABLE_SHARE, _SHARE_OF_WORST * shares.max())
    worst_first = np.argsort(-shares, kind="stable")
    return [study.variables[column] for column in worst_first if shares[column] > least_share]


def _clustered_order(correlation: Floats) -> list[int]:
    """Return the order of the variables in an average-linkage clustering, with 1 − |correlation| as the distance."""
    p = len(correlation)
    if p < 3:
        return list(range(p))
    distances = scipy.spatial.distance.squareform((1 - np.abs(correlation)).clip(0), checks=False)
    tree = scipy.cluster.hierarchy.linkage(distances, "average", optimal_ordering=p <= 300)
    return scipy.cluster.hierarchy.leaves_list(tree).tolist()


@dataclass(frozen=True, eq=False)
class UnivariateCharts:
    """One variable's univariate charts.

    Attributes
    ----------
    reference_data, new
        The first reference and the new data, as `OwnLimits.charted` gives them. `new` is indexed by the study's points.
    individual
        Whether the points are single rows, and not subgroups.
    fitted
        Whether any of the limits are fitted ones.
    """

    reference_data: pd.DataFrame
    new: pd.DataFrame
    individual: bool
    fitted: bool


def _univariate_charts(scheme: Scheme, column: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one variable's chart of the reference data, which is empty if that has no rows, and of the new data."""
    new_ranges = Ranges.of(scheme.new.values()[:, column], scheme.new.points())
    plant = scheme.behaviour()
    rows = _reference_rows(scheme)
    if rows is None:
        reference = scheme.reference_data.reference()
        new_chart = UnivariateLimits.standard(reference.mean[column], reference.sd[column]).charted(new_ranges)
        return new_chart[:0], new_chart

    reference_ranges = Ranges.of(rows.values[:, column], rows.points)
    reference_column = rows.values[:, column]
    gauge = coarse_gauge(reference_column)
    if plant is None:
        sd_within = reference_ranges.within()[0]
        if gauge and gauge.distorts:
            sd_within = root_mean_square_within(reference_column, rows.points)
        limits = UnivariateLimits.standard(float(np.nanmean(reference_column)), sd_within)
        reference_chart = limits.charted(reference_ranges)
        new_chart = limits.charted(new_ranges)
    else:
        # Fitted limits move with the drift that is allowed for.
        limits = UnivariateLimits.fitted(reference_ranges, plant.steady[:, column], plant.centre[column], plant.tails)
        adjusted = scheme.new.seen_by(plant)
        reference_drift = reference_ranges.means - plant.steady[:, column]
        new_drift = pd.Series(adjusted.means[:, column] - adjusted.steady[:, column]).ffill().fillna(0).to_numpy()
        reference_chart = limits.charted(reference_ranges, reference_drift)
        new_chart = limits.charted(new_ranges, new_drift)

    reference_chart = univariate_with_allowance(reference_chart, gauge, reference_column, rows.points)
    new_chart = univariate_with_allowance(new_chart, gauge, scheme.new.values()[:, column], scheme.new.points())
    if not scheme.reference_data.exists:
        reference_chart = reference_chart[:0]
    return reference_chart, new_chart


@cached(size=8)
def univariate_charts_of(segment_charts: list[SegmentChart], name: str) -> UnivariateCharts:
    """Return one variable's univariate charts. Each segment has the limits of its own reference."""
    first_data = segment_charts[0].scheme.new
    column = first_data.variables.index(name)
    reference_charts = []
    new_charts = []
    for scheme, places in segment_charts:
        reference_chart, new_chart = _univariate_charts(scheme, column)
        reference_charts.append(reference_chart)
        new_charts.append(new_chart[: len(places)].set_axis(places))
    is_fitted = any(segment_chart.scheme.behaviour() for segment_chart in segment_charts)
    return UnivariateCharts(reference_charts[0], pd.concat(new_charts), first_data.points().individual, is_fitted)


def coarse_gauge_note(segment_charts: list[SegmentChart], name: str) -> str:
    """Say that a variable's gauge is too coarse for its latest reference, with the remedy, or return ""."""
    scheme, _ = segment_charts[-1]
    if scheme.new.of_batches:
        return ""  # The batch chart allows for rounding by itself.
    rows = _reference_rows(scheme)
    gauge = coarse_gauge(rows.values[:, scheme.new.variables.index(name)]) if rows else None
    if gauge is None:
        return ""
    return f"{describe_gauges({name: gauge})} {COARSE_GAUGE_REMEDY}"


def point_values(study: Study, point: int) -> pd.DataFrame:
    """Return each variable's "value" and "unit" at a point, and its "distance" from the reference's mean, in sd.

    The study must have no stages or products. Without a reference, there is no distance.
    """
    scheme = mean_scheme_of(study)
    rows = pd.DataFrame(scheme.between(scheme.new.values(), point, point))
    units = [study.units.get(name, "") for name in study.variables]
    table = pd.DataFrame({"value": rows.mean().to_numpy(), "unit": units}, index=study.variables)
    reference_data = scheme.reference_data
    if not reference_data.exists:
        return table
    if reference_data.summary:
        mean = reference_data.reference().mean
        sd = reference_data.reference().sd
    else:
        observed = reference_data.training().observed
        mean = np.nanmean(observed, axis=0)
        sd = np.nanstd(observed, axis=0, ddof=1)
    return table.assign(distance=(table["value"] - mean) / sd)


def pair_of(scheme: Scheme, names: tuple[str, str], points: tuple[Floats, Ints]) -> PairView:
    """Return two variables' points, with the ellipse that holds 99.73% of the reference's.

    `points` has the means, of shape (points, p), and the subgroup sizes, as `point_means` returns them.
    """
    columns = [scheme.new.variables.index(name) for name in names]
    means, sizes = points
    subgroup_size = float(np.median(sizes))
    reference_points: Floats = np.empty((0, 2))
    rows = _reference_rows(scheme)
    if rows is None:
        reference = scheme.reference_data.reference().select(names)
    else:
        reference_points = measured_means(rows.values[:, columns], rows.points)
        reference_points = reference_points[~np.isnan(reference_points).any(axis=1)]
        try:
            if scheme.behaviour():
                # Fitted limits go by how the points themselves vary, which includes the variation between lots.
                reference = fit_reference(reference_points, names)
                subgroup_size = 1
            else:
                reference = fit_reference(rows.values[:, columns], names, rows.points)
        except InputError:  # One variable follows from the other, so there is no ellipse.
            return PairView(names, reference_points[:0], reference_points, means[:, columns])
    return PairView(names, ellipse(reference, subgroup_size, _OUTSIDE_ELLIPSE), reference_points, means[:, columns])
