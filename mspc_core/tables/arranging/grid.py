"""Put tags that have their own clocks on one time grid. A row never holds a reading later than its time.

Arrays of times are in microseconds. Intervals, steps and holds are in seconds, unless their names end in `_us`.
A tag's "hold" is how long its last reading is carried forward.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count, duration, quoted
from ..bounds import most_rows
from .draft import VOID, Draft, free_name
from .times import NO_TIME, SECOND, local, moment, repeated_hours, runs_backwards, without_clock_changes

_ROUND_STEPS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 14400, 28800, 86400])
_NEARLY = 0.1  # An interval within this share of a round step is taken for it.
_HOLD_INTERVALS = 1.5  # The hold in usual intervals. More bridges late readings, and hides a dead tag for longer.
_USUAL_QUANTILE = 0.9  # This quantile of a tag's intervals counts as its usual one.
_PHASES = 12  # The grid may fall at so many places within a step.
_CELLS_PER_READING = 20  # A default grid may have so many cells for each reading, unless it is a small table.
_SMALL_TABLE_CELLS = 1_000_000
_NEGLIGIBLE_SHARE = 0.02  # A smaller share of readings outside the shared period is not asked about.


class TagReadings(NamedTuple):
    """One tag's times, in microseconds, and its values."""

    times: np.ndarray
    values: np.ndarray


Readings = dict[str, TagReadings]


class _Resampled(NamedTuple):
    """Each tag's values on the grid, the number of readings that they use, and the number of cells that repeat one."""

    columns: dict[str, np.ndarray]
    n_used: int
    n_carried: int


def put_on_grid(draft: Draft, readings: Readings, name: str) -> np.ndarray:
    """Replace the draft's frame by one with a time column `name` and a column per tag. Return each row's time."""
    readings, hours = _in_order(draft, readings)
    step_was_chosen = draft.plan.grid is not None
    intervals = _intervals(readings)
    median_intervals = {tag: _rounded(float(np.median(seconds))) for tag, seconds in intervals.items()}
    step = draft.plan.grid or _default_step(readings, list(median_intervals.values()))
    holds = _settle_holds(draft, list(readings), intervals, step)
    step_us = max(1, round(step * SECOND))
    if draft.plan.grid_offset is None:
        offset_us = _default_offset(readings, step_us)
    else:
        offset_us = round(draft.plan.grid_offset * SECOND) % step_us
    draft.settle(grid=step, grid_offset=offset_us / SECOND)

    grid = _grid_times(readings, step_us, offset_us)
    grid, n_outside = _within_span(draft, grid, readings, holds, step_us)
    if len(grid) > most_rows(len(readings)):
        raise InputError(f"A row every {_exactly(step)} gives {len(grid):,} rows, too many. Choose a coarser grid.")
    resampled = _resample(readings, grid, holds)
    name = free_name(name, resampled.columns)
    local_times = local(grid, hours)
    draft.frame = pd.DataFrame({name: local_times.astype("datetime64[us]"), **resampled.columns}, copy=False)
    draft.variables = list(resampled.columns)
    draft.voided = True
    draft.settle(time=name)

    n_unused = sum(len(times) for times, _ in readings.values()) - resampled.n_used - n_outside
    draft.steps.append(_describe_grid(len(grid), step, holds, resampled.n_carried, n_unused))
    if not step_was_chosen:
        _ask_about_slow_tags(draft, median_intervals, step)
    return local_times


def _in_order(draft: Draft, readings: Readings) -> tuple[Readings, list[int]]:
    """Return each tag's readings, oldest first, on a clock that is never put back; and the hours in which it was."""
    timed = {}
    n_untimed = 0
    for tag, (times, values) in readings.items():
        has_time = times != NO_TIME
        n_untimed += int((~has_time & ~np.isnan(values)).sum())
        direction = -1 if runs_backwards(times[has_time]) else 1
        timed[tag] = TagReadings(times[has_time][::direction], values[has_time][::direction])
    if not any(len(times) for times, _ in timed.values()):
        raise InputError("No reading has a time, so there is no time grid. Choose another time column.")
    if n_untimed:
        draft.steps.append(f"Left out because the time is missing: {count(n_untimed, 'reading')}.")

    hours = sorted({hour for times, _ in timed.values() for hour in repeated_hours(times)})
    n_clashes = 0
    for tag, (times, values) in timed.items():
        times = without_clock_changes(times, hours)
        order = np.argsort(times, kind="stable")
        times = times[order]
        values = values[order]
        repeats_time = np.diff(times, prepend=times[:1] - 1) == 0
        n_clashes += int((repeats_time & (values != np.roll(values, 1))).sum())
        if draft.plan.repeats == "first":  # Otherwise resampling takes the last.
            times = times[~repeats_time]
            values = values[~repeats_time]
        timed[tag] = TagReadings(times, values)
    if n_clashes:
        which = "first" if draft.plan.repeats == "first" else "last"
        draft.steps.append(f"A tag has two values for one time in {count(n_clashes, 'place')}. The {which} was taken.")
        if draft.plan.repeats is None:
            text = "Some tags have two values for one time. Which value should be used?"
            draft.ask(text, ("The last", {"repeats": "last"}), ("The first", {"repeats": "first"}))
    return timed, hours


