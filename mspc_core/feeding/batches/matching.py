"""Which samples of a further table are loaded already.

Only samples with the same batch name are compared, since batches may share their times and even their readings.
A sample's *twin* is the loaded sample that has its time, or else its count, or else its place in the same sequence.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...base.clock import may_repeat
from ...base.inputs import Bools, Floats, Ints, matched
from ...rows.dataset import Dataset
from ...rows.overlap import Overlap
from ...study.study import Study
from .habits import Recording
from .naming import BatchName, restarts, rows_by_name

_CONVINCING = 3  # Where readings repeat, it takes so many different ones in sequence to show an overlap.


@dataclass(frozen=True, eq=False)
class _Samples:
    """The samples of one table, in the forms in which they are compared."""

    by_name: dict[BatchName, Ints]
    readings: Floats
    hashes: Ints
    seconds: Floats | None
    counts: Floats | None

    @classmethod
    def of(cls, study: Study, data: Dataset, recording: Recording) -> "_Samples":
        readings = matched(data.frame, study.variables)
        canonical = np.where(np.isnan(readings), np.nan, readings + 0.0)  # Adding 0 turns −0 into 0.
        hashes = pd.util.hash_pandas_object(pd.DataFrame(canonical), index=False).to_numpy().view(np.int64)
        return cls(rows_by_name(study, data), readings, hashes, recording.seconds(data), recording.counts(data))


def batch_overlap(study: Study, loaded: Dataset, more: Dataset, recording: Recording) -> Overlap:
    """Return how each sample of `more` stands to the loaded ones. None counts as too old, since any may come late."""
    known, complete, differ, older = np.zeros((4, len(more)), dtype=bool)
    namesakes = _namesakes(study, loaded, more)
    if not len(namesakes):
        return Overlap(known, complete, differ, older, np.full(len(more), -1))
    new = _Samples.of(study, more, recording)
    old = _Samples.of(study, loaded.taken(namesakes), recording)
    twins = _twins(old, new, recording)

    rows = np.flatnonzero(twins >= 0)
    old_readings = old.readings[twins[rows]]
    new_readings = new.readings[rows]
    differ[rows] = (np.abs(old_readings - new_readings) > 0).any(axis=1)
    complete[rows] = ~differ[rows] & (np.isnan(old_readings) & ~np.isnan(new_readings)).any(axis=1)
    known[rows] = ~differ[rows] & ~complete[rows]
    twins[rows] = namesakes[twins[rows]]
    return Overlap(known, complete, differ, older, twins)


def in_reference(study: Study, more: Dataset, recording: Recording) -> Bools:
    """Mark the samples that the reference has. New batches are often numbered from 1 again, so a name is no proof."""
    reference = study.reference_data
    if reference is None:
        return np.zeros(len(more), dtype=bool)
    overlap = batch_overlap(study, reference, more, recording)
    is_known = overlap.known | overlap.complete
    if recording.seconds(more) is not None or not recording.readings_repeat or not is_known.any():
        return is_known
    reference_rows = rows_by_name(study, reference)
    for name, rows in rows_by_name(study, more).items():
        if is_known[rows].sum() < len(reference_rows.get(name, ())):  # Only the whole batch is convincing.
            is_known[rows] = False
    return is_known


def _namesakes(study: Study, loaded: Dataset, more: Dataset) -> Ints:
    """Return the loaded rows that have the name of a further batch. Only those are worth comparing."""
    further_names = rows_by_name(study, more)
    shared = [rows for name, rows in rows_by_name(study, loaded).items() if name in further_names]
    return np.sort(np.concatenate([np.arange(0), *shared]))


def _twins(old: _Samples, new: _Samples, recording: Recording) -> Ints:
    """Return the position in `old` of each further sample's twin, or -1."""
    twins = np.full(len(new.hashes), -1)
    for name, old_rows in old.by_name.items():
        new_rows = new.by_name.get(name)
        if new_rows is None:
            continue
        if np.array_equal(old.hashes[old_rows], new.hashes[new_rows]) and _at_same_places(old, new, old_rows, new_rows):
            twins[new_rows] = old_rows  # This is the usual case in a growing file, and is quick.
        elif old.seconds is not None and new.seconds is not None:
            twins[new_rows] = _twins_by_time(old, new, old_rows, new_rows)
        elif old.counts is not None and new.counts is not None:
            twins[new_rows] = _twins_by_count(old, new, old_rows, new_rows, recording)
        else:
            twins[new_rows] = _twins_in_sequence(old.hashes[old_rows], new.hashes[new_rows], old_rows, recording)
    return twins


