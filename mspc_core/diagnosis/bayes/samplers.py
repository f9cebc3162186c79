"""Two samplers of Tan and Shi's posterior. Each runs its chains side by side."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ...base.inputs import Floats, Ints
from ...base.threads import one_thread
from ...base.wishart import bartlett
from .posterior import SCENARIOS, Model, Posterior

CHAINS = 16  # more measure the sampling error better, but each needs a burn-in
_LEAST_BURN_IN, _KEPT_PER_BURNT = 50, 3  # sweeps; a longer burn-in forgets the start better, and costs time
_WITHIN_FLOOR = 1e-3  # added to a chain's variance, so that states which are all but certain do not inflate R-hat
_CANDIDATES = 30  # most visited scenarios that are weighed exactly, at an eigendecomposition each
_CLIMB_UP_TO = 100  # variables; a step weighs 2p scenarios at p³ each
Sweep = tuple[Ints, Floats, Floats]  # per chain: the states, their conditional probabilities, the mean


def _choose(log_weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """A state drawn by the weights of down, same and up on the last axis, and those weights as probabilities."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    weights /= weights.sum(axis=-1, keepdims=True)
    u = rng.random(weights.shape[:-1])
    return (u >= weights[..., 0]).astype(np.int64) + (u > 1 - weights[..., 2]), weights


def scattered_start(model: Model, rng: np.random.Generator, chains: int = CHAINS) -> Ints:
    return _choose(np.tile(model.prior.log_chances, (chains, 1, 1)), rng)[0]


def collapsed_sweeps(model: Model, rng: np.random.Generator) -> Iterator[Sweep]:
    """Draw each δᵢ with the mean integrated out, keeping the inverse covariance by rank-one updates."""
    p, prior, log_chances = model.sample.ref.p, model.prior, model.prior.log_chances
    states, w = scattered_start(model, rng), np.full(CHAINS, 1.0 if model.known else model.freedom)
    least = 1 / (model.inverse_root**2).sum(axis=0)  # no conditional variance can be below this over w
    while True:
        centres, variances = model.parts(states)
        inverse, miss = np.linalg.inv(model.covariance(variances, w)), model.sample.shift - centres
        probabilities = np.empty((CHAINS, p, 3))
        for j in range(p):
            # Given the other variables, this one's mean is observed as `seen`, with the variance `noise`.
            row, own = inverse[:, j], inverse[:, j, j]
            noise = np.maximum(1 / own - variances[:, j], least[j] / w)
            seen = np.einsum("ki,ki->k", row, miss) / own + centres[:, j]
            total = noise[:, None] + prior.spreads[j] ** 2
            fit = log_chances[j] - (np.log(total) + (seen[:, None] - prior.centres[j]) ** 2 / total) / 2
            state, probabilities[:, j] = _choose(fit, rng)
            change = prior.spreads[j, state] ** 2 - variances[:, j]
            if len(moved := np.flatnonzero(change)):  # Sherman and Morrison's update
                gain = change[moved] / (total[moved, state[moved]] * own[moved])
                inverse[moved] -= gain[:, None, None] * row[moved, :, None] * row[moved, None, :]
            states[:, j], miss[:, j] = state, model.sample.shift[j] - prior.centres[j, state]
        means = model.draw_means(states, w, rng)
        w = model.draw_w(means, rng)
        yield states.copy(), probabilities, means


def gibbs_sweeps(model: Model, rng: np.random.Generator) -> Iterator[Sweep]:
    """The paper's sampler: the precision by (22), the mean by (23), then the states by (12)."""
    sample, prior = model.sample, model.prior
    states, means = scattered_start(model, rng), np.tile(sample.shift, (CHAINS, 1))
    log_height = prior.log_chances - np.log(prior.spreads)
    while True:
        data_precision = _draw_precision(model, means, rng)
        means = _draw_mean(model, states, data_precision, rng)
        fit = log_height - ((means[..., None] - prior.centres) / prior.spreads) ** 2 / 2
        states, probabilities = _choose(fit, rng)
        yield states, probabilities, means


def _draw_precision(model: Model, means: Floats, rng: np.random.Generator) -> Floats:
    """Equation (22): nΣ⁻¹ given the mean, a Wishart matrix on ν + n degrees of freedom."""
    sample = model.sample
    miss = sample.shift - means
    root = np.linalg.cholesky(model.scale + miss[:, :, None] * miss[:, None, :])
    factor = np.linalg.solve(root.mT, bartlett(rng, CHAINS, sample.ref.p, sample.ref.dof + sample.n))
    return factor @ factor.mT


def _draw_mean(model: Model, states: Ints, data_precision: Floats, rng: np.random.Generator) -> Floats:
    """Equation (23): the mean given δ and Σ, a normal that weighs the prior and the data by their precisions."""
    centres, variances = model.parts(states)
    root = np.linalg.cholesky(data_precision + np.eye(model.sample.ref.p) / variances[:, :, None])
    pull = np.linalg.solve(root, (centres / variances + data_precision @ model.sample.shift)[..., None])
    return np.linalg.solve(root.mT, pull + rng.standard_normal(pull.shape))[..., 0]


@one_thread()
def summarise(model: Model, sweeps: Iterator[Sweep], draws: int) -> Posterior:
    """Discard a burn-in, then average. The Monte Carlo error comes from the spread between the chains."""
    chains = len(next(sweeps)[0])
    length = math.ceil(draws / chains)
    for _ in range(1, max(_LEAST_BURN_IN, length // _KEPT_PER_BURNT)):
        next(sweeps)
    states, probabilities, means = map(np.array, zip(*(next(sweeps) for _ in range(length)), strict=True))
    by_chain = probabilities.mean(axis=0)
    overall, between = by_chain.mean(axis=0), by_chain.var(axis=0, ddof=1)
    within = (by_chain * (1 - by_chain)).mean(axis=0) + _WITHIN_FLOOR
    visited, visits = np.unique(states.reshape(-1, states.shape[2]), axis=0, return_counts=True)
    common = visited[np.argsort(-visits, kind="stable")[:_CANDIDATES]]
    scenarios = _climb(model, np.unique(np.r_[common, overall.argmax(axis=1)[None]], axis=0))
    chances = np.array([visits[(visited == scenario).all(axis=1)].sum() for scenario in scenarios]) / visits.sum()
    # The exact weights fix the scenarios' ratios; the visits only say how much they hold together.
    chances = special.softmax(model.log_weights(scenarios)) * chances.sum()
    error, disagreement = np.sqrt(between / chains), float(np.sqrt(1 + between / within).max())
    return Posterior(overall, scenarios, chances, means.reshape(-1, means.shape[2]), error, disagreement)


def _climb(model: Model, candidates: Ints) -> Ints:
    """The ten best scenarios, after changing one variable at a time for as long as that helps.

    With many variables a chain seldom visits a scenario twice, so counting visits does not find the mode.
    """
    p, weights = candidates.shape[1], model.log_weights(candidates)
    steps = np.r_[np.eye(p, dtype=np.int64), 2 * np.eye(p, dtype=np.int64)]
    for _ in range(p if p <= _CLIMB_UP_TO else 0):
        best, neighbours = weights.max(), (candidates[weights.argmax()] + steps) % 3
        candidates, weights = np.r_[candidates, neighbours], np.r_[weights, model.log_weights(neighbours)]
        if weights.max() <= best + 1e-9:
            break
    candidates, first = np.unique(candidates, axis=0, return_index=True)
    return candidates[np.argsort(-weights[first], kind="stable")[:SCENARIOS]]
