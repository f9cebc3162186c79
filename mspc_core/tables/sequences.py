"""Tell clocks, counters and order numbers from measurements by how their values run.

A measurement has noise, so it steps both ways. One that drifts faster than its noise looks like a clock, so a steady
rise is never enough: its size, its start or its place in the table must agree.
"""

from typing import NamedTuple

import numpy as np

from .dates import RECENT_SERIAL_DAYS

_FEWEST = 10  # Fewer values than this may rise by chance.
_MOST_RESTARTS = 0.13  # A share of the steps. More allows shorter cycles, but noise starts to pass.
# The ranges in which clocks count.
_EPOCHS = [(6e8 * 1000**power, 4.2e9 * 1000**power) for power in range(4)]  # 1989 to 2103, in seconds to nanoseconds.
_TICKS = [(1.2e17, 1.6e17), (6.2e17, 6.7e17)]  # Windows and .NET, in units of 100 ns.
_DAYS = [RECENT_SERIAL_DAYS, (2.45e6, 2.47e6)]  # A spreadsheet's serial days, and Julian days.
# The sizes from which whole numbers look less and less like measurements. Lower sizes would catch more codes, and also
# more rounded measurements.
_LONG_COUNT = 1e3
_LONG_CODE = 1e4
_LONGEST_READING = 1e6


class _Sequence(NamedTuple):
    """A column's values, turned so that they mostly rise, and what else is known of the column."""

    values: np.ndarray
    steps: np.ndarray  # The differences between neighbouring values.
    rises: np.ndarray  # The steps above zero.
    repeat_share: float  # The share of the steps that are zero.
    is_first: bool  # It is the table's first column.
    rises_with_time: bool  # It rises down the table, or it falls and the newest row is first.


def sequence_role(values: np.ndarray, is_first: bool, newest_first: bool, hinted: bool = False) -> str | None:
    """Return "time", "counter" or "label" for a column's finite values, or None if they may be measurements.

    `is_first` says that the column is the table's first, and `newest_first` that the table's times run backwards.
    A few thousands that rise unevenly could be a clogging filter, so they count only if the name has `hinted` so.
    """
    if len(values) < _FEWEST or values.min() < 0 or values.min() == values.max():
        return None
    steps = np.diff(values)
    falling = np.sum(steps < 0) > np.sum(steps > 0)
    if falling:
        values = values[::-1]
        steps = np.diff(values)
    rises = steps[steps > 0]
    sequence = _Sequence(values, steps, rises, float(np.mean(steps == 0)), is_first, not falling or newest_first)
    whole = bool((values == np.round(values)).all())
    mostly_repeats = sequence.repeat_share >= 0.5

    if _runs_forward(sequence):
        if _within(values, _EPOCHS + _TICKS) and (not mostly_repeats or is_first or len(rises) >= _FEWEST):
            return "time"
        if not whole and len(rises) >= _FEWEST - 1 and _is_clock(sequence):
            return "time"
        if whole and not mostly_repeats and _is_counter(sequence, hinted):
            return "counter"
    if whole and mostly_repeats and _is_order_number(sequence):
        return "label"
    return None


def scatters(values: np.ndarray) -> bool:
    """Return whether the numbers go up and down around a level, as those of cavities, tools and operators do not."""
    distinct = np.unique(values)
    if len(distinct) < 3:
        return False
    numbered_from_one = distinct[0] in (0, 1) and distinct[-1] < 2 * len(distinct)
    if numbered_from_one or distinct[0] >= 10 * _LONG_CODE:
        return False
    period = len(distinct)
    is_cycle = len(values) > 2 * period and (values[period:] == values[:-period]).all()
    steps = np.diff(values)
    jumps = steps[steps != 0]
    mostly_one_way = min(np.mean(jumps > 0), np.mean(jumps < 0)) < 0.3
    if is_cycle or mostly_one_way or len(jumps) < 5:
        return False
    gaps = np.diff(distinct)
    resolution = gaps.min()
    if len(jumps) < 0.3 * len(steps):  # A slow reading creeps, where a code jumps.
        return bool(np.mean(np.abs(jumps) < 1.5 * resolution) > 0.9 and distinct[0] > 10 * resolution)
    return bool(len(distinct) > len(values) / 4 or np.mean(gaps < 2.5 * resolution) >= 0.7)


def _within(values: np.ndarray, ranges: list[tuple[float, float]]) -> bool:
    """Return whether one of the ranges holds all the values."""
    return any(low <= values.min() and values.max() <= high for low, high in ranges)


