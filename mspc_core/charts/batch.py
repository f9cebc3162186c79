"""The chart of a batch process, with one point for each batch."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..base.distributions import hotelling_quantile
from ..base.errors import InputError
from ..base.grouping import Grouping, Subgroup
from ..base.inputs import Floats, check_number
from ..base.phrases import listing
from ..models.batches.features import MEAN, Features
from ..models.batches.model import DEFAULT_ALPHA, BatchModel, batches_in
from ..models.batches.peaks import alpha_of_part
from ..models.components import ComponentModel
from .chart import NO_MEASUREMENTS, Chart, no_flags
from .pca import held_out_limits

_PART_NAMES = {"t2": "T²", "spe": "SPE", "peak": "Peak"}
EXCLUDED = "excluded"  # The flag of a reference batch that the model was not fitted to.


def batch_chart(model: BatchModel, new: pd.DataFrame, alpha: float = DEFAULT_ALPHA, *, batch: Subgroup = None) -> Chart:
    """Chart finished batches, with one point for each.

    Parameters
    ----------
    model
        The model of good batches, from `fit_batches`.
    new
        A long table of new batches, with the reference's columns and a row per sample.
    alpha
        The chance of a false alarm at each batch. The default is about one in 370.
    batch
        The column that names the batches, or a label for each row. By default it is the reference's column.

    Returns
    -------
    Chart
        A point per batch, in order of appearance. Its `parts` share `alpha` equally. "t2" and "spe" are the PCA chart
        of the batches' summaries, and "peak" shows brief departures and jumps. The statistic is the largest of the
        three as a multiple of its limit, so the limit is 1.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import mspc_core as mspc
    >>> rows = pd.DataFrame({"batch": np.repeat(range(35), 50), "heat": np.tile(np.arange(50.0), 35)})
    >>> rows["heat"] += np.random.default_rng(0).normal(size=len(rows))  # simulated
    >>> rows.loc[1620, "heat"] += 12
    >>> mspc.batch_chart(mspc.fit_batches(rows[:1500]), rows[1500:]).alarms.tolist()
    [2]
    """
    if not isinstance(model, BatchModel):
        raise InputError(f"model must come from fit_batches, and this is a {type(model).__name__}.")
    batches = batches_in(new, model.batch if batch is None else batch)
    return chart_of_features(model, model.features(model.samples(new, batches)), batches, alpha)


def chart_of_features(model: BatchModel, features: Features, batches: Grouping, alpha: float) -> Chart:
    """Return the batch chart, given the features of these `batches`."""
    alpha = check_number("alpha", alpha, 0, 1)
    peaks = model.peaks.ratios(features, alpha).largest
    statistics = np.c_[model.components.distances(features.summaries), peaks]
    limits = np.tile(_limits(model.components, alpha), (len(batches), 1))

    flags = no_flags(len(batches))
    flags[features.has_empty_cells] = "empty cells filled in"
    is_unread = np.isnan(features.departures)
    for batch in np.flatnonzero(is_unread.any(axis=1)):
        flags[batch] = f"charted without {listing(np.array(model.variables)[is_unread[batch]], 3)}"
    # A batch whose phases are all unknown has no curve to compare either, but its length must still be judged.
    is_empty = is_unread.all(axis=1) & features.has_empty_cells
    flags[is_empty] = NO_MEASUREMENTS
    statistics[is_empty] = np.nan
    return _chart(statistics, limits, alpha, flags, batches)


def reference_batch_chart(model: BatchModel, batches: Grouping, alpha: float) -> Chart:
    """Return the Phase I chart of the reference's `batches`. Each is judged by a model and limits fitted without it."""
    components = model.components
    statistics = np.full((len(batches), len(_PART_NAMES)), np.nan)
    limits = np.tile(_limits(components, alpha), (len(batches), 1))
    for position, batch in enumerate(model.kept):
        peak = model.peaks.without(position).ratios(model.peaks.only(position), alpha).largest[0]
        statistics[batch] = *components.held_out[position], peak
        others = replace(components, held_out=np.delete(components.held_out, position, axis=0))
        limits[batch] = _limits(others, alpha)
    flags = no_flags(len(batches))
    flags[np.setdiff1d(np.arange(len(batches)), model.kept)] = EXCLUDED
    return _chart(statistics, limits, alpha, flags, batches)


