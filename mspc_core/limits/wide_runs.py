"""Simulated MEWMA charts of very many variables, at a cost that does not grow with their number.

Given a reference, the statistic is Σ gᵢzᵢ², where the gains gᵢ are the eigenvalues of S⁻¹Σ and the zᵢ are
independent smoothed normals. Its k-th cumulants, within a point and between points, depend on the gains only through
Σ gᵢᵏ. Two bundles of equal gains, of fractional sizes, match those sums for k = 1 to 4. A bundle's state is two
numbers: its component along the offset of the mean, and the squared length of the rest.
"""

import math

import numpy as np

from ..base.estimate import Estimate
from ..base.inputs import Floats, Ints, generator
from .setting import Setting

_TINY = 1e-9  # This keeps a bundle's gain and size above zero where rounding decides them.
_BATCH_CELLS = 2_000_000  # the cells of the references that are simulated at a time, which bounds the memory
_ACTIVE_SHARE = 0.9  # Ended runs are dropped when this share is left. More wastes fewer points, and copies more.
# The limit rises by at most this many standard deviations of the statistic in one stage of the search. More takes
# fewer stages, and overshoots.
_MAX_RISE_SD = 0.3


def power_sums(diagonal: Floats, off_diagonal: Floats) -> Floats:
    """Return tr W⁻ᵏ for k = 1 to 4, of shape (4, matrices), where W = BB′ and B is bidiagonal.

    The arguments are the squared entries of B, with a column per matrix. The traces are the coefficients of
    −d/dx log |W − xI|. Each pivot of W − xI is the diagonal entry times 1 − v, for a power series v in x.
    """
    sums, carried = np.zeros((2, 4, diagonal.shape[1]))
    for entry, off_diagonal_entry in zip(diagonal, [*off_diagonal, 0.0], strict=True):
        carried[0] += 1
        v1, v2, v3, v4 = carried / entry  # the coefficients of x to x⁴ in v
        r2 = v2 + v1 * v1  # and those in r = v/(1 − v), whose first is v1
        r3 = v3 + v2 * v1 + v1 * r2
        r4 = v4 + v3 * v1 + v2 * r2 + v1 * r3
        sums += [v1, v2 + r2, r3 + 2 * v3 + v2 * v1, r4 + 3 * v4 + 2 * v3 * v1 + v2 * r2]
        carried = np.array([v1, r2, r3, r4]) * off_diagonal_entry
    return sums


def bundles(sums: Floats) -> tuple[Floats, Floats]:
    """Return the gains and the sizes of two bundles that have these four power sums, each of shape (2, matrices).

    This is Gauss's two-point rule, for the distribution that weights each gain by its own value.
    """
    total, sum_of_squares, sum_of_cubes, sum_of_fourths = sums
    mean = sum_of_squares / total
    # The moments are in units of that mean.
    second_moment = sum_of_cubes / (total * mean**2)
    third_moment = sum_of_fourths / (total * mean**3)
    variance = np.maximum(second_moment - 1, _TINY)
    asymmetry = (third_moment - 3 * second_moment + 2) / (2 * variance)
    half_gap = np.sqrt(asymmetry**2 + variance)
    gains = mean * np.maximum([1 + asymmetry - half_gap, 1 + asymmetry + half_gap], _TINY)
    sizes = total * np.array([half_gap + asymmetry, half_gap - asymmetry]) / (2 * half_gap * gains)
    return gains, sizes


def _draw_bundles(rng: np.random.Generator, setting: Setting, n_runs: int) -> tuple[Floats, Floats]:
    """Return the bundles' gains and sizes for a reference per run, from Dumitriu and Edelman's bidiagonal Wishart."""
    p = setting.p
    dof = setting.dof
    if setting.known:
        return np.ones((1, n_runs)), np.full((1, n_runs), float(p))
    sums = []
    for batch in np.array_split(np.arange(n_runs), math.ceil(n_runs * p / _BATCH_CELLS)):
        diagonal = rng.chisquare(dof - np.arange(p)[:, None], (p, len(batch)))
        off_diagonal = rng.chisquare(np.arange(p - 1, 0, -1)[:, None], (p - 1, len(batch)))
        sums.append(power_sums(diagonal / dof, off_diagonal / dof))
    return bundles(np.concatenate(sums, axis=1))


