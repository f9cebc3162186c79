"""Times as whole microseconds, and the hour that a clock repeats in autumn."""

import numpy as np
import pandas as pd

from ...base.clock import may_repeat

SECOND = 1_000_000
HOUR = 3_600 * SECOND
NO_TIME = np.iinfo(np.int64).min


def ticks(times: pd.Series) -> np.ndarray:
    """Microseconds by the local clock, and NO_TIME for an empty cell."""
    return np.asarray(times.dt.tz_localize(None).to_numpy(dtype="datetime64[us]").view(np.int64))


def moment(tick: int) -> str:
    return str(pd.Timestamp(int(tick), unit="us").floor("s"))


def repeated_hours(times: np.ndarray) -> list[int]:
    """The start of each hour that these times run through twice, on a night when clocks are put back."""
    back = np.flatnonzero(times[1:] < times[:-1])
    back = back[times[back] // HOUR == times[back + 1] // HOUR]
    hours, turns = np.unique(times[back] // HOUR * HOUR, return_counts=True)
    clocks_went_back = may_repeat(hours.astype("datetime64[us]"), seen_twice=True) & (turns == 1)
    return [int(hour) for hour in hours[clocks_went_back]]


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
