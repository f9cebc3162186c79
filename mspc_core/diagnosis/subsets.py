"""Quadratic forms and determinants of a correlation matrix's subsets: all of them, or a searched few.

Throughout, `matrix` is the correlation matrix R, with the shape (p, p), and `vectors` has the shape (vectors, p). The
subscript 1 marks the part that belongs to a subset's members.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..base.inputs import Bools, Floats

# Up to so many variables, every subset is computed. Each further variable doubles the time and the memory.
ALL_SUBSETS_UP_TO = 16
# A wider beam misses fewer good subsets. A search costs about width × p³, so the width is what this work allows,
# within the bounds below.
_BEAM_WORK = 4e7
_MIN_BEAM_WIDTH = 2
_MAX_BEAM_WIDTH = 60
# A subset is reached from as many parents as it has members. Allowing for more repeats fills the beam, but sorts more.
_MAX_REPEATS = 8

# A score is a function of the subsets' size, their forms and their log|R₁₁|. The search keeps the lowest.
Score = Callable[[int, Floats, Floats], Floats]


@dataclass(frozen=True)
class Subsets:
    """Some subsets of the variables. Each array has a row per subset.

    `members` has a column per variable, `forms` has v₁′R₁₁⁻¹v₁ for each vector v, and `log_det` is log|R₁₁|.
    """

    members: Bools
    forms: Floats
    log_det: Floats

    def take(self, rows: np.ndarray) -> "Subsets":
        """Return the subsets that an index or a mask selects."""
        return Subsets(self.members[rows], self.forms[rows], self.log_det[rows])


def given_subsets(matrix: Floats, vectors: Floats, members: Bools) -> Subsets:
    """Return the subsets in the rows of `members`, each computed from a Cholesky factor of its own."""
    forms = np.zeros((len(members), len(vectors)))
    log_det = np.zeros(len(members))
    for row, is_member in enumerate(members):
        factor = np.linalg.cholesky(matrix[np.ix_(is_member, is_member)])
        forms[row] = (np.linalg.solve(factor, vectors[:, is_member].T) ** 2).sum(axis=0)
        log_det[row] = 2 * np.log(np.diag(factor)).sum()
    return Subsets(members, forms, log_det)


def all_subsets(matrix: Floats, vectors: Floats) -> Subsets:
    """Return all 2ᵖ subsets. The binary digits of a row's number say which variables are its members."""
    p = len(matrix)
    forms = np.zeros((1, len(vectors)))
    log_det = np.zeros(1)
    # For each subset, these are the covariance and the vectors of the variables still to come, given its members.
    covariance = matrix[None]
    residuals = vectors[None]
    for _ in range(p):
        # The next variable doubles the list: the first half passes it over, and the second is conditioned on it.
        pivot = covariance[:, :1, :1]
        cross_covariance = covariance[:, :1, 1:]
        own_residual = residuals[:, :, :1]
        forms = np.r_[forms, forms + (own_residual**2 / pivot)[:, :, 0]]
        log_det = np.r_[log_det, log_det + np.log(pivot[:, 0, 0])]
        residuals = residuals[:, :, 1:]
        residuals = np.r_[residuals, residuals - own_residual * cross_covariance / pivot]
        covariance = covariance[:, 1:, 1:]
        covariance = np.r_[covariance, covariance - cross_covariance.mT * cross_covariance / pivot]
    members = ((np.arange(2**p)[:, None] >> np.arange(p)) & 1).astype(bool)
    return Subsets(members, forms, log_det)


def searched_subsets(matrix: Floats, vectors: Floats, score: Score) -> Subsets:
    """Return promising subsets of every size from 1 to p − 1, from one beam search that grows and one that shrinks."""
    p = len(matrix)
    width = int(np.clip(_BEAM_WORK / p**3, _MIN_BEAM_WIDTH, _MAX_BEAM_WIDTH))
    full_set = given_subsets(matrix, vectors, np.ones((1, p), dtype=bool))
    inverse = np.linalg.inv(matrix)

    def score_of_complement(n_removed: int, forms: Floats, log_det: Floats) -> Floats:
        """Score subsets from the values of the variables that they leave out, taken in the inverse matrix."""
        return score(p - n_removed, np.maximum(full_set.forms - forms, 0), full_set.log_det + log_det)

    parts = list(_beam_search(matrix, vectors, score, width))
    for removed in _beam_search(inverse, vectors @ inverse, score_of_complement, width):
        # Subtraction loses digits when a few variables carry a huge alarm, so these are computed afresh.
        parts.append(given_subsets(matrix, vectors, ~removed.members[: width // 2 + 1]))
    subsets = Subsets(
        members=np.concatenate([part.members for part in parts]),
        forms=np.concatenate([part.forms for part in parts]),
        log_det=np.concatenate([part.log_det for part in parts]),
    )
    _, first_occurrences = np.unique(subsets.members, axis=0, return_index=True)
    return subsets.take(first_occurrences)


def _beam_search(matrix: Floats, vectors: Floats, score: Score, width: int) -> Iterator[Subsets]:
    """Yield, for each size from 1 to p − 1, the best `width` subsets that add a variable to one of the size before."""
    p = len(matrix)
    beam = Subsets(np.zeros((1, p), dtype=bool), np.zeros((1, len(vectors))), np.zeros(1))
    # For each subset of the beam, these are the covariance and the vectors, given its members.
    covariance = matrix[None]
    residuals = vectors[None]
    for size in range(1, p):
        # Try each subset of the beam with each variable that it lacks.
        parent, added = np.nonzero(~beam.members)
        pivot = np.maximum(covariance[parent, added, added], 1e-300)
        own_residual = residuals[parent, :, added]
        forms = beam.forms[parent] + own_residual**2 / pivot[:, None]
        log_det = beam.log_det[parent] + np.log(pivot)

        # Keep the best distinct ones.
        best = np.argsort(score(size, forms, log_det), kind="stable")[: width * min(size, _MAX_REPEATS)]
        members = beam.members[parent[best]] | (np.arange(p) == added[best, None])
        _, first_occurrences = np.unique(members, axis=0, return_index=True)
        distinct = np.sort(first_occurrences)[:width]
        best = best[distinct]
        beam = Subsets(members[distinct], forms[best], log_det[best])

        # Condition each survivor on the variable that it gained.
        cross_covariance = covariance[parent[best], added[best]][:, None, :]
        slopes = cross_covariance / pivot[best, None, None]
        residuals = residuals[parent[best]] - own_residual[best, :, None] * slopes
        covariance = covariance[parent[best]] - cross_covariance.mT * slopes
        yield beam
