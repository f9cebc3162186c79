"""Tables in which each tag has a time column of its own."""

import numpy as np

from ...base.errors import InputError
from ...base.phrases import quoted
from .draft import Draft
from .grid import put_on_grid
from .times import NO_TIME, ticks
from .words import SERIAL, bare, says

_OTHER_PACE = 1.5  # times this much further apart than another column's cannot belong to the same items


def find_clocks(draft: Draft) -> bool:
    clocks = _clocks(draft) if len(draft.times) > 1 else {}
    names = list(dict.fromkeys(clocks.values()))
    if len(names) < 2 or _names_each_row(draft):
        return False
    times = np.array([ticks(draft.frame[name]) for name in names])
    own = [each[each != NO_TIME] for each in times]
    if min(map(len, own)) < 2 or not all(map(_ticks_on, own)) or max(map(min, own)) > min(map(max, own)):
        return False  # an expiry date, or the time of a day's minimum
    ended = (times[:, -1] == NO_TIME).any() and all(
        (each[: len(known)] != NO_TIME).all() for each, known in zip(times, own, strict=True)
    )
    paces = np.array([np.median(np.abs(np.diff(each))) for each in own])
    lags = np.diff(times[:, (times != NO_TIME).all(axis=0)], axis=0)
    if not ended and (not lags.size or np.ptp(lags, axis=1).max() <= paces.min()):
        return False  # the cells of a row belong together, as a part's do when it passes from station to station
    alike = len({bare(name).rstrip("0123456789") for name in names}) == 1
    named = all(bare(variable) in bare(clock) for variable, clock in clocks.items())
    apart = ended or paces.max() > _OTHER_PACE * paces.min()
    if alike or named and apart:
        return True
    if named or apart and len(names) == len(clocks):
        text = f"The times in {quoted(names)} differ. Do the values in a row belong together?"
        draft.ask(text, ("Yes: a row is one item", {"shape": "wide"}), ("No: match them by time", {"shape": "clocks"}))
    return False


def _names_each_row(draft: Draft) -> bool:
    """A serial or record number says that a row is one thing."""
    others = (draft.frame[name] for name in draft.labels if name not in draft.times)
    return any(cells.is_unique and (cells.dtype.kind == "O" or says(SERIAL, cells.name)) for cells in others)


def _ticks_on(times: np.ndarray) -> bool:
    steps = np.diff(times)
    return bool(max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.8)


def align_clocks(draft: Draft) -> None:
    clocks = _clocks(draft)
    if not clocks:
        raise InputError("There is no column of times to match the tags by. Choose another shape.")
    if draft.plan.grid == 0:
        raise InputError("Tags with their own time columns need a grid. Give its step in seconds, or another shape.")
    if others := [name for name in draft.labels if name not in clocks.values()]:
        draft.steps.append(f"Left out, as they have no time column of their own: {quoted(others)}.")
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
