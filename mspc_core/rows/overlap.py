"""Find which rows of a further file are already loaded.

Throughout, `loaded` and "old" refer to the loaded rows, and `more` and "new" to those of the further file.
`required` names the columns that the study uses.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ..base.clock import clock_column, may_repeat, span_of
from ..base.inputs import Bools, Ints, matched, name_key
from .other_cells import are_distinct, other_cells, plain_spelling

FILE_COLUMN = "File name"  # Where each file is one batch, this column is added to name the batches.
_CONVINCING = 3  # So many equal rows in sequence show an overlap, where there are no times and rows may repeat.
_JUDGED_ROWS = 5_000  # So many of the latest rows show whether readings repeat.


@dataclass(frozen=True, eq=False)
class Overlap:
    """How each row of a further file relates to the loaded rows. A row that is in no mask is new.

    Attributes
    ----------
    known
        The row is already loaded.
    complete
        The row fills empty cells of its twin, and agrees with it otherwise.
    differ
        The row contradicts its twin.
    older
        The row is not loaded, but comes before the last row that is.
    twin
        The position of the loaded row that has the same time, or -1.
    """

    known: Bools
    complete: Bools
    differ: Bools
    older: Bools
    twin: Ints

    @property
    def doubtful(self) -> Bools:
        """The rows that the user must decide about."""
        return self.differ | self.older

    @property
    def new(self) -> Bools:
        """The rows that can simply be added."""
        return ~(self.known | self.complete | self.doubtful)


def times_of(frame: pd.DataFrame) -> np.ndarray | None:
    """Return the times in the frame's clock column, or None if it has no column of times."""
    name = clock_column(frame)
    return None if name is None else frame[name].to_numpy()


