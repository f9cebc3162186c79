"""Recognising batches in a table: runs of rows whose curves have a similar shape, their phases and their clocks."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.errors import InputError
from ..base.grouping import Grouping, group_rows
from ..base.inputs import Floats
from ..rows.dataset import Dataset
from ..rows.overlap import times_of
from ..tables.columns import TIME_NAME

_LEAST_SAMPLES = 8  # A batch needs two samples in each quarter, for a standard deviation.
_LARGEST_SUBGROUP = 25  # Runs of up to so many rows are subgroups, even if their cavities or positions differ.
_LEAST_RUNS = 5  # Fewer runs often look alike by chance.
_PLACES = 50  # Curves are compared at so many places, from their start to their end.
_LEAST_AUTOCORRELATION = 0.6  # A curve is smooth. The differences between the cavities of a large mould are not.
_CLIPPED_SHARE = 0.005  # This share of the readings at each extreme is clipped, so that a few wild ones do not decide.
_LIKELY = 0.65  # The question is asked if the common curve explains this share of a third of the variables.
_STRONG = 0.75  # With this share, the answer is yes by default.
_PLAIN = 0.9  # The question is also asked if the common curve explains this share of any one variable.
_TIE = 0.05  # Columns whose similarities are closer than this explain the curves equally well.
_MOST_SHIFTS = 3  # Days and shifts begin at no more than so many times of day.
_MOST_PHASES = 20  # A column with more values is not guessed to name the phases.
_MOST_BATCHES = 0.8  # A pattern is the usual one if this share of the batches have it.
_CLOCK_TOLERANCE = 0.01  # A clock runs at the same rate in different batches, to within this share.
_JUDGED_ROWS = 100_000  # The guesses are made from so many of the first rows, which bounds the wait.
_JUDGED_VARIABLES = 60  # They are made from so many of the first variables, for the same reason.
_JUDGED_COLUMNS = 20  # So many columns are tried as the one that names the batches, for the same reason.


@dataclass(frozen=True)
class BatchGuess:
    """A `column` that seems to name batches. If the evidence `is_strong`, they are taken for batches by default."""

    column: str
    is_strong: bool


@dataclass(frozen=True)
class _Evidence:
    """The share of each variable that the common curve of a `column`'s runs explains, and its number of values."""

    column: str
    shares: Floats
    n_names: int

    @property
    def similarity(self) -> float:
        """The share that a third of the variables reach. The others may be flat, as many sensors are."""
        return float(np.quantile(self.shares, 2 / 3, method="higher"))


@cached(size=8)
def possible_batch_columns(data: Dataset, variables: tuple[str, ...]) -> tuple[str, ...]:
    """Return the columns that divide the rows into groups which are long enough to be batches."""
    head = data.frame.iloc[:_JUDGED_ROWS]
    names = []
    for name, cells in head.items():
        is_measured = name in variables
        if is_measured and not _is_whole_and_steady(cells):
            continue
        runs = group_rows(_named_rows(head[[name]], str(name)), str(name))
        if len(runs) > 1 and np.median(runs.sizes) >= _LEAST_SAMPLES:
            names.append(str(name))
    return tuple(names)


def _is_whole_and_steady(cells: pd.Series) -> bool:
    """Return whether a column that was read as a measurement may be a number that names batches."""
    if cells.dtype.kind not in "if":
        return False
    values = cells.dropna().to_numpy()
    is_steady = np.count_nonzero(np.diff(values)) <= len(values) / _LEAST_SAMPLES
    return bool(is_steady and (values == np.round(values)).all())


