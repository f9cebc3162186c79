"""A limit that assumes no distribution: it is set from reference points that the estimate has not seen."""

import math

import numpy as np

from ..base.errors import InputError
from ..base.grouping import folds
from ..base.inputs import Floats, check_number
from ..models.reference import Reference, check_reference, fit_reference, fitted_rows, squared_distances


def held_out_limit(ref: Reference, alpha: float = 0.0027) -> float:
    """The T² that a share alpha of held-out reference points exceed. It needs at least 1/alpha − 1 points."""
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
