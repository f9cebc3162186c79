"""Fit a step, a drift or a spike to one variable's values by least squares, to find its kind, size and dates.

The values have one entry for each point, in standard deviations.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base.inputs import Floats, Ints
from .windows import run_around

# So many points after the alarm decide the kind.
_POINTS_AHEAD = 100
# At least so many points before the alarm decide the kind...
_POINTS_BACK = 60
# ...and so many before those show the earlier level.
_BASELINE_POINTS = 30
# A ramp of fewer points is a step.
_MIN_RAMP_POINTS = 8
# So many points' worth of being back at the old level end a change for good.
_RETURN_POINTS = 6
# So many points on each side of the alarm give the size of the change.
_SIZE_POINTS = 10
# Within this share of the change, a variable that is allowed to drift is nearly back at its old level.
_NEARLY_BACK = 0.3
# A step may take so many points to reach its new level...
_RISE_TIMES = (8, 12, 18, 27)
# ...if that fits so many times better.
_SLOW_STEP_PENALTY = 1.1
# Within so many standard deviations, a variable that is not allowed to drift is at the reference's level.
_AT_REFERENCE = 0.5
# Each grid of starts has so many points. A far one stands for several.
_N_STARTS = 120
# Moves from point to point of this share of the change count as independent noise.
_NOISE_SHARE = 0.125
# The fit allows for at most this autocorrelation.
_MAX_AUTOCORRELATION = 0.7
# A kind has these log odds for each factor of e by which it fits better than the other.
_LOG_ODDS_PER_E_FOLD = 25

# This is a normal variable's standard deviation over its median absolute deviation.
SD_PER_MAD = 1.48


@dataclass(frozen=True)
class Shape:
    """A "step", "drift" or "spike" in which the values leave `level_before`, from `start` to `end`.

    `size` is their mean less that level, or the rate per point for a drift. `kind_probability` is the probability of
    this kind, when a step and a drift are compared.
    """

    kind: str
    start: int
    end: int
    start_range: tuple[int, int]
    level_before: float
    size: float
    kind_probability: float = 1.0
    steady: bool = True


class _Fits(NamedTuple):
    """The least-squares fits of level + height × regressor, with an entry for each regressor."""

    residual_squares: Floats
    levels: Floats
    heights: Floats


def fit_shape(
    values: Floats, at: int, expected: float, error: float, may_drift: bool, span: tuple[int, int] | None
) -> Shape:
    """Return the shape of the change in a variable that differed by `error` from the `expected` value at point `at`.

    `may_drift` says that the variable is allowed to drift. A `span` has the user's own dates for the change.
    """
    # 1. Find how long the change lasted. A change of one point needs no fit.
    start, end = span or _changed_period(values - expected, at, error, may_drift)
    if start == end:
        return _one_point_shape(values, start, expected)

    # 2. Choose the points to fit, from `low` to `high`, and the starts to try.
    high = end if span else min(end, at + _POINTS_AHEAD)
    # A ramp is at half its height at `start`, so it may have begun so many points earlier.
    lead = (at - start) // 2 if may_drift else min(high - start, 4 * _POINTS_AHEAD)
    low = max(min(start - lead, at - _POINTS_BACK) - _BASELINE_POINTS, 0)
    starts = np.array([start]) if span else _candidate_starts(low, start, at)
    ages = np.arange(low, high + 1) - starts[:, None] + 1  # A point has the age 1 at the start of the change.

    # 3. Fit a step and a ramp from each start. At the beginning of the data, the expected level acts as earlier points.
    fit = partial(_fit, values[low : high + 1], error=error, prior_level=expected, prior_points=3 if low == 0 else 0)
    steps = fit(ages > 0)
    ramps = fit(ages.clip(0))
    ramps.residual_squares[starts > high + 1 - _MIN_RAMP_POINTS] = np.inf
    for rise_time in _RISE_TIMES:  # A level that takes a while to move, and then stays much longer, has stepped too.
        stays = starts + 3 * rise_time <= high
        if stays.any():
            slow_step_squares = _SLOW_STEP_PENALTY * fit(ages[stays].clip(0, rise_time)).residual_squares
            steps.residual_squares[stays] = np.minimum(steps.residual_squares[stays], slow_step_squares)

    # 4. Take the kind that fits better.
    best_ramp_squares = ramps.residual_squares.min()
    ramp_advantage = -math.inf
    if np.isfinite(best_ramp_squares):
        ramp_advantage = math.log(steps.residual_squares.min() / best_ramp_squares)
    is_drift = ramp_advantage > 0
    kind_probability = float(special.expit(_LOG_ODDS_PER_E_FOLD * abs(ramp_advantage)))
    fits = ramps if is_drift else steps
    if is_drift and not may_drift and abs(ramps.levels[ramps.residual_squares.argmin()]) < _AT_REFERENCE:
        # The drift left the reference's level. Knowing that level dates it better.
        fits = fit(ages.clip(0), prior_level=0.0, prior_points=_POINTS_AHEAD)

    # 5. Date the change, and measure it.
    best = int(fits.residual_squares.argmin())
    start = int(starts[best])
    earliest, latest = _likely_starts(starts, fits.residual_squares, at, high - low)
    start_range = (min(earliest, start), max(latest, start))
    if is_drift:
        rate = float(fits.heights[best])
        return Shape("drift", start, end, start_range, float(fits.levels[best]), rate, kind_probability, steady=False)
    level_before = float(values[max(start - 10, 0) : start].mean()) if start else expected
    size = float(values[start : high + 1].mean() - level_before)
    return Shape("step", start, end, start_range, level_before, size, kind_probability)


def remeasure_shape(values: Floats, shape: Shape, at: int, expected: float) -> Shape:
    """Return a shape with the same kind and dates, but with the level and the size that these values show."""
    start = shape.start
    high = min(shape.end, at + _POINTS_AHEAD)
    level_before = float(values[max(start - _BASELINE_POINTS, 0) : start].mean()) if start else expected
    changes = values[start : high + 1] - level_before
    if shape.kind == "drift":
        ages = np.arange(1, high - start + 2)
        size = ages @ changes / (ages @ ages)
    else:
        size = changes.mean()
    return replace(shape, level_before=level_before, size=float(size))


def _changed_period(changes: Floats, at: int, size: float, may_drift: bool) -> tuple[int, int]:
    """Return the first and last of the points around `at` that are nearer to the new level than to the expected one.

    A forecast's error only hints at the `size`, so the period and its size are found in turn. If the variable may
    drift, a period of some length ends only where the variable is nearly back.
    """
    for _ in range(3):
        start, end = run_around((changes / size - 0.5).clip(-0.5, 0.5), at, _RETURN_POINTS / 2)
        near_alarm = changes[max(start, at - _SIZE_POINTS) : min(end, at + _SIZE_POINTS) + 1]
        size = max(size, float(near_alarm.mean()), key=abs)
    if may_drift and end - start >= _MIN_RAMP_POINTS:
        _, end = run_around((changes / size - _NEARLY_BACK).clip(-0.5, 0.5), end, _RETURN_POINTS / 2)
    return start, end


def _one_point_shape(values: Floats, point: int, expected: float) -> Shape:
    """Return a spike, or a step if the point is the last of the data."""
    level_before = expected if point < 3 else float(np.median(values[max(point - 5, 0) : point]))
    kind = "spike" if point < len(values) - 1 else "step"
    return Shape(kind, point, point, (point, point), level_before, float(values[point] - level_before))


def _candidate_starts(low: int, rough_start: int, at: int) -> Ints:
    """Return the starts to try from `low` to `at`. They are densest near the alarm and near the rough start."""
    near_alarm = at + 1 - np.geomspace(1, at - low + 1, _N_STARTS)
    evenly_spaced = np.linspace(low, at, _N_STARTS)
    near_rough_start = rough_start + np.arange(-8, 9)
    return np.unique(np.r_[near_alarm, evenly_spaced, near_rough_start].clip(low, at).round().astype(int))


def _likely_starts(starts: Ints, residual_squares: Floats, at: int, n_points: int) -> list[int]:
    """Return the 5% and 95% points of the start's posterior. Each start is weighted by the points it stands for."""
    likelihood = special.softmax(-np.log(residual_squares) * n_points / 4)
    spacing = np.gradient(np.r_[starts, at + 1])[:-1]
    cumulative = np.cumsum(likelihood * spacing)
    positions = np.searchsorted(cumulative / cumulative[-1], [0.05, 0.95])
    return starts[positions.clip(0, len(starts) - 1)].tolist()


