"""The text of a raw cell, and its kind: empty, a number, a date, a placeholder or text."""

from collections.abc import Iterable, Sequence

import pandas as pd

from .dates import is_date
from .numbers import is_number, is_placeholder, looks_like_unit

Row = Sequence[object]

# The kinds of cell. Each is one letter, so that the kinds of a row form a string.
EMPTY = "e"
NUMBER = "n"
DATE = "d"
PLACEHOLDER = "p"  # "n/a" and the like, in place of a measurement.
TEXT = "t"


def text_of(cell: object) -> str:
    """Return a cell as text with tidy spaces. None and NaN give "", and 7.0 gives "7"."""
    if isinstance(cell, float):
        if cell != cell:  # NaN
            return ""
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        return str(cell)
    if cell is None:
        return ""
    visible = str(cell).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(visible.split())


def row_texts(cells: Iterable[object]) -> list[str]:
    """Return the text of each cell in a row of a raw body, where pandas has several ways to mark an empty one."""
    return ["" if cell is pd.NaT or cell is pd.NA else text_of(cell) for cell in cells]


def words_of(cells: Iterable[object]) -> list[str]:
    """Return the text of a row's filled cells."""
    return [text for text in row_texts(cells) if text]


def cell_kind(cell: object) -> str:
    """Return the kind of a cell: EMPTY, NUMBER, DATE, PLACEHOLDER or TEXT."""
    if not text_of(cell):
        return EMPTY
    if is_number(cell):
        return NUMBER
    if is_date(cell):
        return DATE
    if is_placeholder(cell):
        return PLACEHOLDER
    return TEXT


def is_units_row(cells: Row) -> bool:
    """Return whether the row has only text, at least half of which is units."""
    kinds = set(map(cell_kind, cells))
    words = words_of(cells)
    only_text = TEXT in kinds and kinds <= {EMPTY, TEXT, PLACEHOLDER}
    return only_text and 2 * sum(map(looks_like_unit, words)) >= len(words)


def is_rule(cells: Row) -> bool:
    """Return whether the row is empty, or only a line such as "-----"."""
    return not "".join(map(text_of, cells)).strip("-=")
