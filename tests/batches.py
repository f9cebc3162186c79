"""Simulated batches, whose faults are planted by the tests that use them."""

import numpy as np
import pandas as pd

VARIABLES = ("temperature", "pressure", "level")
PHASES = ("filling", "heating", "cooling")
NOISE = 0.5  # The standard deviation of a reading about its batch's own curve.


def simulated_batches(n, seed=0, first=1, lengths=(20, 50, 30), jitter=3):
    """Return a long table of good batches. Each has its own level, and phases that vary in length by `jitter`."""
    rng = np.random.default_rng(seed)
    batches = []
    for number in range(first, first + n):
        sizes = np.array(lengths) + rng.integers(-jitter, jitter + 1, len(lengths))
        progress = np.concatenate([phase + (np.arange(size) + 0.5) / size for phase, size in enumerate(sizes)])
        curves = {
            "temperature": np.interp(progress, [0, 1, 2, 3], [20, 25, 80, 40]),
            "pressure": np.interp(progress, [0, 1, 1.5, 2, 3], [10, 10, 30, 30, 12]),
            "level": np.interp(progress, [0, 1, 3], [0, 60, 58]),
        }
        readings = {name: curve + rng.normal() + NOISE * rng.normal(size=len(curve)) for name, curve in curves.items()}
        labels = {"batch": number, "sample": np.arange(1, len(progress) + 1), "phase": np.repeat(PHASES, sizes)}
        batches.append(pd.DataFrame(labels | readings).round(2))
    return pd.concat(batches, ignore_index=True)


def shifted(rows, batch, variable, first, last, by):
    """Return the rows with one curve moved between two positions in its batch, counted from 0 and both included."""
    chosen = (rows["batch"] == batch) & rows["sample"].between(first + 1, last + 1)
    return rows.assign(**{variable: rows[variable] + by * chosen})
