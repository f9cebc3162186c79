"""A limit that assumes no distribution: it is set from reference points that the estimate has not seen."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ..base.errors import InputError
from ..base.grouping import Grouping, folds
from ..base.inputs import Floats, Ints, check_number
from ..models.reference import SINGULAR, Reference, check_reference, fit_reference, fitted_rows, gap_inflation

_LEAST_LEFT = 1e-3  # of a sum of squares without a fold, or it is fitted afresh; lower is faster, and loses digits


def held_out_limit(ref: Reference, alpha: float = 0.0027) -> float:
    """Set a T² limit from the reference data itself, assuming no distribution.

    Each reference point is measured against a fit that leaves out it and its neighbours.

    Parameters
    ----------
    ref
        The reference, from `fit_reference`. It needs at least 1/alpha − 1 points.
    alpha
        The chance of a false alarm at each point. The default is about one in 370.

    Returns
    -------
    float
        The T² that a share `alpha` of those points exceed, to pass to `t2_chart` as its limit.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> good = np.random.default_rng(0).normal(size=(100, 3))  # simulated
    >>> round(mspc.held_out_limit(mspc.fit_reference(good), alpha=0.05))
    7
    """
    check_reference(ref)
    alpha, fitted = check_number("alpha", alpha, 0, 1), fitted_rows(ref)
    if fitted is None:
        raise InputError("A held-out limit needs the reference's rows, and a summary has none. Choose another limit.")
    groups = fitted[1]
    rank = math.ceil((len(groups) + 1) * (1 - alpha) - 1e-9)
    if rank > len(groups):
        raise InputError(
            f"{len(groups):,} reference points cannot show an event as rare as one in {1 / alpha:,.0f}. "
            f"Add reference data, or choose a target ARL₀ of at most {len(groups) + 1:,}."
        )
    scores = held_out_scores(ref)
    return float(np.sort(np.einsum("ij,ij->i", scores, scores))[rank - 1])


def held_out_scores(ref: Reference) -> Floats:
    """The reference's points, each whitened by a fit that has not seen it. A point's sum of squares is its T²."""
    fitted = fitted_rows(ref)
    assert fitted is not None
    # A T² is inflated twice: for the less precise estimate, and because imputed cells agree with it too well.
    return np.concatenate(list(_held_out(ref, *fitted))) * gap_inflation(ref)


def _held_out(ref: Reference, values: Floats, groups: Grouping) -> Iterator[Floats]:
    """Each fold's scores against the other folds, whose sums of squares are those of all rows less its own."""
    white = ref.whiten(values)
    means, deviations = groups.means(white), white if groups.individual else groups.deviations(white)
    total, scatter = white.sum(axis=0), deviations.T @ deviations
    unexplained = 1 / (np.diag(ref.whitener) * ref.sd) ** 2  # of each variable, by those before it
    least = ref.dof * np.maximum(_LEAST_LEFT, 2 * SINGULAR / unexplained)
    for fold in folds(len(groups)):
        own = slice(groups.bounds[fold[0]], groups.bounds[fold[-1] + 1])
        rows = len(white) - len(white[own])
        centre, rest = (total - white[own].sum(axis=0)) / rows, scatter - deviations[own].T @ deviations[own]
        if groups.individual:
            rest -= np.outer(rows * centre, centre)
        dof = rows - (1 if groups.individual else len(groups) - len(fold))
        root, failed = linalg.lapack.dpotrf(rest.T, lower=True, overwrite_a=True)
        if failed or dof < ref.p or (np.diag(root) ** 2 < least).any():
            yield _refitted(ref, values, groups, fold)
        else:
            scores = linalg.solve_triangular(root, (means[fold] - centre).T, lower=True, check_finite=False)
            yield np.sqrt(groups.sizes[fold] * dof)[:, None] * scores.T


def _refitted(ref: Reference, values: Floats, groups: Grouping, fold: Ints) -> Floats:
    """The same by a fresh fit, which loses no digits to a subtraction and says why if there is none."""
    codes = groups.codes()
    others = (codes < fold[0]) | (codes > fold[-1])
    rest = fit_reference(values[others], ref.variables, None if groups.individual else codes[others])
    return np.sqrt(groups.sizes[fold])[:, None] * rest.whiten(groups.means(values)[fold])
