"""Hotelling's T² chart for new data (Phase II)."""

import numpy as np

from ..base.distributions import hotelling_quantile, hotelling_tail
from ..base.empty_cells import filled
from ..base.grouping import Subgroup, missing_patterns, point_means
from ..base.inputs import Data, Floats, check_number
from ..base.phrases import count
from ..models.plant.plant import Plant, textbook_or_plant
from ..models.reference import Reference, fitted_rows, new_points, restricted, squared_distances
from .chart import Chart, empty_cell_flags
from .fitted import fitted_t2

_NARROWING = 1_000_000  # the fixed cost of narrowing a reference, in multiplications; it decides speed only
_CHUNK_CELLS = 2_000_000  # filled in at a time, which bounds the memory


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

    short, partial = sizes < points.sizes, np.flatnonzero(np.isnan(statistic))
    flags = empty_cell_flags("charted without ", ref.variables, means, partial, short)
    present = ref.p - np.isnan(means[partial]).sum(axis=1)
    if len(charted := partial[present > 0]):
        statistic[charted] = sizes[charted] * _partial_distances(ref, means[charted])
        widths, which = np.unique(present[present > 0], return_inverse=True)
        upper[charted] = inflation[charted] * hotelling_quantile(max(alpha, 1e-300), widths, ref.dof)[which]
    notes = points.notes
    if subgroup is None and (fitted := fitted_rows(ref)) and not fitted[1].individual:
        notes += ("The reference has subgroups, but these rows are charted one by one. Pass subgroup to group them.",)
    if marked := len(np.union1d(partial, np.flatnonzero(short))):
        notes += (f"Empty cells in {count(marked, 'point')}: each is marked, and charted on its remaining values.",)
    return Chart("T²", "t2", statistic, upper, alpha, flags, points, notes=notes)


def _partial_distances(ref: Reference, values: Floats) -> Floats:
    """Each row's squared distance in the variables that it has.

    Filling in k cells costs k³ for each row. Narrowing the reference costs (p − k)³, once for all rows with those gaps.
    """
    distances, empty = np.empty(len(values)), np.isnan(values)
    gaps, fill = empty.sum(axis=1).tolist(), np.ones(len(values), dtype=bool)
    for members, present in missing_patterns(values, np.arange(len(values))):
        k = gaps[members[0]]
        if len(members) * (k**3 + ref.p**2) > (ref.p - k) ** 3 + _NARROWING:
            distances[members] = squared_distances(restricted(ref, present), values[np.ix_(members, present)])
            fill[members] = False
    scattered = np.flatnonzero(fill)
    for part in np.array_split(scattered, len(scattered) * ref.p // _CHUNK_CELLS + 1):
        white = filled(values[part] - ref.mean, empty[part], ref.precision) @ ref.whitener
        distances[part] = np.einsum("ij,ij->i", white, white)
    return distances
