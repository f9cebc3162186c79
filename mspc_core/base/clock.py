"""Which points follow straight on from the one before, and which come after a stop."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .grouping import Grouping
from .inputs import Floats

# A step in time is a stop if it is this many times the reference's longer steps. Fewer takes slow parts for stops.
_STOP, _LONGER_STEPS = 5, 0.9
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
