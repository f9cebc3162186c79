"""Forecasts of each variable from its own past.

A forecast is a weighted sum of the variable's moving averages, as they stood one horizon earlier. The weights of a
stationary variable add up to less than 1, so it is forecast to return to its mean. Those of a random walk add up to 1,
so it is forecast to stay where it was.

Unless stated otherwise, arrays have a row per variable and are in standard deviations from the reference mean.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft

from ...base.averages import BLOCK, extend_averages
from ...base.inputs import Bools, Floats, Ints

# The newest point's weight in each exponentially weighted moving average. The first average is the value itself.
AVERAGES = (1.0, 0.3, 0.15, 0.05)
# How many points ahead each forecast looks. Horizon k forecasts average k. `fit_forecasts` shortens a horizon to a
# quarter of the reference.
HORIZONS = (1, 32, 100)
_PREDICTORS = (0, 2, 3)  # the positions in AVERAGES of those that forecasts are made from

_RIDGE_PER_POINT = 1e-3  # the ridge penalty on the forecast weights, for each reference point
_ONE_STEP_RIDGE = 5  # a further penalty at the first horizon, which steadies the fit to a short reference

# A random walk is recognised by the share of its variance that lies in its slowest cosine terms.
_SLOW_TERMS = 4
_WALK_SHARE_RANGE = (0.1, 0.25)  # from where a variable begins to count as a walk, to where it fully does

# A combination of random walks is a stationary relation if it is below both of these bounds.
_RELATION_MAX_VARIANCE = 0.05
_RELATION_MAX_AUTOCORRELATION = 0.1  # at lag 8
_MIN_POINTS_PER_WALK = 30  # With fewer reference points, no relations are looked for.

_SPIKE_SD = 16  # A lone value enters the averages as at most this many standard deviations from its neighbours.
_MAX_SD = 1e12  # Values are clipped to this, because the squares of larger ones could overflow.

# The weight that each true average (all but the first) still gives to its starting level, 1 to 599 points later.
_START_WEIGHTS = ((1 - np.array(AVERAGES[1:]))[:, None] ** np.arange(1, 600)).round(16)

# For speed, points are forecast a stretch at a time, in single precision. Stretches double in width, and the last is
# padded to its full width, so that later rows cannot change even the rounding of earlier ones.
_FIRST_STRETCH_WIDTH = 8 * BLOCK
_MAX_STRETCH_CELLS = 250_000


@dataclass(frozen=True, eq=False)
class Stretch:
    """A run of consecutive points, with the moving averages that their forecasts need.

    Attributes
    ----------
    part
        The positions of these points among all the points. The arrays may be padded beyond it; see `unpadded`.
    values
        The points, of shape (p, width).
    averages
        Their moving averages, of shape (p, len(AVERAGES), back + width).
    back
        How many earlier points `averages` begins with.
    since_stop
        For each point, the number of points since the last stop. It is None if no stop is near.
    restart_levels
        For each point, the level that stands in for everything before that stop, of shape (p, width), or None.
    """

    part: slice
    values: Floats
    averages: Floats
    back: int
    since_stop: Ints | None = None
    restart_levels: Floats | None = None

    def unpadded(self, values: Any) -> Any:
        """Return an array whose last axis runs over this stretch, without the padding."""
        return values[..., : self.part.stop - self.part.start]

    def present(self, k: int) -> Floats:
        """Return what horizon k forecasts: the values for k = 0, and otherwise their k-th moving average."""
        return self.averages[:, k, self.back :] if k else self.values

    def past(self, weights: Floats, ago: int) -> Floats:
        """Return a weighted sum of the moving averages `ago` points before each point, of shape (p, width).

        `weights` has a column per average, and either a row per variable or one row for all.
        """
        weights = weights.astype(self.averages.dtype)
        weighted_sum = (weights[:, None] @ self.averages[:, :, self.back - ago : -ago])[:, 0]
        if self.since_stop is not None and self.restart_levels is not None:
            after_restart = self.restart_levels * weights.sum(axis=1, keepdims=True)
            np.copyto(weighted_sum, after_restart, where=self.since_stop < ago)
        return weighted_sum


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The fitted forecasts of every variable at every horizon.

    Attributes
    ----------
    horizons
        How many points ahead each forecast looks.
    weights
        The weights of the moving averages, of shape (horizons, p, len(AVERAGES)).
    walk
        How far each variable is treated as a random walk, from 0 to 1.
    smooth
        Where each variable restarts after a stop: from 0, at its mean, to 1, at its first new value.
    ranges
        Each variable's range in the reference.
    length
        The number of reference points that were fitted.
    relation_projection
        A (p, p) projection that removes from a long forecast whatever would break a stationary relation between
        random walks. It is None if there is no such relation.
    """

    horizons: tuple[int, ...]
    weights: Floats
    walk: Floats
    smooth: Floats
    ranges: Floats
    length: int
    relation_projection: Floats | None = None

    def forecast(self, stretch: Stretch, k: int) -> Floats:
        """Return horizon k's forecast of `stretch.present(k)`, of shape (p, width)."""
        forecast = stretch.past(self.weights[k], self.horizons[k])
        if k == 0 or self.relation_projection is None:
            return forecast
        return self.relation_projection.astype(forecast.dtype) @ forecast

    def errors(self, stretch: Stretch, k: int) -> Floats:
        """Return what horizon k forecasts less its forecast, of shape (p, width)."""
        forecast = self.forecast(stretch, k)
        return np.subtract(stretch.present(k), forecast, out=forecast)

    def whole(self, scaled: Floats, missed: Floats) -> Stretch:
        """Return standardised points of shape (p, n) as a single stretch, in double precision and without padding."""
        n = scaled.shape[1]
        width = n + -n % BLOCK  # n, rounded up to whole blocks
        padded = next(self.stretches(scaled.T, 0, 1, missed, width, np.float64))
        stretch = replace(
            padded, values=padded.unpadded(padded.values), averages=padded.averages[:, :, : padded.back + n]
        )
        if padded.since_stop is None:
            return stretch
        return replace(
            stretch,
            since_stop=padded.unpadded(padded.since_stop),
            restart_levels=padded.unpadded(padded.restart_levels),
        )

    def stretches(
        self,
        points: Floats,
        centre: Floats | float,
        sd: Floats | float,
        missed: Floats,
        width: int = _FIRST_STRETCH_WIDTH,
        dtype: type = np.float32,
    ) -> Iterator[Stretch]:
        """Standardise the points by `centre` and `sd`, and yield them with their moving averages, a stretch at a time.

        `points` has shape (n, p), is in the data's own units, and has no empty cells. `missed` is the time lost in a
        stop before each point. Each stretch overwrites the averages of the one before, so use each one in turn.
        """
        p = len(self.walk)
        back = max(self.horizons)
        averages: Floats = np.zeros((p, len(AVERAGES), back), dtype)
        window: Floats = np.zeros((p, 2), dtype)  # the two points before a stretch, and then the stretch
        restarts: dict[int, Floats] = {-back: np.zeros(p)}  # the level after each stop, by its position
        start = 0
        while start < len(points):
            part = slice(start, min(start + width, len(points)))
            window = _standardised_window(points[part], centre, sd, window[:, -2:], width)

            # Carry the moving averages on from the end of the previous stretch.
            earlier_averages = averages[:, :, -back:]
            if averages.shape[2] != back + width:
                averages = np.empty((p, len(AVERAGES), back + width), dtype)
            averages[:, :, :back] = earlier_averages
            first_checked = max(start - 1, 0)  # A stop just before the stretch still affects its first point.
            nearby_stops = np.flatnonzero(missed[first_checked : part.stop]) - (start - first_checked)
            averages[:, 0, back:] = _without_spikes(window, nearby_stops)
            extend_averages(averages, AVERAGES, back)

            # Restart them after each stop. Of the stops in earlier stretches, only the last still matters.
            restarts = dict([restarts.popitem()])
            for offset in np.flatnonzero(missed[part]).tolist():
                level = self._restart_level(window[:, offset + 2], window[:, offset + 1], missed[start + offset])
                restarts[start + offset] = level
                _restart_averages(averages, back + offset, level)

            since_stop = restart_levels = None
            if max(restarts) + back > start:
                since_stop, restart_levels = _latest_restarts(restarts, np.arange(start, start + width))
            yield Stretch(part, window[:, 2:], averages, back, since_stop, restart_levels)

            start = part.stop
            if 2 * width * p <= _MAX_STRETCH_CELLS:
                width *= 2

    def _restart_level(self, first_after: Floats, last_before: Floats, missed: float) -> Floats:
        """Return each variable's level after a stop: its first value as far as it is `smooth`, and otherwise its mean.

        The first value is believed only within reach of the mean or of the last value, since during a stop a variable
        may return to its mean or drift on. In a quarter of the reference's length, it may go as far as its range there.
        """
        reach = self.ranges * np.sqrt(min(4 * missed / self.length, 1))
        lowest = np.minimum(last_before, 0) - reach
        highest = np.maximum(last_before, 0) + reach
        return self.smooth * first_after.clip(lowest, highest)


