"""Every variable of a study over time, and one variable's own charts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from ..base.cache import cached
from ..base.errors import InputError
from ..base.grouping import Grouping, point_means
from ..base.inputs import Floats, Ints
from ..base.ranges import Ranges
from ..charts.variable import OwnLimits
from ..diagnosis.evidence import PairView, ellipse
from ..models.reference import fit_reference
from ..study.schemes.scheme import Scheme
from ..study.study import Study, mean_scheme_of, new_data_of, parts_of

NOTABLE, _BESIDE_FIRST = 0.01, 0.2  # the least share of far points to be named for: of all, and of the first's
_ORDERED_ROWS = 5_000  # whose correlations order the variables

Strand = tuple[Scheme, Ints]  # a plain chart, and the whole's positions of the points that are its own


def strands_of(study: Study, only: str | None = None) -> list[Strand]:
    """Of one product or machine, or of all, stage by stage. Those without a usable reference are left out."""
    found: list[Strand] = []
    for segment, part in parts_of(study):
        if part.new_data and (segment is None or only in (None, segment.value) and segment.reference_data.exists):
            own = new_data_of(part).points()
            places = segment.whole_points[own.bounds[1:] <= segment.shown] if segment else np.arange(len(own))
            try:
                _good_rows(scheme := mean_scheme_of(part))
                found.append((scheme, places))
            except InputError:
                if not study.by:
                    raise
    return found


def _good_rows(scheme: Scheme) -> tuple[Floats, Grouping] | None:
    """None for a typed summary. Without any reference, the new data stands in."""
    if scheme.reference_data.summary:
        return None
    if not scheme.reference_data.exists:
        return scheme.new.values(), scheme.new.points()
    training = scheme.reference_data.training()
    return training.observed, training.groups


def measured_means(values: Floats, points: Grouping) -> Floats:
    """Return each point's mean of the values that were measured, or NaN for a variable that has none."""
    counts = points.sums((~np.isnan(values)).astype(float))
    return points.sums(np.nan_to_num(values)) / np.where(counts > 0, counts, np.nan)


@dataclass(frozen=True, eq=False)
class Overview:
    """`scores` has a row per point and a column per variable, in standard deviations of its reference's points.
    `order` lists the variables with related ones together."""

    scores: Floats
    order: list[int]


@cached(size=2)
def overview(strands: list[Strand], points: int) -> Overview:
    scores = np.full((points, len(strands[0][0].new.variables)), np.nan, dtype=np.float32)
    for scheme, places in strands:
        means, sizes = point_means(scheme.new.values(), scheme.new.points())
        if rows := _good_rows(scheme):
            good = pd.DataFrame(measured_means(*rows))
            centre, sd = good.mean().to_numpy(), good.std().fillna(0).to_numpy()
            correlation = good[-_ORDERED_ROWS:].corr().fillna(0).to_numpy()
        else:
            ref = scheme.reference_data.reference()
            centre, sd, correlation = ref.mean, ref.sd / np.sqrt(np.median(sizes)), ref.correlation
        scores[places] = ((means[: len(places)] - centre) / np.where(sd > 0, sd, np.inf)).clip(-1e30, 1e30)
    return Overview(scores, _related_together(correlation))


def furthest(study: Study, view: Overview, period: tuple[int, int]) -> list[str]:
    """The variables with most of the period's points beyond three standard deviations, that one first."""
    beyond = (np.abs(view.scores[period[0] : period[1] + 1]) > 3).mean(axis=0)
    least = max(NOTABLE, _BESIDE_FIRST * beyond.max())
    return [study.variables[j] for j in np.argsort(-beyond, kind="stable") if beyond[j] > least]


def _related_together(correlation: Floats) -> list[int]:
    if len(correlation) < 3:
        return list(range(len(correlation)))
    hierarchy = scipy.cluster.hierarchy
    apart = scipy.spatial.distance.squareform((1 - np.abs(correlation)).clip(0), checks=False)
    return hierarchy.leaves_list(hierarchy.linkage(apart, "average", optimal_ordering=len(correlation) <= 300)).tolist()


