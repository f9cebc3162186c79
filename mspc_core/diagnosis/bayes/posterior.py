"""Tan and Shi's (2012) model with the covariance integrated out, and its exact posterior by enumeration.

The paper samples the joint posterior (21) of the mean, the covariance and the states δ. The first two can be
integrated out, which leaves one scalar, w ~ χ²(ν + n − p). Given δ and w, the observed standardised shift is normal.
Its mean is the prior's centres, and its covariance is diag(spreads²) + `Model.scale`/w. With known parameters w is 1.
This reduction is not in the paper.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base.inputs import Floats, Ints
from ..sample import Sample
from .priors import Mixture

ENUMERATE_UP_TO = 12  # variables. Each one more triples the time and the memory.
SCENARIOS = 10  # how many of the most probable scenarios a result lists
_SHIFT_DRAWS = 4_000  # The draws behind the shifts' intervals. More steady their ends, and cost a solve each.

# The integral over w is a trapezoid rule in log w. Its nodes are counted in steps of `Model.log_w_step`.
_NEGLIGIBLE = 14  # It stops this far below the peak, in log units. More costs nodes.
_MODE_ITERATIONS = 20  # towards a scenario's most probable w, which only needs to centre the grid
_W_GRID = np.arange(-10, 7)  # The nodes around that w. The tail of log w is longer below.
_MIN_STRIDE = 4  # the shortest stride of the climb towards the peak, below which single steps are cheaper


@dataclass(frozen=True)
class Posterior:
    """The posterior of the states and the means, whether it was enumerated or sampled."""

    probabilities: Floats  # of each variable's states, of shape (p, 3)
    scenarios: Ints  # the most probable scenarios in order, as states of shape (scenarios, p)
    chances: Floats  # the probabilities of those scenarios
    shifts: Floats  # draws of the standardised mean, of shape (draws, p)
    error: Floats | None = None  # the standard errors of `probabilities`, if they were sampled
    r_hat: float = 1.0  # the largest R̂, which is above 1 as far as the sampler's chains disagree


class PriorMoments(NamedTuple):
    """The prior of each mean in given states. Both arrays have the shape of those states."""

    centres: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """The examined rows and their prior. Methods take `states` of shape (scenarios, p), and one `w` per scenario."""

    sample: Sample
    prior: Mixture

    @property
    def known(self) -> bool:
        """Whether the reference's parameters are known, so that w is 1."""
        return self.sample.ref.is_known

    @property
    def w_dof(self) -> float:
        """The degrees of freedom of w's prior, ν + n − p."""
        return self.sample.ref.dof + self.sample.n - self.sample.ref.p

    @property
    def typical_w(self) -> float:
        """The prior mean of w, from which the samplers start."""
        return 1.0 if self.known else self.w_dof

    @property
    def log_w_step(self) -> float:
        """The step of the trapezoid rule in log w, which is about one posterior standard deviation."""
        return math.sqrt(2 / (self.w_dof + self.sample.ref.p))

    @cached_property
    def scale(self) -> Floats:
        """The paper's (S + S_f)/n: the sums of squares of the reference and of the examined rows, over n.

        For known parameters it is the correlation matrix over n.
        """
        ref = self.sample.ref
        if self.known:
            return ref.correlation / self.sample.n
        return (ref.dof * ref.correlation + self.sample.scatter) / self.sample.n

    @cached_property
    def root(self) -> Floats:
        """The lower Cholesky factor of `scale`."""
        return np.linalg.cholesky(self.scale)

    @cached_property
    def inverse_root(self) -> Floats:
        """The inverse of `root`."""
        return np.linalg.inv(self.root)

    def prior_moments(self, states: Ints) -> PriorMoments:
        """Return the prior's centres and variances in the given states, which are equations (10) and (11)."""
        variables = np.arange(states.shape[-1])
        return PriorMoments(self.prior.centres[variables, states], self.prior.spreads[variables, states] ** 2)

    def covariance(self, variances: Floats, w: Floats) -> Floats:
        """Return the covariance of the observed shift given the prior's variances and w, of shape (scenarios, p, p)."""
        return self.scale / w[:, None, None] + variances[:, :, None] * np.eye(len(self.scale))

    def log_w_prior(self, w: Floats) -> Floats:
        """Return the logarithm of the prior density of log w, relative to its peak."""
        if self.known:
            return np.zeros_like(w)
        return (self.w_dof * np.log(w / self.w_dof) - w + self.w_dof) / 2

    def draw_means(self, states: Ints, w: Floats, rng: np.random.Generator, inverse: Floats | None = None) -> Floats:
        """Draw the mean given δ and w, for each scenario. `inverse` is that of the `covariance`, if it is at hand.

        A mean is drawn from the prior, and an observation of it is simulated. The mean is then corrected by the
        difference between the real observation and that one.
        """
        centres, variances = self.prior_moments(states)
        prior_means = centres + np.sqrt(variances) * rng.standard_normal(states.shape)
        noise = rng.standard_normal(states.shape) @ self.root.T / np.sqrt(w)[:, None]
        residuals = (self.sample.shift - prior_means - noise)[..., None]
        weighted = np.linalg.solve(self.covariance(variances, w), residuals) if inverse is None else inverse @ residuals
        return prior_means + variances * weighted[..., 0]

    def draw_w(self, means: Floats, rng: np.random.Generator) -> Floats:
        """Draw one w given each row of means."""
        if self.known:
            return np.ones(len(means))
        squared_distances = (((self.sample.shift - means) @ self.inverse_root.T) ** 2).sum(axis=1)
        return rng.chisquare(self.w_dof + self.sample.ref.p, len(means)) / (1 + squared_distances)

    def log_weights(self, states: Ints) -> Floats:
        """Return the unnormalised log posterior of each of a few scenarios, with w integrated out."""
        centres, variances = self.prior_moments(states)
        # On these axes `scale` is the identity and the prior's covariance is diagonal, whatever w is.
        eigenvalues, axes = np.linalg.eigh((self.inverse_root * variances[:, None, :]) @ self.inverse_root.T)
        eigenvalues = np.maximum(eigenvalues, 0)
        white_residuals = (self.sample.shift - centres) @ self.inverse_root.T
        squared_residuals = np.einsum("ki,kij->kj", white_residuals, axes) ** 2

        if self.known:
            w = np.ones((len(states), 1))
        else:
            w = self._most_probable_w(eigenvalues, squared_residuals) * np.exp(self.log_w_step * _W_GRID)
        total_variances = eigenvalues[:, None] + 1 / w[..., None]  # by scenario, node of w and axis
        deviance = (np.log(total_variances) + squared_residuals[:, None] / total_variances).sum(axis=2)
        log_likelihood = special.logsumexp(self.log_w_prior(w) - deviance / 2, axis=1)
        log_prior = self.prior.log_chances[np.arange(states.shape[1]), states].sum(axis=1)
        return log_likelihood + log_prior

    def _most_probable_w(self, eigenvalues: Floats, squared_residuals: Floats) -> Floats:
        """Return each scenario's most probable w, as a column, by fixed-point iteration from the prior's."""
        w = np.full((len(eigenvalues), 1), float(self.w_dof))
        for _ in range(_MODE_ITERATIONS):
            noise_shares = 1 / (1 + eigenvalues * w)
            dof = self.w_dof + noise_shares.sum(axis=1, keepdims=True)
            w = dof / (1 + (squared_residuals * noise_shares**2).sum(axis=1, keepdims=True))
        return w

    def all_log_weights(self, w: float) -> Floats:
        """Return the unnormalised log posterior of all 3ᵖ scenarios at one w, in the order of `_states_of`.

        The normal density is a product of each variable's density given those before it. Each pass splits every
        partial scenario into three, and conditions the remaining variables on the first.
        """
        covariances = self.scale[None] / w  # of the remaining variables, for each partial scenario
        residuals = self.sample.shift[None]  # likewise
        log_weights = np.zeros(1)
        prior = self.prior
        for centres, spreads, log_chances in zip(prior.centres, prior.spreads, prior.log_chances, strict=True):
            variance = covariances[:, 0, :1] + spreads**2  # by partial scenario and state
            error = residuals[:, :1] - centres
            log_weights = (log_weights[:, None] + log_chances - (np.log(variance) + error**2 / variance) / 2).ravel()

            n_remaining = covariances.shape[1] - 1
            cross_covariances = covariances[:, None, 1:, 0]
            slopes = cross_covariances / variance[..., None]
            residuals = residuals[:, None, 1:] - slopes * error[..., None]
            residuals = residuals.reshape(len(log_weights), n_remaining)
            covariances = covariances[:, None, 1:, 1:] - slopes[..., None] * cross_covariances[..., None, :]
            covariances = covariances.reshape(len(log_weights), n_remaining, n_remaining)
        return log_weights + self.log_w_prior(np.array(w))


