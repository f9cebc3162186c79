"""Which rows of a further file are loaded already."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ..base.clock import clock_column, may_repeat, span_of
from ..base.inputs import Bools, Ints, matched, name_key
from .other_cells import are_distinct, other_cells, plain_spelling

_CONVINCING = 3  # equal rows in sequence that show an overlap, where there are no times and rows may repeat
_JUDGED_ROWS = 5_000  # the latest rows, which show whether readings repeat


@dataclass(frozen=True, eq=False)
class Overlap:
    """By row of the further file. A row that is none of these is new.

    `known` rows are loaded already. The others have a `twin`, the position of the loaded row with their time, or -1:
    they `complete` its empty cells, or `differ` from it. `older` rows are not loaded, but come before the last that is.
    """

    known: Bools
    complete: Bools
    differ: Bools
    older: Bools
    twin: Ints

    @property
    def doubtful(self) -> Bools:
        return self.differ | self.older

    @property
    def new(self) -> Bools:
        return ~(self.known | self.complete | self.doubtful)


def times_of(frame: pd.DataFrame) -> np.ndarray | None:
    return None if (name := clock_column(frame)) is None else frame[name].to_numpy()


def shared_times(loaded: pd.DataFrame, more: pd.DataFrame) -> tuple[np.ndarray | None, np.ndarray | None]:
    """From one column of both. The further file says which, since the time of its export stands still within it."""
    names = [name for name in more if name in loaded and more[name].dtype.kind == loaded[name].dtype.kind == "M"]
    if len(names) < 2:
        return times_of(loaded[names] if names else loaded), times_of(more[names] if names else more)
    name = clock_column((more if more[names].nunique().max() > 1 else loaded)[names])
    return loaded[name].to_numpy(), more[name].to_numpy()


def _hashes(values: np.ndarray) -> np.ndarray:
    return pd.util.hash_pandas_object(
        pd.DataFrame(np.where(np.isnan(values), np.nan, values + 0.0)), index=False
    ).to_numpy()


def _variables(loaded: pd.DataFrame, required: Sequence[str]) -> list[str]:
    keys = set(map(name_key, required))
    return [str(name) for name, dtype in loaded.dtypes.items() if dtype.kind in "iuf" and name_key(name) in keys]


def _all_new(rows: int) -> Overlap:
    known, complete, differ, older = np.zeros((4, rows), dtype=bool)
    return Overlap(known, complete, differ, older, np.full(rows, -1))


def overlap_of(loaded: pd.DataFrame, more: pd.DataFrame, required: Sequence[str]) -> Overlap:
    """Match rows by their times if both tables have some, and otherwise by their cells in sequence.

    A row is known only if all of it is: its time, its readings, its serial number and its other labels.
    """
    if not len(loaded):
        return _all_new(len(more))
    variables = _variables(loaded, required)
    old_times, times = shared_times(loaded, more)
    if old_times is None or times is None or np.isnat(times).all() or np.isnat(old_times).all():
        return _overlap_in_sequence(loaded, more, variables)

    found = _all_new(len(more))
    _match_by_time(found, loaded, more, required, old_times, times)
    _match_rows_without_times(found, loaded, more, variables, old_times, times)
    latest = span_of(old_times)[1]
    older = found.older
    older[:] = (times < latest) & ~(found.known | found.complete | found.differ)
    if older.any():
        older[older] = ~(may_repeat(times[older]) & (times[older] >= latest.astype("datetime64[h]")))
    return found


def overlap_among(loaded: pd.DataFrame, more: pd.DataFrame, required: Sequence[str], chosen: Bools) -> Overlap:
    """Match only the `chosen` rows of the further file. The others count as new."""
    found = _all_new(len(more))
    if chosen.any():
        part = overlap_of(loaded, more[chosen], required)
        for marks in fields(Overlap):
            getattr(found, marks.name)[chosen] = getattr(part, marks.name)
    return found


def repeats_readings(loaded: pd.DataFrame, more: pd.DataFrame, required: Sequence[str]) -> bool:
    """Return whether the readings of the further rows overlap the loaded ones, whatever their times."""
    variables = _variables(loaded, required)
    old = _hashes(matched(loaded.iloc[-max(len(more), _JUDGED_ROWS) :], variables))
    return are_distinct(old) and _reach(old, _hashes(matched(more, variables))) > 0


def _overlap_in_sequence(loaded: pd.DataFrame, more: pd.DataFrame, variables: list[str]) -> Overlap:
    others = other_cells(loaded, more, variables, np.arange(len(loaded)), np.arange(len(more)))
    if _last_cell_was_cut(loaded, more, variables):
        others = other_cells(loaded, more.iloc[:, :-1], variables, np.arange(len(loaded)), np.arange(len(more)))
    old_values = matched(loaded, variables)
    values = matched(more, variables)
    old = _hashes(np.c_[old_values, others.old])
    new = _hashes(np.c_[values, others.new])
    reach = _reach(old, new)
    if others.names:
        # A run of varied readings does not come twice by chance, so these may be loaded rows with other labels.
        old_readings = _hashes(old_values)
        relabelled = _reach(old_readings, _hashes(values))
        if relabelled >= _CONVINCING and are_distinct(old_readings):
            reach = max(reach, relabelled)
    found = _all_new(len(more))
    found.known[:reach] = np.isin(new[:reach], old)
    found.older[:reach] = ~found.known[:reach]
    return found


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
    found: Overlap,
    loaded: pd.DataFrame,
    more: pd.DataFrame,
    required: Sequence[str],
    old_times: np.ndarray,
    times: np.ndarray,
) -> None:
    """Mark the rows in `found` that have a loaded time."""
    near = np.flatnonzero((old_times >= np.nanmin(times)) | np.isnat(old_times))
    early = np.flatnonzero(~(times > np.nanmax(old_times)))
    if not (len(near) and len(early)):
        return
    variables = _variables(loaded, required)
    labels = _group_labels(loaded, more, variables, required)
    others = other_cells(loaded, more, variables, near, early)
    if near[-1] == len(loaded) - 1 and _last_cell_was_cut(loaded, more[times == old_times[-1]], variables):
        others.old[-1, [name == more.columns[-1] for name in others.names]] = np.nan
    old_values = matched(loaded.iloc[near], variables)
    values = matched(more.iloc[early], variables)
    old_cells = np.c_[old_values, others.old]
    cells = np.c_[values, others.new]
    old_serials = others.old[:, others.is_serial]
    serials = others.new[:, others.is_serial]
    old = _keys("old", _moments(loaded.iloc[near], old_times[near], labels), old_cells, old_serials)
    new = _keys("new", _moments(more.iloc[early], times[early], labels), cells, serials)

    same = _paired(old, new, ["time", "hash"])
    found.known[early[same["new"]]] = True
    old = old.drop(same["old"])
    old = old[~np.isnat(old_times[near[old["old"]]])]
    new = new.drop(same["new"])
    if not (len(old) and len(new)):
        return
    pairs = _twins(old, new, ["time", "serial"], old_cells, cells)
    if others.is_serial.any():  # one of the two rows may lack its serial number
        rest = _twins(old.drop(pairs["old"]), new.drop(pairs["new"]), ["time"], old_cells, cells)
        pairs = pd.concat([pairs, rest[_agree(old_serials[rest["old"]], serials[rest["new"]])]])

    rows = early[pairs["new"]]
    agree = _agree(old_cells[pairs["old"]], cells[pairs["new"]])
    adds = (np.isnan(old_cells[pairs["old"]]) & ~np.isnan(cells[pairs["new"]])).any(axis=1)
    # Another item can have a loaded time: the latest may go on in the further file, or the clocks go back.
    latest = span_of(old_times)[1]
    changes = old_values[pairs["old"]] - values[pairs["new"]]
    unlike = 2 * (np.abs(changes) > 0).sum(axis=1) > np.isfinite(changes).sum(axis=1)
    begins_there = np.nanmin(times) == latest < np.nanmax(times)
    goes_on = (times[rows] == latest) & (unlike & begins_there | (not are_distinct(old_times)))
    has_same_serial = (old_serials[pairs["old"]] == serials[pairs["new"]]).any(axis=1)
    found.twin[rows] = near[pairs["old"]]
    found.known[rows] = agree & ~adds
    found.complete[rows] = agree & adds
    found.differ[rows] = ~agree & (has_same_serial | ~goes_on & ~may_repeat(times[rows]))


def _keys(side: str, moments: np.ndarray, cells: np.ndarray, serials: np.ndarray) -> pd.DataFrame:
    serial = _hashes(serials) if serials.shape[1] else 0
    return pd.DataFrame({"time": moments, "hash": _hashes(cells), "serial": serial, side: range(len(cells))})


def _match_rows_without_times(
    found: Overlap,
    loaded: pd.DataFrame,
    more: pd.DataFrame,
    variables: list[str],
    old_times: np.ndarray,
    times: np.ndarray,
) -> None:
    """Mark the rows in `found` that were loaded without their times. Their times must fit where they were loaded."""
    untimed = np.flatnonzero(np.isnat(old_times))
    fresh = np.flatnonzero(found.new & ~np.isnat(times))
    if not (len(untimed) and len(fresh)):
        return
    others = other_cells(loaded, more, variables, untimed, fresh)
    old = _hashes(np.c_[matched(loaded.iloc[untimed], variables), others.old])
    new = _hashes(np.c_[matched(more.iloc[fresh], variables), others.new])
    if not (others.is_serial.any() or are_distinct(_hashes(matched(loaded.iloc[-_JUDGED_ROWS:], variables)))):
        new = new[: _reach(old, new)]  # coarse readings agree by chance, so only a run of them counts
    pairs = _paired(
        pd.DataFrame({"hash": old, "old": untimed}), pd.DataFrame({"hash": new, "new": fresh[: len(new)]}), ["hash"]
    )
    twins = pairs["old"].to_numpy()
    rows = pairs["new"].to_numpy()
    before = pd.Series(old_times).ffill().to_numpy()[twins]
    after = pd.Series(old_times).bfill().to_numpy()[twins]
    fits = ~(times[rows] < before) & ~(times[rows] > after)
    found.twin[rows[fits]] = twins[fits]
    found.complete[rows[fits]] = True


def _group_labels(
    loaded: pd.DataFrame, more: pd.DataFrame, variables: Sequence[str], required: Sequence[str]
) -> list[str]:
    """Lots, machines and the like. Rows that differ in one are different items, whatever their times."""
    shared = [name for name in loaded.columns if name in more.columns and name not in variables]
    numbered = [name for name in shared if loaded[name].dtype.kind == more[name].dtype.kind == "i"]
    return [
        name for name in shared if name in required or name in numbered and not are_distinct(loaded[name].to_numpy())
    ]


def _moments(rows: pd.DataFrame, times: np.ndarray, labels: list[str]) -> np.ndarray:
    return pd.util.hash_pandas_object(rows[labels].astype(str).assign(_time=times), index=False).to_numpy()


def _paired(old: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Rows with equal keys, each used once: the first with the first, and so on."""
    old, new = (frame.assign(turn=frame.groupby(keys).cumcount()) for frame in (old, new))
    return old.merge(new, on=[*keys, "turn"])


