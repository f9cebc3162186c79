"""The cells of a row beside its time and its variables: serial numbers, other labels, and readings not charted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.clock import clock_column
from ..base.inputs import Bools, Floats, Ints
from ..tables.cell_text import text_of
from .emptied import EMPTIED

_DISTINCT = 0.95  # At least this share of the keys must differ, for a key to identify a row.
_JUDGED_ROWS = 5_000  # So many of the latest rows show whether keys repeat.


def are_distinct(keys: np.ndarray) -> bool:
    """Return whether these times, labels or hashes are varied enough for each to identify a row."""
    keys = keys[-_JUDGED_ROWS:]
    return len(pd.unique(keys)) >= _DISTINCT * len(keys)


@dataclass(frozen=True, eq=False)
class OtherCells:
    """The cells of some loaded rows (`old`) and some further rows (`new`), as numbers that are equal where they are.

    An empty cell is NaN. `is_serial` marks the columns in which each row has a label of its own.
    """

    names: list[str]
    old: Floats
    new: Floats
    is_serial: Bools


def other_cells(
    loaded: pd.DataFrame, more: pd.DataFrame, variables: Sequence[str], old_rows: Ints, new_rows: Ints
) -> OtherCells:
    """Return the other cells of these rows as codes, for the columns that both tables have."""
    shared = [str(name) for name in loaded if name in more and name not in variables and name != EMPTIED]
    dated = [name for name in shared if loaded[name].dtype.kind == more[name].dtype.kind == "M"]
    clock = clock_column(loaded[dated]) if dated else None
    names = [name for name in shared if name != clock and _describes_rows(loaded[name], more[name])]
    old = np.empty((len(old_rows), len(names)))
    new = np.empty((len(new_rows), len(names)))
    for j, name in enumerate(names):
        codes = _codes(loaded[name].iloc[old_rows], more[name].iloc[new_rows])
        old[:, j] = codes[: len(old)]
        new[:, j] = codes[len(old) :]
    return OtherCells(names, old, new, np.array([_is_serial(loaded[name]) for name in names], dtype=bool))


def _describes_rows(loaded: pd.Series, more: pd.Series) -> bool:
    """Return whether a column describes the rows, and not the export.

    The time of an export and its numbering of lines change from one export to the next.
    """
    if "M" in (loaded.dtype.kind, more.dtype.kind):
        return loaded.dtype.kind == more.dtype.kind and more.nunique() > 1
    if more.dtype.kind == "i" and len(more) > 1 and more.min() in (0, 1):
        return not (np.diff(np.sort(more.to_numpy())) == 1).all()
    return True


def _is_serial(cells: pd.Series) -> bool:
    """Return whether most rows have a label in this column, and nearly all of those labels differ."""
    latest = cells.iloc[-_JUDGED_ROWS:]
    labels = latest.dropna()
    holds_whole_floats = cells.dtype.kind == "f" and bool((labels % 1 == 0).all())
    is_label = cells.dtype.kind in "iO" or holds_whole_floats
    return is_label and len(labels) > max(len(latest) / 2, 1) and are_distinct(labels.to_numpy())


def _codes(old: pd.Series, new: pd.Series) -> Floats:
    """Return a code for each cell of `old` and then of `new`. Equal cells have equal codes, and empty ones NaN."""
    if old.dtype.kind == new.dtype.kind != "O":
        codes, _ = pd.factorize(np.r_[old.to_numpy(), new.to_numpy()])
    else:
        cell_codes, distinct = pd.factorize(np.r_[old.to_numpy(dtype=object), new.to_numpy(dtype=object)])
        spellings = np.array([*map(plain_spelling, distinct), None], dtype=object)  # An empty cell's -1 picks None.
        spelling_codes, _ = pd.factorize(spellings)
        codes = spelling_codes[cell_codes]
    return np.where(codes < 0, np.nan, codes)


def plain_spelling(cell: object) -> str | None:
    """Spell a label in one way, since one file's 7 may be another's "007" or 7.0. An empty label is None."""
    text = text_of(cell).strip()
    whole, _, fraction = text.partition(".")
    if (whole + fraction).isdecimal():
        return f"{whole.lstrip('0') or 0}.{fraction.rstrip('0')}".rstrip(".")
    if text.lower() in ("true", "false"):
        return text.lower()
    return text or None
