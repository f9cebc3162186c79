"""The collapsed sampler of `samplers`, arranged to be fast for many variables.

For a few sweeps each chain holds its w and keeps its inverse covariance, which it updates once for a block of
variables. Then come some quick sweeps, which need no inverse and draw w. Both kinds keep the same posterior.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack

from ...base.inputs import Floats, Ints
from .posterior import Model
from .priors import DOWN, UP
from .samplers import CHAINS, Sweep, scattered_start

WIDE_ABOVE = 60  # variables. The plain sampler is quick enough for fewer.
_MORE_CHAINS_FROM = 3_200  # From this many draws, twice the chains save more in overhead than their burn-in costs.
# The sweeps of each kind in turn. A quick one costs a tenth, but moves slowly among nearly collinear variables.
_COLLAPSED_SWEEPS = 3
_QUICK_SWEEPS = 5
_BLOCK = 50  # The variables that are drawn per update of the whole inverse. This affects only the speed.


def wide_chains(draws: int) -> int:
    """Return how many chains to run for this many draws."""
    return 2 * CHAINS if draws >= _MORE_CHAINS_FROM else CHAINS


def wide_sweeps(model: Model, rng: np.random.Generator, chains: int) -> Iterator[Sweep]:
    """Yield sweeps without end, with collapsed and quick ones in turn."""
    p = model.sample.ref.p
    states = scattered_start(model, rng, chains)
    w = np.full(chains, model.typical_w)
    scale_inverse = model.inverse_root.T @ model.inverse_root
    min_noise = 1 / np.diag(scale_inverse)[:, None]  # No conditional variance can be below this over w.
    inverses = np.empty((chains, p, p))
    while True:
        _invert_covariances(model, states, w, out=inverses)
        for _ in range(_COLLAPSED_SWEEPS):
            probabilities = draw_states(model, states, inverses, min_noise / w, rng.random((p, chains)))
            means = model.draw_means(states, w, rng, inverses)
            yield Sweep(states.copy(), probabilities, means)
        for _ in range(_QUICK_SWEEPS):
            w = model.draw_w(means, rng)
            states, probabilities, means = quick_sweep(model, scale_inverse, means, w, rng)
            yield Sweep(states.copy(), probabilities, means)


def quick_sweep(model: Model, scale_inverse: Floats, means: Floats, w: Floats, rng: np.random.Generator) -> Sweep:
    """Draw each variable's state and mean together, given the other `means`, which have shape (chains, p)."""
    prior = model.prior
    shift = model.sample.shift
    chains, p = means.shape
    slopes = np.eye(p) - scale_inverse / np.diag(scale_inverse)[:, None]  # of each variable on the others
    intercepts = shift - slopes @ shift

    # Given the other means, a mean is `observed` with the variance `noise`. All that does not depend on the observed
    # value is computed first, by variable, state and chain.
    centres = prior.centres[..., None]
    variances = prior.spreads[..., None] ** 2
    noise = 1 / (np.diag(scale_inverse)[:, None, None] * w)
    total_variance = noise + variances
    twice_log_peaks = 2 * prior.log_chances[..., None] - np.log(total_variance)
    data_weight = variances / total_variance
    # After Gumbel noise is added to log weights, each state is the largest with just its own probability.
    perturbed_peaks = twice_log_peaks + 2 * rng.gumbel(size=total_variance.shape)
    prior_part = (1 - data_weight) * centres + np.sqrt(data_weight * noise) * rng.standard_normal((p, 1, chains))

    means = means.T.copy()
    states = np.empty((p, chains), dtype=np.int64)
    observed = np.empty((p, chains))
    all_chains = np.arange(chains)
    for j in range(p):
        observed[j] = intercepts[j] + slopes[j] @ means
        states[j] = (perturbed_peaks[j] - (observed[j] - centres[j]) ** 2 / total_variance[j]).argmax(axis=0)
        means[j] = (prior_part[j] + data_weight[j] * observed[j])[states[j], all_chains]
    log_weights = (twice_log_peaks - (observed[:, None] - centres) ** 2 / total_variance) / 2
    return Sweep(states.T, special.softmax(log_weights, axis=1).transpose(2, 0, 1), means.T)