def _at_same_places(old: _Samples, new: _Samples, old_rows: Ints, new_rows: Ints) -> bool:
    """Return whether two runs of samples have the same times and counts, as far as both tables have those."""
    for old_places, new_places in ((old.seconds, new.seconds), (old.counts, new.counts)):
        if old_places is not None and new_places is not None:
            return np.array_equal(old_places[old_rows], new_places[new_rows])
    return True


def _twins_by_time(old: _Samples, new: _Samples, old_rows: Ints, new_rows: Ints) -> Ints:
    """Pair equal samples first, and then the others that share a time, unless the clocks go back at that time."""
    assert old.seconds is not None
    assert new.seconds is not None
    old_keys = pd.DataFrame({"time": old.seconds[old_rows], "hash": old.hashes[old_rows]}, index=old_rows)
    new_keys = pd.DataFrame({"time": new.seconds[new_rows], "hash": new.hashes[new_rows]})
    twins = _paired(old_keys, new_keys)

    old_times = old_keys.drop(twins[twins >= 0])[["time"]].dropna()
    new_times = new_keys.loc[twins < 0, ["time"]].dropna()
    new_times = new_times[~may_repeat(pd.to_datetime(new_times["time"], unit="s").to_numpy())]
    twins[new_times.index] = _paired(old_times, new_times)
    return twins


def _paired(old_keys: pd.DataFrame, new_keys: pd.DataFrame) -> Ints:
    """Return for each row of `new_keys` the index of an equal row of `old_keys`, or -1. Each is used only once."""
    columns = list(old_keys)
    old_keys = old_keys.assign(turn=old_keys.groupby(columns, dropna=False).cumcount(), twin=old_keys.index)
    new_keys = new_keys.assign(turn=new_keys.groupby(columns, dropna=False).cumcount())
    pairs = new_keys.merge(old_keys, how="left", on=[*columns, "turn"])
    return pairs["twin"].fillna(-1).to_numpy(dtype=np.int64, copy=True)


def _twins_by_count(old: _Samples, new: _Samples, old_rows: Ints, new_rows: Ints, recording: Recording) -> Ints:
    """Pair samples that have the same count, in the loaded batch of their name with which most of them agree.

    A run that agrees with none is a further batch if it has a first sample, and otherwise belongs to the latest.
    """
    assert old.counts is not None
    assert new.counts is not None
    twins = np.full(len(new_rows), -1)
    loaded_batches = np.split(old_rows, restarts(old.counts[old_rows], recording))
    for run in np.split(np.arange(len(new_rows)), restarts(new.counts[new_rows], recording)):
        rows = new_rows[run]
        has_first_sample = (new.counts[rows] <= recording.first_count).any()
        for batch in reversed(loaded_batches):
            _, in_old, in_new = np.intersect1d(old.counts[batch], new.counts[rows], return_indices=True)
            differs = (np.abs(old.readings[batch[in_old]] - new.readings[rows[in_new]]) > 0).any(axis=1)
            agrees = 2 * differs.sum() < len(in_new)
            if agrees or (batch is loaded_batches[-1] and not has_first_sample):
                twins[run] = -1
                twins[run[in_new]] = batch[in_old]
            if agrees or not len(in_new):
                break
    return twins


def _twins_in_sequence(old: Ints, new: Ints, old_rows: Ints, recording: Recording) -> Ints:
    """Pair the further samples with the run of loaded ones that they repeat. `old` and `new` are their hashes.

    A few equal readings show nothing where readings repeat, as in a holding phase, unless they are all the batch has.
    """
    twins = np.full(len(new), -1)
    for start in np.flatnonzero(old == new[0]).tolist():
        n_shared = min(len(old) - start, len(new))
        is_equal = old[start : start + n_shared] == new[:n_shared]
        n_different_readings = len(np.unique(new[:n_shared][is_equal]))
        is_convincing = n_different_readings >= _CONVINCING or not recording.readings_repeat
        if start == 0:  # A growing file starts with the batch, and may have had a few cells corrected since.
            has_all = is_equal.all() and n_shared == len(old)
            overlaps = has_all or (is_convincing and 2 * is_equal.sum() > n_shared)
        else:
            overlaps = is_convincing and is_equal.all()
        if overlaps:
            twins[:n_shared] = old_rows[start : start + n_shared]
            break
    return twins
