"""A study that reaches the limit on rows hands its older ones to an archive, which is a study too."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.grouping import Grouping
from ..base.inputs import Ints
from ..review.episodes import annotated
from ..rows.dataset import Dataset
from ..study.choices import Exclusion, Note, Stage
from ..study.history.changes import recorded, restarted
from ..study.history.differences import differences
from ..study.outbox import Outbox
from ..study.study import Study, dispersion_scheme_of, new_data_of, parts_of
from ..tables.bounds import most_rows


def archived(study: Study, more: Dataset) -> tuple[Study, Study] | None:
    """Return an archive of at least the older half of the new data, and the study that goes on with the rest.

    Return None if there is certainly room for `more`, or if the rows cannot be divided.
    """
    data = study.new_data
    if not data:
        return None
    n_columns = len({*data.frame, *more.frame})
    room = most_rows(n_columns) - len(more) - len(study.waiting or ())
    if len(data) <= room:
        return None
    cut = _first_row_to_stay(study, max(len(data) // 2, len(data) - room))
    if not cut:
        return None

    older = data.taken(np.arange(cut))
    later = data.taken(np.arange(cut, len(data)))
    span = f"rows {data.first_row:,} to {later.first_row - 1:,}"
    older_notes = [note for note in study.notes if note.first_row < cut]
    older_stages = [stage for stage in study.stages if stage.first_row < cut]
    archive = replace(
        study,
        title=f"{study.title}, {span}",
        new_data=replace(older, notes=data.notes),
        notes=tuple(replace(note, last_row=min(note.last_row, cut - 1)) for note in older_notes),
        stages=tuple(replace(stage, last_row=min(stage.last_row, cut - 1)) for stage in older_stages),
        waiting=None,
        arrivals=(),
        outbox=Outbox(),
        held_back=(),
    )
    rest = replace(
        _with_reference_at(study, cut),
        new_data=later,
        notes=tuple(_moved_note(note, cut) for note in study.notes if note.last_row >= cut),
        stages=tuple(_moved_stage(stage, cut) for stage in study.stages if stage.first_row >= cut),
    )
    description = f"Moved {span}, with their notes, to an archive"
    return restarted(archive, description), restarted(rest, description)


def after_archiving(seen: Study, edited: Study, gone: int, latest: Study) -> Study:
    """Return `latest` with the edit that turned `seen` into `edited`, although `gone` rows have been archived since.

    An edit that depends on the archived rows raises an InputError. That quotes any note, so that its text is not lost.
    """
    changes = {name: value for name, _, value in differences(seen, edited)}
    edited_notes = [note for note in changes.pop("notes", ()) if note not in seen.notes]
    depends_on_rows = bool(changes.keys() & {"new_data", "stages", "exclusions"})
    if depends_on_rows or any(note.last_row < gone for note in edited_notes):
        texts = " ".join(f"“{text}”" for note in edited_notes for text in (note.cause, note.action) if text)
        raise InputError(
            "Older rows have just moved to an archive. Make this change again, "
            f"in this study or in the archive. {texts}"
        )
    study = replace(latest, **changes)
    for note in edited_notes:
        originals = [old for old in seen.notes if (old.chart, old.first_row) == (note.chart, note.first_row)]
        original = _moved_note(originals[0], gone) if originals else None
        study = annotated(study, _moved_note(note, gone), original)
    return recorded(latest, study)


def _first_row_to_stay(study: Study, earliest: int) -> int:
    """Return the row at which to cut the new data, or 0 if there is none.

    Where it can, the cut is at or after `earliest`, and divides no stage's reference rows, no subgroup and no block.
    """
    n_rows = len(new_data_of(study).rows())
    if study.of_batches:
        block_starts = _starts_between_batches(new_data_of(study).points())
    else:
        block_starts = dispersion_scheme_of(replace(study, by=None, stages=())).blocks().first_rows
    for stage in study.stages:
        if stage.first_row < earliest <= stage.last_row < block_starts[-1]:
            earliest = stage.last_row + 1
    block = min(int(block_starts.searchsorted(earliest)), len(block_starts) - 1)
    return int(block_starts[block]) % n_rows


def _starts_between_batches(batches: Grouping) -> Ints:
    """Return the rows at which a batch starts and no other is under way, since batches may be interleaved."""
    starts = np.sort(batches.first_rows)
    n_ended = np.searchsorted(np.sort(batches.last_rows), starts)
    return np.asarray(starts[n_ended == np.arange(len(starts))])


def _moved_note(note: Note, n_rows: int) -> Note:
    """Return a note as it stands once so many rows have gone from the start."""
    return replace(note, first_row=max(note.first_row - n_rows, 0), last_row=max(note.last_row - n_rows, 0))


def _moved_stage(stage: Stage, n_rows: int) -> Stage:
    """Return a stage as it stands once so many rows have gone from the start."""
    exclusions = []
    for exclusion in stage.exclusions:
        rows = tuple(row - n_rows for row in exclusion.rows if row >= n_rows)
        exclusions.append(replace(exclusion, rows=rows))
    return replace(
        stage, first_row=stage.first_row - n_rows, last_row=stage.last_row - n_rows, exclusions=tuple(exclusions)
    )


def _with_reference_at(study: Study, cut: int) -> Study:
    """Return the study with, as its reference data, what the stages before the cut have made of each product's."""
    stages = tuple(stage for stage in study.stages if stage.first_row < cut)
    if not stages:
        return study
    # A product's later stages come last, and so replace its earlier ones here.
    reference_by_product = {
        segment.value: segment.reference_data
        for segment, _ in parts_of(replace(study, stages=stages))
        if segment and segment.reference_data.data
    }
    frames: list[pd.DataFrame] = []
    exclusions: list[Exclusion] = []
    breaks: list[int] = []
    for reference_data in reference_by_product.values():
        offset = sum(map(len, frames))
        rows = reference_data.rows()
        # The columns that a segment adds for its own use have names that begin with a null character.
        user_columns = [name for name in rows.frame if name[:1] != "\0"]
        frames.append(rows.frame[user_columns])
        for exclusion in reference_data.exclusions:
            exclusions.append(replace(exclusion, rows=tuple(offset + row for row in exclusion.rows)))
        breaks += [offset + row for row in (0, *rows.breaks) if offset + row > 0]
    data = Dataset(pd.concat(frames), "reference in force", study.units, breaks=tuple(breaks))
    return replace(study, reference_data=data, summary=None, exclusions=tuple(exclusions))
