"""Keep only some rows: by a column's value, by period, or the first so many."""

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count, quoted
from .arrangement import period_end
from .draft import Draft, label_text


def keep_by_value(draft: Draft) -> None:
    """Keep the rows that have one of the plan's `keep_values` in its `keep_column`."""
    name = draft.plan.keep_column
    wanted = draft.plan.keep_values
    if name is None or wanted is None:
        return
    codes, distinct = pd.factorize(draft.column(name))
    cells = pd.Series([label_text(cell) for cell in distinct], dtype=object)
    numbers = pd.to_numeric(pd.Series(wanted, dtype=object), errors="coerce").dropna()
    matches = cells.isin([text.strip() for text in wanted])
    if distinct.dtype.kind in "iuf":
        matches |= distinct.isin(numbers)
    elif distinct.dtype.kind == "M":
        matches |= distinct.isin(pd.to_datetime(list(wanted), format="ISO8601", errors="coerce"))
    kept = np.append(matches.to_numpy(dtype=bool), False)[codes]  # An empty cell's code of -1 picks False.
    if not kept.any():
        raise InputError(f"No row has {quoted(wanted) or 'a chosen value'} in “{name}”. Choose from {quoted(cells)}.")
    _keep(draft, kept, f"those with {quoted(wanted)} in “{name}”")
    if matches.sum() == 1 and len(draft.variables) > 1:  # The column cannot vary now, so it only labels the rows.
        draft.variables = [other for other in draft.variables if other != name]


def keep_period(draft: Draft) -> None:
    """Keep the rows whose time is in the plan's period."""
    start = draft.plan.keep_from
    end = draft.plan.keep_to
    if not start and not end:
        return
    name = draft.plan.time or next(iter(draft.times), None)
    if name is None or name not in draft.times:
        raise InputError("A period needs a column of times, and there is none. Keep rows by a column's value instead.")
    times = draft.frame[name].dt.tz_localize(None)
    first = pd.Timestamp(start) if start else times.min()
    last = period_end(end) if end else times.max()
    kept = times.between(first, last)
    ends = []
    if start:
        ends.append(f"from {start}")
    if end:
        ends.append(f"up to {end}")
    period = " ".join(ends)
    if not kept.any():
        raise InputError(f"There is no row {period}. Choose a period between {times.min()} and {times.max()}.")
    _keep(draft, kept.to_numpy(), f"those {period}")


def keep_first(draft: Draft) -> None:
    """Keep only as many rows, from the first, as the plan's `keep_first` says."""
    if draft.plan.keep_first is not None:
        _keep(draft, np.arange(len(draft.frame)) < draft.plan.keep_first, "the first")


def _keep(draft: Draft, kept: np.ndarray, which: str) -> None:
    if not kept.all():
        draft.take(np.flatnonzero(kept))
        draft.steps.append(f"Kept {kept.sum():,} of {count(len(kept), 'row')}: {which}.")
