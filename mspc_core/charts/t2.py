"""Hotelling's T² chart for new data (Phase II)."""

import numpy as np

from ..base.distributions import hotelling_quantile, hotelling_tail
from ..base.grouping import Subgroup, missing_patterns, point_means
from ..base.inputs import Data, check_number
from ..base.phrases import count, listing
from ..models.plant.plant import Plant, textbook_or_plant
from ..models.reference import Reference, fitted_rows, new_points, restricted, squared_distances
from .chart import NO_MEASUREMENTS, ROWS_LEFT_OUT, Chart, no_flags
from .fitted import fitted_t2


def t2_chart(
    ref: Reference | Plant, new: Data, subgroup: Subgroup = None, alpha: float = 0.0027, *, limit: float | None = None
) -> Chart:
    """Chart Hotelling's T² = n d′S⁻¹d for each row or subgroup of new data.

    A point with empty cells is flagged, and charted on the variables that it has, against the limit that gives them
    the same false-alarm rate.

    Parameters
    ----------
    ref
        The reference, from `fit_reference` or `Reference.known`; or a plant, from `fit_plant`.
    new
        The new data: a DataFrame or array with a row per item, oldest first, and a column per variable.
    subgroup
        A subgroup size, the name of a column of labels, or a label for each row. None charts each row.
    alpha
        The chance of a false alarm at each point. The default is about one in 370.
    limit
        A limit of your own, such as one from `design_limit`, in place of the textbook limit for `alpha`.

    Returns
    -------
    Chart
        A point for each row or subgroup.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> good, new = np.split(np.random.default_rng(0).normal(size=(220, 3)), [200])  # simulated
    >>> new[7, 0] += 8
    >>> chart = mspc.t2_chart(mspc.fit_reference(good), new)
    >>> chart.alarms.tolist()
    [7]
    """
    ref = textbook_or_plant(ref, new, subgroup)
    if isinstance(ref, Plant):
        return fitted_t2(*ref.watching(new, subgroup), alpha, limit)
    values, points = new_points(ref, new, subgroup)
    means, sizes = point_means(values, points)
    statistic = squared_distances(ref, means)
    n = 1 if points.individual else sizes
    statistic *= n
    inflation = np.broadcast_to(1 + n / ref.n_rows, len(points))
    if limit is None:
        alpha = check_number("alpha", alpha, 0, 1)
        upper = inflation * hotelling_quantile(alpha, ref.p, ref.dof)
    else:
        upper = np.full(len(points), check_number("limit", limit, 0))
        alpha = float(hotelling_tail(limit / (1 + np.median(n) / ref.n_rows), ref.p, ref.dof))

    flags = no_flags(len(points))
    short = sizes < points.sizes
    flags[short] = ROWS_LEFT_OUT
    partial = np.flatnonzero(np.isnan(statistic))
    for members, present in missing_patterns(means, partial):
        if not present.any():
            flags[members] = NO_MEASUREMENTS
            continue
        part = restricted(ref, present)
        statistic[members] = sizes[members] * squared_distances(part, means[np.ix_(members, present)])
        upper[members] = inflation[members] * hotelling_quantile(max(alpha, 1e-300), part.p, ref.dof)
        flags[members] = "charted without " + listing(np.array(ref.variables)[~present], 3)
    notes = points.notes
    if subgroup is None and (fitted := fitted_rows(ref)) and not fitted[1].individual:
        notes += ("The reference has subgroups, but these rows are charted one by one. Pass subgroup to group them.",)
    if marked := len(np.union1d(partial, np.flatnonzero(short))):
        notes += (f"Empty cells in {count(marked, 'point')}: each is marked, and charted on what it has.",)
    return Chart("T²", "t2", statistic, upper, alpha, flags, points, notes=notes)
