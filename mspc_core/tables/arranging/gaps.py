"""Carry values into empty cells on request, and ask what to do when gaps leave few complete rows."""

import numpy as np

from ...base.errors import InputError
from ...base.phrases import count, duration, listing, quoted
from .draft import VOID, Answer, Draft
from .times import NO_TIME, SECOND, repeated_hours, ticks, without_clock_changes

_FEW_COMPLETE = 0.5  # A smaller share of complete rows is asked about.
_ROWS_PER_VARIABLE = 3  # Leaving out columns aims for so many complete rows per variable. More costs more columns.
_SPARSE = 0.5  # When most columns have this share of empty cells, values were logged only when they changed.
_HOLD_QUANTILE = 0.99  # The offered hold covers this quantile of the intervals between readings. Outages lie beyond.


def leave_out(draft: Draft) -> None:
    """Turn the variables in the plan's `leave_out` into labels."""
    names = [name for name in draft.plan.leave_out or () if name in draft.variables]
    if not names:
        return
    draft.variables = [name for name in draft.variables if name not in names]
    if not draft.variables:
        raise InputError("Every variable was left out. Keep at least one.")
    draft.steps.append(f"Left out of the variables: {quoted(names, len(names))}.")


def carry_forward(draft: Draft) -> None:
    """Fill each empty cell with the last reading above it, if that is no older than the plan's `hold`."""
    hold = draft.plan.hold
    if not hold:
        return
    draft.void_unreadable()
    clock = _clock(draft)
    rows = np.arange(len(clock))
    n_filled = 0
    for name in draft.variables:
        values = draft.numbers(name)
        last = np.maximum.accumulate(np.where(np.isnan(values), -1, rows))
        age = clock - clock[last]
        fill = np.isnan(values) & (last >= 0) & (age >= 0) & (age <= hold) & (values[last] != VOID)
        if fill.any():
            draft.frame[name] = np.where(fill, values[last], values)
            n_filled += int(fill.sum())
    if n_filled:
        draft.steps.append(
            f"The last reading, up to {_hold_in_words(draft, hold)} old, was carried into {count(n_filled, 'cell')}."
        )


def ask_about_gaps(draft: Draft) -> None:
    """If few rows are complete, offer to carry values forward or to leave out columns. If neither helps, say so."""
    n_rows = len(draft.frame)
    gaps = _gaps(draft)
    empty_per_row = sum(gaps.values(), np.zeros(n_rows, dtype=int))
    n_complete = int((empty_per_row == 0).sum())
    if n_complete >= _FEW_COMPLETE * n_rows:
        return
    gaps = {name: gaps[name] for name in sorted(gaps, key=lambda name: -gaps[name].sum())}
    sparse = [name for name, empty in gaps.items() if empty.mean() >= _SPARSE]
    logged_on_change = len(sparse) > len(draft.variables) / 2
    remedies = _hold_remedy(draft, gaps, dropped=[] if logged_on_change else sparse) + _column_remedy(draft, gaps)
    shares = listing((f"“{name}” ({empty.mean():.0%} empty)" for name, empty in gaps.items()), 4)
    text = (
        f"{n_complete:,} of {count(n_rows, 'row')} have a value for every variable, and a reference is most precise "
        "with complete rows. "
        f"There are {count(empty_per_row.sum(), 'empty cell')}, most of all in {shares}."
    )
    if not remedies:
        draft.steps.append(text)
        return
    if logged_on_change:
        text += " The values seem to be logged only when they change."
    draft.ask(text, ("Leave the gaps empty", {"hold": draft.plan.hold, "leave_out": draft.plan.leave_out}), *remedies)


def _gaps(draft: Draft) -> dict[str, np.ndarray]:
    """Return a mask of the empty cells, for each variable that has some."""
    gaps = {}
    for name in draft.variables:
        empty = np.isnan(draft.numbers(name))
        if empty.any():
            gaps[name] = empty
    return gaps


def _hold_remedy(draft: Draft, gaps: dict[str, np.ndarray], dropped: list[str]) -> list[Answer]:
    """Return the answer that leaves out `dropped` and carries the other values across their usual gaps, if it helps."""
    clock = _clock(draft)
    usual_intervals = []
    for name, empty in gaps.items():
        if name in dropped:
            continue
        intervals = np.diff(clock[~empty & ~np.isnan(clock)])
        if len(intervals):
            usual_intervals.append(float(np.quantile(intervals, _HOLD_QUANTILE, method="higher")))
    hold = max(usual_intervals, default=0)
    if hold <= (draft.plan.hold or 0):
        return []
    if not dropped:
        return [(f"Carry each value on for up to {_hold_in_words(draft, hold)}", {"hold": hold})]
    label = f"Leave out {quoted(dropped, 3)}, and carry the other values on for up to {_hold_in_words(draft, hold)}"
    return [(label, {"hold": hold, "leave_out": (*(draft.plan.leave_out or ()), *dropped)})]


def _column_remedy(draft: Draft, gaps: dict[str, np.ndarray]) -> list[Answer]:
    """Return the answer that leaves out the emptiest columns until enough rows are complete, if that is possible."""
    empty_per_row = np.sum(list(gaps.values()), axis=0)
    n_rows = len(empty_per_row)
    p = len(draft.variables)
    dropped: list[str] = []
    for name in list(gaps)[: p - 1]:
        dropped.append(name)
        empty_per_row -= gaps[name]
        n_complete = int((empty_per_row == 0).sum())
        rows_for_variables = min(_ROWS_PER_VARIABLE * (p - len(dropped)), n_rows)
        if n_complete >= max(_FEW_COMPLETE * n_rows, rows_for_variables):
            label = f"Leave out {quoted(dropped, 3)}, which gives {count(n_complete, 'whole row')}"
            return [(label, {"leave_out": (*(draft.plan.leave_out or ()), *dropped)})]
    return []


def _is_timed(draft: Draft) -> bool:
    return draft.plan.time in draft.times


def _clock(draft: Draft) -> np.ndarray:
    """Return each row's time in seconds from the first, or its position if there are no times."""
    if not _is_timed(draft):
        return np.arange(len(draft.frame), dtype=float)
    times = ticks(draft.frame[draft.plan.time])
    has_time = times != NO_TIME
    steady_times = without_clock_changes(times[has_time], repeated_hours(times[has_time]))
    seconds = np.full(len(times), np.nan)
    seconds[has_time] = (steady_times - steady_times[:1]) / SECOND
    return seconds


def _hold_in_words(draft: Draft, hold: float) -> str:
    return duration(hold, rounding="none") if _is_timed(draft) else count(hold, "row")
