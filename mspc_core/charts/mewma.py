"""The multivariate exponentially weighted moving average, for small lasting shifts."""

import math

import numpy as np
from scipy import signal

from ..base.grouping import Grouping, Subgroup, from_sizes, missing_patterns, point_means
from ..base.inputs import Data, Floats, check_number
from ..base.phrases import listing
from ..limits.mewma import check_smoothing, mewma_limit
from ..models.reference import Reference, new_points
from .chart import NO_MEASUREMENTS, ROWS_LEFT_OUT, Chart, filled_in_notes, no_flags

_MEMORY = 15  # time constants searched for an alarm's cause; older points weigh under exp(−15)


def mewma_chart(
    ref: Reference,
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
    variables predict.

    Parameters
    ----------
    ref
        The reference, from `fit_reference` or `Reference.known`.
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
    values, points = new_points(ref, new, subgroup)
    steps, flags = _steps(ref, values, points)
    alpha = math.nan if limit is not None else 1 / check_number("arl0", arl0, 1)
    if limit is None:
        n = int(np.median(points.sizes))
        limit = mewma_limit(ref.p, ref.n_rows / n, n, arl0, smoothing=smoothing, covariance=covariance, dof=ref.dof)

    seen, keep = flags != NO_MEASUREMENTS, 1 - smoothing
    statistic = np.full(len(points), np.nan)
    if seen.any():
        path = signal.lfilter([1], [1, -keep], steps if seen.all() else steps[seen], axis=0)
        start_up = 1 - keep ** (2.0 * np.arange(1, len(path) + 1)) if exact else 1
        statistic[seen] = (1 - keep**2) * np.einsum("ij,ij->i", path, path) / start_up
    notes = filled_in_notes(flags)
    upper = np.full(len(points), check_number("limit", limit, 0))
    return Chart("MEWMA", "mewma", statistic, upper, alpha, flags, points, notes=points.notes + notes)


def _steps(ref: Reference, values: Floats, points: Grouping) -> tuple[Floats, np.ndarray]:
    """Each point's whitened mean, scaled to unit variance. An empty cell takes the value that the others predict."""
    means, sizes = point_means(values, points)
    steps, flags = ref.whiten(means), no_flags(len(points))
    flags[sizes < points.sizes] = ROWS_LEFT_OUT
    for members, present in missing_patterns(means, np.flatnonzero(np.isnan(steps.sum(axis=1)))):
        slopes = np.linalg.solve(ref.correlation[np.ix_(present, present)], ref.correlation[present])
        known = ((means[members] - ref.mean) / ref.sd)[:, present]
        steps[members] = (known @ slopes * ref.sd) @ ref.whitener
        flags[members] = (
            "filled in: " + listing(np.array(ref.variables)[~present], 3) if present.any() else NO_MEASUREMENTS
        )
    steps *= np.sqrt(sizes)[:, None]
    return steps, flags


def main_contributor(ref: Reference, values: Floats, points: Grouping, at: int, smoothing: float) -> int:
    """The recent point that does most to push the chart up at `at`. The alarm may outlast its cause."""
    first = max(0, at - math.ceil(_MEMORY / smoothing))
    block = values[points.bounds[first] : points.bounds[at + 1]]
    weighted = _steps(ref, block, from_sizes(points.sizes[first : at + 1]))[0]
    weighted *= ((1 - smoothing) ** np.arange(at - first, -1, -1))[:, None]
    return first + int((weighted @ weighted.sum(axis=0)).argmax())
