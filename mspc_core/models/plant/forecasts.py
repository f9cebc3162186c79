"""Each variable's forecast from its own past. One that holds its level is expected at its mean, and one that wanders
where it stood. Arrays here have a row per variable, in standard deviations from the reference's mean."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft

from ...base.averages import BLOCK, extend_averages
from ...base.inputs import Bools, Floats, Ints

AVERAGES = (
    1.0,
    0.3,
    0.15,
    0.05,
)  # the newest point's weight in each. The first three are forecast, one at each horizon
HORIZONS = (1, 32, 100)  # points ahead; at most a quarter of the reference
PAST = (0, 2, 3)  # the averages that forecasts are made from
_SLOWEST, _WALK_SHARES = 4, (0.1, 0.25)  # cosines, and their share of the variance at which a walk begins and is sure
_FADING = ((1 - np.array(AVERAGES[1:]))[:, None] ** np.arange(1, 600)).round(16)  # of what each average started from
_RIDGE, _NEXT_RIDGE = 1e-3, 5  # on the weights: per point, and at horizon 1 in all, which steadies a short reference
# A combination of walks is a steady relation if it has less than this variance, and this autocorrelation at lag 8.
_IN_STEP, _FORGOTTEN, _POINTS_PER_WALK = 0.05, 0.1, 30
_WILD = 16  # standard deviations from its neighbours, beyond which a lone value is not carried into the averages
_FURTHEST = 1e12  # standard deviations; squares of more could overflow
# Points are forecast a stretch at a time, in single precision, for speed. Stretches grow to so many cells, and the last
# is padded to its full width, so that later rows cannot change even the rounding of earlier ones.
_FIRST_STRETCH, _STRETCH_CELLS = 8 * BLOCK, 250_000


def walk_shares(scaled: Floats) -> Floats:
    """From 0 to 1, how far each variable is taken for a random walk. Noise cannot hide one from its slowest cosines."""
    power = fft.dct(scaled, norm="ortho")[:, 1:] ** 2
    share = power[:, :_SLOWEST].sum(axis=1) / power.sum(axis=1).clip(1e-300)
    return np.interp(share - 2 * _SLOWEST / scaled.shape[1], _WALK_SHARES, (0, 1))  # less twice what noise gives


@dataclass(frozen=True, eq=False)
class Stretch:
    """A `part` of the points, and perhaps padding. `averages` are by variable, weight and point, from `back` before.

    For each point, `since` counts those since the last stop, and `restart` is the level that stands in for all that
    went before it. Both are None if no stop is near.
    """

    part: slice
    values: Floats
    averages: Floats
    back: int
    since: Ints | None = None
    restart: Floats | None = None

    def unpadded(self, values: Any) -> Any:
        return values[..., : self.part.stop - self.part.start]

    def present(self, k: int) -> Floats:
        """What the k-th horizon forecasts."""
        return self.averages[:, k, self.back :] if k else self.values

    def past(self, weights: Floats, ago: int) -> Floats:
        """For each variable, this mix of its averages so many points earlier."""
        weights = weights.astype(self.averages.dtype)
        mixed = (weights[:, None] @ self.averages[:, :, self.back - ago : -ago])[:, 0]
        if self.since is not None and self.restart is not None:
            np.copyto(mixed, self.restart * weights.sum(axis=1, keepdims=True), where=self.since < ago)
        return mixed


@dataclass(frozen=True, eq=False)
class Forecasts:
    """`weights` are by horizon, variable and average. `ranges` are those of the reference's `length`."""

    horizons: tuple[int, ...]
    weights: Floats
    walk: Floats
    smooth: Floats
    ranges: Floats
    length: int
    free: Floats | None = None  # takes from a long forecast whatever would break a steady relation

    def forecast(self, stretch: Stretch, k: int) -> Floats:
        own = stretch.past(self.weights[k], self.horizons[k])
        return self.free.astype(own.dtype) @ own if k and self.free is not None else own

    def errors(self, stretch: Stretch, k: int) -> Floats:
        return np.subtract(stretch.present(k), forecast := self.forecast(stretch, k), out=forecast)

    def whole(self, scaled: Floats, missed: Floats) -> Stretch:
        """As one stretch, in double precision and without padding."""
        n = scaled.shape[1]
        found = next(self.stretches(scaled.T, 0, 1, missed, n + -n % BLOCK, np.float64))
        parts = {name: getattr(found, name) for name in ("values", "since", "restart")}
        parts = {name: found.unpadded(each) for name, each in parts.items() if each is not None}
        return replace(found, averages=found.averages[:, :, : found.back + n], **parts)

    def stretches(
        self,
        points: Floats,
        centre: Floats | float,
        sd: Floats | float,
        missed: Floats,
        width: int = _FIRST_STRETCH,
        dtype: type = np.float32,
    ) -> Iterator[Stretch]:
        """Of complete points in their own units. `missed` is the time that went by unseen before each, in points.

        After a stop, each variable starts afresh: from its first value as far as it is `smooth`, else from its mean.
        Each stretch overwrites the averages of the one before.
        """
        p, back, start = len(self.walk), max(self.horizons), 0
        averages: Floats = np.zeros((p, len(AVERAGES), back), dtype)
        recent: Floats = np.zeros((p, 2), dtype)
        restarts = {-back: np.zeros(p)}
        while start < len(points):
            part = slice(start, min(start + width, len(points)))
            recent = _scaled(points[part], centre, sd, recent[:, -2:], width)
            values, earlier = recent[:, 2:], averages[:, :, -back:]
            if averages.shape[2] != back + width:
                averages = np.empty((p, len(AVERAGES), back + width), dtype)
            averages[:, :, :back] = earlier
            averages[:, 0, back:] = _without_spikes(
                recent, np.flatnonzero(missed[max(start - 1, 0) : part.stop]) - (start > 0)
            )
            extend_averages(averages, AVERAGES, back)
            restarts = dict([restarts.popitem()])
            for t in np.flatnonzero(missed[part]).tolist():
                level = self.smooth * self._within_reach(values[:, t], recent[:, t + 1], missed[start + t])
                restarts[start + t], fading = level, _FADING[:, : width - t]
                jumps = level[:, None] - averages[:, 1:, back + t - 1]
                averages[:, 1:, back + t :][:, :, : fading.shape[1]] += jumps[..., None] * fading
            since = restart = None
            if max(restarts) + back > start:
                places, stops = np.arange(start, start + width), np.array(list(restarts))
                last = stops.searchsorted(places, "right") - 1
                since, restart = places - stops[last], np.array(list(restarts.values()))[last].T
            yield Stretch(part, values, averages, back, since, restart)
            start, width = part.stop, width * (2 if 2 * width * p <= _STRETCH_CELLS else 1)

    def _within_reach(self, first: Floats, before: Floats, missed: float) -> Floats:
        """Over a stop a variable may return to its mean, or wander on. In a quarter of the reference's length, it
        may go as far as its range there."""
        reach = self.ranges * np.sqrt(min(4 * missed / self.length, 1))
        return first.clip(np.minimum(before, 0) - reach, np.maximum(before, 0) + reach)


