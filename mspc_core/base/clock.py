"""Which points follow straight on from the one before, and which come after a stop."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .grouping import Grouping
from .inputs import Floats

# A step in time is a stop if it is this many times the reference's longer steps. Fewer takes slow parts for stops.
_STOP, _LONGER_STEPS = 5, 0.9


def seconds_between(frame: pd.DataFrame, points: Grouping) -> Floats | None:
    """From each point to the next, if the frame's index or one of its columns holds times."""
    timed = [frame.index] if isinstance(frame.index, pd.DatetimeIndex) else []
    timed += [frame.iloc[:, j] for j, dtype in enumerate(frame.dtypes) if dtype.kind == "M"]
    if not timed:
        return None
    times = np.asarray(timed[0].values)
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