def shared_times(loaded: pd.DataFrame, more: pd.DataFrame) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return the times of both tables, from a column that they share if there is one.

    Among several, the further file decides, because the time of its export stands still within it.
    """
    names = [name for name in more if name in loaded and more[name].dtype.kind == loaded[name].dtype.kind == "M"]
    if not names:
        return times_of(loaded), times_of(more)
    name = names[0]
    if len(names) > 1:
        deciding_table = more if more[names].nunique().max() > 1 else loaded
        name = clock_column(deciding_table[names])
    return loaded[name].to_numpy(), more[name].to_numpy()


def _hashes(values: np.ndarray) -> np.ndarray:
    """Return a hash of each row of numbers. All NaNs hash alike, and so do 0.0 and -0.0."""
    canonical = np.where(np.isnan(values), np.nan, values + 0.0)
    return pd.util.hash_pandas_object(pd.DataFrame(canonical), index=False).to_numpy()


def _variables(loaded: pd.DataFrame, required: Sequence[str]) -> list[str]:
    """Return the required columns that hold numbers, under their loaded names."""
    keys = set(map(name_key, required))
    return [str(name) for name, dtype in loaded.dtypes.items() if dtype.kind in "iuf" and name_key(name) in keys]


def _all_new(rows: int) -> Overlap:
    known, complete, differ, older = np.zeros((4, rows), dtype=bool)
    return Overlap(known, complete, differ, older, np.full(rows, -1))


def overlap_of(loaded: pd.DataFrame, more: pd.DataFrame, required: Sequence[str]) -> Overlap:
    """Match rows by their times if both tables have some, and otherwise by their cells in sequence.

    A row is known only if all of it is: its time, its readings, its serial number and its other labels.
    Where each file is a batch, only rows of the same file are compared, since batches may share their times.
    """
    if FILE_COLUMN in required and FILE_COLUMN in loaded and FILE_COLUMN in more:
        return _overlap_by_file(loaded, more, required)
    return _overlap_of_rows(loaded, more, required)


def _overlap_by_file(loaded: pd.DataFrame, more: pd.DataFrame, required: Sequence[str]) -> Overlap:
    """Match the rows of each further file with the loaded rows that have its name in `FILE_COLUMN`."""
    overlap = _all_new(len(more))
    namesakes = np.flatnonzero(loaded[FILE_COLUMN].isin(more[FILE_COLUMN].unique()))
    loaded_names = loaded[FILE_COLUMN].iloc[namesakes]
    for name in loaded_names.dropna().unique():
        old_rows = namesakes[(loaded_names == name).to_numpy()]
        in_file = (more[FILE_COLUMN] == name).to_numpy()
        part = _overlap_of_rows(loaded.iloc[old_rows], more[in_file], required)
        part.twin[:] = np.where(part.twin < 0, -1, old_rows[part.twin])
        _set_rows(overlap, in_file, part)
    return overlap


def _set_rows(overlap: Overlap, rows: Bools, part: Overlap) -> None:
    """Copy `part`, which is the overlap of some `rows`, into the overlap of all rows."""
    for attribute in fields(Overlap):
        getattr(overlap, attribute.name)[rows] = getattr(part, attribute.name)


def _overlap_of_rows(loaded: pd.DataFrame, more: pd.DataFrame, required: Sequence[str]) -> Overlap:
    if not len(loaded):
        return _all_new(len(more))
    variables = _variables(loaded, required)
    old_times, times = shared_times(loaded, more)
    if old_times is None or times is None or np.isnat(times).all() or np.isnat(old_times).all():
        return _overlap_in_sequence(loaded, more, variables)

    overlap = _all_new(len(more))
    _match_by_time(overlap, loaded, more, required, old_times, times)
    _match_rows_without_times(overlap, loaded, more, variables, old_times, times)
    _, latest = span_of(old_times)
    older = (times < latest) & ~(overlap.known | overlap.complete | overlap.differ)
    if older.any():
        # If the clocks went back during the last loaded hour, an earlier time in that hour can be a later row.
        in_repeated_hour = may_repeat(times[older]) & (times[older] >= latest.astype("datetime64[h]"))
        older[older] = ~in_repeated_hour
    overlap.older[:] = older
    return overlap


def overlap_among(loaded: pd.DataFrame, more: pd.DataFrame, required: Sequence[str], chosen: Bools) -> Overlap:
    """Match only the `chosen` rows of the further file. The others count as new."""
    overlap = _all_new(len(more))
    if chosen.any():
        _set_rows(overlap, chosen, overlap_of(loaded, more[chosen], required))
    return overlap


def repeats_readings(loaded: pd.DataFrame, more: pd.DataFrame, required: Sequence[str]) -> bool:
    """Return whether the readings of the further rows overlap the loaded ones, whatever their times."""
    variables = _variables(loaded, required)
    old = _hashes(matched(loaded.iloc[-max(len(more), _JUDGED_ROWS) :], variables))
    return are_distinct(old) and _overlap_length(old, _hashes(matched(more, variables))) > 0


def _overlap_in_sequence(loaded: pd.DataFrame, more: pd.DataFrame, variables: list[str]) -> Overlap:
    """Match rows without times: the further file overlaps as far as it repeats a run of the loaded rows."""
    compared = more.iloc[:, :-1] if _last_cell_was_cut(loaded, more, variables) else more
    others = other_cells(loaded, compared, variables, np.arange(len(loaded)), np.arange(len(more)))
    old_values = matched(loaded, variables)
    values = matched(more, variables)
    old = _hashes(np.c_[old_values, others.old])
    new = _hashes(np.c_[values, others.new])
    length = _overlap_length(old, new)
    if others.names:
        # A run of varied readings does not come twice by chance, so these may be loaded rows with other labels.
        old_readings = _hashes(old_values)
        relabelled_length = _overlap_length(old_readings, _hashes(values))
        if relabelled_length >= _CONVINCING and are_distinct(old_readings):
            length = max(length, relabelled_length)
    overlap = _all_new(len(more))
    overlap.known[:length] = np.isin(new[:length], old)
    overlap.older[:length] = ~overlap.known[:length]
    return overlap


def _last_cell_was_cut(loaded: pd.DataFrame, more: pd.DataFrame, variables: list[str]) -> bool:
    """Return whether the last loaded row was read while its last label was being written, and `more` has all of it."""
    name = more.columns[-1]
    if not len(more) or name in variables or name not in loaded or more[name].dtype.kind == "M":
        return False
    start = plain_spelling(loaded[name].iloc[-1]) or ""
    same = _agree(matched(loaded.iloc[-1:], variables), matched(more, variables))
    labels = [plain_spelling(cell) or "" for cell in more[name][same]]
    return start not in labels and any(label.startswith(start) for label in labels)


def _match_by_time(
    overlap: Overlap,
    loaded: pd.DataFrame,
    more: pd.DataFrame,
    required: Sequence[str],
    old_times: np.ndarray,
    times: np.ndarray,
) -> None:
    """Mark the rows in `overlap` that have a loaded time."""
    # Only rows in the period that both tables cover, and rows without a time, can match.
    old_rows = np.flatnonzero((old_times >= np.nanmin(times)) | np.isnat(old_times))
    new_rows = np.flatnonzero(~(times > np.nanmax(old_times)))
    if not (len(old_rows) and len(new_rows)):
        return
    variables = _variables(loaded, required)
    labels = _group_labels(loaded, more, variables, required)
    others = other_cells(loaded, more, variables, old_rows, new_rows)
    if old_rows[-1] == len(loaded) - 1 and _last_cell_was_cut(loaded, more[times == old_times[-1]], variables):
        others.old[-1, [name == more.columns[-1] for name in others.names]] = np.nan
    old = _Cells.of(matched(loaded.iloc[old_rows], variables), others.old, others.is_serial)
    new = _Cells.of(matched(more.iloc[new_rows], variables), others.new, others.is_serial)
    old_keys = old.match_keys("old", _time_keys(loaded.iloc[old_rows], old_times[old_rows], labels))
    new_keys = new.match_keys("new", _time_keys(more.iloc[new_rows], times[new_rows], labels))

    identical = _paired(old_keys, new_keys, ["time", "hash"])
    overlap.known[new_rows[identical["new"]]] = True
    old_keys = old_keys.drop(identical["old"])
    old_keys = old_keys[~np.isnat(old_times[old_rows[old_keys["old"]]])]
    new_keys = new_keys.drop(identical["new"])
    if not (len(old_keys) and len(new_keys)):
        return

    pairs = _twins(old_keys, new_keys, ["time", "serial"], old.cells, new.cells)
    if others.is_serial.any():  # One of the two rows may lack its serial number.
        rest = _twins(old_keys.drop(pairs["old"]), new_keys.drop(pairs["new"]), ["time"], old.cells, new.cells)
        serials_agree = _agree(old.serials[rest["old"]], new.serials[rest["new"]])
        pairs = pd.concat([pairs, rest[serials_agree]])
    rows = new_rows[pairs["new"]]
    overlap.twin[rows] = old_rows[pairs["old"]]
    _compare_twins(overlap, rows, old.take(pairs["old"]), new.take(pairs["new"]), old_times, times)


@dataclass(frozen=True, eq=False)
class _Cells:
    """Some rows of one table as numbers: their `readings`, all their `cells` but the time, and their `serials`."""

    readings: np.ndarray
    cells: np.ndarray
    serials: np.ndarray

    @classmethod
    def of(cls, readings: np.ndarray, others: np.ndarray, is_serial: Bools) -> "_Cells":
        return cls(readings, np.c_[readings, others], others[:, is_serial])

    def take(self, rows: pd.Series) -> "_Cells":
        return _Cells(self.readings[rows], self.cells[rows], self.serials[rows])

    def match_keys(self, side: str, time_keys: np.ndarray) -> pd.DataFrame:
        """Return the keys on which rows are paired. The column `side`, "old" or "new", holds each row's position."""
        serial = _hashes(self.serials) if self.serials.shape[1] else 0
        positions = range(len(self.cells))
        return pd.DataFrame({"time": time_keys, "hash": _hashes(self.cells), "serial": serial, side: positions})


