"""Make one clock from the pieces of a time stamp, or from a column that the user has called the time."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.inputs import find_columns, name_key
from ...base.phrases import count, listing, quoted
from ..cells import as_text
from ..dates import is_date, read_dates
from ..numbers import numbers_in
from .draft import Certainty, Draft, free_name, label_text
from .stamp_search import find_stamp
from .time_pieces import as_times, joined_seconds, read_piece, seconds_from_numbers

_CLOCK_NAME = "Time stamp"  # The new column, if none of the pieces was read as dates.


def search_for_stamp(draft: Draft, chosen: Collection[str], measurements: Collection[str]) -> None:
    """Record the pieces of a time stamp if they are certain. If they are doubtful and one is charted, ask.

    The user has said that the `chosen` columns are times, and that the `measurements` are not.
    """
    stamp = find_stamp(draft.frame.drop(columns=list(measurements)), chosen)
    if stamp is None or set(draft.variables) <= stamp.pieces.keys():
        return
    if len(stamp.pieces) == 1 and chosen:  # A chosen column becomes the clock itself.
        return
    pieces = tuple(stamp.pieces.items())
    charted = [name for name in stamp.pieces if name in draft.variables]
    if stamp.certainty is Certainty.CERTAIN:
        draft.settle(time_pieces=pieces)
    elif charted:
        draft.ask(
            f"{quoted(stamp.pieces)} could together give the time of each row. Do they?",
            (f"No: chart {quoted(charted)}", {"time_pieces": ()}),
            ("Yes: join them into one time", {"time_pieces": pieces}),
        )


def join_stamp(draft: Draft) -> list[str]:
    """Join the plan's `time_pieces` into a column of times, and return their columns, which stay as labels."""
    planned = dict(draft.plan.time_pieces or ())
    keys = set(map(name_key, draft.frame.columns))
    absent = [name for name in planned if name_key(name) not in keys]
    if len(absent) == len(planned):
        return []
    if absent:
        raise InputError(f"The time is made from {quoted(planned)}, but this file lacks {quoted(absent)}. Add it.")
    names = draft.frame.columns[find_columns(draft.frame.columns, list(planned))]
    pieces = dict(zip(names, planned.values(), strict=True))
    seconds = joined_seconds({piece: read_piece(piece, draft.frame[name]) for name, piece in pieces.items()})
    if seconds is None or np.isnan(seconds).all():
        raise InputError(
            f"{quoted(pieces)} do not give a date and a time in any row. Check these columns, or choose another time."
        )
    draft.variables = [name for name in draft.variables if name not in pieces]
    times = as_times(seconds)
    clock = next((name for name, piece in pieces.items() if piece == "date"), None)
    if clock:
        _replace_with_times(draft, clock, pd.Series(times, index=draft.frame.index))
    elif _CLOCK_NAME in draft.times and np.array_equal(draft.frame[_CLOCK_NAME], times, equal_nan=True):
        return list(pieces)  # The table has been arranged before.
    else:
        clock = free_name(_CLOCK_NAME, draft.frame.columns)
        draft.frame.insert(0, clock, times)
    sources = listing((f"“{name}” ({piece})" for name, piece in pieces.items()), len(pieces))
    draft.steps.append(f"The times in “{clock}” were made from {sources}.")
    n_untimed = int(np.isnan(seconds).sum())
    if n_untimed:
        draft.steps.append(f"Kept without a time, as a piece is empty or impossible: {count(n_untimed, 'row')}.")
    return list(pieces)


def read_as_clock(draft: Draft, name: str) -> None:
    """Turn a column of numbers or text into times, or raise an InputError if most of its cells are not times."""
    cells = draft.frame[name]
    if cells.dtype.kind == "M":
        return
    times = pd.Series(as_times(seconds_from_numbers(numbers_in(cells))), index=cells.index)
    if cells.dtype.kind == "O" and times.isna().all():
        text = as_text(cells)
        dates = text.where(text.map(is_date))
        if dates.count():
            times, guessed_order = read_dates(dates, day_first=None)
            if guessed_order:
                draft.steps.append(f"The dates in “{name}” were read {guessed_order} first.")
    failed = cells[times.isna() & cells.notna()]
    if len(failed) > times.count():
        raise InputError(
            f"“{name}” cannot be the time, because “{label_text(failed.iloc[0])}” is not a date. A time must be like "
            "2026-03-04 14:00, 20260304, a spreadsheet's serial date, or seconds since 1970. "
            "If the date is in another column, mark that as the time too. Otherwise make this column a label."
        )
    draft.variables = [other for other in draft.variables if other != name]
    _replace_with_times(draft, name, times)
    draft.steps.append(f"“{name}” was read as times.")
    if len(failed):
        draft.steps.append(f"Kept without a time, as “{name}” could not be read: {count(len(failed), 'row')}.")


def _replace_with_times(draft: Draft, name: str, times: pd.Series) -> None:
    """Put the times in place of a column, and list the cells that gave none."""
    cells = draft.frame[name]
    lost = np.flatnonzero(times.isna() & cells.notna())
    if len(lost):
        draft.record_emptied(name, lost, [label_text(cell) for cell in cells.iloc[lost]])
    draft.frame[name] = times
