"""Cutting a study's data into segments, each of which is judged against one reference.

A study has several references if it has stages, or a reference for each value of its `by` column. Such a value is
called a product here, although it may be a machine. "The whole" is the study before it is cut.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..base.cache import Keyed, cached
from ..base.errors import InputError
from ..base.inputs import Ints
from ..diagnosis.verdict.alarm_context import CONTEXT_POINTS
from ..rows.dataset import Dataset, rows_by_value
from ..rows.labels import WHOLE_POINT, WHOLE_ROW
from .choices import Exclusion, Stage
from .new_data import NewData
from .reference_data import ReferenceData

# A column with more values than this, and fewer rows for each on average, names single parts and not products.
_MANY_VALUES = 60
_LEAST_ROWS = 10
# A hidden column of a reference that has grown. It has the position in the new data of each row that was added last,
# and -1 for the other rows.
_ADDED_ROW = "\0added"


@dataclass(frozen=True)
class Segment(Keyed):
    """The points of one product that are judged against one reference.

    Attributes
    ----------
    reference_data, new
        That reference, and the rows that are judged against it.
    shown
        How many of those rows, from the first, are charted. The rest belong to later stages. They are included so
        that a diagnosis, which looks a few points ahead, does not change when a stage is added.
    value
        The product, or None if the study has no `by` column.
    stage
        The stage that began the reference, or None for the first reference.
    """

    reference_data: ReferenceData
    new: NewData
    shown: int
    value: str | None
    stage: Stage | None

    @property
    def whole_rows(self) -> Ints:
        """The position of each of its rows in the whole study's new data."""
        return self.new.rows().frame[WHOLE_ROW].to_numpy()

    @property
    def whole_points(self) -> Ints:
        """The position of each of its points among the whole study's points."""
        return self.new.rows().frame[WHOLE_POINT].to_numpy()[self.new.points().first_rows]

    def in_whole(self, exclusion: Exclusion) -> Exclusion:
        """Convert an exclusion of this reference's rows to positions in the table that those rows came from.

        Rows that it has inherited from an earlier reference are left out.
        """
        frame = self.reference_data.rows().frame
        column = _ADDED_ROW if _ADDED_ROW in frame else WHOLE_ROW
        rows = frame[column].to_numpy()[list(exclusion.rows)]
        return replace(exclusion, rows=tuple(rows[rows >= 0].tolist()))


class _StageReference(NamedTuple):
    """One of a product's references, and the stage that began it. The first reference has no stage."""

    stage: Stage | None
    data: ReferenceData


@cached(size=4)
def segments_of(reference_data: ReferenceData, new: NewData, stages: tuple[Stage, ...]) -> tuple[Segment, ...]:
    """Return the segments product by product, and stage by stage within a product.

    A product with too few rows in a stage's period keeps its earlier reference.
    """
    reference_rows = {}
    if new.by and reference_data.data is not None:
        reference_rows = rows_by_value(reference_data.data, new.by)
    new_rows = rows_by_value(new.data, new.by) if new.data is not None else {}
    _check_product_count(reference_rows or new_rows, new.by)

    reference_table = replace(new, data=reference_data.data)
    no_rows = np.zeros(0, dtype=np.int64)
    segments = []
    for product in {**new_rows, **reference_rows}:
        first = reference_data
        if new.by:
            rows = reference_rows.get(product, no_rows)
            first = _reference_from(reference_data, reference_table, rows, reference_data.exclusions)
        rows = new_rows.get(product, no_rows)
        references = _references_by_stage(first, new, rows, product, stages)
        segments += _product_segments(references, new, rows, product)
    return tuple(segments)


def _check_product_count(rows_by_product: Mapping[Any, Ints], column: str | None) -> None:
    n_products = len(rows_by_product)
    n_rows = sum(map(len, rows_by_product.values()))
    if n_products > _MANY_VALUES and n_rows < _LEAST_ROWS * n_products:
        raise InputError(
            f"“{column}” has {n_products:,} values, with too few rows for each to have a reference. "
            "Choose a column of products or machines."
        )


