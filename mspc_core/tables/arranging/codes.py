"""Empty the numbers that stand for no value, such as -9999."""

from collections.abc import Mapping

import numpy as np

from ...base.phrases import count, listing
from .arrangement import Arrangement
from .draft import Draft

_NINES = [10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01)]
_CERTAIN = {-nines for nines in _NINES} | {-999.25, -6999.0, -7999.0, -8888.0, -32767.0, -32768.0, -(2.0**31)}
# An instrument that is over its range writes these too, and that may be the very fault.
_DOUBTFUL = {*_NINES, -99.0, -99.9, -99.99, 32767.0, 65535.0, 2.0**31 - 1, 2.0**32 - 1}
_FAR = 5  # widths of the other values' range; less would empty real extremes, and more would miss codes
_FEWEST_OTHERS = 5  # values needed to say what is ordinary in a column
_MOST_CODES, _SAMPLE = 3, 2_000  # in one column; values from which its ordinary range is taken
Places = dict[float, dict[str, np.ndarray]]  # by code and column, the rows


def empty_codes(draft: Draft) -> None:
    plan = draft.plan
    searching = is_undecided(plan)
    given = set(plan.missing_codes or ())
    given = given & _CERTAIN if searching else given
    places = _places({name: draft.numbers(name) for name in draft.variables}, given, searching)
    doubtful = sorted(set(places) - _CERTAIN - given)
    sure = given | set(places) - set(doubtful)
    for code in sorted(sure & set(places)):
        for name, rows in places[code].items():
            values = draft.numbers(name).copy()
            values[rows] = np.nan
            draft.frame[name] = values
            draft.record_emptied(name, rows, f"{code:.12g}")
        draft.steps.append(f"{code:.12g} was taken to mean no value, and emptied: {_counts(places[code])}.")
    if searching and sure:
        draft.settle(missing_codes=sorted(sure), found_codes=sorted(sure))
    if doubtful:
        where = listing((f"{code:.12g} ({_counts(places[code])})" for code in doubtful), 6)
        draft.ask(
            f"Far from all other values: {where}. What does it mean?",
            ("Not sure: keep it", {}),
            ("No value", {"missing_codes": tuple(sorted(sure | set(doubtful))), "found_codes": None}),
            ("A real reading", {"missing_codes": tuple(sorted(sure)), "found_codes": None}),
            rows=np.unique(np.concatenate([rows for code in doubtful for rows in places[code].values()])),
        )


def is_undecided(plan: Arrangement) -> bool:
    """Whether nobody has said which numbers stand for no value."""
    return plan.missing_codes is None or plan.missing_codes == plan.found_codes


def suspected_codes(columns: Mapping[str, np.ndarray]) -> Places:
    return _places(columns, set(), True)


def _places(columns: Mapping[str, np.ndarray], given: set[float], searching: bool) -> Places:
    places: Places = {}
    listed = given | _CERTAIN | _DOUBTFUL if searching else given
    for name, values in columns.items() if listed else ():
        candidates = np.array(sorted(listed | _far_repeats(values) if searching else listed))
        for code, rows in _codes_in(values, candidates, given, searching).items():
            places.setdefault(code, {})[name] = rows
    return places


def _far_repeats(values: np.ndarray) -> set[float]:
    """Each maker has codes of its own, such as −200 or 3276.7."""
    usual = np.unique(values[:: len(values) // _SAMPLE + 1])
    usual = usual[np.isfinite(usual)]
    if len(usual) < _FEWEST_OTHERS:
        return set()
    trim = min(_MOST_CODES, (len(usual) - 1) // 3)
    low, high = usual[trim], usual[-1 - trim]
    reach = _FAR * (high - low)
    far, times = np.unique(values[(values < low - reach) | (values > high + reach)], return_counts=True)
    near = np.diff(far) < np.abs(far[1:]) / 10  # a fault's readings scatter
    lone = ~(np.r_[near, False] | np.r_[False, near])[: len(far)]
    return set(far[lone & (times > 1)].tolist()) if len(far) <= 2 * _MOST_CODES else set()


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
