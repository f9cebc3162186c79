"""The in-control model: a mean, a covariance, and how much data stands behind them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from ..base.errors import InputError
from ..base.grouping import Grouping, Subgroup, group_rows
from ..base.inputs import Bools, Data, Floats, as_frame, check_whole, default_names, find_columns, matched
from ..base.phrases import count, quoted
from ..base.resolution import CoarseGauge
from .training import Training, refuse_constant, too_few_rows_error, training_rows

# A variable is collinear if the ones before it leave less than this share of its variance unexplained.
SINGULAR = 1e-10
_CHUNK_CELLS = 40_000  # Whitening this many numbers at a time keeps them in the processor's cache.
_MAX_EXPLAINED = 4  # An error names the sources of at most this many collinear variables.


@dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """What good production looks like. Make one with `fit_reference`, `from_summary` or `known`.

    `mean` and `cov` are in the data's units and in the order of `variables`. `n_rows` (N) and `dof` (the
    covariance's degrees of freedom) are infinite for known parameters. `notes` says what was left out.
    """

    variables: tuple[str, ...]
    mean: Floats
    cov: Floats
    n_rows: float
    dof: float
    notes: tuple[str, ...] = ()
    _training: Training | None = field(default=None, kw_only=True)

    @classmethod
    def from_summary(
        cls,
        mean: Data,
        cov: Data,
        n_rows: int,
        *,
        n_subgroups: int | None = None,
        variables: Sequence[str] | None = None,
    ) -> "Reference":
        """Make a reference from a published mean and covariance.

        Parameters
        ----------
        mean, cov
            The mean of each variable, and the covariance matrix of single rows.
        n_rows
            How many rows they were estimated from.
        n_subgroups
            How many subgroups, if `cov` was pooled within subgroups.
        variables
            The variables' names. By default, the labels of `mean` or `cov`, if they have any.

        Returns
        -------
        Reference
            Its limits allow for the error in the estimates.

        Examples
        --------
        >>> import mspc_core as mspc
        >>> mspc.Reference.from_summary([10, 5], [[4, 1], [1, 1]], 100, n_subgroups=20).dof
        80
        """
        names, mean, cov = _checked_parameters(mean, cov, variables)
        n_means = 1 if n_subgroups is None else check_whole("The number of subgroups", n_subgroups, 1)
        n_rows = check_whole(f"With {count(len(names), 'variable')}, n_rows", n_rows, len(names) + n_means)
        return cls(names, mean, cov, n_rows, dof=n_rows - n_means)

    @classmethod
    def known(cls, mean: Data, cov: Data, *, variables: Sequence[str] | None = None) -> "Reference":
        """Make a reference from parameters that are taken as exact.

        Parameters
        ----------
        mean, cov
            The mean of each variable, and the covariance matrix of single rows.
        variables
            The variables' names. By default, the labels of `mean` or `cov`, if they have any.

        Returns
        -------
        Reference
            Its limits allow for no error in them.

        Examples
        --------
        >>> import mspc_core as mspc
        >>> mspc.Reference.known([10, 5], [[4, 1], [1, 1]]).sd.tolist()
        [2.0, 1.0]
        """
        names, mean, cov = _checked_parameters(mean, cov, variables)
        return cls(names, mean, cov, n_rows=math.inf, dof=math.inf)

    @property
    def p(self) -> int:
        """The number of variables."""
        return len(self.variables)

    @property
    def is_known(self) -> bool:
        """Whether the parameters are taken as exact."""
        return math.isinf(self.dof)

    @cached_property
    def sd(self) -> Floats:
        """Each variable's standard deviation."""
        return np.sqrt(np.diag(self.cov))

    @cached_property
    def correlation(self) -> Floats:
        """The variables' correlation matrix."""
        return self.cov / np.outer(self.sd, self.sd)

    @cached_property
    def whitener(self) -> Floats:
        """The matrix behind `whiten`. It is upper triangular, so a whitened column depends on no later variable."""
        factor = linalg.cholesky(self.correlation, lower=True)
        return linalg.solve_triangular(factor, np.eye(self.p), lower=True).T / self.sd[:, None]

    def whiten(self, values: Floats) -> Floats:
        """Put rows in coordinates where the reference has mean 0 and the identity as covariance.

        Parameters
        ----------
        values
            An array with a column per variable, in the order of `variables`.

        Returns
        -------
        ndarray
            Of the same shape. A row's sum of squares is its T².
        """
        return (values - self.mean) @ self.whitener

    @cached_property
    def precision(self) -> Floats:
        """The inverse of the covariance matrix."""
        return self.whitener @ self.whitener.T

    def coloured(self, white: Floats) -> Floats:
        """Return whitened rows as differences from the mean, in the data's units."""
        return white @ (self.cov @ self.whitener).T

    def select(self, variables: Sequence[str]) -> "Reference":
        """Narrow the reference to some of its variables.

        Parameters
        ----------
        variables
            The names to keep, each once.

        Returns
        -------
        Reference
            For those variables in the order given, from the same rows.
        """
        columns = find_columns(self.variables, variables, "the reference")
        if len(set(columns)) < len(columns) or not columns:
            raise InputError("Name at least one variable, and each only once.")
        if columns == list(range(self.p)):
            return self
        names = tuple(self.variables[column] for column in columns)
        cov = self.cov[np.ix_(columns, columns)]
        return Reference(names, self.mean[columns], cov, self.n_rows, self.dof, _training=self._training)

    def __repr__(self) -> str:
        basis = "known parameters" if self.is_known else f"{count(self.n_rows, 'row')}, dof={self.dof:.0f}"
        return f"Reference({count(self.p, 'variable')}: {quoted(self.variables)}; {basis})"


