"""The three statistics of a fitted chart, one per forecast horizon, and their values on held-out reference points.

The T² of the one-step errors shows spikes and changed dynamics. The errors of the two longer forecasts keep a step or
a ramp in view for as long as the plant's usual drift cannot explain it. The middle horizon uses their T², and the
longest uses the worst single variable.

A fit makes its own points look better than new ones will. The limits therefore rest on cross-validation: each run of
the reference is scored by a covariance, and by cross terms, that were fitted to the other runs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.empty_cells import filled
from ...base.grouping import folds
from ...base.inputs import Bools, Floats
from ..reference import Reference
from .behaviour import Behaviour, Points, shrunk_distribution
from .forecasts import AVERAGES, HORIZONS, Stretch

FOLDS = 5  # Runs of the reference that are held out in turn. More leave more to fit on, but hide slow swings.

# The cross terms improve each one-step forecast by a ridge regression on the latest points of all the variables.
_LAGS = 2  # how many of the latest points
_MIN_POINTS_PER_LAG = 15  # With fewer reference points, there are no cross terms.
_RIDGES = np.logspace(-3, 2, 11)  # the penalties that are tried, for each reference point
_DOF_COST = 1.4  # The charge for a term when the penalty is chosen. At 1, chance alone would often bring some in.
_MIN_GAIN = 0.01  # the share of the errors' variance that the cross terms must explain to be worth their time

# These two keep a variable or a relation that hardly moves from swamping the rest.
_MIN_ERROR_SD = 0.05  # the least standard deviation of an error, in those of its variable
_UNSHARED_VARIANCE = 1e-3  # the share of an error's variance that is taken to be independent of the other errors


@dataclass(frozen=True, eq=False)
class HorizonStatistic:
    """Turns one horizon's forecast errors into one number per point: first into `scores`, and then into `squares`.

    Attributes
    ----------
    spread
        The mean and covariance of the errors in the reference.
    worst
        Whether the statistic is the largest squared error of one variable given the others. Otherwise it is T².
    held
        The held-out scores of the reference's points, of shape (points, p).
    """

    spread: Reference
    worst: bool
    held: Floats

    @cached_property
    def axes(self) -> Floats:
        """The (p, p) matrix whose columns turn centred errors into scores with unit variance."""
        return _score_axes(self.spread, self.worst)

    @cached_property
    def held_squares(self) -> Floats:
        """The held-out statistic of each reference point."""
        return self.squares(self.held.T)

    def scores(self, errors: Floats, empty: Bools | None = None) -> Floats:
        """Return the errors' scores. All have shape (p, points). Empty cells are predicted from the others."""
        scores = self.axes.T.astype(errors.dtype) @ errors
        scores -= (self.spread.mean @ self.axes).astype(errors.dtype)[:, None]
        if empty is None:
            return scores
        incomplete = np.flatnonzero(empty.any(axis=0))
        if len(incomplete):
            centred = errors[:, incomplete].T - self.spread.mean
            completed = filled(centred, empty[:, incomplete].T, self.spread.precision)
            scores[:, incomplete] = (completed @ self.axes).T
        return scores

    def completed(self, errors: Floats, empty: Bools | None) -> Floats:
        """Return errors of shape (p, points), with each empty cell replaced by the error that the others predict."""
        centred: Floats = errors.T - self.spread.mean
        if empty is not None:
            centred = filled(centred, empty.T, self.spread.precision)
        return (self.spread.mean + centred).T

    def squares(self, scores: Floats, empty: Bools | None = None) -> Floats:
        """Return the statistic of each point, from scores of shape (p, points).

        In a T², an empty cell adds what a cell usually does, so that the same limit serves.
        """
        if self.worst:
            return np.maximum(scores.max(axis=0), -scores.min(axis=0)) ** 2
        t2 = np.einsum("ji,ji->i", scores, scores)
        if empty is None:
            return t2
        return t2 + self.held_squares.mean() * empty.mean(axis=0)


