"""The collapsed sampler, arranged for many variables.

It draws from the same conditional distributions. Each chain keeps its inverse covariance from sweep to sweep, and
updates it once for a block of variables. A new w needs a new inverse, so w is drawn only every few sweeps.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas, lapack

from ...base.inputs import Floats, Ints
from .posterior import Model
from .samplers import CHAINS, Sweep, scattered_start

WIDE_ABOVE = 60  # variables; the plain sampler is quick enough for fewer
_MORE_CHAINS_FROM = 3_200  # draws, from which twice the chains save more in overhead than their burn-in costs
_LONGEST_HOLD = 8  # sweeps with one w; more saves inversions, and averages over fewer values of it
_BLOCK = 50  # variables per update of the whole inverse; it decides speed only


def wide_chains(draws: int) -> int:
    return 2 * CHAINS if draws >= _MORE_CHAINS_FROM else CHAINS


def wide_sweeps(model: Model, rng: np.random.Generator, chains: int) -> Iterator[Sweep]:
    p, shift = model.sample.ref.p, model.sample.shift
    states, w = scattered_start(model, rng, chains), np.full(chains, 1.0 if model.known else model.freedom)
    hold = int(min(1 + model.freedom / p, _LONGEST_HOLD))  # the fewer its degrees of freedom, the more w matters
    least = 1 / (model.inverse_root**2).sum(axis=0)  # no conditional variance can be below this over w
    inverse = np.empty((chains, p, p))
    while True:
        _invert(model, states, w, inverse)
        for _ in range(hold):
            probabilities = draw_states(model, states, inverse, least[:, None] / w, rng.random((p, chains)))
            means = model.draw_means(states, w, rng, inverse)
            yield states.copy(), probabilities, means
        if not model.known:
            w = rng.chisquare(model.freedom + p, chains) / (1 + (((shift - means) @ model.inverse_root.T) ** 2).sum(1))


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
