"""Each variable's share of the statistic that a chart plots at one point."""

import numpy as np
import pandas as pd

from ..base.empty_cells import filled
from ..base.inputs import Floats
from ..models.reference import Reference


def t2_terms(ref: Reference, deviations: Floats) -> Floats:
    """Split the T² of each row of deviations from the mean among the variables. The terms are never negative.

    They are the squares of R^(-1/2) z, for the correlation matrix R and the standardised deviations z. This
    symmetric root keeps each term close to its own variable, whatever their order. An empty cell has no term.
    """
    empty = np.isnan(deviations)
    complete = filled(deviations, empty, ref.precision)
    eigenvalues, axes = np.linalg.eigh(ref.correlation)
    inverse_root = axes / np.sqrt(eigenvalues) @ axes.T
    return np.where(empty, 0, (complete / ref.sd @ inverse_root) ** 2)


def contribution_table(variables: tuple[str, ...], terms: Floats, shifts: Floats, statistic: float) -> pd.DataFrame:
    """Return each variable's "contribution" and the "direction" of its shift, the largest contribution first.

    The contributions are in proportion to the terms, and add up to the plotted statistic.
    """
    shares = terms / max(terms.sum(), 1e-300)
    directions = np.sign(np.nan_to_num(shifts)).astype(int)
    table = pd.DataFrame({"contribution": shares * statistic, "direction": directions}, index=list(variables))
    return table.sort_values("contribution", ascending=False, kind="stable")
