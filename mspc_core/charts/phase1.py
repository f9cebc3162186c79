"""The T² chart of the reference rows themselves (Phase I)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..base.distributions import hotelling_quantile
from ..base.empty_cells import filled
from ..base.grouping import Subgroup
from ..base.inputs import Data, Floats, Ints, check_choice, check_number
from ..models.estimators import ESTIMATORS, screening_distances, screening_limit
from ..models.reference import estimate, squared_distances
from ..models.training import Training, too_few_rows_error, training_rows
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
    ref = estimate(training)
    groups = training.groups
    if groups.individual and len(groups) < ref.p + 2:
        raise too_few_rows_error(training, f"{ref.p + 2} to chart them")
    if len(groups) < 2:
        raise too_few_rows_error(training, "two subgroups")

    n_rows = len(training.values)
    notes = training.notes
    statistic: Floats
    upper: Any
    if not groups.individual:
        statistic = groups.sizes * squared_distances(ref, groups.means(training.values))
        upper = (1 - groups.sizes / n_rows) * hotelling_quantile(alpha, ref.p, ref.dof)
        if estimator != "ordinary":
            notes += ("The Phase I chart uses the within-subgroup covariance, so a drift does not inflate it.",)
    elif estimator != "ordinary":
        statistic = screening_distances(training.values, estimator)
        upper = screening_limit(estimator, n_rows, ref.p, alpha)
    elif training.gaps:
        empty = np.isnan(training.observed)
        statistic = squared_distances(ref, ref.mean + filled(training.observed - ref.mean, empty, ref.precision))
        upper = _beta_limit(n_rows, ref.p - empty.sum(axis=1), alpha)
    else:
        statistic = squared_distances(ref, training.values)
        upper = _beta_limit(n_rows, ref.p, alpha)
    statistic = _at_all_points(training, statistic)
    upper = _at_all_points(training, upper)
    return Chart("T²", "phase1", statistic, upper, alpha, kept_flags(training), training.points, notes=notes)


def _beta_limit(n_rows: int, p: int | Ints, alpha: float) -> Any:
    """Return the Phase I limit for individual rows with p measured variables: (N − 1)²/N times a Beta quantile."""
    return (n_rows - 1) ** 2 / n_rows * special.betainccinv(p / 2, (n_rows - p - 1) / 2, alpha)


def _at_all_points(training: Training, values: Floats | float) -> Floats:
    """Return the kept points' values in their places among all the points, with NaN elsewhere."""
    placed = np.full(len(training.points), np.nan)
    placed[training.kept] = values
    return placed


def kept_flags(training: Training) -> Any:
    """Return a flag for each reference point, which says whether it was excluded, left out or incomplete."""
    kept = training.kept
    flags = no_flags(len(training.points))
    flags[:] = "left out: empty cells"
    flags[kept] = ""
    if training.gaps:
        n_empty = training.groups.sums(np.isnan(training.observed).sum(axis=1))
        flags[kept[n_empty > 0]] = "has empty cells"
    lost_rows = training.groups.sizes < training.points.sizes[kept]
    flags[kept[lost_rows]] = "some rows left out"
    flags[training.excluded] = "excluded"
    return flags
