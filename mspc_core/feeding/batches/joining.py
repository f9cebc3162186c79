"""Joining further samples to a study of batches. In the new data, the samples of a fed batch stand together."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.inputs import Bools, Ints, find_columns
from ...rows.conflicts import Conflict, account_of
from ...rows.dataset import MOST_NOTES, Dataset, check_same_units, rows_by_value
from ...rows.file_names import FILE_COLUMN
from ...rows.overlap import Overlap
from ...study.study import Study, new_data_of
from .finishing import BatchProgress, BatchQueue, Sample
from .habits import Habits, habits_of
from .matching import batch_overlap, in_reference
from .moving import with_rows_moved
from .naming import batch_numbers


@dataclass(frozen=True)
class JoinedBatches:
    """The study with further samples, an account of them, and the conflict whose samples were left out, if any."""

    study: Study
    account: str
    conflict: Conflict | None = None


def stacked(first: Dataset, second: Dataset) -> Dataset:
    """Return all the rows of two tables as one, which has the name of the first and its spelling of the columns."""
    rows = first.in_own_spelling(second.frame)
    frame = pd.concat([first.frame, rows], ignore_index=True) if len(first) else rows
    return replace(first, frame=frame)


def join_batches(
    study: Study, loaded: Dataset, more: Dataset, conflicts: str | None, hold: bool, is_mended: bool
) -> JoinedBatches:
    """Add the samples of `more` that are not among the `loaded` ones, which are the new data and the waiting rows.

    `conflicts` and `hold` are as for `append_dataset`. `is_mended` says that `loaded` has the rest of a row that
    the study caught half-written. The study is the same object if it gains nothing.
    """
    check_same_units(loaded, more, study.variables)
    habits = habits_of(study)
    more = _with_labels(study, loaded, more)
    overlap = _overlap(study, loaded, more, habits)

    replacing = overlap.differ & (conflicts == "replace")
    if study.reading.arrangement.grid and conflicts is None:  # The latest rows of a grid may get fresher readings.
        replacing = overlap.differ & (overlap.twin >= len(study.new_data or ()))
    contradicting = overlap.differ & ~replacing
    conflict = None
    if contradicting.any() and conflicts is None:
        twins = loaded.frame.iloc[overlap.twin[contradicting]]
        conflict = Conflict(more.name, more.frame[contradicting], twins, agrees=bool(overlap.known.any()))
        if not hold or conflict.is_wholesale:
            raise conflict
    adding = overlap.new | (overlap.differ & (conflicts == "add"))
    changing = overlap.complete | replacing
    account = account_of(more.name, overlap, adding, changing)
    if not (adding.any() or changing.any() or is_mended):
        return JoinedBatches(study, account, conflict)

    rows = _with_samples(study, loaded, more, adding, np.where(changing, overlap.twin, -1))
    numbers = batch_numbers(study, rows, habits)
    whole_files = np.arange(0)
    if study.subgroup == FILE_COLUMN and adding.any():
        if adding.all():
            numbers = _with_rewritten_file_apart(numbers, len(loaded), habits)
        whole_files = np.setdiff1d(numbers[len(loaded) :], numbers[: len(loaded)])
    queue = queue_of(study, rows, numbers, habits)
    for number, batch in list(queue.running.items()):
        if number in whole_files and batch.looks_complete:
            queue.finish(number)
    return JoinedBatches(_with_batches(study, rows, numbers, queue, habits, more.name), account, conflict)


def with_finished(study: Study, is_finished: Callable[[BatchProgress], bool]) -> Study:
    """Return the study with those waiting batches charted that are finished, or the same object if none is."""
    if not study.waiting:
        return study
    habits = habits_of(study)
    rows = stacked(study.new_data, study.waiting) if study.new_data else study.waiting
    numbers = batch_numbers(study, rows, habits)
    queue = queue_of(study, rows, numbers, habits)
    finished = [number for number, batch in queue.running.items() if is_finished(batch)]
    if not finished:
        return study
    for number in finished:
        queue.finish(number)
    return _with_batches(study, rows, numbers, queue, habits, study.waiting.name)


def queue_of(study: Study, rows: Dataset, numbers: Ints, habits: Habits) -> BatchQueue:
    """Return the queue of batches once it has taken all the `rows` that follow the study's new data."""
    n_charted = len(study.new_data or ())
    products: list[str | None] = [None] * (int(numbers.max()) + 1)
    for product, product_rows in rows_by_value(rows, study.by).items():
        for number in np.unique(numbers[product_rows]):
            products[number] = product
    queue = BatchQueue(products, np.bincount(numbers[:n_charted]).tolist(), habits)

    positions = np.arange(n_charted, len(rows))
    uncharted = rows.taken(positions)
    seconds = habits.recording.seconds(uncharted)
    moments = positions if seconds is None or np.isnan(seconds).all() else pd.Series(seconds).ffill().bfill()
    columns = (positions, numbers[positions], moments, habits.in_last_phase(uncharted))
    for sample in map(Sample, *(column.tolist() for column in columns)):
        queue.take(sample)
    return queue


