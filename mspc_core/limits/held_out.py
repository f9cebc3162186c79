"""A T² limit that assumes no distribution, because it is set from reference points that the estimate has not seen."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ..base.errors import InputError
from ..base.grouping import Grouping, folds
from ..base.inputs import Floats, Ints, check_number
from ..models.reference import SINGULAR, Reference, check_reference, fit_reference, fitted_rows, gap_inflation

# If taking a fold away leaves less than this share of a sum of squares, the other folds are fitted afresh.
# A lower value is faster, and loses digits.
_MIN_REMAINING_SHARE = 1e-3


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
    alpha = check_number("alpha", alpha, 0, 1)
    fitted = fitted_rows(ref)
    if fitted is None:
        raise InputError("A held-out limit needs the reference's rows, and a summary has none. Choose another limit.")
    _, groups = fitted
    n_points = len(groups)
    rank = math.ceil((n_points + 1) * (1 - alpha) - 1e-9)
    if rank > n_points:
        raise InputError(
            f"{n_points:,} reference points cannot show an event as rare as one in {1 / alpha:,.0f}. "
            f"Add reference data, or choose a target ARL₀ of at most {n_points + 1:,}."
        )
    scores = held_out_scores(ref)
    t2 = np.einsum("ij,ij->i", scores, scores)
    return float(np.sort(t2)[rank - 1])


def held_out_scores(ref: Reference) -> Floats:
    """Return the reference's points, each whitened by a fit that has not seen it, of shape (points, p).

    A point's sum of squares is its T². The reference must have been fitted to rows.
    """
    fitted = fitted_rows(ref)
    assert fitted is not None
    # The factor is squared in a T², which is inflated twice: for the less precise estimate, and because imputed cells
    # agree with that estimate too well.
    return np.concatenate(list(_scores_by_fold(ref, *fitted))) * gap_inflation(ref)


def _scores_by_fold(ref: Reference, values: Floats, groups: Grouping) -> Iterator[Floats]:
    """Yield each fold's scores against the other folds, whose sums of squares are those of all rows less its own."""
    white = ref.whiten(values)
    means = groups.means(white)
    deviations = white if groups.individual else groups.deviations(white)
    total = white.sum(axis=0)
    scatter = deviations.T @ deviations
    unexplained_shares = 1 / (np.diag(ref.whitener) * ref.sd) ** 2  # of each variable's variance, by those before it
    min_pivots = ref.dof * np.maximum(_MIN_REMAINING_SHARE, 2 * SINGULAR / unexplained_shares)

    for fold in folds(len(groups)):
        fold_rows = slice(groups.bounds[fold[0]], groups.bounds[fold[-1] + 1])
        n_other_rows = len(white) - len(white[fold_rows])
        other_mean = (total - white[fold_rows].sum(axis=0)) / n_other_rows
        other_scatter = scatter - deviations[fold_rows].T @ deviations[fold_rows]
        if groups.individual:
            other_scatter -= np.outer(n_other_rows * other_mean, other_mean)
            dof = n_other_rows - 1
        else:
            dof = n_other_rows - (len(groups) - len(fold))
        cholesky, failed = linalg.lapack.dpotrf(other_scatter.T, lower=True, overwrite_a=True)
        if failed or dof < ref.p or (np.diag(cholesky) ** 2 < min_pivots).any():
            yield _refitted_scores(ref, values, groups, fold)
        else:
            scores = linalg.solve_triangular(cholesky, (means[fold] - other_mean).T, lower=True, check_finite=False)
            yield np.sqrt(groups.sizes[fold] * dof)[:, None] * scores.T


def _refitted_scores(ref: Reference, values: Floats, groups: Grouping, fold: Ints) -> Floats:
    """Return a fold's scores from a fresh fit, which loses no digits to a subtraction and says why if it fails."""
    codes = groups.codes()
    in_other_folds = (codes < fold[0]) | (codes > fold[-1])
    subgroups = None if groups.individual else codes[in_other_folds]
    refitted = fit_reference(values[in_other_folds], ref.variables, subgroups)
    return np.sqrt(groups.sizes[fold])[:, None] * refitted.whiten(groups.means(values)[fold])