def fit_reference(
    frame: Data,
    variables: Sequence[str] | None = None,
    subgroup: Subgroup = None,
    *,
    exclude: Iterable[int] = (),
) -> Reference:
    """Estimate the reference from a period of good production.

    Parameters
    ----------
    frame
        The reference data: a DataFrame or an array with a row per item, oldest first.
    variables
        The columns to use. By default, those that hold measurements.
    subgroup
        A column name, a size or one label per row. None means individual rows.
        With subgroups, the covariance is pooled within them.
    exclude
        The positions, from 0, of rows to leave out. Rows with empty cells are left out too, and `notes` counts them.
        If that would leave too few, they are kept: the estimates are then by EM, and `n_rows` and `dof` are reduced.

    Returns
    -------
    Reference
        The mean and covariance that charts and diagnoses compare new data with.

    Examples
    --------
    >>> import numpy as np
    >>> import mspc_core as mspc
    >>> good = np.random.default_rng(0).normal(size=(500, 3))  # simulated
    >>> ref = mspc.fit_reference(good, subgroup=5)
    >>> ref.p, ref.n_rows, ref.dof
    (3, 500, 400)
    """
    return estimate(training_rows(frame, variables, subgroup, exclude))


def varying_within(frame: Data, variables: Sequence[str], size: int, exclude: Iterable[int]) -> Reference:
    """Return the reference for blocks of `size` rows, without the variables that add no variation within a block."""
    try:
        blocks = training_rows(frame, variables, size, exclude)
        if blocks.gaps and not training_rows(frame, variables, None, exclude).gaps:
            blocks = blocks.gaps.complete_rows  # The chart of the mean uses only the complete rows, so this does too.
        return estimate(blocks)
    except InputError as error:
        remaining = [name for name in variables if name not in error.columns]
        if not 0 < len(remaining) < len(variables):
            raise
        return varying_within(frame, remaining, size, exclude)