def _scaled(points: Floats, centre: Floats | float, sd: Floats | float, before: Floats, width: int) -> Floats:
    """A row per variable: the two points `before`, these points, and the last of them again up to the `width`."""
    scaled, stop = np.empty((len(before), 2 + width), before.dtype), 2 + len(points)
    with np.errstate(over="ignore"):
        np.multiply((points - centre).T, 1 / np.reshape(sd, (-1, 1)), out=scaled[:, 2:stop], casting="same_kind")
    scaled[:, :2], scaled[:, stop:] = before, scaled[:, stop - 1 : stop]
    return scaled


def _without_spikes(recent: Floats, stops: Ints) -> Floats:
    """A wild value would lift the averages long after it had gone. The first two points are only looked back at."""
    values = recent[:, 2:]
    with np.errstate(over="ignore", invalid="ignore"):
        moves = np.diff(recent)
    if moves.max() < _WILD and moves.min() > -_WILD and np.abs(recent[:, 0]).max() < _FURTHEST:
        return values
    np.clip(recent, -_FURTHEST, _FURTHEST, out=recent)
    middle = values.clip(np.minimum(recent[:, :-2], recent[:, 1:-1]), np.maximum(recent[:, :-2], recent[:, 1:-1]))
    fresh = np.r_[stops, stops + 1].clip(0, values.shape[1] - 1)
    middle[:, fresh] = values[:, fresh]
    return values.clip(middle - _WILD, middle + _WILD)


