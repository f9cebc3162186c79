"""A plain wide table, simulated with a planted shift, comes through whatever its columns are called."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import mspc_core as mspc

TEMPTING = ["Item", "Name", "Value", "Result", "Status", "Tool", "Date", "Tag", "Reading", "Quality", "Sensor", "Unit"]
SPELLINGS = ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%y/%m/%d %H:%M", "%d-%b-%y %H:%M", "%Y-%m-%d"]
START = pd.Timestamp("2026-03-14 06:00")


def label_columns(rng, times):
    n = len(times)
    return {
        "in turn": np.resize(["Cap", "Body"], n),
        "at random": rng.choice(["Op A", "Op B", "Op C"], n),
        "in runs": np.resize(np.repeat(["A100", "B200"], 10), n),
        "serial": [f"SN{1000 + k}" for k in range(n)],
        "constant": "Line 3",
        "alarm state": np.where(np.arange(n) < n - 6, "Normal", "High alarm"),
        "expiry": (START + pd.to_timedelta(rng.integers(700, 800, n), unit="D")).strftime("%Y-%m-%d"),
        "exported": "2026-09-01 08:00:00",
        "next station": (times + pd.Timedelta(minutes=17)).strftime("%Y-%m-%d %H:%M:%S"),
    }


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32 - 1))
def test_a_plain_table_keeps_its_rows_columns_and_shift(seed):
    rng = np.random.default_rng(seed)
    n, names = int(rng.integers(30, 90)), list(rng.permutation(TEMPTING))
    spelling = str(rng.choice(SPELLINGS))
    minutes = rng.choice([10, 60, 480, 1440] if "%M" in spelling else [480, 1440])
    times = START + pd.to_timedelta(np.arange(n) * minutes, unit="min")
    measured = {}
    for _ in range(rng.integers(1, 5)):
        level, digits = rng.uniform(20, 900), rng.choice([0, 2, 3])
        measured[names.pop()] = (level + rng.normal(0, 3 if digits == 0 else 0.5, n)).round(digits)
    shifted = next(iter(measured))
    measured[shifted][-6:] += 40
    labels = label_columns(rng, times)
    columns = measured | {names.pop(): labels[kind] for kind in rng.choice(list(labels), rng.integers(0, 4), False)}
    frame = pd.DataFrame({name: columns[name] for name in rng.permutation(list(columns))})
    frame.insert(0, rng.choice(["Time", "Stamp", names.pop()]), times.strftime(spelling))

    table = mspc.arrange(mspc.read_table(frame.to_csv(index=False)))
    assert sorted(table.variables) == sorted(measured) and not table.questions
    for name, values in measured.items():
        np.testing.assert_allclose(table.frame[name], values)
    assert table.frame.iloc[0, 0].normalize() == START.normalize()
    rows = table.frame[table.variables]
    assert mspc.t2_chart(mspc.fit_reference(rows[: n // 2]), rows[-6:]).signals.all()


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32 - 1))
def test_a_long_table_is_still_known_by_its_rows(seed):
    rng = np.random.default_rng(seed)
    n, tags = int(rng.integers(12, 60)), [f"T{k}" for k in range(rng.integers(2, 7))]
    levels = 100 * np.arange(1, len(tags) + 1)
    values = (levels + rng.normal(size=(n, len(tags)))).round(2)
    lags = rng.integers(0, 20, values.size) if rng.random() < 0.5 else 0
    names = [("time", "tag", "value"), ("Date", "Item", "Result"), ("k", "n", "v")][rng.integers(3)]
    seconds = 600 * np.repeat(np.arange(n), len(tags)) + lags
    frame = pd.DataFrame({0: START + pd.to_timedelta(seconds, unit="s"), 1: np.tile(tags, n), 2: values.ravel()})
    frame = frame.sort_values([[0], [1, 0]][rng.integers(2)], kind="stable")[:: rng.choice([1, -1])]
    table = mspc.arrange(mspc.read_table(frame.set_axis(names, axis=1).assign(line="L1").to_csv(index=False)))
    np.testing.assert_array_equal(table.frame[tags], values)