def estimate(training: Training) -> Reference:
    """Return the mean and the covariance of prepared rows. With subgroups, the covariance is pooled within them.

    Raise an `InputError` if the rows are too few, or if a variable is constant or collinear.
    """
    names = training.variables
    values = training.values
    groups = training.groups
    n_means = 1 if groups.individual else len(groups)
    dof = len(values) - n_means
    if len(values) > 2:
        refuse_constant(names, np.ptp(values, axis=0) == 0)
    if dof < len(names):
        raise too_few_rows_error(training, f"at least {len(names) + n_means:,}")

    mean = values.mean(axis=0)
    deviations = values - mean if groups.individual else groups.deviations(values - mean)
    cov = deviations.T @ deviations / dof
    is_constant = np.sqrt(np.diag(cov)) <= 1e-12 * np.ptp(values, axis=0)
    refuse_constant(names, is_constant, "in the reference" if groups.individual else "within subgroups")
    _refuse_collinear(names, cov)
    if training.gaps:  # The imputed rows served only for those checks. The estimates are EM's.
        fit = training.gaps.fit
        return Reference(names, fit.mean, fit.cov, fit.n_rows, fit.dof, training.notes, _training=training)
    return Reference(names, mean, cov, len(values), dof, training.notes, _training=training)


def new_points(ref: Reference, new: Data, subgroup: Subgroup) -> tuple[Floats, Grouping]:
    """Return new data as a matrix of the reference's variables, arranged by point, and how its rows form points."""
    check_reference(ref)
    frame = as_frame(new, ref.p)
    values = matched(frame, ref.variables, skip=subgroup)
    points = group_rows(frame, subgroup)
    return points.arrange(values), points


def check_reference(ref: object) -> None:
    """Raise an `InputError` unless the argument is a `Reference`."""
    if not isinstance(ref, Reference):
        raise InputError(f"ref must be a Reference, not a {type(ref).__name__}. Call fit_reference first.")


def restricted(ref: Reference, present: Bools) -> Reference:
    """Return the reference of the variables that the mask marks as `present`."""
    return ref.select([name for name, is_present in zip(ref.variables, present, strict=True) if is_present])


def gap_inflation(ref: Reference) -> float:
    """Return the factor by which the reference's empty cells raise the average T² of new rows."""
    return ref._training.inflation if ref._training else 1.0


def fitted_rows(ref: Reference, *, observed: bool = False) -> tuple[Floats, Grouping] | None:
    """Return the rows that the reference was estimated from and their subgroups, or None if it has no rows.

    Empty cells are imputed, or are NaN with `observed`.
    """
    training = ref._training
    if training is None:
        return None
    values = training.observed if observed else training.values
    has_all_variables = training.variables == ref.variables
    columns = slice(None) if has_all_variables else find_columns(training.variables, ref.variables)
    return values[:, columns], training.groups


def coarse_gauges_of(ref: Reference) -> dict[str, CoarseGauge]:
    """Return the reference's gauges that are too coarse, by variable. A reference without rows shows none."""
    gauges = ref._training.coarse_gauges if ref._training else {}
    return {name: gauge for name, gauge in gauges.items() if name in ref.variables}


