"""The principal component chart: T² within the kept components, and the squared prediction error outside."""

import math

import numpy as np
from scipy import special

from ..base.distributions import hotelling_quantile
from ..base.errors import InputError
from ..base.grouping import Subgroup, group_rows, point_means
from ..base.inputs import Data, as_frame, check_number, matched
from ..limits.fitted import Tail
from ..models.components import ComponentModel, components_of
from ..models.plant.plant import Plant
from .chart import NO_MEASUREMENTS, ROWS_LEFT_OUT, Chart, filled_in_notes, no_flags
from .single_point import lifted, single_point_heights

_POWER = 0.2  # that makes prediction errors about normal; a third would for a χ², but they are more skewed
_CHUNK_CELLS = 200_000  # of new data at a time: fewer use less memory, and take more calls


def pca_chart(model: ComponentModel | Plant, new: Data, subgroup: Subgroup = None, alpha: float = 0.0027) -> Chart:
    """Chart new data on its principal components, for many or closely related variables.

    Parameters
    ----------
    model
        The components of the reference data, from `fit_components`; or a plant, whose components are then found.
    new
        The new data: a DataFrame or array with a row per item, oldest first, and a column per variable.
    subgroup
        A subgroup size, the name of a column of labels, or a label for each row. None charts each row.
    alpha
        The chance of a false alarm at each point. The default is about one in 370.

    Returns
    -------
    Chart
        Its `parts` are the charts "t2", within the kept components, and "spe", the squared prediction error outside
        them. They share `alpha` equally. The statistic is the larger of the two as a multiple of its limit, so the
        limit is 1.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> rows = rng.normal(size=(220, 1)) + 0.1 * rng.normal(size=(220, 6))  # simulated: six move together
    >>> rows[207, 0] += 2
    >>> chart = mspc.pca_chart(mspc.fit_components(rows[:200]), rows[200:])
    >>> bool(chart.parts["t2"].signals[7]), bool(chart.parts["spe"].signals[7])
    (False, True)
    """
    if isinstance(model, Plant):
        model = components_of(model.behaviour.training, None, model.behaviour)
    if not isinstance(model, ComponentModel):
        raise InputError(f"model must come from fit_components, and this is a {type(model).__name__}.")
    each = 1 - math.sqrt(1 - check_number("alpha", alpha, 0, 1))
    frame = as_frame(new, len(model.variables))
    points = group_rows(frame, subgroup)
    if behaviour := model.behaviour:
        if points.individual != behaviour.training.groups.individual:
            raise InputError("Only one of the reference and the new data has subgroups. Give both the same `subgroup`.")
        seen = behaviour.points_of(frame, points, subgroup)
        means, sizes = seen.steady, seen.sizes
        # A subgroup that is smaller than the reference's varies at most this much more.
        weights = np.minimum(sizes / np.median(behaviour.training.groups.sizes), 1)
        limits = np.tile([Tail(held, behaviour.tails).limit(each) for held in model.held_out.T], (len(points), 1))
    else:
        means, sizes = point_means(points.arrange(matched(frame, model.variables, skip=subgroup)), points)
        rows, weights = len(model.held_out), sizes
        limits = np.outer((rows + sizes) / (rows + 1), held_out_limits(model, each))
    distances = np.concatenate(
        [model.distances(part) for part in np.array_split(means, means.size // _CHUNK_CELLS + 1)]
    )
    distances *= weights[:, None]
    if behaviour:
        # A single point that signals is drawn on whichever of the two charts is nearer to its limit.
        at = np.arange(len(points)), np.nan_to_num(distances / limits).argmax(axis=1)
        heights = single_point_heights(seen, alpha) * weights
        distances[at] = lifted(distances[at], limits[at], np.where(heights > 1, heights, 0))
    flags = no_flags(len(points))
    flags[sizes < points.sizes] = ROWS_LEFT_OUT
    flags[np.isnan(means.sum(axis=1))] = "empty cells filled in"
    flags[np.isnan(distances[:, 0])] = NO_MEASUREMENTS
    parts = {
        method: Chart(name, method, distances[:, j], limits[:, j], each, flags, points)
        for j, (method, name) in enumerate((("t2", "T²"), ("spe", "SPE")))
    }
    notes = filled_in_notes(flags)
    worst = (distances / limits).max(axis=1)
    return Chart(
        "Distance", "pca", worst, np.ones(len(points)), alpha, flags, points, None, points.notes + notes, parts
    )


def held_out_limits(model: ComponentModel, alpha: float) -> tuple[float, float]:
    """T² has Hotelling's shape, scaled to its held-out mean. The prediction error's is a prediction limit."""
    t2, spe = model.held_out.T
    rows, k = len(t2), model.components
    t2_limit = t2.mean() * (rows - k - 2) / (k * (rows - 1)) * hotelling_quantile(alpha, k, rows - 1)
    roots = spe**_POWER
    margin = -special.stdtrit(rows - 1, alpha) * roots.std(ddof=1) * math.sqrt(1 + 1 / rows)
    return float(t2_limit), max(float(max(roots.mean() + margin, 0) ** (1 / _POWER)), 1e-12)
