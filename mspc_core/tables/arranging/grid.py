"""Put tags that have their own clocks on one time grid. A row never holds a reading later than its time."""

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count, duration, quoted
from ..bounds import most_rows
from .draft import VOID, Draft, free_name
from .times import NO_TIME, SECOND, local, moment, repeated_hours, runs_backwards, steady

Readings = dict[str, tuple[np.ndarray, np.ndarray]]  # each tag's times, in microseconds, and values

_ROUND_STEPS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 14400, 28800, 86400])
_NEARLY = 0.1  # an interval this close to a round one is taken for it
_PATIENCE = 1.5  # usual intervals for which a value is held; more bridges late readings, and hides a dead tag longer
_USUAL_WAIT = 0.9  # the quantile of a tag's waits that counts as its usual interval
_PHASES = 12  # places within a step at which the grid may fall
_GROWTH = 20  # cells per reading that a default grid may have, beyond a small table
_SMALL = 1_000_000  # cells
_EDGE = 0.02  # a smaller share of readings outside the shared period is not asked about


def put_on_grid(draft: Draft, readings: Readings, name: str) -> np.ndarray:
    """Replace the draft's frame. Returns each row's time, in microseconds."""
    readings, hours = _in_order(draft, readings)
    plan = draft.plan
    waits = {tag: wait[wait > 0] / SECOND for tag, (times, _) in readings.items() if (wait := np.diff(times)).any()}
    paces = {tag: _rounded(float(np.median(wait))) for tag, wait in waits.items()}
    step = plan.grid or _default_step(readings, list(paces.values()))
    holds = _holds(draft, list(readings), waits, step)
    every = max(1, round(step * SECOND))
    offset = _offset(readings, every) if plan.grid_offset is None else round(plan.grid_offset * SECOND) % every
    draft.settle(grid=step, grid_offset=offset / SECOND)

    # Only a step in which something was read gets a row, so that a shutdown is not filled with copies.
    slots = [pd.unique(-((offset - times) // every)) for times, _ in readings.values()]
    grid = np.unique(np.concatenate(slots)) * every + offset
    grid, outside = _within_span(draft, grid, readings, holds, every)
    if len(grid) > most_rows(len(readings)):
        raise InputError(f"A row every {_exactly(step)} gives {len(grid):,} rows, too many. Choose a coarser grid.")
    columns, carried, used = {}, 0, 0
    for tag, (times, values) in readings.items():
        last = np.searchsorted(times, grid, side="right") - 1
        fresh = last >= 0
        fresh[fresh] = grid[fresh] - times[last[fresh]] <= round(holds[tag] * SECOND)
        taken = last[fresh]
        columns[tag] = np.full(len(grid), np.nan)
        columns[tag][fresh] = values[taken]
        first_use = np.diff(taken, prepend=-1) > 0
        used += int(first_use.sum())
        carried += int((~first_use & (values[taken] != VOID)).sum())
    name, shown = free_name(name, columns), local(grid, hours)
    draft.frame = pd.DataFrame({name: shown.astype("datetime64[us]"), **columns}, copy=False)
    draft.variables, draft.voided = list(columns), True
    draft.settle(time=name)

    unused = sum(len(times) for times, _ in readings.values()) - used - outside
    shortest, longest = min(holds.values()), max(holds.values())
    held = _exactly(longest) if shortest == longest else f"{_exactly(shortest)} to {_exactly(longest)}, by tag"
    draft.steps.append(
        f"The tags have their own times, so they were put on one grid: {count(len(grid), 'row')}, one every "
        f"{_exactly(step)}. Each holds every tag's last reading, if it is no older than {held}."
        + f" Cells that repeat a reading: {carried:,}." * bool(carried)
        + f" Readings that no row uses: {unused:,}." * bool(unused)
    )
    slowest = max(paces.values(), default=0)
    if plan.grid is None and slowest >= 2 * step:
        draft.ask(
            f"“{max(paces, key=paces.__getitem__)}” is read only every {_exactly(slowest)}. "
            "How often do you want a row?",
            (f"Every {_exactly(step)}, repeating the slower tags", {"grid": step}),
            (f"Every {_exactly(slowest)}, skipping readings of the faster tags", {"grid": slowest}),
        )
    return shown


def _in_order(draft: Draft, readings: Readings) -> tuple[Readings, list[int]]:
    """Each tag's readings, oldest first, on a clock that is never put back; and the hours in which it was."""
    timed, untimed, clashes = {}, 0, 0
    for tag, (times, values) in readings.items():
        known = times != NO_TIME
        untimed += int((~known & ~np.isnan(values)).sum())
        way = -1 if runs_backwards(times[known]) else 1
        timed[tag] = times[known][::way], values[known][::way]
    if not any(len(times) for times, _ in timed.values()):
        raise InputError("No reading has a time, so there is no time grid. Choose another time column.")
    if untimed:
        draft.steps.append(f"Left out because the time is missing: {count(untimed, 'reading')}.")
    hours = sorted({hour for times, _ in timed.values() for hour in repeated_hours(times)})
    for tag, (times, values) in timed.items():
        times = steady(times, hours)
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
        again = np.diff(times, prepend=times[:1] - 1) == 0
        clashes += int((again & (values != np.roll(values, 1))).sum())
        timed[tag] = (times[~again], values[~again]) if draft.plan.repeats == "first" else (times, values)
    if clashes:
        which = "first" if draft.plan.repeats == "first" else "last"
        draft.steps.append(f"A tag has two values for one time in {count(clashes, 'place')}. The {which} was taken.")
        if draft.plan.repeats is None:
            text = "Some tags have two values for one time. Which value should be used?"
            draft.ask(text, ("The last", {"repeats": "last"}), ("The first", {"repeats": "first"}))
    return timed, hours


def _rounded(seconds: float) -> float:
    nearest = _ROUND_STEPS[np.abs(_ROUND_STEPS / seconds - 1).argmin()]
    return float(nearest) if abs(nearest / seconds - 1) <= _NEARLY else float(f"{seconds:.3g}")


def _default_step(readings: Readings, paces: list[float]) -> float:
    """The fastest tag's pace, so that no spike is passed over, unless the table would grow out of all proportion."""
    step = min(paces, default=60.0)
    sizes = [len(times) for times, _ in readings.values()]
    most = min(most_rows(len(sizes)), max(_SMALL, _GROWTH * sum(sizes)) // len(sizes))
    if sum(sizes) <= most:
        return step
    extent = np.ptp(np.concatenate([times[[0, -1]] for times, _ in readings.values() if len(times)])) / SECOND
    return step if extent / step < most else float(next((s for s in _ROUND_STEPS if extent / s < most), step))


def _holds(draft: Draft, tags: list[str], waits: dict[str, np.ndarray], step: float) -> dict[str, float]:
    hold, own = draft.plan.hold, dict(draft.plan.tag_holds or ())
    if hold is None:
        usual = {tag: _rounded(float(np.quantile(wait, _USUAL_WAIT, method="lower"))) for tag, wait in waits.items()}
        own = {tag: max(step, _PATIENCE * usual.get(tag, step)) for tag in tags}
        hold = max(own.values())
        draft.settle(hold=hold, tag_holds=list(own.items()) if min(own.values()) < hold else None)
    elif hold != max(own.values(), default=None):
        own = {}
    return {tag: own.get(tag, hold) for tag in tags}


def _offset(readings: Readings, every: int) -> int:
    """Let the grid fall just after the tags are read, so that one scan of them lands in one row."""
    phases = np.concatenate([times % every for times, _ in readings.values()])
    busy = np.unique(-(-phases * _PHASES // every) % _PHASES)
    quiet_after = np.diff(busy, append=busy[0] + _PHASES)
    return int(busy[quiet_after.argmax()]) * every // _PHASES


def _within_span(
    draft: Draft, grid: np.ndarray, readings: Readings, holds: dict[str, float], every: int
) -> tuple[np.ndarray, int]:
    """The rows of the period that all tags cover, and the number of readings outside it."""
    present = {tag: times for tag, (times, _) in readings.items() if len(times)}
    starts = {tag: times[0] for tag, times in present.items()}
    ends = {tag: times[-1] + max(every - 1, round(holds[tag] * SECOND)) for tag, times in present.items()}
    shared = grid[(grid >= max(starts.values())) & (grid <= min(ends.values()))]
    if draft.plan.span == "all" or len(shared) in (0, len(grid)):
        return grid, 0
    outside = sum(int(((times <= shared[0] - every) | (times > shared[-1])).sum()) for times in present.values())
    short = [tag for tag in present if starts[tag] > grid[0] or ends[tag] < grid[-1]]
    text = f"Outside {moment(shared[0])} to {moment(shared[-1])} there is no value for {quoted(short)}."
    # After a tag has died, the others' readings are the latest news. But where the export gave each tag the same
    # number of readings, none has died, and the slower ones merely reach further.
    capped = draft.plan.shape == "clocks" and len({len(times) for times in present.values()}) == 1
    share = outside / sum(map(len, present.values()))
    trims = capped and share <= 0.5 or shared[-1] == grid[-1] and outside <= len(present)
    if draft.plan.span is None and share > _EDGE:
        answers = [
            ("All of it, with empty cells", {"span": "all"}),
            ("The period that all tags cover", {"span": "shared"}),
        ]
        draft.ask(f"{text} Which period do you want?", *answers[:: -1 if trims else 1])
    if draft.plan.span is None and not trims:
        return grid, 0
    draft.steps.append(
        f"{text} Left out for that reason: {count(len(grid) - len(shared), 'row')}, with {count(outside, 'reading')}."
    )
    return shared, outside


def _exactly(seconds: float) -> str:
    return duration(seconds, rounding="none")
