"""What the Learn page computes, the papers' figures, and the simulated examples."""

from .examples import EXAMPLES, bearing_sleeves
from .lessons import lottery, lottery_range, same_volume, two_variables
from .memory import NEW_ROWS, PLANTS, healthy_plants
from .published import PAPERS
from .puzzle import (
    KINDS,
    REFERENCE_ROWS,
    STARTS,
    VARIABLES,
    Fault,
    answers_at,
    first_alarm,
    planted,
    secret_fault,
    standardised,
)

__all__ = [
    "EXAMPLES",
    "KINDS",
    "NEW_ROWS",
    "PAPERS",
    "PLANTS",
    "REFERENCE_ROWS",
    "STARTS",
    "VARIABLES",
    "Fault",
    "answers_at",
    "bearing_sleeves",
    "first_alarm",
    "healthy_plants",
    "lottery",
    "lottery_range",
    "planted",
    "same_volume",
    "secret_fault",
    "standardised",
    "two_variables",
]
