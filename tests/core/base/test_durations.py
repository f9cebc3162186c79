"""Durations in words, and the night when clocks go back."""

import numpy as np
import pytest

from mspc_core.base import duration
from mspc_core.base.clock import may_repeat


@pytest.mark.parametrize(
    ("seconds", "nearest", "down", "exact"),
    [
        (22.5, "22 seconds", "22 seconds", "22.5 seconds"),
        (60, "60 seconds", "60 seconds", "1 minute"),
        (5_400, "90 minutes", "90 minutes", "1.5 hours"),
        (22_200, "6.2 hours", "6 hours", "370 minutes"),
        (1_296_000, "15 days", "15 days", "15 days"),
    ],
)
def test_a_duration_is_rounded_as_asked(seconds, nearest, down, exact):
    assert duration(seconds) == nearest
    assert duration(seconds, rounding="down") == down
    assert duration(seconds, rounding="none") == exact


@pytest.mark.parametrize(
    ("time", "by_calendar", "if_seen_twice"),
    [
        ("2026-10-25 02:30", True, True),
        ("2026-04-04 23:30", True, True),
        ("2026-10-18 02:30", False, True),
        ("2026-10-25 04:00", False, False),
        ("2026-10-26 02:30", False, False),
        ("2026-07-05 02:30", False, False),
    ],
)
def test_an_unusual_night_counts_only_if_the_data_repeats_the_hour(time, by_calendar, if_seen_twice):
    times = np.array([time], dtype="datetime64[us]")
    assert may_repeat(times)[0] == by_calendar
    assert may_repeat(times, seen_twice=True)[0] == if_seen_twice
