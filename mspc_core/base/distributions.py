"""Distributions of statistics of normal rows: Hotelling's T², and Mardia's kurtosis."""

import math
from typing import Any

import numpy as np
from scipy import special


def hotelling_quantile(alpha: Any, p: Any, dof: Any) -> Any:
    """Return the value that z′S⁻¹z exceeds with probability alpha.

    z holds p standard normal values, and S estimates their covariance on `dof` degrees of freedom. An infinite `dof`
    stands for a known covariance, which gives the χ² distribution.
    """
    if np.all(np.isinf(dof)):
        return special.chdtri(p, alpha)
    beta_shape = (dof - p + 1) / 2
    return dof * special.betainccinv(p / 2, beta_shape, alpha) / special.betaincinv(beta_shape, p / 2, alpha)


def hotelling_tail(value: Any, p: Any, dof: float) -> Any:
    """Return the probability that z′S⁻¹z exceeds `value`. This is the inverse of `hotelling_quantile`."""
    if math.isinf(dof):
        return special.chdtrc(p, value)
    return special.betainc((dof - p + 1) / 2, p / 2, dof / (dof + value))


def kurtosis_moments(n: int, p: int) -> tuple[float, float]:
    """Return the exact mean and standard error of Mardia's kurtosis, for n normal rows of p variables.

    The kurtosis is the mean square of the rows' squared Mahalanobis distances.
    """
    variance = 8 * p * (p + 2) * (n - 3) * (n - p - 1) * (n - p + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    return p * (p + 2) * (n - 1) / (n + 1), math.sqrt(variance)