def _fit(values: Floats, regressors: np.ndarray, error: float, prior_level: float, prior_points: int) -> _Fits:
    """Fit a level plus a multiple of each row of `regressors`, by least squares with AR(1) noise.

    The smoother the values are, the more each is judged by its move from the one before. The level is also known to
    be `prior_level`, with the weight of `prior_points` points. A height must have the sign of `error`, or it is 0.
    """
    sd_of_moves = SD_PER_MAD * np.median(np.abs(np.diff(values)))
    phi = np.clip(1 - (sd_of_moves / (_NOISE_SHARE * abs(error))) ** 2, 0, _MAX_AUTOCORRELATION)

    def whitened(series: Floats) -> Floats:
        first = series[..., :1] * math.sqrt(1 - phi**2)
        return np.concatenate([first, series[..., 1:] - phi * series[..., :-1]], axis=-1)

    response = whitened(np.r_[np.full(prior_points, prior_level), values])
    regressors = whitened(np.pad(regressors, ((0, 0), (prior_points, 0))).astype(float))
    intercept = whitened(np.ones(len(response)))

    # Take the intercept out of both sides, which leaves a regression through the origin.
    response_mean = response @ intercept / (intercept @ intercept)
    regressor_means = regressors @ intercept / (intercept @ intercept)
    response = response - response_mean * intercept
    regressors = regressors - regressor_means[:, None] * intercept
    regressor_squares = (regressors**2).sum(axis=1).clip(1e-12)
    heights = regressors @ response / regressor_squares
    heights *= heights * error > 0
    residual_squares = np.maximum(response @ response - heights**2 * regressor_squares, 1e-9 * error**2)
    return _Fits(residual_squares, response_mean - heights * regressor_means, heights)
