"""Batches of Wishart factors, drawn and taken apart."""

import numpy as np

from .inputs import Floats

# A pivot counts as zero below these. Higher refuses more sound matrices; lower charts more rounding error.
_EXPLAINED = 1e-11  # of the variable's own sum of squares: the others explain it
_NOISE = 1e-22  # of the largest variable's: it is rounding noise beside them


def bartlett(rng: np.random.Generator, count: int, p: int, dof: float) -> Floats:
    """Lower triangular L with LL′ ~ Wishart(I, dof)."""
    factors = np.tril(rng.standard_normal((count, p, p)), -1)
    factors[:, range(p), range(p)] = np.sqrt(rng.chisquare(dof - np.arange(p), (count, p)))
    return factors


def cholesky_or_nan(matrices: Floats) -> Floats:
    """Lower factors of many matrices. One that is singular gives NaN, and does not stop the rest."""
    p = matrices.shape[-1]
    factors = np.zeros_like(matrices)
    diagonal = np.einsum("kjj->kj", matrices)
    least = _EXPLAINED * diagonal + _NOISE * diagonal.max(axis=1, keepdims=True)
    for j in range(p):
        column = matrices[:, j:, j] - np.einsum("kij,kj->ki", factors[:, j:, :j], factors[:, j, :j])
        pivot = np.sqrt(np.where(column[:, 0] > least[:, j], column[:, 0], np.nan))
        factors[:, j:, j] = column / pivot[:, None]
    factors[np.isnan(factors[:, -1, -1])] = np.nan
    return factors


def pivots(factors: Floats) -> Floats:
    """Each variable's residual sum of squares, given the variables before it."""
    return np.einsum("kjj->kj", factors) ** 2


def wishart_eigenvalues(rng: np.random.Generator, count: int, p: int, dof: float) -> Floats:
    """Of Wishart matrices, from Dumitriu and Edelman's tridiagonal form."""
    main, side = rng.chisquare(dof - np.arange(p), (count, p)), rng.chisquare(np.arange(p - 1, 0, -1), (count, p - 1))
    matrix, each = np.zeros((count, p, p)), np.arange(p)
    matrix[:, each, each] = main + np.c_[np.zeros(count), side]
    matrix[:, each[1:], each[:-1]] = np.sqrt(main[:, :-1] * side)
    return np.maximum(np.linalg.eigvalsh(matrix), 1e-12)
