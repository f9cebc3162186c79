"""Columns that earlier files show to be measurements, whatever this file holds in them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..base.inputs import name_key
from ..base.phrases import count
from .cells import Conventions, as_text, read_column
from .numbers import is_number
from .precedent import Precedent
from .table import Table, notes_without_column_roles


def with_measurements(
    table: Table, expected: Iterable[str], decimal: str | None, precedent: Precedent | None = None
) -> Table:
    """Return the table with every `expected` column as a variable, even one that was read as text.

    A tag may read “Comm Fail” all through a file. Its words are emptied and listed, and its numbers are kept.
    """
    expected_keys = set(map(name_key, expected))
    text_columns = [
        name for name in table.frame if name_key(name) in expected_keys and table.frame[name].dtype.kind == "O"
    ]
    if not text_columns:
        return table
    frame = table.frame.copy(deep=False)
    unreadable_parts = [table.unreadable]
    notes = notes_without_column_roles(table)
    conventions = Conventions(decimal, day_first=None, mark=None, delimiter=None, precedent=precedent or Precedent())
    for name in text_columns:
        text = as_text(frame[name])
        numbers = text.where(text.map(is_number, na_action="ignore").eq(True))
        values = read_column(name, numbers, conventions).values
        frame[name] = values.astype(float) if values.dtype.kind in "if" else np.nan
        words = text[frame[name].isna()].dropna()
        if len(words):
            unreadable_parts.append(pd.DataFrame({"row": words.index + 1, "column": name, "text": words}))
            notes.append(f"“{name}” reads “{words.iloc[0]}” or the like in {count(len(words), 'row')}: left empty.")
    variables = [name for name in frame if name in text_columns or name in table.variables]
    filled_parts = [part for part in unreadable_parts if len(part)]
    unreadable = pd.concat(filled_parts or unreadable_parts, ignore_index=True)
    return replace(table, frame=frame, variables=variables, unreadable=unreadable, notes=notes)
