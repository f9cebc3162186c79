"""Cutting a study into the small frozen parts whose methods compute its results.

There are two cuts. A study with stages, or with a reference for each product, is cut into *plain* studies, which
have one reference each. A plain study is cut into its `ReferenceData`, its `NewData` and a `Scheme` for each chart.
The reference *in force* is that of the last point. A chart's *role* is "mean", or "spread" for the Dispersion chart.
"""

from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..base.cache import cached
from ..base.errors import InputError
from ..base.inputs import Ints, matched, name_key
from ..rows.dataset import Dataset
from ..rows.labels import Labels
from ..tables.specification import Specification
from .chart_settings import settings_of
from .fields import StudyFields
from .new_data import NewData
from .reference_data import Follow, ReferenceData
from .schemes.dispersion import DispersionScheme
from .schemes.mean import MeanScheme
from .schemes.registry import SCHEMES
from .schemes.scheme import Scheme
from .schemes.staged import Staged
from .segments import Segment, segments_of

AnyStudy = TypeVar("AnyStudy", bound=StudyFields)


class Part(NamedTuple, Generic[AnyStudy]):
    """A plain study, and the segment of the whole study that it stands for. That is None if the whole is plain."""

    segment: Segment | None
    study: AnyStudy


class LatestPart(NamedTuple, Generic[AnyStudy]):
    """A product's latest part. `prefix` begins a sentence about it, such as "machine A: ", or is empty."""

    prefix: str
    segment: Segment | None
    study: AnyStudy


class Focus(NamedTuple, Generic[AnyStudy]):
    """The plain study that holds a point, and the point's position in it.

    `whole_points` has the position in the whole study of each of its points. It is None if the whole is plain.
    """

    study: AnyStudy
    point: int
    whole_points: Ints | None


def parts_of(study: AnyStudy) -> list[Part[AnyStudy]]:
    """Return the study as plain studies, in the order of their last points. A plain study is its only part.

    Parts that have no reference come first.
    """
    has_stages = study.stages and study.new_data
    if not study.by and not has_stages:
        return [Part(None, study)]
    segments = segments_of(_first_reference_data(study), new_data_of(study), study.stages)
    if not segments:
        return [Part(None, replace(study, by=None))]
    return [Part(segment, _plain_study(study, segment)) for segment in sorted(segments, key=_segment_order)]


def _segment_order(segment: Segment) -> tuple[bool, int]:
    last_row = segment.whole_rows[segment.shown - 1] if segment.shown else -1
    return segment.reference_data.exists, last_row


def _plain_study(study: AnyStudy, segment: Segment) -> AnyStudy:
    """Return the study that has only this segment's reference, rows and specifications."""
    return replace(
        study,
        reference_data=segment.reference_data.data,
        summary=segment.reference_data.summary,
        exclusions=segment.reference_data.exclusions,
        new_data=segment.new.data,
        specifications=tuple(specifications_for(study, segment).items()),
        product_specifications=(),
        by=None,
        stages=(),
        notes=(),
        waiting=None,
    )


def latest_parts(study: AnyStudy) -> list[LatestPart[AnyStudy]]:
    """Return the latest stage of each product or machine that has a reference."""
    latest = {}
    for segment, part in parts_of(study):
        if _first_reference_data(part).exists:
            product = segment.value if segment else None
            prefix = f"{study.by} {product}: " if product else ""
            latest[product] = LatestPart(prefix, segment, part)
    return list(latest.values())


def in_force(study: AnyStudy) -> AnyStudy:
    """Return the plain study of the last point that has a reference."""
    return parts_of(study)[-1].study


def focus(study: AnyStudy, role: str, point: int) -> Focus[AnyStudy]:
    """Return the plain study behind a point of the chart with this role, which is all that a view needs."""
    scheme = scheme_of(study, role)
    if not isinstance(scheme, Staged):
        return Focus(study, point, None)
    location = scheme.locate(point)
    return Focus(_plain_study(study, location.segment), location.point, location.segment.whole_points)


def specifications_for(study: StudyFields, segment: Segment | None) -> dict[str, Specification]:
    """Return the specification of each variable that has one in this segment.

    A product's own specification comes first. One that is given for all products applies only to those whose
    reference data is centred within it.
    """
    product = None
    product_rows = None
    if segment and study.by:
        product = segment.value
        product_rows = segment.reference_data.data
    for_all = {name_key(name): limits for name, limits in study.specifications}
    for_product = {name_key(name): limits for owner, name, limits in study.product_specifications if owner == product}

    specifications = {}
    for name in study.variables:
        limits = for_all.get(name_key(name))
        if limits and product is not None and study.reference_data:
            is_centred = product_rows and limits.holds(_median(product_rows, name))
            if not is_centred:
                limits = None
        limits = for_product.get(name_key(name), limits)
        if limits:
            specifications[name] = limits
    return specifications


