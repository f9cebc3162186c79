"""The residuals of a fitted plant near an alarm: the errors of its chart's three forecasts.

Each forecast looks a different number of points ahead, and is called a horizon. Horizon 0 is the one-step forecast.
The height of a statistic is its value as a multiple of its control limit, so a height above 1 signals.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...base.inputs import Floats
from ...charts.contributions import t2_terms
from ...charts.fitted import NEWEST_POINT_WEIGHT, HorizonLimit, horizon_limits
from ...charts.single_point import single_point_limits
from ...models.plant.behaviour import Points
from ...models.plant.dynamics import outward
from ...models.plant.plant import Plant
from ...models.reference import Reference

DEFAULT_ALPHA = 0.0027  # Errors are held against the limits for this rate, whatever the chart's own.
_SETTLING_POINTS = 400  # After so many points, a forecast has forgotten where it began.
_AVERAGED_POINTS = 12  # The chart averages recent points, and gives any before these a weight of under 1%.
# A variable is adjusted for the others only if that divides its variance by at least this.
_MIN_VARIANCE_REDUCTION = 1.5


@dataclass(frozen=True, eq=False)
class Excursion:
    """How high one forecast `horizon` stands at a point, as a multiple of its control limit.

    `point` is the recent point that adds most to that `height`, and `errors` has its error in each variable.
    `distribution` describes how the errors of all the variables vary in good production.
    """

    horizon: int
    height: float
    point: int
    errors: Floats
    distribution: Reference


@dataclass(frozen=True)
class Outlier:
    """One variable's own `error` at a point, which stands at `height` times its single-point limit."""

    column: int
    error: float
    height: float


@dataclass(frozen=True, eq=False)
class Contrast:
    """A variable less what some others predict: the `weights` that form it, its `expected` value and its `error`."""

    weights: Floats
    expected: float
    error: float


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """The `errors` of forecasting the `observed` values, by horizon, variable and point, from point `offset` on.

    Both are in standard deviations of the reference's points. The methods take positions in the whole new data.
    """

    limits: list[HorizonLimit]
    offset: int
    errors: Floats
    observed: Floats
    heavy_tails: bool
    outliers: dict[int, Outlier]  # by point
    broken_correlations: dict[int, Excursion]  # by point

    @property
    def last(self) -> int:
        """The position of the last point."""
        return self.offset + self.errors.shape[2] - 1

    def error_distribution(self, horizon: int) -> Reference:
        """Return the mean and covariance of one horizon's errors in good production."""
        return self.limits[horizon].statistic.spread

    def highest_point(self, first: int, last: int) -> int:
        """Return the point from `first` to `last` at which the chart stands highest."""
        heights = []
        for limit, errors in zip(self.limits, self.errors, strict=True):
            statistic = limit.statistic
            heights.append(limit.charted(statistic.squares(statistic.scores(errors))))
        single_point_heights = np.zeros(self.errors.shape[2])
        for signals in (self.broken_correlations, self.outliers):
            for point, signal in signals.items():
                single_point_heights[point - self.offset] = signal.height
        chart = np.max([*heights, single_point_heights], axis=0)
        return first + int(chart[first - self.offset : last - self.offset + 1].argmax())

    def signals_alone(self, at: int) -> bool:
        """Return whether a point is past one of the limits for single points."""
        return at in self.outliers or at in self.broken_correlations

    def highest_excursion(self, columns: list[int], at: int) -> Excursion:
        """Return the excursion of whichever horizon stands highest at a point, on these variables alone."""
        excursions = [self.excursion(horizon, columns, at) for horizon in range(len(self.limits))]
        return max(excursions, key=lambda excursion: excursion.height)

    def excursion(self, horizon: int, columns: list[int], at: int) -> Excursion:
        """Return how high one horizon stands at a point, on these variables alone."""
        stop = at - self.offset + 1
        recent = slice(max(stop - 1 - _AVERAGED_POINTS, 0), stop)
        errors = self.errors[horizon, columns, recent]
        excursion = self._averaged(horizon, columns, errors, at)
        if horizon == 0:
            return excursion
        # A long forecast echoes the end of a fault. As on the chart, errors that lead back to the mean need not count.
        away_from_mean = outward(errors, self.observed[horizon, columns, recent])
        outward_excursion = self._averaged(horizon, columns, away_from_mean, at)
        return min(excursion, outward_excursion, key=lambda candidate: candidate.height)

    def _averaged(self, horizon: int, columns: list[int], errors: Floats, at: int) -> Excursion:
        """Average the statistic of these errors, which end at point `at`, as the chart does."""
        limit = self.limits[horizon]
        distribution = self.error_distribution(horizon)
        centred = errors - distribution.mean[columns, None]
        precision = np.linalg.inv(distribution.cov[np.ix_(columns, columns)])
        scores = precision @ centred
        if limit.statistic.worst:  # The statistic is the largest squared regression-adjusted error.
            squares = (scores**2 / np.diag(precision)[:, None]).max(axis=0)
        else:  # The statistic is T².
            squares = (scores * centred).sum(axis=0)
        weights = NEWEST_POINT_WEIGHT * (1 - NEWEST_POINT_WEIGHT) ** np.arange(errors.shape[1] - 1, -1, -1)
        height = float(weights @ squares / limit.limit)
        largest_term = int((weights * squares).argmax())
        first_point = at - len(weights) + 1
        return Excursion(horizon, height, first_point + largest_term, centred[:, largest_term], distribution)

    def terms_at(self, at: int) -> tuple[Floats, Floats]:
        """Return each variable's term in the T² that does most to lift the chart at a point, and its error there."""
        outlier = self.outliers.get(at)
        if at in self.broken_correlations:
            excursion = self.broken_correlations[at]
        elif outlier:
            one_step_errors = self.errors[0, :, at - self.offset]
            excursion = Excursion(0, outlier.height, at, one_step_errors, self.error_distribution(0))
        else:
            excursion = self.highest_excursion(list(range(self.errors.shape[1])), at)
        errors = excursion.errors.copy()
        if outlier:
            errors[outlier.column] = outlier.error
        return t2_terms(excursion.distribution, errors[None])[0], errors

    def contrast(self, horizon: int, point: int, column: int, predictors: list[int]) -> Contrast:
        """Return one variable less what the `predictors` predict of it, at a point."""
        distribution = self.error_distribution(horizon)
        columns = [column, *predictors]
        precision_row = np.linalg.inv(distribution.cov[np.ix_(columns, columns)])[0]
        weights = np.zeros(distribution.p)
        weights[columns] = precision_row / precision_row[0]
        error = float(weights @ self.errors[horizon, :, point - self.offset])
        observed = float(weights @ self.observed[horizon, :, point - self.offset])
        return Contrast(weights, observed - error, error)

    def is_steadier(self, horizon: int, column: int, contrast: Contrast) -> bool:
        """Return whether a contrast varies much less than its variable does alone."""
        covariance = self.error_distribution(horizon).cov
        contrast_variance = contrast.weights @ covariance @ contrast.weights
        return bool(covariance[column, column] > _MIN_VARIANCE_REDUCTION * contrast_variance)


