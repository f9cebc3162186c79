"""Distributions of statistics of normal rows: Hotelling's T², and Mardia's kurtosis."""

import math
from typing import Any

import numpy as np
from scipy import special


def hotelling_quantile(alpha: Any, p: Any, dof: Any) -> Any:
    """The value that z′S⁻¹z exceeds with chance alpha, for standard normal z and S on `dof`."""
    if np.all(np.isinf(dof)):
        return special.chdtri(p, alpha)
    second = (dof - p + 1) / 2
    return dof * special.betainccinv(p / 2, second, alpha) / special.betaincinv(second, p / 2, alpha)


def hotelling_tail(value: Any, p: Any, dof: float) -> Any:
    if math.isinf(dof):
        return special.chdtrc(p, value)
    return special.betainc((dof - p + 1) / 2, p / 2, dof / (dof + value))


def kurtosis_moments(n: int, p: int) -> tuple[float, float]:
    """The exact mean and standard error of the mean square of n normal rows' squared distances."""
    variance = 8 * p * (p + 2) * (n - 3) * (n - p - 1) * (n - p + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    return p * (p + 2) * (n - 1) / (n + 1), math.sqrt(variance)
