"""A baseline that follows a drift without absorbing a fault."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ...base.inputs import Floats

_GAINS = np.geomspace(0.02, 1, 18)  # a lower gain could not keep up with a drift a little faster than the reference's
HORIZON = 15  # points ahead that a baseline should predict best, so that it follows the drift and not the memory
_FITTED_POINTS = 20_000
# A baseline is held while its recent errors, averaged with this weight on the newest, exceed so many of their own sd.
_RECENT, HOLD_FROM, RESUME_FROM = 0.3, 4.5, 2.5
_REJOINED = 0.01  # sd, within which a baseline that was held is taken to be the plain moving average again


def moving_average(values: Floats, gain: float, start: float) -> Floats:
    """Exponentially weighted, up to and including each value."""
    return scipy.signal.lfilter([gain], [1, gain - 1], values, zi=[(1 - gain) * start])[0]


def _before_each(values: Floats, gain: float, start: float) -> Floats:
    return scipy.signal.lfilter([0, gain], [1, gain - 1], values, zi=[start])[0]


@dataclass(frozen=True)
class Follower:
    """A Kalman filter for a level that wanders, which stops learning while the variable is far from it.

    In the steady state it is a moving average with this `gain`, whose errors have the standard deviation `sd`, and
    `recent_sd` once averaged. While it is held or sees no data, its doubt grows as the reference moved in so
    many points (`doubts`, a variance by age, carried on by `wander` and `slope`), until the variable is within it.
    `last` is where the reference left it.
    """

    gain: float
    sd: float
    recent_sd: float
    doubts: tuple[float, ...]
    wander: float
    slope: float
    last: float

    @classmethod
    def fit(cls, values: Floats) -> "Follower":
        values = values[-_FITTED_POINTS:]
        ahead = min(HORIZON, len(values) // 4) - 1

        def baseline(gain: float) -> Floats:
            return _before_each(values, gain, values[: math.ceil(1 / gain)].mean())

        gain = min(_GAINS, key=lambda each: np.mean((values[ahead:] - baseline(each)[: len(values) - ahead]) ** 2))
        levels = baseline(gain)
        errors = values - levels
        sd, recent_sd = (math.sqrt(np.mean(each**2)) for each in (errors, moving_average(errors, _RECENT, 0)))
        slope = abs(np.polyfit(np.arange(len(values)), values, 1)[0])
        ages = np.unique(np.geomspace(1, max(len(values) // 4, 1), 12).astype(int))
        moved = np.array([np.mean((values[age:] - levels[:-age]) ** 2) for age in ages]) - sd**2
        doubts = np.interp(np.arange(ages[-1] + 1), np.r_[0, ages], np.maximum.accumulate(np.r_[0, moved]))
        wander = max(doubts[-1] / ages[-1], (_GAINS[0] * sd) ** 2)
        return cls(float(gain), sd, recent_sd, tuple(doubts.tolist()), wander, slope, levels[-1] + gain * errors[-1])

    def errors(self, values: Floats, missed: Floats) -> Floats:
        """Each value less the baseline before it, shrunk as far as that baseline is in doubt. NaN stays NaN.

        `missed` is the time that went by unseen before each value; for the first, since the reference.
        """
        if not math.isnan(values.sum()):
            return self._errors(values, missed)
        errors, seen = np.full(len(values), np.nan), np.flatnonzero(~np.isnan(values))
        if len(seen):
            unseen = np.diff(np.cumsum(missed + 1)[seen], prepend=0) - 1
            errors[seen] = self._errors(values[seen], np.where(unseen * self.gain < 0.5, 0, unseen))
        return errors

    def _errors(self, values: Floats, missed: Floats) -> Floats:
        """The plain moving average serves wherever nothing happens. From each event, `_step_through` takes over."""
        start = self.last
        plain = values - _before_each(values, self.gain, start)
        recent = moving_average(plain, _RECENT, 0)
        events = np.flatnonzero((np.abs(recent) > HOLD_FROM * self.recent_sd) | (missed > 0))
        errors, at = plain.copy(), 0
        while (k := events.searchsorted(at)) < len(events):
            at = int(events[k])
            at = self._step_through(values, missed, plain, errors, at, recent[at - 1] if at else 0.0)
        return errors

    def _step_through(
        self, values: Floats, missed: Floats, plain: Floats, errors: Floats, at: int, recent: float
    ) -> int:
        """Filter point by point into `errors`. Returns the point at which the plain average serves again."""
        gain, variance, wander, slope = self.gain, self.sd**2, self.wander, self.slope
        noise, doubts, oldest = (1 - gain) * variance, self.doubts, len(self.doubts) - 1
        level, doubt, age, held, near = float(values[at] - plain[at]), 0.0, 0.0, False, _REJOINED * self.sd
        for first in range(at, len(values), 128):
            part = slice(first, first + 128)
            for t, (value, unseen, usual) in enumerate(
                zip(*(a[part].tolist() for a in (values, missed, plain)), strict=True), first
            ):
                age += unseen
                # The variance beyond the steady state's.
                extra = doubt + (
                    doubts[int(age)]
                    if age <= oldest
                    else doubts[-1] + wander * (age - oldest) + (slope * (age - oldest)) ** 2
                )
                shrink = math.sqrt(variance / (variance + extra))
                errors[t] = error = (value - level) * shrink
                recent += _RECENT * (error - recent)
                score = abs(recent) / (shrink * math.sqrt(self.recent_sd**2 + extra))
                held = score > (RESUME_FROM if held else HOLD_FROM)
                if held:
                    age += 1
                    continue
                prior = gain * variance + extra
                level += (value - level) * prior / (prior + noise)
                doubt, age = max(prior * noise / (prior + noise) - gain * noise, 0.0), 0.0
                if abs(error - usual) < near and extra < _REJOINED * variance and score < RESUME_FROM:
                    return t + 1
        return len(values)
