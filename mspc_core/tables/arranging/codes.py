"""Empty the numbers that stand for no value, such as -9999."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...base.inputs import name_key
from ...base.phrases import count, listing
from ..precedent import Precedent
from .arrangement import Arrangement
from .draft import Draft

# 999, 999.9 and 999.99, and likewise with up to nine digits before the point.
_NINES = [10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01)]
# These are emptied without asking, if they stand apart from a column's other values.
_CERTAIN = {-nines for nines in _NINES} | {-999.25, -6999.0, -7999.0, -8888.0, -32767.0, -32768.0, -(2.0**31)}
# These are asked about. An instrument that is over its range writes them too, and that may be the very fault.
_DOUBTFUL = {*_NINES, -99.0, -99.9, -99.99, 32767.0, 65535.0, 2.0**31 - 1, 2.0**32 - 1}
_FAR = 5  # In widths of the other values' range. Less would empty real extremes, and more would miss codes.
_FEWEST_OTHERS = 5  # It takes so many values to say what is ordinary in a column.
_MOST_CODES = 3  # One column is expected to have at most so many codes at each end of its range.
_SAMPLE = 2_000  # A column's ordinary range is taken from about so many values.
_NEAR = 0.1  # A reading within this share of a code's size shows that the column can reach the code.
_FENCE = 1.5  # Tukey's fence for outliers, in interquartile ranges. Here it is measured from the nearest reading.
_MOST_REPEATS = 4  # A reading seldom occurs more than so many times as often as the commonest of the others.

Places = dict[float, dict[str, np.ndarray]]  # The positions of the rows, by code and then by column.


@dataclass
class _Search:
    """The codes of a file and of earlier ones, their places, and the columns in which each is an ordinary reading."""

    codes: set[float]
    places: Places
    ordinary: list[tuple[str, float]]


def empty_codes(draft: Draft, precedent: Precedent) -> None:
    """Empty the cells that hold a given or a certain code, and ask about other numbers that look like codes."""
    columns = {name: draft.numbers(name) for name in draft.variables}
    if not is_undecided(draft.plan):
        _empty(draft, _given_places(columns, draft.plan))
        return
    search = _search(columns, draft.plan, precedent)
    if not search.codes:
        return
    certain = sorted(search.codes & _CERTAIN)
    _empty(draft, {code: rows for code, rows in search.places.items() if code in certain})
    draft.settle(doubtful_codes=sorted(search.codes - _CERTAIN) or None, ordinary_codes=search.ordinary)
    if certain:
        draft.settle(missing_codes=certain, found_codes=certain)
    doubtful = {code: rows for code, rows in search.places.items() if code not in certain}
    if doubtful:
        _ask(draft, doubtful, certain)


def is_undecided(plan: Arrangement) -> bool:
    """Return whether the user has yet to say which numbers stand for no value."""
    return plan.missing_codes is None or plan.missing_codes == plan.found_codes


def suspected_codes(columns: Mapping[str, np.ndarray], plan: Arrangement | None = None) -> Places:
    """Return the places of all the numbers in these columns that look like codes, or that did so to the `plan`."""
    return _search(columns, plan or Arrangement(), Precedent()).places


def possible_codes(plan: Arrangement) -> list[float]:
    """Return the numbers that instruments often write for no value, and those that the plan knows as codes."""
    return [*_CERTAIN, *_DOUBTFUL, *(plan.missing_codes or ()), *(plan.doubtful_codes or ())]


def _empty(draft: Draft, places: Places) -> None:
    for code, rows_by_column in places.items():
        for name, rows in rows_by_column.items():
            values = draft.numbers(name).copy()
            values[rows] = np.nan
            draft.frame[name] = values
            draft.record_emptied(name, rows, f"{code:.12g}")
        draft.steps.append(f"{code:.12g} was taken to mean no value, and emptied: {_cell_counts(rows_by_column)}.")


def _ask(draft: Draft, doubtful: Places, certain: list[float]) -> None:
    where = listing((f"{code:.12g} ({_cell_counts(rows)})" for code, rows in doubtful.items()), 6)
    doubtful_rows = [rows for rows_by_column in doubtful.values() for rows in rows_by_column.values()]
    decided = {"found_codes": None, "ordinary_codes": draft.plan.ordinary_codes}
    draft.ask(
        f"Far from all other values: {where}. What does it mean?",
        ("Not sure: keep it", {}),
        ("No value", {"missing_codes": tuple(sorted([*certain, *doubtful])), **decided}),
        ("A real reading", {"missing_codes": tuple(certain), **decided}),
        rows=np.unique(np.concatenate(doubtful_rows)),
    )


def _search(columns: Mapping[str, np.ndarray], plan: Arrangement, precedent: Precedent) -> _Search:
    """Find the codes that stand out in any one column, and then seek them and the plan's codes in every column."""
    remembered = _remembered_readings(plan)
    codes = {*(plan.doubtful_codes or ()), *_CERTAIN.intersection(plan.missing_codes or ())}
    evident = set()
    for name, values in columns.items():
        for code in _evident_codes(values):
            # A short file has no other readings to compare with, but the study's earlier rows have.
            if _is_ordinary(code, precedent.readings(name), {code}):
                remembered.add((name_key(name), code))
            if (name_key(name), code) not in remembered:
                evident.add((name, code))
                codes.add(code)

    search = _Search(codes, places={}, ordinary=list(plan.ordinary_codes or ()))
    for code in sorted(codes):
        for name, values in columns.items():
            if (name_key(name), code) in remembered:
                continue
            if (name, code) not in evident and _is_ordinary(code, values, codes):
                search.ordinary.append((name, code))
            else:
                _add_places(search.places, code, name, values)
    return search