class WideRuns:
    """Simulated MEWMA charts, each with its own reference, that can be carried on to a higher limit.

    The last axis of every array runs over the runs. `parameters` stacks each bundle's gain, its number of dimensions
    across the offset, and the offset's length. `state` stacks its component along the offset, and its squared length
    across it.
    """

    def __init__(self, setting: Setting, smoothing: float, exact: bool, shift: float, n_runs: int) -> None:
        self.decay = 1 - smoothing
        self.exact = exact
        self.rng = generator(None)
        gains, sizes = _draw_bundles(self.rng, setting, n_runs)
        dimensions_across = np.maximum(sizes - 1, _TINY)

        # The shift has a random direction. What the bundles leave of the p dimensions has no gain.
        shift_shares = self.rng.chisquare(dimensions_across + 1)
        unused_dimensions = np.maximum(setting.p - sizes.sum(axis=0), _TINY)
        shift_shares /= shift_shares.sum(axis=0) + self.rng.chisquare(unused_dimensions)
        # The offset is the shift plus the error in the reference mean.
        mean_error = self.rng.standard_normal(gains.shape) / math.sqrt(setting.m)
        along_shift = shift * np.sqrt(setting.n * shift_shares) + mean_error
        offset = np.sqrt(along_shift**2 + self.rng.chisquare(dimensions_across) / setting.m)

        self.parameters = np.array([gains, dimensions_across, offset])
        self.state = np.zeros((2, *gains.shape))
        self.statistic = np.zeros(n_runs)
        self.length = np.zeros(n_runs)
        variance = 2 * gains**2 * (sizes + 2 * offset**2 * (2 - smoothing) / smoothing)
        self.max_rise = _MAX_RISE_SD * math.sqrt(np.median(variance.sum(axis=0)))

    def until(self, limit: float, longest: float) -> Estimate:
        """Carry each run on to its first alarm or to the `longest` length, and return the runs' mean length."""
        while True:
            unfinished = np.flatnonzero((self.statistic <= limit) & (self.length < longest))
            if not len(unfinished):
                return Estimate(float(self.length.mean()), float(self.length.std()) / math.sqrt(len(self.length)))
            self._advance(unfinished, limit, longest)

    def _advance(self, runs: Ints, limit: float, longest: float) -> None:
        """Move these runs on together, a point at a time, until enough have ended to be worth dropping."""
        decay = self.decay
        gains, dimensions_across, offset = self.parameters.take(runs, axis=2)
        along, across = self.state.take(runs, axis=2)
        length = self.length[runs]
        active = np.ones(len(runs), dtype=bool)
        while np.count_nonzero(active) > _ACTIVE_SHARE * len(runs):
            along = decay * along + offset + self.rng.standard_normal(along.shape)
            across = self.rng.noncentral_chisquare(dimensions_across, decay**2 * across)
            length += 1
            statistics = (1 - decay**2) * (gains * (along**2 + across)).sum(axis=0)
            if self.exact:
                statistics /= 1 - decay ** (2 * length)
            ended = np.flatnonzero(active & ((statistics > limit) | (length >= longest)))
            if len(ended):
                active[ended] = False
                ended_runs = runs[ended]
                self.state[..., ended_runs] = along[:, ended], across[:, ended]
                self.statistic[ended_runs] = statistics[ended]
                self.length[ended_runs] = length[ended]
        self.state[..., runs[active]] = along[:, active], across[:, active]
        self.length[runs[active]] = length[active]
