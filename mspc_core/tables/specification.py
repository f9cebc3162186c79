"""A variable's specification limits and target."""

from dataclasses import dataclass

from ..base.errors import InputError
from ..base.inputs import MAX_MAGNITUDE, check_number


@dataclass(frozen=True)
class Specification:
    """A variable's LSL, USL and target, in its own units. Any may be None, as in a one-sided specification."""

    lower: float | None = None
    upper: float | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        for name, description in (
            ("lower", "The lower specification limit (LSL)"),
            ("upper", "The upper specification limit (USL)"),
            ("target", "The target"),
        ):
            value = getattr(self, name)
            if value is not None:
                object.__setattr__(self, name, check_number(description, value, -MAX_MAGNITUDE, MAX_MAGNITUDE))
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError(f"The LSL, {self.lower:g}, is not below the USL, {self.upper:g}. Correct one of them.")

    def holds(self, value: float) -> bool:
        """Return whether the specification is met. A value exactly on a limit meets it."""
        too_low = self.lower is not None and value < self.lower
        too_high = self.upper is not None and value > self.upper
        return not (too_low or too_high)


def limit_at(target: float, tolerance: float) -> float:
    """Return the target plus a signed tolerance, without a visible rounding error, so that 3.2 + 0.2 is 3.4."""
    return float(f"{target + tolerance:.13g}")
