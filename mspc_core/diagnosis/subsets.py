"""Quadratic forms and determinants of a correlation matrix's subsets: all of them, or a searched few."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..base.inputs import Bools, Floats

ALL_SUBSETS_UP_TO = 16  # variables; each one more doubles the time and the memory
# A wider beam misses fewer good subsets. A search costs about width × p³, so the width is what the work allows.
_BEAM_WORK, _NARROWEST, _WIDEST = 4e7, 2, 60
_REPEATS = 8  # a subset is reached from up to `size` parents; allowing for more fills the beam, but sorts more


@dataclass(frozen=True)
class Subsets:
    """A row per subset: its members, v₁′R₁₁⁻¹v₁ for each of several vectors v, and log|R₁₁|."""

    members: Bools
    forms: Floats
    log_det: Floats

    def take(self, rows: np.ndarray) -> "Subsets":
        return Subsets(self.members[rows], self.forms[rows], self.log_det[rows])


def joined(parts: list[Subsets]) -> Subsets:
    columns = zip(*((part.members, part.forms, part.log_det) for part in parts), strict=True)
    return Subsets(*(np.concatenate(column) for column in columns))


def given_subsets(matrix: Floats, vectors: Floats, members: Bools) -> Subsets:
    """The subsets in the rows of `members`, each from a Cholesky factor of its own."""
    forms, log_det = np.zeros((len(members), len(vectors))), np.zeros(len(members))
    for i, inside in enumerate(members):
        factor = np.linalg.cholesky(matrix[np.ix_(inside, inside)])
        forms[i] = (np.linalg.solve(factor, vectors[:, inside].T) ** 2).sum(axis=0)
        log_det[i] = 2 * np.log(np.diag(factor)).sum()
    return Subsets(members, forms, log_det)


def all_subsets(matrix: Floats, vectors: Floats) -> Subsets:
    """All 2ᵖ subsets. Each variable doubles the list: passed over, or conditioned on."""
    p = len(matrix)
    # Per subset: the covariance and the vectors of the variables still to come, given its members.
    rest, residual = matrix[None], vectors[None]
    forms, log_det = np.zeros((1, len(vectors))), np.zeros(1)
    for _ in range(p):
        pivot, column, head = rest[:, :1, :1], rest[:, :1, 1:], residual[:, :, :1]
        forms = np.r_[forms, forms + (head**2 / pivot)[:, :, 0]]
        log_det = np.r_[log_det, log_det + np.log(pivot[:, 0, 0])]
        rest, residual = rest[:, 1:, 1:], residual[:, :, 1:]
        residual = np.r_[residual, residual - head * column / pivot]
        rest = np.r_[rest, rest - column.mT * column / pivot]
    members = (np.arange(2**p)[:, None] >> np.arange(p) & 1).astype(bool)  # the binary digits of the row's number
    return Subsets(members, forms, log_det)


Score = Callable[[int, Floats, Floats], Floats]  # of the size, the forms and log|R₁₁|; lower is kept


def searched_subsets(matrix: Floats, vectors: Floats, score: Score) -> Subsets:
    """Promising subsets of every size from 1 to p − 1, by one beam that grows and one that shrinks."""
    p = len(matrix)
    width = int(np.clip(_BEAM_WORK / p**3, _NARROWEST, _WIDEST))
    whole = given_subsets(matrix, vectors, np.ones((1, p), dtype=bool))
    inverse = np.linalg.inv(matrix)

    def complement(forms: Floats, log_det: Floats) -> tuple[Floats, Floats]:
        """A subset's values, from those of the variables that it leaves out, taken in the inverse matrix."""
        return np.maximum(whole.forms - forms, 0), whole.log_det + log_det

    found = list(_beam(matrix, vectors, score, width))
    removals = _beam(inverse, vectors @ inverse, lambda k, *out: score(p - k, *complement(*out)), width)
    # Subtraction loses digits when a few variables carry a huge alarm, so these are computed afresh.
    found += [given_subsets(matrix, vectors, ~out.members[: width // 2 + 1]) for out in removals]
    subsets = joined(found)
    return subsets.take(np.unique(subsets.members, axis=0, return_index=True)[1])


def _beam(matrix: Floats, vectors: Floats, score: Score, width: int) -> Iterator[Subsets]:
    """For each size from 1 to p − 1, the best `width` subsets that add one variable to those of the size before."""
    p = len(matrix)
    kept = Subsets(np.zeros((1, p), dtype=bool), np.zeros((1, len(vectors))), np.zeros(1))
    rest, residual = matrix[None], vectors[None]
    for size in range(1, p):
        # Try each kept subset with each variable that it lacks.
        parent, added = np.nonzero(~kept.members)
        pivot, head = np.maximum(rest[parent, added, added], 1e-300), residual[parent, :, added]
        forms = kept.forms[parent] + head**2 / pivot[:, None]
        log_det = kept.log_det[parent] + np.log(pivot)
        best = np.argsort(score(size, forms, log_det), kind="stable")[: width * min(size, _REPEATS)]
        members = kept.members[parent[best]] | (np.arange(p) == added[best, None])
        distinct = np.sort(np.unique(members, axis=0, return_index=True)[1])[:width]
        best = best[distinct]
        kept = Subsets(members[distinct], forms[best], log_det[best])
        # Condition each survivor on the variable that it gained.
        column = rest[parent[best], added[best]][:, None, :]
        ratio = column / pivot[best, None, None]
        residual = residual[parent[best]] - head[best, :, None] * ratio
        rest = rest[parent[best]] - column.mT * ratio
        yield kept
