"""A stuck sensor: one value repeats for longer than the reference ever shows."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ....base.inputs import Floats, Ints
from ....models.reference import Reference, fitted_rows
from ..alarm_context import AlarmContext
from ..residuals import Residuals
from .fault import Claim, FaultKind, Windows

_LEAST_ROWS = 5
_LONGER = 3  # times the reference's longest run, so that a value held between lab samples may miss one or two
_CHANCE = 1e-8  # of so many equal values in a row, at the resolution that the reference is recorded to
_RARE, _RESTING = 0.99, 0.1  # the share of runs that are usual; the share of rows from which a value is a resting one
_JUDGED_ROWS = 20_000
_OFF_LEVEL = 4  # standard deviations, from which the value that it is stuck at is a change of level too
_CERTAIN = 1e12  # a log Bayes factor that no other kind reaches


@dataclass(frozen=True)
class Frozen:
    column: int
    first_row: int
    last_row: int
    value: float


def _runs(column: Floats) -> tuple[Ints, Ints, Ints]:
    """The first row, the last row and the count of each run of equal values. Empty cells do not end a run."""
    rows = np.flatnonzero(~np.isnan(column)) if math.isnan(column.sum()) else None
    values = column if rows is None else column[rows]
    edges = np.flatnonzero(np.diff(values[1:] == values[:-1], prepend=False, append=False))
    first, last = edges[::2], edges[1::2]
    return (first, last, last - first + 1) if rows is None else (rows[first], rows[last], last - first + 1)


def _least_run(column: Floats) -> int:
    column = column[~np.isnan(column)][-_JUDGED_ROWS:]
    equal = min(float(((np.unique(column, return_counts=True)[1] / max(len(column), 1)) ** 2).sum()), 0.99)
    by_chance = 1 + math.ceil(math.log(_CHANCE) / math.log(max(equal, 1e-9)))
    return max(_LEAST_ROWS, _LONGER * int(_runs(column)[2].max(initial=1)), by_chance)


def least_runs(good: Floats) -> list[int]:
    """For each variable of these reference rows, how many equal values in a row mean that it is stuck."""
    return [_least_run(column) for column in good.T]


@lru_cache(maxsize=8)
def _least_runs_of(ref: Reference) -> list[int] | None:
    fitted = fitted_rows(ref)
    return fitted and least_runs(fitted[0])


@lru_cache(maxsize=8)
def _rare_runs_of(ref: Reference) -> tuple[list[int], list[Floats]]:
    """By variable: how long a run must be to be rare, and the values at which it often rests, such as zero."""
    fitted = fitted_rows(ref)
    assert fitted is not None
    least, resting = [], []
    for column in fitted[0][-_JUDGED_ROWS:].T:
        values, counts = np.unique(column, return_counts=True)
        resting.append(values[counts > _RESTING * len(column)])
        edges = np.flatnonzero(np.r_[True, np.diff(column) != 0, True])
        lengths = np.diff(edges)[~np.isin(column[edges[:-1]], resting[-1])]
        least.append(max(2 * _LEAST_ROWS, _LONGER * int(np.quantile(np.r_[lengths, 1], _RARE))))
    return least, resting


def frozen_runs(least: list[int] | None, rows: Floats, columns: Ints) -> list[Frozen]:
    """Without `least_runs`, a run is judged by the new data before it."""
    found = []
    for j in columns.tolist():
        first, last, counts = _runs(rows[:, j])
        long = np.flatnonzero(counts >= (least[j] if least else _LEAST_ROWS))
        if not least and len(long):
            long = (
                long[counts[long] >= _least_run(rows[: first[long[0]], j])]
                if first[long[0]] >= _LEAST_ROWS
                else long[:0]
            )
        found += [Frozen(j, int(first[k]), int(last[k]), float(rows[first[k], j])) for k in long]
    return found


def _around_alarm(scene: AlarmContext, among: Ints, least: list[int] | None = None) -> dict[int, tuple[int, int]]:
    """By position `among` the variables, the first and last point of a run that the alarm lies in."""
    case = scene.case
    low, high = case.points.bounds[[scene.offset, scene.offset + scene.last + 1]]
    columns = np.flatnonzero(scene.present)[among]
    first, stop = (0, high - low) if scene.chosen else scene.points.bounds[[scene.at, scene.at + 1]]
    rows = case.values[low:high]
    # Only a variable that repeats a value at the alarm is worth searching.
    near = rows[max(first - 1, 0) : stop + 1, columns]
    repeating = columns[((near[1:] == near[:-1]) | np.isnan(near[1:] + near[:-1])).any(axis=0)]
    return {
        columns.tolist().index(run.column): scene.points.span_of(run.first_row, run.last_row)
        for run in frozen_runs(least or _least_runs_of(case.ref), rows, repeating)
        if run.first_row < stop and run.last_row >= first
    }


def _claim(scene: AlarmContext, j: int, first: int, last: int) -> Claim:
    level = float(scene.observed(first, last)[j])
    off = abs(level) > _OFF_LEVEL
    return Claim(
        j, Stuck.name, int(np.sign(level)) * off, level, first, last, (first, first), moves_level=off, changed=1
    )


def stuck_claims(scene: AlarmContext, blamed: Ints | None) -> list[Claim]:
    """Return a claim for each variable that is stuck at the alarm.

    Where the chart has `blamed` variables already, a run at an ordinary value need only be rare in the reference. It
    is then no certainty: its odds are its length over that of the reference's longest run, and at least even for a
    blamed variable. A run at a value where the variable often rests, such as zero, must be of a blamed variable.
    """
    columns = np.arange(scene.ref.p)
    claims = {j: _claim(scene, j, *run) for j, run in _around_alarm(scene, columns).items()}
    fitted = fitted_rows(scene.case.ref)
    if blamed is None or fitted is None:
        return list(claims.values())
    reference_rows, _ = fitted
    least, resting = _rare_runs_of(scene.case.ref)
    for j, (first, last) in _around_alarm(scene, columns, least).items():
        column = np.flatnonzero(scene.present)[j]
        reference = reference_rows[:, column]
        value = scene.case.values[scene.case.points.bounds[scene.offset + last], column]
        is_ordinary = reference.min() <= value <= reference.max()
        is_resting = value in resting[column]
        if j not in claims and is_ordinary and (j in blamed or not is_resting):
            first_rows, _, lengths = _runs(reference)
            longest = lengths[np.isin(reference[first_rows], resting[column]) == is_resting].max(initial=1)
            length = scene.points.sizes[first : last + 1].sum()
            probability = max(float(length / (length + longest)), 0.5 if j in blamed else 0)
            claims[j] = replace(_claim(scene, j, first, last), probability=probability, changed=probability)
    return list(claims.values())


class Stuck(FaultKind):
    name, share = "stuck", 0.05

    def weigh(self, seen: Residuals, windows: Windows) -> Floats:
        evidence = np.full((1, len(windows.first), len(seen.columns)), -np.inf)
        evidence[0, 0, list(_around_alarm(seen.scene, seen.columns))] = _CERTAIN
        return evidence

    def claim(self, seen: Residuals, form: int, first: int, last: int) -> Claim | None:
        return _claim(seen.scene, int(seen.columns[0]), *_around_alarm(seen.scene, seen.columns)[0])

    def cost_of_doubt(self, seen: Residuals, claim: Claim, evidence: float) -> float:
        return 0.0