def forecast_errors(plant: Plant, points: Points, first: int, last: int) -> ForecastErrors:
    """Return the errors from some way before the `first` point to the `last`. An empty cell has its predicted one."""
    part = slice(max(first - _SETTLING_POINTS, 0), last + 1)
    nearby = replace(
        points,
        means=points.means[part],
        sizes=points.sizes[part],
        missed=np.r_[np.inf, points.missed[part][1:]],
        empty=None if points.empty is None else points.empty[part],
        complete=points.complete[part],
    )
    errors = []
    observed = []
    outliers = {}
    broken_correlations = {}
    nearby = plant.evened(nearby)
    single_limits = single_point_limits(plant.behaviour, DEFAULT_ALPHA)
    for stretch, by_horizon in plant.dynamics.walk(nearby):
        outlying = single_limits.outliers(nearby, stretch, by_horizon[0].own)
        for k, point in enumerate((part.start + outlying.positions).tolist()):
            outliers[point] = Outlier(int(outlying.columns[k]), float(outlying.errors[k]), float(outlying.heights[k]))
        broken = single_limits.broken_correlations(nearby, stretch)
        for k, point in enumerate((part.start + broken.positions).tolist()):
            assert single_limits.points is not None  # Without it, no correlation is judged.
            height = float(broken.heights[k])
            broken_correlations[point] = Excursion(0, height, point, broken.deviations[k], single_limits.points)
        pairs = zip(plant.dynamics.horizon_statistics, by_horizon, strict=True)
        completed = [statistic.completed(forecast.values, forecast.empty) for statistic, forecast in pairs]
        errors.append([stretch.unpadded(horizon_errors) for horizon_errors in completed])
        observed.append([stretch.unpadded(forecast.present).astype(float) for forecast in by_horizon])
    return ForecastErrors(
        limits=horizon_limits(plant, DEFAULT_ALPHA),
        offset=part.start,
        errors=np.concatenate(errors, axis=2),
        observed=np.concatenate(observed, axis=2),
        heavy_tails=plant.behaviour.tails,
        outliers=outliers,
        broken_correlations=broken_correlations,
    )
