"""Columns of times: which one is the clock, which times are mistyped, and which points come after a stop."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .grouping import Grouping
from .inputs import Bools, Floats

# A step in time is a stop if it is this many times the reference's longer steps. Fewer takes slow parts for stops.
_STOP_FACTOR = 5
_LONGER_STEPS = 0.9  # The quantile of the steps that stands for the longer ones.
_STRAY_SECONDS = 300 * 86_400  # Most of a year, so that a time with a mistyped year lies further off than this.
_SUNDAY = 6  # Pandas numbers the days of the week from Monday, which is 0.
_SAMPLE_ROWS = 5_000  # So many rows at one end of a column show how it runs.


def clock_column(frame: pd.DataFrame) -> Any:
    """Return the name of the column of times that runs most steadily, or None if there is no column of times.

    This passes over an expiry date, which jumps about, and the time of the export, which stands still.
    """
    names = [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]
    if len(names) <= 1:
        return next(iter(names), None)
    return max(names, key=lambda name: _steadiness(frame[name]))


def _steadiness(times: pd.Series) -> tuple[bool, float, bool]:
    """Return a sort key: whether the times run one way, the net share of steps that do, and whether they rise."""
    steps = np.diff(times.iloc[-_SAMPLE_ROWS:].dropna().values).astype(np.int64)
    rises = np.count_nonzero(steps > 0)
    falls = np.count_nonzero(steps < 0)
    moves = rises + falls
    runs_one_way = moves > 0 and min(rises, falls) <= moves / 10
    net_share = float(abs(rises - falls)) / max(len(steps), 1)
    return bool(runs_one_way), round(net_share, 1), bool(rises >= falls)


def mistyped_times(times: np.ndarray) -> Bools:
    """Return a mask of the few times that lie most of a year from the others, as one with a mistyped year does."""
    seconds = times.astype("datetime64[us]").astype(np.int64) / 1e6
    present = ~np.isnat(times)
    n_present = present.sum()
    if n_present < 3:
        return np.zeros(len(times), dtype=bool)
    low, median, high = np.quantile(seconds[present], [0.25, 0.5, 0.75], method="nearest")
    spread = high - low if n_present > 4 else min(high - median, median - low)
    is_far = present & (np.abs(seconds - median) > _STRAY_SECONDS + 4 * spread)
    if is_far.sum() > max(n_present // 20, 1):
        return np.zeros(len(times), dtype=bool)
    return is_far


def span_of(times: np.ndarray) -> tuple[np.datetime64, np.datetime64]:
    """Return the first and the last time, without `mistyped_times`. Both are NaT if there is no time."""
    present = times[~np.isnat(times)]
    if not len(present):
        return np.datetime64("NaT", "us"), np.datetime64("NaT", "us")
    head = present[:_SAMPLE_ROWS]
    tail = present[-_SAMPLE_ROWS:]
    return head[~mistyped_times(head)].min(), tail[~mistyped_times(tail)].max()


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
    """Return the seconds from each point to the next, or None if neither the index nor a column holds times."""
    if isinstance(frame.index, pd.DatetimeIndex):
        times = np.asarray(frame.index.values)
    else:
        name = clock_column(frame)
        if name is None:
            return None
        times = np.asarray(frame[name].values)
    if not points.individual or points.order is not None:
        times = times[points.first_rows]
    return np.abs(np.diff(times) / np.timedelta64(1, "s"))


@dataclass(frozen=True)
class Clock:
    """The reference's usual step in seconds, and the step that counts as a stop. Both are infinite without times."""

    step: float = np.inf
    stop: float = np.inf

    @classmethod
    def of(cls, seconds: Floats | None) -> "Clock":
        """Return the clock of reference data with these seconds between its points."""
        if seconds is None or not (seconds > 0).any():
            return cls()
        stop = _STOP_FACTOR * float(np.quantile(seconds[seconds > 0], _LONGER_STEPS))
        return cls(float(seconds[seconds <= stop].mean()), stop)

    def missed(self, seconds: Floats | None, points: int) -> Floats:
        """Return, for each point, how many usual steps went by in a stop just before it. It is 0 for most points."""
        missed = np.zeros(points)
        if seconds is not None:
            stops = np.flatnonzero(seconds > self.stop)
            missed[stops + 1] = seconds[stops] / self.step
        return missed
