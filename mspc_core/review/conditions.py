"""Conditions that matter whatever the control charts say: drifts, and parts that are out of specification.

A variable's level is the running median of its last `RECENT` points. It has drifted if that level is well outside the
range of levels in the reference data. A batch counts as one part, which fails if any of its samples does.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ..base.cache import cached
from ..base.errors import InputError
from ..base.grouping import point_means
from ..base.inputs import Bools, Floats, Ints
from ..base.phrases import count, rounded
from ..base.resolution import CoarseGauge
from ..charts.capability import outside
from ..rows.dataset import rows_by_value
from ..rows.labels import Labels
from ..study.new_data import NewData
from ..study.reference_data import ReferenceData
from ..study.schemes.batch import BatchScheme
from ..study.segments import Segment
from ..study.study import Study, labels_of, mean_scheme_of, new_data_of, parts_of, reference_data_in_force
from ..tables.specification import Specification
from .batch_readings import batch_levels
from .batch_specifications import batch_failures, failing_reference_sentence
from .specifications import bounded_limits

RECENT = 25  # So many of the latest points or parts describe the present, and their median is a variable's level.
_HABITUAL = 3  # With so many nonconforming parts in the reference, another one is no event of its own.
_SURPRISING = 1e-4  # A cluster of them is one, if the reference's rate gives it with less than this probability.
_CLOSE_CORRELATION = 0.7  # Variables that share half of their variance usually drift for one cause.
_MEAN_ERRORS = 4  # On a coarse gauge, the running mean must confirm a drift by so many standard errors.
_LEAST_READINGS = 5  # A level needs so many readings among the recent points. It is also the short window of a drift.


@dataclass(frozen=True)
class Condition:
    """A drift of one variable, or a run of parts that are out of specification in it.

    Attributes
    ----------
    kind
        "level" for a drift, or "specification" for nonconforming parts. The alarm log lists this as the chart.
    variable, product
        The variable, and the product or machine if the study charts several.
    first, last, ongoing
        The first and last point in the new data, and whether the condition still holds.
    summary, description
        A few words for the log, and a full account.
    sign
        The direction of a drift: 1 for up, and −1 for down.
    companions
        The variables that usually move with a drifting one.
    """

    kind: str
    variable: str
    product: str | None
    first: int
    last: int
    ongoing: bool
    summary: str
    description: str
    sign: int = 0
    companions: frozenset[str] = frozenset()

    @property
    def name(self) -> str:
        """The variable with its product, such as "bore of P2"."""
        return f"{self.variable} of {self.product}" if self.product else self.variable

    def overlaps(self, other: "Condition") -> bool:
        """Return whether the two are of the same kind, variable and product, and share a point."""
        is_alike = (self.kind, self.variable, self.product) == (other.kind, other.variable, other.product)
        return is_alike and self.first <= other.last and other.first <= self.last


def find_conditions(study: Study) -> list[Condition]:
    """Return the past and present conditions of the new data, in the order in which they began.

    Each begins at a point that later rows cannot change, so that it is reported only once.
    """
    conditions: list[Condition] = []
    for segment, part in parts_of(study):
        if part.new_data and reference_data_in_force(part).exists:
            with suppress(InputError):  # The chart itself says why it has no reference.
                conditions += _drifts(study, segment, part)
    find_nonconforming = _nonconforming_batches if study.of_batches else _nonconforming_runs
    for product in rows_by_value(new_data_of(study).rows(), study.by):
        conditions += find_nonconforming(study, product)
    return sorted(conditions, key=lambda condition: condition.first)


class _UsualLevels(NamedTuple):
    """The reference's mean, its lowest and highest level, and how far beyond those a drift is. Each has shape (p,)."""

    mean: Floats
    lowest: Floats
    highest: Floats
    margin: Floats


class _LevelRun(NamedTuple):
    """A drift of one column. `distance` is its last level less the reference's mean, in the variable's units."""

    column: int
    first: int
    last: int
    distance: float


@cached()
def _usual_levels(reference_data: ReferenceData, subgroup_size: float) -> _UsualLevels:
    """Return the range of each variable's level in the reference. A typed summary has only one level, its mean."""
    if reference_data.summary:
        reference = reference_data.reference()
        sd = reference.sd / math.sqrt(subgroup_size)
        return _with_margin(reference.mean, reference.mean[None], sd, reference.n_rows / subgroup_size)
    training = reference_data.training()
    means = training.groups.means(training.values)
    return _usual_levels_of(means, means.std(axis=0))


