"""Simulated MEWMA charts of very many variables, at a cost that does not grow with their number.

Given a reference, the statistic is Σ gᵢzᵢ², where the gains gᵢ are the eigenvalues of S⁻¹Σ and the zᵢ are
independent smoothed normals. Its k-th cumulants, within a point and between points, depend on the gains only through
Σ gᵢᵏ. Two bundles of equal gains, of fractional sizes, match those sums for k = 1 to 4. A bundle's state is two
numbers: its component along the offset of the mean, and the squared length of the rest.
"""

import math

import numpy as np

from ..base.estimate import Estimate
from ..base.inputs import Floats, generator
from .setting import Setting

_TINY = 1e-9  # keeps a bundle's gain and size above zero where rounding decides them
_BATCH_CELLS = 2_000_000  # of simulated references at a time, which bounds the memory
_LIVE_SHARE = 0.9  # ended runs are dropped when this share is left; higher wastes fewer points, and copies more
_RISE = 0.3  # of the limit in one stage, in standard deviations of the statistic; more takes fewer, and overshoots


def power_sums(main: Floats, side: Floats) -> Floats:
    """tr W⁻ᵏ for k = 1 to 4, where W = BB′ and B is bidiagonal with these squared entries, a column per matrix.

    They are the coefficients of −d/dx log |W − xI|. Each pivot of W − xI is main·(1 − v), for a power series v in x.
    """
    sums, carried = np.zeros((2, 4, main.shape[1]))
    for entry, beside in zip(main, [*side, 0.0], strict=True):
        carried[0] += 1
        v1, v2, v3, v4 = carried / entry
        r2 = v2 + v1 * v1  # r = v/(1 − v)
        r3 = v3 + v2 * v1 + v1 * r2
        r4 = v4 + v3 * v1 + v2 * r2 + v1 * r3
        sums += [v1, v2 + r2, r3 + 2 * v3 + v2 * v1, r4 + 3 * v4 + 2 * v3 * v1 + v2 * r2]
        carried = np.array([v1, r2, r3, r4]) * beside
    return sums


def bundles(sums: Floats) -> tuple[Floats, Floats]:
    """The gains and sizes of two bundles with these four power sums, by Gauss's two-point rule."""
    mean = sums[1] / sums[0]
    second, third = sums[2] / (sums[0] * mean**2), sums[3] / (sums[0] * mean**3)
    variance = np.maximum(second - 1, _TINY)
    lean = (third - 3 * second + 2) / (2 * variance)
    reach = np.sqrt(lean**2 + variance)
    gains = mean * np.maximum([1 + lean - reach, 1 + lean + reach], _TINY)
    return gains, sums[0] * np.array([reach + lean, reach - lean]) / (2 * reach * gains)


def _drawn_bundles(rng: np.random.Generator, setting: Setting, runs: int) -> tuple[Floats, Floats]:
    """For a reference per run, from Dumitriu and Edelman's bidiagonal form."""
    p, dof = setting.p, setting.dof
    if setting.known:
        return np.ones((1, runs)), np.full((1, runs), float(p))
    sums = []
    for part in np.array_split(np.arange(runs), math.ceil(runs * p / _BATCH_CELLS)):
        main = rng.chisquare(dof - np.arange(p)[:, None], (p, len(part)))
        side = rng.chisquare(np.arange(p - 1, 0, -1)[:, None], (p - 1, len(part)))
        sums.append(power_sums(main / dof, side / dof))
    return bundles(np.concatenate(sums, axis=1))


class WideRuns:
    """Simulated charts, each with its own reference, that can be carried on to a higher limit."""

    def __init__(self, setting: Setting, smoothing: float, exact: bool, shift: float, runs: int) -> None:
        self.keep, self.exact, self.rng = 1 - smoothing, exact, generator(None)
        gains, sizes = _drawn_bundles(self.rng, setting, runs)
        others = np.maximum(sizes - 1, _TINY)
        # The shift has a random direction. What the bundles leave of the p dimensions has no gain.
        shares = self.rng.chisquare(others + 1)
        shares /= shares.sum(axis=0) + self.rng.chisquare(np.maximum(setting.p - sizes.sum(axis=0), _TINY))
        along = shift * np.sqrt(setting.n * shares) + self.rng.standard_normal(gains.shape) / math.sqrt(setting.m)
        offset = np.sqrt(along**2 + self.rng.chisquare(others) / setting.m)
        self.fixed, self.state = np.array([gains, others, offset]), np.zeros((2, *gains.shape))
        self.statistic, self.length = np.zeros((2, runs))
        variance = 2 * gains**2 * (sizes + 2 * offset**2 * (2 - smoothing) / smoothing)
        self.most_rise = _RISE * math.sqrt(np.median(variance.sum(axis=0)))

    def until(self, limit: float, longest: float) -> Estimate:
        """Carry each run on to its first alarm, and give their mean length."""
        keep, rng = self.keep, self.rng
        while len(going := np.flatnonzero((self.statistic <= limit) & (self.length < longest))):
            (gains, others, offset), (along, rest) = self.fixed.take(going, axis=2), self.state.take(going, axis=2)
            length, live = self.length[going], np.ones(len(going), dtype=bool)
            while np.count_nonzero(live) > _LIVE_SHARE * len(going):
                along = keep * along + offset + rng.standard_normal(along.shape)
                rest = rng.noncentral_chisquare(others, keep**2 * rest)
                length += 1
                values = (1 - keep**2) * (gains * (along**2 + rest)).sum(axis=0)
                if self.exact:
                    values /= 1 - keep ** (2 * length)
                if len(ended := np.flatnonzero(live & ((values > limit) | (length >= longest)))):
                    live[ended], runs = False, going[ended]
                    self.state[..., runs] = along[:, ended], rest[:, ended]
                    self.statistic[runs], self.length[runs] = values[ended], length[ended]
            self.state[..., going[live]], self.length[going[live]] = (along[:, live], rest[:, live]), length[live]
        return Estimate(float(self.length.mean()), float(self.length.std()) / math.sqrt(len(self.length)))
