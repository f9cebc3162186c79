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
from .table import Table


def with_measurements(
    table: Table, expected: Iterable[str], decimal: str | None, precedent: Precedent | None = None
) -> Table:
    """A tag may read “Comm Fail” all through a file. Its words are emptied and listed, and its numbers are kept."""
    keys = set(map(name_key, expected))
    names = [name for name in table.frame if name_key(name) in keys and table.frame[name].dtype.kind == "O"]
    if not names:
        return table
    frame, lost, notes = table.frame.copy(deep=False), [table.unreadable], list(table.notes)
    conventions = Conventions(decimal, None, None, None, precedent=precedent or Precedent())
    for name in names:
        text = as_text(frame[name])
        numbers = text.where(text.map(is_number, na_action="ignore").eq(True))
        values = read_column(name, numbers, conventions).values
        frame[name] = values.astype(float) if values.dtype.kind in "if" else np.nan
        if len(words := text[frame[name].isna()].dropna()):
            lost.append(pd.DataFrame({"row": words.index + 1, "column": name, "text": words}))
            notes.append(f"“{name}” reads “{words.iloc[0]}” or the like in {count(len(words), 'row')}: left empty.")
    variables = [name for name in frame if name in names or name in table.variables]
    unreadable = pd.concat([each for each in lost if len(each)] or lost, ignore_index=True)
    notes = [note for note in notes if not note.startswith("Not taken for measurements")]
    return replace(table, frame=frame, variables=variables, unreadable=unreadable, notes=notes)
