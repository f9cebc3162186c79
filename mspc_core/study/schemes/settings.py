"""How a chart declares a setting of its own: a number with a default, bounds and a label."""

import numbers
from dataclasses import dataclass, field
from typing import Any

from ...base.errors import InputError
from ...base.inputs import check_whole


@dataclass(frozen=True)
class Control:
    """A number that the user may set for one chart.

    Attributes
    ----------
    field
        The name of the scheme's field that holds it.
    label, hint
        What the Settings menu and the history call it, and its help text.
    low, high
        Its bounds, both included.
    step
        The step of its input. If this is an `int`, the setting is a whole number.
    default
        Its value until the user sets one. None means that the chart chooses a value from the data.
    automatic
        The value that the chart has chosen, which the menu shows while the setting is None.
    """

    field: str
    label: str
    low: float
    high: float
    step: float = 1
    hint: str | None = None
    default: float | None = None
    automatic: float | None = None

    def checked(self, value: object) -> float | None:
        """Return the value as a plain number, or raise `InputError` if the setting cannot take it."""
        if value is None and self.default is None:
            return None
        if isinstance(self.step, int):
            return check_whole(self.label, value, int(self.low), self.high)
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not self.low <= float(value) <= self.high:
            raise InputError(f"{self.label} must be a number from {self.low:g} to {self.high:g}, not {value!r}.")
        return float(value)


def setting(default: float | None, label: str, *, low: float, high: float, step: float, hint: str | None = None) -> Any:
    """Return a dataclass field that makes a setting of a `MeanScheme`. `Control` explains the arguments.

    Studies do not save a value that equals the default, so a released default must never change.
    """
    return field(default=default, metadata={"label": label, "low": low, "high": high, "step": step, "hint": hint})
