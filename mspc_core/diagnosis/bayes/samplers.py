"""Two Gibbs samplers of Tan and Shi's (2012) posterior, and the summary of their draws.

`gibbs_sweeps` is the paper's sampler. `collapsed_sweeps` uses the reduced model in `posterior`, and mixes faster.
Each runs its chains side by side, along the first axis of its arrays.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base.inputs import Floats, Ints
from ...base.threads import one_thread
from ...base.wishart import bartlett
from .posterior import SCENARIOS, Model, Posterior
from .priors import DOWN, UP

CHAINS = 16  # More chains measure the sampling error better, but each needs a burn-in.
# A longer burn-in forgets the start better, and costs time.
_MIN_BURN_IN = 50  # sweeps
_KEPT_PER_DISCARDED = 3  # sweeps
_WITHIN_FLOOR = 1e-3  # This is added to a chain's variance, so that almost certain states do not inflate R̂.
_CANDIDATES = 30  # This many of the most visited scenarios are weighed exactly, at an eigendecomposition each.
_CLIMB_UP_TO = 100  # variables. One step of the climb to the mode weighs 2p scenarios, at a cost of p³ each.


class Sweep(NamedTuple):
    """Where the chains stand after every variable has been drawn once."""

    states: Ints  # of shape (chains, p)
    probabilities: Floats  # the conditional probabilities that the states were drawn with, of shape (chains, p, 3)
    means: Floats  # the standardised means, of shape (chains, p)


def _draw_state(log_weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Draw states by the weights of down, same and up on the last axis. Return them, and their probabilities."""
    probabilities = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    probabilities /= probabilities.sum(axis=-1, keepdims=True)
    uniform = rng.random(probabilities.shape[:-1])
    is_past_down = uniform >= probabilities[..., DOWN]
    is_up = uniform > 1 - probabilities[..., UP]
    return is_past_down.astype(np.int64) + is_up, probabilities


def scattered_start(model: Model, rng: np.random.Generator, chains: int = CHAINS) -> Ints:
    """Return each chain's first states, of shape (chains, p), drawn from the prior."""
    states, _ = _draw_state(np.tile(model.prior.log_chances, (chains, 1, 1)), rng)
    return states


def collapsed_sweeps(model: Model, rng: np.random.Generator) -> Iterator[Sweep]:
    """Yield sweeps without end. Each draws every δᵢ with the mean integrated out, then the mean, and then w."""
    p = model.sample.ref.p
    shift = model.sample.shift
    prior = model.prior
    log_chances = prior.log_chances
    states = scattered_start(model, rng)
    w = np.full(CHAINS, model.typical_w)
    min_noise = 1 / (model.inverse_root**2).sum(axis=0)  # No conditional variance can be below this over w.
    while True:
        centres, variances = model.prior_moments(states)
        precision = np.linalg.inv(model.covariance(variances, w))
        residuals = shift - centres
        probabilities = np.empty((CHAINS, p, 3))
        for j in range(p):
            # Given the other variables, this one's mean is `observed` with the variance `noise`.
            row = precision[:, j]
            diagonal = precision[:, j, j]
            noise = np.maximum(1 / diagonal - variances[:, j], min_noise[j] / w)
            observed = np.einsum("ki,ki->k", row, residuals) / diagonal + centres[:, j]
            total_variance = noise[:, None] + prior.spreads[j] ** 2  # by chain and state
            deviance = np.log(total_variance) + (observed[:, None] - prior.centres[j]) ** 2 / total_variance
            state, probabilities[:, j] = _draw_state(log_chances[j] - deviance / 2, rng)

            # A new state changes one entry of the covariance, so Sherman and Morrison's formula updates its inverse.
            variance_change = prior.spreads[j, state] ** 2 - variances[:, j]
            changed = np.flatnonzero(variance_change)
            if len(changed):
                gain = variance_change[changed] / (total_variance[changed, state[changed]] * diagonal[changed])
                precision[changed] -= gain[:, None, None] * row[changed, :, None] * row[changed, None, :]
            states[:, j] = state
            residuals[:, j] = shift[j] - prior.centres[j, state]
        means = model.draw_means(states, w, rng)
        w = model.draw_w(means, rng)
        yield Sweep(states.copy(), probabilities, means)


def gibbs_sweeps(model: Model, rng: np.random.Generator) -> Iterator[Sweep]:
    """Yield the paper's sweeps without end: the precision by (22), the mean by (23), and the states by (12)."""
    prior = model.prior
    states = scattered_start(model, rng)
    means = np.tile(model.sample.shift, (CHAINS, 1))
    log_peaks = prior.log_chances - np.log(prior.spreads)
    while True:
        data_precision = _draw_precision(model, means, rng)
        means = _draw_mean(model, states, data_precision, rng)
        log_weights = log_peaks - ((means[..., None] - prior.centres) / prior.spreads) ** 2 / 2
        states, probabilities = _draw_state(log_weights, rng)
        yield Sweep(states, probabilities, means)