def _given_places(columns: Mapping[str, np.ndarray], plan: Arrangement) -> Places:
    """Return the places of the codes that the user chose. Codes that were simply listed apply to every column."""
    codes = set(plan.missing_codes or ())
    remembered = _remembered_readings(plan)
    places: Places = {}
    for code in sorted(codes):
        for name, values in columns.items():
            if (name_key(name), code) in remembered or code not in values:
                continue
            if plan.ordinary_codes is None or not _is_ordinary(code, values, codes):
                _add_places(places, code, name, values)
    return places


def _remembered_readings(plan: Arrangement) -> set[tuple[str, float]]:
    """Return the plan's `ordinary_codes`, with each column's name in the form that files are matched by."""
    return {(name_key(name), code) for name, code in plan.ordinary_codes or ()}


def _add_places(places: Places, code: float, name: str, values: np.ndarray) -> None:
    rows = np.flatnonzero(values == code)
    if len(rows):
        places.setdefault(code, {})[name] = rows


def _far_repeats(values: np.ndarray) -> set[float]:
    """Return the repeated values that lie far from the rest. Each maker has its own codes, such as −200 or 3276.7."""
    distinct = np.unique(values[:: len(values) // _SAMPLE + 1])
    distinct = distinct[np.isfinite(distinct)]
    if len(distinct) < _FEWEST_OTHERS:
        return set()
    n_trimmed = min(_MOST_CODES, (len(distinct) - 1) // 3)
    low = distinct[n_trimmed]
    high = distinct[-1 - n_trimmed]
    margin = _FAR * (high - low)
    far, counts = np.unique(values[(values < low - margin) | (values > high + margin)], return_counts=True)
    if len(far) > 2 * _MOST_CODES:
        return set()
    # The readings of a real fault scatter, so each has a close neighbour. A code has none.
    close_to_next = np.diff(far) < np.abs(far[1:]) / 10
    has_neighbour = (np.r_[close_to_next, False] | np.r_[False, close_to_next])[: len(far)]
    return set(far[~has_neighbour & (counts > 1)].tolist())


def _cell_counts(places: dict[str, np.ndarray]) -> str:
    return listing((f"{count(len(rows), 'cell')} in “{name}”" for name, rows in places.items()), len(places))


def _evident_codes(values: np.ndarray) -> list[float]:
    """Return the codes that this column shows by itself, because they lie far from its other values."""
    candidates = _CERTAIN | _DOUBTFUL | _far_repeats(values)
    low = np.fmin.reduce(values, initial=np.inf)
    high = np.fmax.reduce(values, initial=-np.inf)
    if low not in candidates and high not in candidates:
        return []
    is_candidate = np.isin(values, [code for code in candidates if low <= code <= high])
    others = values[~is_candidate & np.isfinite(values)]
    return [code for code in np.unique(values[is_candidate]).tolist() if _stands_apart(code, others)]


def _stands_apart(code: float, others: np.ndarray) -> bool:
    """Return whether a code lies too far from the column's other values to be a reading."""
    is_certain = code in _CERTAIN
    least_gap = _NEAR * abs(code)
    if len(others) < _FEWEST_OTHERS:
        has_neighbour = len(others) > 0 and np.abs(others - code).min() < least_gap
        return is_certain and not has_neighbour
    low = others.min()
    high = others.max()
    if is_certain and low >= 0:
        return True
    gap = max(low - code, code - high)
    widths = 1 if is_certain else _FAR
    return bool(gap > widths * (high - low) and gap > least_gap)


def _is_ordinary(code: float, values: np.ndarray, codes: set[float]) -> bool:
    """Return whether a number that is one of the file's `codes` would be an ordinary reading in this column.

    The number is known to be a code elsewhere, so less is needed here than `_stands_apart` demands.
    """
    others = values[np.isfinite(values) & ~np.isin(values, list(codes))]
    if not len(others):
        return False
    gap = np.abs(others - code).min()
    is_near = bool(gap < _NEAR * abs(code))
    if len(others) < _FEWEST_OTHERS:
        return is_near
    distinct, counts = np.unique(others, return_counts=True)
    # Zero is often the commonest reading, as in a count of defects or the flow of a pump that stops.
    if code != 0 and np.count_nonzero(values == code) > _MOST_REPEATS * counts.max():
        return False
    if len(distinct) == 1:
        return is_near or code == 0
    if is_near or gap <= _FENCE * np.diff(distinct).min():
        return True
    if code < 0 <= distinct[0]:
        return False
    lower_quartile, upper_quartile = np.quantile(others, [0.25, 0.75])
    return bool(gap <= _FENCE * (upper_quartile - lower_quartile))
