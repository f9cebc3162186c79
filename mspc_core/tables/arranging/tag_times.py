"""Tables in which each tag has a time column of its own."""

import numpy as np

from ...base.errors import InputError
from ...base.phrases import quoted
from .draft import Draft
from .grid import TagReadings, put_on_grid
from .times import NO_TIME, ticks
from .words import SERIAL, bare, says

_OTHER_PACE = 1.5  # Times that are this much further apart than another column's cannot belong to the same items.


def find_clocks(draft: Draft) -> bool:
    """Return whether the tags certainly have time columns of their own. If they only may have, ask."""
    clocks = _clocks(draft) if len(draft.times) > 1 else {}
    names = list(dict.fromkeys(clocks.values()))
    if len(names) < 2 or _names_each_row(draft):
        return False
    times = np.array([ticks(draft.frame[name]) for name in names])  # The shape is (clocks, rows).
    present = times != NO_TIME
    columns = [column[mask] for column, mask in zip(times, present, strict=True)]
    if not _run_together(columns):
        return False  # One is an expiry date, or the time of a day's minimum.

    # If each tag has its own list of readings, the shorter lists end early and have no gaps before that.
    has_no_gaps = all(mask[: mask.sum()].all() for mask in present)
    some_end_early = has_no_gaps and not present[:, -1].all()
    intervals = np.array([np.median(np.abs(np.diff(column))) for column in columns])
    lags = np.diff(times[:, present.all(axis=0)], axis=0)
    if not some_end_early and (not lags.size or np.ptp(lags, axis=1).max() <= intervals.min()):
        return False  # The cells of a row belong together, as a part's do when it passes from station to station.

    named_alike = len({bare(name).rstrip("0123456789") for name in names}) == 1
    named_for_tags = all(bare(variable) in bare(clock) for variable, clock in clocks.items())
    independent = some_end_early or intervals.max() > _OTHER_PACE * intervals.min()
    if named_alike or (named_for_tags and independent):
        return True
    if named_for_tags or (independent and len(names) == len(clocks)):
        text = f"The times in {quoted(names)} differ. Do the values in a row belong together?"
        draft.ask(text, ("Yes: a row is one item", {"shape": "wide"}), ("No: match them by time", {"shape": "clocks"}))
    return False


def _run_together(columns: list[np.ndarray]) -> bool:
    """Return whether each column of times mostly runs one way, and all of them have some period in common."""
    if min(map(len, columns)) < 2 or not all(map(_runs_one_way, columns)):
        return False
    latest_start = max(column.min() for column in columns)
    earliest_end = min(column.max() for column in columns)
    return bool(latest_start <= earliest_end)


def _names_each_row(draft: Draft) -> bool:
    """Return whether a serial or record number shows that each row is one item."""
    others = (draft.frame[name] for name in draft.labels if name not in draft.times)
    return any(cells.is_unique and (cells.dtype.kind == "O" or says(SERIAL, cells.name)) for cells in others)


def _runs_one_way(times: np.ndarray) -> bool:
    steps = np.diff(times)
    return bool(max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.8)


def align_clocks(draft: Draft) -> None:
    """Put the variables on one time grid, each by the times of its own time column."""
    clocks = _clocks(draft)
    if not clocks:
        raise InputError("There is no column of times to match the tags by. Choose another shape.")
    if draft.plan.grid == 0:
        raise InputError("Tags with their own time columns need a grid. Give its step in seconds, or another shape.")
    others = [name for name in draft.labels if name not in clocks.values()]
    if others:
        draft.steps.append(f"Left out, as they have no time column of their own: {quoted(others)}.")
    draft.void_unreadable()
    times = {variable: ticks(draft.frame[clock]) for variable, clock in clocks.items()}
    readings = {}
    for variable in clocks:
        values = draft.numbers(variable)
        present = ~np.isnan(values)
        readings[variable] = TagReadings(times[variable][present], values[present])
    unreadable = zip(draft.unreadable_rows(), draft.unreadable["column"], strict=True)
    unreadable_times = np.array([times[name][row] if name in times else NO_TIME for row, name in unreadable], np.int64)
    grid = put_on_grid(draft, readings, draft.times[0] if len(draft.times) == 1 else "time")
    rows = np.searchsorted(grid, unreadable_times)
    draft.move_unreadable(np.where((rows < len(grid)) & (unreadable_times != NO_TIME), rows, -1))


def _clocks(draft: Draft) -> dict[str, str]:
    """Return each variable's time column: the one before it, or the one after it if the times follow the values."""
    times = draft.times
    names = [name for name in draft.frame.columns if name in times or name in draft.variables]
    if names[0] not in times and names[-1] in times:
        names.reverse()
    clocks = {}
    clock = next(iter(times), None)
    for name in names:
        if name in times:
            clock = name
        elif clock is not None:
            clocks[name] = clock
    return {name: clocks[name] for name in draft.variables if name in clocks}
