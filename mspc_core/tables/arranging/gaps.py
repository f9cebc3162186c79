"""Carry values into empty cells on request, and speak up when gaps leave few whole rows."""

import numpy as np

from ...base.errors import InputError
from ...base.phrases import count, listing, quoted
from .clock import NO_TIME, SECOND, duration, repeated_hours, steady, ticks
from .draft import VOID, Draft

_FEW_WHOLE = 0.5  # a smaller share of whole rows is asked about
_ENOUGH_WHOLE = 0.8  # the share that leaving out columns aims for; more costs more columns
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
    rows = len(draft.frame)
    gaps = {name: gap for name in draft.variables if (gap := np.isnan(draft.numbers(name))).any()}
    per_row = sum(gaps.values(), np.zeros(rows, dtype=int))
    whole = int((per_row == 0).sum())
    if whole >= _FEW_WHOLE * rows:
        return
    worst = sorted(gaps, key=lambda name: -gaps[name].sum())
    plan = draft.plan
    options: list[tuple[str, dict[str, object]]] = [
        ("Leave the gaps empty", {"hold": plan.hold, "leave_out": plan.leave_out})
    ]
    on_change = sum(bool(gap.mean() >= _SPARSE) for gap in gaps.values()) >= len(draft.variables) / 2
    dropped: list[str] = []
    for name in worst[: len(draft.variables) - 1]:
        if np.mean(per_row == 0) >= _ENOUGH_WHOLE:
            break
        dropped.append(name)
        per_row = per_row - gaps[name]
    if np.mean(per_row == 0) >= _FEW_WHOLE:
        label = f"Leave out {quoted(dropped, 3)}, which gives {count((per_row == 0).sum(), 'whole row')}"
        options.append((label, {"leave_out": (*(plan.leave_out or ()), *dropped)}))
    clock, timed = _clock(draft)
    waits = [np.diff(clock[~gap & ~np.isnan(clock)]) for gap in gaps.values()]
    hold = max((float(np.quantile(wait, _USUAL_WAIT, method="higher")) for wait in waits if len(wait)), default=0)
    if hold > (plan.hold or 0):
        options.insert(1 if on_change else 2, (f"Carry each value on for up to {_span(hold, timed)}", {"hold": hold}))
    shares = listing((f"“{name}” ({gaps[name].mean():.0%} empty)" for name in worst), 4)
    text = (
        f"{whole:,} of {count(rows, 'row')} have a value for every variable, and only those can be charted. "
        f"There are {count(sum(gap.sum() for gap in gaps.values()), 'empty cell')}, most of all in {shares}."
    )
    if len(options) > 1:
        draft.ask(text + " The values seem to be logged only when they change." * on_change, *options)
    else:
        draft.steps.append(text)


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
    return duration(hold) if timed else count(hold, "row")
