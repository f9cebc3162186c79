"""A stuck sensor: one value repeats for longer than the reference ever shows."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....base.inputs import Floats, Ints
from ....base.resolution import coarse_gauge
from ....models.reference import Reference, coarse_gauges_of, fitted_rows
from ..alarm_context import AlarmContext
from ..inference import VariableFault
from ..residuals import Residuals
from ..windows import Windows
from .fault import FaultKind

# A shorter run of equal values never counts.
_MIN_ROWS = 5
# A run must be so many times the reference's longest, so that a value held between lab samples may miss one or two.
_LENGTH_FACTOR = 3
# A run must also be this improbable at the resolution that the reference is recorded to.
_CHANCE_PROBABILITY = 1e-8
# This share of the reference's runs count as usual.
_USUAL_SHARE = 0.99
# A value that fills more than this share of the reference's rows is a resting value, such as zero.
_RESTING_SHARE = 0.1
# So many of the reference's latest rows are used.
_MAX_REFERENCE_ROWS = 20_000
# From so many standard deviations, the value that a sensor is stuck at is a change of level too.
_OFF_LEVEL = 4
# No other kind reaches this log Bayes factor.
_DECISIVE_LOG_BAYES_FACTOR = 1e12


@dataclass(frozen=True)
class StuckRun:
    """A run of rows in which one variable is stuck at `value`. The first and the last row are both included."""

    column: int
    first_row: int
    last_row: int
    value: float


class _EqualRuns(NamedTuple):
    """The runs of two or more equal values. A length counts the readings, and not the empty cells between them."""

    first_rows: Ints
    last_rows: Ints
    lengths: Ints


class _RareRuns(NamedTuple):
    """For each variable: the length from which a run is rare in the reference, and its resting values."""

    min_lengths: list[int]
    resting_values: list[Floats]


class Stuck(FaultKind):
    """A run of equal values. It is found by a rule, and then it outweighs every other kind."""

    name = "stuck"
    prior_weight = 0.05

    def log_bayes_factors(self, residuals: Residuals, windows: Windows) -> Floats:
        log_factors = np.full((1, len(windows.first), len(residuals.columns)), -np.inf)
        stuck_positions = list(_runs_at_alarm(residuals.context, residuals.columns))
        # The run has dates of its own, so any one window can carry the evidence.
        log_factors[0, 0, stuck_positions] = _DECISIVE_LOG_BAYES_FACTOR
        return log_factors

    def estimate(self, residuals: Residuals, form: int, first: int, last: int) -> VariableFault | None:
        start, end = _runs_at_alarm(residuals.context, residuals.columns)[0]
        return _stuck_fault(residuals.context, int(residuals.columns[0]), start, end)

    def reference_error_penalty(self, residuals: Residuals, fault: VariableFault, log_bayes_factor: float) -> float:
        """Return 0, because a run does not depend on the reference's mean or variance."""
        return 0.0


def min_stuck_lengths(reference_rows: Floats) -> list[int]:
    """Return, for each variable of these reference rows, how many equal values in a row mean that it is stuck."""
    return [_min_stuck_length(values) for values in reference_rows.T]


def find_stuck_runs(min_lengths: list[int] | None, rows: Floats, columns: Ints) -> list[StuckRun]:
    """Return the runs in which these columns of the rows are stuck.

    `min_lengths` comes from `min_stuck_lengths`. Without it, the rows before a variable's first long run
    act as its reference.
    """
    stuck_runs = []
    for column in columns.tolist():
        values = rows[:, column]
        runs = _equal_runs(values)
        if min_lengths:
            is_stuck = runs.lengths >= min_lengths[column]
        else:
            is_stuck = runs.lengths >= _MIN_ROWS
            if is_stuck.any():
                earlier_values = values[: runs.first_rows[is_stuck][0]]
                if len(earlier_values) < _MIN_ROWS:
                    continue
                is_stuck &= runs.lengths >= _min_stuck_length(earlier_values)
        for first_row, last_row in zip(runs.first_rows[is_stuck], runs.last_rows[is_stuck], strict=True):
            stuck_runs.append(StuckRun(column, int(first_row), int(last_row), float(values[first_row])))
    return stuck_runs


def stuck_faults(context: AlarmContext, suspects: Ints | None) -> list[VariableFault]:
    """Return a fault for each variable that is stuck at the alarm.

    If the chart has `suspects` already, a run at an ordinary value need only be rare in the reference. It is then no
    certainty: its odds are its length over that of the reference's longest run, and at least even for a suspect. A run
    at a value where the variable often rests, such as zero, counts only for a suspect.
    """
    columns = np.arange(context.ref.p)
    faults = {}
    for column, (start, end) in _runs_at_alarm(context, columns).items():
        faults[column] = _stuck_fault(context, column, start, end)
    fitted = fitted_rows(context.case.ref)
    if suspects is None or fitted is None:
        return list(faults.values())

    reference_rows, _ = fitted
    rare_runs = _rare_runs_of(context.case.ref)
    gauges = coarse_gauges_of(context.case.ref)
    for column, (start, end) in _runs_at_alarm(context, columns, rare_runs.min_lengths).items():
        data_column = np.flatnonzero(context.present)[column]
        reference_values = reference_rows[:, data_column]
        resting_values = rare_runs.resting_values[data_column]
        value = context.raw_value(end, column)
        is_ordinary = reference_values.min() <= value <= reference_values.max()
        is_resting = value in resting_values
        is_suspect = column in suspects
        if column in faults or not is_ordinary or (is_resting and not is_suspect):
            continue
        gauge = gauges.get(context.case.ref.variables[data_column])
        if gauge and gauge.distorts:  # On such a gauge, a shift of the process gives a run of equal values too.
            continue
        # A run at a resting value is compared with the reference's runs at such values, and any other with the rest.
        reference_runs = _equal_runs(reference_values)
        is_comparable = np.isin(reference_values[reference_runs.first_rows], resting_values) == is_resting
        longest = reference_runs.lengths[is_comparable].max(initial=1)
        length = context.points.sizes[start : end + 1].sum()
        probability = max(float(length / (length + longest)), 0.5 if is_suspect else 0)
        fault = _stuck_fault(context, column, start, end)
        faults[column] = replace(fault, probability=probability, probability_changed=probability)
    return list(faults.values())


