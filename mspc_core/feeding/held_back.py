"""Rows that are no duplicates but cannot be added unasked, and the sentences that name them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.clock import mistyped_times, span_of
from ..base.inputs import Bools, matched
from ..base.phrases import count
from ..rows.conflicts import Conflict
from ..rows.dataset import Dataset
from ..rows.overlap import shared_times, times_of
from ..study.study import Study, new_data_of
from .batches.habits import habits_of, has_named_batches
from .batches.matching import in_reference
from .batches.naming import rows_by_name

_ADD_OR_KEEP = 'Set conflicts (--conflicts in a command) to "add" to add such rows, or to "keep" to leave them out.'


@dataclass(frozen=True, eq=False)
class EarlyRows:
    """Marks for the rows of a file from before the new data began.

    `put_aside` marks those that the study once had, and has archived or cut off. `unknown` marks the rest.
    """

    put_aside: Bools
    unknown: Bools


def early_rows(study: Study, loaded: Dataset, more: Dataset) -> EarlyRows:
    """Find the rows from before the new data began that the reference lacks. A mistyped year is not among them."""
    if has_named_batches(study):
        return _early_batches(study, loaded, more)
    no_rows = np.zeros(len(more), dtype=bool)
    old_times, times = shared_times(loaded.frame, more.frame)
    if old_times is None or times is None:
        return EarlyRows(no_rows, no_rows)
    start = span_of(old_times)[0]
    early = times < start
    if not early.any():
        return EarlyRows(no_rows, no_rows)
    early &= ~(mistyped_times(times) | np.isin(times, old_times[old_times < start]))
    if study.reference_data:
        early &= ~study.reference_data.has_rows(more, new_data_of(study).required_columns)
    if not (times == start).any():
        return EarlyRows(no_rows, early)
    # This is a growing file. It still has the rows that went to an archive, and the lines from before every tag had
    # begun, which the first arranging cut off.
    if early.sum() <= _archived_rows(study, loaded):
        return EarlyRows(early, no_rows)
    cut_off = no_rows
    if study.reading.arrangement.shape in ("long", "clocks"):
        is_incomplete = np.isnan(matched(more.frame, list(study.variables))).any(axis=1)
        cut_off = early & np.logical_and.accumulate(is_incomplete)
    return EarlyRows(cut_off, early & ~cut_off)


def _early_batches(study: Study, loaded: Dataset, more: Dataset) -> EarlyRows:
    """Find the whole batches that the study lacks, and that are from before its new data.

    In a growing file, those that begin before the first loaded batch ends have gone to an archive, if there is one.
    """
    put_aside, unknown = np.zeros((2, len(more)), dtype=bool)
    loaded_rows = rows_by_name(study, loaded)
    further_rows = rows_by_name(study, more)
    if not loaded_rows:
        return EarlyRows(put_aside, unknown)
    first_name = min(loaded_rows, key=lambda name: loaded_rows[name][0])
    archived_until = 0
    if _archived_rows(study, loaded) > 0 and first_name in further_rows:
        archived_until = further_rows[first_name][-1]
    old_times, times = shared_times(loaded.frame, more.frame)
    is_early = np.zeros(len(more), dtype=bool)
    if old_times is not None and times is not None:
        is_early = (times < span_of(old_times)[0]) & ~mistyped_times(times)
    for name, rows in further_rows.items():
        if name not in loaded_rows:
            put_aside[rows] = rows[0] < archived_until
            unknown[rows] = rows[0] >= archived_until and is_early[rows].all()
    if not (put_aside | unknown).any():
        return EarlyRows(put_aside, unknown)
    is_known = in_reference(study, more, habits_of(study).recording)
    return EarlyRows(put_aside & ~is_known, unknown & ~is_known)


def is_archived_start(study: Study, loaded: Dataset, conflict: Conflict) -> bool:
    """Return whether unplaced rows without times are the start of a growing file, which has gone to an archive."""
    archived = _archived_rows(study, loaded)
    return archived > 0 and bool(conflict.rows.index[-1] < archived + len(study.reference_data or ()))


def _archived_rows(study: Study, loaded: Dataset) -> int:
    """Count the rows that are numbered before the loaded ones, less those that were split off as the reference."""
    reference = study.reference_data
    if reference and reference.name == loaded.name and reference.first_row + len(reference) <= loaded.first_row:
        return loaded.first_row - reference.first_row - len(reference)
    return loaded.first_row - 1


def describe_early(loaded: Dataset, more: Dataset, early: Bools) -> str:
    """Say which rows are held back for coming before the new data, and what to do."""
    old_times = shared_times(loaded.frame, more.frame)[0]
    assert old_times is not None
    start, _ = span_of(old_times)
    return (
        f"{_opening_words(more, more.frame[early])} from before the new data began, at {_moment(start)}. "
        f"Check the clock and the time zone of the export. {_ADD_OR_KEEP}"
    )


def describe_unplaced(more: Dataset, conflict: Conflict) -> str:
    """Say which rows without times are held back for lying among loaded rows, and what to do."""
    return (
        f"{_opening_words(more, conflict.rows)} that the study lacks, but that it cannot place before its last row "
        f"without times. {_ADD_OR_KEEP}"
    )


def describe_conflict(more: Dataset, conflict: Conflict) -> str:
    """Say which rows are held back for contradicting loaded rows, and what to do."""
    return (
        f"{_opening_words(more, conflict.rows)} whose time is already loaded with different values. "
        'Set conflicts (--conflicts in a command) to "keep" what is loaded, "replace" its values, or "add" such rows.'
    )


def _opening_words(more: Dataset, rows: pd.DataFrame) -> str:
    """Begin a sentence that names rows by their first and last times, or else by their numbers in the file."""
    times = times_of(rows)
    if times is None or np.isnat(times).all():
        ends = [f"row {row + 1:,}" for row in rows.index[[0, -1]]]
    else:
        ends = [_moment(np.nanmin(times)), _moment(np.nanmax(times))]
    return f"Held back from “{more.name}”: {count(len(rows), 'row')} ({' to '.join(dict.fromkeys(ends))})"


def _moment(time: np.datetime64) -> str:
    return str(pd.Timestamp(time).floor("s"))
