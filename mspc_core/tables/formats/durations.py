"""A sheet's durations, such as cycle times, as seconds."""

from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

_SAMPLE = 200  # rows that show which columns hold durations
_DAY, _HOUR = 86_400, 3_600
_SCATTERED = 0.25  # the least share of steps each way; a clock falls only at midnight or a new hour


def to_seconds(rows: list[list[Any]]) -> list[int]:
    """Changes the cells in place, and returns the columns that it changed."""
    sample = rows[:_SAMPLE] + rows[_SAMPLE :: max(1, len(rows) // _SAMPLE)]
    changed = []
    for j in sorted({j for row in sample for j, cell in enumerate(row) if isinstance(cell, time | timedelta)}):
        timed = [row for row in rows if isinstance(row[j], time | timedelta)]
        seconds = np.array([_seconds(row[j]) for row in timed])
        steps = np.diff(seconds) if len(timed) > 1 else np.zeros(1)
        scattered = min(np.mean(steps > 0), np.mean(steps < 0)) >= _SCATTERED
        if not any(isinstance(row[j], timedelta) for row in timed):  # the format mm:ss arrives as a time of day
            if not (scattered and seconds.max() < _HOUR):
                continue
        elif not scattered and seconds.min() >= 0 and _HOUR < seconds.max() <= _DAY and _beside_day(timed, j):
            for row, whole in zip(timed, seconds.round().astype(int).tolist(), strict=True):
                row[j] = f"{whole // _HOUR:02}:{whole // 60 % 60:02}:{whole % 60:02}"
            continue
        for row, value in zip(timed, seconds.tolist(), strict=True):
            row[j] = value
        changed.append(j)
    return changed


def _seconds(cell: time | timedelta) -> float:
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    return cell.hour * _HOUR + cell.minute * 60 + cell.second + cell.microsecond / 1e6


def _beside_day(rows: list[list[Any]], j: int) -> bool:
    def is_day(cell: object) -> bool:
        return cell.time() == time() if isinstance(cell, datetime) else isinstance(cell, date)

    return any(all(is_day(row[k]) for row in rows[:_SAMPLE]) for k in (j - 1, j + 1) if 0 <= k < len(rows[0]))
