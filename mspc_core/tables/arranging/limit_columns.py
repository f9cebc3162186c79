"""Specification limits that stand in columns beside the measurements, repeated in every row."""

from collections.abc import Sequence

import pandas as pd

from ...base.phrases import quoted
from ..specification import Specification
from .draft import Draft
from .words import LOWER, TARGET, UPPER, says

_SIDES = {"lower": LOWER, "upper": UPPER, "target": TARGET}
# A limit changes only with the product, while a measurement changes all the time.
_ROWS_PER_VALUE = 5  # A column of limits has at least so many rows for each distinct value.
_MOST_VALUES = 60  # It has at most so many distinct values.

Sides = dict[str, str]  # The name of the column that holds each side: "lower", "upper" or "target".


def limit_columns(frame: pd.DataFrame, variables: Sequence[str]) -> dict[str, Sides]:
    """Return the columns that hold each variable's specification.

    A column belongs to the variable that its name includes, or else to the nearest variable on its left. It counts
    only if most of that variable's values lie within the limits.
    """
    sides_by_variable: dict[str, Sides] = {}
    most_values = max(min(len(frame) // _ROWS_PER_VALUE, _MOST_VALUES), 1)
    variable_on_left = None
    for name, cells in frame.items():
        name = str(name)
        included = [variable for variable in variables if variable != name and variable.casefold() in name.casefold()]
        named_variable = max(included, key=len, default=None)
        rest = name.casefold().replace(named_variable.casefold(), "") if named_variable else name
        side = next((side for side, words in _SIDES.items() if says(words, rest)), None)
        if side and cells.dtype.kind in "iuf" and cells.nunique() <= most_values:
            variable = named_variable or variable_on_left
            if variable:
                sides_by_variable.setdefault(variable, {}).setdefault(side, name)
        elif name in variables:
            variable_on_left = name
    return {name: sides for name, sides in sides_by_variable.items() if _are_limits_of(frame, name, sides)}


def _are_limits_of(frame: pd.DataFrame, variable: str, sides: Sides) -> bool:
    """Return whether there is a limit, the limits never cross, and most of the variable's values are within them."""
    lower = frame[sides["lower"]] if "lower" in sides else -float("inf")
    upper = frame[sides["upper"]] if "upper" in sides else float("inf")
    has_limit = "lower" in sides or "upper" in sides
    outside = (frame[variable] < lower) | (frame[variable] > upper)
    return has_limit and outside.mean() < 0.5 and not pd.Series(lower >= upper).any()


def specification_in(rows: pd.DataFrame, sides: Sides) -> Specification | None:
    """Return the specification that these rows give, or None if they disagree on it."""
    values = {side: rows[column].dropna().unique() for side, column in sides.items()}
    if any(len(distinct) > 1 for distinct in values.values()):
        return None
    return Specification(**{side: float(distinct[0]) for side, distinct in values.items() if len(distinct)})


def take_limit_columns(draft: Draft) -> None:
    """Take specifications from columns of limits, which stay in the table as labels.

    Limits that differ by product are taken later, when the study is set up.
    """
    for name, sides in limit_columns(draft.frame, draft.variables).items():
        draft.variables = [variable for variable in draft.variables if variable not in sides.values()]
        specification = specification_in(draft.frame, sides)
        if specification:
            draft.specifications[name] = specification
        draft.steps.append(f"Taken for the specification of “{name}”, and not charted: {quoted(sides.values())}.")
