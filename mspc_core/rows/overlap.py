"""Which rows of a further file are loaded already."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.clock import clock_column, may_repeat, span_of
from ..base.inputs import Bools, Ints, matched, name_key

_CONVINCING = 3  # equal rows in sequence that show an overlap, where there are no times and rows may repeat
_DISTINCT = 0.95  # the share of times, or rows, that must differ for one to identify a row
_JUDGED_ROWS = 5_000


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


def _are_distinct(keys: np.ndarray) -> bool:
    keys = keys[-_JUDGED_ROWS:]
    return len(np.unique(keys)) >= _DISTINCT * len(keys)


def overlap_of(loaded: pd.DataFrame, more: pd.DataFrame, required: Sequence[str]) -> Overlap:
    """Rows are matched by their times if both tables have some, and otherwise by their values in sequence."""
    variables = [name for name in loaded.iloc[:0].select_dtypes("number") if name_key(name) in map(name_key, required)]
    known, complete, differ, older = np.zeros((4, len(more)), dtype=bool)
    twin, (old_times, times) = np.full(len(more), -1), shared_times(loaded, more)
    if not len(loaded):
        return Overlap(known, complete, differ, older, twin)
    if old_times is None or times is None or np.isnat(times).all() or np.isnat(old_times).all():
        old, new = (_hashes(matched(frame, variables)) for frame in (loaded, more))
        reach = _reach(old, new)
        known[:reach] = np.isin(new[:reach], old)
        older[:reach] = ~known[:reach]
        return Overlap(known, complete, differ, older, twin)

    latest = span_of(old_times)[1]
    near = np.flatnonzero((old_times >= np.nanmin(times)) | np.isnat(old_times))
    early = np.flatnonzero(~(times > np.nanmax(old_times)))
    if len(near) and len(early):
        labels = _group_labels(loaded, more, variables, required)
        old_values, values = matched(loaded.iloc[near], variables), matched(more.iloc[early], variables)
        old = pd.DataFrame(
            {
                "time": _moments(loaded.iloc[near], old_times[near], labels),
                "hash": _hashes(old_values),
                "old": range(len(near)),
            }
        )
        new = pd.DataFrame(
            {
                "time": _moments(more.iloc[early], times[early], labels),
                "hash": _hashes(values),
                "new": range(len(early)),
            }
        )
        same = _paired(old, new, ["time", "hash"])
        known[early[same["new"]]] = True
        old, new = old.drop(same["old"]), new.drop(same["new"])
        pairs = _twins(old[~np.isnat(old_times[near[old["old"]]])], new, old_values, values)
        was, now, rows = old_values[pairs["old"]], values[pairs["new"]], early[pairs["new"]]
        agree, adds = _agree(was, now), (np.isnan(was) & ~np.isnan(now)).any(axis=1)
        # Another item can have a loaded time: the latest may go on in the further file, or the clocks go back.
        unlike = 2 * (np.abs(was - now) > 0).sum(axis=1) > np.isfinite(was - now).sum(axis=1)
        begins_there = np.nanmin(times) == latest < np.nanmax(times)
        goes_on = (times[rows] == latest) & (unlike & begins_there | (not _are_distinct(old_times)))
        twin[rows], known[rows], complete[rows] = near[pairs["old"]], agree & ~adds, agree & adds
        differ[rows] = ~agree & ~goes_on & ~may_repeat(times[rows])
    older[:] = (times < latest) & ~(known | complete | differ)
    older[older] = ~(may_repeat(times[older]) & (times[older] >= latest.astype("datetime64[h]")))
    return Overlap(known, complete, differ, older, twin)


def _group_labels(
    loaded: pd.DataFrame, more: pd.DataFrame, variables: Sequence[str], required: Sequence[str]
) -> list[str]:
    """Lots, machines and the like. Rows that differ in one are different items, whatever their times."""
    shared = [name for name in loaded.columns if name in more.columns and name not in variables]
    numbered = [name for name in shared if loaded[name].dtype.kind == more[name].dtype.kind == "i"]
    return [
        name for name in shared if name in required or name in numbered and not _are_distinct(loaded[name].to_numpy())
    ]


def _moments(rows: pd.DataFrame, times: np.ndarray, labels: list[str]) -> np.ndarray:
    return pd.util.hash_pandas_object(rows[labels].astype(str).assign(_time=times), index=False).to_numpy()


def _paired(old: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Rows with equal keys, each used once: the first with the first, and so on."""
    old, new = (frame.assign(turn=frame.groupby(keys).cumcount()) for frame in (old, new))
    return old.merge(new, on=[*keys, "turn"])


def _agree(was: np.ndarray, now: np.ndarray) -> Bools:
    return np.asarray(((was == now) | np.isnan(was) | np.isnan(now)).all(axis=1))


def _twins(old: pd.DataFrame, new: pd.DataFrame, old_values: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    """Rows with equal times. A file may hold only the later of several, so those that agree from the end come first."""
    last = _paired(old[::-1], new[::-1], ["time"])
    last = last[_agree(old_values[last["old"]], values[last["new"]])]
    return pd.concat([last, _paired(old.drop(last["old"]), new.drop(last["new"]), ["time"])])


def _reach(old: np.ndarray, new: np.ndarray) -> int:
    """How many of the further rows lead up to the last loaded one, or lie wholly among the loaded."""
    least = 1 if _are_distinct(old) and len(old) >= _CONVINCING else _CONVINCING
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