def _score_axes(distribution: Reference, worst: bool) -> Floats:
    """Return the axes that give each variable's standardised residual from the others if `worst`, or else whiten."""
    if worst:
        return distribution.precision / np.sqrt(np.diag(distribution.precision))
    return distribution.whitener


def outward(errors: Floats, levels: Floats) -> Floats:
    """Return the part of each error that leads away from the reference mean, given the `levels` that were reached.

    When a fault ends, a long forecast still expects the faulty level. The return to the mean must not be a new alarm.
    """
    return np.minimum(np.maximum(errors, np.minimum(levels, 0)), np.maximum(levels, 0))


@dataclass(frozen=True, eq=False)
class Errors:
    """One horizon's forecast errors over a stretch. Every array has shape (p, width).

    Attributes
    ----------
    values
        The errors.
    present
        What was forecast.
    empty
        The errors that cannot be used because of an empty cell, or None if all can.
    own
        The errors of each variable's forecast from its own past alone, without the cross terms.
    """

    values: Floats
    present: Floats
    empty: Bools | None
    own: Floats


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Everything that turns new points into the statistics of a fitted chart.

    Attributes
    ----------
    behaviour
        The plant's behaviour, which has each variable's own forecasts.
    cross
        The cross terms, of shape (lags × p, p), or None. They predict the one-step errors from `lagged`.
    errors
        The mean and covariance of the one-step errors that remain.
    held_errors
        Those errors for the reference's points, held out and whitened, of shape (points, p).
    horizon_statistics
        The statistic of each horizon, the shortest first.
    """

    behaviour: Behaviour
    cross: Floats | None
    errors: Reference
    held_errors: Floats
    horizon_statistics: tuple[HorizonStatistic, ...]

    def walk(self, points: Points, horizons: int = len(HORIZONS)) -> Iterator[tuple[Stretch, list[Errors]]]:
        """Yield each stretch of the points, with its forecast errors at each of the first so many `horizons`."""
        empty_by_horizon = [points.empty] * len(HORIZONS)
        if points.empty is not None and self.behaviour.autocorrelated:
            # A one-step error needs the points before it too, so an empty cell also spoils the next errors.
            empty_by_horizon[0] = _extended_forwards(points.empty, _LAGS)
        for stretch in self.behaviour.stretches(points):
            yield stretch, [self._errors(stretch, k, empty) for k, empty in enumerate(empty_by_horizon[:horizons])]

    def _errors(self, stretch: Stretch, k: int, empty: Bools | None) -> Errors:
        """Return horizon k's errors over one stretch. `empty` covers all the points, and has shape (points, p)."""
        if empty is not None:
            empty = empty[stretch.part].T
            padding = stretch.values.shape[1] - empty.shape[1]
            empty = np.pad(empty, ((0, 0), (0, padding)))
        univariate_errors = self.behaviour.forecasts.errors(stretch, k)
        errors = univariate_errors
        if k == 0 and self.cross is not None:
            errors = univariate_errors - self.cross.T.astype(np.float32) @ lagged(stretch)
        return Errors(errors, stretch.present(k), empty, univariate_errors)


def _extended_forwards(marks: Bools, n_points: int) -> Bools:
    """Return the marks, with the `n_points` rows after each one marked too."""
    extended = marks.copy()
    for lag in range(1, n_points + 1):
        extended[lag:] |= marks[:-lag]
    return extended


def lagged(stretch: Stretch) -> Floats:
    """Return the predictors of the cross terms, of shape (lags × p, width): the latest points less their slow averages.

    The slowest average is taken out because a reference has too few independent slow levels to regress on.
    """
    selectors = np.eye(len(AVERAGES))
    value_less_slowest = selectors[[0]] - selectors[[-1]]
    return np.concatenate([stretch.past(value_less_slowest, lag) for lag in range(1, _LAGS + 1)])


class _Fit(NamedTuple):
    """A fit to some of the reference's points."""

    cross: Floats | None
    errors: list[Floats]  # by horizon, of shape (p, n): the errors of all the points, whether fitted or not
    one_step: Reference  # the distribution of the one-step errors
    regularised: list[Reference]  # by horizon: the errors' distribution, with the floors that the chart needs


