"""The posterior over which variables shifted, and in which direction.

A hypothesis has a window, a typical size of shift, and a sign of −1, 0 or 1 for each variable. There are 3ᵖ sets of
signs, so they are built up one variable at a time, the most suspect first. While the partial hypotheses are few, all
are kept. Beyond that the likely ones are kept and the rest are sampled, with weights that keep the sums unbiased.

Everything is in the reference's standard deviations. The data enter through the `precision` matrix of the observed
shift, and its `score`, which is that matrix times the observed shift.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base.inputs import Floats, Ints

# The prior of a shifted mean is normal, with the mean ±(relative mean × size) and the sd (relative sd × size). It has
# two components: in the first, the shifts of one fault are alike in size, and in the second they are not.
_RELATIVE_MEANS = np.array([1.0, 0.5])
_RELATIVE_SDS = np.array([0.18, 0.85])
_COMPONENT_WEIGHTS = np.array([0.75, 0.25])
# The typical sizes lie on a geometric grid with this ratio.
_SIZE_RATIO = 1.4
_SIZES = 2 * _SIZE_RATIO ** np.arange(-40, 60)
# After a first screening, at most so many windows are searched...
_MAX_WINDOWS = 24
# ...and at most this number divided by p.
_MAX_WINDOWS_TIMES_P = 1_200
# This is the prior mean of the number of shifted variables after the first.
_MEAN_FURTHER_VARIABLES = 0.6
# This share of the prior is spread evenly over all numbers of shifted variables.
_UNIFORM_SHARE = 0.05
# The stepwise fit takes a variable in above the first squared score, and lets it go below the second.
_SCORE_TO_ENTER = 7
_SCORE_TO_LEAVE = 6
# The number of partial hypotheses that are carried is this over p³, within the bounds below. More give steadier
# probabilities, and are slower.
_WORK_BUDGET = 5e7
_MIN_CARRIED = 100
_MAX_CARRIED = 2_000
# A hypothesis is dropped if its log odds are so far behind those of the best.
_NEGLIGIBLE_LOG_ODDS = 60
_SIGNS = np.array([-1, 0, 1])


@dataclass(frozen=True)
class ShiftSetPosterior:
    """Weighted hypotheses about which variables shifted, given that some did. A set of signs may occur many times.

    Attributes
    ----------
    signs
        −1, 0 or 1, with the shape (hypotheses, p).
    shifts
        The posterior means of the shifts, with the same shape.
    weights
        The posterior probability of each hypothesis. They add up to 1.
    log_bayes_factor
        The log Bayes factor against no shift at all, summed over the windows with their prior weights.
    """

    signs: Ints
    shifts: Floats
    weights: Floats
    log_bayes_factor: float

    @classmethod
    def from_log_weights(cls, shifts: Floats, log_weights: Floats) -> "ShiftSetPosterior":
        """Return the posterior of hypotheses whose log weights are their log priors plus their log Bayes factors."""
        total = float(special.logsumexp(log_weights))
        return cls(np.sign(shifts).astype(np.int64), shifts, np.exp(log_weights - total), total)

    def combined_with(self, other: "ShiftSetPosterior") -> "ShiftSetPosterior":
        """Return the posterior over the hypotheses of both."""
        total = float(np.logaddexp(self.log_bayes_factor, other.log_bayes_factor))
        weights = [part.weights * math.exp(part.log_bayes_factor - total) for part in (self, other)]
        signs = np.r_[self.signs, other.signs]
        shifts = np.r_[self.shifts, other.shifts]
        return ShiftSetPosterior(signs, shifts, np.concatenate(weights), total)


class _Branches(NamedTuple):
    """The complete hypotheses that survive the search. `roots` says which starting hypothesis each one grew from."""

    roots: Ints
    signs: Ints
    log_weights: Floats


def most_probable_set(posterior: ShiftSetPosterior) -> tuple[Ints, Floats]:
    """Return the signs of the most probable set of shifted variables, and the mean size of its shifts."""
    signs = np.ascontiguousarray(posterior.signs, dtype=np.int8)
    rows_as_bytes = signs.view(f"V{signs.shape[1]}").ravel()
    _, set_numbers = np.unique(rows_as_bytes, return_inverse=True)
    is_best = set_numbers == np.bincount(set_numbers, posterior.weights).argmax()
    sizes = np.average(posterior.shifts[is_best], axis=0, weights=posterior.weights[is_best])
    return posterior.signs[is_best][0], sizes


def log_set_prior(p: int) -> Floats:
    """Return the log prior of one particular signed set of k variables, for k = 0 to p.

    The number of shifted variables is mostly 1 + Poisson, so one or two are expected, but any number is possible.
    """
    n_shifted = np.arange(p + 1)
    poisson = special.softmax(n_shifted[1:] * math.log(_MEAN_FURTHER_VARIABLES) - special.gammaln(n_shifted[1:]))
    prior_of_number = np.r_[1, (1 - _UNIFORM_SHARE) * poisson + _UNIFORM_SHARE / p]
    # Divide by the number of sets of that size, which is 1/((p + 1) B(k + 1, p − k + 1)), and by their 2ᵏ signs.
    log_beta = special.betaln(n_shifted + 1, p - n_shifted + 1)
    return np.log(prior_of_number) + np.log(p + 1) + log_beta - n_shifted * math.log(2)


def shift_set_posterior(
    basis: Floats, shift: Floats, variance: Floats, log_prior: Floats, rng: np.random.Generator
) -> ShiftSetPosterior:
    """Return the posterior over the sets of shifted variables.

    Parameters
    ----------
    basis
        A matrix of shape (p, p) that turns standardised variables into independent factors.
    shift, variance
        The observed shift of each factor, and its variance in good production, with the shape (windows, p).
    log_prior
        The log prior weight of each window.
    rng
        The generator for sampling the unlikely windows and hypotheses.
    """
    p = len(basis)
    set_prior = log_set_prior(p)

    # 1. Screen the windows by a quick approximation, and keep the promising ones.
    screening = log_prior + _approximate_log_bayes_factors(basis, shift, variance, set_prior)
    n_windows = max(4, min(_MAX_WINDOWS, _MAX_WINDOWS_TIMES_P // p))
    windows, log_correction = _resample(screening, n_windows, rng)
    precision = (basis / variance[windows, None, :]) @ basis.T
    score = (shift / variance)[windows] @ basis.T

    # 2. Order the variables by how suspect they are in the best window.
    best_window = int(screening[windows].argmax())
    order, largest_shift = _stepwise_order(precision[best_window], score[best_window])
    precision = precision[:, order][:, :, order]
    score = score[:, order]

    # 3. Start a hypothesis for each window, typical size and prior component. The size is log-Cauchy around 2 sd.
    is_usual = (_SIZES > 0.4) & (_SIZES < 6)
    is_near_observed = (_SIZES > largest_shift / 5) & (_SIZES < largest_shift * 1.6)
    sizes = _SIZES[is_usual | is_near_observed]
    size_prior = np.log(math.log(_SIZE_RATIO) / math.pi / (1 + np.log(sizes / 2) ** 2))
    window, size, component = np.indices((len(windows), len(sizes), len(_COMPONENT_WEIGHTS))).reshape(3, -1)
    window_prior = log_prior[windows] + log_correction
    log_weights = window_prior[window] + size_prior[size] + np.log(_COMPONENT_WEIGHTS[component])
    prior_mean = sizes[size] * _RELATIVE_MEANS[component]
    prior_variance = (sizes[size] * _RELATIVE_SDS[component]) ** 2

    # 4. Give each variable its sign in turn, and estimate the shifts of the hypotheses that survive.
    branches = _branch(precision[window], score[window], prior_mean, prior_variance, log_weights, set_prior, rng)
    roots = branches.roots
    shifts = _posterior_means(precision, score, window[roots], branches.signs, prior_mean[roots], prior_variance[roots])
    return ShiftSetPosterior.from_log_weights(shifts[:, np.argsort(order)], branches.log_weights)


def _log_gain(score: Floats, precision: Floats, prior_mean: Floats, prior_variance: Floats) -> Floats:
    """Return the log Bayes factor of shifting one more variable, whose shift has this normal prior."""
    widening = 1 + precision * prior_variance
    explained = score * (score * prior_variance + 2 * prior_mean) - precision * prior_mean**2
    return (explained / widening - np.log(widening)) / 2


def _approximate_log_bayes_factors(basis: Floats, shift: Floats, variance: Floats, set_prior: Floats) -> Floats:
    """Return, for each window, the best of up to four steps of forward selection and of a shift in every variable.

    Here a shift has a normal prior with the mean 0 and the variance 4.
    """
    p = len(basis)
    windows = np.arange(len(shift))
    score = (shift / variance) @ basis.T
    diagonal = (1 / variance) @ (basis**2).T
    min_diagonal = 1e-12 * diagonal
    distance = (shift**2 / variance).sum(axis=1)
    best = (distance - np.log(1 + 4 / variance).sum(axis=1)) / 2 - p

    log_factor = np.zeros(len(shift))
    cholesky_columns: list[Floats] = []
    for n_selected in range(1, min(p, 4) + 1):
        safe_diagonal = np.maximum(diagonal, min_diagonal)
        selected = (score**2 / safe_diagonal).argmax(axis=1)
        pivot = safe_diagonal[windows, selected]
        log_factor = log_factor + (score[windows, selected] ** 2 / pivot - np.log1p(4 * pivot)) / 2
        best = np.maximum(best, log_factor + set_prior[n_selected] + n_selected * math.log(2))

        # Condition the other variables on the selected one.
        already_explained = sum(earlier * earlier[windows, selected, None] for earlier in cholesky_columns)
        column = (basis[selected] / variance) @ basis.T - already_explained
        cholesky_columns.append(column / np.sqrt(pivot)[:, None])
        score = score - column * (score[windows, selected] / pivot)[:, None]
        score[windows, selected] = 0
        diagonal = diagonal - cholesky_columns[-1] ** 2
    return best


def _stepwise_order(precision: Floats, score: Floats) -> tuple[Ints, float]:
    """Return an order of the variables, and the largest shift in a stepwise regression.

    The variables of that regression come first. The rest follow by how well they would replace those or add to them.
    """
    p = len(score)
    scale = np.sqrt(np.diag(precision))
    swept = np.block([[precision / np.outer(scale, scale), (score / scale)[:, None]], [score / scale, 0.0]])
    in_model = np.zeros(p, dtype=bool)
    for _ in range(4 * p):
        squared_scores = swept[:p, p] ** 2 / np.maximum(np.abs(np.diag(swept)[:p]), 1e-14)
        weakest = np.where(in_model, squared_scores, np.inf).argmin()
        strongest = np.where(in_model, -1, squared_scores).argmax()
        if in_model.sum() > 1 and squared_scores[weakest] < _SCORE_TO_LEAVE:
            variable = weakest
        elif not in_model.all() and (squared_scores[strongest] > _SCORE_TO_ENTER or not in_model.any()):
            variable = strongest
        else:
            break
        _sweep(swept, int(variable))
        in_model[variable] = not in_model[variable]

    diagonal = np.maximum(np.abs(np.diag(swept)[:p]), 1e-14)
    overlap_with_model = np.where(in_model, 0, 1 - diagonal)
    priority = (swept[:p, p] ** 2 + 4 * overlap_with_model) / diagonal
    largest_shift = float(np.abs(swept[:p, p] / scale)[in_model].max())
    return np.lexsort((-priority, ~in_model)), largest_shift


def _sweep(matrix: Floats, variable: int) -> None:
    """Apply the sweep operator in place. It takes a variable into a regression, or out of it again."""
    column = matrix[variable].copy()
    pivot = matrix[variable, variable]
    matrix -= np.outer(column, column / pivot)
    matrix[variable] = matrix[:, variable] = column / abs(pivot)
    matrix[variable, variable] = -1 / pivot


def _branch(
    precision: Floats,
    score: Floats,
    prior_mean: Floats,
    prior_variance: Floats,
    log_weights: Floats,
    set_prior: Floats,
    rng: np.random.Generator,
) -> _Branches:
    """Split every hypothesis into down, same and up for each variable in turn, and return those that survive.

    The first five arguments have a first axis for the starting hypotheses, or roots. A branch's precision matrix
    among the undecided variables is that of its root, less the outer product of one row of `downdates` for each
    variable that it has shifted. Only the first row and the diagonal of that matrix are ever formed.
    """
    n_roots, p = score.shape
    n_carried = int(np.clip(_WORK_BUDGET / p**3, _MIN_CARRIED, _MAX_CARRIED))
    roots = np.arange(n_roots)
    signs = np.zeros((n_roots, p), dtype=np.int64)
    n_shifted = np.zeros(n_roots, dtype=np.int64)
    diagonal = np.einsum("kii->ki", precision)
    downdates = np.zeros((n_roots, 0, p))
    for variable in range(p):
        n_undecided = p - variable - 1
        precision_row = precision[roots, variable, variable:] - np.einsum("kr,kri->ki", downdates[:, :, 0], downdates)
        own_precision = precision_row[:, :1]
        cross_precision = precision_row[:, None, 1:]
        own_score = score[:, :1]

        # Make three children of each branch. The axes are the branch, the sign, and the undecided variables.
        shift_mean = _SIGNS * prior_mean[roots, None]
        shift_variance = _SIGNS**2 * prior_variance[roots, None]
        posterior_variance = shift_variance / (1 + own_precision * shift_variance)
        posterior_mean = shift_mean + posterior_variance * (own_score - own_precision * shift_mean)
        log_weights = log_weights[:, None] + _log_gain(own_score, own_precision, shift_mean, shift_variance)
        score = score[:, None, 1:] - cross_precision * posterior_mean[..., None]
        diagonal = diagonal[:, None, 1:] - posterior_variance[..., None] * cross_precision**2
        n_shifted = n_shifted[:, None] + _SIGNS**2

        # Judge each child by what one more variable could still do for it. Otherwise a hypothesis would be lost in
        # which a later variable takes the place of this one.
        look_ahead = np.where(n_shifted > 0, set_prior[n_shifted], -np.inf)
        if n_undecided:
            gains = _log_gain(
                np.abs(score), np.maximum(diagonal, 0), prior_mean[roots, None, None], prior_variance[roots, None, None]
            )
            with_one_more = gains.max(axis=2) + set_prior[n_shifted + 1] + math.log(n_undecided) / 2
            look_ahead = np.logaddexp(look_ahead, with_one_more)
        kept, log_correction = _resample((log_weights + look_ahead).ravel(), n_carried, rng)

        # The children that are kept become the branches.
        parents, states = np.divmod(kept, len(_SIGNS))
        roots = roots[parents]
        signs = signs[parents]
        signs[:, variable] = _SIGNS[states]
        n_shifted = n_shifted[parents, states]
        log_weights = log_weights[parents, states] + log_correction
        score = score[parents, states]
        diagonal = diagonal[parents, states]

        inherited = downdates[parents, : n_shifted.max(), 1:]
        downdates = np.zeros((len(kept), n_shifted.max(), n_undecided))
        downdates[:, : inherited.shape[1]] = inherited
        moved = np.flatnonzero(signs[:, variable])
        posterior_sd = np.sqrt(posterior_variance[parents, states][moved, None])
        downdates[moved, n_shifted[moved] - 1] = posterior_sd * precision_row[parents[moved], 1:]
    return _Branches(roots, signs, log_weights + set_prior[n_shifted])


def _resample(log_weights: Floats, n_kept: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Return the positions of about `n_kept` entries, and for each the log factor that makes up for those dropped.

    This is the resampling of Fearnhead and Clifford: heavy entries are kept for certain, and the others are sampled.
    It is applied to the square roots of the weights, to spare unlikely entries that later variables may yet support.
    """
    candidates = np.flatnonzero(log_weights > log_weights.max() - _NEGLIGIBLE_LOG_ODDS)
    if len(candidates) <= n_kept:
        return candidates, np.zeros(len(candidates))
    weights = np.exp((log_weights[candidates] - log_weights.max()) / 2)
    descending = np.sort(weights)[::-1]
    remaining_weight = np.cumsum(descending[::-1])[::-1][:n_kept]
    thresholds = remaining_weight / (n_kept - np.arange(n_kept))
    threshold = thresholds[np.argmax(descending[:n_kept] <= thresholds)]
    keep_probability = np.minimum(weights / threshold, 1)
    # This is systematic sampling, which needs one random number.
    is_kept = np.diff(np.floor(np.r_[0, np.cumsum(keep_probability)] + rng.random())) > 0
    return candidates[is_kept], -np.log(keep_probability[is_kept])


