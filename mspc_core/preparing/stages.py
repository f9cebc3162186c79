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

_GUESSED_VALUES = 12  # a column with more is not taken for products or machines unasked
_APART = 0.5  # the share of some variable's variance that must lie between its values
_LEAST_RUNS = 4
_JUDGED_ROWS = 20_000


def with_exclusions(study: Study, segment: Segment | None, exclusions: Sequence[Exclusion]) -> Study:
    """With these in place of one reference's own, whose rows they count. Refused if too few would be left."""
    stage = segment and segment.stage
    if segment and (stage or study.by):
        own = set(segment.in_whole(Exclusion(tuple(range(len(segment.reference_data.rows()))))).rows)
        others = [each for each in (stage or study).exclusions if not own & set(each.rows)]
        fresh = [each for each in exclusions if each not in segment.reference_data.exclusions]
        if any(len(segment.in_whole(each).rows) < len(each.rows) for each in fresh):
            raise InputError("Those rows come from an earlier reference. Choose that one, and exclude them.")
        exclusions = [*others, *(each for each in map(segment.in_whole, exclusions) if each.rows)]
    if stage:
        stages = (replace(each, exclusions=tuple(exclusions)) if each == stage else each for each in study.stages)
        changed = replace(study, stages=tuple(stages))
    else:
        changed = replace(study, exclusions=tuple(exclusions))
    same = [part for each, part in parts_of(changed) if identity(each) == identity(segment)]
    if not same:
        raise InputError("That would leave too few rows for a reference. Exclude fewer.")
    mean_scheme_of(same[0]).check()
    return changed


def identity(segment: Segment | None) -> tuple[str | None, int | None]:
    """Its value, and the row at which its stage begins."""
    return (segment.value, segment.stage.first_row if segment.stage else None) if segment else (None, None)


def stage_title(study: Study, stage: Stage) -> str:
    labels = labels_of(study)
    first, last = labels.points.span_of(stage.first_row, stage.last_row)
    only = f" for {study.by} {stage.only}" if stage.only else ""
    reason = f" ({stage.reason})" if stage.reason else ""
    what = "Added to the reference" if stage.adds else "New reference"
    return f"{what}{only}: {labels.name(first)} to {labels.short(last)}{reason}"


def reference_title(study: Study, segment: Segment | None) -> str:
    """To tell a study's references apart."""
    stage, labels = segment and segment.stage, study.new_data and labels_of(study)
    since = (
        f"from {labels.short(labels.points.point_of(stage.first_row))}" if stage and labels else "the first reference"
    )
    whose = f"{study.by} {segment.value}" if segment and study.by else ""
    return ", ".join(filter(None, [whose, since if study.stages else "", stage.reason if stage else ""]))


def guess_by(data: Dataset, variables: Sequence[str], subgroup: object) -> str | None:
    """A column whose few values come and go, and whose rows plainly differ from one value to the next."""
    head = data.frame.iloc[:_JUDGED_ROWS]
    for name in (name for name in head.columns if name not in (*variables, subgroup) and head[name].dtype.kind in "Oi"):
        codes, values = pd.factorize(head[name])
        if (
            not 1 < len(values) <= _GUESSED_VALUES
            or (codes < 0).any()
            or np.count_nonzero(np.diff(codes)) < max(_LEAST_RUNS, len(values))
        ):
            continue
        numbers = head[list(variables)]
        apart = (numbers.groupby(codes).transform("mean").var() > _APART * numbers.var()).any()
        if apart and np.bincount(codes).min() > 2 * len(variables) + 8:
            return str(name)
    return None
