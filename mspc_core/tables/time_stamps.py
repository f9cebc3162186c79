"""Join the pieces of a time stamp that a file gives in several columns."""

import re
from collections.abc import Mapping
from itertools import pairwise

import pandas as pd

from .cells import Column, as_text
from .dates import is_time_of_day, read_clock

# A time of day without colons: "08.30.15", "08-30-15" or "08_30_15". Many dates are written in the same way.
_MARKED_TIME = re.compile(r"([01]?\d|2[0-3])[-._]([0-5]\d)[-._]([0-5]\d)")
_SHORT_DATE = re.compile(r"\d\d?[-.]\d\d?[-.]\d\d")  # "13.05.25"
_JUDGED_ROWS = 50  # So many rows, from the first, show what a column holds.
_FEWEST_DATES = 10  # So many different times of day are seldom all valid as dates too.


def join_times(columns: dict[str, Column], cells: Mapping[str, pd.Series] | None = None) -> list[str]:
    """Add each column of times of day to the column of dates before it or, failing that, after it.

    The columns of dates are changed in place. Returns a note for each pair that was joined. `cells` holds the columns
    as they were written, which shows the times such as 08.30.15 that were taken for dates.
    """
    names = list(columns)
    notes = []
    joined: set[str] = set()
    for date_name, time_name in [*pairwise(names), *pairwise(names[::-1])]:
        dates = columns[date_name].values
        time_column = columns[time_name]
        if dates.dtype.kind != "M" or joined & {date_name, time_name}:
            continue
        times = time_column.values
        if cells and _holds_marked_times(time_column, cells[time_name], cells[date_name]):
            time_column = Column(as_text(cells[time_name]))
            times = time_column.values.str.replace(_MARKED_TIME, r"\1:\2:\3", regex=True)
        first_times = times.iloc[:_JUDGED_ROWS].dropna()
        if times.dtype.kind != "O" or not len(first_times) or not all(map(is_time_of_day, first_times)):
            continue
        if not dates.dt.normalize().equals(dates):  # The dates have their times already.
            continue
        since_midnight = read_clock(times)
        if (since_midnight.notna() | dates.isna()).all():
            columns[date_name].values = (dates + since_midnight).dt.as_unit("us")
            columns[time_name] = time_column
            joined |= {date_name, time_name}
            notes.append(f"The times in “{time_name}” were added to the dates in “{date_name}”.")
    return notes


def _holds_marked_times(column: Column, cells: pd.Series, date_cells: pd.Series) -> bool:
    """Return whether a column beside dates holds times such as 08.30.15, and not further dates."""
    if cells.dtype.kind != "O" or not _begins_with(_MARKED_TIME, cells):
        return False
    if column.values.dtype.kind != "M" or len(column.unreadable):
        return True
    # Every cell is a valid date too. In a short file that may be chance, if the dates beside it are written otherwise.
    return len(cells) < _FEWEST_DATES and not _begins_with(_SHORT_DATE, date_cells)


def _begins_with(pattern: re.Pattern[str], cells: pd.Series) -> bool:
    """Return whether all the filled cells in the first rows match the pattern."""
    first_cells = cells.iloc[:_JUDGED_ROWS].dropna()
    return len(first_cells) > 0 and all(pattern.fullmatch(str(cell).strip()) for cell in first_cells)
