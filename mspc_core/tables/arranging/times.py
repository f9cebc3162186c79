"""Times as whole microseconds, and the hour that a clock repeats in autumn."""

import numpy as np
import pandas as pd

from ...base.clock import may_repeat

SECOND = 1_000_000  # In microseconds.
HOUR = 3_600 * SECOND
NO_TIME = np.iinfo(np.int64).min  # This is NaT as a whole number.


def ticks(times: pd.Series) -> np.ndarray:
    """Return the times as microseconds by the local clock, with NO_TIME for an empty cell."""
    return np.asarray(times.dt.tz_localize(None).to_numpy(dtype="datetime64[us]").view(np.int64))


def moment(tick: int) -> str:
    """Return a time in microseconds as text, to the second."""
    return str(pd.Timestamp(int(tick), unit="us").floor("s"))


def repeated_hours(times: np.ndarray) -> list[int]:
    """Return the start of each hour that these times run through twice, on a night when clocks go back."""
    steps_back = np.flatnonzero(times[1:] < times[:-1])
    within_hour = steps_back[times[steps_back] // HOUR == times[steps_back + 1] // HOUR]
    hours, n_steps_back = np.unique(times[within_hour] // HOUR * HOUR, return_counts=True)
    clocks_went_back = may_repeat(hours.astype("datetime64[us]"), seen_twice=True) & (n_steps_back == 1)
    return [int(hour) for hour in hours[clocks_went_back]]


def without_clock_changes(times: np.ndarray, hours: list[int]) -> np.ndarray:
    """Return the times on a clock that was not put back in these hours. They must be in the order of logging."""
    result = times.copy()
    for start in hours:
        result[times >= start + HOUR] += HOUR
        inside = np.flatnonzero((times >= start) & (times < start + HOUR))
        steps_back = np.flatnonzero(np.diff(times[inside]) < 0)
        if len(steps_back):
            second_pass = inside[steps_back[0] + 1 :]
            result[second_pass] += HOUR
    return result


def local(times: np.ndarray, hours: list[int]) -> np.ndarray:
    """Return the times that the local clock showed. This is the inverse of `without_clock_changes`."""
    for start in sorted(hours):
        times = times - HOUR * (times >= start + HOUR)
    return times


def runs_backwards(times: np.ndarray) -> bool:
    """Return whether the times fall more often than they rise."""
    return bool(np.count_nonzero(times[1:] < times[:-1]) > np.count_nonzero(times[1:] > times[:-1]))
