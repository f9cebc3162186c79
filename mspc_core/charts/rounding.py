"""The allowance that the charts make for a gauge on which one step would be a false alarm.

Where nearly every reading is on one mark, the readings' variance leaves out the variation that rounding hides. Such a
variable's standard deviation is therefore raised to `CoarseGauge.least_sd`, which is about the same as adding the
variance of rounding, step²/12. That alone would hide a lasting shift of one step. So the allowance holds only while
readings leave the usual mark no more often than they do in the reference.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..base.grouping import Grouping, from_sizes
from ..base.inputs import Bools, Floats
from ..base.phrases import listing
from ..base.ranges import Ranges
from ..base.resolution import CoarseGauge
from ..models.reference import Reference, coarse_gauges_of, estimate
from ..models.training import Training
from .chart import Chart
from .t2 import t2_chart
from .variable import UnivariateLimits

# Readings off the usual mark are counted among the last so many. Short windows find a large shift soon.
_WINDOWS = (1, 2, 4, 8, 16, 32)
_LEVEL = 0.0027  # A count is too high if it is as improbable as a point beyond three-sigma limits.
_PRIOR_COUNT = 0.5  # Jeffreys's prior for a share, which allows for the few such readings that a reference has.


class DispersionVariables(NamedTuple):
    """The variables that a Dispersion chart is drawn for, and a note on any that it leaves out."""

    names: tuple[str, ...]
    notes: tuple[str, ...]


def signalling_gauges(ref: Reference) -> dict[str, CoarseGauge]:
    """Return, by variable, the reference's gauges on which one step would often give a false alarm."""
    return {name: gauge for name, gauge in coarse_gauges_of(ref).items() if gauge.one_step_signals}


def steps_are_usual(gauge: CoarseGauge, column: Floats, points: Grouping) -> Bools:
    """Return, for each point, whether the readings up to it leave the usual mark no more often than the reference's.

    Steps up, steps down and both together are each counted, and compared with their beta-binomial distribution.
    """
    measured_rows = np.flatnonzero(~np.isnan(column))
    sides = _sides(gauge, column[measured_rows])
    reference_sides = _sides(gauge, gauge.marks)
    is_too_frequent = np.zeros(len(column), dtype=bool)
    for counted_sides in ([1], [-1], [1, -1]):
        n_off = gauge.counts[np.isin(reference_sides, counted_sides)].sum()
        n_others = gauge.counts.sum() - n_off
        running_total = np.cumsum(np.isin(sides, counted_sides), dtype=np.int64)
        for window in _WINDOWS:
            chances = scipy.stats.betabinom.pmf(
                np.arange(window + 1), window, n_off + _PRIOR_COUNT, n_others + _PRIOR_COUNT
            )
            chance_of_at_least = np.cumsum(chances[::-1])[::-1]
            n_in_window = running_total.copy()
            n_in_window[window:] -= running_total[:-window]
            is_too_frequent[measured_rows] |= chance_of_at_least[n_in_window] < _LEVEL
    return points.sums(is_too_frequent.astype(np.int64)) == 0


def _sides(gauge: CoarseGauge, readings: Floats) -> Floats:
    """Return 1 for each reading above the usual mark, −1 for each below it, and 0 for each on it."""
    return np.sign(((readings - gauge.usual_reading) / gauge.step).round())


def t2_with_allowance(chart: Chart, ref: Reference, values: Floats, points: Grouping) -> Chart:
    """Return a standard T² chart of new data with the allowance. `values` has its rows, arranged by point."""
    gauges = signalling_gauges(ref)
    if not gauges:
        return chart
    statistic = chart.statistic * _remaining_share(gauges, ref, values, points)
    return replace(chart, statistic=statistic, notes=(*chart.notes, _allowance_note(gauges)))


def phase1_with_allowance(chart: Chart, training: Training) -> Chart:
    """Return the Phase I T² chart of these reference rows with the allowance."""
    if not training.coarse_gauges:
        return chart
    ref = estimate(training)
    gauges = signalling_gauges(ref)
    if not gauges:
        return chart
    statistic = chart.statistic.copy()
    statistic[training.kept] *= _remaining_share(gauges, ref, training.observed, training.groups)
    return replace(chart, statistic=statistic, notes=(*chart.notes, _allowance_note(gauges)))


def _remaining_share(gauges: dict[str, CoarseGauge], ref: Reference, values: Floats, points: Grouping) -> Floats:
    """Return the share of each point's T² that remains after the allowance, which is 1 where that does not hold."""
    added_variance = np.zeros(ref.p)
    is_usual = np.ones(len(points), dtype=bool)
    for name, gauge in gauges.items():
        column = ref.variables.index(name)
        added_variance[column] = gauge.least_sd**2 - gauge.sd**2
        is_usual &= steps_are_usual(gauge, values[:, column], points)
    widened = replace(ref, cov=ref.cov + np.diag(added_variance))
    in_order = from_sizes(points.sizes)
    before = t2_chart(ref, values, in_order).statistic
    after = t2_chart(widened, values, in_order).statistic
    return np.divide(after, before, out=np.ones(len(points)), where=is_usual & (before > 0))


def univariate_with_allowance(
    chart: pd.DataFrame, gauge: CoarseGauge | None, column: Floats, points: Grouping
) -> pd.DataFrame:
    """Return one variable's chart, from `UnivariateLimits.charted`, with wider limits where the allowance holds."""
    if gauge is None or not gauge.one_step_signals:
        return chart
    narrowest = UnivariateLimits.standard(0.0, gauge.least_sd).charted(Ranges.of(column, points))
    widened = chart.copy()
    widened["lower"] = np.minimum(chart["lower"], chart["centre"] + narrowest["lower"])
    widened["upper"] = np.maximum(chart["upper"], chart["centre"] + narrowest["upper"])
    widened["range upper"] = np.maximum(chart["range upper"], narrowest["range upper"])
    return widened.where(pd.Series(steps_are_usual(gauge, column, points)), chart, axis=0)


def without_signalling_gauges(variables: tuple[str, ...], gauges: dict[str, CoarseGauge]) -> DispersionVariables:
    """Return the variables for a Dispersion chart, without those on which one step signals, unless that leaves none.

    Such a variable is constant in most subgroups, and those could then not be charted for any variable. T² finds a rise
    in its dispersion, because its readings then leave the usual mark more often.
    """
    left_out = [name for name in variables if name in gauges and gauges[name].one_step_signals]
    if not 0 < len(left_out) < len(variables):
        return DispersionVariables(variables, ())
    note = f"The Dispersion chart leaves out {listing(left_out, 3)}, as a coarse gauge shows no spread in so few rows."
    return DispersionVariables(tuple(name for name in variables if name not in left_out), (note,))


def _allowance_note(gauges: dict[str, CoarseGauge]) -> str:
    return (
        f"T² allows for the rounding of {listing(list(gauges), 3)}. "
        "One step of the gauge signals only if such steps are more frequent than in the reference."
    )
