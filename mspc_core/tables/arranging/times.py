"""Times as whole microseconds, and the hour that a clock repeats in autumn."""

import numpy as np
import pandas as pd

SECOND = 1_000_000
HOUR = 3_600 * SECOND
NO_TIME = np.iinfo(np.int64).min


def ticks(times: pd.Series) -> np.ndarray:
    """Microseconds by the local clock, and NO_TIME for an empty cell."""
    return np.asarray(times.dt.tz_localize(None).to_numpy(dtype="datetime64[us]").view(np.int64))


def duration(seconds: float) -> str:
    for size, unit in ((86_400, "day"), (3_600, "hour"), (60, "minute")):
        if seconds >= size and (2 * seconds) % size == 0:
            return f"{seconds / size:g} {unit}{'s' * (seconds != size)}"
    return f"{seconds:,.10g} second{'s' * (seconds != 1)}"


def moment(tick: int) -> str:
    return str(pd.Timestamp(int(tick), unit="us").floor("s"))


def repeated_hours(times: np.ndarray) -> list[int]:
    """The start of each hour that these times run through twice, on a night when clocks are put back."""
    back = np.flatnonzero(times[1:] < times[:-1])
    back = back[times[back] // HOUR == times[back + 1] // HOUR]
    hours, turns = np.unique(times[back] // HOUR * HOUR, return_counts=True)
    starts = pd.DatetimeIndex(hours.astype("datetime64[us]"))
    night = (starts.day_of_week == 6) & (starts.hour <= 3) | (starts.day_of_week == 5) & (starts.hour == 23)
    return [int(hour) for hour in hours[night & starts.month.isin((3, 4, 9, 10, 11)) & (turns == 1)]]


def steady(times: np.ndarray, hours: list[int]) -> np.ndarray:
    """The times, in the order of logging, on a clock that was not put back in those hours."""
    result = times.copy()
    for start in hours:
        result[times >= start + HOUR] += HOUR
        inside = np.flatnonzero((times >= start) & (times < start + HOUR))
        if len(back := np.flatnonzero(np.diff(times[inside]) < 0)):
            result[inside[back[0] + 1 :]] += HOUR
    return result


def local(times: np.ndarray, hours: list[int]) -> np.ndarray:
    """Undo `steady`."""
    for start in sorted(hours):
        times = times - HOUR * (times >= start + HOUR)
    return times


def runs_backwards(times: np.ndarray) -> bool:
    return bool(np.count_nonzero(times[1:] < times[:-1]) > np.count_nonzero(times[1:] > times[:-1]))
