"""Hotelling's T² chart for new data (Phase II)."""

import numpy as np

from ..base.distributions import hotelling_quantile, hotelling_tail
from ..base.empty_cells import filled
from ..base.grouping import Subgroup, missing_patterns, point_means
from ..base.inputs import Data, Floats, check_number
from ..base.phrases import count
from ..models.plant.plant import Plant, model_for_chart
from ..models.reference import Reference, fitted_rows, new_points, restricted, squared_distances
from .chart import Chart, empty_cell_flags
from .fitted import fitted_t2

# The fixed cost of restricting a reference to some of its variables, in multiplications. It affects only the speed.
_RESTRICTION_COST = 1_000_000
# This many cells are filled in at a time, which bounds the memory.
_CHUNK_CELLS = 2_000_000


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
        Your own UCL, such as one from `design_limit`, in place of the standard (F) limit for `alpha`.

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
    ref = model_for_chart(ref, new, subgroup)
    if isinstance(ref, Plant):
        plant, plant_points = ref.watching(new, subgroup)
        return fitted_t2(plant, plant_points, alpha, limit)
    values, points = new_points(ref, new, subgroup)
    means, sizes = point_means(values, points)
    statistic = squared_distances(ref, means)
    n = 1 if points.individual else sizes
    statistic *= n

    # The Phase II limit is 1 + n/N times Hotelling's quantile, because the reference mean is itself an estimate.
    inflation = np.broadcast_to(1 + n / ref.n_rows, len(points))
    if limit is None:
        alpha = check_number("alpha", alpha, 0, 1)
        upper = inflation * hotelling_quantile(alpha, ref.p, ref.dof)
    else:
        upper = np.full(len(points), check_number("limit", limit, 0))
        alpha = float(hotelling_tail(limit / (1 + np.median(n) / ref.n_rows), ref.p, ref.dof))

    # A point with empty cells is NaN so far. It is charted on its other variables, at the same false-alarm rate.
    incomplete = np.flatnonzero(np.isnan(statistic))
    n_present = ref.p - np.isnan(means[incomplete]).sum(axis=1)
    partial = incomplete[n_present > 0]
    if len(partial):
        statistic[partial] = sizes[partial] * _partial_distances(ref, means[partial])
        distinct_counts, count_index = np.unique(n_present[n_present > 0], return_inverse=True)
        quantiles = hotelling_quantile(max(alpha, 1e-300), distinct_counts, ref.dof)
        upper[partial] = inflation[partial] * quantiles[count_index]

    lost_rows = sizes < points.sizes
    flags = empty_cell_flags("charted without ", ref.variables, means, incomplete, lost_rows)
    notes = points.notes
    if subgroup is None and _has_subgroups(ref):
        notes += ("The reference has subgroups, but these rows are charted one by one. Pass subgroup to group them.",)
    n_flagged = len(np.union1d(incomplete, np.flatnonzero(lost_rows)))
    if n_flagged:
        notes += (f"Empty cells in {count(n_flagged, 'point')}: each is marked, and charted on its remaining values.",)
    return Chart("T²", "t2", statistic, upper, alpha, flags, points, notes=notes)


def _has_subgroups(ref: Reference) -> bool:
    fitted = fitted_rows(ref)
    if fitted is None:
        return False
    _, groups = fitted
    return not groups.individual


def _partial_distances(ref: Reference, values: Floats) -> Floats:
    """Return each row's squared Mahalanobis distance in the variables that it has.

    Two ways give the same answer, and the cheaper one is used for each pattern of k empty cells. Filling them in costs
    k³ for each row. Restricting the reference to the other variables costs (p − k)³, once for all those rows.
    """
    distances = np.empty(len(values))
    empty = np.isnan(values)
    empty_counts = empty.sum(axis=1).tolist()
    needs_filling = np.ones(len(values), dtype=bool)
    for members, present in missing_patterns(values, np.arange(len(values))):
        n_empty = empty_counts[members[0]]
        filling_cost = len(members) * (n_empty**3 + ref.p**2)
        restricting_cost = (ref.p - n_empty) ** 3 + _RESTRICTION_COST
        if filling_cost > restricting_cost:
            distances[members] = squared_distances(restricted(ref, present), values[np.ix_(members, present)])
            needs_filling[members] = False
    remaining = np.flatnonzero(needs_filling)
    for chunk in np.array_split(remaining, len(remaining) * ref.p // _CHUNK_CELLS + 1):
        whitened = filled(values[chunk] - ref.mean, empty[chunk], ref.precision) @ ref.whitener
        distances[chunk] = np.einsum("ij,ij->i", whitened, whitened)
    return distances