def _free_of_relations(scaled: Floats, walk: Floats) -> Floats | None:
    """Walks that keep in step have a difference that holds its level. This projection forecasts it at its mean."""
    walks = np.flatnonzero(walk > 0.5)
    if len(walks) < 2 or scaled.shape[1] < _POINTS_PER_WALK * len(walks):
        return None
    variances, axes = np.linalg.eigh(np.cov(scaled[walks]))
    steady = axes[
        :, (variances < _IN_STEP) & (np.abs(_lagged(axes.T @ scaled[walks], HORIZONS[1] // 4)) < _FORGOTTEN * variances)
    ]
    free = np.eye(len(walk))
    free[np.ix_(walks, walks)] -= steady @ steady.T
    return free if steady.size else None


def _lagged(series: Floats, lag: int) -> Floats:
    """Each row's autocovariance."""
    return (series[:, lag:] * series[:, :-lag]).sum(axis=1) / series.shape[1]


def fit_forecasts(scaled: Floats, missed: Floats, walk: Floats, remembering: Bools) -> tuple[Forecasts, Stretch]:
    """By least squares, with the weights' sum drawn towards 1 as far as the variable is a walk.

    `remembering` says, by horizon and variable, whether the past counts at all.
    """
    n, weights = scaled.shape[1], np.zeros((len(HORIZONS), len(scaled), len(AVERAGES)))
    horizons = tuple(min(horizon, max(n // 4, 8)) for horizon in HORIZONS)
    smooth = np.maximum(walk, _lagged(scaled, 2).clip(0, 1) * remembering[-1])
    forecasts = Forecasts(horizons, weights, walk, smooth, np.ptp(scaled, axis=1), n, _free_of_relations(scaled, walk))
    sample = forecasts.whole(scaled, missed)
    for k, horizon in enumerate(horizons):
        past = np.stack([sample.past(np.eye(len(AVERAGES))[[a]], horizon) for a in PAST], axis=1)
        ridge = _RIDGE * n + (_NEXT_RIDGE if k == 0 else 0)
        weights[k][:, PAST] = forecast_weights(past, sample.present(k), ridge, walk) * remembering[k, :, None]
    return forecasts, sample


def forecast_weights(past: Floats, present: Floats, ridge: float, walk: Floats) -> Floats:
    """Return the weights, by variable and average, that predict the `present` from the `past` by ridge regression.

    `past` is by variable, average and point, and `present` by variable and point. A variable's weights add up to at
    most 1, and their sum is drawn towards 1 as far as `walk` takes the variable for a random walk.
    """
    inverse = np.linalg.inv(past @ past.transpose(0, 2, 1) + ridge * np.eye(past.shape[1]))
    weights = (inverse @ (past @ present[..., None]))[..., 0]
    shortfall = 1 - weights.sum(axis=1)
    correction = np.where(shortfall > 0, walk * shortfall, shortfall) / inverse.sum(axis=(1, 2))
    return weights + inverse.sum(axis=2) * correction[:, None]
