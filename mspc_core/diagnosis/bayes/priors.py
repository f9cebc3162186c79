"""Priors for Tan and Shi's diagnosis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ...base.errors import InputError
from ...base.inputs import Floats, check_number, find_columns
from ...base.phrases import quoted
from ...models.reference import Reference
from ..sample import Sample

DOWN, SAME, UP = 0, 1, 2
# The paper's defaults.
_CHANCE = 0.25  # of a rise, and of a fall
_SUSPECT_FROM = 2.0  # standard errors; lower lets more noise into h, and higher leaves it fewer shifts to go by
_B = 2  # prior spreads between no shift and the expected one; fewer is vaguer


@dataclass(frozen=True)
class ExpectedShift:
    """What an engineer expects of a rise or a fall in one variable, for a `Prior`.

    Parameters
    ----------
    size
        Its likely size, as a positive amount in the variable's own units.
    low, high
        Its range, likewise. This must contain `size`.
    probability
        The chance that an alarm involves it.

    References
    ----------
    Tan and Shi (2012), Technometrics 54(3).
    """

    size: float
    low: float
    high: float
    probability: float = _CHANCE

    def __post_init__(self) -> None:
        if not (0 <= self.low <= self.size <= self.high < math.inf and self.size > 0):
            raise InputError(
                f"A shift's range ({self.low:g} to {self.high:g}) must contain its likely size "
                f"({self.size:g}). Give all three as positive amounts; for a decrease, enter them as a fall."
            )
        if not 0 <= self.probability < 1:
            raise InputError(f"A shift's probability must be from 0 to below 1, not {self.probability:g}.")


@dataclass(frozen=True)
class Prior:
    """The shifts that `bayes_diagnosis` expects.

    `Prior()` is empirical Bayes, `Prior(b=0.5)` is partly empirical, and `Prior(h=3, b=1)` is fixed.

    Parameters
    ----------
    h
        The expected shift, in standard errors of the examined mean. None estimates it from the rows.
    b
        How sure that size is: a smaller b makes it vaguer. None takes the spread from the rows.
    rises, falls
        An `ExpectedShift` by variable name. These override h and b for those variables.
    suspects
        The variables that h is estimated from, in place of those beyond two standard errors.

    References
    ----------
    Tan and Shi (2012), Technometrics 54(3).
    """

    h: float | None = None
    b: float | None = None
    rises: Mapping[str, ExpectedShift] = field(default_factory=dict, hash=False)
    falls: Mapping[str, ExpectedShift] = field(default_factory=dict, hash=False)
    suspects: Sequence[str] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "suspects", None if self.suspects is None else tuple(self.suspects))
        for name, value in (("h", self.h), ("b", self.b)):
            if value is not None:
                check_number(name, value, 0)
        for name in {*self.rises, *self.falls}:
            sides = (side[name].probability if name in side else _CHANCE for side in (self.rises, self.falls))
            if sum(sides) >= 1:
                raise InputError(f"The chances of a rise and a fall in “{name}” must add up to less than 1.")


@dataclass(frozen=True)
class Mixture:
    """The prior of each standardised mean: a row per variable, and a column for down, same and up."""

    centres: Floats
    spreads: Floats
    chances: Floats
    h: float
    a: float
    cautions: tuple[str, ...]

    @property
    def log_chances(self) -> Floats:
        return special.xlogy(1, self.chances)


def resolve(prior: Prior, sample: Sample, full: Reference) -> Mixture:
    """Equations (9) to (20). Spreads are kept as a/√N, which stays finite for known parameters."""
    ref, root_n = sample.ref, math.sqrt(sample.n)
    floor = 1 / math.sqrt(ref.n_rows)  # the spread of a mean that stayed: the reference's own error
    h, spread = _size_and_spread(prior, sample, floor)

    centres = np.tile([-h / root_n, 0, h / root_n], (ref.p, 1))
    spreads, chances = (
        np.tile([spread, floor, spread], (ref.p, 1)),
        np.tile([_CHANCE, 1 - 2 * _CHANCE, _CHANCE], (ref.p, 1)),
    )
    ranges: dict[tuple[int, int], Floats] = {}
    for state, side in ((DOWN, prior.falls), (UP, prior.rises)):
        for k, shift in zip(find_columns(full.variables, list(side), "the reference"), side.values(), strict=True):
            if sample.present[k]:
                j, sd = int(sample.present[:k].sum()), full.sd[k]
                centres[j, state] = (state - 1) * shift.size / sd
                spreads[j, state] = max(max(shift.high - shift.size, shift.size - shift.low) / (2 * sd), floor)
                chances[j, state] = shift.probability
                ranges[j, state] = (state - 1) * np.linspace(max(shift.low, shift.size / 100), shift.high) / sd
    chances[:, SAME] = 1 - chances[:, DOWN] - chances[:, UP]

    cautions = _cautions(sample, centres, spreads, chances, ranges)
    return Mixture(centres, spreads, chances, h, spread / floor if floor else math.inf, cautions)


def _size_and_spread(prior: Prior, sample: Sample, floor: float) -> tuple[float, float]:
    """h, by equation (19) corrected, and the spread of a shifted mean. What is not given comes from the suspects."""
    root_n, sizes = math.sqrt(sample.n), np.abs(sample.shift)
    if prior.suspects is None:
        large = sizes[root_n * sizes > _SUSPECT_FROM]
    else:
        large = sizes[find_columns(sample.ref.variables, prior.suspects)]
    h = prior.h or (root_n * float(large.mean()) if large.any() else _SUSPECT_FROM)
    spread = max(h / (prior.b or _B) / root_n - floor, floor)
    if prior.b is None and len(large) > 1:
        spread = max(spread, float(large.std(ddof=1)))
    return h, spread


def _cautions(
    sample: Sample, centres: Floats, spreads: Floats, chances: Floats, ranges: Mapping[tuple[int, int], Floats]
) -> tuple[str, ...]:
    """Where the prior confuses rises with falls, or does not reach the observed shift."""
    ref, cautions = sample.ref, []
    wrong = {j for (j, state), grid in ranges.items() if _misreads(grid, state, centres[j], spreads[j], chances[j])}
    if wrong:
        cautions.append(
            f"The prior for {quoted(ref.variables[j] for j in sorted(wrong))} would read some rises as falls, "
            "or the reverse (Tan and Shi's condition 14). Narrow the wider range, or make the probabilities more equal."
        )
    low, high = (centres + np.array([-2, 0, 2]) * spreads)[:, [DOWN, UP]].T
    outside = (sample.shift < low) | (sample.shift > high)
    if outside.any():
        cautions.append(
            f"The observed shift in {quoted(np.array(ref.variables)[outside])} is larger than this prior "
            "expects, which can wrongly point to other variables. Expect a larger size (h), or be less sure of it (b)."
        )
    return tuple(cautions)


def _misreads(grid: Floats, state: int, centres: Floats, spreads: Floats, chances: Floats) -> bool:
    """Equation (14): within its own range, a direction must be more probable than its opposite."""
    if not (chances[DOWN] and chances[UP]):
        return False
    spreads = np.maximum(spreads, 1e-9)
    log_density = np.log(np.maximum(chances, 1e-300) / spreads) - ((grid[:, None] - centres) / spreads) ** 2 / 2
    return bool((log_density[:, state] <= log_density[:, 2 - state]).any())