def _agree(was: np.ndarray, now: np.ndarray) -> Bools:
    return np.asarray(((was == now) | np.isnan(was) | np.isnan(now)).all(axis=1))


def _twins(
    old: pd.DataFrame, new: pd.DataFrame, keys: list[str], old_values: np.ndarray, values: np.ndarray
) -> pd.DataFrame:
    """Rows with equal keys. A file may hold only the later of several, so those that agree from the end come first."""
    last = _paired(old[::-1], new[::-1], keys)
    last = last[_agree(old_values[last["old"]], values[last["new"]])]
    return pd.concat([last, _paired(old.drop(last["old"]), new.drop(last["new"]), keys)])


def _reach(old: np.ndarray, new: np.ndarray) -> int:
    """How many of the further rows lead up to the last loaded one, or lie wholly among the loaded."""
    least = 1 if are_distinct(old) and len(old) >= _CONVINCING else _CONVINCING
    for j in np.flatnonzero(new == old[-1])[::-1]:
        shared = min(j + 1, len(old))
        equal = (new[j + 1 - shared : j + 1] == old[len(old) - shared :])[::-1]
        if equal.all() and shared >= least or shared >= _CONVINCING and equal[:_CONVINCING].all() and least == 1:
            return int(j) + 1
    end = int(np.flatnonzero(np.isin(new, old)).max(initial=-1)) + 1  # a file from before the latest that was added
    run = new[max(end - _CONVINCING, 0) : end]
    if least == 1 and len(set(run)) == _CONVINCING and _in_sequence(old, run):
        return end
    recent = np.intersect1d(new, old[-2 * len(new) :])  # out of sequence, if a loaded row was corrected since
    if least == 1 and len(recent) >= max(_CONVINCING, min(len(old), end) / 2):
        return end
    starts = np.flatnonzero(old[: max(len(old) - len(new) + 1, 0)] == new[0])
    return len(new) if len(new) >= least and any((old[i : i + len(new)] == new).all() for i in starts) else 0


def _in_sequence(old: np.ndarray, run: np.ndarray) -> bool:
    return any(np.array_equal(old[i : i + len(run)], run) for i in np.flatnonzero(old == run[0]))