def _compare_twins(
    overlap: Overlap, rows: Ints, old: _Cells, new: _Cells, old_times: np.ndarray, times: np.ndarray
) -> None:
    """Mark these `rows` of the further file by how their cells, `new`, compare with those of their twins, `old`."""
    agree = _agree(old.cells, new.cells)
    fills_cells = (np.isnan(old.cells) & ~np.isnan(new.cells)).any(axis=1)
    overlap.known[rows] = agree & ~fills_cells
    overlap.complete[rows] = agree & fills_cells

    # Another item can have a loaded time: the latest time may go on in the further file, or the clocks go back.
    _, latest = span_of(old_times)
    changes = old.readings - new.readings
    mostly_changed = 2 * (np.abs(changes) > 0).sum(axis=1) > np.isfinite(changes).sum(axis=1)
    begins_at_latest = np.nanmin(times) == latest < np.nanmax(times)
    times_are_coarse = not are_distinct(old_times)
    continues_latest = (times[rows] == latest) & ((mostly_changed & begins_at_latest) | times_are_coarse)
    may_be_another_item = continues_latest | may_repeat(times[rows])
    has_same_serial = (old.serials == new.serials).any(axis=1)
    overlap.differ[rows] = ~agree & (has_same_serial | ~may_be_another_item)


def _match_rows_without_times(
    overlap: Overlap,
    loaded: pd.DataFrame,
    more: pd.DataFrame,
    variables: list[str],
    old_times: np.ndarray,
    times: np.ndarray,
) -> None:
    """Mark the rows in `overlap` that were loaded without their times. Their times must fit where they were loaded."""
    untimed = np.flatnonzero(np.isnat(old_times))
    unmatched = np.flatnonzero(overlap.new & ~np.isnat(times))
    if not (len(untimed) and len(unmatched)):
        return
    others = other_cells(loaded, more, variables, untimed, unmatched)
    old = _hashes(np.c_[matched(loaded.iloc[untimed], variables), others.old])
    new = _hashes(np.c_[matched(more.iloc[unmatched], variables), others.new])
    if not (others.is_serial.any() or are_distinct(_hashes(matched(loaded.iloc[-_JUDGED_ROWS:], variables)))):
        new = new[: _overlap_length(old, new)]  # Coarse readings agree by chance, so only a run of them counts.
    old_keys = pd.DataFrame({"hash": old, "old": untimed})
    new_keys = pd.DataFrame({"hash": new, "new": unmatched[: len(new)]})
    pairs = _paired(old_keys, new_keys, ["hash"])
    twins = pairs["old"].to_numpy()
    rows = pairs["new"].to_numpy()
    time_before = pd.Series(old_times).ffill().to_numpy()[twins]
    time_after = pd.Series(old_times).bfill().to_numpy()[twins]
    fits = ~(times[rows] < time_before) & ~(times[rows] > time_after)  # A comparison with NaT is false.
    overlap.twin[rows[fits]] = twins[fits]
    overlap.complete[rows[fits]] = True