def _usual_levels_of(means: Floats, sd: Floats) -> _UsualLevels:
    """Return the range of the levels of reference points, of shape (points, p), that have this standard deviation."""
    stride = min(len(means) // 2_000 + 1, RECENT)  # A long reference has only some of its windows measured.
    windows = sliding_window_view(means, min(RECENT, len(means)), axis=0)[::stride]
    return _with_margin(means.mean(axis=0), np.median(windows, axis=2), sd, len(means))


def _with_margin(mean: Floats, levels: Floats, sd: Floats, n_points: float) -> _UsualLevels:
    """Return the range of these levels, with the margin that a drift must pass."""
    # The margin is half the range of the levels, but at least a standard deviation. It is more for a short reference,
    # whose levels hardly vary.
    margin = np.maximum(np.ptp(levels, axis=0) / 2, sd * (1 + 3 / math.sqrt(n_points)))
    return _UsualLevels(mean, levels.min(axis=0), levels.max(axis=0), margin)


def _running_count(marks: Bools, window: int = RECENT) -> np.ndarray:
    """Return, for each point, how many marks are true in the window that ends there."""
    counts = np.cumsum(marks, dtype=np.int32)
    counts[window:] -= counts[:-window].copy()
    return counts


def _may_have_majority(values: Floats, is_far: Bools) -> bool:
    """Return whether any window has enough far values to make a majority. This quick test clears most variables."""
    far_points = np.flatnonzero(is_far)
    needs_full_window = not (np.isnan(values).any() or is_far[:RECENT].sum() > _LEAST_READINGS)
    n_readings = RECENT if needs_full_window else _LEAST_READINGS
    n_others = n_readings // 2  # So many other far values must be near one.
    return bool((far_points[n_others:] - far_points[:-n_others] < RECENT).any())


def _runs_above(values: Floats, edge: float, margin: float) -> Iterator[tuple[int, int]]:
    """Yield the first and last point of each run in which the level is too high.

    A run begins where the running median passes the edge by the margin, and lasts until it is back within half of the
    margin. A median is above a value when most of its window is, so counting takes the place of sorting.
    """
    is_far = values > edge + margin
    if not _may_have_majority(values, is_far):
        return
    is_half_way = values > edge + margin / 2
    n_readings = _running_count(~np.isnan(values))
    has_level = n_readings >= np.where(np.arange(len(values)) < RECENT, RECENT // 2, _LEAST_READINGS)
    median_is_far = 2 * _running_count(is_far) > n_readings
    median_is_back = 2 * _running_count(is_half_way) <= n_readings

    # A median lags, so a run begins and goes on only while most of the last few values are out too.
    is_out = is_half_way | np.isnan(values)
    n_out_lately = _running_count(is_out, _LEAST_READINGS)
    starts = np.flatnonzero(has_level & (n_out_lately >= _LEAST_READINGS - 1) & median_is_far)
    recoveries = np.flatnonzero(has_level & median_is_back)

    next_start = 0
    while next_start < len(starts):
        first = int(starts[next_start])
        next_recovery = recoveries.searchsorted(first)
        stop = int(recoveries[next_recovery]) if next_recovery < len(recoveries) else len(values)
        mostly_out = np.flatnonzero(2 * n_out_lately[first:stop] > _LEAST_READINGS)
        last = first + int(mostly_out[-1])
        if last < len(values) - 1:  # The run is over, so it ends at its last value that was out.
            out_offsets = np.flatnonzero(is_out[first : last + 1])
            last = first + int(out_offsets[-1]) if len(out_offsets) else first
        yield first, last
        next_start = int(starts.searchsorted(stop))


def _mean_has_moved(values: Floats, first: int, sign: int, gauge: CoarseGauge, subgroup_size: float) -> bool:
    """Return whether the running mean confirms a drift in the direction `sign`, anywhere from the point `first` on.

    On a coarse gauge, the median of a stable process jumps a whole step whenever the next mark has a chance majority.
    """
    reference_mean = np.average(gauge.marks, weights=gauge.counts)
    recent = pd.Series(values[max(first - RECENT + 1, 0) :]).rolling(RECENT, min_periods=1)
    standard_errors = gauge.sd * np.sqrt(1 / (recent.count() * subgroup_size) + 1 / gauge.counts.sum())
    scores = sign * (recent.mean() - reference_mean) / standard_errors
    return bool(scores.iloc[first - len(values) :].max() > _MEAN_ERRORS)


@cached()
def _level_runs(reference_data: ReferenceData, new: NewData) -> list[_LevelRun]:
    """Return the drifts of every variable, downwards and upwards."""
    means, sizes = point_means(new.values(), new.points())
    usual = _usual_levels(reference_data, float(sizes[0]))
    gauges = reference_data.coarse_gauges()
    runs = []
    for sign, run in _runs_outside(means, usual):
        gauge = gauges.get(reference_data.variables[run.column])
        values = means[: run.last + 1, run.column]
        if not gauge or _mean_has_moved(values, run.first, sign, gauge, float(sizes[0])):
            runs.append(run)
    return runs


@cached()
def _batch_level_runs(scheme: BatchScheme) -> list[_LevelRun]:
    """Return the drifts of every variable's average over a batch.

    A median lags. So a drift begins only with a batch that is itself far from the usual level.
    """
    levels = batch_levels(scheme)
    # A good batch that lacks a curve counts as an average one.
    reference = np.where(np.isnan(levels.reference), np.nanmean(levels.reference, axis=0), levels.reference)
    usual = _usual_levels_of(reference, np.maximum(reference.std(axis=0), levels.least_sd))
    runs = []
    for sign, run in _runs_outside(levels.new, usual):
        edge = usual.highest[run.column] if sign > 0 else usual.lowest[run.column]
        distances = sign * (levels.new[run.first : run.last + 1, run.column] - edge)
        beyond = np.flatnonzero(distances > usual.margin[run.column])
        if len(beyond):
            runs.append(run._replace(first=run.first + int(beyond[0])))
    return runs


def _runs_outside(means: Floats, usual: _UsualLevels) -> Iterator[tuple[int, _LevelRun]]:
    """Yield each run in which a variable's level is outside its usual range, after −1 if below it and 1 if above."""
    for column, values in enumerate(np.ascontiguousarray(means.T)):
        for sign, edge in ((-1, usual.lowest[column]), (1, usual.highest[column])):
            for first, last in _runs_above(sign * values, sign * edge, usual.margin[column]):
                readings = pd.Series(values[: last + 1][-40 * RECENT :]).dropna()
                level = readings[-RECENT:].median()
                yield sign, _LevelRun(column, first, last, float(level - usual.mean[column]))


@cached(size=256)
def _companions(reference_data: ReferenceData, column: int) -> frozenset[str]:
    """Return the other variables that are closely correlated with this one in the reference."""
    if reference_data.of_batches:
        return frozenset()
    if reference_data.summary:
        correlations = reference_data.reference().correlation[column]
    else:
        rows = reference_data.training().values
        scores = (rows - rows.mean(axis=0)) / rows.std(axis=0).clip(1e-300)
        correlations = scores[:, column] @ scores / len(rows)
    close = np.flatnonzero(np.abs(correlations) >= _CLOSE_CORRELATION)
    return frozenset(reference_data.variables[other] for other in close if other != column)


def _drifts(study: Study, segment: Segment | None, part: Study) -> Iterator[Condition]:
    """Yield the drifts of one stage of one product, apart from those of variables that are allowed to drift.

    `part` is that segment as a study of its own. Its data may go on into later stages, whose drifts are left out.
    """
    new = new_data_of(part)
    reference_data = reference_data_in_force(part)
    labels = labels_of(study)
    allowed_to_drift = {*(study.follow or ()), *study.wandering}
    if segment:
        n_points = int((new.points().bounds[1:] <= segment.shown).sum())
        study_points = segment.whole_points
    else:
        n_points = len(new.points())
        study_points = np.arange(n_points)
    is_latest_stage = n_points == len(new.points())

    scheme = mean_scheme_of(part)
    runs = _batch_level_runs(scheme) if isinstance(scheme, BatchScheme) else _level_runs(reference_data, new)
    for run in runs:
        name = study.variables[run.column]
        if name in allowed_to_drift or run.first >= n_points:
            continue
        ongoing = is_latest_stage and run.last == n_points - 1
        first = int(study_points[run.first])
        last = int(study_points[min(run.last, n_points - 1)])
        side = "above" if run.distance > 0 else "below"
        direction = "up" if run.distance > 0 else "down"
        began = labels.short(first)
        amount = f"{rounded(abs(run.distance))} {study.units.get(name, '')}".strip()
        if study.of_batches:
            description = f"By {began}, the batch average of {name} had drifted well {side} its usual level."
            if ongoing:
                description += f" It is now {amount} {side} the reference mean."
            elif last > first:
                description += f" That lasted until {labels.short(last)}."
        elif ongoing:
            description = (
                f"Since {began}, {name} is well outside its reference range, now {amount} {side} the reference mean."
            )
        else:
            description = f"From {began} to {labels.short(last)}, {name} was well {side} its reference range."
        yield Condition(
            kind="level",
            variable=name,
            product=segment.value if segment else None,
            first=first,
            last=last,
            ongoing=ongoing,
            summary=f"{name} drifted {direction}",
            description=description,
            sign=int(np.sign(run.distance)),
            companions=_companions(reference_data, run.column),
        )


@cached(size=64)
def _failing_rows(new: NewData, product: str | None, name: str, limits: Specification) -> tuple[Ints, Ints]:
    """Return the rows of a product, and the positions among them of those that are out of specification."""
    rows = rows_by_value(new.rows(), new.by).get(product, np.zeros(0, dtype=np.int64))
    values = new.measurements()[name].to_numpy()[rows]
    return rows, np.flatnonzero(outside(values, limits))


def _nonconforming_runs(study: Study, product: str | None) -> Iterator[Condition]:
    """Yield each run of nonconforming parts of one product."""
    new = new_data_of(study)
    labels = labels_of(study)
    references = [
        reference_data_in_force(part)
        for segment, part in parts_of(study)
        if (segment.value if segment else None) == product
    ]
    for name, limits in bounded_limits(study, product).items():
        rows, failing = _failing_rows(new, product, name, limits)
        if not len(failing):
            continue
        usual_share = max((_share_failing(reference, name, limits) for reference in references), default=0.0)
        is_habitual = usual_share > 0 and any(
            _count_failing(reference, name, limits) >= _HABITUAL for reference in references
        )
        starts = _cluster_starts(failing, usual_share) if is_habitual else _run_starts(failing)
        for run in np.split(failing, starts):
            if not len(run):
                continue
            first, last = new.points().span_of(int(rows[run[0]]), int(rows[run[-1]]))
            n_recent_failures = int((run >= len(rows) - RECENT).sum())
            ongoing = n_recent_failures > 0
            if ongoing:
                description = _describe_recent_failures(labels, name, first, n_recent_failures, min(len(rows), RECENT))
            else:
                description = _describe_past_failures(labels, name, first, last, len(run))
            if usual_share:
                description += f" In the reference data, the rate was {rounded(100 * usual_share)}%."
            summary = f"{name} out of specification"
            yield Condition("specification", name, product, first, last, ongoing, summary, description)


def _nonconforming_batches(study: Study, product: str | None) -> Iterator[Condition]:
    """Yield a condition for each batch of one product, and each variable, that is out of specification."""
    new = new_data_of(study)
    failures = [failure for failure in batch_failures(study) if failure.product == product]
    if not failures:
        return
    product_batches = np.flatnonzero(np.isin(new.points().first_rows, rows_by_value(new.rows(), study.by)[product]))
    first_recent = int(product_batches[-RECENT:][0])
    names = {failure.variable for failure in failures}
    in_reference = {name: failing_reference_sentence(study, product, name) for name in names}
    for failure in failures:
        yield Condition(
            kind="specification",
            variable=failure.variable,
            product=product,
            first=failure.batch,
            last=failure.batch,
            ongoing=failure.batch >= first_recent,
            summary=f"{failure.variable} out of specification",
            description=f"{failure.description} {in_reference[failure.variable]}".strip(),
        )


def _describe_recent_failures(labels: Labels, name: str, first: int, n_failures: int, n_parts: int) -> str:
    verb = "is" if n_failures == 1 else "are"
    share = f"{n_failures} of the last {count(n_parts, 'part')}"
    return f"{share} {verb} out of specification in {name}, first at {labels.short(first)}."


def _describe_past_failures(labels: Labels, name: str, first: int, last: int, n_failures: int) -> str:
    when = f"At {labels.short(first)}" if first == last else f"From {labels.short(first)} to {labels.short(last)}"
    verb = "was" if n_failures == 1 else "were"
    return f"{when}, {count(n_failures, 'part')} {verb} out of specification in {name}."


def _run_starts(rows: Ints) -> Ints:
    """Return the positions among these rows of those that come more than `RECENT` rows after the one before."""
    return np.flatnonzero(np.diff(rows) > RECENT) + 1


def _cluster_starts(failing: Ints, usual_share: float) -> Ints:
    """Return the positions of the nonconforming parts that make a cluster too large for their usual share."""
    n_in_window = np.arange(1, len(failing) + 1) - np.searchsorted(failing, failing - RECENT, side="right")
    chance_of_so_many = special.bdtrc(n_in_window - 1, RECENT, usual_share)  # This is the binomial's upper tail.
    clustered = np.flatnonzero(chance_of_so_many < _SURPRISING)
    if not len(clustered):
        return clustered
    return clustered[np.r_[0, _run_starts(failing[clustered])]]


def _count_failing(reference_data: ReferenceData, name: str, limits: Specification) -> int:
    """Return about how many of the reference's parts are out of specification in one variable."""
    share = _share_failing(reference_data, name, limits)
    return round(share * len(reference_data.training().values)) if share else 0


def _share_failing(reference_data: ReferenceData, name: str, limits: Specification) -> float:
    """Return the share of the reference's readings of one variable that are out of specification."""
    if reference_data.data is None or reference_data.summary:
        return 0.0
    values = reference_data.training().observed[:, reference_data.variables.index(name)]
    values = values[~np.isnan(values)]
    return float(outside(values, limits).mean()) if len(values) else 0.0