def _named_rows(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the rows without those that belong to none of a column's values, such as the idle time between batches."""
    try:
        group_rows(frame, column)
    except InputError:
        return frame[frame[column].notna()].reset_index(drop=True)
    return frame


@cached(size=8)
def guess_batches(data: Dataset, variables: tuple[str, ...]) -> BatchGuess | None:
    """Return the column whose runs of rows have curves of a similar shape, or None. Its name plays no part.

    Of several such columns, the one with the most values is chosen: the batch, and not its reactor or its campaign.
    """
    head = data.frame.iloc[:_JUDGED_ROWS]
    candidates = []
    for column in possible_batch_columns(data, variables)[:_JUDGED_COLUMNS]:
        evidence = _evidence_for(_named_rows(head, column), column, variables)
        if evidence and (evidence.similarity >= _LIKELY or evidence.shares.max() >= _PLAIN):
            candidates.append(evidence)
    if not candidates:
        return None
    highest = max(evidence.similarity for evidence in candidates)
    leading = [evidence for evidence in candidates if evidence.similarity >= highest - _TIE]
    best = max(leading, key=lambda evidence: evidence.n_names)
    return BatchGuess(best.column, is_strong=best.similarity >= _STRONG)


def _evidence_for(frame: pd.DataFrame, column: str, variables: Sequence[str]) -> _Evidence | None:
    """Compare the curves of a column's runs. Return None if the runs cannot be batches, whatever their curves."""
    runs = group_rows(frame, column)
    are_interleaved = runs.order is not None  # Machines that run side by side share their drifts.
    if are_interleaved or len(runs) < _LEAST_RUNS or np.median(runs.sizes) <= _LARGEST_SUBGROUP:
        return None
    if _are_days_or_shifts(frame, runs):
        return None
    numeric = [name for name in variables if name != column and name in frame and frame[name].dtype.kind in "if"]
    shares = []
    for name in numeric[:_JUDGED_VARIABLES]:
        readings = frame[name]
        if readings.nunique() > 1 and not _is_clock(readings, runs):
            shares.append(_share_of_common_curve(readings, runs))
    if not shares:
        return None
    return _Evidence(column, np.array(shares), frame[column].nunique())


def _are_days_or_shifts(frame: pd.DataFrame, runs: Grouping) -> bool:
    """Return whether the runs follow one another without a pause, and begin at the same few times of day."""
    times = times_of(frame)
    if times is None:
        return False
    steps = pd.Series(times).diff()
    pauses = steps.iloc[runs.first_rows[1:]]
    if not pd.Timedelta(0) < pauses.median() <= 2 * steps.median():
        return False
    hours = pd.Series(times[runs.first_rows]).dt.round("h")
    begins_on_schedule = hours.dt.hour.value_counts().head(_MOST_SHIFTS).sum() >= _MOST_BATCHES * len(runs)
    return bool(begins_on_schedule and hours.diff().median() >= pd.Timedelta(days=1) / _MOST_SHIFTS)


def _share_of_common_curve(readings: pd.Series, runs: Grouping) -> float:
    """Return the share of a typical run's variation that the mean curve of the other runs explains.

    The variation is about the level of the other runs, and not the run's own. So a drift, which gives every run the
    same slope at another level, explains next to nothing. The share is 0 if the readings do not form a smooth curve.
    """
    filled = readings.astype(float).ffill().bfill()
    values = filled.clip(*filled.quantile([_CLIPPED_SHARE, 1 - _CLIPPED_SHARE])).to_numpy()
    deviations = runs.deviations(values[:, None])[:, 0]
    if deviations[1:] @ deviations[:-1] <= _LEAST_AUTOCORRELATION * (deviations @ deviations):
        return 0.0
    progress = (np.arange(_PLACES) + 0.5) / _PLACES
    curves = values[runs.first_rows[:, None] + (runs.sizes[:, None] * progress).astype(int)]
    of_others = (curves.sum(axis=0) - curves) / (len(runs) - 1)
    about_curve = np.square(curves - of_others).sum(axis=1)
    about_level = np.square(curves - of_others.mean(axis=1, keepdims=True)).sum(axis=1)
    unexplained = np.divide(about_curve, about_level, out=np.ones(len(runs)), where=about_level > 0)
    return max(1 - float(np.median(unexplained)), 0.0)


@cached(size=8)
def batch_clocks(data: Dataset, variables: tuple[str, ...], batch: str | int) -> tuple[str, ...]:
    """Return those of the variables that only count a batch's samples, or the time since its start."""
    batches = data.grouping(batch)
    numeric = [name for name in variables if name in data.frame and data.frame[name].dtype.kind in "if"]
    return tuple(name for name in numeric if _is_clock(data.frame[name], batches))


def _is_clock(column: pd.Series, batches: Grouping) -> bool:
    """Return whether a column never falls within a batch, and rises evenly at the same rate in every batch.

    A measured ramp, such as the level in a tank that fills, differs in its rate or its start from batch to batch.
    A column that is named as a time may rise unevenly.
    """
    values = batches.arrange(column.to_numpy(float))
    steps = np.delete(np.diff(values), batches.bounds[1:-1] - 1)
    steps = steps[~np.isnan(steps)]
    if not len(steps) or (steps < 0).any() or np.median(steps) == 0:
        return False
    if TIME_NAME.fullmatch(str(column.name).strip()):
        return True
    usual_step = np.median(steps)
    if np.mean(np.isclose(steps, usual_step, rtol=1e-6, atol=0)) >= _MOST_BATCHES:
        return True
    starts = values[batches.bounds[:-1]]
    rates = (values[batches.bounds[1:] - 1] - starts) / np.maximum(batches.sizes - 1, 1)
    is_even = np.mean(np.abs(steps - usual_step) <= usual_step / 2) >= _MOST_BATCHES
    has_one_rate = np.isclose(rates, np.nanmedian(rates), rtol=_CLOCK_TOLERANCE, atol=0).all()
    return bool(is_even and has_one_rate and np.ptp(starts) == 0)


@cached(size=8)
def guess_phase(data: Dataset, variables: tuple[str, ...], batch: str | int) -> str | None:
    """Return the column whose few values follow one another in the same order in most batches, or None.

    A column that was read as a measurement must count up through three or more whole numbers. So a valve that opens
    once, or a set point that rises and falls, stays a variable.
    """
    batches = data.grouping(batch)
    n_judged = max(int(np.searchsorted(batches.bounds, _JUDGED_ROWS)) - 1, 1)
    judged = np.arange(min(n_judged, len(batches)))
    rows = data.frame.iloc[batches.rows_of(judged)]
    batch_of_row = np.repeat(judged, batches.sizes[judged])
    for name in sorted(rows.columns, key=lambda name: name in variables):
        cells = rows[name]
        if name == batch or cells.dtype.kind == "M" or not 1 < cells.nunique() <= _MOST_PHASES:
            continue
        order = _usual_order(cells, batch_of_row)
        if len(order) > 1 and (name not in variables or _numbers_steps(order)):
            return str(name)
    return None


def _usual_order(cells: pd.Series, batch_of_row: np.ndarray) -> tuple[object, ...]:
    """Return the values through which at least half of the batches pass in turn, or none if there is no such order."""
    labels = pd.DataFrame({"batch": batch_of_row, "label": cells.to_numpy()}).dropna()
    changes = labels[(labels != labels.shift()).any(axis=1)]
    if len(changes) > len(cells) / 2:  # A column that changes in most rows is a counter, or noise.
        return ()
    orders = Counter(tuple(of_batch) for _, of_batch in changes.groupby("batch")["label"])
    [(order, n_batches)] = orders.most_common(1)
    return order if 2 * n_batches >= orders.total() else ()


def _numbers_steps(order: tuple[object, ...]) -> bool:
    """Return whether values count up as the steps of a recipe do: 1, 2, 3 or 10, 20, 30."""
    numbers = np.array(order, dtype=float)
    steps = np.diff(numbers)
    return len(numbers) > 2 and steps[0] in (1, 10) and numbers[0] in (0, steps[0]) and bool((steps == steps[0]).all())
