"""Units and specification limits from columns that describe each feature."""

import pandas as pd

from ...base.phrases import count, quoted
from ..specification import Specification
from .draft import Draft
from .words import LOW_SIDE, LOWER, TARGET, TOLERANCE, UNIT, UPPER, says


def describes_feature(name: str) -> bool:
    return any(says(words, name) for words in (TARGET, LOWER, UPPER, TOLERANCE))


def take_descriptions(draft: Draft, features: pd.DataFrame) -> list[str]:
    """Set the units and specifications from a row per feature, indexed by name. Returns the columns used."""
    units = [name for name in features.columns if says(UNIT, name)][:1]
    draft.units = {tag: str(unit) for name in units for tag, unit in features[name].dropna().items()}
    numbers = pd.DataFrame(
        {name: pd.to_numeric(features[name], errors="coerce") for name in features.columns if describes_feature(name)},
        index=features.index,
    )
    draft.specifications, crossed = {}, []
    for tag, row in numbers.iterrows():
        lower, upper, target = _limits(row.dropna())
        if lower is not None and upper is not None and lower >= upper:
            crossed.append(tag)
        elif (lower, upper, target) != (None, None, None):
            draft.specifications[tag] = Specification(lower, upper, target)
    if draft.specifications:
        taken = count(len(draft.specifications), "variable")
        draft.steps.append(f"The specifications of {taken} were taken from {quoted(numbers.columns)}.")
    if crossed:
        draft.steps.append(f"The specification of {quoted(crossed)} was not used, as the LSL is not below the USL.")
    return [*units, *numbers.columns]


def _limits(row: pd.Series) -> tuple[float | None, float | None, float | None]:
    lower, upper, target = (
        next((float(value) for name, value in row.items() if says(words, name)), None)
        for words in (LOWER, UPPER, TARGET)
    )
    tolerances = {name: float(value) for name, value in row.items() if says(TOLERANCE, name)}
    if lower is None and upper is None and len(tolerances) == 2:
        lower, upper = sorted(tolerances.values())
        if lower == upper or 0 < upper and any(_is_low_side(n) and v > 0 for n, v in tolerances.items()):
            # The minus tolerance is written without its sign, unless both lie above the nominal.
            minus = next((name for name in tolerances if _is_low_side(name)), list(tolerances)[1])
            if lower == upper or tolerances[minus] == upper or "minus" in minus.lower() or "-" in minus:
                lower, upper = -tolerances.pop(minus), tolerances.popitem()[1]
    elif lower is None and upper is None and len(tolerances) == 1 and target is not None:
        name, width = tolerances.popitem()
        low = _is_low_side(name) and "+" not in name
        high = not low and any(word in name.lower() for word in ("plus", "up", "+")) and "-" not in name
        lower, upper = None if high else -abs(width), None if low else abs(width)
    elif lower is None or upper is None:
        return lower, upper, target
    if target is None:
        relative = any(says(TOLERANCE, name) for name in row.index) and lower is not None and lower <= 0
        return (None, None, None) if relative else (lower, upper, None)
    if lower is not None and upper is not None and abs((lower + upper) / 2 - target) < abs(lower + upper) / 2:
        return lower, upper, target  # limits, not distances from the nominal
    lower, upper = (None if side is None else float(f"{target + side:.12g}") for side in (lower, upper))
    return lower, upper, target


def _is_low_side(name: str) -> bool:
    return says(LOW_SIDE, name) or name.strip().startswith("-") or name.strip().endswith("-")
