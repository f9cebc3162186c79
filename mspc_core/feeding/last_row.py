"""The last loaded row may have been caught half-written. A further file then has all of it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..base.inputs import matched, name_key
from ..rows.dataset import Dataset
from ..rows.emptied import EMPTIED
from ..rows.overlap import shared_times
from ..study.study import Study


def made_whole(study: Study, loaded: Dataset, more: Dataset) -> tuple[Dataset, Dataset]:
    """Return both tables with all the readings of the last loaded part, if that part goes on in `more`.

    This applies only where a part's lines are matched by its number, or come in a report without a time.
    `loaded` is the same object if it gains nothing.
    """
    keys = _part_columns(study, more)
    names = list(study.variables)
    if not (keys and len(loaded)):
        return loaded, more
    if not all({*keys, *names} <= set(data.frame) for data in (loaded, more)):
        return loaded, more
    is_same_part = [more.frame[key].astype(str) == str(loaded.frame[key].iloc[-1]) for key in keys]
    matches = np.flatnonzero(np.logical_and.reduce(is_same_part))
    if any(loaded.frame[key].dtype.kind == "M" for key in keys) or not len(matches):
        return loaded, more

    loaded_row = len(loaded) - 1
    new_row = int(matches[-1])
    old_values = loaded.frame.loc[[loaded_row], names].to_numpy(float)[0]
    new_values = more.frame.loc[[new_row], names].to_numpy(float)[0]
    is_missing = np.isnan(old_values)
    contradicts = (np.abs(old_values - new_values) > 0).any()
    if contradicts or not is_missing.any():
        return loaded, more
    merged = np.where(is_missing, new_values, old_values)
    if (is_missing & ~np.isnan(new_values)).any():
        loaded = _with_row(loaded, loaded_row, names, merged)
    return loaded, _with_row(more, new_row, names, merged)


def _part_columns(study: Study, data: Dataset) -> list[str]:
    """Return the columns that say which part a row is: a long table's key, or the fields of a report's preamble."""
    arrangement = study.reading.arrangement
    if arrangement.shape == "reports":
        return [name for name, dtype in data.frame.dtypes.items() if dtype.kind != "f" and name != EMPTIED]
    return [arrangement.key] if arrangement.key else []


def with_all_digits(study: Study, loaded: Dataset, more: Dataset) -> Dataset:
    """Return `loaded` with its last value mended, if that was cut amid its digits; otherwise the same object.

    `more` then has the same row with one value that differs, and whose digits only go on from the loaded ones.
    """
    names = [name for name in loaded.frame if name_key(name) in map(name_key, study.variables)]
    if len(loaded) < 2 or not len(more) or not names or any(more.column(name) is None for name in names):
        return loaded
    previous_row, last_row = matched(loaded.frame[-2:], names)
    values = matched(more.frame, names)
    differs = (values != last_row) & ~(np.isnan(values) & np.isnan(last_row))

    old_times, times = shared_times(loaded.frame, more.frame)
    if old_times is None or times is None:  # Without times, the row is known by the one before it.
        is_previous_row = np.isclose(values[:-1], previous_row, rtol=0, atol=0, equal_nan=True).all(axis=1)
        is_last_row = np.r_[False, is_previous_row]
    else:
        is_last_row = times == old_times[-1]
    if (is_last_row & ~differs.any(axis=1)).any():
        return loaded

    for row in np.flatnonzero(is_last_row & (differs.sum(axis=1) == 1)):
        column = int(differs[row].argmax())
        old_value = last_row[column]
        new_value = values[row, column]
        # Only the end of a line can be cut. In a long table or a report, each variable has a line of its own.
        ends_line = study.reading.arrangement.shape in ("long", "reports") or column == len(names) - 1
        adds_digits = f"{new_value:.15g}".startswith(f"{old_value:.15g}")
        if ends_line and adds_digits and _looks_cut(old_value, new_value, loaded.frame[names[column]].iloc[:-1]):
            return _with_row(loaded, len(loaded) - 1, names, values[row])
    return loaded


def _looks_cut(old_value: float, new_value: float, earlier: pd.Series) -> bool:
    """Return whether the new value only adds decimals, or is the likelier reading. A usual 10 is not a cut 1000."""
    usual = earlier.median()
    return bool(abs(new_value - old_value) < 1 or abs(new_value - usual) < abs(old_value - usual))


def _with_row(data: Dataset, row: int, names: list[str], values: np.ndarray) -> Dataset:
    frame = data.frame.astype(dict.fromkeys(names, float))
    frame.loc[row, names] = values
    return replace(data, frame=frame)
