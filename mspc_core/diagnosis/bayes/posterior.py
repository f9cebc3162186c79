"""Tan and Shi's model with the covariance integrated out, and its exact enumeration.

Given the states δ and a scalar w ~ χ²(`freedom`), the standardised shift is normal with the prior's centres
as its mean and diag(spreads²) + `scale`/w as its covariance. With known parameters w is 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ...base.inputs import Floats, Ints
from ..sample import Sample
from .priors import Mixture

ENUMERATE_UP_TO = 12  # variables; each one more triples the time and the memory
SCENARIOS = 10  # that a result lists
_NEGLIGIBLE = 14  # log units below the peak, where the integral over w stops; more costs nodes
_SHIFT_DRAWS = 4_000  # behind the shifts' intervals; more steadies their ends, and costs a solve each
_W_ROUNDS = 20  # towards a scenario's most probable w, which need only centre the grid
_W_GRID = np.arange(-10, 7)  # steps around that w; the tail of log w is longer below
_STRIDE = 4  # steps: the shortest stride of the climb in w, after which single steps are cheaper


@dataclass(frozen=True)
class Posterior:
    probabilities: Floats  # a row per variable
    scenarios: Ints  # states 0, 1, 2; a row per scenario, the most probable first
    chances: Floats  # of the scenarios
    shifts: Floats  # draws of the standardised mean
    error: Floats | None = None  # of the probabilities, if they were sampled
    disagreement: float = 1.0  # the chains' largest R-hat


@dataclass(frozen=True, eq=False)
class Model:
    sample: Sample
    prior: Mixture

    @property
    def known(self) -> bool:
        return self.sample.ref.is_known

    @property
    def freedom(self) -> float:
        """ν + n − p."""
        return self.sample.ref.dof + self.sample.n - self.sample.ref.p

    @cached_property
    def scale(self) -> Floats:
        """The sums of squares of the reference and the examined rows, over n. If known, the correlation over n."""
        ref = self.sample.ref
        return (ref.correlation if self.known else ref.dof * ref.correlation + self.sample.scatter) / self.sample.n

    @cached_property
    def root(self) -> Floats:
        return np.linalg.cholesky(self.scale)

    @cached_property
    def inverse_root(self) -> Floats:
        return np.linalg.inv(self.root)

    def parts(self, states: Ints) -> tuple[Floats, Floats]:
        """The prior's centres and variances in the given states."""
        each = np.arange(states.shape[-1])
        return self.prior.centres[each, states], self.prior.spreads[each, states] ** 2

    def covariance(self, variances: Floats, w: Floats) -> Floats:
        """Of the observed shift, given δ and w."""
        return self.scale / w[:, None, None] + variances[:, :, None] * np.eye(len(self.scale))

    def draw_means(self, states: Ints, w: Floats, rng: np.random.Generator, inverse: Floats | None = None) -> Floats:
        """The mean given δ and w: a draw from the prior, corrected by what it would have been observed as.

        `inverse` is that of the covariance, if it is at hand.
        """
        centres, variances = self.parts(states)
        means = centres + np.sqrt(variances) * rng.standard_normal(states.shape)
        miss = self.sample.shift - means - rng.standard_normal(states.shape) @ self.root.T / np.sqrt(w)[:, None]
        if inverse is not None:
            return means + variances * (inverse @ miss[..., None])[..., 0]
        return means + variances * np.linalg.solve(self.covariance(variances, w), miss[..., None])[..., 0]

    def draw_w(self, means: Floats, rng: np.random.Generator) -> Floats:
        """One w given each row of means."""
        if self.known:
            return np.ones(len(means))
        misfit = (((self.sample.shift - means) @ self.inverse_root.T) ** 2).sum(axis=1)
        return rng.chisquare(self.freedom + self.sample.ref.p, len(means)) / (1 + misfit)

    def log_weights(self, states: Ints) -> Floats:
        """The unnormalised posterior of a few scenarios."""
        centres, variances = self.parts(states)
        # On these axes `scale` is the identity and the prior's covariance is diagonal, whatever w is.
        spread, axes = np.linalg.eigh((self.inverse_root * variances[:, None, :]) @ self.inverse_root.T)
        miss = np.einsum("ki,kij->kj", (self.sample.shift - centres) @ self.inverse_root.T, axes)[:, None] ** 2
        w = np.ones((len(states), 1)) if self.known else self._best_w(spread, miss[:, 0]) * np.exp(self.step * _W_GRID)
        total = np.maximum(spread, 0)[:, None] + 1 / w[..., None]
        joint = self.log_w_prior(w) - (np.log(total) + miss / total).sum(axis=2) / 2
        log_prior = self.prior.log_chances[np.arange(states.shape[1]), states].sum(1)
        return special.logsumexp(joint, axis=1) + log_prior

    def _best_w(self, spread: Floats, miss: Floats) -> Floats:
        """Each scenario's most probable w, by fixed-point iteration from the prior's."""
        w = np.full((len(spread), 1), float(self.freedom))
        for _ in range(_W_ROUNDS):
            shrink = 1 / (1 + np.maximum(spread, 0) * w)
            w = (self.freedom + shrink.sum(1, keepdims=True)) / (1 + (miss * shrink**2).sum(1, keepdims=True))
        return w

    @property
    def step(self) -> float:
        """Of the trapezoid rule in log w: about one posterior standard deviation."""
        return math.sqrt(2 / (self.freedom + self.sample.ref.p))

    def log_w_prior(self, w: Floats) -> Floats:
        """The density of log w, relative to its peak."""
        return np.zeros_like(w) if self.known else (self.freedom * np.log(w / self.freedom) - w + self.freedom) / 2

    def every_state(self, w: float) -> Floats:
        """The log weight of all 3ᵖ states at one w, by conditioning on one variable after another."""
        rest, residual, weight = self.scale[None] / w, self.sample.shift[None], np.zeros(1)
        for centres, spreads, log_chances in zip(
            self.prior.centres, self.prior.spreads, self.prior.log_chances, strict=True
        ):
            variance, miss = rest[:, 0, :1] + spreads**2, residual[:, :1] - centres
            weight = (weight[:, None] + log_chances - (np.log(variance) + miss**2 / variance) / 2).ravel()
            column, left = rest[:, None, 1:, 0], rest.shape[1] - 1
            gain = column / variance[..., None]
            residual = (residual[:, None, 1:] - gain * miss[..., None]).reshape(len(weight), left)
            rest = (rest[:, None, 1:, 1:] - gain[..., None] * column[..., None, :]).reshape(len(weight), left, left)
        return weight + self.log_w_prior(np.array(w))


