"""The distribution of a skewed process, for capability by percentiles."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..base.inputs import Floats

# A family is fitted to at most this many evenly spaced values.
_MOST_VALUES = 5_000
# A gauge that gives fewer distinct values is too coarse to show a shape.
_LEAST_DISTINCT = 8
# A shifted family's origin is tried at these distances beyond the last value, in standard deviations.
_ORIGIN_GAPS = (0.01, 0.03, 0.1, 0.3, 1, 2, 5, 12)
# The next three are in log likelihood.
_GAIN_OVER_NORMAL = 2.0  # A skewed family must beat the normal by this much.
_PLAUSIBLE_WITHIN = 4.0  # A family that is this close to the best may well be the true one.
_SHIFT_PENALTY = 3.0  # A shifted family pays this, since zero is the natural origin of flatness, run-out and the like.


def _lognormal(values: Floats) -> Any:
    logs = np.log(values)
    return scipy.stats.lognorm(logs.std(), scale=np.exp(logs.mean()))


def _gamma(values: Floats) -> Any:
    log_gap = math.log(values.mean()) - np.log(values).mean()

    def likelihood_slope(shape: float) -> float:
        return float(math.log(shape) - scipy.special.digamma(shape) - log_gap)

    shape = scipy.optimize.brentq(likelihood_slope, 0.4 / log_gap, 1.1 / log_gap)
    return scipy.stats.gamma(shape, scale=values.mean() / shape)


def _weibull(values: Floats) -> Any:
    logs = np.log(values / values.max())

    def likelihood_slope(shape: float) -> float:
        return float(1 / shape + logs.mean() - np.average(logs, weights=np.exp(shape * logs)))

    shape = scipy.optimize.brentq(likelihood_slope, 0.01 / logs.std(), 1e3 / logs.std())
    scale = values.max() * np.mean(np.exp(shape * logs)) ** (1 / shape)
    return scipy.stats.weibull_min(shape, scale=scale)


def _folded_normal(values: Floats) -> Any:
    # At the best fit, the mean square is that of the values, which leaves only the shape to search for.
    root_mean_square = math.sqrt(np.mean(values**2))
    scaled = values / root_mean_square

    def negative_log_likelihood(shape: float) -> float:
        scores = scaled * math.hypot(1, shape)
        log_densities = np.logaddexp(-((scores - shape) ** 2) / 2, -((scores + shape) ** 2) / 2)
        return -float(log_densities.mean()) - math.log(math.hypot(1, shape))

    shape = scipy.optimize.minimize_scalar(negative_log_likelihood, bounds=(0, 4), method="bounded").x
    return _folded_normal_of(shape, root_mean_square)


def _folded_normal_of(shape: float, root_mean_square: float) -> Any:
    return scipy.stats.foldnorm(shape, scale=root_mean_square / math.hypot(1, shape))


# Each function takes positive values, and returns the SciPy distribution that fits them by maximum likelihood.
_FAMILIES: dict[str, Callable[[Floats], Any]] = {
    "lognormal": _lognormal,
    "gamma": _gamma,
    "Weibull": _weibull,
    "folded normal": _folded_normal,
}


@dataclass(frozen=True, eq=False)
class Skewed:
    """A skewed distribution that is fitted to a variable.

    Distances from the `origin`, upwards if `side` is 1 and downwards if it is −1, follow the SciPy distribution
    `fitted`. The best fit also lists the `plausible_fits`, which are itself and those that are nearly as likely.
    """

    family: str
    origin: float
    side: int
    fitted: Any
    plausible_fits: tuple["Skewed", ...] = ()

    @property
    def name(self) -> str:
        """The family's name, which also says whether it is mirrored or shifted."""
        if self.side < 0:
            return f"mirrored {self.family}"
        if self.origin:
            return f"shifted {self.family}"
        return self.family

    def refitted(self, values: Floats) -> "Skewed":
        """Return the fit of the same family, origin and side to other values."""
        return _fit_family(self.family, self.origin, self.side, values)

    def percentiles(self) -> Floats:
        """Return the 0.135% point, the median and the 99.865% point, which stand for the mean and mean ± 3 sd."""
        return np.sort(self.origin + self.side * self.fitted.ppf([0.00135, 0.5, 0.99865]))

    def density(self, values: Floats) -> Floats:
        """Return the probability density at these values."""
        return self.fitted.pdf(self.side * (values - self.origin))

    def share_outside(self, lsl: float, usl: float) -> float:
        """Return the probability of a value outside these limits."""
        near, far = sorted((self.side * (lsl - self.origin), self.side * (usl - self.origin)))
        return float(self.fitted.cdf(near) + self.fitted.sf(far))


