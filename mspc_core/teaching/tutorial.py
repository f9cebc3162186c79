"""The tutorial's two simulated CSV files. The folder examples/ holds a copy of each."""

from functools import cache

import numpy as np
import pandas as pd

_UNITS = {"weight": "g", "wall": "mm", "diameter": "mm", "height": "mm"}
_REFERENCE_ROWS = 200
_NEW_ROWS = 60
# The wall is thicker from this time on.
STEP_TIME = pd.Timestamp("2026-04-10 12:00")
# In standard deviations. Most caps stay inside the wall's own three-sigma limits, yet Hotelling T² signals.
_STEP_SIZE = 2.0


@cache
def tutorial_files() -> dict[str, str]:
    """Return the text of the reference file and of the new file, by file name. A bottle cap is measured every hour."""
    columns = list(_UNITS)
    mean = np.array([2.6, 1.2, 30.0, 16.0])
    sd = np.array([0.03, 0.02, 0.05, 0.06])
    correlation = [[1, 0.8, 0.4, 0.3], [0.8, 1, 0.3, 0.2], [0.4, 0.3, 1, 0.4], [0.3, 0.2, 0.4, 1]]
    times = pd.date_range("2026-03-31 16:00", periods=_REFERENCE_ROWS + _NEW_ROWS, freq="h", name="time")
    noise = np.random.default_rng(1).standard_normal((len(times), len(columns))) @ np.linalg.cholesky(correlation).T
    noise[times >= STEP_TIME, columns.index("wall")] += _STEP_SIZE
    caps = pd.DataFrame(mean + sd * noise, index=times, columns=columns)
    return {
        "simulated-caps-reference.csv": _as_csv(caps[:_REFERENCE_ROWS]),
        "simulated-caps-new.csv": _as_csv(caps[_REFERENCE_ROWS:]),
    }


def _as_csv(caps: pd.DataFrame) -> str:
    """Write a line of names, a line of units, and then a line for each cap."""
    names = ",".join(["time", *_UNITS])
    units = ",".join(["", *_UNITS.values()])
    rows = caps.to_csv(header=False, float_format="%.3f", date_format="%Y-%m-%d %H:%M", lineterminator="\n")
    return f"{names}\n{units}\n{rows}"
