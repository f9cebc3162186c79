"""Specification limits that stand in columns beside the measurements, repeated in every row."""

from collections.abc import Sequence

import pandas as pd

from ...base.phrases import quoted
from ..specification import Specification
from .draft import Draft
from .words import LOWER, TARGET, UPPER, says

_SIDES = {"lower": LOWER, "upper": UPPER, "target": TARGET}
_ROWS_PER_VALUE, _MOST_VALUES = 5, 60  # a limit changes only with the product; a measurement changes all the time
Sides = dict[str, str]  # by side, its column


def limit_columns(frame: pd.DataFrame, variables: Sequence[str]) -> dict[str, Sides]:
    """By variable. A column belongs to the variable that its name includes, or else to the nearest on its left, and
    counts only if most of that variable's values lie within the limits."""
    found: dict[str, Sides] = {}
    left = None
    for name, cells in frame.items():
        name = str(name)
        owner = max(
            (each for each in variables if each != name and each.casefold() in name.casefold()), key=len, default=None
        )
        rest = name.casefold().replace(owner.casefold(), "") if owner else name
        side = next((side for side, words in _SIDES.items() if says(words, rest)), None)
        most = max(min(len(frame) // _ROWS_PER_VALUE, _MOST_VALUES), 1)
        if side and cells.dtype.kind in "iuf" and cells.nunique() <= most:
            if owner := owner or left:
                found.setdefault(owner, {}).setdefault(side, name)
        elif name in variables:
            left = name
    return {name: sides for name, sides in found.items() if _bound(frame, name, sides)}


def _bound(frame: pd.DataFrame, name: str, sides: Sides) -> bool:
    lower, upper = (
        frame[sides[side]] if side in sides else sign * float("inf") for side, sign in (("lower", -1), ("upper", 1))
    )
    beyond = (frame[name] < lower) | (frame[name] > upper)
    return bool(sides.keys() - {"target"}) and beyond.mean() < 0.5 and not pd.Series(lower >= upper).any()


def specification_in(rows: pd.DataFrame, sides: Sides) -> Specification | None:
    """None unless these rows agree on it."""
    values = {side: rows[column].dropna().unique() for side, column in sides.items()}
    if any(len(each) > 1 for each in values.values()):
        return None
    return Specification(**{side: float(each[0]) for side, each in values.items() if len(each)})


def take_limit_columns(draft: Draft) -> None:
    """They stay in the table, as labels. Limits that differ by product are taken when the study is set up."""
    for name, sides in limit_columns(draft.frame, draft.variables).items():
        draft.variables = [each for each in draft.variables if each not in sides.values()]
        if limits := specification_in(draft.frame, sides):
            draft.specifications[name] = limits
        draft.steps.append(f"Taken for the specification of “{name}”, and not charted: {quoted(sides.values())}.")
