"""The principal component chart: T² within the kept components, and the squared prediction error outside."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.distributions import hotelling_quantile
from ..base.errors import InputError
from ..base.grouping import Grouping, Subgroup, group_rows, point_means
from ..base.inputs import Data, Floats, Ints, as_frame, check_number, matched
from ..limits.fitted import Tail
from ..models.components import ComponentModel, components_of
from ..models.plant.behaviour import Points
from ..models.plant.plant import Plant
from .chart import NO_MEASUREMENTS, ROWS_LEFT_OUT, Chart, filled_in_notes, no_flags
from .single_point import lifted, single_point_heights

# This power makes squared prediction errors about normal. A third would do so for a χ², but they are more skewed.
_NORMALISING_POWER = 0.2
# This many cells of new data are projected at a time. Fewer use less memory, and take more calls.
_CHUNK_CELLS = 200_000


class _Distances(NamedTuple):
    """What the chart plots. `values` and `limits` have a row per point, with a column for T² and one for SPE."""

    values: Floats
    limits: Floats
    means: Floats  # of each point's rows, with NaN for an empty cell
    sizes: Ints  # the number of rows behind each mean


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
    part_alpha = 1 - math.sqrt(1 - check_number("alpha", alpha, 0, 1))
    frame = as_frame(new, len(model.variables))
    points = group_rows(frame, subgroup)
    behaviour = model.behaviour
    if behaviour is None:
        rows = points.arrange(matched(frame, model.variables, skip=subgroup))
        distances = _standard_distances(model, rows, points, part_alpha)
    elif points.individual != behaviour.training.groups.individual:
        raise InputError("Only one of the reference and the new data has subgroups. Give both the same `subgroup`.")
    else:
        distances = _fitted_distances(model, behaviour.points_of(frame, points, subgroup), alpha, part_alpha)

    t2, spe = distances.values.T
    t2_limit, spe_limit = distances.limits.T
    flags = no_flags(len(points))
    flags[distances.sizes < points.sizes] = ROWS_LEFT_OUT
    flags[np.isnan(distances.means.sum(axis=1))] = "empty cells filled in"
    flags[np.isnan(t2)] = NO_MEASUREMENTS
    parts = {
        "t2": Chart("T²", "t2", t2, t2_limit, part_alpha, flags, points),
        "spe": Chart("SPE", "spe", spe, spe_limit, part_alpha, flags, points),
    }
    statistic = (distances.values / distances.limits).max(axis=1)
    notes = points.notes + filled_in_notes(flags)
    return Chart("Distance", "pca", statistic, np.ones(len(points)), alpha, flags, points, notes=notes, parts=parts)


def _standard_distances(model: ComponentModel, rows: Floats, points: Grouping, part_alpha: float) -> _Distances:
    """Return T², SPE and their limits for a model of independent rows."""
    means, sizes = point_means(rows, points)
    n_reference = len(model.held_out)
    limits = np.outer((n_reference + sizes) / (n_reference + 1), held_out_limits(model, part_alpha))
    return _Distances(_weighted_distances(model, means, sizes), limits, means, sizes)


def _fitted_distances(model: ComponentModel, points: Points, alpha: float, part_alpha: float) -> _Distances:
    """Return T², SPE and their limits for a model that is fitted to the plant. Any allowed drift is taken out."""
    behaviour = points.behaviour
    means = points.steady
    # A subgroup that is smaller than the reference's varies at most this much more.
    weights = np.minimum(points.sizes / np.median(behaviour.training.groups.sizes), 1)
    part_limits = [Tail(held_out, behaviour.tails).limit(part_alpha) for held_out in model.held_out.T]
    limits = np.tile(part_limits, (len(means), 1))
    distances = _weighted_distances(model, means, weights)

    # A single point that signals is drawn on whichever of the two charts is nearer to its limit.
    nearer = (np.arange(len(means)), np.nan_to_num(distances / limits).argmax(axis=1))
    heights = single_point_heights(points, alpha) * weights
    distances[nearer] = lifted(distances[nearer], limits[nearer], np.where(heights > 1, heights, 0))
    return _Distances(distances, limits, means, points.sizes)


def _weighted_distances(model: ComponentModel, means: Floats, weights: Floats | Ints) -> Floats:
    """Return a row of T² and SPE for each point, multiplied by the point's weight."""
    chunks = np.array_split(means, means.size // _CHUNK_CELLS + 1)
    distances = np.concatenate([model.distances(chunk) for chunk in chunks])
    distances *= weights[:, None]
    return distances


def held_out_limits(model: ComponentModel, alpha: float) -> tuple[float, float]:
    """Return the limits of T² and of SPE for a single row, each at the false-alarm rate `alpha`.

    T² is taken to have Hotelling's distribution, scaled to its held-out mean. SPE has Student's prediction limit, on
    a scale that makes it about normal.
    """
    t2, spe = model.held_out.T
    n_rows = len(t2)
    n_components = model.components
    scale = t2.mean() * (n_rows - n_components - 2) / (n_components * (n_rows - 1))
    t2_limit = scale * hotelling_quantile(alpha, n_components, n_rows - 1)

    roots = spe**_NORMALISING_POWER
    margin = -special.stdtrit(n_rows - 1, alpha) * roots.std(ddof=1) * math.sqrt(1 + 1 / n_rows)
    spe_limit = max(roots.mean() + margin, 0) ** (1 / _NORMALISING_POWER)
    return float(t2_limit), max(float(spe_limit), 1e-12)
