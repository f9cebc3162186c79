"""One cause that shifts many variables together, in the way that they tend to move together in the reference.

It is a set of steps, so it is weighed beside the other sets of shifts. Among those alone, it would be very improbable,
because the prior would charge for each of its p signs.
"""

import math

import numpy as np
from scipy import special

from ....base.inputs import Floats
from ..shift_sets import ShiftSetPosterior
from .fault import shift_log_bayes_factor

# A joint shift needs so many variables.
MIN_VARIABLES = 4
# This is its share of all changes of level.
_PRIOR_WEIGHT = 0.03
# Each variable's shift departs from the pattern with one of these standard deviations, as a share of the size.
_RELATIVE_DEPARTURES = np.array([0.05, 0.25])
# A variable takes part if its loading on the leading component is at least this share of the largest.
_MIN_LOADING = 0.3


def joint_shift_posterior(
    basis: Floats, shift: Floats, variance: Floats, log_prior: Floats, correlation: Floats
) -> ShiftSetPosterior:
    """Return the posterior over joint shifts. Each pattern is fitted in the window that suits it best.

    The first four arguments are those of `shift_set_posterior`. `correlation` is that of the variables.
    """
    patterns = _patterns(correlation)
    log_prior_of_form = math.log(_PRIOR_WEIGHT / len(patterns) / len(_RELATIVE_DEPARTURES))
    estimates = []
    log_weights = []
    for pattern in patterns:
        pattern_in_factors = pattern @ basis
        score = (shift / variance) @ pattern_in_factors
        information = (1 / variance) @ pattern_in_factors**2
        log_weight_by_window = log_prior + shift_log_bayes_factor(score, information)
        best = int(log_weight_by_window.argmax())
        size = score[best] / information[best]

        # What the pattern leaves is explained by departures from it, as far as that is worth its cost. They are
        # independent along the axes of the members' precision matrix.
        is_member = pattern != 0
        member_basis = basis[is_member]
        precisions, axes = np.linalg.eigh((member_basis / variance[best]) @ member_basis.T)
        residual_score = axes.T @ (member_basis @ ((shift[best] - size * pattern_in_factors) / variance[best]))
        for departure_variance in (_RELATIVE_DEPARTURES * size) ** 2:
            widening = 1 + precisions * departure_variance
            explained = residual_score**2 * departure_variance / widening
            log_gain = (explained - np.log1p(precisions.clip(0) * departure_variance)).sum() / 2
            estimate = size * pattern
            estimate[is_member] += axes @ (residual_score * departure_variance / widening)
            estimates.append(estimate)
            log_weights.append(special.logsumexp(log_weight_by_window) + log_gain + log_prior_of_form)
    return ShiftSetPosterior.from_log_weights(np.array(estimates), np.array(log_weights))


def _patterns(correlation: Floats) -> list[Floats]:
    """Return the directions to try: all variables alike, and the leading component if it has enough variables."""
    patterns: list[Floats] = [np.ones(len(correlation))]
    loadings = np.linalg.eigh(correlation).eigenvectors[:, -1]
    loadings = loadings / loadings[np.abs(loadings).argmax()]
    loadings *= np.abs(loadings) >= _MIN_LOADING
    if np.count_nonzero(loadings) >= MIN_VARIABLES:
        patterns.append(loadings)
    return patterns
