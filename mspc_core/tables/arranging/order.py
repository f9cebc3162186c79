"""Put the oldest row first."""

import numpy as np
import pandas as pd

from ...base.clock import clock_column, mistyped_times
from ...base.errors import InputError
from ...base.phrases import count
from ..columns import TIME_NAME, column_roles
from ..dates import is_time_of_day
from ..stacking import name_with_numbers
from .draft import Draft
from .times import HOUR, repeated_hours, runs_backwards, ticks, without_clock_changes
from .words import DUE, says

_FEWEST_TO_COUNT_DOWN = 5  # Fewer falling numbers could be chance.
_NEARLY_ALL = 0.9  # If this share of the steps go one way, they show the way that the file runs.
_FIRST_EPOCH = 6e8  # Smaller numbers are not taken for seconds since 1970. This is early in 1989.
_AS_IT_IS = "As in the file", {"order": "keep"}


def put_in_order(draft: Draft) -> None:
    """Reverse or sort the rows if the plan says so or their order is certainly wrong. If it is in doubt, ask."""
    plan = draft.plan
    name = plan.time or _time_column(draft) or _countdown(draft)
    is_timed = name is not None and draft.column(name).dtype.kind == "M"
    rows = np.arange(len(draft.frame))
    keys = rows
    if name:
        keys = _sort_keys(_without_strays(draft, name) if is_timed else draft.frame[name])
    backwards = runs_backwards(keys)
    if backwards:
        rows = rows[::-1]
        keys = keys[::-1]
    if is_timed:
        keys = without_clock_changes(keys, repeated_hours(keys))
    # The rows of a long table were made here, and a column that ordered an earlier file is known to be the clock.
    is_long_key = is_timed and plan.shape == "long" and name == plan.key
    is_trusted = bool(plan.time or plan.order == "sort" or is_long_key)
    if is_timed and (is_trusted or _rises(keys)):
        draft.settle(time=name)

    if plan.order == "keep" or len(rows) < 2:
        return
    if plan.order == "reverse":
        draft.take(np.arange(len(rows))[::-1])
        draft.steps.append(f"The {count(len(rows), 'row')} were reversed.")
    elif name is None:
        if plan.order == "sort":
            raise InputError("There is no column of times to sort by. Choose the column that orders the rows.")
        _ask_about_unread_times(draft)
    elif not _rises(keys):
        _settle_disorder(draft, name, rows, keys, is_trusted)
    elif backwards and (is_trusted or is_timed or _holds_epochs(draft.frame[name])):
        draft.take(rows)
        draft.steps.append(f"The newest row came first, so the {count(len(rows), 'row')} were sorted by “{name}”.")
    elif backwards:
        text = f"The values in “{name}” count down. In which order were the rows made?"
        draft.ask(text, _AS_IT_IS, ("The newest comes first", {"order": "reverse"}))


def _without_strays(draft: Draft, name: str) -> pd.Series:
    """Return the column of times with its strays emptied, so that a mistyped year does not move its row."""
    cells = draft.frame[name]
    if cells.is_monotonic_increasing:
        return cells
    is_stray = mistyped_times(cells.dt.tz_localize(None).to_numpy())
    if not is_stray.any():
        return cells
    example = cells[is_stray].iloc[0]
    draft.steps.append(f"“{name}” has {example}, far from the other times. Such rows keep their places.")
    return cells.mask(is_stray)


def _settle_disorder(draft: Draft, name: str, rows: np.ndarray, keys: np.ndarray, is_trusted: bool) -> None:
    """Deal with a column that is out of order. `rows` and `keys` run the way that most of the file does."""
    steps = np.diff(keys)
    steps_back = np.flatnonzero(steps < 0)
    is_undecided = draft.plan.order is None
    was_reversed = rows[0] != 0
    mostly_in_order = len(steps_back) <= (1 - _NEARLY_ALL) * np.count_nonzero(steps)
    has_night_shifts = (
        name in draft.times and mostly_in_order and _after_midnight(keys[steps_back], keys[steps_back + 1])
    )
    text = f"“{name}” is out of order in {count(len(steps_back), 'place')}. In which order were the rows made?"
    by_time = (f"By “{name}”", {"order": "sort", "time": name})

    if is_trusted and not (has_night_shifts and is_undecided):
        draft.take(rows[np.argsort(keys, kind="stable")])
        draft.steps.append(f"The {count(len(rows), 'row')} were sorted by “{name}”, oldest first.")
        if is_undecided:
            draft.ask(text, by_time, _AS_IT_IS)
    elif was_reversed and mostly_in_order:
        draft.take(rows)
        draft.steps.append(f"The newest row came first, so the {count(len(rows), 'row')} were reversed.")
        draft.ask(text, ("From the last in the file to the first", {"order": "reverse"}), by_time, _AS_IT_IS)
    elif has_night_shifts:
        draft.steps.append(
            f"“{name}” gives the hours after midnight the date of the day before, so they keep the file's order."
        )
    elif not mostly_in_order and _counts_up(draft):
        draft.steps.append(f"“{name}” does not follow the rows, so they keep the file's order.")
    else:
        first = steps_back[0]
        draft.ask(text, _AS_IT_IS, by_time, rows=np.sort(rows[[first, first + 1]]))


