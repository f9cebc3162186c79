"""The rows that a user leaves out or keeps, described so that they are found in tomorrow's file too.

A row is known by its cells, and never by its line number, since another file may have a measurement on that line.
A pattern lists a row's first cells as text, and "" matches any cell. So ("", "Retest") matches every row whose second
cell is "Retest".
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.phrases import count
from .cell_text import TEXT, cell_kind, row_texts, text_of
from .cells import as_text
from .layout import HEAD_ROWS
from .numbers import without_digits
from .raw import RawTable

Pattern = tuple[str, ...]
LEFT_OUT = "left out by you"  # The reason in `Table.skipped`.
LAST_ROWS = 12  # The rows at the end of a file that a user can see and choose.

_RARE_SHARE = 0.2  # A label is unusual if at most this share of the rows has one like it.
_CELLS_QUOTED = 3  # The cells of a pattern that a note shows.


def checked_patterns(option: str, given: Sequence[str | Sequence[str]] | None) -> tuple[Pattern, ...]:
    """Return an option of `read_table` as patterns. A single text stands for a row's first cell."""
    if given is None:
        return ()
    error = InputError(f"{option} must list labels, or lists of a row's first cells, as in ['Retest'].")
    if not isinstance(given, list | tuple):
        raise error
    patterns = []
    for item in given:
        cells = [item] if isinstance(item, str) else item
        if not isinstance(cells, list | tuple) or not all(isinstance(cell, str) for cell in cells):
            raise error
        pattern = tuple(map(text_of, cells))
        if not any(pattern):
            raise error
        patterns.append(pattern)
    return tuple(patterns)


def matching_rows(body: pd.DataFrame, patterns: Sequence[Pattern]) -> np.ndarray:
    """Return the positions of the rows that match any of the patterns, in order."""
    matches = np.empty(0, dtype=int)
    for pattern in patterns:
        if len(pattern) > body.shape[1]:
            continue
        rows = np.arange(len(body))
        for column, text in enumerate(pattern):
            if text:
                rows = rows[_reads(body.iloc[rows, column], text)]
        matches = np.union1d(matches, rows)
    return matches


def _reads(cells: pd.Series, text: str) -> np.ndarray:
    """Return which cells read so. A column that was text in one file may be numbers in the next."""
    if cells.dtype.kind in "iuf":
        number = pd.to_numeric(text.replace(",", "."), errors="coerce")
        return np.asarray(cells == number)
    return np.asarray(as_text(cells.astype(object)) == text)


def leave_out_rows(raw: RawTable, patterns: Sequence[Pattern]) -> None:
    """Move the rows that match from `raw.body` to `raw.skipped`, and note them."""
    for pattern in patterns:
        rows = matching_rows(raw.body, [pattern])
        if not len(rows):
            continue
        raw.skipped |= dict.fromkeys(raw.line_numbers()[rows].tolist(), LEFT_OUT)
        raw.body = raw.body.drop(raw.body.index[rows]).reset_index(drop=True)
        raw.notes.append(f"Left out {count(len(rows), 'row')} with “{describe_pattern(pattern)}”, as you chose.")


def describe_pattern(pattern: Pattern) -> str:
    """Return a pattern's first cells, as a note shows them."""
    cells = [cell for cell in pattern if cell]
    if len(cells) > _CELLS_QUOTED:
        cells = [*cells[:_CELLS_QUOTED], "…"]
    return "; ".join(cells)


def edge_rows(raw: RawTable) -> pd.DataFrame:
    """Return the first and the last rows of the raw body, with their line numbers as the index."""
    n_rows = len(raw.body)
    rows = np.union1d(np.arange(min(HEAD_ROWS, n_rows)), np.arange(max(0, n_rows - LAST_ROWS), n_rows))
    return raw.body.iloc[rows].set_axis(raw.line_numbers()[rows])


@dataclass(frozen=True, eq=False)
class EdgeRows:
    """A file's first and last rows under its header, by line number, and the positions of its measurement columns."""

    cells: pd.DataFrame
    measurements: Collection[int]

    def pattern(self, line: int) -> Pattern:
        """Return the pattern for a line: its label if it has an unusual one, and otherwise all of its cells."""
        row = row_texts(self.cells.loc[[line]].astype(object).iloc[0])
        for column, text in enumerate(row):
            if self._is_unusual_label(column, text):
                return (*[""] * column, text)
        return tuple(row)

    def matches(self, pattern: Pattern, line: int) -> bool:
        """Return whether the pattern matches the row on this line."""
        return bool(len(matching_rows(self.cells.loc[[line]], [pattern])))

    def _is_unusual_label(self, column: int, text: str) -> bool:
        """Return whether a word stands where the other rows have their times or serial numbers.

        A result such as "NG" or "Overflow" is no such label. Leaving out all later rows with it would hide faults.
        """
        if cell_kind(text) != TEXT or (column and column in self.measurements):
            return False
        labels = as_text(self.cells.iloc[:, column].astype(object)).dropna()
        tells_rows_apart = 2 * labels.nunique() > len(self.cells)
        letters = without_digits(text)
        n_alike = sum(without_digits(label) == letters for label in labels)
        return bool(tells_rows_apart and n_alike <= max(1, _RARE_SHARE * len(self.cells)))
