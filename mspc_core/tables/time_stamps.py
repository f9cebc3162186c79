"""Join the pieces of a time stamp that a file gives in several columns."""

from itertools import pairwise

from .cells import Column
from .dates import is_time_of_day, read_clock


def join_times(columns: dict[str, Column]) -> list[str]:
    """Add each column of times of day to the column of dates before it or, failing that, after it.

    The columns of dates are changed in place. Returns a note for each pair that was joined.
    """
    names = list(columns)
    notes = []
    joined: set[str] = set()
    for date_name, time_name in [*pairwise(names), *pairwise(names[::-1])]:
        dates = columns[date_name].values
        times = columns[time_name].values
        if dates.dtype.kind != "M" or times.dtype.kind != "O" or joined & {date_name, time_name}:
            continue
        first_times = times.iloc[:50].dropna()
        if not len(first_times) or not all(map(is_time_of_day, first_times)):
            continue
        if not dates.dt.normalize().equals(dates):  # The dates have their times already.
            continue
        since_midnight = read_clock(times)
        if (since_midnight.notna() | dates.isna()).all():
            columns[date_name].values = (dates + since_midnight).dt.as_unit("us")
            joined |= {date_name, time_name}
            notes.append(f"The times in “{time_name}” were added to the dates in “{date_name}”.")
    return notes
