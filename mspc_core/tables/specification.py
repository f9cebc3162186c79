"""A variable's specification limits and target."""

from dataclasses import dataclass

from ..base.errors import InputError
from ..base.inputs import MAX_MAGNITUDE, check_number


@dataclass(frozen=True)
class Specification:
    """In the variable's own units. Any of the three may be None: one limit alone is a one-sided specification."""

    lower: float | None = None
    upper: float | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        for name, words in (("lower", "The lower limit"), ("upper", "The upper limit"), ("target", "The target")):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_number(words, value, -MAX_MAGNITUDE, MAX_MAGNITUDE))
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError(
                f"The lower limit, {self.lower:g}, is not below the upper one, {self.upper:g}. Correct one."
            )

    def holds(self, value: float) -> bool:
        """A value on a limit is within it."""
        return not (self.lower is not None and value < self.lower or self.upper is not None and value > self.upper)
