"""The older ways to name the variables behind an alarm, for comparison."""

import numpy as np
import pandas as pd

from ..base.distributions import hotelling_quantile
from ..base.inputs import Bools, Data, Floats, check_choice, check_number, check_whole
from ..models.reference import Reference
from .sample import Sample, sample_of
from .subsets import ALL_SUBSETS_UP_TO, all_subsets, searched_subsets


def t_tests(ref: Reference, rows: Data, *, alpha: float = 0.05) -> pd.DataFrame:
    """Compare each variable with the reference on its own, by a two-sample t-test.

    Parameters
    ----------
    ref
        The reference, as from `fit_reference`.
    rows
        The new data to examine: one row, a subgroup or a run of rows. Their mean is diagnosed.
    alpha
        The chance of naming any variable when none moved. Bonferroni's rule shares it among them.

    Returns
    -------
    DataFrame
        By variable: the "statistic", its "limit", and the "direction" (−1, 0 or 1).

    Examples
    --------
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.from_summary([0, 0], [[1, 0.5], [0.5, 1]], 100, variables=["bore", "depth"])
    >>> mspc.t_tests(ref, [[5, 0]])["direction"].to_dict()
    {'bore': 1, 'depth': 0}
    """
    sample = sample_of(ref, rows)
    dof = sample.ref.dof + sample.n - 1
    pooled_variance = 1 + (np.diag(sample.scatter) - (sample.n - 1)) / dof
    return _bonferroni_table(sample, sample.shift * np.sqrt(sample.weight / pooled_variance), alpha, dof)


def regression_adjusted(ref: Reference, rows: Data, *, alpha: float = 0.05) -> pd.DataFrame:
    """Test each variable's residual from a regression on all the others.

    Parameters
    ----------
    ref
        The reference, as from `fit_reference`.
    rows
        The new data to examine: one row, a subgroup or a run of rows. Their mean is diagnosed.
    alpha
        The chance of naming any variable when none moved. Bonferroni's rule shares it among them.

    Returns
    -------
    DataFrame
        By variable: the "statistic", its "limit", the "direction" (−1, 0 or 1), and the "contribution",
        which is what T² loses when that variable is dropped.

    References
    ----------
    Hawkins (1991), Technometrics 33.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.from_summary([0, 0], [[1, 0.5], [0.5, 1]], 100, variables=["bore", "depth"])
    >>> mspc.regression_adjusted(ref, [[3, 0]])["contribution"].round(1).to_dict()
    {'bore': 12.0, 'depth': 3.0}
    """
    sample = sample_of(ref, rows)
    residual = sample.precision @ sample.shift / np.sqrt(np.diag(sample.precision))
    table = _bonferroni_table(sample, residual * np.sqrt(sample.weight), alpha, sample.ref.dof - sample.ref.p + 1)
    return table.assign(contribution=sample.n * residual**2)


def _bonferroni_table(sample: Sample, statistic: Floats, alpha: float, dof: float) -> pd.DataFrame:
    """Return each t statistic with its limit and direction. The variables share `alpha` equally."""
    alpha_per_variable = check_number("alpha", alpha, 0, 1) / sample.ref.p
    limit = np.sqrt(hotelling_quantile(alpha_per_variable, 1, dof))
    direction = sample.directions(np.sign(statistic) * (np.abs(statistic) > limit))
    return pd.DataFrame({"statistic": statistic, "limit": limit, "direction": direction})


def select_shifts(ref: Reference, rows: Data, n_shifts: int, *, method: str = "best_subset") -> pd.Series:
    """Choose the given number of shifts that explain most of T² (WJPLM).

    Parameters
    ----------
    ref
        The reference, as from `fit_reference`.
    rows
        The new data to examine: one row, a subgroup or a run of rows. Their mean is diagnosed.
    n_shifts
        How many variables to name.
    method
        "best_subset", which is searched for above 16 variables, or "forward", which adds one at a time.

    Returns
    -------
    Series
        The direction of each variable: −1, 0 or 1.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.from_summary([0, 0], [[1, 0.5], [0.5, 1]], 100, variables=["bore", "depth"])
    >>> mspc.select_shifts(ref, [[5, 0]], 1).to_dict()
    {'bore': 1, 'depth': 0}
    """
    check_choice("method", method, ("best_subset", "forward"))
    sample = sample_of(ref, rows)
    p = sample.ref.p
    n_shifts = check_whole("n_shifts", n_shifts, 1, p)
    score = sample.precision @ sample.shift
    if method == "forward" or n_shifts == p:
        chosen = _forward_selection(sample.precision, score, n_shifts)
    else:
        chosen = _best_subset(sample, n_shifts)
    signs = np.zeros(p)
    signs[chosen] = np.sign(np.linalg.solve(sample.precision[np.ix_(chosen, chosen)], score[chosen]))
    return sample.directions(signs)


def _forward_selection(precision: Floats, score: Floats, n_shifts: int) -> Bools:
    """Choose variables one at a time, each time the one whose shift explains most of the remaining T²."""
    precision = precision.copy()
    score = score.copy()
    chosen = np.zeros(len(score), dtype=bool)
    for _ in range(n_shifts):
        explained_t2 = score**2 / np.maximum(np.diag(precision), 1e-300)
        best = np.where(chosen, -1, explained_t2).argmax()
        chosen[best] = True
        pivot = precision[best, best]
        score -= precision[best] * score[best] / pivot
        precision -= np.outer(precision[best], precision[best] / pivot)
    return chosen


def _best_subset(sample: Sample, n_shifts: int) -> Bools:
    """Choose the variables whose shifts explain most. Those are the ones that leave the others the smallest T²."""
    p = sample.ref.p
    shift = sample.shift[None]
    if p <= ALL_SUBSETS_UP_TO:
        unshifted = all_subsets(sample.ref.correlation, shift)
    else:
        unshifted = searched_subsets(sample.ref.correlation, shift, lambda size, forms, log_det: forms[:, 0])
    has_right_size = unshifted.members.sum(axis=1) == p - n_shifts
    best = np.where(has_right_size, unshifted.forms[:, 0], np.inf).argmin()
    return ~unshifted.members[best]