@cached(size=256)
def _median(data: Dataset, name: str) -> float:
    return float(np.nanmedian(matched(data.frame, (name,))))


def _first_reference_data(study: StudyFields) -> ReferenceData:
    """Return the reference data as it was loaded, before any stage and for all products together."""
    return ReferenceData(
        data=study.reference_data,
        summary=study.summary,
        exclusions=study.exclusions,
        variables=study.variables,
        subgroup=study.subgroup,
        of_batches=study.of_batches,
        phase=study.phase if study.of_batches else None,
    )


def reference_data_in_force(study: StudyFields) -> ReferenceData:
    """Return the reference data of the last point that has any."""
    return _first_reference_data(in_force(study))


def new_data_of(study: StudyFields) -> NewData:
    """Return all of the study's new data, with the choices that form its points."""
    return NewData(study.new_data, study.variables, study.subgroup, study.by, of_batches=study.of_batches)


def labels_of(study: StudyFields) -> Labels:
    """Return the names of the new data's rows or subgroups."""
    return new_data_of(study).labels(study.label)


def _drifting_variables(study: StudyFields) -> Follow:
    """Return the variables that may drift. A leading `...` stands for those that drift in the reference data."""
    if not study.wandering:
        return study.follow
    if study.follow is None:
        return (..., *study.wandering)
    return (*study.follow, *study.wandering)


def mean_scheme_of(study: StudyFields) -> MeanScheme:
    """Return the chart of the mean, with its settings, for the reference in force."""
    study = in_force(study)
    return SCHEMES[study.chart_type](
        reference_data=reference_data_in_force(study),
        new=new_data_of(study),
        fitted=study.fitted,
        follow=_drifting_variables(study),
        limit=study.limit,
        **settings_of(study, study.chart_type),
    )


def dispersion_scheme_of(study: StudyFields) -> DispersionScheme:
    """Return the Dispersion chart, with its settings, for the reference in force."""
    study = in_force(study)
    reference_data = reference_data_in_force(study)
    return DispersionScheme(
        reference_data=reference_data,
        new=new_data_of(study),
        fitted=study.fitted,
        follow=_drifting_variables(study),
        choice=study.dispersion,
        reducer=mean_scheme_of(study) if reference_data.is_singular() else None,
        is_fed=bool(study.arrivals),
    )


def scheme_of(study: StudyFields, role: str) -> Scheme:
    """Return the chart with this role for all the new data. With several references, it joins a chart for each."""
    plain_scheme_of = mean_scheme_of if role == "mean" else dispersion_scheme_of
    segments = []
    schemes: list[Scheme] = []
    for segment, part in parts_of(study):
        if segment and segment.shown:
            segments.append(segment)
            schemes.append(plain_scheme_of(part))
    if not segments:
        return plain_scheme_of(study)

    new = new_data_of(study)
    plotted = new
    if role == "spread" and new.points().individual:
        # Individual rows are charted in blocks, and each stage begins a new block.
        cuts = tuple((segment.stage.first_row, segment.value) for segment in segments if segment.stage)
        plotted = replace(new, subgroup=dispersion_scheme_of(study).block_size, cuts=cuts)
    return Staged(
        reference_data=reference_data_in_force(study),
        new=new,
        fitted=study.fitted,
        follow=_drifting_variables(study),
        segments=tuple(segments),
        schemes=tuple(schemes),
        plotted=plotted,
    )


def schemes_of(study: StudyFields) -> dict[str, Scheme]:
    """Return the study's charts by role, with the main one first. Without a reference, the mean is not charted.

    Batches have no Dispersion chart, since their summaries include the spread.
    """
    if study.of_batches:
        return {"mean": scheme_of(study, "mean")}
    roles = ("mean", "spread") if reference_data_in_force(study).exists else ("spread",)
    return {role: scheme_of(study, role) for role in roles}


def drawn_schemes(study: StudyFields) -> dict[str, Scheme]:
    """Return the charts that can be drawn, by role. If the main one cannot be, raise its `InputError`."""
    drawn: dict[str, Scheme] = {}
    for role, scheme in schemes_of(study).items():
        try:
            scheme.chart()
            drawn[role] = scheme
        except InputError:
            if not drawn:
                raise
    return drawn
