"""The residuals near an alarm of each variable's regression on other variables. The reference gives the slopes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...base.grouping import folds
from ...base.inputs import Floats, Ints
from ...models.reference import Reference, fitted_rows
from .alarm_context import AlarmContext
from .noise import ar1_inflation, noise_of

# The residuals of an autocorrelated reference are cross-validated on so many of its latest points.
_REFERENCE_POINTS = 2_000
# Those points are held out in so many folds.
_FOLDS = 4
# The variances of so many blocks of those points are compared.
_BLOCKS = 12

# The position of the degrees of freedom in `Residuals.cross_products`.
DOF = 3


@dataclass(frozen=True)
class _CrossValidation:
    """How the residuals of an autocorrelated reference behave on held-out points.

    Attributes
    ----------
    points
        The reference's standardised points, with the shape (points, p).
    variance_ratio
        For each variable, the variance of its residual on held-out points over that on fitted points.
    overdispersion
        For each variable, how many times as much that variance varies from run to run as it would for independent
        points.
    """

    points: Floats
    variance_ratio: Floats
    overdispersion: Floats


@lru_cache(maxsize=8)
def _cross_validate(ref: Reference) -> _CrossValidation | None:
    """Return None if the reference has no autocorrelation, or no rows."""
    if not noise_of(ref).autocorrelation.any():
        return None
    fitted = fitted_rows(ref)
    if fitted is None:
        return None
    rows, groups = fitted
    points = ((groups.means(rows) - ref.mean) / ref.sd * np.sqrt(groups.sizes[:, None]))[-_REFERENCE_POINTS:]

    def residuals(training: Floats, test: Floats) -> Floats:
        precision = np.linalg.inv(np.atleast_2d(np.cov(training.T)) + 1e-12 * np.eye(ref.p))
        return (test - training.mean(axis=0)) @ (precision / np.diag(precision))

    by_fold = [residuals(np.delete(points, fold, axis=0), points[fold]) for fold in folds(len(points), _FOLDS)]
    held_out = np.concatenate(by_fold)
    fitted_variance = (residuals(points, points) ** 2).mean(axis=0).clip(1e-300)
    variance_ratio = (held_out**2).mean(axis=0) / fitted_variance

    squared_innovations = (held_out[1:] - _lag_one_autocorrelation(held_out) * held_out[:-1]) ** 2
    block_variances = np.array([block.mean(axis=0) for block in np.array_split(squared_innovations, _BLOCKS)])
    relative_variances = block_variances / squared_innovations.mean(axis=0).clip(1e-300)
    # For independent normal points, a relative variance from n points has the variance 2/n.
    overdispersion = relative_variances.var(axis=0, ddof=1) * len(squared_innovations) / _BLOCKS / 2
    return _CrossValidation(points, variance_ratio, np.maximum(overdispersion, 1))


def _lag_one_autocorrelation(series: Floats) -> Floats:
    lagged_products = (series[1:] * series[:-1]).sum(axis=0)
    return (lagged_products / (series**2).sum(axis=0).clip(1e-300)).clip(-0.95, 0.95)


def estimation_inflation(p: int, dof: float) -> float:
    """Return how many times as much a variable's residual from the others varies as it seems to in the reference.

    The cause is the error in a covariance matrix of p variables that is estimated on `dof` degrees of freedom.
    """
    residual_dof = max(dof - p, 1)
    return (1 + (p - 1) / residual_dof) * (1 + (p + 1) / max(residual_dof - 1, 0.5))


def _regression(cov: Floats, predictors: Ints, columns: Ints) -> tuple[Floats, Floats]:
    """Regress each of the `columns` on the sorted `predictors` other than itself.

    Return the slopes, with the shape (p, columns), and the residual variance of each column.
    """
    slopes = np.zeros((len(cov), len(columns)))
    variances = np.diag(cov)[columns].copy()
    if len(predictors):
        precision = np.linalg.inv(cov[np.ix_(predictors, predictors)])
        slopes[predictors] = precision @ cov[np.ix_(predictors, columns)]
        variances -= np.einsum("ij,ij->j", slopes, cov[:, columns])

        # For a column that is a predictor too, the precision matrix gives the regression on the other predictors.
        also_predictors = np.flatnonzero(np.isin(columns, predictors))
        positions = np.searchsorted(predictors, columns[also_predictors])
        variances[also_predictors] = 1 / np.diag(precision)[positions]
        slopes[np.ix_(predictors, also_predictors)] = -precision[:, positions] * variances[also_predictors]
        slopes[columns[also_predictors], also_predictors] = 0
    return slopes, np.maximum(variances, 1e-14)


class Innovations(NamedTuple):
    """A variable and its prediction, each less what the point before forecasts. Their difference has variance 1."""

    measured: Floats
    predicted: Floats


class Residuals:
    """The variables in `columns`, each less what the `predictors` other than itself predict of it.

    They cover the first `n_points` points of the context, or all of them, and are in standard deviations.

    Attributes
    ----------
    values
        The residuals of the points' means, with the shape (points, columns).
    sizes
        The number of rows in each point, or 0 if it is incomplete.
    variance
        For each column, the variance of one row's residual in good production.
    unexplained_share
        For each column, that variance as a share of the variable's own.
    reference_mean_variance
        For each column, the variance that the error in the reference's mean adds to a mean residual.
    """

    def __init__(
        self, context: AlarmContext, predictors: Sequence[int], columns: Sequence[int], n_points: int | None = None
    ) -> None:
        self.context = context
        self.columns = np.array(columns, dtype=int)
        self.predictors = np.array(sorted(predictors), dtype=int)
        self.sizes = context.sizes[:n_points]
        noise = context.noise
        p = context.ref.p

        slopes, fitted_variance = _regression(noise.covariance, self.predictors, self.columns)
        self._measured = context.corrected_means[:n_points, self.columns]
        self._predicted = context.corrected_means[:n_points] @ slopes
        self.values = self._measured - self._predicted

        # An autocorrelated reference has fewer independent points than it seems to, which held-out points reveal.
        self._estimation_inflation = estimation_inflation(max(len(predictors), 1), context.ref.dof)
        self._validation = _cross_validate(context.corrected_ref)
        held_out_inflation: Floats | float = 1
        if self._validation:
            held_out_inflation = self._validation.variance_ratio[self.columns] ** (len(predictors) / p)
        self.variance = fitted_variance * np.maximum(self._estimation_inflation, held_out_inflation)
        self.unexplained_share = np.minimum(self.variance / np.diag(noise.covariance)[self.columns], 1)

        # The residuals are mixtures of the noise's factors, and have their autocorrelation and their error in the mean.
        self._weights = np.eye(p)[:, self.columns] - slopes
        factor_shares = (noise.loadings @ self._weights) ** 2
        factor_shares /= factor_shares.sum(axis=0)
        self._autocorrelation = noise.autocorrelation_of_mixtures(factor_shares)
        self.reference_mean_variance = noise.reference_mean_variance @ factor_shares * self.variance

    def effective_variance(self, n_points: Any) -> Floats:
        """Return the variance of a mean residual over so many points, times its number of rows.

        Without autocorrelation, that is `variance`. `n_points` is a number or an array, and the result has a further
        last axis for the columns.
        """
        lengths = np.maximum(np.asarray(n_points, dtype=float), 1)[..., None]
        return self.variance * ar1_inflation(self._autocorrelation, lengths)

    @cached_property
    def innovations(self) -> Innovations:
        """The two sides of the regression without their autocorrelation, each with the shape (points, columns)."""
        root_sizes = np.sqrt(self.sizes)[:, None]
        measured: Floats = self._measured * root_sizes
        predicted: Floats = self._predicted * root_sizes
        if self._validation:
            phi = _lag_one_autocorrelation(self._validation.points @ self._weights)
            follows_complete_point = np.r_[False, self.sizes[:-1] > 0][:, None] & (root_sizes > 0)

            def whitened(series: Floats) -> Floats:
                innovations = (series - phi * np.roll(series, 1, axis=0)) / np.sqrt(1 - phi**2)
                return np.where(follows_complete_point, innovations, series)

            measured = whitened(measured)
            predicted = whitened(predicted)
        sd = np.sqrt(self.variance)
        return Innovations(measured / sd, predicted / sd)

    @cached_property
    def cross_products(self) -> Floats:
        """The sufficient statistics for a change of slope or of variance, with the shape (4, points, columns).

        They are measured², measured × predicted, predicted², and their degrees of freedom. They include the variation
        within subgroups. They count for less where the reference's own variance comes and goes.
        """
        context = self.context
        measured, predicted = self.innovations
        dof = np.broadcast_to((self.sizes > 0)[:, None], measured.shape)
        products = np.stack([measured**2, measured * predicted, predicted**2, dof])
        if not context.points.individual:
            within = context.within_subgroups
            n_points = len(self.sizes)
            slopes, variance = _regression(context.corrected_ref.correlation, self.predictors, self.columns)
            sd = np.sqrt(variance * self._estimation_inflation)
            measured = within.deviations[:, self.columns] / sd
            predicted = within.deviations @ slopes / sd
            by_row = (measured**2, measured * predicted, predicted**2)
            products[:DOF] += [context.points.sums(product)[:n_points] for product in by_row]
            products[DOF] += within.dof[:n_points, None]
        if self._validation:
            return products / self._validation.overdispersion[self.columns]
        return products