def enumerate_states(model: Model, rng: np.random.Generator) -> Posterior:
    """Return the exact posterior, from all 3ᵖ scenarios, each summed over w. Only the shifts are drawn at random."""
    p = model.sample.ref.p
    if model.known:
        w: Floats = np.ones(1)
        joint = model.all_log_weights(1.0)[None]
    else:
        w, joint = _nodes_of_w(model)
    joint = np.exp(joint - joint.max())  # by node of w and scenario
    joint /= joint.sum()
    chances = joint.sum(axis=0)
    probabilities = np.array([chances.reshape(3**j, 3, -1).sum(axis=(0, 2)) for j in range(p)])
    best = np.argpartition(-chances, min(SCENARIOS, len(chances) - 1))[:SCENARIOS]
    best = best[np.argsort(-chances[best], kind="stable")]

    # Evenly spaced quantiles of the joint posterior pick the pairs of w and scenario to draw shifts from.
    picks = np.searchsorted(np.cumsum(joint), (np.arange(_SHIFT_DRAWS) + 0.5) / _SHIFT_DRAWS)
    picked_nodes, picked_scenarios = np.divmod(picks, 3**p)
    shifts = model.draw_means(_states_of(picked_scenarios, p), w[picked_nodes], rng)
    return Posterior(probabilities, _states_of(best, p), chances[best], shifts)


