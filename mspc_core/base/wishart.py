"""Random Wishart matrices and Cholesky factors, many at a time."""

import numpy as np

from .inputs import Floats

# A pivot counts as zero below these. Higher refuses more sound matrices; lower charts more rounding error.
_EXPLAINED = 1e-11  # Below this share of the variable's sum of squares, the other variables explain it.
_NOISE = 1e-22  # Below this share of the largest variable's sum of squares, it is rounding noise.


def bartlett(rng: np.random.Generator, count: int, p: int, dof: float) -> Floats:
    """Draw lower triangular L with LL′ ~ Wishart(I, dof), by Bartlett's decomposition. The shape is (count, p, p)."""
    factors = np.tril(rng.standard_normal((count, p, p)), -1)
    factors[:, range(p), range(p)] = np.sqrt(rng.chisquare(dof - np.arange(p), (count, p)))
    return factors


def cholesky_or_nan(matrices: Floats) -> Floats:
    """Return the lower Cholesky factors of matrices (count, p, p). A singular one gives NaN, and stops no other."""
    p = matrices.shape[-1]
    factors = np.zeros_like(matrices)
    diagonal = np.einsum("kjj->kj", matrices)
    least_pivots = _EXPLAINED * diagonal + _NOISE * diagonal.max(axis=1, keepdims=True)
    for j in range(p):
        column = matrices[:, j:, j] - np.einsum("kij,kj->ki", factors[:, j:, :j], factors[:, j, :j])
        pivot = np.sqrt(np.where(column[:, 0] > least_pivots[:, j], column[:, 0], np.nan))
        factors[:, j:, j] = column / pivot[:, None]
    factors[np.isnan(factors[:, -1, -1])] = np.nan
    return factors


def pivots(factors: Floats) -> Floats:
    """Return each variable's residual sum of squares given the variables before it, with the shape (count, p)."""
    return np.einsum("kjj->kj", factors) ** 2


def wishart_eigenvalues(rng: np.random.Generator, count: int, p: int, dof: float) -> Floats:
    """Draw the eigenvalues of Wishart(I, dof) matrices, with the shape (count, p) and in ascending order.

    They come from Dumitriu and Edelman's tridiagonal form, which needs only 2p − 1 draws for each matrix.
    """
    diagonal_squares = rng.chisquare(dof - np.arange(p), (count, p))
    subdiagonal_squares = rng.chisquare(np.arange(p - 1, 0, -1), (count, p - 1))
    matrices = np.zeros((count, p, p))
    index = np.arange(p)
    matrices[:, index, index] = diagonal_squares + np.c_[np.zeros(count), subdiagonal_squares]
    matrices[:, index[1:], index[:-1]] = np.sqrt(diagonal_squares[:, :-1] * subdiagonal_squares)
    return np.maximum(np.linalg.eigvalsh(matrices), 1e-12)
