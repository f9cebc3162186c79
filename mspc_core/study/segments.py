"""A study with stages, or with a reference for each product or machine, as several plain ones."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..base.cache import Keyed, cached
from ..base.errors import InputError
from ..base.inputs import Ints
from ..diagnosis.verdict.alarm_context import HORIZON
from ..rows.dataset import Dataset, rows_by_value
from ..rows.labels import WHOLE_POINT, WHOLE_ROW
from .choices import Exclusion, Stage
from .new_data import NewData
from .reference_data import ReferenceData

_MANY_VALUES, _LEAST_ROWS = 60, 10  # a column with more values, and fewer rows of each, names parts and not products
_ADDED_ROW = "\0added"  # in a reference that has grown: each latest row's position in the new data, and -1 for the rest


@dataclass(frozen=True)
class Segment(Keyed):
    """The points of one value that one reference judges.

    Its first `shown` rows are its own. The rest belong to later stages, and keep its verdicts as they were.
    """

    reference_data: ReferenceData
    new: NewData
    shown: int
    value: str | None
    stage: Stage | None

    @property
    def whole_rows(self) -> Ints:
        return self.new.rows().frame[WHOLE_ROW].to_numpy()

    @property
    def whole_points(self) -> Ints:
        return self.new.rows().frame[WHOLE_POINT].to_numpy()[self.new.points().first_rows]

    def in_whole(self, exclusion: Exclusion) -> Exclusion:
        """An exclusion of its reference's rows, by their positions in the table that they came from.

        Those that it has from an earlier reference are left out.
        """
        frame = self.reference_data.rows().frame
        rows = frame[_ADDED_ROW if _ADDED_ROW in frame else WHOLE_ROW].to_numpy()[list(exclusion.rows)]
        return replace(exclusion, rows=tuple(rows[rows >= 0].tolist()))


def _part(data: Dataset, rows: Ints, points: Ints) -> Dataset:
    """`points` has the whole table's point for each of its rows."""
    part = data.taken(rows)
    return replace(part, frame=part.frame.assign(**{WHOLE_ROW: rows, WHOLE_POINT: points[rows]}))


def _good_from(good: ReferenceData, source: NewData, rows: Ints, exclusions: tuple[Exclusion, ...]) -> ReferenceData:
    inside = [replace(each, rows=tuple(np.flatnonzero(np.isin(rows, each.rows)).tolist())) for each in exclusions]
    data = _part(source.rows(), rows, source.points().codes()) if len(rows) else None
    return replace(good, data=data, summary=None, exclusions=tuple(each for each in inside if each.rows))


def _grown(earlier: ReferenceData, later: ReferenceData) -> ReferenceData:
    """The rows of both, in the columns that they share."""
    if earlier.data is None or later.data is None:
        return later
    old, new = earlier.data, later.data
    shared = {
        name: cells.to_numpy() for name in old.frame if (cells := new.column(name)) is not None and name[:1] != "\0"
    }
    added = pd.DataFrame(shared | {_ADDED_ROW: new.frame[WHOLE_ROW].to_numpy()})
    frame = pd.concat([old.frame[list(shared)].assign(**{_ADDED_ROW: -1}), added], ignore_index=True)
    breaks = *old.breaks, *(len(old) + start for start in (0, *new.breaks))
    moved = (replace(each, rows=tuple(len(old) + row for row in each.rows)) for each in later.exclusions)
    data = replace(old, frame=frame, breaks=breaks, first_row=1)
    return replace(later, data=data, exclusions=(*earlier.exclusions, *moved))


def _can_stand(good: ReferenceData, earlier: ReferenceData) -> bool:
    """Return whether a stage can replace the earlier reference. One that needs EM never replaces complete rows."""
    try:
        good.reference()
    except InputError as error:
        return error.singular and len(good.training().values) > len(good.variables)
    return not good.training().gaps or earlier.data is not None and earlier.training().gaps is not None


@cached(size=4)
def segments_of(good: ReferenceData, new: NewData, stages: tuple[Stage, ...]) -> tuple[Segment, ...]:
    """Value by value, and stage by stage. A value with too few rows in a stage's period keeps its earlier reference."""
    source = replace(new, data=good.data)
    firsts = rows_by_value(good.data, new.by) if new.by and good.data is not None else {}
    plain, segments = NewData(None, new.variables, new.subgroup), []
    values = rows_by_value(new.data, new.by) if new.data is not None else {}
    if len(judged := firsts or values) > _MANY_VALUES and sum(map(len, judged.values())) < _LEAST_ROWS * len(judged):
        raise InputError(
            f"“{new.by}” has {len(judged):,} values, with too few rows for each to have a reference. "
            "Choose a column of products or machines."
        )
    for value in {**values, **firsts}:
        own = values.get(value, np.zeros(0, dtype=np.int64))
        first = _good_from(good, source, firsts.get(value, own[:0]), good.exclusions) if new.by else good
        references: list[tuple[Stage | None, ReferenceData]] = [(None, first)]
        for stage in (stage for stage in stages if stage.only in (None, value)):
            later = _good_from(good, new, own[(own >= stage.first_row) & (own <= stage.last_row)], stage.exclusions)
            later = _grown(references[-1][1], later) if stage.adds else later
            references += [(stage, later)] if not new.by or _can_stand(later, references[-1][1]) else []
        if not len(own):
            segments.append(Segment(first, plain, 0, value, None))
            continue
        points = new.points()
        codes = points.codes()
        mine = np.unique(codes[own])
        starts = [
            0,
            *np.searchsorted(points.first_rows[mine], [stage.first_row for stage, _ in references[1:] if stage]),
            len(mine),
        ]
        for (begun, reference), start, stop in zip(references, starts, starts[1:], strict=False):
            if stop > start:
                data = _part(new.rows(), points.rows_of(mine[start : stop + HORIZON + 1]), codes)
                segments.append(
                    Segment(
                        reference, replace(plain, data=data), int(points.sizes[mine[start:stop]].sum()), value, begun
                    )
                )
    return tuple(segments)
