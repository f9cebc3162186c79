"""The T² chart of the reference rows themselves (Phase I)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..base.distributions import hotelling_quantile
from ..base.empty_cells import filled
from ..base.grouping import Subgroup
from ..base.inputs import Data, Floats, check_choice, check_number
from ..models.estimators import ESTIMATORS, screening_distances, screening_limit
from ..models.reference import estimate, squared_distances
from ..models.training import Training, refuse_short, training_rows
from .chart import Chart, no_flags


def phase1_chart(
    frame: Data,
    subgroup: Subgroup = None,
    alpha: float = 0.0027,
    *,
    variables: Sequence[str] | None = None,
    exclude: Iterable[int] = (),
    estimator: str = "ordinary",
) -> Chart:
    """Chart Hotelling T² for the reference data (Phase I), with the mean and covariance of that same data.

    Parameters
    ----------
    frame
        The reference data: a DataFrame or array with a row per item, oldest first, and a column per variable.
    subgroup
        A subgroup size, the name of a column of labels, or a label for each row. None charts each row.
    alpha
        The chance of a false alarm at each point. The default is about one in 370.
    variables
        The names of the columns to chart. By default they are chosen from the numeric columns.
    exclude
        The positions, from 0, of rows to leave out.
    estimator
        For individual rows: "ordinary", "successive" to expose a drift, or "robust" to expose a cluster of
        outliers. The last two have limits calibrated by simulation.

    Returns
    -------
    Chart
        Points that are excluded or left out keep their place, as NaN.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> good = np.random.default_rng(0).normal(size=(100, 3))  # simulated
    >>> good[7, 0] += 8
    >>> mspc.phase1_chart(good).alarms.tolist()
    [7]
    """
    alpha = check_number("alpha", alpha, 0, 1)
    check_choice("estimator", estimator, ESTIMATORS)
    training = training_rows(frame, variables, subgroup, exclude)
    ref, groups = estimate(training), training.groups
    rows, p, notes = len(training.values), ref.p, training.notes
    if len(groups) < (p + 2 if groups.individual else 2):
        raise refuse_short(training, f"{p + 2} to chart them" if groups.individual else "two subgroups")

    upper: Any
    if groups.individual and estimator != "ordinary":
        statistic = screening_distances(training.values, estimator)
        upper = screening_limit(estimator, rows, p, alpha)
    elif groups.individual and training.gaps:
        empty = np.isnan(training.observed)
        statistic = squared_distances(ref, ref.mean + filled(training.observed - ref.mean, empty, ref.precision))
        measured = p - empty.sum(axis=1)
        upper = (rows - 1) ** 2 / rows * special.betainccinv(measured / 2, (rows - measured - 1) / 2, alpha)
    elif groups.individual:
        statistic = squared_distances(ref, training.values)
        upper = (rows - 1) ** 2 / rows * special.betainccinv(p / 2, (rows - p - 1) / 2, alpha)
    else:
        statistic = groups.sizes * squared_distances(ref, groups.means(training.values))
        upper = (1 - groups.sizes / rows) * hotelling_quantile(alpha, p, ref.dof)
        if estimator != "ordinary":
            notes += ("The Phase I chart uses the within-subgroup covariance, so a drift does not inflate it.",)
    statistic, upper, flags = _in_place(training, statistic), _in_place(training, upper), kept_flags(training)
    return Chart("T²", "phase1", statistic, upper, alpha, flags, training.points, notes=notes)


def _in_place(training: Training, values: Floats | float) -> Floats:
    """Values for the points kept, spread out over all points."""
    full = np.full(len(training.points), np.nan)
    full[training.kept] = values
    return full


def kept_flags(training: Training) -> Any:
    flags = no_flags(len(training.points))
    flags[:] = "left out: empty cells"
    flags[training.kept] = ""
    if training.gaps:
        flags[training.kept[training.groups.sums(np.isnan(training.observed).sum(axis=1)) > 0]] = "has empty cells"
    flags[training.kept[training.groups.sizes < training.points.sizes[training.kept]]] = "some rows left out"
    flags[training.excluded] = "excluded"
    return flags
