"""What each method makes of the same rows, and where the methods agree."""

import numpy as np
import pandas as pd

from ..base.inputs import Data
from ..base.phrases import listing
from ..models.reference import Reference
from .lasso import lasso_shifts
from .likelihood.diagnosis import LikelihoodResult
from .mty import mty_decomposition
from .rivals import regression_adjusted, select_shifts, t_tests
from .sample import sample_of

_NAMES_IN_A_SENTENCE = 3


def rival_directions(ref: Reference, rows: Data, n_shifts: int) -> pd.DataFrame:
    """Return a row per variable and a column of −1, 0 and 1 per method. The WJPLM methods name `n_shifts` variables."""
    tests = t_tests(ref, rows)["direction"]
    n_shifts = min(n_shifts, len(tests))
    return pd.DataFrame(
        {
            "t-tests": tests,
            "Regression-adjusted (Hawkins)": regression_adjusted(ref, rows)["direction"],
            "WJPLM best subset": select_shifts(ref, rows, n_shifts),
            "WJPLM forward": select_shifts(ref, rows, n_shifts, method="forward"),
            "LEB (LASSO)": lasso_shifts(ref, rows),
        }
    )


def likelihood_directions(result: LikelihoodResult, shifts: pd.Series, n_shifts: int) -> pd.Series:
    """Return the sign of the observed shift for the subset of `n_shifts` that is least likely to be in control.

    The method does not judge the set of all variables. Without a subset of that size, its ranking is used.
    """
    by_size = {len(subset): subset for subset in result.selected}
    named = by_size.get(n_shifts, result.ranking.index[:n_shifts])
    signs = pd.Series(np.sign(shifts), index=shifts.index)
    return signs.where(shifts.index.isin(named), 0).astype(int)


def myt_directions(ref: Reference, rows: Data, alpha: float) -> pd.Series:
    """Return a direction for each variable that has a significant term in the MYT decomposition.

    A variable outside its own range has the sign of its shift. One that is only out of line with the others has the
    sign of its distance from what they predict.
    """
    terms = mty_decomposition(ref, rows, alpha=alpha).table
    sample = sample_of(ref, rows)
    is_out_of_range = terms["unconditional"] > terms["unconditional_limit"]
    is_out_of_line = (terms["conditional"] > terms["conditional_limit"]) & (sample.ref.p > 1)
    residuals = sample.precision @ sample.shift
    return sample.directions(np.sign(np.select([is_out_of_range, is_out_of_line], [sample.shift, residuals], 0)))


def describe_agreement(named: pd.DataFrame) -> str:
    """Say in one sentence where the methods agree. `named` is true where a method (row) names a variable (column)."""
    n_methods = len(named)
    votes = named.sum().sort_values(ascending=False, kind="stable")
    votes = votes[votes > 0]
    if votes.empty:
        return "No method names a variable."
    most_votes = int(votes.iloc[0])
    leaders = listing(votes.index[votes == most_votes], _NAMES_IN_A_SENTENCE)
    if 2 * most_votes <= n_methods:
        disagreement = f"The methods disagree: no variable is named by more than {most_votes} of the {n_methods}."
        return f"{disagreement} Most named: {leaders}."
    if most_votes == n_methods:
        sentence = f"All {n_methods} methods name {leaders}"
    else:
        sentence = f"Of the {n_methods} methods, {most_votes} name {leaders}"
    others = votes[votes < most_votes]
    if others.empty:
        return f"{sentence}, and none names another variable."
    next_votes = int(others.iloc[0])
    runners_up = listing(others.index[others == next_votes], _NAMES_IN_A_SENTENCE)
    verb = "names" if next_votes == 1 else "name"
    return f"{sentence}; {next_votes} {verb} {runners_up}."