def enumerate_states(model: Model, rng: np.random.Generator) -> Posterior:
    """The exact posterior: all 3ᵖ scenarios, each summed over w."""
    p = model.sample.ref.p
    w, joint = (np.ones(1), model.every_state(1.0)[None]) if model.known else _over_w(model)
    joint = np.exp(joint - joint.max())
    joint /= joint.sum()
    chances = joint.sum(axis=0)
    probabilities = np.array([chances.reshape(3**j, 3, -1).sum(axis=(0, 2)) for j in range(p)])
    top = np.argpartition(-chances, min(SCENARIOS, len(chances) - 1))[:SCENARIOS]
    top = top[np.argsort(-chances[top], kind="stable")]

    def states(index: Ints) -> Ints:
        """A scenario's states are the digits of its index in base 3."""
        return index[:, None] // 3 ** np.arange(p - 1, -1, -1) % 3

    # Evenly spaced quantiles of the joint posterior pick the pairs of w and scenario to draw shifts from.
    picks = np.searchsorted(np.cumsum(joint), (np.arange(_SHIFT_DRAWS) + 0.5) / _SHIFT_DRAWS)
    shifts = model.draw_means(states(picks % 3**p), w[picks // 3**p], rng)
    return Posterior(probabilities, states(top), chances[top], shifts)


def _over_w(model: Model) -> tuple[Floats, Floats]:
    """Climb to the most probable w, then step outwards both ways until nothing is left to add."""

    def at(k: int) -> Floats:
        return model.every_state(model.freedom * math.exp(k * model.step))

    centre, stride = 0, _STRIDE
    nodes = {centre: at(centre)}
    while stride >= _STRIDE:  # data that the prior explains badly pull w down, never far up
        trial = at(centre - stride)
        if trial.max() > nodes[centre].max():
            centre, stride = centre - stride, stride * 2
            nodes = {centre: trial}
        else:
            stride //= 2
    peak = nodes[centre].max()
    for direction in (1, -1):
        k = centre
        while (height := nodes[k].max()) > peak - _NEGLIGIBLE:
            if height > peak:
                peak = height
                nodes = {j: node for j, node in nodes.items() if j == centre or node.max() > peak - _NEGLIGIBLE}
            k += direction
            nodes[k] = at(k)
    return model.freedom * np.exp(np.array(list(nodes)) * model.step), np.array(list(nodes.values()))