def _with_labels(study: Study, loaded: Dataset, more: Dataset) -> Dataset:
    """Return `more` with a batch's name in every row. If only first rows have names, each is carried down."""
    [position] = find_columns(more.frame.columns, [study.subgroup], f"“{more.name}”")
    labels = more.frame.iloc[:, position]
    if not labels.hasnans:
        return more
    reference_labels = study.reference_data and study.reference_data.column(str(study.subgroup))
    if isinstance(reference_labels, pd.Series) and reference_labels.hasnans:
        labels = labels.ffill()
        loaded_labels = loaded.column(str(study.subgroup))
        if loaded_labels is not None and loaded_labels.count():
            labels = labels.astype(loaded_labels.dropna().dtype, errors="ignore").fillna(
                loaded_labels.dropna().iloc[-1]
            )
    if labels.hasnans:
        raise InputError(
            f"“{study.subgroup}” is empty in row {labels.isna().idxmax() + 1:,} of “{more.name}”, so that sample has "
            "no batch. Fill in the name of its batch, or remove the row."
        )
    return replace(more, frame=more.frame.assign(**{str(labels.name): labels}))


def _overlap(study: Study, loaded: Dataset, more: Dataset, habits: Habits) -> Overlap:
    """Return how each further sample stands to the loaded ones. One that the reference has counts as known."""
    known = in_reference(study, more, habits.recording)
    rest = np.flatnonzero(~known)
    complete, differ, older = np.zeros((3, len(more)), dtype=bool)
    twin = np.full(len(more), -1)
    if len(rest) and len(loaded):
        part = batch_overlap(study, loaded, more.taken(rest), habits.recording)
        known[rest] = part.known
        complete[rest] = part.complete
        differ[rest] = part.differ
        twin[rest] = part.twin
    return Overlap(known, complete, differ, older, twin)


def _with_samples(study: Study, loaded: Dataset, more: Dataset, adding: Bools, twins: Ints) -> Dataset:
    """Return the loaded rows followed by those to be added. Any row's readings go into its twin, unless that is -1."""
    loaded.check_room(int(adding.sum()), more.name, archived="batches")
    rows = stacked(loaded, more.taken(np.flatnonzero(adding))) if adding.any() else loaded
    frame = rows.frame.copy(deep=False)
    if (twins >= 0).any():
        own_columns = frame.columns[find_columns(frame.columns, study.variables)]
        further_columns = more.frame.columns[find_columns(more.frame.columns, study.variables)]
        for name, further_name in zip(own_columns, further_columns, strict=True):
            cells = more.frame[further_name].set_axis(twins)[twins >= 0].dropna()
            column = frame[name].astype(float)
            column.loc[cells.index] = cells
            frame[name] = column
    notes = loaded.notes_with(more, replace_earlier=True)
    zones = {name: zone for name, zone in more.zones.items() if name in loaded.zones}
    return replace(rows, frame=frame, units={**rows.units, **zones}, notes=tuple(notes[-MOST_NOTES:]))


def _with_rewritten_file_apart(numbers: Ints, n_loaded: int, habits: Habits) -> Ints:
    """Return the batch numbers, with a new one if a file's name has been used again for another whole batch."""
    further = numbers[n_loaded:]
    shortest = min(course.shortest for course in habits.courses.values())
    n_earlier = int(np.count_nonzero(numbers[:n_loaded] == further[0]))
    if min(n_earlier, len(further)) < shortest or (further != further[0]).any():
        return numbers
    return np.r_[numbers[:n_loaded], np.full(len(further), numbers.max() + 1)]


