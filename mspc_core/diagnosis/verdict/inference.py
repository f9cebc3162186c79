"""The records in which both routes of the diagnosis return their result."""

from dataclasses import dataclass, field

from ...base.inputs import Floats

# From this number of variables, a diagnosis speaks of them together instead of one by one.
MANY_VARIABLES = 4

# The columns of an array of state probabilities. A shift with the sign s has the column `SAME + s`.
DOWN = 0
SAME = 1
UP = 2


@dataclass(frozen=True)
class VariableFault:
    """What happened to one variable. Variables and points are numbered as in the `AlarmContext`.

    Attributes
    ----------
    column
        The position of the variable.
    kind
        "step", "spike", "drift", "spread", "stuck" or "relation".
    sign
        1 for up, for more scatter, or for above what the other variables predict. It is −1 for the opposite, and 0 if
        the fault has no direction.
    size
        In standard deviations, and per point for a drift. For a spread, it is a ratio of standard deviations.
    start, end
        The first and the last point of the fault.
    start_range
        The earliest and the latest likely start.
    probability
        The probability that the variable changed, and that the change is of this kind.
    moves_level
        Whether the fault changes the variable's mean.
    steady
        Whether the fault keeps about one size throughout.
    probability_changed
        The probability that the variable changed in any way. It is used only where it exceeds `probability`.
    level_before
        The level just before the fault, from which `size` is measured. If None, it is measured from the reference.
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
    probability_changed: float = 0.0
    level_before: float | None = None


@dataclass(frozen=True)
class FaultInference:
    """Everything that one route concludes about an alarm. Variables and points are numbered as in the `AlarmContext`.

    Attributes
    ----------
    faults
        The named variables' faults, the leading one first.
    state_probabilities
        The probabilities that each variable's level is down, the same or up, with shape (p, 3).
    probability_real
        The probability of any fault, rather than a false alarm.
    first, last
        The first and the last point that were examined.
    other_shift_bound
        The largest shift, in standard deviations, that an unnamed variable could have over the examined points. It is
        0 if no bound is given.
    allowed_drifts
        By name, the distance from the reference of each variable that has only drifted slowly, in the data's units.
    """

    faults: list[VariableFault]
    state_probabilities: Floats
    probability_real: float
    first: int
    last: int
    other_shift_bound: float
    allowed_drifts: dict[str, float] = field(default_factory=dict)