def _standardised_window(
    points: Floats, centre: Floats | float, sd: Floats | float, before: Floats, width: int
) -> Floats:
    """Return shape (p, 2 + width): the two points `before`, the standardised points, and the last as padding."""
    window = np.empty((len(before), 2 + width), before.dtype)
    end = 2 + len(points)
    with np.errstate(over="ignore"):
        np.multiply((points - centre).T, 1 / np.reshape(sd, (-1, 1)), out=window[:, 2:end], casting="same_kind")
    window[:, :2] = before
    window[:, end:] = window[:, end - 1 : end]
    return window


def _without_spikes(window: Floats, stops: Ints) -> Floats:
    """Return the window's points after the first two, with lone extreme values drawn in towards the points before them.

    Such a value would otherwise lift the moving averages long after it had gone. The two points after each of the
    `stops` are left as they are. The window itself is clipped in place to ±`_MAX_SD`.
    """
    values = window[:, 2:]
    with np.errstate(over="ignore", invalid="ignore"):
        moves = np.diff(window)
    if moves.max() < _SPIKE_SD and moves.min() > -_SPIKE_SD and np.abs(window[:, 0]).max() < _MAX_SD:
        return values
    np.clip(window, -_MAX_SD, _MAX_SD, out=window)
    two_before = window[:, :-2]
    one_before = window[:, 1:-1]
    median_of_three = values.clip(np.minimum(two_before, one_before), np.maximum(two_before, one_before))
    after_stop = np.r_[stops, stops + 1].clip(0, values.shape[1] - 1)
    median_of_three[:, after_stop] = values[:, after_stop]
    return values.clip(median_of_three - _SPIKE_SD, median_of_three + _SPIKE_SD)