def _group_labels(
    loaded: pd.DataFrame, more: pd.DataFrame, variables: Sequence[str], required: Sequence[str]
) -> list[str]:
    """Return the columns of lots, machines and the like. Rows that differ in one are different items."""
    shared = [name for name in loaded.columns if name in more.columns and name not in variables]
    numbered = [name for name in shared if loaded[name].dtype.kind == more[name].dtype.kind == "i"]
    return [
        name for name in shared if name in required or (name in numbered and not are_distinct(loaded[name].to_numpy()))
    ]


def _time_keys(rows: pd.DataFrame, times: np.ndarray, labels: list[str]) -> np.ndarray:
    """Return a hash of each row's time together with its group labels."""
    return pd.util.hash_pandas_object(rows[labels].astype(str).assign(_time=times), index=False).to_numpy()


def _paired(old: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Pair the rows that have equal keys. Each is used once: the first with the first, and so on."""
    old = old.assign(occurrence=old.groupby(keys).cumcount())
    new = new.assign(occurrence=new.groupby(keys).cumcount())
    return old.merge(new, on=[*keys, "occurrence"])


def _agree(old: np.ndarray, new: np.ndarray) -> Bools:
    """Return, for each row, whether the cells that are present on both sides are equal."""
    return np.asarray(((old == new) | np.isnan(old) | np.isnan(new)).all(axis=1))


def _twins(
    old: pd.DataFrame, new: pd.DataFrame, keys: list[str], old_cells: np.ndarray, new_cells: np.ndarray
) -> pd.DataFrame:
    """Pair the rows that have equal keys, whether or not their cells agree.

    A file may hold only the later of several such rows, so those that agree when counted from the end come first.
    """
    from_end = _paired(old[::-1], new[::-1], keys)
    from_end = from_end[_agree(old_cells[from_end["old"]], new_cells[from_end["new"]])]
    from_start = _paired(old.drop(from_end["old"]), new.drop(from_end["new"]), keys)
    return pd.concat([from_end, from_start])


def _overlap_length(old: np.ndarray, new: np.ndarray) -> int:
    """Return how many further rows lead up to the last loaded one, or lie wholly among the loaded rows.

    `old` and `new` hold a hash for each row. Where rows often repeat, it takes several equal rows to show an overlap.
    """
    rows_are_distinct = are_distinct(old) and len(old) >= _CONVINCING
    fewest_equal = 1 if rows_are_distinct else _CONVINCING

    # The usual case: the further file holds the last loaded row, and the rows before it agree too.
    for position in np.flatnonzero(new == old[-1])[::-1]:
        stop = int(position) + 1
        n_shared = min(stop, len(old))
        equal = new[stop - n_shared : stop] == old[len(old) - n_shared :]
        if n_shared >= fewest_equal and equal.all():
            return stop
        if rows_are_distinct and n_shared >= _CONVINCING and equal[-_CONVINCING:].all():
            return stop

    if rows_are_distinct:
        # The file may be from before the latest one that was added.
        stop = int(np.flatnonzero(np.isin(new, old)).max(initial=-1)) + 1
        run = new[max(stop - _CONVINCING, 0) : stop]
        if len(set(run)) == _CONVINCING and _contains_run(old, run):
            return stop
        # The rows are out of sequence if a loaded one was corrected since.
        among_recent = np.intersect1d(new, old[-2 * len(new) :])
        if len(among_recent) >= max(_CONVINCING, min(len(old), stop) / 2):
            return stop

    if len(new) >= fewest_equal and _contains_run(old, new):
        return len(new)
    return 0


def _contains_run(hashes: np.ndarray, run: np.ndarray) -> bool:
    last_start = len(hashes) - len(run)
    starts = np.flatnonzero(hashes[: max(last_start + 1, 0)] == run[0])
    return any(np.array_equal(hashes[start : start + len(run)], run) for start in starts)
