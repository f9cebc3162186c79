"""Ask about columns that seem to have lost their decimal points, and restore the points once the user agrees."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ...base.errors import InputError
from ...base.inputs import name_key
from ...base.phrases import count, listing, quoted
from ..precedent import Precedent
from .codes import possible_codes
from .draft import Answer, Draft
from .lost_points import Damage, find_damage, has_usual_size, restored

_SAMPLE = 500  # A long column is judged by so many rows from all along it, and by as many of its last rows.
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(?:[.,]\d{3}){2,}")  # "1.407.713", which is unreadable beside "1407.7".
_MOST_WHOLE_DIGITS = 5  # The answers offer readings with up to so many digits before the point.
_FEWEST_DECIMALS = 2  # With one decimal, a number that lost its point cannot be told from a tenfold outlier.
_COMMON_DECIMALS = (6, 3)  # These are offered first. Six is the default of C's printf, and of many loggers.
_NAMED_COLUMNS = 3  # An answer shows an example from so many columns.


@dataclass(frozen=True)
class _DamagedColumn:
    """A column in doubt, with the positions of the suspect rows that were examined and the values in them."""

    name: str
    damage: Damage
    rows: np.ndarray
    values: np.ndarray


def restore_decimal_points(draft: Draft, precedent: Precedent) -> None:
    """Restore the decimal points that the plan says were lost, and ask about any other column that seems damaged."""
    lost_decimals = {name_key(name): decimals for name, decimals in draft.plan.lost_decimals or ()}
    usual_sizes = {name_key(name): size for name, size in draft.plan.usual_sizes or ()}
    codes = np.array(possible_codes(draft.plan))
    damaged = []
    for name in draft.variables:
        decimals = lost_decimals.get(name_key(name))
        if decimals == 0:
            continue
        if decimals and _restore(draft, name, decimals, usual_sizes.get(name_key(name), 0), codes):
            continue
        column = _examine(draft, name, precedent.readings(name), codes)
        if column:
            damaged.append(column)
    if damaged:
        _ask(draft, damaged)


def _restore(draft: Draft, name: str, decimals: int, usual_size: float, codes: np.ndarray) -> bool:
    """Restore one column's decimal points, and return whether any was missing."""
    if usual_size <= 0:
        raise InputError(f"lost_decimals names “{name}”, so usual_sizes must give it a size above zero.")
    grouped = _grouped_cells(draft, name)
    values = draft.numbers(name).copy()
    values[list(grouped)] = list(grouped.values())
    rows = np.flatnonzero(np.isfinite(values) & ~np.isin(values, codes))
    readings = restored(values[rows], decimals, usual_size)
    is_changed = readings != values[rows]
    if not is_changed.any():
        return False
    rows = rows[is_changed]
    readings = readings[is_changed]
    draft.steps.append(
        f"The decimal point was restored in {count(len(rows), 'cell')} of “{name}”. "
        f"For example, {values[rows[0]]:.15g} became {readings[0]:.15g}."
    )
    unusual = readings[~has_usual_size(readings, usual_size)]
    if len(unusual):
        draft.steps.append(
            f"In {count(len(unusual), 'cell')} of “{name}”, such as {unusual[0]:.15g}, the reading is far from the "
            f"usual size, so the place of its point is not certain. It was given {decimals} decimals."
        )
    column = draft.numbers(name).copy()
    column[rows] = readings
    draft.frame[name] = column
    is_recovered = (draft.unreadable["column"] == name) & np.isin(draft.unreadable_rows(), rows)
    draft.unreadable = draft.unreadable[~is_recovered].reset_index(drop=True)
    return True


def _grouped_cells(draft: Draft, name: str) -> dict[int, float]:
    """Return the digits of the column's unreadable cells that are like 1.407.713, by the position of their row."""
    if draft.unreadable.empty:
        return {}
    cells = draft.unreadable[draft.unreadable["column"] == name]
    return {
        row - 1: float(text.replace(".", "").replace(",", ""))
        for row, text in zip(cells["row"], map(str, cells["text"]), strict=True)
        if _GROUPED.fullmatch(text)
    }


