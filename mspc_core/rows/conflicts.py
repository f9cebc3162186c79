"""What is asked and said when a further file overlaps the loaded rows."""

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.phrases import count, listing
from .overlap import Overlap

CONFLICTS = ("keep", "replace", "add")


class Conflict(InputError):
    """Rows of a further file that contradict the loaded ones, or come before the last. `loaded` are their twins.

    If several do and none of the overlap `agrees`, it `is_wholesale`: the file may be another machine's.
    """

    def __init__(
        self, name: str = "", rows: pd.DataFrame | None = None, loaded: pd.DataFrame | None = None, agrees: bool = False
    ) -> None:
        self.rows, self.loaded = (pd.DataFrame() if each is None else each for each in (rows, loaded))
        self.is_wholesale = len(self.loaded) >= 3 and not agrees
        older = len(self.rows) - len(self.loaded)
        parts = [
            f"{count(len(self.loaded), 'row')} whose time is already loaded with different values"
            * bool(len(self.loaded)),
            f"{count(older, 'row')} from before the last loaded one" * bool(older),
        ]
        super().__init__(
            f"“{name}” has {listing(filter(None, parts))}. Choose whether to keep what is loaded, "
            "replace its values, or add these rows at the end."
        )

    def __copy__(self) -> "Conflict":
        twin = Conflict("", self.rows, self.loaded, not self.is_wholesale)
        twin.args = self.args
        return twin


def account_of(name: str, found: Overlap, adding: np.ndarray, changing: np.ndarray) -> str:
    numbers = {
        "already loaded": found.known,
        "filled in empty cells": found.complete,
        "replaced loaded values": changing & found.differ,
        "left out for contradicting the loaded rows": found.doubtful & ~adding & ~changing,
    }
    rest = listing(f"{int(rows.sum()):,} {what}" for what, rows in numbers.items() if rows.any())
    return (
        f"“{name}” adds {count(int(adding.sum()), 'row') if adding.any() else 'no rows'}{f'; {rest}' if rest else ''}."
    )