def _invert_covariances(model: Model, states: Ints, w: Floats, out: Floats) -> None:
    """Fill `out`, of shape (chains, p, p), with the inverse of each chain's `Model.covariance`."""
    for matrix, variances, chain_w in zip(out, model.prior_moments(states).variances, w, strict=True):
        diagonal = np.einsum("ii->i", matrix)  # a writable view
        np.multiply(model.scale, 1 / chain_w, out=matrix)
        diagonal += variances
        cholesky, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The covariance of the shift is not positive definite.")
        triangle, _ = lapack.dpotri(cholesky, lower=True, overwrite_c=True)
        matrix[:] = triangle + triangle.T
        diagonal /= 2


def draw_states(model: Model, states: Ints, inverses: Floats, min_noise: Floats, uniform: Floats) -> Floats:
    """Draw each variable's state in turn, and return their conditional probabilities, of shape (chains, p, 3).

    `states` and `inverses`, each chain's inverse covariance, are updated in place. `min_noise` is the floor on each
    conditional variance, and `uniform` has the random numbers to draw with. Both have shape (p, chains).

    The draws are those of `collapsed_sweeps`. Within a block, however, each rank-one update is applied only to the
    rows that are still needed, and the whole inverse gets them all at the end, in one matrix product.
    """
    chains, p = states.shape
    prior = model.prior
    current = model.prior_moments(states)
    variances = current.variances.T
    # These are by variable, state and chain.
    state_variances = prior.spreads[..., None] ** 2
    centre_changes = prior.centres[..., None] - current.centres.T[:, None]
    variance_changes = state_variances - variances[:, None]
    twice_log_chances = 2 * prior.log_chances[..., None]
    probabilities = np.empty((p, 3, chains))
    all_chains = np.arange(chains)

    for first in range(0, p, _BLOCK):
        old_rows = inverses[:, first : first + _BLOCK]
        size = old_rows.shape[1]
        residuals = model.sample.shift - model.prior_moments(states).centres
        weighted_residuals = (old_rows @ residuals[..., None])[..., 0]
        # This holds the block's rows of the inverse as they stand at their turn. The first `size` columns are their
        # entries within the block, and the rest express each whole row as a combination of the old rows.
        rows = np.concatenate([old_rows[..., first : first + size], np.tile(np.eye(size), (chains, 1, 1))], axis=2)
        gains = np.empty((chains, size))  # of Sherman and Morrison's update for each variable
        for i, j in enumerate(range(first, first + size)):
            # Bring this variable's row up to date with the earlier draws in the block.
            row = rows[:, i, i : size + i]
            earlier_rows = rows[:, :i, i : size + i]
            row -= ((earlier_rows[..., 0] * gains[:, :i])[:, None] @ earlier_rows)[:, 0]

            # Given the other variables, its mean is `observed` this far from its centre, with the variance `noise`.
            conditional_variance = 1 / row[:, 0]
            observed = weighted_residuals[:, i] * conditional_variance
            noise = np.maximum(conditional_variance - variances[j], min_noise[j])
            total_variance = noise + state_variances[j]
            error = observed - centre_changes[j]
            twice_log_weights = twice_log_chances[j] - np.log(total_variance) - error * error / total_variance
            weights = np.exp((twice_log_weights - np.maximum.reduce(twice_log_weights)) / 2)
            np.divide(weights, np.add.reduce(weights), out=probabilities[j])
            # The comparison gives DOWN (0) or SAME (1).
            state = np.where(uniform[j] > 1 - probabilities[j, UP], UP, uniform[j] >= probabilities[j, DOWN])
            states[:, j] = state

            # Pass the new state on to the later variables of the block.
            chosen = state * chains + all_chains  # flat positions in an array of shape (3, chains)
            relative_change = variance_changes[j].take(chosen) / total_variance.take(chosen)
            gains[:, i] = relative_change * conditional_variance
            correction = centre_changes[j].take(chosen) + relative_change * error.take(chosen)
            weighted_residuals[:, i:] -= correction[:, None] * row[:, : size - i]
        _update_inverses(inverses, old_rows, rows[..., size:], gains)
    return probabilities.transpose(2, 0, 1)


def _update_inverses(inverses: Floats, old_rows: Floats, combinations: Floats, gains: Floats) -> None:
    """Apply a block's rank-one updates to each chain's inverse, in place.

    Update i subtracts `gains[i]` times the outer product of the row `combinations[i] @ old_rows` with itself.
    """
    for chain, inverse in enumerate(inverses):
        changed = np.flatnonzero(gains[chain])
        if len(changed):
            rows = combinations[chain, changed] @ old_rows[chain]
            blas.dgemm(-1.0, rows.T * gains[chain, changed], rows.T, 1.0, inverse.T, trans_b=True, overwrite_c=True)