def _examine(draft: Draft, name: str, loaded: np.ndarray, codes: np.ndarray) -> _DamagedColumn | None:
    """Return the column if a sample of its rows shows damage."""
    n_rows = len(draft.frame)
    last_rows = np.arange(max(0, n_rows - _SAMPLE), n_rows)
    rows = np.union1d(np.arange(0, n_rows, n_rows // _SAMPLE + 1), last_rows)
    values = draft.numbers(name)[rows]
    grouped = _grouped_cells(draft, name)
    if len(grouped) > 1:  # One such cell may be a slip, and it is listed as unreadable already.
        rows = np.append(rows, list(grouped))
        values = np.append(values, list(grouped.values()))
    is_reading = _is_reading(values, codes)
    if not is_reading.any():
        return None
    damage = find_damage(values[is_reading], loaded[_is_reading(loaded, codes)])
    if damage is None:
        return None
    return _DamagedColumn(name, damage, rows[is_reading][damage.suspects], values[is_reading][damage.suspects])


def _is_reading(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return which values could show a lost decimal point. An empty cell, a zero or a code cannot."""
    return np.isfinite(values) & (values != 0) & ~np.isin(values, codes)


def _ask(draft: Draft, columns: list[_DamagedColumn]) -> None:
    """Ask one question about all the damaged columns, since one spreadsheet did the same to each."""
    names = [column.name for column in columns]
    first = columns[0]
    text = (
        f"A spreadsheet may have taken the decimal point for a thousands separator in {quoted(names)}. "
        f"For example, “{first.name}” has {first.values[0]:.15g}. If so, it is best to export the file again."
    )
    unclear = [column.name for column in columns if column.damage.usual_digits is None]
    if unclear:
        text += f" The point cannot be restored in {quoted(unclear)}, because the values do not show its place."
    answers: list[Answer] = [("Not sure: keep the numbers as they are", {})]
    answers += _restoring_answers(draft, columns)
    if len(names) < len(draft.variables):
        answers.append((f"Leave out {quoted(names)}", {"leave_out": (*(draft.plan.leave_out or ()), *names)}))
    confirmed = dict(draft.plan.lost_decimals or ()) | dict.fromkeys(names, 0)
    answers.append(("The numbers are right", {"lost_decimals": tuple(confirmed.items())}))
    extremes = [np.abs(first.values).argmax(), np.abs(first.values).argmin()]
    draft.ask(f"{text} What should be done?", *answers, rows=np.unique(first.rows[[0, *extremes]]))


def _restoring_answers(draft: Draft, columns: list[_DamagedColumn]) -> list[Answer]:
    """Return the answers that restore the points, the likeliest first.

    Without an intact reading, 1407713992 could be 1407.713992 or 14.07713992, and only the user knows which. The first
    answer gives all such columns the same number of decimals. The others settle one, and leave the rest to be asked.
    """
    shown = [column.damage.decimals for column in columns if column.damage.decimals]
    chosen = [decimals for _, decimals in draft.plan.lost_decimals or ()]
    for column in columns:
        if column.damage.usual_digits and not column.damage.decimals:
            possible = _possible_decimals(column.damage.usual_digits, likely=[*chosen, *shown, *_COMMON_DECIMALS])
            for_one = [_restoring_answer(draft, [column], decimals) for decimals in possible]
            return for_one if len(columns) == 1 else [_restoring_answer(draft, columns, possible[0]), *for_one]
    return [_restoring_answer(draft, columns, shown[0])] if shown else []


def _possible_decimals(digits: float, likely: list[int]) -> list[int]:
    """Return the numbers of decimals that this whole number could have had, starting with the `likely` ones."""
    n_digits = math.floor(math.log10(digits)) + 1
    possible = range(max(_FEWEST_DECIMALS, n_digits - _MOST_WHOLE_DIGITS), n_digits)
    return [decimals for decimals in dict.fromkeys([*likely, *possible]) if decimals in possible]


def _restoring_answer(draft: Draft, columns: list[_DamagedColumn], assumed_decimals: int) -> Answer:
    """Return the answer that restores the points, with so many decimals in each column that does not show its own."""
    lost_decimals = dict(draft.plan.lost_decimals or ())
    usual_sizes = dict(draft.plan.usual_sizes or ())
    examples = []
    unclear = []
    for column in columns:
        if column.damage.usual_digits is None:
            unclear.append(column.name)
            continue
        decimals = column.damage.decimals or assumed_decimals
        lost_decimals[column.name] = decimals
        usual_sizes[column.name] = column.damage.usual_digits / 10**decimals
        examples.append(f"“{column.name}” is about {usual_sizes[column.name]:.6g}")
    label = f"Restore the point, so that {listing(examples, _NAMED_COLUMNS)}"
    overrides: dict[str, tuple[object, ...]] = {
        "lost_decimals": tuple(lost_decimals.items()),
        "usual_sizes": tuple(usual_sizes.items()),
    }
    if unclear:
        label += f", and leave out {quoted(unclear)}"
        overrides["leave_out"] = (*(draft.plan.leave_out or ()), *unclear)
    return label, overrides
