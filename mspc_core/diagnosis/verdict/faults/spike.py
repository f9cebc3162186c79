"""A spike: one point is off, and the next is back."""

from ....base.inputs import Bools
from ..residuals import Residuals
from .fault import Windows
from .step import Step


class Spike(Step):
    """It has a step's share of the prior, which the windows' own prior divides between the two."""

    name = "spike"

    def covers(self, seen: Residuals, windows: Windows) -> Bools:
        return ~super().covers(seen, windows)
