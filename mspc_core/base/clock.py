"""Which points follow straight on from the one before, and which come after a stop."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .grouping import Grouping
from .inputs import Bools, Floats

# A step in time is a stop if it is this many times the reference's longer steps. Fewer takes slow parts for stops.
_STOP, _LONGER_STEPS = 5, 0.9
_STRAY = 300 * 86_400  # seconds
_SUNDAY = 6  # Pandas numbers the days of the week from Monday, which is 0.
_JUDGED = 5_000  # the latest rows, which show how a column runs


def clock_column(frame: pd.DataFrame) -> Any:
    """Of several columns of times, the one that runs most steadily. An expiry date jumps about, and the time of the
    export stands still. None if there is no column of times."""
    names = [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]

    def steadiness(name: Any) -> tuple[bool, float, bool]:
        steps = np.diff(frame[name].iloc[-_JUDGED:].dropna().values).astype(np.int64)
        up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        one_way = min(up, down) <= (up + down) / 10 and up + down > 0
        return bool(one_way), round(float(abs(up - down)) / max(len(steps), 1), 1), bool(up >= down)

    return max(names, key=steadiness) if len(names) > 1 else next(iter(names), None)


def strays(times: np.ndarray) -> Bools:
    """The few times that lie most of a year from the others, as a mistyped year does."""
    seconds = times.astype("datetime64[us]").astype(np.int64) / 1e6
    known = ~np.isnat(times)
    if known.sum() < 3:
        return np.zeros(len(times), dtype=bool)
    low, middle, high = np.quantile(seconds[known], [0.25, 0.5, 0.75], method="nearest")
    reach = _STRAY + 4 * (high - low if known.sum() > 4 else min(high - middle, middle - low))
    far = known & (np.abs(seconds - middle) > reach)
    return far if far.sum() <= max(known.sum() // 20, 1) else np.zeros(len(times), dtype=bool)


def span_of(times: np.ndarray) -> tuple[np.datetime64, np.datetime64]:
    """The first and the last time, but for strays. Both are NaT if there is none."""
    known = times[~np.isnat(times)]
    ends = (part[~strays(part)] for part in (known[:_JUDGED], known[-_JUDGED:]))
    return (next(ends).min(), next(ends).max()) if len(known) else (np.datetime64("NaT", "us"),) * 2


def may_repeat(times: np.ndarray, *, seen_twice: bool = False) -> Bools:
    """Return whether each local time is in an hour that comes twice somewhere, on the night when clocks go back.

    That night is from Saturday 23:00 to Sunday 04:00. On the calendar alone, only the usual Sundays count: the last
    of October, and those up to the 8th of April and of November. More dates would hide real conflicts between files.
    Pass `seen_twice` if the data itself runs through the hour twice. Any weekend of autumn, in either hemisphere,
    then counts.
    """
    local = pd.DatetimeIndex(times)
    shifted = local + pd.Timedelta(hours=1)  # This makes Saturday's last hour the first of Sunday.
    in_the_night = (shifted.day_of_week == _SUNDAY) & (shifted.hour <= 4)
    if seen_twice:
        in_season = local.month.isin((3, 4, 9, 10, 11))
    else:
        late_october = (shifted.month == 10) & (shifted.day >= 25)
        early_april_or_november = shifted.month.isin((4, 11)) & (shifted.day <= 8)
        in_season = late_october | early_april_or_november
    return np.asarray(in_the_night & in_season)


def seconds_between(frame: pd.DataFrame, points: Grouping) -> Floats | None:
    """From each point to the next, if the frame's index or one of its columns holds times."""
    if isinstance(frame.index, pd.DatetimeIndex):
        times = np.asarray(frame.index.values)
    elif (name := clock_column(frame)) is not None:
        times = np.asarray(frame[name].values)
    else:
        return None
    steps = np.diff(times if points.individual and points.order is None else times[points.first_rows])
    return np.abs(steps / np.timedelta64(1, "s"))


@dataclass(frozen=True)
class Clock:
    """The reference's usual step in seconds, and the step that counts as a stop. Both are infinite without times."""

    step: float = np.inf
    stop: float = np.inf

    @classmethod
    def of(cls, seconds: Floats | None) -> "Clock":
        if seconds is None or not (seconds > 0).any():
            return cls()
        stop = _STOP * float(np.quantile(seconds[seconds > 0], _LONGER_STEPS))
        return cls(float(seconds[seconds <= stop].mean()), stop)

    def missed(self, seconds: Floats | None, points: int) -> Floats:
        """Before each point, how many points' worth of time went by in a stop. It is 0 for most."""
        missed = np.zeros(points)
        if seconds is not None:
            stops = np.flatnonzero(seconds > self.stop)
            missed[stops + 1] = seconds[stops] / self.step
        return missed