def _posterior_means(
    precision: Floats, score: Floats, window: Ints, signs: Ints, prior_mean: Floats, prior_variance: Floats
) -> Floats:
    """Return the posterior mean shifts, with the shape (hypotheses, p).

    `precision` and `score` have a first axis for the windows. The other arguments have one for the hypotheses.
    """
    # Each hypothesis lists its shifted variables first. Shorter lists are padded, so that all are solved at once.
    most_shifted = np.count_nonzero(signs, axis=1).max()
    columns = np.argsort(signs == 0, axis=1, kind="stable")[:, :most_shifted]
    column_signs = np.take_along_axis(signs, columns, axis=1)
    is_shifted = column_signs**2

    data_precision = precision[window[:, None, None], columns[:, :, None], columns[:, None, :]]
    posterior_precision = data_precision * is_shifted[:, None] * is_shifted[..., None]
    posterior_precision += np.eye(most_shifted) / prior_variance[:, None, None]
    prior_score = column_signs * (prior_mean / prior_variance)[:, None]
    posterior_score = is_shifted * score[window[:, None], columns] + prior_score
    means = np.linalg.solve(posterior_precision, posterior_score[..., None])[..., 0]

    shifts = np.zeros(signs.shape)
    np.put_along_axis(shifts, columns, is_shifted * means, axis=1)
    return shifts
