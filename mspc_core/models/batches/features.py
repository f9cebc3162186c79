"""The numbers by which a batch is judged: its summaries and its peaks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.inputs import Bools, Floats, Ints
from .band import Band
from .samples import Phases, Samples

# The statistics that summarise a batch.
MEAN = "mean"
SD = "standard deviation"
LENGTH = "length"
OTHER_PHASES = "other phases"  # The number of samples in phases that the reference lacks.


class BatchSummary(NamedTuple):
    """What one summary is: a `statistic`, with the positions of its `variable` and its `phase` if it has them."""

    statistic: str
    variable: int | None = None
    phase: int | None = None

    def name(self, variables: tuple[str, ...], phases: Phases) -> str:
        """Return the summary's name, such as "Pressure: mean in the heating phase"."""
        if self.statistic == OTHER_PHASES:
            return "Samples in other phases"
        where = "the batch" if self.phase is None else phases.in_words(self.phase)
        if self.variable is None:
            return f"Length of {where}"
        return f"{variables[self.variable]}: {self.statistic} in {where}"


def all_summaries(n_variables: int, phases: Phases) -> list[BatchSummary]:
    """Return what each column of `Features.summaries` is."""
    phase_numbers = range(len(phases.names))
    summaries = []
    for variable in range(n_variables):
        summaries += [BatchSummary(MEAN, variable, phase) for phase in phase_numbers]
        summaries += [BatchSummary(SD, variable, phase) for phase in phase_numbers]
    if phases.column is None:
        return [*summaries, BatchSummary(LENGTH)]
    return [*summaries, *(BatchSummary(LENGTH, phase=phase) for phase in phase_numbers), BatchSummary(OTHER_PHASES)]


@dataclass(frozen=True, eq=False)
class Features:
    """The features of some batches, with a row for each batch. What a batch has no readings for is NaN.

    Attributes
    ----------
    summaries
        A column for each of `all_summaries`.
    departures
        For each variable, its largest distance from the band's mean, in the band's standard deviations. The batch's
        own average distance in that phase is taken off first, since the summaries judge that.
    jumps
        For each variable, its largest change from one sample to the next.
    has_empty_cells
        Whether the batch lacks any reading.
    """

    summaries: Floats
    departures: Floats
    jumps: Floats
    has_empty_cells: Bools


def features_of(samples: Samples, band: Band, phases: Phases, departures: Floats | None = None) -> Features:
    """Return the features of these batches. Their `departures` are computed unless they are given."""
    places = band.places_of(samples)
    summaries: list[np.ndarray] = []
    computed_departures = []
    jumps = []
    has_empty_cells = np.zeros(len(samples.lengths), dtype=bool)
    for variable, readings in enumerate(samples.values):
        jumps.append(np.fmax.reduce(samples.reduce(np.fmax, jump_sizes(samples, readings)), axis=1))
        is_empty = np.isnan(readings)
        if is_empty.any():
            has_empty_cells |= (samples.reduce(np.maximum, is_empty) > 0).any(axis=1)
        if departures is None or is_empty.any():
            curve = _standardised_curve(samples, band, places, variable)
            computed_departures.append(_largest_departures(samples, curve.scores))
            readings = curve.readings
        summaries += _means_and_sds(samples, readings)
    if phases.column is None:
        summaries.append(samples.lengths.sum(axis=1, keepdims=True))
    else:
        summaries += [samples.lengths, samples.n_other[:, None]]
    if departures is None:
        departures = np.column_stack(computed_departures)
    return Features(np.hstack(summaries), departures, np.column_stack(jumps), has_empty_cells)


def _means_and_sds(samples: Samples, readings: Floats) -> list[Floats]:
    """Return each segment's mean and its standard deviation, both of shape (batches, phases)."""
    means = samples.means(readings)
    deviations = readings - samples.spread(means)
    sum_of_squares = samples.reduce(np.add, np.square(deviations, out=deviations))
    dof = np.where(samples.lengths > 1, samples.lengths - 1, np.nan)
    return [means, np.sqrt(sum_of_squares / dof)]


def _largest_departures(samples: Samples, scores: Floats) -> Floats:
    """Return each batch's largest distance between a score and the mean score of its segment."""
    mean_scores = samples.means(scores)
    above = samples.reduce(np.maximum, scores) - mean_scores
    below = mean_scores - samples.reduce(np.minimum, scores)
    return np.asarray(np.fmax.reduce(np.fmax(above, below), axis=1))


class _Curve(NamedTuple):
    """One variable's `readings`, and their `scores`: their distances from the band's mean, in standard deviations."""

    readings: Floats
    scores: Floats


def _standardised_curve(samples: Samples, band: Band, places: Ints, variable: int) -> _Curve:
    """Return a variable's readings and scores, with its empty cells filled in.

    An empty cell takes the mean score of its nearest neighbours in the segment. So a gap follows the shape of the good
    batches, and can be no further from them than its neighbours are. A segment without any reading stays empty.
    """
    readings = samples.values[variable]
    mean = band.mean[variable][places]
    sd = band.sd[variable][places]
    scores = (readings - mean) / sd
    gaps = np.flatnonzero(np.isnan(readings))
    if not len(gaps):
        return _Curve(readings, scores)
    read = np.flatnonzero(~np.isnan(readings))
    if not len(read):
        return _Curve(readings, scores)

    segments = samples.spread(np.arange(samples.lengths.size))
    following = np.searchsorted(read, gaps)
    neighbours = read[np.clip([following - 1, following], 0, len(read) - 1)]
    before, after = np.where(segments[neighbours] == segments[gaps], scores[neighbours], np.nan)
    scores[gaps] = (np.fmin(before, after) + np.fmax(before, after)) / 2  # These pass over a missing neighbour.
    filled = readings.copy()
    filled[gaps] = mean[gaps] + sd[gaps] * scores[gaps]
    return _Curve(filled, scores)


def jump_sizes(samples: Samples, readings: Floats) -> Floats:
    """Return how far each reading is from the one before it. That is NaN unless the two are neighbours in a batch."""
    sizes = np.empty(len(readings))
    sizes[:1] = np.nan
    np.subtract(readings[1:], readings[:-1], out=sizes[1:])
    sizes[samples.after_breaks] = np.nan
    return np.asarray(np.abs(sizes, out=sizes))
