"""Changes to a study's references, and words for them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..rows.dataset import Dataset
from ..study.choices import Exclusion, Stage
from ..study.segments import Segment
from ..study.study import Study, labels_of, mean_scheme_of, parts_of

_GUESSED_VALUES = 12  # A column with more values is not guessed to name products or machines.
_BETWEEN_SHARE = 0.5  # More than this share of some variable's variance must lie between the column's values.
_LEAST_SWITCHES = 4  # The column's value must change at least so often.
_JUDGED_ROWS = 20_000  # The guess is made from so many of the first rows.


def with_exclusions(study: Study, segment: Segment | None, exclusions: Sequence[Exclusion]) -> Study:
    """Return the study with these exclusions in place of those of one segment's reference.

    Their rows are positions in that reference. Raise `InputError` if too few rows would be left.
    """
    stage = segment.stage if segment else None
    if segment and (stage or study.by):
        exclusions = _exclusions_in_whole(segment, exclusions, (stage or study).exclusions)
    if stage:
        edited = replace(stage, exclusions=tuple(exclusions))
        changed = replace(study, stages=tuple(edited if other == stage else other for other in study.stages))
    else:
        changed = replace(study, exclusions=tuple(exclusions))
    for other, part in parts_of(changed):
        if segment_key(other) == segment_key(segment):
            mean_scheme_of(part).check()
            return changed
    raise InputError("That would leave too few rows for a reference. Exclude fewer.")


def _exclusions_in_whole(segment: Segment, wanted: Sequence[Exclusion], stored: Sequence[Exclusion]) -> list[Exclusion]:
    """Return the `stored` exclusions of other segments' rows, and the `wanted` ones as positions in the whole table."""
    every_row = Exclusion(tuple(range(len(segment.reference_data.rows()))))
    segment_rows = set(segment.in_whole(every_row).rows)
    exclusions = [exclusion for exclusion in stored if not segment_rows & set(exclusion.rows)]
    for exclusion in wanted:
        converted = segment.in_whole(exclusion)
        is_new = exclusion not in segment.reference_data.exclusions
        if is_new and len(converted.rows) < len(exclusion.rows):
            raise InputError("Those rows come from an earlier reference. Choose that one, and exclude them.")
        if converted.rows:
            exclusions.append(converted)
    return exclusions


def segment_key(segment: Segment | None) -> tuple[str | None, int | None]:
    """Return a key for a segment that outlasts changes to its rows: its product, and its stage's first row."""
    if segment is None:
        return None, None
    first_row = segment.stage.first_row if segment.stage else None
    return segment.value, first_row


def stage_title(study: Study, stage: Stage) -> str:
    """Describe a stage in one line, with its period and its reason."""
    labels = labels_of(study)
    first, last = labels.points.span_of(stage.first_row, stage.last_row)
    only = f" for {study.by} {stage.only}" if stage.only else ""
    reason = f" ({stage.reason})" if stage.reason else ""
    what = "Added to the reference" if stage.adds else "New reference"
    return f"{what}{only}: {labels.name(first)} to {labels.short(last)}{reason}"


def reference_title(study: Study, segment: Segment | None) -> str:
    """Return a name that tells a segment's reference from the study's others: its product, its start and why."""
    stage = segment.stage if segment else None
    phrases = []
    if segment and study.by:
        phrases.append(f"{study.by} {segment.value}")
    if study.stages:
        if stage and study.new_data:
            labels = labels_of(study)
            phrases.append(f"from {labels.short(labels.points.point_of(stage.first_row))}")
        else:
            phrases.append("the first reference")
    if stage and stage.reason:
        phrases.append(stage.reason)
    return ", ".join(phrases)


def guess_by(data: Dataset, variables: Sequence[str], subgroup: object, least_rows: int | None = None) -> str | None:
    """Return the column that seems to name products or machines, or None.

    It has a few values that come and go, and the measurements plainly differ from one value to the next. Each value
    must have `least_rows`, which by default is enough to estimate a covariance.
    """
    least_rows = least_rows or 2 * len(variables) + 9
    head = data.frame.iloc[:_JUDGED_ROWS]
    for name in head.columns:
        if name in (*variables, subgroup) or head[name].dtype.kind not in "Oi":
            continue
        codes, values = pd.factorize(head[name])
        has_empty_cells = (codes < 0).any()
        if not 1 < len(values) <= _GUESSED_VALUES or has_empty_cells:
            continue
        n_switches = np.count_nonzero(np.diff(codes))
        if n_switches < max(_LEAST_SWITCHES, len(values)):
            continue
        measurements = head[list(variables)]
        between_variance = measurements.groupby(codes).transform("mean").var()
        values_differ = (between_variance > _BETWEEN_SHARE * measurements.var()).any()
        has_enough_rows = np.bincount(codes).min() >= least_rows
        if values_differ and has_enough_rows:
            return str(name)
    return None
