"""The search for steps and spikes in all sets of variables together, and for the window of points that they cover."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...base.distributions import hotelling_tail
from ...base.inputs import Bools, Floats
from .alarm_context import AlarmContext
from .faults import joint_shift
from .inference import DOWN, SAME, UP
from .kind_comparison import FAULT_ODDS
from .residuals import estimation_inflation
from .shift_sets import ShiftSetPosterior, most_probable_set, shift_set_posterior
from .windows import (
    DatedWindow,
    FactorMeans,
    Windows,
    candidate_windows,
    most_probable_window,
    offset_of_separate_event,
    segment_around,
    single_window,
)

# A variable of the most probable set is named if it is this probable outright...
_MIN_PROBABILITY = 0.12
# ...and this probable given that something shifted.
_MIN_PROBABILITY_IF_REAL = 0.3
# From this probability, given that something shifted, a variable counts even if it is not in the most probable set.
_PROBABLE_IF_REAL = 0.6


@dataclass(frozen=True)
class MeanShifts:
    """The result of the search.

    Attributes
    ----------
    log_odds
        The posterior log odds that any variable shifted.
    state_probabilities
        The probabilities that each variable is down, the same or up, with shape (p, 3).
    sizes
        Each variable's estimated shift if it did shift, in standard deviations.
    named
        The columns to name, the most probable first.
    window
        The points that share the shift.
    """

    log_odds: float
    state_probabilities: Floats
    sizes: Floats
    named: list[int]
    window: DatedWindow

    def sign(self, column: int) -> int:
        """Return the more probable direction of a variable's shift: 1 for up, and −1 for down."""
        return 1 if self.state_probabilities[column, UP] >= self.state_probabilities[column, DOWN] else -1

    def probability(self, column: int) -> float:
        """Return the probability that a variable shifted in its more probable direction."""
        return self.state_probabilities[column, SAME + self.sign(column)]


def find_mean_shifts(context: AlarmContext, excluded: Bools, rng: np.random.Generator) -> MeanShifts:
    """Return the shifts at the context's alarm. The `excluded` variables have another fault, and take no part."""
    no_shift = np.array([0.0, 1.0, 0.0])
    probabilities = np.tile(no_shift, (context.ref.p, 1))
    sizes = np.zeros(context.ref.p)
    first, last = context.default_window
    window = DatedWindow(first, last, (first, first))
    if excluded.all():
        return MeanShifts(-math.inf, probabilities, sizes, [], window)

    included = ~excluded
    noise = context.noise.without(excluded) if excluded.any() else context.noise
    factors = FactorMeans(context.corrected_means[:, included] @ noise.basis, context.sizes, noise)
    if context.span_given:
        posterior = _posterior(factors, single_window(first, last), first, last, context.ref.dof, rng)
        log_odds = posterior.log_bayes_factor
    else:
        posterior, window = _search_around(factors, context.at, context.ref.dof, rng)
        log_odds = posterior.log_bayes_factor + math.log(FAULT_ODDS)

    probability_real = float(special.expit(log_odds))
    states_if_real = np.stack([posterior.weights @ (posterior.signs == sign) for sign in (-1, 0, 1)], axis=1)
    probabilities[included] = (probability_real * states_if_real + (1 - probability_real) * no_shift).clip(0, 1)

    best_signs, best_sizes = most_probable_set(posterior)
    in_best_set = best_signs != 0
    sizes_if_shifted = posterior.weights @ posterior.shifts / np.maximum(1 - states_if_real[:, SAME], 1e-9)
    sizes[included] = np.where(in_best_set, best_sizes, sizes_if_shifted)

    # The best set says how many to name, and the probabilities say which, so that the words and the picture agree.
    moved_if_real = states_if_real[:, [DOWN, UP]].max(axis=1)
    is_eligible = (moved_if_real >= _MIN_PROBABILITY_IF_REAL) & (probability_real * moved_if_real >= _MIN_PROBABILITY)
    n_named = max((is_eligible & in_best_set).sum(), (is_eligible & (moved_if_real > _PROBABLE_IF_REAL)).sum())
    named = np.flatnonzero(included)[np.argsort(-moved_if_real, kind="stable")[:n_named]]
    return MeanShifts(log_odds, probabilities, sizes, named.tolist(), window)


def _search_around(
    factors: FactorMeans, at: int, dof: float, rng: np.random.Generator
) -> tuple[ShiftSetPosterior, DatedWindow]:
    """Return the posterior over sets for the windows around the alarm, and the window of the most probable set.

    If that set's shift proves to be a separate event before or after the alarm, it is cut off and the search repeats.
    """
    low, high = segment_around(factors, at, dof)
    while True:
        posterior = _posterior(factors, candidate_windows(at, low, high), low, high, dof, rng)
        _, best_sizes = most_probable_set(posterior)
        log_ratios = factors.log_likelihood_ratios(best_sizes @ factors.noise.basis, low, high)
        offset = offset_of_separate_event(log_ratios, at - low)
        if offset > 0:
            high = at + offset - 1
        elif offset < 0:
            low = at + offset + 1
        else:
            return posterior, most_probable_window(log_ratios, at - low).moved_by(low)


def _posterior(
    factors: FactorMeans, windows: Windows, low: int, high: int, dof: float, rng: np.random.Generator
) -> ShiftSetPosterior:
    """Return the posterior over sets for these windows, which lie among the points from `low` to `high`.

    It allows for a covariance matrix that was estimated on `dof` degrees of freedom.
    """
    noise = factors.noise
    p = len(noise.basis)
    shift, variance = factors.window_shifts(windows, low, high)
    inflation = estimation_inflation(p, dof)
    inflated_variance = inflation * variance
    posterior = shift_set_posterior(noise.basis, shift, inflated_variance, windows.log_prior, rng)
    if p >= joint_shift.MIN_VARIABLES:
        posterior = posterior.combined_with(
            joint_shift.joint_shift_posterior(
                noise.basis, shift, inflated_variance, windows.log_prior, noise.covariance
            )
        )

    # The likelihoods above are normal, but the exact tail is an F tail. Chance gains the difference at the leading
    # window's squared distance. The shifts gain it at the distance that they leave unexplained.
    distances = (shift**2 / variance).sum(axis=1) / inflation
    distance = distances[(distances / 2 + windows.log_prior).argmax()]
    unexplained = max(distance - 2 * max(posterior.log_bayes_factor, 0), 0)
    gain_of_chance = _log_gain_from_f_tail(distance, inflation, p, dof)
    gain_of_shifts = _log_gain_from_f_tail(unexplained, inflation, p, dof)
    return replace(posterior, log_bayes_factor=posterior.log_bayes_factor - gain_of_chance + gain_of_shifts)


def _log_gain_from_f_tail(distance: float, inflation: float, p: int, dof: float) -> float:
    """Return how much more likely a squared distance is by its exact F tail than by the normal one, as a logarithm."""
    tail = hotelling_tail(inflation * distance, p, dof)
    if tail > 1e-300:
        equally_rare_normal_distance = special.chdtri(p, tail)
    else:
        # The tail is too small to represent, so its logarithm is continued by its leading term.
        finite_dof = min(dof, 1e6)
        equally_rare_normal_distance = 1_400 + finite_dof * math.log1p(distance / finite_dof)
    return max(distance - equally_rare_normal_distance, 0) / 2