def _stuck_fault(context: AlarmContext, column: int, start: int, end: int) -> VariableFault:
    level = float(context.observed_mean(start, end)[column])
    is_off_level = abs(level) > _OFF_LEVEL
    return VariableFault(
        column,
        Stuck.name,
        sign=int(np.sign(level)) if is_off_level else 0,
        size=level,
        start=start,
        end=end,
        start_range=(start, start),
        moves_level=is_off_level,
        probability_changed=1,
    )


def _runs_at_alarm(
    context: AlarmContext, columns: Ints, min_lengths: list[int] | None = None
) -> dict[int, tuple[int, int]]:
    """Return the first and last point of each stuck run that the alarm lies in. The keys are positions in `columns`."""
    case = context.case
    low, high = case.points.bounds[[context.offset, context.offset + context.last + 1]]
    rows = case.values[low:high]
    data_columns = np.flatnonzero(context.present)[columns]
    first, last = context.default_window
    alarm_start, alarm_stop = context.points.bounds[[first, last + 1]]

    # Only a variable that repeats a value at the alarm is worth searching.
    nearby = rows[max(alarm_start - 1, 0) : alarm_stop + 1, data_columns]
    may_repeat = (nearby[1:] == nearby[:-1]) | np.isnan(nearby[1:] + nearby[:-1])
    runs = find_stuck_runs(min_lengths or _min_stuck_lengths_of(case.ref), rows, data_columns[may_repeat.any(axis=0)])
    return {
        data_columns.tolist().index(run.column): context.points.span_of(run.first_row, run.last_row)
        for run in runs
        if run.first_row < alarm_stop and run.last_row >= alarm_start
    }


def _equal_runs(values: Floats) -> _EqualRuns:
    """Return the runs of equal values in one variable. Empty cells do not end a run."""
    measured_rows = np.flatnonzero(~np.isnan(values)) if math.isnan(values.sum()) else None
    readings = values if measured_rows is None else values[measured_rows]
    edges = np.flatnonzero(np.diff(readings[1:] == readings[:-1], prepend=False, append=False))
    first = edges[::2]
    last = edges[1::2]
    lengths = last - first + 1
    if measured_rows is None:
        return _EqualRuns(first, last, lengths)
    return _EqualRuns(measured_rows[first], measured_rows[last], lengths)


def _min_stuck_length(reference_values: Floats) -> int:
    """Return the length from which a run is too long for a variable with these values in good production."""
    readings = reference_values[~np.isnan(reference_values)][-_MAX_REFERENCE_ROWS:]
    _, counts = np.unique(readings, return_counts=True)
    probability_of_tie = min(float(((counts / max(len(readings), 1)) ** 2).sum()), 0.99)
    gauge = coarse_gauge(readings)
    if gauge and gauge.distorts:  # Nearly every long run is then on the usual mark, and goes on with that mark's share.
        probability_of_tie = min(float(gauge.counts.max() / len(readings)), 0.99)
    beyond_chance = 1 + math.ceil(math.log(_CHANCE_PROBABILITY) / math.log(max(probability_of_tie, 1e-9)))
    longest = int(_equal_runs(readings).lengths.max(initial=1))
    return max(_MIN_ROWS, _LENGTH_FACTOR * longest, beyond_chance)


@lru_cache(maxsize=8)
def _min_stuck_lengths_of(ref: Reference) -> list[int] | None:
    fitted = fitted_rows(ref)
    if fitted is None:
        return None
    reference_rows, _ = fitted
    return min_stuck_lengths(reference_rows)


@lru_cache(maxsize=8)
def _rare_runs_of(ref: Reference) -> _RareRuns:
    fitted = fitted_rows(ref)
    assert fitted is not None
    reference_rows, _ = fitted
    min_lengths = []
    resting_values = []
    for values in reference_rows[-_MAX_REFERENCE_ROWS:].T:
        distinct, counts = np.unique(values, return_counts=True)
        resting = distinct[counts > _RESTING_SHARE * len(values)]
        edges = np.flatnonzero(np.r_[True, np.diff(values) != 0, True])
        lengths = np.diff(edges)[~np.isin(values[edges[:-1]], resting)]
        longest_usual = int(np.quantile(np.r_[lengths, 1], _USUAL_SHARE))
        min_lengths.append(max(2 * _MIN_ROWS, _LENGTH_FACTOR * longest_usual))
        resting_values.append(resting)
    return _RareRuns(min_lengths, resting_values)
