"""Empty the numbers that stand for no value, such as -9999."""

import numpy as np

from ...base.phrases import count, listing
from .draft import Draft

_NINES = [10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01)]
_CERTAIN = {-nines for nines in _NINES} | {-999.25, -6999.0, -7999.0, -8888.0, -32767.0, -32768.0, -(2.0**31)}
# An instrument that is over its range writes these too, and that may be the very fault.
_DOUBTFUL = {*_NINES, -99.0, -99.9, -99.99, 32767.0, 65535.0, 2.0**31 - 1, 2.0**32 - 1}
_FAR = 5  # widths of the other values' range; less would empty real extremes, and more would miss codes
_FEWEST_OTHERS = 5  # values needed to say what is ordinary in a column


def empty_codes(draft: Draft) -> None:
    plan = draft.plan
    given = set(plan.missing_codes or ())
    searching = plan.missing_codes is None or plan.missing_codes == plan.found_codes
    candidates = np.array(sorted(given | _CERTAIN | _DOUBTFUL if searching else given))
    places: dict[float, dict[str, np.ndarray]] = {}
    for name in draft.variables if len(candidates) else ():
        for code, rows in _codes_in(draft.numbers(name), candidates, given, searching).items():
            places.setdefault(code, {})[name] = rows

    doubtful = sorted(set(places) - _CERTAIN - given)
    sure = given | set(places) - set(doubtful)
    # Left in the reference, a code widens the limits and hides faults. Left in new data, it only raises an alarm.
    first = min((rows[0] for code in doubtful for rows in places[code].values()), default=len(draft.frame))
    in_reference = first < len(draft.frame) / 2 and plan.tags is None
    emptied = sure | set(doubtful if in_reference else ())
    for code in sorted(emptied & set(places)):
        for name, rows in places[code].items():
            values = draft.numbers(name).copy()
            values[rows] = np.nan
            draft.frame[name] = values
        draft.steps.append(f"{code:.12g} was taken to mean no value, and emptied: {_counts(places[code])}.")
    if searching and emptied:
        draft.settle(missing_codes=sorted(emptied), found_codes=sorted(emptied))
    if doubtful:
        answers = [
            ("A real reading", {"missing_codes": tuple(sorted(sure)), "found_codes": None}),
            ("No value", {"missing_codes": tuple(sorted(sure | set(doubtful))), "found_codes": None}),
        ]
        where = listing(f"{code:.12g} ({_counts(places[code])})" for code in doubtful)
        draft.ask(f"Far from all other values: {where}. What does it mean?", *answers[:: -1 if in_reference else 1])


def _counts(places: dict[str, np.ndarray]) -> str:
    return listing((f"{count(len(rows), 'cell')} in “{name}”" for name, rows in places.items()), len(places))


def _codes_in(values: np.ndarray, candidates: np.ndarray, known: set[float], judge: bool) -> dict[float, np.ndarray]:
    """The rows of each candidate. With `judge`, only of those that are no ordinary value of this column."""
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if judge and low not in candidates and high not in candidates and not known:
        return {}
    hits = np.isin(values, candidates[(candidates >= low) & (candidates <= high)])
    codes = [float(code) for code in np.unique(values[hits])]
    if judge and codes:
        others = values[~hits & np.isfinite(values)]
        codes = [code for code in codes if _stands_apart(code, others, code in known)]
    return {code: np.flatnonzero(values == code) for code in codes}


def _stands_apart(code: float, others: np.ndarray, known: bool) -> bool:
    if len(others) < _FEWEST_OTHERS:
        near = len(others) and np.abs(others - code).min() < abs(code) / 10
        return (known or code in _CERTAIN) and not near
    low, high = others.min(), others.max()
    if code in _CERTAIN and low >= 0:
        return True
    gap = max(low - code, code - high)
    return bool(gap > (1 if known or code in _CERTAIN else _FAR) * (high - low) and gap > abs(code) / 10)
