"""Scores a chart on real plants, both for its false alarms and for the simulated faults that it finds."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .plant_splits import Split, measurements

# A fitted chart takes new rows, and says of each whether it signals.
FittedChart = Callable[[pd.DataFrame], np.ndarray]
# A method fits a chart to the reference data and the names of its variables.
Method = Callable[[pd.DataFrame, list[str]], FittedChart]

# What each simulated fault adds to one variable, row by row, in standard deviations of the reference.
FAULT_SHAPES = {
    "step": np.full(40, 4.0),
    "ramp": np.linspace(0.04, 4.0, 100),
    "spike": np.full(1, 8.0),
}
# Each kind of fault is put into each split this many times.
_TRIES = 20
# Alarms that are no more than this many rows apart are one run. A fault also needs this many healthy rows before it.
_QUIET_ROWS = 10
# A plain outlier is this many reference standard deviations from the median of the rows before it.
_OUTLIER_SD = 5
# That median is taken over this many rows.
_OUTLIER_WINDOW = 10
_COUNTS = ("faults", "missed")


class InsertedFault(NamedTuple):
    """The new rows up to the end of a simulated fault, with the row where it starts and the variable that has it."""

    rows: pd.DataFrame
    start: int
    variable: str


def insert_faults(split: Split, kind: str, tries: int, seed: int) -> Iterator[InsertedFault]:
    """Yield copies of the new data, each with one fault at a random healthy place, variable and direction."""
    shape = FAULT_SHAPES[kind]
    possible_starts = _healthy_starts(split, len(shape))
    if not possible_starts:
        return
    rng = np.random.default_rng([seed, len(split.new), len(kind)])
    for start in rng.choice(possible_starts, tries):
        variable = str(rng.choice(split.variables))
        direction = rng.choice([-1, 1])
        offsets = np.zeros(start + len(shape))
        offsets[start:] = direction * split.reference[variable].std() * shape
        rows = split.new.iloc[: len(offsets)].copy()
        rows[variable] += offsets
        yield InsertedFault(rows, int(start), variable)


def _healthy_starts(split: Split, length: int) -> list[int]:
    """Return the rows where a fault and the quiet rows before it fit into the healthy part of one run."""
    is_faulty = split.label("_fault") != 0
    runs = split.label("_run")
    starts = []
    for start in range(_QUIET_ROWS, len(runs) - length):
        first = start - _QUIET_ROWS
        stop = start + length
        if runs[first] == runs[stop - 1] and not is_faulty[first:stop].any():
            starts.append(start)
    return starts


def plain_outliers(split: Split) -> np.ndarray:
    """Mark the unlabelled rows that any engineer would want flagged, and the row after each.

    Such a row has a reading outside the reference's range and far from the readings just before it. An alarm
    there is not counted as false.
    """
    reference = split.reference[split.variables]
    new = split.new[split.variables]
    recent_median = new.shift().rolling(_OUTLIER_WINDOW, min_periods=1).median()
    is_jump = (new - recent_median).abs() > _OUTLIER_SD * reference.std()
    is_out_of_range = new.lt(reference.min()) | new.gt(reference.max())
    is_outlier = (is_jump & is_out_of_range).any(axis="columns")
    follows_outlier = is_outlier.shift(fill_value=False)
    return (is_outlier | follows_outlier).to_numpy()


def score(method: Method, splits: Iterable[Split], seed: int = 0) -> pd.DataFrame:
    """Return a row of figures for each plant, and a last row, "all", in which the plants weigh alike.

    A step or a ramp is "found" if its rows have an alarm with the fault and none without it. It is "signalled" if
    they have an alarm with the fault, even where the chart was already alarming.
    """
    by_split = pd.DataFrame([_score_split(method, split, seed) for split in splits]).set_index("plant")
    aggregation = {column: "sum" if column in _COUNTS else "mean" for column in by_split.columns}
    by_plant = by_split.groupby(level="plant", sort=False).agg(aggregation)
    by_plant.loc["all"] = by_plant.agg(aggregation)
    return by_plant


def _score_split(method: Method, split: Split, seed: int) -> dict[str, str | float]:
    chart = method(measurements(split.reference), split.variables)
    alarms = chart(measurements(split.new))
    figures: dict[str, str | float] = {"plant": split.plant}
    figures.update(_labelled_faults(split, alarms))
    if split.faults_only:
        return figures
    is_ordinary = ~plain_outliers(split)
    is_healthy = is_ordinary & (split.label("_fault") == 0)
    figures.update(_false_alarms(alarms[is_healthy]))
    for kind in ("step", "ramp"):
        found = []
        signalled = []
        for fault in insert_faults(split, kind, _TRIES, seed):
            fault_rows = np.arange(fault.start, len(fault.rows))
            counted_rows = fault_rows[is_ordinary[fault_rows]]
            has_alarm = chart(measurements(fault.rows))[counted_rows].any()
            signalled.append(has_alarm)
            found.append(has_alarm and not alarms[counted_rows].any())
        figures[f"{kind}s found %"] = _percent(found)
        figures[f"{kind}s signalled %"] = _percent(signalled)
    spikes = insert_faults(split, "spike", _TRIES, seed)
    figures["spikes found %"] = _percent([chart(measurements(spike.rows))[spike.start] for spike in spikes])
    return figures


def _labelled_faults(split: Split, alarms: np.ndarray) -> dict[str, float]:
    """Count the runs that have a labelled fault, and those of them in which it raised no alarm."""
    is_faulty = split.label("_fault") == 1
    has_alarm = pd.Series(alarms[is_faulty]).groupby(split.label("_run")[is_faulty]).any()
    return {"faults": len(has_alarm), "missed": int((~has_alarm).sum())}


def _false_alarms(alarms: np.ndarray) -> dict[str, float]:
    """Return the share of healthy rows that alarm, and the number of separate runs that those alarms form."""
    alarm_rows = np.flatnonzero(alarms)
    run_count = 0
    if len(alarm_rows):
        run_count = 1 + int(np.sum(np.diff(alarm_rows) > _QUIET_ROWS))
    return {"alarms %": 100 * alarms.mean(), "runs per 1,000": 1_000 * run_count / len(alarms)}


def _percent(outcomes: list[bool]) -> float:
    if not outcomes:
        return np.nan
    return 100 * float(np.mean(outcomes))