def _references_by_stage(
    first: ReferenceData, new: NewData, rows: Ints, product: str | None, stages: tuple[Stage, ...]
) -> list[_StageReference]:
    """Return one product's references in order. `rows` are that product's positions in the new data."""
    references = [_StageReference(None, first)]
    for stage in stages:
        if stage.only not in (None, product):
            continue
        earlier = references[-1].data
        in_period = rows[(rows >= stage.first_row) & (rows <= stage.last_row)]
        later = _reference_from(first, new, in_period, stage.exclusions)
        if stage.adds:
            later = _joined(earlier, later)
        if not new.by or _can_replace(later, earlier):
            references.append(_StageReference(stage, later))
    return references


def _product_segments(
    references: list[_StageReference], new: NewData, rows: Ints, product: str | None
) -> list[Segment]:
    """Share one product's points among its references. A product with no new rows gets one empty segment."""
    no_data = NewData(None, new.variables, new.subgroup, of_batches=new.of_batches)
    if not len(rows):
        return [Segment(references[0].data, no_data, 0, product, None)]
    points = new.points()
    point_of_row = points.codes()
    product_points = np.unique(point_of_row[rows])
    stage_rows = [reference.stage.first_row for reference in references if reference.stage]
    stage_starts = np.searchsorted(points.first_rows[product_points], stage_rows)
    bounds = [0, *stage_starts, len(product_points)]

    segments = []
    for reference, (start, stop) in zip(references, pairwise(bounds), strict=True):
        if stop > start:
            with_look_ahead = product_points[start : stop + CONTEXT_POINTS + 1]
            data = _traceable_rows(new.rows(), points.rows_of(with_look_ahead), point_of_row)
            shown = int(points.sizes[product_points[start:stop]].sum())
            segments.append(Segment(reference.data, replace(no_data, data=data), shown, product, reference.stage))
    return segments


def _traceable_rows(data: Dataset, rows: Ints, point_of_row: Ints) -> Dataset:
    """Return these rows of a table, with hidden columns for the row and the point that each has in the whole."""
    taken = data.taken(rows)
    return replace(taken, frame=taken.frame.assign(**{WHOLE_ROW: rows, WHOLE_POINT: point_of_row[rows]}))


def _reference_from(
    template: ReferenceData, source: NewData, rows: Ints, exclusions: tuple[Exclusion, ...]
) -> ReferenceData:
    """Return a reference made of these rows of `source`, with the variables and subgroups of `template`.

    The exclusions are given as positions in `source`, and become positions among the rows.
    """
    renumbered = []
    for exclusion in exclusions:
        positions = np.flatnonzero(np.isin(rows, exclusion.rows))
        if len(positions):
            renumbered.append(replace(exclusion, rows=tuple(positions.tolist())))
    data = _traceable_rows(source.rows(), rows, source.points().codes()) if len(rows) else None
    return replace(template, data=data, summary=None, exclusions=tuple(renumbered))


def _joined(earlier: ReferenceData, later: ReferenceData) -> ReferenceData:
    """Return a reference with the rows of both, in the columns that they share."""
    if earlier.data is None or later.data is None:
        return later
    old = earlier.data
    new = later.data
    shared = {}
    for name in old.frame:
        cells = new.column(name)
        is_hidden = name[:1] == "\0"
        if cells is not None and not is_hidden:
            shared[name] = cells.to_numpy()
    old_rows = old.frame[list(shared)].assign(**{_ADDED_ROW: -1})
    added_rows = pd.DataFrame(shared | {_ADDED_ROW: new.frame[WHOLE_ROW].to_numpy()})
    frame = pd.concat([old_rows, added_rows], ignore_index=True)

    offset = len(old)
    added_breaks = [offset + start for start in (0, *new.breaks)]
    exclusions = list(earlier.exclusions)
    for exclusion in later.exclusions:
        exclusions.append(replace(exclusion, rows=tuple(offset + row for row in exclusion.rows)))
    data = replace(old, frame=frame, breaks=(*old.breaks, *added_breaks), first_row=1)
    return replace(later, data=data, exclusions=tuple(exclusions))


def _can_replace(later: ReferenceData, earlier: ReferenceData) -> bool:
    """Return whether a stage can replace the earlier reference. One that needs EM never replaces complete rows."""
    if later.of_batches:
        try:
            later.batch_model()
        except InputError:
            return False
        return True
    try:
        later.reference()
    except InputError as error:
        return error.singular and len(later.training().values) > len(later.variables)
    if not later.training().gaps:
        return True
    return earlier.data is not None and earlier.training().gaps is not None
