"""Tell clocks, counters and order numbers from measurements by how their values run.

A measurement has noise, so it steps both ways. One that drifts faster than its noise looks like a clock, so a steady
rise is never enough: its size, its start or its place in the table must agree.
"""

import numpy as np

_FEWEST = 10  # values; fewer may rise by chance
_MOST_RESTARTS = 0.13  # share of the steps; more allows shorter cycles, but noise starts to pass
_EPOCHS = [(6e8 * 1000**k, 4.2e9 * 1000**k) for k in range(4)]  # 1989 to 2103, in seconds to nanoseconds
_TICKS = [(1.2e17, 1.6e17), (6.2e17, 6.7e17)]  # Windows and .NET, in 100 ns
_DAYS = [(36_500, 55_000), (2.45e6, 2.47e6)]  # a spreadsheet's serial days, and Julian days
_LONG_COUNT, _LONG_CODE, _LONGEST_READING = 1e3, 1e4, 1e6  # lower catches more codes, and more rounded measurements


def sequence_role(values: np.ndarray, leading: bool, newest_first: bool, hinted: bool = False) -> str | None:
    """Gives "time", "counter" or "label", or None for what may be a measurement.

    A few thousands that rise unevenly could be a clogging filter, so they count only if the name has `hinted` so.
    """
    if len(values) < _FEWEST or values.min() < 0 or values.min() == values.max():
        return None
    steps = np.diff(values)
    falling = np.sum(steps < 0) > np.sum(steps > 0)
    values = values[::-1] if falling else values
    steps, whole = np.diff(values), bool((values == np.round(values)).all())
    rises = steps[steps > 0]
    held = np.mean(steps == 0)
    if _runs_forward(values, steps):
        if _within(values, _EPOCHS + _TICKS) and (held < 0.5 or leading or len(rises) >= _FEWEST):
            return "time"
        trusted = not falling or newest_first
        if not whole and len(rises) >= _FEWEST - 1 and _is_clock(values, rises, held, leading, trusted):
            return "time"
        if whole and held < 0.5 and _is_counter(values, rises, held, leading, trusted, hinted):
            return "counter"
    return "label" if whole and held >= 0.5 and _is_order_number(values, steps, not falling or newest_first) else None


def scatters(values: np.ndarray) -> bool:
    """Whether the numbers go up and down around a level, as those of cavities, tools and operators do not."""
    distinct, steps = np.unique(values), np.diff(values)
    if (
        len(distinct) < 3
        or distinct[0] in (0, 1)
        and distinct[-1] < 2 * len(distinct)
        or distinct[0] >= 10 * _LONG_CODE
    ):
        return False
    gaps, jumps = np.diff(distinct), steps[steps != 0]
    cycle = len(values) > 2 * len(distinct) and (values[len(distinct) :] == values[: -len(distinct)]).all()
    if cycle or min(np.mean(jumps > 0), np.mean(jumps < 0)) < 0.3 or len(jumps) < 5:
        return False
    if len(jumps) < 0.3 * len(steps):  # a slow reading creeps, where a code jumps
        return bool(np.mean(np.abs(jumps) < 1.5 * gaps.min()) > 0.9 and distinct[0] > 10 * gaps.min())
    return bool(len(distinct) > len(values) / 4 or np.mean(gaps < 2.5 * gaps.min()) >= 0.7)


def _within(values: np.ndarray, ranges: list[tuple[float, float]]) -> bool:
    return any(low <= values.min() and values.max() <= high for low, high in ranges)


def _runs_forward(values: np.ndarray, steps: np.ndarray) -> bool:
    """It never falls, except to start again from near the bottom."""
    falls = np.flatnonzero(steps < 0)
    if len(falls) > _MOST_RESTARTS * np.count_nonzero(steps):
        return False
    step, low = np.median(steps[steps > 0]), values.min()
    deep = (steps[falls] < -2 * step) & (values[falls + 1] - low <= 0.5 * (values[falls] - low))
    return bool(deep.all())


def _pace_change(rises: np.ndarray) -> float:
    """How many times faster one end runs than the other. Heating and settling slow down; clocks do not."""
    third = max(len(rises) // 3, 1)
    ends = np.median(rises[:third]), np.median(rises[-third:])
    return float(max(ends) / min(ends))


def _is_clock(values: np.ndarray, rises: np.ndarray, held: float, leading: bool, trusted: bool) -> bool:
    step = np.median(rises)
    error = np.abs(rises / step - 1)
    if _within(values, _DAYS) and (leading or np.mean(error < 0.05) >= 0.7) and step <= 1 and not held:
        return trusted or leading
    if not (trusted or leading and values.min() == 0) or held > 0.1 and not (leading and values[0] == 0):
        return False
    start, steady = values.min() / step, _pace_change(rises) < 1.2
    from_zero = min(start, abs(start - 1)) < (0.3 if leading else 0.1)
    if leading and values[0] == 0 and not held and _pace_change(rises) < 3:
        return True
    if from_zero and steady and np.mean(error < (0.3 if leading else 0.1)) >= 0.7:
        return True
    round_step = abs(float(f"{step:.2g}") / step - 1) < 0.01
    on_beat = abs(values[0] / step - round(values[0] / step)) < 0.3 or start > len(values)  # or joined much later
    return bool(leading and steady and round_step and on_beat and np.mean(error < 0.05) >= 0.7)


def _is_counter(values: np.ndarray, rises: np.ndarray, held: float, leading: bool, trusted: bool, hinted: bool) -> bool:
    long = values.max() >= _LONG_COUNT
    if np.mean(rises == 1) >= 0.5 and not held and (trusted or leading or long):
        return True
    if not trusted and not (leading and values.min() >= _LONG_CODE) or held and not long:
        return False
    if values.min() >= 10 * _LONG_CODE:
        return True
    from_zero, restarts = values.min() <= 2 * np.median(rises), (np.diff(values) < 0).any()
    return (
        len(values) >= 2 * _FEWEST
        and _pace_change(rises) < 3
        and bool(long and hinted or from_zero or leading or long and restarts)
    )


def _is_order_number(values: np.ndarray, steps: np.ndarray, trusted: bool) -> bool:
    """Long numbers that hold and then jump. A held lab value goes both ways, and a rounded one ends in 0 or 5."""
    jumps = steps[steps != 0]
    if values.min() < _LONG_COUNT or (values % 5 == 0).all():
        return False
    if values.min() >= _LONGEST_READING and np.ptp(values) < 0.01 * values.min():
        return True
    if not (jumps > 0).all() or not trusted and len(jumps) < 5:
        return False
    if values.min() >= _LONG_CODE:
        return len(jumps) >= 4 or bool(np.ptp(values) < 0.002 * values.min())
    return len(jumps) >= 5 and len(set(jumps)) > 1
