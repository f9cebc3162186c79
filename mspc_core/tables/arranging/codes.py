"""Empty the numbers that stand for no value, such as -9999."""

from collections.abc import Mapping

import numpy as np

from ...base.phrases import count, listing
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

Places = dict[float, dict[str, np.ndarray]]  # The positions of the rows, by code and then by column.


def empty_codes(draft: Draft) -> None:
    """Empty the cells that hold a given or a certain code, and ask about other numbers that look like codes."""
    searching = is_undecided(draft.plan)
    given = set(draft.plan.missing_codes or ())
    if searching:
        given &= _CERTAIN
    places = _find_codes({name: draft.numbers(name) for name in draft.variables}, given, searching)
    doubtful = sorted(set(places) - _CERTAIN - given)
    certain = given | (set(places) - set(doubtful))
    for code in sorted(certain & set(places)):
        for name, rows in places[code].items():
            values = draft.numbers(name).copy()
            values[rows] = np.nan
            draft.frame[name] = values
            draft.record_emptied(name, rows, f"{code:.12g}")
        draft.steps.append(f"{code:.12g} was taken to mean no value, and emptied: {_cell_counts(places[code])}.")
    if searching and certain:
        draft.settle(missing_codes=sorted(certain), found_codes=sorted(certain))
    if doubtful:
        where = listing((f"{code:.12g} ({_cell_counts(places[code])})" for code in doubtful), 6)
        doubtful_rows = [rows for code in doubtful for rows in places[code].values()]
        draft.ask(
            f"Far from all other values: {where}. What does it mean?",
            ("Not sure: keep it", {}),
            ("No value", {"missing_codes": tuple(sorted(certain | set(doubtful))), "found_codes": None}),
            ("A real reading", {"missing_codes": tuple(sorted(certain)), "found_codes": None}),
            rows=np.unique(np.concatenate(doubtful_rows)),
        )


def is_undecided(plan: Arrangement) -> bool:
    """Return whether the user has yet to say which numbers stand for no value."""
    return plan.missing_codes is None or plan.missing_codes == plan.found_codes


def suspected_codes(columns: Mapping[str, np.ndarray]) -> Places:
    """Return the places of all the numbers in these columns that look like codes."""
    return _find_codes(columns, given=set(), searching=True)


def _find_codes(columns: Mapping[str, np.ndarray], given: set[float], searching: bool) -> Places:
    """Return the places of the `given` codes or, if `searching`, of any likely code that stands apart."""
    places: Places = {}
    if not (given or searching):
        return places
    for name, values in columns.items():
        candidates = given
        if searching:
            candidates = given | _CERTAIN | _DOUBTFUL | _far_repeats(values)
        for code, rows in _codes_in(values, np.array(sorted(candidates)), given, searching).items():
            places.setdefault(code, {})[name] = rows
    return places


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


def _codes_in(
    values: np.ndarray, candidates: np.ndarray, given: set[float], searching: bool
) -> dict[float, np.ndarray]:
    """Return the rows of each candidate. If `searching`, leave out those that are ordinary values of this column."""
    low = np.fmin.reduce(values, initial=np.inf)
    high = np.fmax.reduce(values, initial=-np.inf)
    if searching and low not in candidates and high not in candidates and not given:
        return {}
    is_candidate = np.isin(values, candidates[(candidates >= low) & (candidates <= high)])
    codes = [float(code) for code in np.unique(values[is_candidate])]
    if searching and codes:
        others = values[~is_candidate & np.isfinite(values)]
        codes = [code for code in codes if _stands_apart(code, others, is_given=code in given)]
    return {code: np.flatnonzero(values == code) for code in codes}


def _stands_apart(code: float, others: np.ndarray, is_given: bool) -> bool:
    """Return whether a code lies too far from the column's other values to be a reading."""
    is_expected = is_given or code in _CERTAIN
    least_gap = abs(code) / 10
    if len(others) < _FEWEST_OTHERS:
        has_neighbour = len(others) > 0 and np.abs(others - code).min() < least_gap
        return is_expected and not has_neighbour
    low = others.min()
    high = others.max()
    if code in _CERTAIN and low >= 0:
        return True
    gap = max(low - code, code - high)
    widths = 1 if is_expected else _FAR
    return bool(gap > widths * (high - low) and gap > least_gap)
