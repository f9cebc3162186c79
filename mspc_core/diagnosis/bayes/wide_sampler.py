"""The collapsed sampler, arranged for many variables.

For a few sweeps each chain holds its w and keeps its inverse covariance, which it updates once for a block of
variables. Then come some quick sweeps, which need no inverse and draw w. Both kinds keep the same posterior.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack

from ...base.inputs import Floats, Ints
from .posterior import Model
from .samplers import CHAINS, Sweep, scattered_start

WIDE_ABOVE = 60  # variables; the plain sampler is quick enough for fewer
_MORE_CHAINS_FROM = 3_200  # draws, from which twice the chains save more in overhead than their burn-in costs
# Sweeps of each kind in turn. A quick one costs a tenth, but moves slowly among variables that are nearly collinear.
_COLLAPSED, _QUICK = 3, 5
_BLOCK = 50  # variables per update of the whole inverse; it decides speed only


def wide_chains(draws: int) -> int:
    return 2 * CHAINS if draws >= _MORE_CHAINS_FROM else CHAINS


def wide_sweeps(model: Model, rng: np.random.Generator, chains: int) -> Iterator[Sweep]:
    p = model.sample.ref.p
    states, w = scattered_start(model, rng, chains), np.full(chains, 1.0 if model.known else model.freedom)
    precision, inverse = model.inverse_root.T @ model.inverse_root, np.empty((chains, p, p))
    least = 1 / np.diag(precision)[:, None]  # no conditional variance can be below this over w
    while True:
        _invert(model, states, w, inverse)
        for _ in range(_COLLAPSED):
            probabilities = draw_states(model, states, inverse, least / w, rng.random((p, chains)))
            means = model.draw_means(states, w, rng, inverse)
            yield states.copy(), probabilities, means
        for _ in range(_QUICK):
            w = model.draw_w(means, rng)
            states, probabilities, means = quick_sweep(model, precision, means, w, rng)
            yield states.copy(), probabilities, means


def quick_sweep(model: Model, precision: Floats, means: Floats, w: Floats, rng: np.random.Generator) -> Sweep:
    """Draw each variable's state and mean together, given the other means. `precision` is the inverse of `scale`."""
    prior, shift, (chains, p) = model.prior, model.sample.shift, means.shape
    slopes = np.eye(p) - precision / np.diag(precision)[:, None]  # of each variable on the others
    # By variable, state and chain. The mean is observed as `seen`, with the variance `noise`.
    centres, variances = prior.centres[..., None], prior.spreads[..., None] ** 2
    noise = 1 / (np.diag(precision)[:, None, None] * w)
    total = noise + variances
    height, share = 2 * prior.log_chances[..., None] - np.log(total), variances / total
    raced = height + 2 * rng.gumbel(size=total.shape)  # the largest of these wins with its state's probability
    unseen = (1 - share) * centres + np.sqrt(share * noise) * rng.standard_normal((p, 1, chains))
    means, states, seen = means.T.copy(), np.empty((p, chains), dtype=np.int64), np.empty((p, chains))
    unexplained, each = shift - slopes @ shift, np.arange(chains)
    for j in range(p):
        seen[j] = unexplained[j] + slopes[j] @ means
        states[j] = (raced[j] - (seen[j] - centres[j]) ** 2 / total[j]).argmax(axis=0)
        means[j] = (unseen[j] + share[j] * seen[j])[states[j], each]
    probabilities = special.softmax((height - (seen[:, None] - centres) ** 2 / total) / 2, axis=1)
    return states.T, probabilities.transpose(2, 0, 1), means.T


def _invert(model: Model, states: Ints, w: Floats, inverse: Floats) -> None:
    """Fill `inverse` with each chain's inverse covariance."""
    for each, variances, own_w in zip(inverse, model.parts(states)[1], w, strict=True):
        np.multiply(model.scale, 1 / own_w, out=each)
        np.einsum("ii->i", each)[:] += variances
        root, failed = lapack.dpotrf(each.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The covariance of the shift is not positive definite.")
        half = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
        each[:] = half + half.T
        np.einsum("ii->i", each)[:] /= 2


def draw_states(model: Model, states: Ints, inverse: Floats, least: Floats, uniform: Floats) -> Floats:
    """Draw each variable's state in turn, changing `states` and `inverse` in place, and give their probabilities.

    `least` and `uniform` have a row per variable and a column per chain.
    """
    (chains, p), prior = states.shape, model.prior
    centres, variances = (part.T for part in model.parts(states))
    # By variable, state and chain: how each state would change the prior's centre and variance.
    moves, spreads = prior.centres[..., None] - centres[:, None], prior.spreads[..., None] ** 2
    changes, log_chances = spreads - variances[:, None], 2 * prior.log_chances[..., None]
    chances, each = np.empty((p, 3, chains)), np.arange(chains)
    for first in range(0, p, _BLOCK):
        old = inverse[:, first : first + _BLOCK]
        size = old.shape[1]
        pull = (old @ (model.sample.shift - model.parts(states)[0])[..., None])[..., 0]
        # The block's rows as they stand at their turn: first within the block, then as sums of the old rows.
        rows = np.concatenate([old[..., first : first + size], np.tile(np.eye(size), (chains, 1, 1))], axis=2)
        gains = np.empty((chains, size))
        for i, j in enumerate(range(first, first + size)):
            row, earlier = rows[:, i, i : size + i], rows[:, :i, i : size + i]
            row -= ((earlier[..., 0] * gains[:, :i])[:, None] @ earlier)[:, 0]
            # Given the other variables, this one's mean is observed `seen` from its centre, with the variance `noise`.
            variance = 1 / row[:, 0]
            seen, noise = pull[:, i] * variance, np.maximum(variance - variances[j], least[j])
            total, miss = noise + spreads[j], seen - moves[j]
            fit = log_chances[j] - np.log(total) - miss * miss / total
            weights = np.exp((fit - np.maximum.reduce(fit)) / 2)
            np.divide(weights, np.add.reduce(weights), out=chances[j])
            states[:, j] = state = np.where(uniform[j] > 1 - chances[j, 2], 2, uniform[j] >= chances[j, 0])
            chosen = state * chains + each
            share = changes[j].take(chosen) / total.take(chosen)
            gains[:, i] = share * variance  # of Sherman and Morrison's update
            pull[:, i:] -= (moves[j].take(chosen) + share * miss.take(chosen))[:, None] * row[:, : size - i]
        for k in range(chains):
            if len(moved := gains[k].nonzero()[0]):
                whole = rows[k, moved, size:] @ old[k]
                blas.dgemm(-1.0, whole.T * gains[k, moved], whole.T, 1.0, inverse[k].T, trans_b=True, overwrite_c=True)
    return chances.transpose(2, 0, 1)
