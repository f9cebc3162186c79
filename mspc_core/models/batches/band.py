"""The band of the good batches: each variable's mean and standard deviation at each place in a batch.

Every batch is stretched, phase by phase, to the median length of that phase. A *place* is a sample of such a batch.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.inputs import Floats, Ints
from .samples import Samples

LEAST_BATCHES_PER_PLACE = 3  # With fewer, no standard deviation is left when one batch is held out.
# Good batches reach a step in their curves a little early or late. So the band at a place is as wide as the widest
# within this many places of it.
_TIMING_SLACK = 2


@dataclass(frozen=True, eq=False)
class Band:
    """`mean` and `sd` have the shape (variables, places), and `lengths` has the number of places in each phase.

    Both are NaN in a phase in which too few good batches have a reading of that variable.
    """

    lengths: Ints
    mean: Floats
    sd: Floats

    def places_of(self, samples: Samples) -> Ints:
        """Return the place that each sample is compared with."""
        first_places = np.cumsum(self.lengths) - self.lengths
        within_phase = (samples.progress * self.lengths[samples.phase]).astype(np.intp)
        return np.asarray(first_places[samples.phase] + within_phase)


class FittedBand(NamedTuple):
    """A band, and each good batch's brief departure from the band of the others, of shape (batches, variables)."""

    band: Band
    held_out_departures: Floats


def fit_band(samples: Samples, least_sd: Floats) -> FittedBand:
    """Return the band of these batches. No variable's standard deviation is below its `least_sd`."""
    n_batches, n_phases = samples.lengths.shape
    n_variables = len(samples.values)
    lengths = np.array([np.median(sizes[sizes > 0]) if sizes.any() else 1 for sizes in samples.lengths.T], dtype=int)
    stops = np.cumsum(lengths)
    mean = np.full((n_variables, stops[-1]), np.nan)
    sd = np.full((n_variables, stops[-1]), np.nan)
    departures = np.full((n_batches, n_variables), np.nan)
    for phase in range(n_phases):
        batches = np.flatnonzero(samples.lengths[:, phase])
        progress = (np.arange(lengths[phase]) + 0.5) / lengths[phase]
        offsets = (progress[:, None] * samples.lengths[batches, phase]).astype(np.intp)
        stretched = samples.starts[batches, phase] + offsets  # The sample at each place, for each batch.
        places = slice(stops[phase] - lengths[phase], stops[phase])
        for variable, readings in enumerate(samples.values):
            fit = _fit_phase(readings[stretched], least_sd[variable] ** 2)
            if fit is not None:
                mean[variable, places] = fit.mean
                sd[variable, places] = fit.sd
                departures[batches, variable] = np.fmax(departures[batches, variable], fit.held_out_departures)
    return FittedBand(Band(lengths, mean, sd), departures)


class _PhaseFit(NamedTuple):
    mean: Floats
    sd: Floats
    held_out_departures: Floats


def _fit_phase(curves: Floats, least_variance: float) -> _PhaseFit | None:
    """Fit one variable in one phase, from curves of shape (places, batches). Return None if too few have readings."""
    is_read = ~np.isnan(curves)
    counts = is_read.sum(axis=1)
    is_usable = counts >= LEAST_BATCHES_PER_PLACE
    if not is_usable.any():
        return None
    is_complete = is_read.all()
    if not is_complete:
        is_read = is_read[is_usable]
        curves = np.where(is_read, curves[is_usable], 0)
    n = counts[is_usable, None]
    mean = curves.sum(axis=1, keepdims=True) / n
    residuals = curves - mean
    if not is_complete:
        residuals[~is_read] = 0
    squares = residuals**2
    sum_of_squares = squares.sum(axis=1, keepdims=True)

    # Leaving one batch out moves the mean away from it, and takes its share out of the sum of squares.
    # The arrays are reused, since they are as large as the data.
    inflation = n / (n - 1)
    squares *= -inflation / (n - 2)
    squares += sum_of_squares / (n - 2)
    others_variance = _widened(squares, least_variance)
    residuals *= inflation
    scores = np.divide(residuals, np.sqrt(others_variance, out=others_variance), out=residuals)
    mean_scores = scores.sum(axis=0) / np.maximum(is_read.sum(axis=0), 1)
    if not is_complete:
        scores[~is_read] = np.nan
    departures = np.fmax(np.fmax.reduce(scores) - mean_scores, mean_scores - np.fmin.reduce(scores))

    # A place with too few readings takes its band from its neighbours.
    sd = np.sqrt(_widened(sum_of_squares / (n - 1), least_variance))
    all_places = np.arange(len(is_usable))
    usable_places = all_places[is_usable]
    return _PhaseFit(
        mean=np.interp(all_places, usable_places, mean[:, 0]),
        sd=np.interp(all_places, usable_places, sd[:, 0]),
        held_out_departures=departures,
    )


def _widened(variances: Floats, least_variance: float) -> Floats:
    """Return the largest variance within `_TIMING_SLACK` of each place. Places run along the first axis."""
    widest = np.maximum(variances, least_variance)
    for shift in range(1, _TIMING_SLACK + 1):
        np.maximum(widest[shift:], variances[:-shift], out=widest[shift:])
        np.maximum(widest[:-shift], variances[shift:], out=widest[:-shift])
    return widest
