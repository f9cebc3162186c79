"""Put the oldest row first."""

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count
from .draft import Draft
from .times import repeated_hours, runs_backwards, steady, ticks

_FEWEST_TO_COUNT_DOWN = 5  # fewer falling numbers could be chance


def put_in_order(draft: Draft) -> None:
    plan, rows = draft.plan, np.arange(len(draft.frame))
    name = plan.time or _time_column(draft) or _countdown(draft)
    if name is not None and draft.column(name).dtype.kind == "M":
        draft.settle(time=name)
    if plan.order == "keep" or len(rows) < 2:
        return
    if plan.order == "reverse":
        draft.take(rows[::-1])
        draft.steps.append(f"The {count(len(rows), 'row')} were reversed.")
        return
    if name is None:
        if plan.order == "sort":
            raise InputError("There is no column of times to sort by. Choose the column that orders the rows.")
        return
    places = _places(draft.frame[name])
    if _rises(places):
        return
    backwards = runs_backwards(places)
    if backwards:
        rows, places = rows[::-1], places[::-1]
    timed = draft.frame[name].dtype.kind == "M"
    if timed:
        places = steady(places, repeated_hours(places))
    if _rises(places) and not backwards:
        return
    draft.take(rows[np.argsort(places, kind="stable")])
    if _rises(places):
        draft.steps.append(f"The newest row came first, so the {count(len(rows), 'row')} were sorted by “{name}”.")
        doubt = "" if timed else f"The numbers in “{name}” count down. Is the newest row first?"
    else:
        draft.steps.append(f"The {count(len(rows), 'row')} were sorted by “{name}”, oldest first.")
        turns = count(int(np.count_nonzero(np.diff(places) < 0)), "place")
        doubt = f"“{name}” is out of order in {turns}. In which order were the rows made?"
    if doubt and plan.order is None:
        draft.ask(doubt, (f"By “{name}”", {"order": "sort"}), ("As in the file", {"order": "keep"}))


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
    """Of several, the one that is nearest to running one way: a due date or a constant export date is not it."""

    def disorder(name: str) -> tuple[bool, int]:
        steps = np.diff(_places(draft.frame[name]))
        return not steps.any(), int(min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)))

    times = draft.times
    return min(times, key=disorder) if len(times) > 1 else next(iter(times), None)


def _countdown(draft: Draft) -> str | None:
    """A column of part numbers that only fall."""
    for name in draft.labels:
        cells = draft.frame[name]
        numbered = cells.dtype.kind in "iuf" or cells.head(20).astype(str).str.fullmatch(r"\D*\d+").all()
        if numbered and _rises(_places(cells.head(20))[::-1]):
            steps = np.diff(_places(cells))
            if (steps <= 0).all() and np.count_nonzero(steps) >= _FEWEST_TO_COUNT_DOWN - 1:
                return name
    return draft.plan.key or None if draft.plan.order == "sort" else None