def _restart_averages(averages: Floats, position: int, level: Floats) -> None:
    """Correct the moving averages from `position` on, in place, as if they had stood at `level` just before it."""
    jumps = level[:, None] - averages[:, 1:, position - 1]
    start_weights = _START_WEIGHTS[:, : averages.shape[2] - position]
    averages[:, 1:, position : position + start_weights.shape[1]] += jumps[..., None] * start_weights


def _latest_restarts(restarts: dict[int, Floats], positions: Ints) -> tuple[Ints, Floats]:
    """Return, for each position, the number of points since the latest restart, and that restart's level."""
    stops = np.array(list(restarts))
    levels = np.array(list(restarts.values()))
    latest = stops.searchsorted(positions, "right") - 1
    return positions - stops[latest], levels[latest].T


def walk_shares(scaled: Floats) -> Floats:
    """Return how far each variable is treated as a random walk, from 0 to 1.

    The measure is the share of its variance in its slowest cosine terms, where noise cannot hide a walk.
    """
    power = fft.dct(scaled, norm="ortho")[:, 1:] ** 2
    slow_share = power[:, :_SLOW_TERMS].sum(axis=1) / power.sum(axis=1).clip(1e-300)
    noise_allowance = 2 * _SLOW_TERMS / scaled.shape[1]  # twice the share that independent points would give
    return np.interp(slow_share - noise_allowance, _WALK_SHARE_RANGE, (0, 1))


