"""A study that reaches the limit on rows hands its older ones to an archive, which is a study too."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..review.episodes import annotated
from ..rows.dataset import Dataset
from ..study.choices import Exclusion, Note, Stage
from ..study.history.changes import recorded, restarted
from ..study.history.differences import differences
from ..study.outbox import Outbox
from ..study.study import Study, dispersion_scheme_of, new_data_of, parts_of
from ..tables.bounds import most_rows


def archived(study: Study, more: Dataset) -> tuple[Study, Study] | None:
    """If there may be no room for `more`: an archive of the older half, and the study that goes on with the rest."""
    data = study.new_data
    room = most_rows(len({*data.frame, *more.frame})) - len(more) - len(study.waiting or ()) if data else 0
    if not data or len(data) <= room or not (cut := _cut(study, max(len(data) // 2, len(data) - room))):
        return None
    older, later = (data.taken(rows) for rows in np.split(np.arange(len(data)), [cut]))
    span = f"rows {data.first_row:,} to {later.first_row - 1:,}"
    archive = replace(
        study,
        title=f"{study.title}, {span}",
        new_data=replace(older, notes=data.notes),
        notes=tuple(
            replace(each, last_row=min(each.last_row, cut - 1)) for each in study.notes if each.first_row < cut
        ),
        stages=tuple(
            replace(each, last_row=min(each.last_row, cut - 1)) for each in study.stages if each.first_row < cut
        ),
        waiting=None,
        arrivals=(),
        outbox=Outbox(),
        held_back=(),
    )
    rest = replace(
        _with_reference_at(study, cut),
        new_data=later,
        notes=tuple(_moved_note(each, cut) for each in study.notes if each.last_row >= cut),
        stages=tuple(_moved_stage(each, cut) for each in study.stages if each.first_row >= cut),
    )
    words = f"Moved {span}, with their notes, to an archive"
    return restarted(archive, words), restarted(rest, words)


def after_archiving(seen: Study, edited: Study, gone: int, latest: Study) -> Study:
    """The edit that turned `seen` into `edited`, made to the `latest` study, which has since archived so many rows."""
    changes = {name: value for name, _, value in differences(seen, edited)}
    notes = [each for each in changes.pop("notes", ()) if each not in seen.notes]
    if changes.keys() & {"new_data", "stages", "exclusions"} or any(each.last_row < gone for each in notes):
        texts = " ".join(f"“{text}”" for each in notes for text in (each.cause, each.action) if text)
        raise InputError(
            "Older rows have just moved to an archive. Make this change again, "
            f"in this study or in the archive. {texts}"
        )
    study = replace(latest, **changes)
    for note in notes:
        was = next((each for each in seen.notes if (each.chart, each.first_row) == (note.chart, note.first_row)), None)
        study = annotated(study, _moved_note(note, gone), was and _moved_note(was, gone))
    return recorded(latest, study)


def _cut(study: Study, least: int) -> int:
    """The first row to stay, or 0. Where it can, it parts no stage's reference rows, subgroup or block."""
    rows, starts = (
        len(new_data_of(study).rows()),
        dispersion_scheme_of(replace(study, by=None, stages=())).blocks().first_rows,
    )
    for stage in study.stages:
        least = stage.last_row + 1 if stage.first_row < least <= stage.last_row < starts[-1] else least
    return int(starts[min(int(starts.searchsorted(least)), len(starts) - 1)]) % rows


def _moved_note(note: Note, rows: int) -> Note:
    """Where it stands once so many rows have gone from the start."""
    return replace(note, first_row=max(note.first_row - rows, 0), last_row=max(note.last_row - rows, 0))


def _moved_stage(stage: Stage, rows: int) -> Stage:
    gone = tuple(replace(each, rows=tuple(row - rows for row in each.rows if row >= rows)) for each in stage.exclusions)
    return replace(stage, first_row=stage.first_row - rows, last_row=stage.last_row - rows, exclusions=gone)


def _with_reference_at(study: Study, cut: int) -> Study:
    """What the stages before the cut have made of each product's reference becomes the study's own."""
    if not (stages := tuple(each for each in study.stages if each.first_row < cut)):
        return study
    segments = [segment for segment, _ in parts_of(replace(study, stages=stages)) if segment]
    frames, exclusions, breaks = list[pd.DataFrame](), list[Exclusion](), list[int]()
    for good in {segment.value: segment.reference_data for segment in segments if segment.reference_data.data}.values():
        start, frame = sum(map(len, frames)), good.rows().frame
        frames.append(frame[[name for name in frame if name[:1] != "\0"]])
        exclusions += [replace(each, rows=tuple(start + row for row in each.rows)) for each in good.exclusions]
        breaks += [start + each for each in (0, *good.rows().breaks) if start + each]
    data = Dataset(pd.concat(frames), "reference in force", study.units, breaks=tuple(breaks))
    return replace(study, reference_data=data, summary=None, exclusions=tuple(exclusions))