def _draw_precision(model: Model, means: Floats, rng: np.random.Generator) -> Floats:
    """Draw nΣ⁻¹ given the mean, by equation (22). It is a Wishart matrix on ν + n degrees of freedom."""
    sample = model.sample
    residuals = sample.shift - means
    cholesky = np.linalg.cholesky(model.scale + residuals[:, :, None] * residuals[:, None, :])
    factor = np.linalg.solve(cholesky.mT, bartlett(rng, CHAINS, sample.ref.p, sample.ref.dof + sample.n))
    return factor @ factor.mT


def _draw_mean(model: Model, states: Ints, data_precision: Floats, rng: np.random.Generator) -> Floats:
    """Draw the mean given δ and Σ, by equation (23). It is normal, and weighs the prior and the data by precision."""
    centres, variances = model.prior_moments(states)
    cholesky = np.linalg.cholesky(data_precision + np.eye(model.sample.ref.p) / variances[:, :, None])
    weighted_sum = centres / variances + data_precision @ model.sample.shift
    white_mean = np.linalg.solve(cholesky, weighted_sum[..., None])
    return np.linalg.solve(cholesky.mT, white_mean + rng.standard_normal(white_mean.shape))[..., 0]


@one_thread()
def summarise(model: Model, sweeps: Iterator[Sweep], draws: int) -> Posterior:
    """Discard a burn-in, and return the posterior from about `draws` further draws over all the chains.

    The Monte Carlo error comes from the differences between the chains.
    """
    n_chains = len(next(sweeps).states)  # This is the first sweep of the burn-in.
    n_kept = math.ceil(draws / n_chains)
    n_discarded = max(_MIN_BURN_IN, n_kept // _KEPT_PER_DISCARDED)
    for _ in range(n_discarded - 1):
        next(sweeps)
    kept = [next(sweeps) for _ in range(n_kept)]

    by_chain = np.array([sweep.probabilities for sweep in kept]).mean(axis=0)
    probabilities = by_chain.mean(axis=0)
    between_variance = by_chain.var(axis=0, ddof=1)
    within_variance = (by_chain * (1 - by_chain)).mean(axis=0) + _WITHIN_FLOOR

    states = np.concatenate([sweep.states for sweep in kept])
    scenarios, chances = _best_scenarios(model, states, probabilities.argmax(axis=1))
    return Posterior(
        probabilities=probabilities,
        scenarios=scenarios,
        chances=chances,
        shifts=np.array([sweep.means for sweep in kept]).reshape(-1, model.sample.ref.p),
        error=np.sqrt(between_variance / n_chains),
        r_hat=float(np.sqrt(1 + between_variance / within_variance).max()),
    )


def _best_scenarios(model: Model, states: Ints, marginal_mode: Ints) -> tuple[Ints, Floats]:
    """Return the most probable scenarios and their probabilities, from sampled `states` of shape (draws, p)."""
    visited, visits = np.unique(states, axis=0, return_counts=True)
    most_visited = visited[np.argsort(-visits, kind="stable")[:_CANDIDATES]]
    scenarios = _climb(model, np.unique(np.r_[most_visited, marginal_mode[None]], axis=0))
    # The exact weights fix the scenarios' ratios. The visits only say how much probability they have together.
    scenario_visits = np.array([visits[(visited == scenario).all(axis=1)].sum() for scenario in scenarios])
    total_chance = (scenario_visits / visits.sum()).sum()
    return scenarios, special.softmax(model.log_weights(scenarios)) * total_chance


def _climb(model: Model, candidates: Ints) -> Ints:
    """Return the best scenarios in order, after changing one variable at a time for as long as that helps.

    With many variables a chain seldom visits a scenario twice, so counting visits does not find the mode.
    """
    p = candidates.shape[1]
    log_weights = model.log_weights(candidates)
    moves = np.r_[np.eye(p, dtype=np.int64), 2 * np.eye(p, dtype=np.int64)]  # Modulo 3, each changes one state.
    max_steps = p if p <= _CLIMB_UP_TO else 0
    for _ in range(max_steps):
        best_so_far = log_weights.max()
        neighbours = (candidates[log_weights.argmax()] + moves) % 3
        candidates = np.r_[candidates, neighbours]
        log_weights = np.r_[log_weights, model.log_weights(neighbours)]
        if log_weights.max() <= best_so_far + 1e-9:
            break
    candidates, first_positions = np.unique(candidates, axis=0, return_index=True)
    return candidates[np.argsort(-log_weights[first_positions], kind="stable")[:SCENARIOS]]
