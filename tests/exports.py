"""The invented exports in `fixtures`, and ways to judge what was made of them."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

import mspc_core as mspc

EXPORTS = Path(__file__).parent / "fixtures" / "exports"
TAGS = ["oven", "flow", "press"]
SHIFT = pd.Timestamp("2025-05-15 03:00")


def read(case):
    return mspc.read_table(next(EXPORTS.glob(f"{case}*")))


def control():
    return pd.read_csv(EXPORTS / "00_control.csv", parse_dates=["time"])


def lines(wide=None):
    wide = control() if wide is None else wide
    return wide.melt("time", var_name="tag").sort_values("time", kind="stable", ignore_index=True)


def alarms(table):
    """The rows of the second half that alarm against the first."""
    half = len(table.frame) // 2
    old, new = (part.dropna(subset=table.variables) for part in (table.frame[:half], table.frame[half:]))
    chart = mspc.t2_chart(mspc.fit_reference(old[table.variables]), new[table.variables])
    return new.iloc[chart.alarms]


def answer(source, table, option, question=0):
    return mspc.arrange(source, **table.questions[question].options[option][1])


def saved(table):
    return mspc.Arrangement(**json.loads(json.dumps(asdict(table.arrangement))))


def same_values(table, expected):
    np.testing.assert_array_equal(table.frame[TAGS], expected[TAGS])
