"""What every kind of fault must answer, and the sums that they share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....base.inputs import Floats, Ints
from ..residuals import Residuals

_LEAST_SIZE, _USUAL_SIZE = (
    0.5,
    2.0,
)  # standard deviations; the size of a change of level is log-Cauchy around the latter
_CHANGES = 8  # of level, that a run of steps may use in rivalling another kind
_CHANGE_COST = 2.5  # log odds against each, beside the log of the places where it could be


@dataclass(frozen=True)
class Windows:
    """Runs of points that a fault might cover, with their log prior weights."""

    first: Ints
    last: Ints
    log_prior: Floats

    @property
    def points(self) -> Ints:
        return self.last - self.first + 1

    def sums(self, values: np.ndarray) -> Floats:
        """Over each window, of an array whose last two axes are points and variables."""
        running = np.cumsum(values, axis=-2)
        return running[..., self.last, :] - np.where((self.first > 0)[:, None], running[..., self.first - 1, :], 0)


@dataclass(frozen=True)
class Claim:
    """What happened to one variable. `sign` is up or down, more or less, or above or below the others' prediction.

    `size` is in standard deviations (per point, for a drift), or a ratio of them for a spread. It counts from the
    level just `before`, if there is one, and otherwise from the reference. `probability` is that of the variable and
    the kind together, and `changed` that of the variable alone, where that is higher.
    """

    column: int
    kind: str
    sign: int
    size: float
    start: int
    end: int
    start_range: tuple[int, int]
    probability: float = 1.0
    moves_level: bool = False
    steady: bool = True
    changed: float = 0.0
    before: float | None = None


class FaultKind(ABC):
    name: ClassVar[str]
    share: ClassVar[float]  # of all faults, before the data are seen
    is_shift: ClassVar[bool] = False  # a plain change of level, for which sets of variables are weighed together

    @abstractmethod
    def weigh(self, seen: Residuals, windows: Windows) -> Floats:
        """The log Bayes factor against chance, by form of the fault, window and variable, with the forms' priors."""

    @abstractmethod
    def claim(self, seen: Residuals, form: int, first: int, last: int) -> Claim | None:
        """For the one variable of `seen`, given its best form and window. None if its own chart disagrees."""

    def cost_of_doubt(self, seen: Residuals, claim: Claim, evidence: float) -> float:
        """How much of its log Bayes factor a claim loses, once the reference is allowed to be a little off.

        By default that is in its mean. Kinds are compared without it, since it would favour the shorter of two.
        """
        part = slice(claim.start, claim.end + 1)
        rows = max(seen.sizes[part].sum(), 1)
        mean, variance = (
            seen.values[part, 0] @ seen.sizes[part] / rows,
            seen.noise_over(part.stop - part.start)[0] / rows,
        )
        error = seen.mean_error[0]
        return float(min(mean**2 / 2 / variance, max(evidence, 0)) * error / (variance + error))


def level_evidence(score: Floats, information: Floats) -> Floats:
    """The log Bayes factor of a shape whose best height is score/information, by Laplace's approximation."""
    information = np.maximum(information, 1e-300)
    size, error = np.maximum(np.abs(score) / information, _LEAST_SIZE), 1 / np.sqrt(information)
    blurred = np.hypot(size, error)
    density = 1 / (2 * math.pi * blurred * (1 + np.log(blurred / _USUAL_SIZE) ** 2))
    return (
        size * np.abs(score)
        - size**2 * information / 2
        + np.log(np.minimum(math.sqrt(2 * math.pi) * error * density, 1))
    )


def evidence_of_steps(series: Floats) -> float:
    """The log odds of the best few changes of level in a series of unit variance, found by binary segmentation."""
    running, edges = np.r_[0, np.cumsum(series)], [0, len(series)]
    total = best = running[-1] ** 2 / (2 * len(series)) - _CHANGE_COST
    for _ in range(min(_CHANGES, len(series) - 1)):
        cuts = np.setdiff1d(np.arange(1, len(series)), edges)
        place = np.searchsorted(edges, cuts)
        low, high = np.array(edges)[place - 1], np.array(edges)[place]
        left, right = running[cuts] - running[low], running[high] - running[cuts]
        gains = (left**2 / (cuts - low) + right**2 / (high - cuts) - (left + right) ** 2 / (high - low)) / 2
        edges = sorted([*edges, int(cuts[gains.argmax()])])
        total += gains.max() - _CHANGE_COST - math.log(len(series))
        best = max(best, total)
    return float(best)
