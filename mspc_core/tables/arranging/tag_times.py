"""Tables in which each tag has a time column of its own."""

import numpy as np

from ...base.errors import InputError
from ...base.phrases import quoted
from .draft import Draft
from .grid import put_on_grid
from .times import NO_TIME, ticks
from .words import bare

_OTHER_PACE = 1.5  # times this much further apart than another column's cannot belong to the same items


def find_clocks(draft: Draft) -> bool:
    clocks = _clocks(draft) if len(draft.times) > 1 else {}
    names = list(dict.fromkeys(clocks.values()))
    if len(names) < 2:
        return False
    times = np.array([ticks(draft.frame[name]) for name in names])
    ragged = bool(((times == NO_TIME) != (times[0] == NO_TIME)).any())
    times = times[:, (times != NO_TIME).all(axis=0)]
    if times.shape[1] < 2:
        return False
    paces = np.median(np.abs(np.diff(times)), axis=1)
    if not ragged and np.ptp(times, axis=0).max() <= paces.min() / 2:
        return False  # the cells of a row belong together
    named = len({bare(name).rstrip("0123456789") for name in names}) == 1
    named = named or all(bare(variable) in bare(clock) for variable, clock in clocks.items())
    assumed = named or bool(paces.max() > _OTHER_PACE * paces.min() > 0)
    if not named:
        answers = [("No: match them by time", {"shape": "clocks"}), ("Yes: a row is one item", {"shape": "wide"})]
        text = f"The times in {quoted(names)} differ. Do the values in a row belong together?"
        draft.ask(text, *answers[:: 1 if assumed else -1])
    return assumed


def align_clocks(draft: Draft) -> None:
    clocks = _clocks(draft)
    if not clocks:
        raise InputError("There is no column of times to match the tags by. Choose another shape.")
    if draft.plan.grid == 0:
        raise InputError("Tags with their own time columns need a grid. Give its step in seconds, or another shape.")
    if others := [name for name in draft.labels if name not in clocks.values()]:
        draft.steps.append(f"Left out, as they belong to no one time: {quoted(others)}.")
    draft.void_unreadable()
    readings = {}
    for variable, clock in clocks.items():
        values = draft.numbers(variable)
        readings[variable] = ticks(draft.frame[clock])[~np.isnan(values)], values[~np.isnan(values)]
    lost = zip(draft.unreadable_rows(), draft.unreadable["column"], strict=True)
    columns = {variable: ticks(draft.frame[clock]) for variable, clock in clocks.items()}
    moments = np.array([columns[name][row] if name in columns else NO_TIME for row, name in lost], dtype=np.int64)
    grid = put_on_grid(draft, readings, draft.times[0] if len(draft.times) == 1 else "time")
    rows = np.searchsorted(grid, moments)
    draft.move_unreadable(np.where((rows < len(grid)) & (moments != NO_TIME), rows, -1))


def _clocks(draft: Draft) -> dict[str, str]:
    """Each variable's time column: the one before it, or the one after it if the table starts with a variable."""
    times = draft.times
    names = [name for name in draft.frame.columns if name in times or name in draft.variables]
    found, clock = {}, next(iter(times), None)
    for name in names if names[0] in times or names[-1] not in times else names[::-1]:
        if name in times:
            clock = name
        elif clock is not None:
            found[name] = clock
    return {name: found[name] for name in draft.variables if name in found}