@dataclass(frozen=True, eq=False)
class OwnCharts:
    """Both tables are `OwnLimits.charted`. `new` is indexed by the whole's points; `good` is the first reference."""

    reference_data: pd.DataFrame
    new: pd.DataFrame
    individual: bool
    fitted: bool


def _own_charts(scheme: Scheme, j: int) -> Iterator[pd.DataFrame]:
    """Of the reference, then of the new data."""
    new, behaviour = Ranges.of(scheme.new.values()[:, j], scheme.new.points()), scheme.behaviour()
    if (rows := _good_rows(scheme)) is None:
        ref = scheme.reference_data.reference()
        chart = OwnLimits.textbook(ref.mean[j], ref.sd[j]).charted(new)
        yield from (chart[:0], chart)
        return
    good = Ranges.of(rows[0][:, j], rows[1])
    if behaviour is None:
        limits = OwnLimits.textbook(float(np.nanmean(rows[0][:, j])), good.within()[0])
        yield from (limits.charted(good)[: None if scheme.reference_data.exists else 0], limits.charted(new))
        return
    limits, seen = (
        OwnLimits.fitted(good, behaviour.steady[:, j], behaviour.centre[j], behaviour.tails),
        scheme.new.seen_by(behaviour),
    )
    yield limits.charted(good, good.means - behaviour.steady[:, j])
    yield limits.charted(new, pd.Series(seen.means[:, j] - seen.steady[:, j]).ffill().fillna(0).to_numpy())


@cached(size=8)
def own_charts(strands: list[Strand], name: str) -> OwnCharts:
    lead = strands[0][0]
    charts = [tuple(_own_charts(scheme, lead.new.variables.index(name))) for scheme, _ in strands]
    new = pd.concat(
        [chart[: len(places)].set_axis(places) for (_, chart), (_, places) in zip(charts, strands, strict=True)]
    )
    return OwnCharts(charts[0][0], new, lead.new.points().individual, any(scheme.behaviour() for scheme, _ in strands))


def point_values(study: Study, point: int) -> pd.DataFrame:
    """For a plain study: each variable's "value" at a point, and its "distance" from the reference's mean, in sd."""
    scheme = mean_scheme_of(study)
    raw = pd.DataFrame(scheme.between(scheme.new.values(), point, point))
    table = pd.DataFrame(
        {"value": raw.mean().to_numpy(), "unit": [study.units.get(name, "") for name in study.variables]},
        study.variables,
    )
    if not scheme.reference_data.exists:
        return table
    good = scheme.reference_data
    if good.summary:
        mean, sd = good.reference().mean, good.reference().sd
    else:
        observed = good.training().observed
        mean = np.nanmean(observed, axis=0)
        sd = np.nanstd(observed, axis=0, ddof=1)
    return table.assign(distance=(table["value"] - mean) / sd)


def pair_of(scheme: Scheme, names: tuple[str, str], points: tuple[Floats, Ints]) -> PairView:
    """Two variables' points, with the ellipse that holds 99.73% of the reference's."""
    columns, (means, sizes), rows = [scheme.new.variables.index(name) for name in names], points, _good_rows(scheme)
    cloud: Floats = np.empty((0, 2))
    n = float(np.median(sizes))
    if rows is None:
        ref = scheme.reference_data.reference().select(names)
    else:
        cloud = measured_means(rows[0][:, columns], rows[1])
        cloud = cloud[~np.isnan(cloud).any(axis=1)]
        try:  # fitted limits go by how the points themselves vary, lots and all
            ref = (
                fit_reference(cloud, names)
                if scheme.behaviour()
                else fit_reference(rows[0][:, columns], names, rows[1])
            )
        except InputError:  # one follows from the other, so there is no ellipse
            return PairView(names, cloud[:0], cloud, means[:, columns])
        n = 1 if scheme.behaviour() else n
    return PairView(names, ellipse(ref, n, 0.0027), cloud, means[:, columns])
