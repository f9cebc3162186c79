"""Units and specification limits from columns that describe each feature."""

import re
from collections import Counter

import pandas as pd

from ...base.phrases import count, quoted
from ..numbers import looks_like_unit
from ..specification import Specification, limit_at
from .draft import Draft
from .words import LOW_SIDE, LOWER, TARGET, TOLERANCE, UNIT, UPPER, says

_SAMPLE_LINES = 500  # So many lines, from the first, show whether a column holds units.


def describes_feature(name: str) -> bool:
    """Return whether a column's name says that it holds a nominal, a specification limit or a tolerance."""
    return any(says(words, name) for words in (TARGET, LOWER, UPPER, TOLERANCE))


def holds_units(cells: pd.Series) -> bool:
    """Return whether a column holds units, by its name or by its cells. Single letters may be axes or grades."""
    if says(UNIT, cells.name):
        return True
    if cells.dtype.kind != "O":
        return False
    uses = Counter(map(str, cells.head(_SAMPLE_LINES).dropna()))
    units = [text for text in uses if looks_like_unit(text)]
    is_mostly_units = 2 * sum(uses[unit] for unit in units) > uses.total()
    return is_mostly_units and any(len(unit) > 1 and unit[0] not in "([" for unit in units)


def take_descriptions(draft: Draft, features: pd.DataFrame) -> list[str]:
    """Set the units and specifications from a row per feature, indexed by name. Return the columns that were used."""
    unit_columns = [name for name in features.columns if holds_units(features[name])][:1]
    draft.units = {}
    if unit_columns:
        draft.units = {tag: str(unit) for tag, unit in features[unit_columns[0]].dropna().items()}
    numbers = pd.DataFrame(
        {name: pd.to_numeric(features[name], errors="coerce") for name in features.columns if describes_feature(name)},
        index=features.index,
    )
    draft.specifications = {}
    crossed = []
    for tag, row in numbers.iterrows():
        lower, upper, target = limits_of(row.dropna())
        if lower is not None and upper is not None and lower >= upper:
            crossed.append(tag)
        elif (lower, upper, target) != (None, None, None):
            draft.specifications[tag] = Specification(lower, upper, target)
    if draft.specifications:
        taken = count(len(draft.specifications), "variable")
        draft.steps.append(f"The specifications of {taken} were taken from {quoted(numbers.columns)}.")
    if crossed:
        draft.steps.append(f"The specification of {quoted(crossed)} was not used, as the LSL is not below the USL.")
    return [*unit_columns, *numbers.columns]


def limits_of(row: pd.Series) -> tuple[float | None, float | None, float | None]:
    """Return a feature's LSL, USL and target. Its row may give limits, or distances from the nominal."""
    lower = _first_value(row, LOWER)
    upper = _first_value(row, UPPER)
    target = _first_value(row, TARGET)
    tolerances = {name: float(value) for name, value in row.items() if says(TOLERANCE, name)}
    has_no_limit = lower is None and upper is None
    if has_no_limit and len(tolerances) == 2:
        lower, upper = _two_tolerances(tolerances)
    elif has_no_limit and len(tolerances) == 1 and target is not None:
        [(name, width)] = tolerances.items()
        lower, upper = _one_tolerance(name, width)
    elif lower is None or upper is None:
        return lower, upper, target

    if target is None:
        needs_nominal = bool(tolerances) and lower is not None and lower <= 0
        return (None, None, None) if needs_nominal else (lower, upper, None)
    if lower is not None and upper is not None:
        middle = (lower + upper) / 2
        if abs(middle - target) < abs(middle):  # These are limits, and not distances from the nominal.
            return lower, upper, target
    lower_limit = None if lower is None else limit_at(target, lower)
    upper_limit = None if upper is None else limit_at(target, upper)
    return lower_limit, upper_limit, target


def _first_value(row: pd.Series, words: re.Pattern[str]) -> float | None:
    return next((float(value) for name, value in row.items() if says(words, name)), None)


def _two_tolerances(tolerances: dict[str, float]) -> tuple[float, float]:
    """Return the lower and the upper tolerance, with their signs."""
    lower, upper = sorted(tolerances.values())
    low_side_is_positive = any(is_low_side(name) and value > 0 for name, value in tolerances.items())
    if lower != upper and not low_side_is_positive:
        return lower, upper
    # The minus tolerance is written without its sign, unless both tolerances lie above the nominal.
    first, second = tolerances
    if is_low_side(first):
        minus = first
        plus = second
    else:
        minus = second
        plus = first
    if tolerances[minus] == upper or "minus" in minus.lower() or "-" in minus:
        return -tolerances[minus], tolerances[plus]
    return lower, upper


def _one_tolerance(name: str, width: float) -> tuple[float | None, float | None]:
    """Return the signed tolerances from a single column. It applies to both sides, unless its name gives one."""
    if is_low_side(name) and "+" not in name:
        return -abs(width), None
    if any(word in name.lower() for word in ("plus", "up", "+")) and "-" not in name:
        return None, abs(width)
    return -abs(width), abs(width)


def is_low_side(name: str) -> bool:
    """Return whether a column's name says that it holds the lower tolerance."""
    return says(LOW_SIDE, name) or name.strip().startswith("-") or name.strip().endswith("-")
