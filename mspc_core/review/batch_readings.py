"""What the checks behind a study's state measure in batches, whose samples have no common mean."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.grouping import Grouping
from ..base.inputs import Bools, Floats, Ints, matched
from ..base.phrases import listing
from ..diagnosis.verdict.faults.stuck import StuckRun
from ..models.batches.features import MEAN
from ..models.batches.model import BatchModel
from ..study.new_data import NewData
from ..study.reference_data import ReferenceData
from ..study.schemes.batch import BatchScheme
from ..study.schemes.scheme import Scheme

# A curve that changes fewer times in a good batch is a valve or a set point, which may rightly stay flat.
_LEAST_CHANGES = 5


class BatchLevels(NamedTuple):
    """The average of each curve in each batch, with equal weight for each phase.

    `reference` and `new` have the shape (batches, p). `least_sd` has the shape (p,), and is the standard deviation that
    the levels would have if the phases were independent. Unlike their own, it is never 0.
    """

    reference: Floats
    new: Floats
    least_sd: Floats


def batch_levels(scheme: BatchScheme) -> BatchLevels:
    """Return the levels of the reference batches and of the new ones.

    A phase's length does not affect them, and a phase that is missing counts as shifted like the others.
    """
    model = scheme.batch_model()
    is_mean_of = np.array(
        [
            [summary.statistic == MEAN and summary.variable == variable for variable in range(len(model.variables))]
            for summary in model.summaries
        ],
        dtype=float,
    )

    n_means = is_mean_of.sum(axis=0).clip(1)
    usual_level = model.components.mean @ is_mean_of / n_means

    def levels(summaries: Floats) -> Floats:
        deviations = summaries - model.components.mean
        n_phases = ~np.isnan(deviations) @ is_mean_of
        mean_deviation = np.nan_to_num(deviations) @ is_mean_of / np.where(n_phases > 0, n_phases, np.nan)
        return np.asarray(usual_level + mean_deviation)

    least_sd = np.sqrt(model.components.sd**2 @ is_mean_of) / n_means
    return BatchLevels(levels(model.reference_summaries.to_numpy()), levels(scheme.features().summaries), least_sd)


def flat_batches(reference_data: ReferenceData, new: NewData) -> list[StuckRun]:
    """Return the runs of whole batches in which a variable has one value, although it moves in every good batch.

    A curve that is flat for only a part of a batch is left to the chart, which judges its spread in each phase.
    """
    batches = new.points()
    values = new.values()
    least_changes = _least_changes(reference_data)
    runs = []
    for column in np.flatnonzero(least_changes >= _LEAST_CHANGES).tolist():
        readings = values[:, column]
        lowest = np.fmin.reduceat(readings, batches.bounds[:-1])
        is_flat = lowest == np.fmax.reduceat(readings, batches.bounds[:-1])
        if not is_flat.any():
            continue
        # A batch with only a few readings may be flat by chance, or because it was cut short in a flat phase.
        n_readings = batches.sums((~np.isnan(readings)).astype(np.int64))
        flat = np.flatnonzero(is_flat & (2 * n_readings > _shortest_batch(reference_data)))
        breaks = np.flatnonzero((np.diff(flat) > 1) | (np.diff(lowest[flat]) != 0)) + 1
        for run in np.split(flat, breaks) if len(flat) else ():
            first_row = int(batches.bounds[run[0]])
            last_row = int(batches.bounds[run[-1] + 1]) - 1
            runs.append(StuckRun(column, first_row, last_row, float(lowest[run[0]])))
    return runs


def _reference_batches(reference_data: ReferenceData) -> Grouping:
    return reference_data.rows().grouping(reference_data.subgroup)


def _shortest_batch(reference_data: ReferenceData) -> int:
    return int(_reference_batches(reference_data).sizes[reference_data.batch_model().kept].min())


@cached()
def _least_changes(reference_data: ReferenceData) -> Ints:
    """Return the fewest times that each variable's reading changes within a good batch that has readings of it."""
    batches = _reference_batches(reference_data)
    kept = reference_data.batch_model().kept
    least = []
    for readings in batches.arrange(matched(reference_data.rows().frame, reference_data.variables)).T:
        carried = pd.Series(readings).ffill().to_numpy()
        has_changed = np.abs(np.diff(carried, prepend=np.nan)) > 0
        has_changed[batches.bounds[:-1]] = False
        n_changes = batches.sums(has_changed.astype(np.int64))[kept]
        is_read = np.logical_or.reduceat(~np.isnan(readings), batches.bounds[:-1])[kept]
        least.append(n_changes[is_read].min())
    return np.array(least)


class UnreadCurve(NamedTuple):
    """A variable without readings in the batch at this position. `where` names its phases, or is "" for all."""

    batch: int
    variable: str
    where: str


def unread_curves(scheme: Scheme, batches: Ints) -> list[UnreadCurve]:
    """Return the curves that these batches lack, wholly or for a whole phase, in the order of the batches."""
    unread: list[UnreadCurve] = []
    for piece in scheme.pieces():
        assert isinstance(piece.scheme, BatchScheme)
        has_empty_cells = piece.scheme.features().has_empty_cells[: len(piece.places)]
        for position in np.flatnonzero(np.isin(piece.places, batches) & has_empty_cells).tolist():
            unread += _unread_in(piece.scheme, position, int(piece.places[position]))
    return sorted(unread, key=lambda curve: curve.batch)


def _unread_in(scheme: BatchScheme, position: int, place: int) -> Iterator[UnreadCurve]:
    """Yield the curves that one batch lacks. It has this `position` in its own chart, and this `place` in the whole."""
    model = scheme.batch_model()
    samples = scheme.curves(position).samples
    is_expected = _usually_read(model) & (samples.lengths[0] > 0)
    for variable, readings in enumerate(samples.values):
        is_read = samples.reduce(np.maximum, ~np.isnan(readings))[0] > 0
        phases = np.flatnonzero(is_expected[variable] & ~is_read)
        if len(phases):
            where = model.phases.in_words(*phases) if is_read.any() else ""
            yield UnreadCurve(place, model.variables[variable], where)


def _usually_read(model: BatchModel) -> Bools:
    """Return whether the model expects each variable in each phase. The shape is (variables, phases)."""
    is_read = np.zeros((len(model.variables), len(model.phases.names)), dtype=bool)
    for summary in model.summaries:
        if summary.statistic == MEAN:
            is_read[summary.variable, summary.phase] = True
    return is_read


def unread_names(unread: list[UnreadCurve]) -> str:
    """Return the curves that one batch lacks in words, such as "level and pressure (in the cooling phase)"."""
    return listing((f"{curve.variable} (in {curve.where})" if curve.where else curve.variable for curve in unread), 3)
