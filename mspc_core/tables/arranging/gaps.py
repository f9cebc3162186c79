"""Carry values into empty cells on request, and speak up when gaps leave few whole rows."""

from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.phrases import count, duration, listing, quoted
from .draft import VOID, Draft
from .times import NO_TIME, SECOND, repeated_hours, steady, ticks

_FEW_WHOLE = 0.5  # a smaller share of whole rows is asked about
_ROWS_PER_VARIABLE = 3  # whole rows that leaving out columns aims for; more costs more columns
_SPARSE = 0.5  # when most columns are emptier than this, values were logged on change
_USUAL_WAIT = 0.99  # the quantile of the waits that the offered hold covers; outages lie beyond


def leave_out(draft: Draft) -> None:
    if names := [name for name in draft.plan.leave_out or () if name in draft.variables]:
        draft.variables = [name for name in draft.variables if name not in names]
        if not draft.variables:
            raise InputError("Every variable was left out. Keep at least one.")
        draft.steps.append(f"Left out of the variables: {quoted(names, len(names))}.")


def carry_forward(draft: Draft) -> None:
    if not (hold := draft.plan.hold):
        return
    draft.void_unreadable()
    clock, timed = _clock(draft)
    rows, filled = np.arange(len(clock)), 0
    for name in draft.variables:
        values = draft.numbers(name)
        last = np.maximum.accumulate(np.where(np.isnan(values), -1, rows))
        age = clock - clock[last]
        fill = np.isnan(values) & (last >= 0) & (age >= 0) & (age <= hold) & (values[last] != VOID)
        if fill.any():
            draft.frame[name] = np.where(fill, values[last], values)
            filled += int(fill.sum())
    if filled:
        draft.steps.append(
            f"The last reading, up to {_span(hold, timed)} old, was carried into {count(filled, 'cell')}."
        )


def ask_about_gaps(draft: Draft) -> None:
    rows, plan = len(draft.frame), draft.plan
    gaps = {name: gap for name in draft.variables if (gap := np.isnan(draft.numbers(name))).any()}
    whole = int((sum(gaps.values(), np.zeros(rows, dtype=int)) == 0).sum())
    if whole >= _FEW_WHOLE * rows:
        return
    gaps = dict(sorted(gaps.items(), key=lambda item: -item[1].sum()))
    sparse = [name for name, gap in gaps.items() if gap.mean() >= _SPARSE]
    on_change = len(sparse) > len(draft.variables) / 2
    remedies = _hold_remedy(draft, gaps, [] if on_change else sparse) + _column_remedy(draft, gaps)
    shares = listing((f"“{name}” ({gap.mean():.0%} empty)" for name, gap in gaps.items()), 4)
    text = (
        f"{whole:,} of {count(rows, 'row')} have a value for every variable, and a reference is most precise "
        "with complete rows. "
        f"There are {count(sum(gap.sum() for gap in gaps.values()), 'empty cell')}, most of all in {shares}."
    )
    if remedies:
        text += " The values seem to be logged only when they change." * on_change
        draft.ask(text, ("Leave the gaps empty", {"hold": plan.hold, "leave_out": plan.leave_out}), *remedies)
    else:
        draft.steps.append(text)


def _hold_remedy(draft: Draft, gaps: dict[str, np.ndarray], dropped: list[str]) -> list[tuple[str, dict[str, Any]]]:
    """Leave out `dropped`, and carry the other columns' values across their usual gaps."""
    clock, timed = _clock(draft)
    waits = [np.diff(clock[~gap & ~np.isnan(clock)]) for name, gap in gaps.items() if name not in dropped]
    hold = max((float(np.quantile(wait, _USUAL_WAIT, method="higher")) for wait in waits if len(wait)), default=0)
    if hold <= (draft.plan.hold or 0):
        return []
    if not dropped:
        return [(f"Carry each value on for up to {_span(hold, timed)}", {"hold": hold})]
    label = f"Leave out {quoted(dropped, 3)}, and carry the other values on for up to {_span(hold, timed)}"
    return [(label, {"hold": hold, "leave_out": (*(draft.plan.leave_out or ()), *dropped)})]


def _column_remedy(draft: Draft, gaps: dict[str, np.ndarray]) -> list[tuple[str, dict[str, Any]]]:
    """Leave out the emptiest columns, until there are enough whole rows."""
    per_row, size = np.sum(list(gaps.values()), axis=0), len(draft.variables)
    dropped: list[str] = []
    for name in list(gaps)[: size - 1]:
        dropped.append(name)
        per_row -= gaps[name]
        whole = int((per_row == 0).sum())
        if whole >= max(_FEW_WHOLE * len(per_row), min(_ROWS_PER_VARIABLE * (size - len(dropped)), len(per_row))):
            label = f"Leave out {quoted(dropped, 3)}, which gives {count(whole, 'whole row')}"
            return [(label, {"leave_out": (*(draft.plan.leave_out or ()), *dropped)})]
    return []


def _clock(draft: Draft) -> tuple[np.ndarray, bool]:
    """Each row's time in seconds, or its number if there are no times; and which of the two it is."""
    if draft.plan.time not in draft.times:
        return np.arange(len(draft.frame), dtype=float), False
    times = ticks(draft.frame[draft.plan.time])
    known, seconds = times != NO_TIME, np.full(len(times), np.nan)
    times = steady(times[known], repeated_hours(times[known]))
    seconds[known] = (times - times[:1]) / SECOND
    return seconds, True


def _span(hold: float, timed: bool) -> str:
    return duration(hold, rounding="none") if timed else count(hold, "row")
