"""Control limits for a batch's peaks: each variable's largest brief departure, and its largest jump."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base.inputs import Floats
from .band import LEAST_BATCHES_PER_PLACE
from .features import Features

BAND_WIDTH = 4.0  # In standard deviations on each side. A batch has hundreds of readings, so 3 would often be passed.
N_PARTS = 3  # T², SPE and the peaks share the chart's false-alarm rate equally.


def alpha_of_part(alpha: float) -> float:
    """Return the false-alarm rate of each part of a batch chart whose overall rate is `alpha`."""
    return float(1 - (1 - alpha) ** (1 / N_PARTS))


class PeakRatios(NamedTuple):
    """Peaks as multiples of their limits, of shape (batches, variables). A peak that a batch lacks is NaN."""

    departures: Floats
    jumps: Floats

    @property
    def largest(self) -> Floats:
        """Each batch's largest ratio."""
        return np.asarray(np.fmax.reduce(np.hstack(self), axis=1))


@dataclass(frozen=True, eq=False)
class Peaks:
    """The good batches' peaks, of shape (batches, variables), and the `steps` to which the variables are rounded.

    Each batch's `departures` are from the band of the other batches.
    """

    departures: Floats
    jumps: Floats
    steps: Floats

    def ratios(self, batches: "Features | Peaks", alpha: float) -> PeakRatios:
        """Return the peaks of some batches as multiples of their limits, for a chart with this false-alarm rate."""
        alpha_of_peak = alpha_of_part(alpha) / (2 * len(self.steps))
        # A smaller departure than one standard deviation, or jump than one step, says nothing about the largest.
        departure_limits = _prediction_limits(np.maximum(self.departures, 1), alpha_of_peak)
        jump_limits = _prediction_limits(np.maximum(self.jumps, self.steps), alpha_of_peak)
        # Rounding both readings can add up to a step to a jump, even to one that is the same in all good batches.
        return PeakRatios(
            departures=batches.departures / np.maximum(departure_limits, BAND_WIDTH),
            jumps=batches.jumps / (jump_limits + self.steps),
        )

    def only(self, batch: int) -> "Peaks":
        """Return the peaks of one of the good batches."""
        return replace(self, departures=self.departures[[batch]], jumps=self.jumps[[batch]])

    def without(self, batch: int) -> "Peaks":
        """Return the peaks of all the good batches but one."""
        departures = np.delete(self.departures, batch, axis=0)
        return replace(self, departures=departures, jumps=np.delete(self.jumps, batch, axis=0))


def _prediction_limits(peaks: Floats, alpha: float) -> Floats:
    """Return Student's upper prediction limit for each column, on the log scale. It is NaN with too few peaks."""
    n = (~np.isnan(peaks)).sum(axis=0)
    usable = n >= LEAST_BATCHES_PER_PLACE
    logs = np.log(peaks[:, usable])
    n = n[usable]
    margin = -special.stdtrit(n - 1, alpha) * np.nanstd(logs, axis=0, ddof=1) * np.sqrt(1 + 1 / n)
    limits = np.full(peaks.shape[1], np.nan)
    with np.errstate(over="ignore"):  # Three batches that differ widely give no finite limit.
        limits[usable] = np.exp(np.nanmean(logs, axis=0) + margin)
    return limits
