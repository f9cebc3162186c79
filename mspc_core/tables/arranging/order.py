"""Put the oldest row first."""

import numpy as np
import pandas as pd

from ...base.clock import clock_column, strays
from ...base.errors import InputError
from ...base.phrases import count
from ..columns import TIME_NAME, column_roles
from ..dates import is_time_of_day
from .draft import Draft
from .times import HOUR, repeated_hours, runs_backwards, steady, ticks
from .words import DUE, says

_FEWEST_TO_COUNT_DOWN = 5  # fewer falling numbers could be chance
_NEARLY_ALL = 0.9  # of the steps, which then show the way that the file runs
_AS_IT_IS = "As in the file", {"order": "keep"}


def put_in_order(draft: Draft) -> None:
    plan, rows = draft.plan, np.arange(len(draft.frame))
    name = plan.time or _time_column(draft) or _countdown(draft)
    timed = name is not None and draft.column(name).dtype.kind == "M"
    places = _places(_without_strays(draft, name) if name and timed else draft.frame[name]) if name else rows
    backwards = runs_backwards(places)
    if backwards:
        rows, places = rows[::-1], places[::-1]
    if timed:
        places = steady(places, repeated_hours(places))
    # The rows of a long table were made here, and a column that ordered an earlier file is known to be the clock.
    known = bool(plan.time or plan.order == "sort" or timed and plan.shape == "long" and name == plan.key)
    if timed and (known or _rises(places)):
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
    elif _rises(places):
        if backwards and (known or timed or _holds_epochs(draft.frame[name])):
            draft.take(rows)
            draft.steps.append(f"The newest row came first, so the {count(len(rows), 'row')} were sorted by “{name}”.")
        elif backwards:
            text = f"The values in “{name}” count down. In which order were the rows made?"
            draft.ask(text, _AS_IT_IS, ("The newest comes first", {"order": "reverse"}))
    else:
        _settle_disorder(draft, name, rows, places, known)


def _without_strays(draft: Draft, name: str) -> pd.Series:
    """A mistyped year must not move its row."""
    cells = draft.frame[name]
    if cells.is_monotonic_increasing or not (far := strays(cells.dt.tz_localize(None).to_numpy())).any():
        return cells
    draft.steps.append(f"“{name}” has {cells[far].iloc[0]}, far from the other times. Such rows keep their places.")
    return cells.mask(far)


def _settle_disorder(draft: Draft, name: str, rows: np.ndarray, places: np.ndarray, known: bool) -> None:
    """`rows` and `places` run the way that most of the file does."""
    steps, unasked = np.diff(places), draft.plan.order is None
    back = np.flatnonzero(steps < 0)
    text = f"“{name}” is out of order in {count(len(back), 'place')}. In which order were the rows made?"
    by_time, turned = (f"By “{name}”", {"order": "sort", "time": name}), bool(rows[0])
    steady_run = len(back) <= (1 - _NEARLY_ALL) * np.count_nonzero(steps)
    night_shift = name in draft.times and steady_run and _after_midnight(places[back], places[back + 1])
    if known and not (night_shift and unasked):
        draft.take(rows[np.argsort(places, kind="stable")])
        draft.steps.append(f"The {count(len(rows), 'row')} were sorted by “{name}”, oldest first.")
        if unasked:
            draft.ask(text, by_time, _AS_IT_IS)
    elif turned and steady_run:
        draft.take(rows)
        draft.steps.append(f"The newest row came first, so the {count(len(rows), 'row')} were reversed.")
        draft.ask(text, ("From the last in the file to the first", {"order": "reverse"}), by_time, _AS_IT_IS)
    elif night_shift or not steady_run and _counts_up(draft):
        why = "gives the hours after midnight the date of the day before" if night_shift else "does not follow the rows"
        draft.steps.append(f"“{name}” {why}, so they keep the file's order.")
    else:
        draft.ask(text, _AS_IT_IS, by_time, rows=np.sort(rows[np.r_[back[0], back[0] + 1]]))


def _after_midnight(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether each step back goes from the evening to the morning of one date, as a production date does."""
    day = 24 * HOUR
    return bool(((before // day == after // day) & (before % day >= 12 * HOUR) & (after % day <= 8 * HOUR)).all())


def _holds_epochs(cells: pd.Series) -> bool:
    return cells.dtype.kind in "iuf" and cells.min() > 6e8 and column_roles(cells.to_frame())[cells.name] == "time"


def _counts_up(draft: Draft) -> bool:
    """Whether a column of part or batch numbers vouches for the file's order."""
    return any(
        _is_numbered(cells := draft.frame[name]) and cells.is_unique and _rises(_places(cells)) for name in draft.labels
    )


def _ask_about_unread_times(draft: Draft) -> None:
    for name in draft.labels:
        cells = draft.frame[name].head(500).dropna()
        if cells.dtype.kind != "O" or cells.nunique() < _FEWEST_TO_COUNT_DOWN:
            continue
        text = cells.astype(str)
        timed = text.str.contains(r"\d:\d\d").all() or TIME_NAME.fullmatch(name) and text.str.contains(r"\d").all()
        if (
            timed
            and runs_backwards(_places(cells))
            or timed
            and not text.map(is_time_of_day).all()
            and not _rises(_places(cells))
        ):
            question = f"“{name}” could not be read as dates, so the order of the rows is unknown. Which is the oldest?"
            draft.ask(question, ("The first", {"order": "keep"}), ("The last", {"order": "reverse"}))
            return


def _rises(places: np.ndarray) -> bool:
    return bool((places[1:] >= places[:-1]).all())


def _places(cells: pd.Series) -> np.ndarray:
    """Numbers that sort as the cells do. A row without a value stays beside the one above it."""
    cells = cells.ffill().bfill() if cells.hasnans else cells
    if cells.dtype.kind == "M":
        return ticks(cells if cells.dt.tz is None else cells.dt.tz_convert(None))
    if cells.dtype.kind in "iuf":
        return np.asarray(cells.to_numpy(dtype=float, na_value=np.nan))
    padded = cells.astype(str).str.replace(r"\d+", lambda digits: digits[0].zfill(20), regex=True)
    return np.asarray(pd.factorize(padded, sort=True)[0])


def _time_column(draft: Draft) -> str | None:
    """A date that lies ahead, such as an expiry, says nothing of when a row was made."""
    name = clock_column(draft.frame[draft.times])
    return None if name is None or says(DUE, name) and not draft.frame[name].is_monotonic_increasing else name


def _is_numbered(cells: pd.Series) -> bool:
    return bool(cells.dtype.kind in "iuf" or cells.head(20).astype(str).str.fullmatch(r"\D*\d+").all())


def _countdown(draft: Draft) -> str | None:
    """A column of part numbers that only fall."""
    for name in draft.labels:
        cells = draft.frame[name]
        if _is_numbered(cells) and _rises(_places(cells.head(20))[::-1]):
            steps = np.diff(_places(cells))
            if (steps <= 0).all() and np.count_nonzero(steps) >= _FEWEST_TO_COUNT_DOWN - 1:
                return name
    return draft.plan.key or None if draft.plan.order == "sort" else None