def fit_dynamics(behaviour: Behaviour) -> Dynamics:
    """Fit the cross terms and the errors' distributions to the reference, and cross-validate them."""
    univariate_errors = [behaviour.forecasts.errors(behaviour.sample, k) for k in range(len(HORIZONS))]
    predictors = lagged(behaviour.sample)
    p, n = univariate_errors[0].shape
    longest = len(HORIZONS) - 1

    held_out_scores = np.empty((len(HORIZONS), n, p))
    held_out_errors = np.empty((n, p))
    for fold in folds(n, FOLDS):
        fit = _fit_points(behaviour, univariate_errors, predictors, used=~np.isin(np.arange(n), fold))
        held_out_errors[fold] = fit.one_step.whiten(fit.errors[0][:, fold].T)
        for k, distribution in enumerate(fit.regularised):
            centred = fit.errors[k][:, fold].T - distribution.mean
            held_out_scores[k, fold] = centred @ _score_axes(distribution, worst=k == longest)

    fit = _fit_points(behaviour, univariate_errors, predictors, used=np.ones(n, dtype=bool))
    statistics = tuple(
        HorizonStatistic(distribution, k == longest, held_out_scores[k])
        for k, distribution in enumerate(fit.regularised)
    )
    return Dynamics(behaviour, fit.cross, fit.one_step, held_out_errors, statistics)


def _fit_points(behaviour: Behaviour, univariate_errors: list[Floats], predictors: Floats, used: Bools) -> _Fit:
    """Fit the cross terms, and then the errors' distributions, to the reference points that are `used`."""
    p, n = univariate_errors[0].shape
    cross = None
    if behaviour.autocorrelated and p > 1 and n >= _LAGS * _MIN_POINTS_PER_LAG:
        cross = _ridge_regression(predictors[:, used].T, univariate_errors[0][:, used].T)
    errors = list(univariate_errors)
    if cross is not None:
        errors[0] = errors[0] - cross.T @ predictors

    names = behaviour.names
    target = behaviour.shrinkage_target
    regularised = []
    for horizon_errors in errors:
        usual_variances = horizon_errors.var(axis=1) + _MIN_ERROR_SD**2
        regularised.append(
            shrunk_distribution(names, horizon_errors[:, used], target, usual_variances, _UNSHARED_VARIANCE, n)
        )
    one_step = shrunk_distribution(names, errors[0][:, used], target, errors[0].var(axis=1))
    return _Fit(cross, errors, one_step, regularised)


def _ridge_regression(predictors: Floats, responses: Floats) -> Floats | None:
    """Return the coefficients under the penalty that generalised cross-validation prefers, or None if it prefers none.

    Both arguments have a row per point. The result has a row per predictor and a column per response.
    """
    n = len(predictors)
    scale = predictors.std(axis=0) + _MIN_ERROR_SD
    predictors = predictors / scale
    eigenvalues, axes = np.linalg.eigh(predictors.T @ predictors)
    eigenvalues = eigenvalues.clip(1e-9 * n)
    projections = axes.T @ (predictors.T @ responses)

    # Each penalty keeps a share of the least-squares fit along each axis. An infinite one keeps nothing.
    penalties = n * np.r_[_RIDGES, np.inf][:, None]
    kept_shares = eigenvalues / (eigenvalues + penalties)  # a row per penalty
    total_squares = (responses**2).sum(axis=0) + 1e-12 * n
    explained_squares = (kept_shares * (2 - kept_shares) / eigenvalues) @ projections**2
    residual_squares = (total_squares - explained_squares).clip(1e-9 * total_squares)
    residual_dof_share = (1 - _DOF_COST * kept_shares.sum(axis=1) / n).clip(1e-9)
    log_gcv = np.log(residual_squares).mean(axis=1) - 2 * np.log(residual_dof_share)

    best_shares = kept_shares[(log_gcv + _MIN_GAIN * kept_shares.any(axis=1)).argmin()]
    if not best_shares.any():
        return None
    return axes @ (projections * (best_shares / eigenvalues)[:, None]) / scale[:, None]
