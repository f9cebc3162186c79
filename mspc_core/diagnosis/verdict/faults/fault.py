"""The interface of a kind of fault, and the Bayes factors that several kinds share."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ....base.inputs import Floats
from ..inference import VariableFault
from ..residuals import Residuals
from ..windows import Windows

# A change of level is taken to be at least so many standard deviations.
_MIN_SIZE = 0.5
# The prior of its size is log-Cauchy around so many standard deviations.
_TYPICAL_SIZE = 2.0
# A series of steps may use so many changes of level when it is compared with another kind.
_MAX_CHANGES = 8
# These are the log odds against each such change, beside the logarithm of the number of places where it could be.
_CHANGE_PENALTY = 2.5


class FaultKind(ABC):
    """A model of how one variable's residuals behave during a fault.

    A kind may have several forms, such as the factors by which a variance may grow.

    Attributes
    ----------
    name
        The code of the kind in a `VariableFault` and in a `Verdict`.
    prior_weight
        Its share of all faults, before the data are seen.
    is_shift
        Whether it is a plain change of level, for which sets of variables are weighed together.
    """

    name: ClassVar[str]
    prior_weight: ClassVar[float]
    is_shift: ClassVar[bool] = False

    @abstractmethod
    def log_bayes_factors(self, residuals: Residuals, windows: Windows) -> Floats:
        """Return the log Bayes factors against chance, with the shape (forms, windows, variables).

        They include the prior weights of the forms, but not those of the windows.
        """

    @abstractmethod
    def estimate(self, residuals: Residuals, form: int, first: int, last: int) -> VariableFault | None:
        """Return the size and dates of the fault in the one variable of `residuals`, given its best form and window.

        Return None if the variable's own chart disagrees, or if the fault is a separate event from the alarm.
        """

    def reference_error_penalty(self, residuals: Residuals, fault: VariableFault, log_bayes_factor: float) -> float:
        """Return how much of its log Bayes factor a fault loses because the reference is only an estimate.

        By default, the error is in the reference's mean. Kinds are compared without this penalty, because it would
        favour the shorter of two.
        """
        window = slice(fault.start, fault.end + 1)
        n_rows = residuals.context.n_rows(fault.start, fault.end)
        mean = residuals.values[window, 0] @ residuals.sizes[window] / n_rows
        variance = residuals.effective_variance(fault.end - fault.start + 1)[0] / n_rows
        reference_variance = residuals.reference_mean_variance[0]
        evidence_from_mean = min(mean**2 / 2 / variance, max(log_bayes_factor, 0))
        return float(evidence_from_mean * reference_variance / (variance + reference_variance))


def shift_log_bayes_factor(score: Floats, information: Floats) -> Floats:
    """Return the log Bayes factor of a change of level against none, by Laplace's approximation.

    The change may have any shape. The least-squares estimate of its height is score/information, and the variance of
    that estimate is 1/information.
    """
    information = np.maximum(information, 1e-300)
    size = np.maximum(np.abs(score) / information, _MIN_SIZE)
    standard_error = 1 / np.sqrt(information)
    log_likelihood_ratio = size * np.abs(score) - size**2 * information / 2
    blurred_size = np.hypot(size, standard_error)
    prior_density = 1 / (2 * math.pi * blurred_size * (1 + np.log(blurred_size / _TYPICAL_SIZE) ** 2))
    prior_mass_near_estimate = np.minimum(math.sqrt(2 * math.pi) * standard_error * prior_density, 1)
    return log_likelihood_ratio + np.log(prior_mass_near_estimate)


def log_odds_of_steps(series: Floats) -> float:
    """Return the log odds of the best few changes of level in a series of unit variance, by binary segmentation."""
    length = len(series)
    cumulative = np.r_[0, np.cumsum(series)]
    edges = [0, length]
    log_odds = cumulative[-1] ** 2 / (2 * length) - _CHANGE_PENALTY
    best_log_odds = log_odds
    for _ in range(min(_MAX_CHANGES, length - 1)):
        # Try each remaining cut. It splits the segment from `low` to `high`.
        cuts = np.setdiff1d(np.arange(1, length), edges)
        segments = np.searchsorted(edges, cuts)
        low = np.array(edges)[segments - 1]
        high = np.array(edges)[segments]
        left_sum = cumulative[cuts] - cumulative[low]
        right_sum = cumulative[high] - cumulative[cuts]
        explained_if_split = left_sum**2 / (cuts - low) + right_sum**2 / (high - cuts)
        gains = (explained_if_split - (left_sum + right_sum) ** 2 / (high - low)) / 2
        edges = sorted([*edges, int(cuts[gains.argmax()])])
        log_odds += gains.max() - _CHANGE_PENALTY - math.log(length)
        best_log_odds = max(best_log_odds, log_odds)
    return float(best_log_odds)
