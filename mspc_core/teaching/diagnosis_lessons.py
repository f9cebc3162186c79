"""The situations behind the lessons on the likelihood method and on the Bayesian prior."""

import numpy as np
import pandas as pd

from ..diagnosis.bayes.diagnosis import BayesResult, bayes_diagnosis
from ..diagnosis.bayes.priors import ExpectedShift, Prior
from ..diagnosis.likelihood.diagnosis import LikelihoodResult, likelihood_diagnosis
from ..models.reference import Reference

# The likelihood lesson's variables. Three give six subsets, which a class can read at once.
SUBSET_VARIABLES = ("bore", "diameter", "length")
# The prior lesson's observed shifts, in standard deviations. Either variable could explain the gap between them.
PRIOR_LESSON_SHIFTS = pd.Series({"bore": 1.6, "diameter": -1.4, "length": 0.3})
# The correlation of bore and diameter in the prior lesson. It makes that gap an alarm.
PRIOR_LESSON_CORRELATION = 0.8
# Both lessons have a reference of an ordinary size.
_REFERENCE_ROWS = 100
# Tan and Shi's default chance that an alarm involves a rise of a given variable. A fall has the same chance.
USUAL_CHANCE = 0.25


def part_reference(correlation: float) -> Reference:
    """Return a standardised reference in which bore and diameter are correlated, and length is independent."""
    covariance = [[1, correlation, 0], [correlation, 1, 0], [0, 0, 1]]
    return Reference.from_summary(np.zeros(3), covariance, _REFERENCE_ROWS, variables=SUBSET_VARIABLES)


def ranked_subsets(correlation: float, shifts: tuple[float, ...]) -> LikelihoodResult:
    """Rank the subsets for one part whose measurements lie this many standard deviations from their means."""
    return likelihood_diagnosis(part_reference(correlation), [shifts])


def diagnosis_under_prior(size: float, bore_rise: float, diameter_fall: float) -> BayesResult:
    """Diagnose the lesson's part under a prior that expects shifts of about `size` standard deviations.

    `bore_rise` and `diameter_fall` are the prior probabilities of those two faults.
    """

    def expected(probability: float) -> ExpectedShift:
        return ExpectedShift(size, size / 2, 3 * size / 2, probability)

    usual = dict.fromkeys(SUBSET_VARIABLES, expected(USUAL_CHANCE))
    prior = Prior(rises=usual | {"bore": expected(bore_rise)}, falls=usual | {"diameter": expected(diameter_fall)})
    return bayes_diagnosis(part_reference(PRIOR_LESSON_CORRELATION), [PRIOR_LESSON_SHIFTS.to_numpy()], prior)