def fit_forecasts(scaled: Floats, missed: Floats, walk: Floats, uses_past: Bools) -> tuple[Forecasts, Stretch]:
    """Fit the forecasts to the reference's points, of shape (p, n). Return them, and those points as a stretch.

    `walk` is as in `Forecasts`. `uses_past` has shape (horizons, p); where it is false, the forecast is the mean.
    """
    p, n = scaled.shape
    horizons = tuple(min(horizon, max(n // 4, 8)) for horizon in HORIZONS)
    # The weights are filled in below, because fitting them needs the moving averages that `Forecasts` computes.
    weights = np.zeros((len(HORIZONS), p, len(AVERAGES)))
    forecasts = Forecasts(
        horizons=horizons,
        weights=weights,
        walk=walk,
        smooth=np.maximum(walk, _autocovariances(scaled, 2).clip(0, 1) * uses_past[-1]),
        ranges=np.ptp(scaled, axis=1),
        length=n,
        relation_projection=_relation_projection(scaled, walk),
    )
    sample = forecasts.whole(scaled, missed)
    selectors = np.eye(len(AVERAGES))  # Row i, used as weights, picks out average i.
    for k, horizon in enumerate(horizons):
        predictors = np.stack([sample.past(selectors[[i]], horizon) for i in _PREDICTORS], axis=1)
        ridge = _RIDGE_PER_POINT * n
        if k == 0:
            ridge += _ONE_STEP_RIDGE
        fitted_weights = forecast_weights(predictors, sample.present(k), ridge, walk)
        weights[k][:, _PREDICTORS] = fitted_weights * uses_past[k, :, None]
    return forecasts, sample


def forecast_weights(past: Floats, present: Floats, ridge: float, walk: Floats) -> Floats:
    """Return the weights, by variable and average, that predict the `present` from the `past` by ridge regression.

    `past` is by variable, average and point, and `present` by variable and point. A variable's weights add up to at
    most 1, and their sum is drawn towards 1 as far as `walk` takes the variable for a random walk.
    """
    inverse = np.linalg.inv(past @ past.transpose(0, 2, 1) + ridge * np.eye(past.shape[1]))
    weights = (inverse @ (past @ present[..., None]))[..., 0]
    shortfall = 1 - weights.sum(axis=1)
    change_of_sum = np.where(shortfall > 0, walk * shortfall, shortfall)
    # This is least squares under a constraint on the sum, so the change is shared out where it harms the fit least.
    multiplier = change_of_sum / inverse.sum(axis=(1, 2))
    return weights + inverse.sum(axis=2) * multiplier[:, None]


def _relation_projection(scaled: Floats, walk: Floats) -> Floats | None:
    """Return the projection that forecasts stationary combinations of random walks at their mean, or None.

    For example, two walks that move together have a difference that keeps its level.
    """
    walks = np.flatnonzero(walk > 0.5)
    if len(walks) < 2 or scaled.shape[1] < _MIN_POINTS_PER_WALK * len(walks):
        return None
    variances, axes = np.linalg.eigh(np.cov(scaled[walks]))
    autocovariances = _autocovariances(axes.T @ scaled[walks], HORIZONS[1] // 4)
    is_small = variances < _RELATION_MAX_VARIANCE
    is_uncorrelated = np.abs(autocovariances) < _RELATION_MAX_AUTOCORRELATION * variances
    relations = axes[:, is_small & is_uncorrelated]
    if not relations.size:
        return None
    projection = np.eye(len(walk))
    projection[np.ix_(walks, walks)] -= relations @ relations.T
    return projection


def _autocovariances(series: Floats, lag: int) -> Floats:
    """Return the autocovariance of each row, whose mean is taken to be 0."""
    return (series[:, lag:] * series[:, :-lag]).sum(axis=1) / series.shape[1]
