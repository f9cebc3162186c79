"""What each method makes of the same rows."""

import pandas as pd

from ..base.inputs import Data
from ..models.reference import Reference
from .lasso import lasso_shifts
from .rivals import regression_adjusted, select_shifts, t_tests


def rival_directions(ref: Reference, rows: Data, n_shifts: int) -> pd.DataFrame:
    """A row per variable and a column of −1, 0 and 1 per method."""
    tests = t_tests(ref, rows)["direction"]
    n_shifts = min(n_shifts, len(tests))
    return pd.DataFrame(
        {
            "t-tests": tests,
            "Regression-adjusted": regression_adjusted(ref, rows)["direction"],
            "Best subset": select_shifts(ref, rows, n_shifts),
            "Forward selection": select_shifts(ref, rows, n_shifts, method="forward"),
            "Simplest fit (LASSO)": lasso_shifts(ref, rows),
        }
    )
