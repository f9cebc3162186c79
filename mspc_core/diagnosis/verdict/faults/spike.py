"""A spike: one point is off, and the next is back."""

from ....base.inputs import Bools
from ..residuals import Residuals
from ..windows import Windows
from .step import Step


class Spike(Step):
    """A shift of one point. It has the prior weight of a step, which the windows' own prior divides between the two."""

    name = "spike"

    def allows(self, residuals: Residuals, windows: Windows) -> Bools:
        """Return the windows that a step cannot cover."""
        return ~super().allows(residuals, windows)
