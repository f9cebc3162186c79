"""The distribution of a skewed process, for capability by percentiles."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..base.inputs import Floats

_FITTED = 5_000  # evenly spaced values
_BETTER = 2.0  # in log likelihood, by which a skewed family must beat the normal
_ORIGINS = 0.01, 0.03, 0.1, 0.3, 1, 2, 5, 12  # in standard deviations beyond the last value, for a shifted family
_NEARLY = 4.0  # in log likelihood: a family this close may well be the true one
_SHIFT_COST = 3.0  # in log likelihood, since zero is the natural origin of flatness, run-out and the like


def _lognormal(values: Floats) -> Any:
    return scipy.stats.lognorm(np.log(values).std(), scale=np.exp(np.log(values).mean()))


def _gamma(values: Floats) -> Any:
    gap = math.log(values.mean()) - np.log(values).mean()
    shape = scipy.optimize.brentq(lambda k: math.log(k) - scipy.special.digamma(k) - gap, 0.4 / gap, 1.1 / gap)
    return scipy.stats.gamma(shape, scale=values.mean() / shape)


def _weibull(values: Floats) -> Any:
    logs = np.log(values / values.max())

    def slope(shape: float) -> float:
        return float(1 / shape + logs.mean() - np.average(logs, weights=np.exp(shape * logs)))

    shape = scipy.optimize.brentq(slope, 0.01 / logs.std(), 1e3 / logs.std())
    return scipy.stats.weibull_min(shape, scale=values.max() * np.mean(np.exp(shape * logs)) ** (1 / shape))


def _folded_normal(values: Floats) -> Any:
    """At the best fit, the mean square is that of the values, which leaves only the shape to search for."""
    scaled = values / (size := math.sqrt(np.mean(values**2)))

    def misfit(shape: float) -> float:
        scores = scaled * math.hypot(1, shape)
        return -float(np.logaddexp(-((scores - shape) ** 2) / 2, -((scores + shape) ** 2) / 2).mean()) - math.log(
            math.hypot(1, shape)
        )

    shape = scipy.optimize.minimize_scalar(misfit, bounds=(0, 4), method="bounded").x
    return scipy.stats.foldnorm(shape, scale=size / math.hypot(1, shape))


_FAMILIES: dict[str, Callable[[Floats], Any]] = {
    "lognormal": _lognormal,
    "gamma": _gamma,
    "Weibull": _weibull,
    "folded normal": _folded_normal,
}


@dataclass(frozen=True, eq=False)
class Skewed:
    """Distances from the `origin`, upwards if `side` is 1 and downwards if −1, follow the `fitted` law."""

    family: str
    origin: float
    side: int
    fitted: Any
    rivals: tuple["Skewed", ...] = ()  # others that fit nearly as well

    @property
    def name(self) -> str:
        return ("mirrored " if self.side < 0 else "shifted " if self.origin else "") + self.family

    def refitted(self, values: Floats) -> "Skewed":
        return _skewed(self.family, self.origin, self.side, values)

    def points(self) -> Floats:
        """The 0.135% point, the median and the 99.865% point."""
        return np.sort(self.origin + self.side * self.fitted.ppf([0.00135, 0.5, 0.99865]))

    def density(self, values: Floats) -> Floats:
        return self.fitted.pdf(self.side * (values - self.origin))

    def beyond(self, low: float, high: float) -> float:
        near, far = sorted((self.side * (low - self.origin), self.side * (high - self.origin)))
        return float(self.fitted.cdf(near) + self.fitted.sf(far))


def _distances(values: Floats, origin: float, side: int) -> Floats:
    """A reading of zero stands for a quarter of the least other one."""
    distances = side * (values[:: len(values) // _FITTED + 1] - origin)
    return np.maximum(distances, distances[distances > 0].min() / 4)


def _skewed(family: str, origin: float, side: int, values: Floats) -> Skewed:
    return Skewed(family, origin, side, _FAMILIES[family](_distances(values, origin, side)))


def _candidates(values: Floats) -> Iterator[tuple[Skewed, float]]:
    if 0 <= values.min() and values.mean() < _ORIGINS[-1] * values.std():
        yield from ((_skewed(family, 0.0, 1, values), 0.0) for family in _FAMILIES)
    side = 1 if np.mean((values - values.mean()) ** 3) > 0 else -1
    for gap in _ORIGINS:
        origin = float((values.min() if side > 0 else values.max()) - side * gap * values.std())
        yield from ((_skewed(family, origin, side, values), _SHIFT_COST) for family in ("lognormal", "gamma"))


def _other_folds(distances: Floats) -> list[Skewed]:
    """The likelihood is nearly flat in a folded normal's shape, which refitting to parts of the values understates."""
    size = math.sqrt(np.mean(distances**2))
    laws = [scipy.stats.foldnorm(shape, scale=size / math.hypot(1, shape)) for shape in np.arange(0, 1.6, 0.1)]
    scores = np.array([law.logpdf(distances).sum() for law in laws])
    near = np.flatnonzero(scores > scores.max() - 0.5) if scores.argmax() < len(laws) - 1 else ()
    return [Skewed("folded normal", 0.0, 1, laws[k]) for k in near]


def skewed_fit(values: Floats) -> Skewed | None:
    """The likeliest family, by maximum likelihood; None unless it is plainly likelier than the normal."""
    some = values[:: len(values) // _FITTED + 1]
    if len(np.unique(some)) < 8:  # so coarse a gauge cannot show a shape
        return None
    scored = [
        (each.fitted.logpdf(_distances(some, each.origin, each.side)).sum() - cost, each)
        for each, cost in _candidates(values)
    ]
    score, best = max(scored, key=lambda pair: pair[0])
    rivals = [each for other, each in scored if other > score - _NEARLY]
    if any(each.family == "folded normal" for each in rivals):
        rivals += _other_folds(_distances(some, 0.0, 1))
    best = replace(best, rivals=tuple(rivals))
    return best if score > -len(some) * (math.log(2 * math.pi * some.var()) + 1) / 2 + _BETTER else None
