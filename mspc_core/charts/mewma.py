"""The multivariate exponentially weighted moving average, for small lasting shifts."""

import math
from typing import Any

import numpy as np

from ..base.empty_cells import filled
from ..base.grouping import Grouping, Subgroup, from_sizes, point_means
from ..base.inputs import Bools, Data, Floats, check_number
from ..limits.mewma import check_smoothing, mewma_limit
from ..models.plant.forecasts import AVERAGES, HORIZONS
from ..models.plant.plant import Plant, textbook_or_plant
from ..models.reference import Reference, new_points
from .chart import Chart, empty_cell_flags, filled_in_notes
from .fitted import fitted_mewma
from .smoothing import limits_with_empty_cells, mewma_statistic

MEMORY = 15  # time constants searched for an alarm's cause; older points weigh under exp(−15)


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
    limit = None if limit is None else check_number("limit", limit, 0)
    ref = textbook_or_plant(ref, new, subgroup)
    if isinstance(ref, Plant):
        return fitted_mewma(*ref.watching(new, subgroup), smoothing, exact, alpha, limit)
    values, points = new_points(ref, new, subgroup)
    steps, flags, empty = _steps(ref, values, points)
    alpha = alpha if limit is None else math.nan
    if limit is None:
        n = int(np.median(points.sizes))
        limit = mewma_limit(ref.p, ref.n_rows / n, n, arl0, smoothing=smoothing, covariance=covariance, dof=ref.dof)

    statistic, upper = np.full(len(points), np.nan), np.full(len(points), limit)
    seen: Any = slice(None) if empty is None else ~empty.all(axis=1)
    if len(steps := steps[seen]):
        statistic[seen] = mewma_statistic(steps, smoothing, exact)
        upper[seen] = limits_with_empty_cells(limit, None if empty is None else empty[seen], ref, smoothing)
    return Chart("MEWMA", "mewma", statistic, upper, alpha, flags, points, notes=points.notes + filled_in_notes(flags))


def _steps(ref: Reference, values: Floats, points: Grouping) -> tuple[Floats, Any, Bools | None]:
    """Each point's whitened mean, scaled to unit variance; its flag; and the empty cells, which the others predict."""
    means, sizes = point_means(values, points)
    steps = ref.whiten(means)
    incomplete = np.flatnonzero(np.isnan(steps.sum(axis=1)))
    empty = np.isnan(means) if len(incomplete) else None
    if empty is not None:
        steps[incomplete] = filled(means[incomplete] - ref.mean, empty[incomplete], ref.precision) @ ref.whitener
    steps *= np.sqrt(sizes)[:, None]
    return steps, empty_cell_flags("filled in: ", ref.variables, means, incomplete, sizes < points.sizes), empty


def main_contributor(ref: Reference, values: Floats, points: Grouping, at: int, smoothing: float) -> int:
    """The recent point that does most to push the chart up at `at`. The alarm may outlast its cause."""
    first = max(0, at - math.ceil(MEMORY / smoothing))
    block = values[points.bounds[first] : points.bounds[at + 1]]
    weighted = _steps(ref, block, from_sizes(points.sizes[first : at + 1]))[0]
    weighted *= ((1 - smoothing) ** np.arange(at - first, -1, -1))[:, None]
    return first + int((weighted @ weighted.sum(axis=0)).argmax())


def fitted_cause(ref: Reference, values: Floats, points: Grouping, at: int) -> int:
    """The same for an alarm of the fitted T² chart, whose longest memory is that of the average it forecasts."""
    return main_contributor(ref, values, points, at, AVERAGES[len(HORIZONS) - 1])