def _states_of(indices: Ints, p: int) -> Ints:
    """Return the states of the scenarios with these indices, which are each index's digits in base 3."""
    return indices[:, None] // 3 ** np.arange(p - 1, -1, -1) % 3


def _nodes_of_w(model: Model) -> tuple[Floats, Floats]:
    """Return the values of w that matter, and the log weight of every scenario at each, of shape (nodes, 3ᵖ)."""

    def log_weights_at(node: int) -> Floats:
        return model.all_log_weights(model.w_dof * math.exp(node * model.log_w_step))

    # Climb to the most probable w. Data that the prior explains badly pull w down, and never far up.
    centre = 0
    stride = _MIN_STRIDE
    by_node = {centre: log_weights_at(centre)}
    while stride >= _MIN_STRIDE:
        trial = log_weights_at(centre - stride)
        if trial.max() > by_node[centre].max():
            centre -= stride
            stride *= 2
            by_node = {centre: trial}
        else:
            stride //= 2

    # Step outwards both ways until nothing is left to add. A higher peak can make earlier nodes negligible.
    peak = by_node[centre].max()
    for direction in (1, -1):
        node = centre
        height = by_node[node].max()
        while height > peak - _NEGLIGIBLE:
            if height > peak:
                peak = height
                by_node = {k: row for k, row in by_node.items() if k == centre or row.max() > peak - _NEGLIGIBLE}
            node += direction
            by_node[node] = log_weights_at(node)
            height = by_node[node].max()
    w = model.w_dof * np.exp(np.array(list(by_node)) * model.log_w_step)
    return w, np.array(list(by_node.values()))