def _runs_forward(sequence: _Sequence) -> bool:
    """Return whether the sequence never falls, except to start again from near the bottom."""
    values = sequence.values
    falls = np.flatnonzero(sequence.steps < 0)
    if len(falls) > _MOST_RESTARTS * np.count_nonzero(sequence.steps):
        return False
    lowest = values.min()
    is_large = sequence.steps[falls] < -2 * np.median(sequence.rises)
    ends_low = values[falls + 1] - lowest <= 0.5 * (values[falls] - lowest)
    return bool((is_large & ends_low).all())


def _pace_change(rises: np.ndarray) -> float:
    """Return how many times faster one end runs than the other. Heating and settling slow down; clocks do not."""
    third = max(len(rises) // 3, 1)
    paces = [np.median(rises[:third]), np.median(rises[-third:])]
    return float(max(paces) / min(paces))


def _is_clock(sequence: _Sequence) -> bool:
    """Return whether rising numbers with fractions are serial days or an elapsed time."""
    values = sequence.values
    is_first = sequence.is_first
    has_repeats = sequence.repeat_share > 0
    step = np.median(sequence.rises)
    step_errors = np.abs(sequence.rises / step - 1)

    def keeps_step(tolerance: float) -> bool:
        return bool(np.mean(step_errors < tolerance) >= 0.7)

    if _within(values, _DAYS) and (is_first or keeps_step(0.05)) and step <= 1 and not has_repeats:
        return sequence.rises_with_time or is_first
    if not sequence.rises_with_time and not (is_first and values.min() == 0):
        return False
    is_first_from_zero = is_first and values[0] == 0
    if sequence.repeat_share > 0.1 and not is_first_from_zero:
        return False
    pace_change = _pace_change(sequence.rises)
    if is_first_from_zero and not has_repeats and pace_change < 3:
        return True

    is_steady = pace_change < 1.2
    tolerance = 0.3 if is_first else 0.1
    start_in_steps = values.min() / step
    starts_at_zero_or_one_step = min(start_in_steps, abs(start_in_steps - 1)) < tolerance
    if starts_at_zero_or_one_step and is_steady and keeps_step(tolerance):
        return True
    # A clock that starts elsewhere has a round step, such as 0.25. It starts on a multiple of that, or much later.
    has_round_step = abs(float(f"{step:.2g}") / step - 1) < 0.01
    starts_on_multiple = abs(values[0] / step - round(values[0] / step)) < 0.3
    starts_late = start_in_steps > len(values)
    return bool(is_first and is_steady and has_round_step and (starts_on_multiple or starts_late) and keeps_step(0.05))


def _is_counter(sequence: _Sequence, hinted: bool) -> bool:
    """Return whether rising whole numbers count something, such as parts or strokes."""
    values = sequence.values
    is_first = sequence.is_first
    has_repeats = sequence.repeat_share > 0
    is_large = values.max() >= _LONG_COUNT
    rises_by_ones = np.mean(sequence.rises == 1) >= 0.5
    if rises_by_ones and not has_repeats and (sequence.rises_with_time or is_first or is_large):
        return True
    if not sequence.rises_with_time and not (is_first and values.min() >= _LONG_CODE):
        return False
    if has_repeats and not is_large:
        return False
    if values.min() >= 10 * _LONG_CODE:
        return True
    is_long_and_steady = len(values) >= 2 * _FEWEST and _pace_change(sequence.rises) < 3
    starts_near_zero = values.min() <= 2 * np.median(sequence.rises)
    restarts = (sequence.steps < 0).any()
    return is_long_and_steady and bool(starts_near_zero or is_first or (is_large and (hinted or restarts)))


def _is_order_number(sequence: _Sequence) -> bool:
    """Return whether these are long numbers that repeat and then jump.

    A laboratory value that is repeated until the next one goes both ways, and a rounded one ends in 0 or 5.
    """
    values = sequence.values
    if values.min() < _LONG_COUNT or (values % 5 == 0).all():
        return False
    if values.min() >= _LONGEST_READING and np.ptp(values) < 0.01 * values.min():
        return True
    jumps = sequence.steps[sequence.steps != 0]
    if not (jumps > 0).all():
        return False
    if not sequence.rises_with_time and len(jumps) < 5:
        return False
    if values.min() >= _LONG_CODE:
        return len(jumps) >= 4 or bool(np.ptp(values) < 0.002 * values.min())
    return len(jumps) >= 5 and len(set(jumps)) > 1
