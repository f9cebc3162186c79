"""What one variable did, judged on its measured values: the kind of change, its size, and how long it lasted."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ...base.inputs import Floats

_AHEAD, _BACK, _BEFORE = 100, 60, 30  # points that decide the kind: after the alarm, before it, and before those
_LEAST_RAMP = 8  # points; a shorter one is a step
_RETURNED = 6  # points' worth of being back at the old level, which end a change for good
_NEAR, _NEARLY_BACK = 10, 0.3  # points around the alarm that give the size; the share of it that counts as back
_RISES, _GRADUAL = (8, 12, 18, 27), 1.1  # points that a step may take; how many times better that must fit
_HELD = 0.5  # standard deviations, within which a variable that holds its level is at the reference's
_STARTS = 120  # that are tried; far ones stand for several
_ROUGH, _SMOOTHEST = 0.125, 0.7  # moves of this share of the change count as noise alone; the most memory allowed for
_DECISIVE = 25  # log odds of a kind, for each factor of e by which it fits better


@dataclass(frozen=True)
class Shape:
    """From `start` to `end` the values leave the level `before`. `size` is their mean less that, or for a drift the
    rate per point. `sure` is the chance of this kind rather than the other."""

    kind: str
    start: int
    end: int
    start_range: tuple[int, int]
    before: float
    size: float
    sure: float = 1.0
    steady: bool = True


def extent(evidence: Floats, at: int, enough: float) -> tuple[int, int]:
    """The run around `at` with the most evidence, which does not reach over `enough` evidence against it."""

    def reach(beyond: Floats) -> int:
        totals = np.cumsum(np.r_[0, beyond])
        return int(totals[np.minimum.accumulate(np.maximum.accumulate(totals) - totals < enough)].argmax())

    return at - reach(evidence[:at][::-1]), at + reach(evidence[at + 1 :])


def _lasting(moved: Floats, at: int, size: float, wanders: bool) -> tuple[int, int]:
    """A forecast's error only hints at the size, so the run and its size are found in turn. If the variable `wanders`,
    a run of some length ends only where it is nearly back."""
    for _ in range(3):
        start, end = extent((moved / size - 0.5).clip(-0.5, 0.5), at, _RETURNED / 2)
        size = max(size, float(moved[max(start, at - _NEAR) : min(end, at + _NEAR) + 1].mean()), key=abs)
    if wanders and end - start >= _LEAST_RAMP:
        end = extent((moved / size - _NEARLY_BACK).clip(-0.5, 0.5), end, _RETURNED / 2)[1]
    return start, end


def shape_of(
    values: Floats, at: int, expected: float, error: float, wanders: bool, span: tuple[int, int] | None
) -> Shape:
    """Of a variable that was `error` from what was `expected` at this point. A `span` is the user's own dates."""
    start, end = span or _lasting(values - expected, at, error, wanders)
    if start == end:
        before = expected if start < 3 else float(np.median(values[max(start - 5, 0) : start]))
        kind = "spike" if end < len(values) - 1 else "step"
        return Shape(kind, start, end, (start, start), before, float(values[start] - before))
    high = end if span else min(end, at + _AHEAD)
    rise = (at - start) // 2 if wanders else min(high - start, 4 * _AHEAD)  # a ramp is at half its height at `start`
    low = max(min(start - rise, at - _BACK) - _BEFORE, 0)
    starts = (
        np.array([start])
        if span
        else np.unique(
            np.r_[
                at + 1 - np.geomspace(1, at - low + 1, _STARTS), np.linspace(low, at, _STARTS), start + np.arange(-8, 9)
            ]
            .clip(low, at)
            .round()
            .astype(int)
        )
    )
    ages = np.arange(low, high + 1) - starts[:, None] + 1
    fit = partial(_fit, values[low : high + 1], error=error, expected=expected, known=3 * (low == 0))
    fits = [fit(ages > 0), fit(ages.clip(0))]
    fits[1][0][starts > high + 1 - _LEAST_RAMP] = np.inf
    for rise in _RISES:  # a level that takes a while to move, and then stays for much longer, has stepped too
        stays = starts + 3 * rise <= high
        if stays.any():
            fits[0][0][stays] = np.minimum(fits[0][0][stays], _GRADUAL * fit(ages[stays].clip(0, rise))[0])
    gain = math.log(fits[0][0].min() / fits[1][0].min()) if np.isfinite(fits[1][0].min()) else -math.inf
    drifts = gain > 0
    misfit, levels, rates = fits[drifts]
    if drifts and not wanders and abs(levels[misfit.argmin()]) < _HELD:  # it left the reference's level, which dates it
        misfit, levels, rates = fit(ages.clip(0), expected=0.0, known=_AHEAD)
    best = int(misfit.argmin())
    chances = np.cumsum(special.softmax(-np.log(misfit) * (high - low) / 4) * np.gradient(np.r_[starts, at + 1])[:-1])
    early, late = starts[np.searchsorted(chances / chances[-1], [0.05, 0.95]).clip(0, len(starts) - 1)].tolist()
    start, sure = int(starts[best]), float(special.expit(_DECISIVE * abs(gain)))
    dates = start, end, (min(early, start), max(late, start))
    if drifts:
        return Shape("drift", *dates, float(levels[best]), float(rates[best]), sure, steady=False)
    level = float(values[max(start - 10, 0) : start].mean()) if start else expected
    return Shape("step", *dates, level, float(values[start : high + 1].mean() - level), sure)


def as_seen_in(values: Floats, shape: Shape, at: int, expected: float) -> Shape:
    """The same kind and dates, with the level and the size that these values show."""
    start, high = shape.start, min(shape.end, at + _AHEAD)
    before = float(values[max(start - _BEFORE, 0) : start].mean()) if start else expected
    ages, moved = np.arange(1, high - start + 2), values[start : high + 1] - before
    return replace(
        shape, before=before, size=float(ages @ moved / (ages @ ages) if shape.kind == "drift" else moved.mean())
    )


def _fit(values: Floats, shapes: Floats, error: float, expected: float, known: int) -> tuple[Floats, Floats, Floats]:
    """For each shape on top of a level: what least squares leave, that level, and the shape's height.

    The smoother the values, the more each is judged by its move from the one before. The level is also `known` to be
    what was `expected`, with the weight of so many points.
    """
    memory = np.clip(1 - (1.48 * np.median(np.abs(np.diff(values))) / (_ROUGH * abs(error))) ** 2, 0, _SMOOTHEST)

    values, shapes = np.r_[[expected] * known, values], np.pad(shapes, ((0, 0), (known, 0)))

    def whitened(series: Floats) -> Floats:
        return np.concatenate(
            [series[..., :1] * math.sqrt(1 - memory**2), series[..., 1:] - memory * series[..., :-1]], axis=-1
        )

    one, own, each = whitened(np.ones(len(values))), whitened(values), whitened(shapes.astype(float))
    own_level, levels = own @ one / (one @ one), each @ one / (one @ one)
    own, each = own - own_level * one, each - levels[:, None] * one
    squares = (each**2).sum(axis=1).clip(1e-12)
    heights = each @ own / squares
    heights *= heights * error > 0
    return np.maximum(own @ own - heights**2 * squares, 1e-9 * error**2), own_level - heights * levels, heights
