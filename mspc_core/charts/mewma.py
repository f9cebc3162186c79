"""The multivariate exponentially weighted moving average, for small lasting shifts."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..base.empty_cells import filled
from ..base.grouping import Grouping, Subgroup, from_sizes, point_means
from ..base.inputs import Bools, Data, Floats, check_number
from ..limits.mewma import check_smoothing, mewma_limit
from ..models.plant.forecasts import AVERAGES, HORIZONS
from ..models.plant.plant import Plant, model_for_chart
from ..models.reference import Reference, new_points
from .chart import Chart, empty_cell_flags, filled_in_notes
from .fitted import fitted_mewma
from .smoothing import limits_with_empty_cells, mewma_statistic

# The search for an alarm's cause goes back this many time constants. Older points weigh less than exp(−15).
CAUSE_TIME_CONSTANTS = 15


class _ScoredPoints(NamedTuple):
    """The MEWMA's input. `scores` and `empty` have a row per point, and `empty` is None if no cell is."""

    scores: Floats
    flags: Any
    empty: Bools | None


def mewma_chart(
    ref: Reference | Plant,
    new: Data,
    subgroup: Subgroup = None,
    *,
    smoothing: float = 0.1,
    arl0: float = 1 / 0.0027,
    limit: float | None = None,
    covariance: str = "asymptotic",
) -> Chart:
    """Chart the smoothed mean of new data (MEWMA), to catch small lasting shifts.

    An alarm does not reset the chart, so alarms come in runs. An empty cell takes the value that the other
    variables predict, and the limit comes down to keep the false-alarm rate.

    Parameters
    ----------
    ref
        The reference, from `fit_reference` or `Reference.known`; or a plant, from `fit_plant`.
    new
        The new data: a DataFrame or array with a row per item, oldest first, and a column per variable.
    subgroup
        A subgroup size, the name of a column of labels, or a label for each row. None charts each row.
    smoothing
        The weight of the newest point, from 0.01 to 1. A smaller one remembers longer, and suits smaller shifts.
    arl0
        The points per false alarm that you want, on average.
    limit
        A limit of your own, in place of the one that `mewma_limit` gives for `arl0`.
    covariance
        "asymptotic" scales every point alike. "exact" scales the first points by their own, smaller variance.

    Returns
    -------
    Chart
        Its `alpha` is 1/arl0, or NaN with your own limit.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> new = np.random.default_rng(0).normal(size=(60, 3))  # simulated
    >>> new[30:, 0] += 1.5
    >>> chart = mspc.mewma_chart(mspc.Reference.known(np.zeros(3), np.eye(3)), new)
    >>> bool(chart.signals[:30].any()), bool(chart.signals[30:].any())
    (False, True)
    """
    smoothing, exact = check_smoothing(smoothing, covariance)
    alpha = 1 / check_number("arl0", arl0, 1)
    if limit is not None:
        limit = check_number("limit", limit, 0)
    ref = model_for_chart(ref, new, subgroup)
    if isinstance(ref, Plant):
        plant, plant_points = ref.watching(new, subgroup)
        return fitted_mewma(plant, plant_points, smoothing, exact, alpha, limit)
    values, points = new_points(ref, new, subgroup)
    scores, flags, empty = _scored_points(ref, values, points)
    if limit is None:
        n = int(np.median(points.sizes))
        limit = mewma_limit(ref.p, ref.n_rows / n, n, arl0, smoothing=smoothing, covariance=covariance, dof=ref.dof)
    else:
        alpha = math.nan

    # The average skips a point that has no measurements. A slice saves a copy where there is none to skip.
    measured: Any = slice(None)
    if empty is not None:
        measured = ~empty.all(axis=1)
        empty = empty[measured]
    scores = scores[measured]
    statistic = np.full(len(points), np.nan)
    upper = np.full(len(points), limit)
    if len(scores):
        statistic[measured] = mewma_statistic(scores, smoothing, exact)
        upper[measured] = limits_with_empty_cells(limit, empty, ref, smoothing)
    return Chart("MEWMA", "mewma", statistic, upper, alpha, flags, points, notes=points.notes + filled_in_notes(flags))


def _scored_points(ref: Reference, values: Floats, points: Grouping) -> _ScoredPoints:
    """Whiten each point's mean, and scale it to unit variance. An empty cell takes the value that others predict."""
    means, sizes = point_means(values, points)
    scores = ref.whiten(means)
    incomplete = np.flatnonzero(np.isnan(scores.sum(axis=1)))
    empty = None
    if len(incomplete):
        empty = np.isnan(means)
        scores[incomplete] = filled(means[incomplete] - ref.mean, empty[incomplete], ref.precision) @ ref.whitener
    scores *= np.sqrt(sizes)[:, None]
    flags = empty_cell_flags("filled in: ", ref.variables, means, incomplete, sizes < points.sizes)
    return _ScoredPoints(scores, flags, empty)


def main_contributor(ref: Reference, values: Floats, points: Grouping, at: int, smoothing: float) -> int:
    """Return the position of the recent point that does most to raise the chart at `at`.

    An alarm may outlast its cause, so this need not be `at` itself. `values` are the rows, arranged by point.
    """
    first = max(0, at - math.ceil(CAUSE_TIME_CONSTANTS / smoothing))
    recent_rows = values[points.bounds[first] : points.bounds[at + 1]]
    recent_points = from_sizes(points.sizes[first : at + 1])
    ages = np.arange(at - first, -1, -1)
    weighted = _scored_points(ref, recent_rows, recent_points).scores
    weighted *= ((1 - smoothing) ** ages)[:, None]
    contributions = weighted @ weighted.sum(axis=0)
    return first + int(contributions.argmax())


def fitted_cause(ref: Reference, values: Floats, points: Grouping, at: int) -> int:
    """Return the `main_contributor` to an alarm of the residual T² chart, by the slowest average that it forecasts."""
    return main_contributor(ref, values, points, at, smoothing=AVERAGES[len(HORIZONS) - 1])