def _intervals(readings: Readings) -> dict[str, np.ndarray]:
    """Return the seconds between successive times, for each tag that was read at more than one time."""
    intervals = {}
    for tag, (times, _) in readings.items():
        steps = np.diff(times)
        if steps.any():
            intervals[tag] = steps[steps > 0] / SECOND
    return intervals


def _rounded(seconds: float) -> float:
    """Return the round step that is near this interval, or else the interval to three significant digits."""
    nearest = _ROUND_STEPS[np.abs(_ROUND_STEPS / seconds - 1).argmin()]
    return float(nearest) if abs(nearest / seconds - 1) <= _NEARLY else float(f"{seconds:.3g}")


def _default_step(readings: Readings, intervals: list[float]) -> float:
    """Return the fastest tag's interval, so that no spike is passed over, unless the table would grow far too large."""
    step = min(intervals, default=60.0)
    n_readings = sum(len(times) for times, _ in readings.values())
    most_cells = max(_SMALL_TABLE_CELLS, _CELLS_PER_READING * n_readings)
    row_limit = min(most_rows(len(readings)), most_cells // len(readings))
    if n_readings <= row_limit:
        return step
    ends = np.concatenate([times[[0, -1]] for times, _ in readings.values() if len(times)])
    extent = np.ptp(ends) / SECOND
    if extent / step < row_limit:
        return step
    return float(next((coarser for coarser in _ROUND_STEPS if extent / coarser < row_limit), step))


def _settle_holds(draft: Draft, tags: list[str], intervals: dict[str, np.ndarray], step: float) -> dict[str, float]:
    """Return each tag's hold. If the plan has none, take them from the tags' usual intervals and record them."""
    if draft.plan.hold is not None:
        holds = dict(draft.plan.tag_holds or ())
        if draft.plan.hold != max(holds.values(), default=None):  # The user has chosen another hold since.
            holds = {}
        return {tag: holds.get(tag, draft.plan.hold) for tag in tags}
    usual = {
        tag: _rounded(float(np.quantile(seconds, _USUAL_QUANTILE, method="lower")))
        for tag, seconds in intervals.items()
    }
    holds = {tag: max(step, _HOLD_INTERVALS * usual.get(tag, step)) for tag in tags}
    longest = max(holds.values())
    draft.settle(hold=longest, tag_holds=list(holds.items()) if min(holds.values()) < longest else None)
    return holds


def _default_offset(readings: Readings, step_us: int) -> int:
    """Return the offset at which the grid falls just after the tags are read, so that one scan lands in one row."""
    remainders = np.concatenate([times % step_us for times, _ in readings.values()])
    busy_phases = np.unique(_divide_up(remainders * _PHASES, step_us) % _PHASES)
    quiet_after = np.diff(busy_phases, append=busy_phases[0] + _PHASES)
    return int(busy_phases[quiet_after.argmax()]) * step_us // _PHASES


def _grid_times(readings: Readings, step_us: int, offset_us: int) -> np.ndarray:
    """Return the end of each step in which something was read. A shutdown gets no rows, which would only be copies."""
    steps = [pd.unique(_divide_up(times - offset_us, step_us)) for times, _ in readings.values()]
    return np.unique(np.concatenate(steps)) * step_us + offset_us


def _divide_up(numbers: np.ndarray, divisor: int) -> np.ndarray:
    return -(-numbers // divisor)


def _within_span(
    draft: Draft, grid: np.ndarray, readings: Readings, holds: dict[str, float], step_us: int
) -> tuple[np.ndarray, int]:
    """Return the grid, perhaps cut to the period that all tags cover, and the number of readings that this drops."""
    tag_times = {tag: times for tag, (times, _) in readings.items() if len(times)}
    starts = {tag: times[0] for tag, times in tag_times.items()}
    ends = {tag: times[-1] + max(step_us - 1, round(holds[tag] * SECOND)) for tag, times in tag_times.items()}
    shared = grid[(grid >= max(starts.values())) & (grid <= min(ends.values()))]
    if draft.plan.span == "all" or len(shared) in (0, len(grid)):
        return grid, 0
    n_outside = sum(int(((times <= shared[0] - step_us) | (times > shared[-1])).sum()) for times in tag_times.values())
    short_tags = [tag for tag in tag_times if starts[tag] > grid[0] or ends[tag] < grid[-1]]
    text = f"Outside {moment(shared[0])} to {moment(shared[-1])} there is no value for {quoted(short_tags)}."

    if draft.plan.span is None:
        # After a tag has died, the others' readings are the latest news. But where the export gave each tag the same
        # number of readings, none has died, and the slower ones merely reach further.
        equal_counts = draft.plan.shape == "clocks" and len({len(times) for times in tag_times.values()}) == 1
        share_outside = n_outside / sum(map(len, tag_times.values()))
        only_start_is_ragged = shared[-1] == grid[-1] and n_outside <= len(tag_times)
        should_cut = (equal_counts and share_outside <= 0.5) or only_start_is_ragged
        if share_outside > _NEGLIGIBLE_SHARE:
            keep_all = ("All of it, with empty cells", {"span": "all"})
            keep_shared = ("The period that all tags cover", {"span": "shared"})
            answers = (keep_shared, keep_all) if should_cut else (keep_all, keep_shared)
            draft.ask(f"{text} Which period do you want?", *answers)
        if not should_cut:
            return grid, 0
    draft.steps.append(
        f"{text} Left out for that reason: {count(len(grid) - len(shared), 'row')}, with {count(n_outside, 'reading')}."
    )
    return shared, n_outside


def _resample(readings: Readings, grid: np.ndarray, holds: dict[str, float]) -> _Resampled:
    """Give each row every tag's last reading, if that is no older than the tag's hold."""
    columns = {}
    n_used = 0
    n_carried = 0
    for tag, (times, values) in readings.items():
        last = np.searchsorted(times, grid, side="right") - 1
        has_value = last >= 0
        has_value[has_value] = grid[has_value] - times[last[has_value]] <= round(holds[tag] * SECOND)
        taken = last[has_value]
        columns[tag] = np.full(len(grid), np.nan)
        columns[tag][has_value] = values[taken]
        is_first_use = np.diff(taken, prepend=-1) > 0
        n_used += int(is_first_use.sum())
        n_carried += int((~is_first_use & (values[taken] != VOID)).sum())
    return _Resampled(columns, n_used, n_carried)


def _describe_grid(n_rows: int, step: float, holds: dict[str, float], n_carried: int, n_unused: int) -> str:
    shortest = min(holds.values())
    longest = max(holds.values())
    age = _exactly(longest) if shortest == longest else f"{_exactly(shortest)} to {_exactly(longest)}, by tag"
    text = (
        f"The tags have their own times, so they were put on one grid: {count(n_rows, 'row')}, one every "
        f"{_exactly(step)}. Each holds every tag's last reading, if it is no older than {age}."
    )
    if n_carried:
        text += f" Cells that repeat a reading: {n_carried:,}."
    if n_unused:
        text += f" Readings that no row uses: {n_unused:,}."
    return text


def _ask_about_slow_tags(draft: Draft, intervals: dict[str, float], step: float) -> None:
    longest = max(intervals.values(), default=0)
    if longest < 2 * step:
        return
    slowest_tag = max(intervals, key=lambda tag: intervals[tag])
    draft.ask(
        f"“{slowest_tag}” is read only every {_exactly(longest)}. How often do you want a row?",
        (f"Every {_exactly(step)}, repeating the slower tags", {"grid": step}),
        (f"Every {_exactly(longest)}, skipping readings of the faster tags", {"grid": longest}),
    )


def _exactly(seconds: float) -> str:
    return duration(seconds, rounding="none")
