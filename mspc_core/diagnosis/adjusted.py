"""A window of new data in the form that the papers' methods assume: independent of the past, with a known spread."""

import numpy as np
import pandas as pd

from ..base.grouping import Grouping, Subgroup, group_rows
from ..base.inputs import Bools, Data, Ints, as_frame, check_whole
from ..charts.fitted import fitted_t2
from ..models.plant.behaviour import Points
from ..models.plant.plant import Plant, check_model
from ..models.reference import Reference
from .sample import MAX_DIAGNOSED
from .verdict.diagnosis import plant_case, verdict_at
from .verdict.forecast_errors import DEFAULT_ALPHA
from .verdict.window_residuals import window_residual

_PAUSE = 25  # Alarms with more quiet points between them belong to different runs.
_NAMED_FROM = 0.5  # From this probability, a variable is taken to have shifted before the window.


def adjusted_window(
    model: Reference | Plant, new: Data, start: int, stop: int, *, subgroup: Subgroup = None
) -> tuple[Reference, Data]:
    """Prepare some rows of the new data for the Bayesian, likelihood and other published diagnoses.

    Those methods take rows to be independent, and the process mean to be constant. On a plant with autocorrelation
    or drift they would name nearly every variable. For a `Plant`, this takes away what the plant's own past predicts,
    and measures how much the remainder varies in good production. Shifts keep their size and their units.

    Parameters
    ----------
    model
        The reference, as from `fit_reference`; or a plant, from `fit_plant`.
    new
        All the new data, oldest first. The rows before the window show where the plant stood.
    start, stop
        The rows to examine, as in `new[start:stop]`. They may lie anywhere in a fault.
    subgroup
        The one that the chart was drawn with. By default, a plant that was fitted to subgroups cuts the rows into
        subgroups of its usual size.

    Returns
    -------
    Reference
        `model` itself if it is a `Reference`. For a plant, it has the plant's mean and the adjusted row's covariance.
    rows
        `new[start:stop]` for a `Reference`. For a plant, one row: the reference's mean plus the window's shift.

    Examples
    --------
    >>> import numpy as np
    >>> import mspc_core as mspc
    >>> rows = np.random.default_rng(0).normal(size=(700, 3))  # simulated: X1 drifts, and X2 steps up
    >>> rows[:, 0] += 0.3 * np.random.default_rng(1).normal(size=700).cumsum()
    >>> rows[650:, 1] += 4
    >>> reference, window = mspc.adjusted_window(mspc.fit_plant(rows[:400]), rows[400:], 250, 260)
    >>> mspc.bayes_diagnosis(reference, window).mode.to_dict()
    {'X1': 0, 'X2': 1, 'X3': 0}
    """
    check_model(model)
    frame = as_frame(new, len(model.variables))
    start = check_whole("start", start, 0, len(frame) - 1)
    stop = check_whole("stop", stop, start + 1, len(frame))
    if not isinstance(model, Plant) or model.is_textbook:
        reference = model.reference if isinstance(model, Plant) else model
        is_table = isinstance(new, pd.DataFrame) or len(new) == len(frame)
        return reference, new[start:stop] if is_table else frame[start:stop]

    grouping = _usual_subgroups(model, len(frame), start, stop) if subgroup is None else group_rows(frame, subgroup)
    plant = model.suiting(grouping)
    points = plant.behaviour.points_of(frame, grouping, subgroup)
    examined = grouping.codes()[start:stop]
    signals = fitted_t2(plant, points, DEFAULT_ALPHA, None).signals
    return adjusted_points(plant, points, int(examined.min()), int(examined.max()), signals)


def adjusted_points(
    plant: Plant, points: Points, first: int, last: int, signals: Bools
) -> tuple[Reference, pd.DataFrame]:
    """Return the reference and the one adjusted row for the chart's points `first` to `last`, both included.

    They are as from `adjusted_window`. `signals` marks the chart's alarms.
    """
    window = window_residual(points, first, last, _onsets(plant, points, first, last, signals))
    sd = plant.behaviour.sd
    mean = plant.reference.mean
    covariance = window.covariance * np.outer(sd, sd)
    reference = Reference(plant.variables, mean, covariance, window.n_windows, window.dof)
    return reference, pd.DataFrame([mean + window.residual * sd], columns=list(plant.variables))


def _usual_subgroups(plant: Plant, n_rows: int, start: int, stop: int) -> Grouping:
    """Cut the rows into subgroups of the reference's usual size, so that the window is made of whole ones."""
    size = int(np.median(plant.behaviour.training.groups.sizes))
    bounds_before_stop = np.arange(start % size, stop, size)
    bounds_from_stop = np.arange(stop, n_rows, size)
    return Grouping(np.unique(np.r_[0, bounds_before_stop, bounds_from_stop, n_rows]))


def _onsets(plant: Plant, points: Points, first: int, last: int, signals: Bools) -> Ints:
    """Return, for each variable, the point before which its level counts as normal.

    That is the window's first point, unless the variable had shifted already: a level from inside a fault would hide
    the fault. The automatic diagnosis of the latest alarm says which variables those are, and since when.
    """
    onsets = np.full(len(plant.variables), first)
    is_measured = ~np.isnan(points.means[: last + 1]).all(axis=1)
    alarms = np.flatnonzero(signals[: last + 1] & is_measured)
    if not len(alarms) or len(plant.variables) > MAX_DIAGNOSED:
        return onsets
    alarms_in_window = alarms[alarms >= first]
    # If the chart has become used to a fault, the first of its last run of alarms shows the onset most clearly.
    run_starts = alarms[np.r_[True, np.diff(alarms) > _PAUSE]]
    at = int(alarms_in_window[0] if len(alarms_in_window) else run_starts[-1])
    faults = verdict_at(plant_case(plant, points, at), at, None, alarmed=True).table
    for name, fault in faults.iterrows():
        is_current = len(alarms_in_window) > 0 or fault["end"] >= first
        if is_current and fault["changed"] >= _NAMED_FROM:
            onsets[plant.variables.index(name)] = min(fault["start"], first)
    return onsets
