"""What the Learn page computes, the papers' figures, and the simulated examples."""

from .autocorrelation import NEW_ROWS, PLANTS, healthy_plants
from .diagnosis_lessons import (
    PRIOR_LESSON_CORRELATION,
    PRIOR_LESSON_SHIFTS,
    SUBSET_VARIABLES,
    USUAL_CHANCE,
    diagnosis_under_prior,
    part_reference,
    ranked_subsets,
)
from .examples import (
    EXAMPLES,
    FIRST_CHANGED_SUBGROUP,
    batch_reactor,
    bearing_sleeves,
    doubled_dispersion,
    short_reference,
    switch_drums,
)
from .lessons import same_volume, two_variables, typical_arl_range, typical_arls
from .published import (
    DIAGNOSIS_TRIALS,
    actual_arls,
    chen_yang_and_yao,
    tan_and_shi,
    tan_and_shi_simulation,
    tang_and_barnett,
    yen_and_tang,
)
from .puzzle import (
    KINDS,
    REFERENCE_ROWS,
    STARTS,
    VARIABLES,
    HiddenFault,
    answers_at,
    first_alarm,
    secret_fault,
    simulate_puzzle,
    standardised,
)
from .tutorial import tutorial_files
from .wine import WINE_CREDIT

__all__ = [
    "DIAGNOSIS_TRIALS",
    "EXAMPLES",
    "FIRST_CHANGED_SUBGROUP",
    "KINDS",
    "NEW_ROWS",
    "PLANTS",
    "PRIOR_LESSON_CORRELATION",
    "PRIOR_LESSON_SHIFTS",
    "REFERENCE_ROWS",
    "STARTS",
    "SUBSET_VARIABLES",
    "USUAL_CHANCE",
    "VARIABLES",
    "WINE_CREDIT",
    "HiddenFault",
    "actual_arls",
    "answers_at",
    "batch_reactor",
    "bearing_sleeves",
    "chen_yang_and_yao",
    "diagnosis_under_prior",
    "doubled_dispersion",
    "first_alarm",
    "healthy_plants",
    "part_reference",
    "ranked_subsets",
    "same_volume",
    "secret_fault",
    "short_reference",
    "simulate_puzzle",
    "standardised",
    "switch_drums",
    "tan_and_shi",
    "tan_and_shi_simulation",
    "tang_and_barnett",
    "tutorial_files",
    "two_variables",
    "typical_arl_range",
    "typical_arls",
    "yen_and_tang",
]
