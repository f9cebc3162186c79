"""How much the mean of a run of points varies in good production.

With autocorrelation, a run holds less evidence than its length suggests. The variables are rotated into factors that
are uncorrelated at lags 0 and 1, and each factor is treated as a first-order autoregression, AR(1).
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import fft, special

from ...base.inputs import Bools, Floats
from ...models.reference import Reference, fitted_rows

# So many points of the reference are used, which is plenty to measure its autocorrelation.
_MAX_POINTS = 20_000
# An autocorrelated plant also drifts more slowly than its reference can show. This is the variance of that drift, per
# unit of mean autocorrelation. It was chosen on the Tennessee Eastman data.
_SLOW_DRIFT_VARIANCE = 0.3


@dataclass(frozen=True)
class NoiseModel:
    """The variation of good production, as p independent AR(1) factors.

    Attributes
    ----------
    basis
        A matrix of shape (p, p). `standardised values @ basis` are the factors, each of variance 1 in a single row.
    autocorrelation
        Each factor's autocorrelation from one point to the next.
    reference_mean_variance
        For each factor, the variance of the error in the reference's mean.
    """

    basis: Floats
    autocorrelation: Floats
    reference_mean_variance: Floats

    @cached_property
    def loadings(self) -> Floats:
        """The inverse of the basis: `factors @ loadings` are the standardised variables."""
        return np.linalg.inv(self.basis)

    @cached_property
    def covariance(self) -> Floats:
        """The covariance matrix of a point's standardised mean, times its number of rows."""
        return self.loadings.T @ self.loadings

    def without(self, dropped: Bools) -> "NoiseModel":
        """Return the model of the other variables. Each new factor has the autocorrelation of its mix of old ones."""
        kept_loadings = self.loadings[:, ~dropped]
        directions = np.linalg.qr(kept_loadings).Q
        directions = directions @ np.linalg.eigh((directions.T * self.autocorrelation) @ directions).eigenvectors
        shares = directions**2
        if self.autocorrelation.any():
            autocorrelation = self.autocorrelation_of_mixtures(shares)
        else:
            autocorrelation = np.zeros(shares.shape[1])
        basis = np.linalg.inv(directions.T @ kept_loadings)
        return NoiseModel(basis, autocorrelation, self.reference_mean_variance @ shares)

    def autocorrelation_of_mixtures(self, shares: Floats) -> Floats:
        """Return, for each mixture of factors, the AR(1) coefficient that gives the same variance to a long mean.

        `shares` has each factor's share of each mixture's variance, with the shape (factors, mixtures).
        """
        inflation = self._factor_inflation() @ shares
        return (inflation - 1) / (inflation + 1)

    def long_run_inflation(self) -> Floats:
        """Return, for each variable, the variance of a long run's mean over what independent rows would give."""
        return self._factor_inflation() @ self.loadings**2

    def _factor_inflation(self) -> Floats:
        return (1 + self.autocorrelation) / (1 - self.autocorrelation)

    def variance_of_mean(self, n_points: Any, n_rows: Any) -> Floats:
        """Return the variance of each factor's mean over `n_points` points, which have `n_rows` rows in all.

        The arguments are numbers or arrays of one shape. The result has a further last axis for the factors.
        """
        n_rows = np.maximum(n_rows, 1e-9)[..., None]
        if not self.autocorrelation.any():
            return np.ones_like(self.autocorrelation) / n_rows
        return ar1_inflation(self.autocorrelation, np.maximum(n_points, 1.0)[..., None]) / n_rows


def ar1_inflation(phi: Floats, length: Any) -> Floats:
    """Return the variance of the mean of `length` AR(1) points with coefficient φ, over that of independent points."""
    return (1 + phi) / (1 - phi) - 2 * phi * (1 - phi**length) / (length * (1 - phi) ** 2)


@lru_cache(maxsize=8)
def noise_of(ref: Reference) -> NoiseModel:
    """Return the noise model of a reference. One that has no rows, or too few, is taken to have no autocorrelation."""
    basis = ref.whitener * ref.sd[:, None]
    autocorrelation: Floats = np.zeros(ref.p)
    n_points = 1
    fitted = fitted_rows(ref)
    if fitted:
        rows, groups = fitted
        n_points = len(groups)
        whitened = ref.whiten(groups.means(rows)[-_MAX_POINTS:]) * np.sqrt(groups.sizes[-_MAX_POINTS:, None])
        if not groups.individual:
            scaling = _between_subgroup_scaling(whitened, ref.dof)
            basis = basis @ scaling
            whitened = whitened @ scaling
        if len(whitened) >= max(20, 2 * ref.p):
            rotation, autocorrelation = _autocorrelated_factors(whitened)
            basis = basis @ rotation
    sampling_variance = ar1_inflation(autocorrelation, n_points) / ref.n_rows
    return NoiseModel(basis, autocorrelation, sampling_variance + _SLOW_DRIFT_VARIANCE * autocorrelation.mean())


def _between_subgroup_scaling(whitened_means: Floats, dof: float) -> Floats:
    """Return a matrix that shrinks the directions in which subgroup means vary more than their rows explain."""
    n_subgroups, p = whitened_means.shape
    between_dof = max(n_subgroups - 1, 1)
    variances, axes = np.linalg.eigh(whitened_means.T @ whitened_means / between_dof)
    largest_by_chance = (1 + math.sqrt(p / n_subgroups) + 1.5 / math.sqrt(n_subgroups)) ** 2 / (1 - p / (dof + 1))
    if variances[-1] < largest_by_chance:
        return np.eye(p)
    min_variance = 1 if n_subgroups > 2 * p else max(1, np.median(variances[-between_dof:]))
    return axes / np.sqrt(np.maximum(variances, min_variance))


def _autocorrelated_factors(whitened: Floats) -> tuple[Floats, Floats]:
    """Return the rotation that makes whitened points uncorrelated at lag 1 too, and each factor's autocorrelation."""
    n_points, p = whitened.shape
    standardised = whitened / whitened.std(axis=0).clip(1e-12)
    lag_one_matrix = standardised[1:].T @ standardised[:-1] / n_points
    lag_one, rotation = np.linalg.eigh((lag_one_matrix + lag_one_matrix.T) / 2)

    # Independent rows give autocorrelations with this variance. Only what exceeds it counts.
    chance_variance = (p + 1) / (2 * n_points)
    average = lag_one.mean()
    is_average_significant = average > special.ndtri(0.995) / math.sqrt(p * n_points)
    if not is_average_significant and lag_one[-1] < 2 * math.sqrt(chance_variance) + 1 / math.sqrt(n_points):
        return np.eye(p), np.zeros(p)
    shrinkage = math.sqrt(max(0, 1 - chance_variance / max(lag_one.var(), 1e-12)))
    lag_one = average + (lag_one - average) * shrinkage

    # A slow drift under fast noise shows at longer lags. They are summed in pairs, until the first negative pair.
    spectrum = fft.rfft(standardised @ rotation, 2 * n_points, axis=0)
    autocovariances = fft.irfft(np.abs(spectrum) ** 2, axis=0)[: n_points // 4 * 2]
    pairs = (autocovariances[0::2] + autocovariances[1::2]) / autocovariances[0].clip(1e-12)
    inflation = 2 * (pairs * np.minimum.accumulate(pairs > 0, axis=0)).sum(axis=0) - 1
    from_all_lags = (inflation - 1) / (np.maximum(inflation, 0) + 1)
    return rotation, np.maximum(lag_one, from_all_lags).clip(0, 0.995)
