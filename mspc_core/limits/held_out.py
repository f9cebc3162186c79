"""A limit that assumes no distribution: it is set from reference points that the estimate has not seen."""

import math

import numpy as np

from ..base.errors import InputError
from ..base.grouping import folds
from ..base.inputs import Floats, check_number
from ..models.reference import Reference, check_reference, fit_reference, fitted_rows, squared_distances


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
    values, groups = fitted
    rank = math.ceil((len(groups) + 1) * (1 - alpha) - 1e-9)
    if rank > len(groups):
        raise InputError(
            f"{len(groups):,} reference points cannot show an event as rare as one in {1 / alpha:,.0f}. "
            f"Add points, or ask for one false alarm in {len(groups) + 1:,} or fewer."
        )
    means, codes = groups.means(values), groups.codes()
    statistics: list[Floats] = []
    for fold in folds(len(groups)):
        others = (codes < fold[0]) | (codes > fold[-1])
        rest = fit_reference(values[others], ref.variables, None if groups.individual else codes[others])
        statistics.append(groups.sizes[fold] * squared_distances(rest, means[fold]))
    return float(np.sort(np.concatenate(statistics))[rank - 1])