def squared_distances(ref: Reference, values: Floats) -> Floats:
    """Return the squared Mahalanobis distance from the reference mean of each row of `values`, of shape (n, p)."""
    distances = np.empty(len(values))
    chunk_rows = max(1, _CHUNK_CELLS // ref.p)
    for start in range(0, len(values), chunk_rows):
        chunk = slice(start, start + chunk_rows)
        white = ref.whiten(values[chunk])
        np.einsum("ij,ij->i", white, white, out=distances[chunk])
    return distances


def _refuse_collinear(variables: tuple[str, ...], cov: Floats) -> None:
    """Raise an `InputError` that names each variable that the earlier ones determine, if there is any."""
    sd = np.sqrt(np.diag(cov))
    correlation = cov / np.outer(sd, sd)
    cholesky, failed = linalg.lapack.dpotrf(correlation)
    if not failed and np.diag(cholesky).min() ** 2 > 2 * SINGULAR:  # This is clear of the bound, whatever the rounding.
        return

    # Eliminate the variables in turn. What is left on the diagonal is the variance that earlier ones do not explain.
    unexplained = correlation.copy()
    independent: list[int] = []
    explanations: dict[str, str] = {}  # by collinear variable
    for j, name in enumerate(variables):
        if unexplained[j, j] > SINGULAR:
            independent.append(j)
            unexplained[j:, j:] -= np.outer(unexplained[j:, j], unexplained[j, j:] / unexplained[j, j])
        elif len(explanations) < _MAX_EXPLAINED:
            slopes = np.linalg.solve(correlation[np.ix_(independent, independent)], correlation[independent, j])
            sources = [variables[k] for k, slope in zip(independent, slopes, strict=True) if abs(slope) > 1e-4]
            explanations[name] = f"“{name}” can be computed from {quoted(sources)}. "
        else:
            explanations[name] = ""
    if explanations:
        remedy = f"A collinear variable adds no information: leave out {quoted(explanations)}."
        raise InputError("".join(explanations.values()) + remedy, columns=explanations, singular=True)


def _checked_parameters(
    mean: Data, cov: Data, variables: Sequence[str] | None
) -> tuple[tuple[str, ...], Floats, Floats]:
    """Check a user's mean and covariance. Return the variables' names, and the two as arrays in that order."""
    labels = mean.index if _is_labelled_series(mean) else None
    if isinstance(cov, pd.DataFrame) and not isinstance(cov.columns, pd.RangeIndex):
        if labels is None:
            labels = cov.columns
        cov = _in_order_of(cov, labels)
    try:
        mean = np.atleast_1d(np.array(mean, dtype=float))
        cov = np.atleast_2d(np.array(cov, dtype=float))
    except (TypeError, ValueError):
        raise InputError("The mean and the covariance must hold numbers only.") from None

    p = mean.size
    if variables is None:
        variables = default_names(p) if labels is None else list(labels)
    names = tuple(map(str, variables))
    if not p or mean.ndim != 1 or cov.shape != (p, p) or len(set(names)) != p or len(names) != p:
        raise InputError(
            f"There are {count(p, 'mean')}, {count(len(set(names)), 'distinct name')} and a covariance of "
            f"shape {cov.shape}. Give one mean, one name, one row and one column for each variable."
        )
    if not (np.isfinite(mean).all() and np.isfinite(cov).all()):
        raise InputError("The mean or the covariance has an empty or infinite entry. Fill in every one.")
    return names, mean, _checked_covariance(names, cov)


def _is_labelled_series(values: Data) -> bool:
    return isinstance(values, pd.Series) and not isinstance(values.index, pd.RangeIndex)


def _in_order_of(cov: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    """Return a square covariance with its rows and columns in the order of the labels. Any other is left as it is."""
    order = find_columns(cov.columns, list(labels), "the covariance matrix")
    if cov.shape[0] != cov.shape[1]:
        return cov
    if set(cov.index) == set(cov.columns):
        cov = cov.loc[cov.columns]
    return cov.iloc[order, order]


def _checked_covariance(names: tuple[str, ...], cov: Floats) -> Floats:
    """Return the matrix made exactly symmetric. Raise an `InputError` if it cannot serve as a covariance."""
    variances = np.diag(cov)
    if (variances <= 0).any():
        raise InputError(f"The variance of “{names[variances.argmin()]}” must be above zero.")
    correlation = cov / np.sqrt(np.outer(variances, variances))
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > 1e-6:
        pair = [names[j] for j in np.unravel_index(asymmetry.argmax(), asymmetry.shape)]
        raise InputError(f"The covariance of {quoted(pair)} differs across the diagonal. Make the two equal.")
    if np.linalg.eigvalsh(correlation)[0] < -SINGULAR:
        raise InputError(
            "These covariances contradict one another: the matrix is not positive definite. "
            "Look for a typing error, or give more decimals."
        )
    cov = (cov + cov.T) / 2
    _refuse_collinear(names, cov)
    return cov
