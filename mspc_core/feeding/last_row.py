"""The last loaded row may have been caught half-written. A further file then has all of it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..base.inputs import matched, name_key
from ..rows.dataset import Dataset
from ..rows.overlap import shared_times
from ..study.study import Study


def made_whole(study: Study, loaded: Dataset, more: Dataset) -> tuple[Dataset, Dataset]:
    """Where lines are matched by a part's number, the last part may go on in `more`. Both then get all of it."""
    key, names = study.reading.arrangement.key, list(study.variables)
    if not (key and len(loaded) and all({key, *names} <= set(data.frame) for data in (loaded, more))):
        return loaded, more
    same = np.flatnonzero(more.frame[key].astype(str) == str(loaded.frame[key].iloc[-1]))
    if loaded.frame[key].dtype.kind == "M" or not len(same):
        return loaded, more
    rows = len(loaded) - 1, int(same[-1])
    was, now = (data.frame.loc[[row], names].to_numpy(float)[0] for data, row in zip((loaded, more), rows, strict=True))
    if not np.isnan(was).any() or (np.abs(was - now) > 0).any():
        return loaded, more
    whole = np.where(np.isnan(was), now, was)
    gains = (np.isnan(was) & ~np.isnan(now)).any()
    return _with_row(loaded, rows[0], names, whole) if gains else loaded, _with_row(more, rows[1], names, whole)


def with_all_digits(study: Study, loaded: Dataset, more: Dataset) -> Dataset:
    """If the last value was cut amid its digits, `more` has that row with one value that only goes on from it."""
    names = [name for name in loaded.frame if name_key(name) in map(name_key, study.variables)]
    if len(loaded) < 2 or not len(more) or not names or any(more.column(name) is None for name in names):
        return loaded
    (before, was), values = matched(loaded.frame[-2:], names), matched(more.frame, names)
    differs = (values != was) & ~(np.isnan(values) & np.isnan(was))
    old_times, times = shared_times(loaded.frame, more.frame)
    if old_times is None or times is None:
        is_it = np.r_[False, np.isclose(values[:-1], before, 0, 0, equal_nan=True).all(axis=1)]
    else:
        is_it = times == old_times[-1]
    if (is_it & ~differs.any(axis=1)).any():
        return loaded
    last = len(names) - 1 if study.reading.arrangement.shape != "long" else None
    for row in np.flatnonzero(is_it & (differs.sum(axis=1) == 1)):
        j = int(differs[row].argmax())
        if last in (j, None) and f"{values[row, j]:.15g}".startswith(f"{was[j]:.15g}"):
            if not _looks_cut(was[j], values[row, j], loaded.frame[names[j]].iloc[:-1]):
                continue
            return _with_row(loaded, len(loaded) - 1, names, values[row])
    return loaded


def _looks_cut(was: float, now: float, earlier: pd.Series) -> bool:
    """Return whether `now` only adds decimals, or is the likelier reading. A usual 10 is no cut 1000."""
    usual = earlier.median()
    return bool(abs(now - was) < 1 or abs(now - usual) < abs(was - usual))


def _with_row(data: Dataset, row: int, names: list[str], values: np.ndarray) -> Dataset:
    frame = data.frame.astype(dict.fromkeys(names, float))
    frame.loc[row, names] = values
    return replace(data, frame=frame)
