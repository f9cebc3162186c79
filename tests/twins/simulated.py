"""Simulated stand-ins for the public data sets, of like shape and with known faults. Each has a seed of its own."""

import numpy as np
import pandas as pd

from tests.datasets import autoregressive, decaying, normal

ONSET = 160  # of the plant's faults
WINE_SHIFTS = {"salt": 1.1, "density": 1.3, "alcohol": -1.4}  # in standard deviations


def _named(values):
    return pd.DataFrame(values, columns=[f"x{j + 1}" for j in range(values.shape[1])])


def parts(points, n, p, seed):
    """Measurements far from zero and in unlike units. With n > 1 the first column numbers the subgroups."""
    rng = np.random.default_rng([seed, points, n, p])
    rows = _named(np.geomspace(1, 500, p) + normal(rng, points * n, decaying(p, 0.7)) * np.geomspace(0.03, 7, p))
    if n > 1:
        rows.insert(0, "subgroup", np.repeat(np.arange(1, points + 1), n))
    return rows.round(4)


def wines():
    """870 skewed reference rows; and 11 shifted rows, the last of them far out."""
    rng, names = np.random.default_rng(3), ["acid", "sugar", "salt", "density", "sulphur", "alcohol"]
    rows = pd.DataFrame(normal(rng, 881, decaying(6, 0.3)), columns=names)
    rows["sugar"] = np.exp(0.4 * rows["sugar"]) - np.exp(0.08)  # centred, like the others
    shift = pd.Series(WINE_SHIFTS).reindex(names, fill_value=0)
    rows.iloc[870:] = 0.7 * rows.iloc[870:] + 0.8 * shift
    rows.iloc[880] += 2.2 * shift
    rows = (rows * [0.8, 4, 0.01, 0.003, 30, 1.2] + [7, 5, 0.05, 0.99, 150, 11]).round(5)
    return rows[:870], rows[870:]


def _plant_rows(rng, rows):
    """52 variables: half have memory, and the last two are near-copies of the first two."""
    values = np.c_[autoregressive(rng, rows, 25, 0.7), normal(rng, rows, decaying(27, 0.3))]
    values[:, 50:] = values[:, :2] + 0.002 * values[:, 50:]
    return _named(values)


def plant(fault=None):
    """500 reference rows and 960 new ones, with the fault from ONSET on."""
    rng = np.random.default_rng(4)
    good, new = _plant_rows(rng, 500), _plant_rows(rng, 960)
    if fault == "step":
        new.loc[ONSET:, "x40"] += 10
    if fault == "two steps":
        new.loc[ONSET:, ["x30", "x45"]] += [-12, 12]
    if fault == "scatter":
        new.loc[ONSET:, "x40"] *= 8
    return good, new


def pump():
    """A healthy machine with memory, whose two temperatures wander together."""
    rng = np.random.default_rng(5)
    values = autoregressive(rng, 9_400, 8, 0.5)
    values[:, 4:6] += np.cumsum(0.2 * rng.standard_normal(9_400))[:, None] * [1, 0.6]
    return _named(values)


def tower():
    """253 rows of 25 variables that three slow causes drive. After row 126 one cause moves, and x7 breaks away."""
    rng = np.random.default_rng(6)
    causes = autoregressive(rng, 253, 3, 0.8)
    causes[200:, 0] += 4
    values = causes @ rng.standard_normal((3, 25)) + 0.2 * rng.standard_normal((253, 25))
    values[140:145, 6] -= 2.5
    return _named(values)


def reactor():
    """54 rows of 19 variables that three causes drive. In the last four, x9 leaves the others further and further."""
    rng = np.random.default_rng(7)
    values = rng.standard_normal((54, 3)) @ rng.standard_normal((3, 19)) + 0.3 * rng.standard_normal((54, 19))
    values[50:, 8] += values[:50, 8].std() * np.arange(1, 5)
    return _named(values)