def _after_midnight(before: np.ndarray, after: np.ndarray) -> bool:
    """Return whether each step back goes from the evening to the morning of one date, as a production date does."""
    day = 24 * HOUR
    return bool(((before // day == after // day) & (before % day >= 12 * HOUR) & (after % day <= 8 * HOUR)).all())


def _holds_epochs(cells: pd.Series) -> bool:
    """Return whether a column of numbers holds times, counted from 1970."""
    if cells.dtype.kind not in "iuf":
        return False
    return cells.min() > _FIRST_EPOCH and column_roles(cells.to_frame())[cells.name] == "time"


def _counts_up(draft: Draft) -> bool:
    """Return whether a rising column of part or batch numbers confirms the file's order."""
    labels = (draft.frame[name] for name in draft.labels)
    return any(_is_numbered(cells) and cells.is_unique and _rises(_sort_keys(cells)) for cells in labels)


def _ask_about_unread_times(draft: Draft) -> None:
    """Ask which row is the oldest, if a column of text looks like times and does not rise."""
    for name in draft.labels:
        cells = draft.frame[name].head(500).dropna()
        if cells.dtype.kind != "O" or cells.nunique() < _FEWEST_TO_COUNT_DOWN:
            continue
        texts = cells.astype(str)
        is_named_as_time = TIME_NAME.fullmatch(name) and texts.str.contains(r"\d").all()
        if not (is_named_as_time or texts.str.contains(r"\d:\d\d").all()):
            continue
        keys = _sort_keys(cells)
        # A time of day falls at every midnight, which is no sign of disorder.
        if runs_backwards(keys) or not (_rises(keys) or texts.map(is_time_of_day).all()):
            question = f"“{name}” could not be read as dates, so the order of the rows is unknown. Which is the oldest?"
            draft.ask(question, ("The first", {"order": "keep"}), ("The last", {"order": "reverse"}))
            return


def _rises(keys: np.ndarray) -> bool:
    return bool((keys[1:] >= keys[:-1]).all())


def _sort_keys(cells: pd.Series) -> np.ndarray:
    """Return numbers that sort as the cells do. A row without a value stays beside the one above it."""
    cells = cells.ffill().bfill() if cells.hasnans else cells
    if cells.dtype.kind == "M":
        return ticks(cells if cells.dt.tz is None else cells.dt.tz_convert(None))
    if cells.dtype.kind in "iuf":
        return np.asarray(cells.to_numpy(dtype=float, na_value=np.nan))
    padded = cells.map(name_with_numbers, na_action="ignore")
    return np.asarray(pd.factorize(padded, sort=True)[0])


def _time_column(draft: Draft) -> str | None:
    """Return the clock column. A date that lies ahead, such as an expiry, counts only if it rises with the rows."""
    name = clock_column(draft.frame[draft.times])
    if name is not None and says(DUE, name) and not draft.frame[name].is_monotonic_increasing:
        return None
    return name


def _is_numbered(cells: pd.Series) -> bool:
    return bool(cells.dtype.kind in "iuf" or cells.head(20).astype(str).str.fullmatch(r"\D*\d+").all())


def _countdown(draft: Draft) -> str | None:
    """Return a column of part numbers that only fall. Failing that, a plan that says to sort uses its key."""
    for name in draft.labels:
        cells = draft.frame[name]
        if _is_numbered(cells) and _rises(_sort_keys(cells.head(20))[::-1]):
            steps = np.diff(_sort_keys(cells))
            if (steps <= 0).all() and np.count_nonzero(steps) >= _FEWEST_TO_COUNT_DOWN - 1:
                return name
    if draft.plan.order == "sort" and draft.plan.key:
        return draft.plan.key
    return None