def skewed_fit(values: Floats) -> Skewed | None:
    """Return the likeliest skewed distribution, or None unless it is plainly likelier than the normal."""
    sample = _thinned(values)
    if len(np.unique(sample)) < _LEAST_DISTINCT:
        return None
    log_likelihoods = {}
    for fit, penalty in _candidates(values):
        log_likelihoods[fit] = fit.fitted.logpdf(_distances(sample, fit.origin, fit.side)).sum() - penalty
    best = max(log_likelihoods, key=lambda fit: log_likelihoods[fit])
    normal_log_likelihood = -len(sample) * (math.log(2 * math.pi * sample.var()) + 1) / 2
    if not log_likelihoods[best] > normal_log_likelihood + _GAIN_OVER_NORMAL:
        return None

    threshold = log_likelihoods[best] - _PLAUSIBLE_WITHIN
    plausible = [fit for fit, log_likelihood in log_likelihoods.items() if log_likelihood > threshold]
    if any(fit.family == "folded normal" for fit in plausible):
        plausible += _plausible_folded_normals(_distances(sample, 0.0, 1))
    return replace(best, plausible_fits=tuple(plausible))


def _thinned(values: Floats) -> Floats:
    return values[:: len(values) // _MOST_VALUES + 1]


def _distances(values: Floats, origin: float, side: int) -> Floats:
    """Return the distances from the origin. A distance of zero stands for a quarter of the least other one."""
    distances = side * (_thinned(values) - origin)
    return np.maximum(distances, distances[distances > 0].min() / 4)


def _fit_family(family: str, origin: float, side: int, values: Floats) -> Skewed:
    fitted = _FAMILIES[family](_distances(values, origin, side))
    return Skewed(family, origin, side, fitted)


def _candidates(values: Floats) -> Iterator[tuple[Skewed, float]]:
    """Yield each fit to try, with its penalty in log likelihood."""
    if values.min() >= 0 and values.mean() < max(_ORIGIN_GAPS) * values.std():
        for family in _FAMILIES:
            yield _fit_family(family, 0.0, 1, values), 0.0
    side = 1 if np.mean((values - values.mean()) ** 3) > 0 else -1
    last_value = values.min() if side > 0 else values.max()
    for gap in _ORIGIN_GAPS:
        origin = float(last_value - side * gap * values.std())
        for family in ("lognormal", "gamma"):
            yield _fit_family(family, origin, side, values), _SHIFT_PENALTY


def _plausible_folded_normals(distances: Floats) -> list[Skewed]:
    """Return the folded normals of other shapes that fit nearly as well as the best.

    The likelihood is nearly flat in the shape, and refitting to parts of the values understates that uncertainty.
    """
    root_mean_square = math.sqrt(np.mean(distances**2))
    fits = [_folded_normal_of(shape, root_mean_square) for shape in np.arange(0, 1.6, 0.1)]
    log_likelihoods = np.array([fit.logpdf(distances).sum() for fit in fits])
    if log_likelihoods.argmax() == len(fits) - 1:  # The best shape lies beyond those tried.
        return []
    plausible = np.flatnonzero(log_likelihoods > log_likelihoods.max() - 0.5)
    return [Skewed("folded normal", 0.0, 1, fits[index]) for index in plausible]
