"""Directions, which every diagnosis gives as −1, 0 or 1 per variable, in words."""

import pandas as pd

from ..base.phrases import listing

# A direction d has the name `STATES[d + 1]`.
STATES = ["down", "same", "up"]


def describe(directions: pd.Series) -> str:
    """Return the variables that moved in words, such as "bore up and length down"."""
    moved = (f"{name} {STATES[sign + 1]}" for name, sign in directions.items() if sign)
    return listing(moved) or "no variable moved"
