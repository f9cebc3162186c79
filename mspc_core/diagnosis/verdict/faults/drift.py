"""A drift: the level leaves the reference's along a line."""

import math

import numpy as np
from scipy import special

from ....base.inputs import Floats
from ..alarm_context import WILD
from ..residuals import Residuals
from .fault import Claim, FaultKind, Windows, evidence_of_steps, level_evidence

_LEAST_POINTS = 8  # a shorter ramp is a step
_EVIDENCE_SO_FAR = 1.5  # the log likelihood ratio that it must have by the alarm, or it is a later event
_OWN_SHARE = 0.4  # of the rate, that the variable's own chart must show
_OWN_SLACK = 1  # the log odds by which its own chart may prefer steps
_ENDS_FROM = 3  # the log likelihood ratio by which later points must leave the line


def _fit(values: Floats, sizes: Floats, windows: Windows) -> tuple[Floats, Floats]:
    """For a ramp that starts at each window and reaches 1 at its end: the sums of ramp × value and of ramp²."""
    t, before, length = np.arange(len(values))[:, None], (windows.first - 1.0)[:, None], windows.points[:, None]
    plain, timed = windows.sums(np.stack([values * sizes, values * sizes * t]))
    rows, first, second = windows.sums(np.stack([sizes, sizes * t, sizes * t * t]))
    return (timed - before * plain) / length, (second - 2 * before * first + before**2 * rows) / length**2


class Drift(FaultKind):
    name, share = "drift", 0.2

    def weigh(self, seen: Residuals, windows: Windows) -> Floats:
        score, information = _fit(seen.values, seen.sizes[:, None].astype(float), windows)
        noise = seen.noise_over(windows.points)
        return np.where(
            (windows.points >= _LEAST_POINTS)[:, None], level_evidence(score / noise, information / noise), -np.inf
        )[None]

    def claim(self, seen: Residuals, form: int, first: int, last: int) -> Claim | None:
        scene, j, sizes = seen.scene, int(seen.columns[0]), seen.sizes.astype(float)
        values, noise = seen.values[:, 0], seen.noise_over(last - first + 1)[0]
        start_range = first, first
        if not scene.chosen:
            first, start_range = self._start(seen, last, noise)
        ramp = np.maximum(np.arange(len(values)) - first + 1, 0)
        inside = sizes * ramp * (np.arange(len(values)) <= last)
        rate, own = (float(inside @ np.nan_to_num(x) / (inside @ ramp)) for x in (values, scene.own[:, j]))
        evidence = np.cumsum(sizes * ramp * rate * (values - ramp * rate / 2) / noise)

        steps = evidence_of_steps((values * np.sqrt(sizes / noise))[first : last + 1])
        # The variable's own chart must not look more like steps either.
        part, root = slice(first, last + 1), np.sqrt(sizes / scene.noise.long_run()[j])
        own_steps = evidence_of_steps((np.nan_to_num(scene.own[:, j]).clip(-WILD, WILD) * root)[part])
        is_step = steps > evidence[last] or own_steps > ((own * ramp * root)[part] ** 2).sum() / 2 + _OWN_SLACK
        is_later = not scene.chosen and evidence[scene.at] < _EVIDENCE_SO_FAR
        if is_later or is_step or own * rate < _OWN_SHARE * rate**2:
            return None
        if not scene.chosen:
            last = self._end(values, sizes, ramp * rate, last, noise)
            # An error in the reference's mean moves the place where the line leaves it.
            slack = round(math.sqrt(seen.mean_error[0]) / abs(rate))
            start_range = max(start_range[0] - slack, 0), min(start_range[1] + slack, scene.at)
        return Claim(j, self.name, int(np.sign(own)), own, first, last, start_range, moves_level=True, steady=False)

    def _start(self, seen: Residuals, last: int, noise: float) -> tuple[int, tuple[int, int]]:
        """The median of its posterior, and the middle 90%."""
        starts = np.arange(seen.scene.at + 1)
        score, information = _fit(
            seen.values, seen.sizes[:, None].astype(float), Windows(starts, np.full_like(starts, last), 0.0 * starts)
        )
        chances = np.cumsum(special.softmax(level_evidence(score / noise, information / noise)[:, 0]))
        early, middle, late = np.searchsorted(chances, [0.05, 0.5, 0.95]).clip(0, starts[-1]).tolist()
        return middle, (early, late)

    def _end(self, values: Floats, sizes: Floats, line: Floats, last: int, noise: float) -> int:
        """The last point that is nearer to where the drift had got to than to the reference's level."""
        height = line[last]
        totals = np.cumsum(np.r_[0, (sizes * height * (values - height / 2) / noise)[last + 1 :]])
        return len(values) - 1 if totals[-1] > totals.max() - _ENDS_FROM else last + int(totals.argmax())
