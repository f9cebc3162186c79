"""A variable's resolution, which is the step of its gauge, and what follows when that step is large."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import special

from .inputs import Floats, Ints
from .phrases import listing

COARSE_GAUGE_REMEDY = "Record more decimals, or use a finer gauge."
_NOISE = 1e-12  # Readings that differ by less than this share of their size differ only by floating-point error.
_OFF_MARK = 0.1  # A gap may miss a whole number of steps by this much, as after a conversion of units.
_LEAST_READINGS = 20  # Fewer readings do not show whether a gauge is too coarse.
_FIRST_READINGS = 50  # A look at so many readings clears most fine gauges, without sorting them all.
_MOST_GAPS = 8  # A coarse gauge puts those first readings on fewer marks than would leave so many gaps.
_LEADING_DIGITS = (1, 2, 5)  # The step of a display is one of these, times a power of ten.
# From a step of so many standard deviations, rounding alone gives skewness, kurtosis and a biased mean range.
_DISTORTING_RATIO = 1.6
# From a step of so many standard deviations, a reading on the next mark often passes a control limit.
_SIGNALLING_RATIO = 2.5
_FIT_LEVEL = 0.01  # This is the significance level of the test that the readings are rounded normal values.


def resolution(values: Floats) -> float:
    """Return the step between the marks that one variable's readings lie on, or 0 if they show no such step.

    It is the smallest gap between two readings, if every other gap is a multiple of that. Empty cells are passed over.
    """
    gaps = _gaps(values)
    if not len(gaps):
        return 0.0
    step = float(gaps.min())
    multiples = gaps / step
    return step if np.abs(multiples - multiples.round()).max() <= _OFF_MARK else 0.0


@dataclass(frozen=True, eq=False)
class CoarseGauge:
    """A gauge whose `step` is larger than the standard deviation, `sd`, of its readings.

    `marks` holds the distinct readings in rising order, and `counts` says how often each was read.
    """

    step: float
    sd: float
    marks: Floats
    counts: Ints

    @property
    def usual_reading(self) -> float:
        """The most frequent reading."""
        return float(self.marks[self.counts.argmax()])

    @property
    def distorts(self) -> bool:
        """Whether rounding alone upsets the statistics that assume a continuous scale, such as the mean range."""
        return self.step > _DISTORTING_RATIO * self.sd

    @property
    def least_sd(self) -> float:
        """The smallest standard deviation at which a reading on the next mark is within the control limits."""
        return self.step / _SIGNALLING_RATIO

    @property
    def one_step_signals(self) -> bool:
        """Whether a reading on the next mark would often give a false alarm."""
        return self.sd < self.least_sd

    @cached_property
    def explains_shape(self) -> bool:
        """Whether the readings' skewness and tails are no more than rounding gives to a normal process."""
        return self.distorts and _fits_rounded_normal((self.marks - self.usual_reading) / self.step, self.counts)


def coarse_gauge(values: Floats) -> CoarseGauge | None:
    """Return the gauge behind one variable's readings if it is too coarse for the process, and otherwise None."""
    if len(_gaps(values[:_FIRST_READINGS])) > _MOST_GAPS:
        return None
    readings = values[np.isfinite(values)]
    if len(readings) < _LEAST_READINGS:
        return None
    sd = float(readings.std(ddof=1))
    step = resolution(readings)
    if step <= sd:
        return None
    lowest = float(readings.min())
    if lowest == 0 and step == 1:  # These are counts or flags, which no finer gauge would improve.
        return None
    positions, counts = np.unique(((readings - lowest) / step).round(), return_counts=True)
    if len(positions) == 2 and not _is_display_step(step):  # These may be two settings, or a constant and a fault.
        return None
    return CoarseGauge(step, sd, lowest + step * positions, counts)


def coarse_gauges(values: Floats, variables: Sequence[str]) -> dict[str, CoarseGauge]:
    """Return the gauges that are too coarse, by variable and the coarsest first. `values` has the shape (n, p)."""
    gauges = {}
    for name, column in zip(variables, values.T, strict=True):
        gauge = coarse_gauge(column)
        if gauge:
            gauges[name] = gauge
    return dict(sorted(gauges.items(), key=lambda item: item[1].sd / item[1].step))


def describe_step(gauge: CoarseGauge) -> str:
    """Return a clause that compares a gauge's step with the standard deviation."""
    return f"its step of {gauge.step:.4g} is {gauge.step / gauge.sd:.1f} times the standard deviation"


def describe_gauges(gauges: dict[str, CoarseGauge]) -> str:
    """Say that the first of these gauges is too coarse and by how much, and name the others."""
    first, *others = gauges
    sentence = f"The gauge of {first} is too coarse: {describe_step(gauges[first])}."
    if others:
        sentence += f" Also too coarse: {listing(others, 3)}."
    return sentence


def _gaps(values: Floats) -> Floats:
    """Return the gaps between neighbouring distinct readings, without those that are only floating-point error."""
    ordered = np.sort(values[np.isfinite(values)])
    gaps = np.diff(ordered)
    return gaps[gaps > _NOISE * np.abs(ordered[1:])]


def _is_display_step(step: float) -> bool:
    """Return whether a step is one that the last digit of a display moves by, such as 1, 0.5 or 0.002."""
    leading, exponent = f"{step:.2e}".split("e")
    return float(leading) in _LEADING_DIGITS and int(exponent) <= 0


def _fits_rounded_normal(positions: Floats, counts: Ints) -> bool:
    """Test by the likelihood ratio (G) whether readings at these marks, counted in steps, are rounded normal values."""
    n_marks = round(float(np.ptp(positions))) + 1
    if n_marks == 2:  # A narrow process near the boundary of two marks can divide its readings in any proportion.
        return True
    shares = counts / counts.sum()

    def deviance(parameters: Floats) -> float:
        mean, log_sd = parameters
        distances = np.abs(positions - mean)
        sd = np.exp(log_sd)
        expected = special.ndtr((0.5 - distances) / sd) - special.ndtr((-0.5 - distances) / sd)
        return float(2 * counts @ np.log(shares / expected.clip(1e-300)))

    start = [shares @ positions, np.log(1 / _SIGNALLING_RATIO)]
    best = scipy.optimize.minimize(deviance, start, method="Nelder-Mead")
    dof = n_marks - 2  # The empty marks outside make one more class, and two parameters were fitted.
    return bool(special.chdtrc(dof, max(best.fun, 0)) > _FIT_LEVEL)
