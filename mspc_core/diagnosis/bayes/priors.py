"""Priors for the Bayesian diagnosis. Equation numbers are those of Tan and Shi (2012), section 4."""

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

# A variable's states, as positions in arrays. The paper's δᵢ, which is −1, 0 or 1, is the state less SAME.
DOWN = 0
SAME = 1
UP = 2

# The paper's defaults.
_CHANCE = 0.25  # of a rise, and of a fall, by equation (9)
# A mean is a suspect beyond this many standard errors, by equation (19), which is printed without the √n. A lower bound
# lets more noise into h, and a higher one leaves fewer shifts to estimate it from.
_SUSPECT_ABOVE = 2.0
_DEFAULT_B = 2  # Prior standard deviations between no shift and the expected one, in equation (20). Fewer is vaguer.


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
        if self.suspects is not None:
            object.__setattr__(self, "suspects", tuple(self.suspects))
        for name, value in (("h", self.h), ("b", self.b)):
            if value is not None:
                check_number(name, value, 0)
        for name in {*self.rises, *self.falls}:
            rise_chance = self.rises[name].probability if name in self.rises else _CHANCE
            fall_chance = self.falls[name].probability if name in self.falls else _CHANCE
            if rise_chance + fall_chance >= 1:
                raise InputError(f"The chances of a rise and a fall in “{name}” must add up to less than 1.")


@dataclass(frozen=True)
class Mixture:
    """The prior of each standardised mean, as a mixture of three normals. Arrays have shape (p, 3), by state."""

    centres: Floats  # the normals' means, equation (10)
    spreads: Floats  # their standard deviations, equation (11)
    chances: Floats  # their probabilities, equation (8)
    h: float  # the default size of a shift, in standard errors of the examined mean
    a: float  # the default spread of a shifted mean, over that of a mean that stayed
    cautions: tuple[str, ...]  # sentences for the user, if the prior may mislead

    @property
    def log_chances(self) -> Floats:
        """The logarithms of `chances`. An impossible state gives −inf, without a warning."""
        return special.xlogy(1, self.chances)


def resolve(prior: Prior, sample: Sample, full: Reference) -> Mixture:
    """Return the mixture that a user's prior means for this sample, by equations (9) to (20).

    `full` is the reference with all its variables, including any that the sample has no values for. Spreads are kept
    as a/√N, which stays finite for known parameters.
    """
    p = sample.ref.p
    in_control_spread = 1 / math.sqrt(sample.ref.n_rows)  # the error in the reference's own mean
    h, shifted_spread = _size_and_spread(prior, sample, in_control_spread)
    size = h / math.sqrt(sample.n)
    centres = np.tile([-size, 0, size], (p, 1))
    spreads = np.tile([shifted_spread, in_control_spread, shifted_spread], (p, 1))
    chances = np.tile([_CHANCE, 1 - 2 * _CHANCE, _CHANCE], (p, 1))

    # The shifts that the user expects replace those defaults.
    expected_ranges: dict[tuple[int, int], Floats] = {}  # a grid over each one's range, by variable and state
    for state, shifts in ((DOWN, prior.falls), (UP, prior.rises)):
        sign = state - SAME
        full_columns = find_columns(full.variables, list(shifts), "the reference")
        for full_column, shift in zip(full_columns, shifts.values(), strict=True):
            if not sample.present[full_column]:
                continue
            column = int(sample.present[:full_column].sum())
            sd = full.sd[full_column]
            half_range = max(shift.high - shift.size, shift.size - shift.low)
            centres[column, state] = sign * shift.size / sd
            spreads[column, state] = max(half_range / (2 * sd), in_control_spread)  # equation (16)
            chances[column, state] = shift.probability
            expected_ranges[column, state] = sign * np.linspace(max(shift.low, shift.size / 100), shift.high) / sd
    chances[:, SAME] = 1 - chances[:, DOWN] - chances[:, UP]

    a = shifted_spread / in_control_spread if in_control_spread else math.inf
    return Mixture(centres, spreads, chances, h, a, _cautions(sample, centres, spreads, chances, expected_ranges))


def _size_and_spread(prior: Prior, sample: Sample, in_control_spread: float) -> tuple[float, float]:
    """Return h, and the spread of a shifted mean. What the prior does not give is estimated from the suspects."""
    root_n = math.sqrt(sample.n)
    sizes = np.abs(sample.shift)
    if prior.suspects is None:
        suspect_sizes = sizes[root_n * sizes > _SUSPECT_ABOVE]
    else:
        suspect_sizes = sizes[find_columns(sample.ref.variables, prior.suspects)]

    if prior.h is not None:
        h = prior.h
    elif suspect_sizes.any():
        h = root_n * float(suspect_sizes.mean())  # Equation (19) misprints this mean as a sum.
    else:
        h = _SUSPECT_ABOVE

    b = _DEFAULT_B if prior.b is None else prior.b
    spread = max(h / b / root_n - in_control_spread, in_control_spread)  # equation (18)
    if prior.b is None and len(suspect_sizes) > 1:
        spread = max(spread, float(suspect_sizes.std(ddof=1)))  # equation (20)
    return h, spread


def _cautions(
    sample: Sample, centres: Floats, spreads: Floats, chances: Floats, expected_ranges: Mapping[tuple[int, int], Floats]
) -> tuple[str, ...]:
    """Return a sentence if the prior confuses rises with falls, and one if it does not reach the observed shift."""
    names = sample.ref.variables
    cautions = []
    confused = set()
    for (column, state), grid in expected_ranges.items():
        if _confuses_directions(grid, state, centres[column], spreads[column], chances[column]):
            confused.add(column)
    if confused:
        cautions.append(
            f"The prior for {quoted(names[column] for column in sorted(confused))} would read some rises as falls, "
            "or the reverse (Tan and Shi's condition 14). Narrow the wider range, or make the probabilities more equal."
        )

    lowest = centres[:, DOWN] - 2 * spreads[:, DOWN]
    highest = centres[:, UP] + 2 * spreads[:, UP]
    out_of_reach = (sample.shift < lowest) | (sample.shift > highest)
    if out_of_reach.any():
        cautions.append(
            f"The observed shift in {quoted(np.array(names)[out_of_reach])} is larger than this prior "
            "expects, which can wrongly point to other variables. Expect a larger size (h), or be less sure of it (b)."
        )
    return tuple(cautions)


def _confuses_directions(grid: Floats, state: int, centres: Floats, spreads: Floats, chances: Floats) -> bool:
    """Return whether one variable's prior breaks condition (14).

    Over the whole `grid` of its own range, a direction must be more probable than the opposite one.
    """
    if not (chances[DOWN] and chances[UP]):
        return False
    spreads = np.maximum(spreads, 1e-9)
    log_density = np.log(np.maximum(chances, 1e-300) / spreads) - ((grid[:, None] - centres) / spreads) ** 2 / 2
    opposite = DOWN if state == UP else UP
    return bool((log_density[:, state] <= log_density[:, opposite]).any())