def _with_batches(
    study: Study, rows: Dataset, numbers: Ints, queue: BatchQueue, habits: Habits, source_name: str
) -> Study:
    """Return the study with the rows that the queue has finished as its new data, and with the others waiting."""
    waiting_rows = np.array(sorted(row for batch in queue.running.values() for row in batch.waiting), dtype=int)
    waiting = Dataset(rows.frame.iloc[waiting_rows].copy(), source_name, rows.zones) if len(waiting_rows) else None
    if not queue.order:
        return replace(study, waiting=waiting)
    n_charted = len(study.new_data or ())
    added = np.setdiff1d(np.arange(n_charted, len(rows)), waiting_rows)
    order = _row_order(rows, numbers, n_charted, added, queue.order, habits)
    frame = _with_one_spelling(rows.frame.iloc[order], str(study.subgroup), numbers[order])
    data = replace(rows, frame=frame, breaks=_breaks(study, rows, numbers, order))
    if study.new_data:
        data.reuse_hashes(study.new_data)
    return with_rows_moved(replace(study, new_data=data, waiting=waiting), order, numbers, n_charted)


def _row_order(rows: Dataset, numbers: Ints, n_charted: int, added: Ints, batches: list[int], habits: Habits) -> Ints:
    """Return the rows to chart, in order. New `batches` go at the end, and late samples into their own batches."""
    places = np.zeros(numbers.max() + 1)  # This is the row after which each batch's added samples go.
    places[batches] = n_charted + np.arange(len(batches))
    places[numbers[:n_charted]] = np.arange(n_charted)  # Of several assignments to one batch, the last holds.
    order = np.r_[np.arange(n_charted), added]
    order = order[np.argsort(np.r_[np.arange(n_charted), places[numbers[added]]], kind="stable")]

    # Within each batch that has gained samples, they are sorted by their counts, or else by their times.
    keys = habits.recording.counts(rows)
    if keys is None:
        keys = habits.recording.seconds(rows)
    if keys is None:
        return order
    grown = np.flatnonzero(np.isin(numbers[order], numbers[added]))
    for positions in pd.Series(grown).groupby(numbers[order[grown]]).indices.values():
        slots = grown[positions]
        batch_keys = keys[order[slots]]
        # If times repeat, the clocks have gone back, and the order of arrival is the better guide.
        if not np.isnan(batch_keys).any() and len(np.unique(batch_keys)) == len(slots):
            order[slots] = order[slots][np.argsort(batch_keys)]
    return order


def _with_one_spelling(frame: pd.DataFrame, column: str, numbers: Ints) -> pd.DataFrame:
    """Return the rows with each batch's name spelt as in its first row, so that 7 and "007" make one point."""
    [position] = find_columns(frame.columns, [column])
    labels = frame.iloc[:, position]
    if labels.dtype.kind != "O" or labels.hasnans:
        return frame
    _, first_rows, batch_of_row = np.unique(numbers, return_index=True, return_inverse=True)
    return frame.assign(**{str(labels.name): labels.array[first_rows[batch_of_row]]})


def _breaks(study: Study, rows: Dataset, numbers: Ints, order: Ints) -> tuple[int, ...]:
    """Return where the rows must be divided, once they are in this order, for each batch to form one point.

    Those are the earlier divisions, the start of a batch that has the name of the one before it, and the end of
    loaded rows that are interleaved or mostly unlabelled, since their labels are read in another way.
    """
    n_charted = len(study.new_data or ())
    ordered = numbers[order]
    first_rows = np.unique(ordered, return_index=True)[1]
    new_positions = np.argsort(order)
    breaks = {
        int(first_rows[numbers[row]]) for row in rows.breaks if row < n_charted and numbers[row] != numbers[row - 1]
    }
    breaks |= {int(new_positions[row]) for row in rows.breaks if row < n_charted and numbers[row] == numbers[row - 1]}

    labels = rows.frame.iloc[order, find_columns(rows.frame.columns, [study.subgroup])[0]]
    names = pd.factorize(labels.astype(str))[0]
    for product_rows in rows_by_value(rows.taken(order), study.by).values():
        is_namesake = (np.diff(ordered[product_rows]) != 0) & (np.diff(names[product_rows]) == 0)
        breaks |= {int(row) for row in product_rows[1:][is_namesake] if order[row] >= n_charted}

    if n_charted:
        n_points = len(new_data_of(study).points())
        last_part = slice(max(rows.breaks, default=0), n_charted)
        is_interleaved = (np.diff(numbers[last_part]) < 0).any()
        if n_points < len(first_rows) and (is_interleaved or labels.iloc[last_part].hasnans):
            breaks.add(int(first_rows[n_points:].min()))
    return tuple(sorted(breaks - {0}))
