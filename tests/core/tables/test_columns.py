"""The role of a column. Each is simulated, under a name that tells nothing."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mspc_core import read_table
from mspc_core.tables.columns import column_roles

EXPORTS = Path(__file__).parents[2] / "fixtures" / "exports"
N = 120
ROW = np.arange(N)
KINDS = {
    "elapsed": ("time", lambda r: 0.5 * (ROW + 40 * (ROW > 70)) + r.uniform(0, 0.02, N)),
    "epoch": ("time", lambda r: 1.7e9 + r.exponential(60, N).cumsum()),
    "epoch, newest first": ("time", lambda r: 1.7e12 - r.integers(900, 1100, N).cumsum()),
    "serial days": ("time", lambda r: 45_000 + ROW / 24),
    "skipping": ("counter", lambda r: r.choice([1, 1, 1, 1, 2, 5], N).cumsum()),
    "wrapping": ("counter", lambda r: (60_000 + r.integers(900, 1100, N).cumsum()) % 65_536),
    "resetting": ("counter", lambda r: r.integers(30, 50, (3, 40)).cumsum(axis=1).ravel()),
    "stalling": ("counter", lambda r: 120_000 + r.choice([0, 38, 41, 45], N).cumsum()),
    "orders": ("label", lambda r: np.repeat(55_000 + r.integers(1, 30, 8).cumsum(), 15)),
    "orders out of turn": ("label", lambda r: np.repeat(4_500_000 + r.integers(1, 900, 8), 15)),
    "drift": ("measurement", lambda r: 10 + 0.01 * ROW + r.normal(0, 0.002, N)),
    "rounded drift": ("measurement", lambda r: (180 + 0.07 * ROW + r.normal(0, 0.1, N)).round()),
    "rounded pressure": ("measurement", lambda r: (101_300 + ROW + r.normal(0, 1, N)).round(-1)),
    "heating": ("measurement", lambda r: (1500 - 1480 * np.exp(-ROW / 60)).round()),
    "draining": ("measurement", lambda r: 9000 - r.integers(30, 50, N).cumsum()),
    "lab value": ("measurement", lambda r: np.repeat(r.normal(52_000, 300, 10).round(), 12)),
    "defects": ("measurement", lambda r: r.poisson(2, N)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_roles_follow_from_the_values(kind):
    role, simulate = KINDS[kind]
    frame = pd.DataFrame({"text": "a", **{seed: simulate(np.random.default_rng(seed)) for seed in range(20)}})
    assert list(column_roles(frame).values())[1:] == [role] * 20


def test_a_long_warm_up_is_a_measurement():
    values = np.r_[np.arange(2500) * 0.1, np.random.default_rng(0).normal(250, 1, 2500)]
    assert column_roles(pd.DataFrame({"oven": values})) == {"oven": "measurement"}


def test_columns_without_numbers():
    frame = pd.DataFrame({"a": pd.date_range("2025", periods=3), "b": list("xyz"), "c": np.nan})
    assert column_roles(frame) == {"a": "time", "b": "label", "c": "empty"}


@pytest.mark.parametrize("case", ["06a", "06b", "06c", "06d"])
def test_exported_clocks_and_counters_are_not_variables(case):
    table = read_table(next(EXPORTS.glob(f"{case}*")))
    assert table.variables == ["oven", "flow", "press"]