def least_batch_steps(model: BatchModel, alpha: float) -> pd.DataFrame:
    """Return the least shift of a whole curve that would make a good batch alarm, in the variables' own units.

    Each batch has two rows, for a shift up and a shift down, since its own level helps one and hinders the other.
    """
    steps = {}
    for variable, name in enumerate(model.variables):
        peak_steps = _least_peak_steps(model, variable, alpha)
        both_ways = [np.fmin(_least_summary_steps(model, variable, sign, alpha), peak_steps) for sign in (1, -1)]
        steps[name] = np.concatenate(both_ways)
    return pd.DataFrame(steps)


def _least_summary_steps(model: BatchModel, variable: int, sign: int, alpha: float) -> Floats:
    """Return the shift at which each good batch's held-out T² or SPE reaches its limit. Both are quadratic in it."""
    components = model.components
    is_shifted = np.array([summary.statistic == MEAN and summary.variable == variable for summary in model.summaries])
    unit = components.sd[is_shifted].min()  # A shift of this size loses no precision, whatever the variable's units.
    shift = sign * unit * is_shifted
    summaries = model.reference_summaries.to_numpy()
    summaries = np.where(np.isnan(summaries), components.mean, summaries)
    quadratic = components.distances((components.mean + shift)[None]).clip(np.finfo(float).eps)
    linear = components.distances(summaries + shift) - components.distances(summaries) - quadratic
    room = (np.array(_limits(components, alpha)[:2]) - components.held_out).clip(0)  # The shape is (batches, 2).
    steps = (np.sqrt(linear**2 + 4 * quadratic * room) - linear) / (2 * quadratic)
    return np.asarray(unit * steps.min(axis=1))


def _least_peak_steps(model: BatchModel, variable: int, alpha: float) -> Floats:
    """Return a shift that is sure to take each good batch's brief departure beyond its limit.

    Where the band is narrow in only a part of a phase, a shift of the whole curve shows there as a brief departure.
    """
    peaks = model.peaks
    inverse_sds = np.split(1 / model.band.sd[variable], np.cumsum(model.band.lengths)[:-1])
    slope = np.fmax.reduce([np.abs(in_phase - in_phase.mean()).max() for in_phase in inverse_sds])
    departures = peaks.departures[:, variable]
    with np.errstate(divide="ignore", invalid="ignore"):  # A band of even width gives no such departure.
        limits = departures / peaks.ratios(peaks, alpha).departures[:, variable]
        return np.asarray((limits + departures) / slope)


def _limits(components: ComponentModel, alpha: float) -> tuple[float, float, float]:
    """Return the limits of T², of SPE and of the peaks.

    With more summaries than batches, a component may be mere noise, and its few held-out scores may all be small by
    chance. So the limit of T² is never below that of Hotelling's distribution.
    """
    part_alpha = alpha_of_part(alpha)
    t2_limit, spe_limit = held_out_limits(components, part_alpha)
    hotelling_limit = hotelling_quantile(part_alpha, components.components, len(components.held_out) - 1)
    return max(t2_limit, float(hotelling_limit)), spe_limit, 1.0


def _chart(statistics: Floats, limits: Floats, alpha: float, flags: Any, batches: Grouping) -> Chart:
    """Return the chart from statistics and limits that have a row per batch and a column per part."""
    parts = {}
    for column, (method, name) in enumerate(_PART_NAMES.items()):
        parts[method] = Chart(
            name, method, statistics[:, column], limits[:, column], alpha_of_part(alpha), flags, batches
        )
    largest = np.fmax.reduce(statistics / limits, axis=1)
    return Chart(
        "Batch", "batch", largest, np.ones(len(batches)), alpha, flags, batches, notes=batches.notes, parts=parts
    )
