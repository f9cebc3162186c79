"""What is asked and said when a further file overlaps the loaded rows."""

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.phrases import count, listing
from .overlap import Overlap

CONFLICTS = ("keep", "replace", "add")  # The answers to a conflict. `Dataset.appended` explains them.
_WHOLESALE_ROWS = 3  # With fewer contradicting rows, the file is not suspected of being another machine's.


class Conflict(InputError):
    """Raised when `rows` of a further file contradict the loaded rows, or come before the last of them.

    `loaded` holds the loaded rows that are contradicted. If there are several, and no overlapping row `agrees`,
    the conflict `is_wholesale`: the file may be another machine's.
    """

    def __init__(
        self, name: str = "", rows: pd.DataFrame | None = None, loaded: pd.DataFrame | None = None, agrees: bool = False
    ) -> None:
        self.rows = pd.DataFrame() if rows is None else rows
        self.loaded = pd.DataFrame() if loaded is None else loaded
        n_contradicting = len(self.loaded)
        n_older = len(self.rows) - n_contradicting
        self.is_wholesale = n_contradicting >= _WHOLESALE_ROWS and not agrees
        problems = []
        if n_contradicting:
            problems.append(f"{count(n_contradicting, 'row')} whose time is already loaded with different values")
        if n_older:
            problems.append(f"{count(n_older, 'row')} from before the last loaded one")
        super().__init__(
            f"“{name}” has {listing(problems)}. Choose whether to keep what is loaded, "
            "replace its values, or add these rows at the end."
        )

    def __copy__(self) -> "Conflict":
        duplicate = Conflict("", self.rows, self.loaded, agrees=not self.is_wholesale)
        duplicate.args = self.args
        return duplicate


def account_of(name: str, overlap: Overlap, adding: np.ndarray, changing: np.ndarray) -> str:
    """Return a sentence on what became of a file's rows. The masks mark those added, and those that change a row."""
    rows_by_outcome = {
        "already loaded": overlap.known,
        "filled in empty cells": overlap.complete,
        "replaced loaded values": changing & overlap.differ,
        "left out for contradicting the loaded rows": overlap.doubtful & ~adding & ~changing,
    }
    added = count(int(adding.sum()), "row") if adding.any() else "no rows"
    others = listing(f"{int(rows.sum()):,} {outcome}" for outcome, rows in rows_by_outcome.items() if rows.any())
    if others:
        return f"“{name}” adds {added}; {others}."
    return f"“{name}” adds {added}."
