"""The older ways to name the variables behind an alarm, for comparison."""

import numpy as np
import pandas as pd

from ..base.distributions import hotelling_quantile
from ..base.inputs import Data, Floats, check_choice, check_number, check_whole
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
    pooled = 1 + (np.diag(sample.scatter) - (sample.n - 1)) / dof
    return _tested(sample, sample.shift * np.sqrt(sample.weight / pooled), alpha, dof)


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
    table = _tested(sample, residual * np.sqrt(sample.weight), alpha, sample.ref.dof - sample.ref.p + 1)
    return table.assign(contribution=sample.n * residual**2)


def _tested(sample: Sample, statistic: Floats, alpha: float, dof: float) -> pd.DataFrame:
    limit = np.sqrt(hotelling_quantile(check_number("alpha", alpha, 0, 1) / sample.ref.p, 1, dof))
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
    p, precision = sample.ref.p, sample.precision
    n_shifts = check_whole("n_shifts", n_shifts, 1, p)
    score = precision @ sample.shift
    chosen = np.zeros(p, dtype=bool)
    if method == "forward" or n_shifts == p:
        rest, left = precision.copy(), score.copy()
        for _ in range(n_shifts):
            j = np.where(chosen, -1, left**2 / np.maximum(np.diag(rest), 1e-300)).argmax()
            left -= rest[j] * left[j] / rest[j, j]
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
            chosen[j] = True
    else:
        # The shifts explain most when the variables left over have the smallest T² of their own.
        matrix, shift = sample.ref.correlation, sample.shift[None]
        if p <= ALL_SUBSETS_UP_TO:
            others = all_subsets(matrix, shift)
        else:
            others = searched_subsets(matrix, shift, lambda size, forms, log_det: forms[:, 0])
        right_size = others.members.sum(axis=1) == p - n_shifts
        chosen = ~others.members[np.where(right_size, others.forms[:, 0], np.inf).argmin()]
    signs = np.zeros(p)
    signs[chosen] = np.sign(np.linalg.solve(precision[np.ix_(chosen, chosen)], score[chosen]))
    return sample.directions(signs)
