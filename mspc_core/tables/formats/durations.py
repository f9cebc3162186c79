"""A sheet's durations, such as cycle times, as seconds."""

from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

_SAMPLE = 200  # The rows that show which columns hold durations.
_DAY = 86_400  # In seconds.
_HOUR = 3_600  # In seconds.
_SCATTERED = 0.25  # The least share of steps each way for durations. A clock falls only at midnight or a new hour.


def to_seconds(rows: list[list[Any]]) -> list[int]:
    """Change the durations in these rows to seconds, in place, and return the columns that held them.

    A cell's format does not settle whether it is a duration or a time of day, so the column's values decide.
    """
    sample = rows[:_SAMPLE] + rows[_SAMPLE :: max(1, len(rows) // _SAMPLE)]
    candidates = {column for row in sample for column, cell in enumerate(row) if isinstance(cell, time | timedelta)}
    duration_columns = []
    for column in sorted(candidates):
        timed_rows = [row for row in rows if isinstance(row[column], time | timedelta)]
        seconds = np.array([_seconds(row[column]) for row in timed_rows])
        scattered = _is_scattered(seconds)
        if any(isinstance(row[column], timedelta) for row in timed_rows):
            could_be_clock = not scattered and seconds.min() >= 0 and _HOUR < seconds.max() <= _DAY
            if could_be_clock and _is_beside_dates(timed_rows, column):
                _write_times_of_day(timed_rows, column, seconds)
                continue
        elif not (scattered and seconds.max() < _HOUR):
            # These are real times of day. A duration in the format mm:ss also arrives as one.
            continue
        for row, value in zip(timed_rows, seconds.tolist(), strict=True):
            row[column] = value
        duration_columns.append(column)
    return duration_columns


def _seconds(cell: time | timedelta) -> float:
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    return cell.hour * _HOUR + cell.minute * 60 + cell.second + cell.microsecond / 1e6


def _is_scattered(seconds: np.ndarray) -> bool:
    """Return whether the values often step both up and down, as a clock does not."""
    if len(seconds) < 2:
        return False
    steps = np.diff(seconds)
    return bool(min(np.mean(steps > 0), np.mean(steps < 0)) >= _SCATTERED)


def _is_beside_dates(rows: list[list[Any]], column: int) -> bool:
    """Return whether a neighbouring column holds dates without times."""

    def is_day(cell: object) -> bool:
        return cell.time() == time() if isinstance(cell, datetime) else isinstance(cell, date)

    neighbours = [neighbour for neighbour in (column - 1, column + 1) if 0 <= neighbour < len(rows[0])]
    return any(all(is_day(row[neighbour]) for row in rows[:_SAMPLE]) for neighbour in neighbours)


def _write_times_of_day(rows: list[list[Any]], column: int, seconds: np.ndarray) -> None:
    """Replace the column's cells with text such as 08:30:00."""
    for row, total in zip(rows, seconds.round().astype(int).tolist(), strict=True):
        row[column] = f"{total // _HOUR:02}:{total // 60 % 60:02}:{total % 60:02}"
