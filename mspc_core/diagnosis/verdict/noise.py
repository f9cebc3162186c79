"""How much the mean of a run of points varies in good production.

Plants have memory, so a run holds less evidence than its length suggests. The variables are rotated into
factors that are uncorrelated at lags 0 and 1, and each factor is treated as a first-order autoregression.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import fft, special

from ...base.inputs import Bools, Floats
from ...models.reference import Reference, fitted_rows

_ROWS = 20_000  # of the reference, which is plenty to measure its memory
_WANDER = 0.3  # a plant with memory also drifts more slowly than its reference can show; variance per unit memory


@dataclass(frozen=True)
class Noise:
    basis: Floats  # standardised shifts @ basis are the factors, each of variance 1 in a single row
    memory: Floats  # each factor's autocorrelation from one point to the next
    reference_error: Floats  # the variance of each factor's mean in the reference

    @cached_property
    def loadings(self) -> Floats:
        """Factors @ loadings are the standardised variables."""
        return np.linalg.inv(self.basis)

    @cached_property
    def covariance(self) -> Floats:
        """Of a point's standardised mean, times its rows."""
        return self.loadings.T @ self.loadings

    def without(self, dropped: Bools) -> "Noise":
        """For the other variables alone. Their new factors keep the mixture of memory that they are made of."""
        kept = self.loadings[:, ~dropped]
        frame = np.linalg.qr(kept)[0]
        frame = frame @ np.linalg.eigh((frame.T * self.memory) @ frame)[1]
        long_run = ((1 + self.memory) / (1 - self.memory)) @ frame**2
        memory = (long_run - 1) / (long_run + 1) * self.memory.any()
        return Noise(np.linalg.inv(frame.T @ kept), memory, self.reference_error @ frame**2)

    def long_run(self) -> Floats:
        """Per variable: a long run's mean has this many times the variance that independent rows would give."""
        return ((1 + self.memory) / (1 - self.memory)) @ self.loadings**2

    def variance(self, points: Any, rows: Any) -> Floats:
        """Of each factor's mean over so many points with so many rows in all; one more axis than they have."""
        points, rows = (np.maximum(x, 1e-9)[..., None] for x in (points, rows))
        if not self.memory.any():
            return np.ones_like(self.memory) / rows
        return inflation(self.memory, np.maximum(points, 1)) / rows


def inflation(phi: Floats, length: Any) -> Floats:
    """The variance of the mean of a run of AR(1) points, over that of independent ones."""
    return (1 + phi) / (1 - phi) - 2 * phi * (1 - phi**length) / (length * (1 - phi) ** 2)


@lru_cache(maxsize=8)
def noise_of(ref: Reference) -> Noise:
    memory: Floats = np.zeros(ref.p)
    basis, length = ref.whitener * ref.sd[:, None], 1
    if fitted := fitted_rows(ref):
        values, groups = fitted
        series = ref.whiten(groups.means(values)[-_ROWS:]) * np.sqrt(groups.sizes[-_ROWS:, None])
        length = len(groups)
        if not groups.individual:
            shrink = _between_subgroups(series, ref.dof)
            basis, series = basis @ shrink, series @ shrink
        if len(series) >= max(20, 2 * ref.p):
            axes, memory = _memory(series)
            basis = basis @ axes
    return Noise(basis, memory, inflation(memory, length) / ref.n_rows + _WANDER * memory.mean())


def _between_subgroups(series: Floats, dof: float) -> Floats:
    """Shrinks the directions in which subgroup means vary more than their insides explain."""
    m, p = series.shape
    spread, axes = np.linalg.eigh(series.T @ series / max(m - 1, 1))
    by_chance = (1 + math.sqrt(p / m) + 1.5 / math.sqrt(m)) ** 2 / (1 - p / (dof + 1))
    if spread[-1] < by_chance:
        return np.eye(p)
    return axes / np.sqrt(np.maximum(spread, 1 if m > 2 * p else max(1, np.median(spread[-max(m - 1, 1) :]))))


def _memory(series: Floats) -> tuple[Floats, Floats]:
    length, p = series.shape
    unit = series / series.std(axis=0).clip(1e-12)
    lagged = unit[1:].T @ unit[:-1] / length
    first, axes = np.linalg.eigh((lagged + lagged.T) / 2)
    # Independent rows give autocorrelations that scatter this much. Only what exceeds it counts.
    common, scatter = first.mean(), (p + 1) / (2 * length)
    typical = common > special.ndtri(0.995) / math.sqrt(p * length)
    if not typical and first[-1] < 2 * math.sqrt(scatter) + 1 / math.sqrt(length):
        return np.eye(p), np.zeros(p)
    first = common + (first - common) * math.sqrt(max(0, 1 - scatter / max(first.var(), 1e-12)))

    # A slow wander under fast noise shows at longer lags: sum them until the first pair that is negative.
    spectrum = fft.rfft(unit @ axes, 2 * length, axis=0)
    covariances = fft.irfft(np.abs(spectrum) ** 2, axis=0)[: length // 4 * 2]
    pairs = (covariances[0::2] + covariances[1::2]) / covariances[0].clip(1e-12)
    total = 2 * (pairs * np.minimum.accumulate(pairs > 0, axis=0)).sum(axis=0) - 1
    return axes, np.maximum(first, (total - 1) / (np.maximum(total, 0) + 1)).clip(0, 0.995)
