"""The leading suspects of the Bayesian and likelihood diagnoses, and the sentences that name them."""

import pandas as pd

from ..base.phrases import percent, rounded
from .bayes.diagnosis import BayesResult
from .directions import describe
from .likelihood.diagnosis import LikelihoodResult
from .verdict.statement import THIN_BELOW, Verdict

_SIGNIFICANCE = 0.05  # From this p-value, the evidence against a variable is thin.
_SUBSETS_BY_SIZE = {1: 4, 2: 2, 3: 2}  # So many subsets of each size fit beside a control chart.
_LASTING_KINDS = ("step", "drift")


def is_lasting_shift(verdict: Verdict) -> bool:
    """Return whether the leading fault is a step or a drift, which the mean of a whole episode shows best."""
    return len(verdict.named) > 0 and verdict.table["kind"].iloc[0] in _LASTING_KINDS


def describe_posterior(result: BayesResult) -> str:
    """Name the most probable scenario. If the evidence is thin, lead with the best suspect and its probability."""
    moves = result.probabilities[["down", "up"]]
    suspect = moves.max(axis=1).idxmax()
    direction = moves.loc[suspect].idxmax()
    probability = float(moves.max(axis=1).max())
    if result.mode.any() and probability >= THIN_BELOW:
        return f"Most probably: {describe(result.mode)}."
    return (
        f"The best suspect is {suspect} {direction}, with a probability of {percent(probability)}. "
        f"The evidence is thin. The most probable scenario is: {describe(result.mode)}."
    )


def describe_ranking(result: LikelihoodResult) -> str:
    """Name the first two variables of a Case B ranking, and say so if the evidence against the first is thin."""
    if len(result.ranking) == 1:
        return result.notes[-1]
    first, second = result.ranking.index[:2]
    sentence = f"{first} leads the ranking of suspects, followed by {second}."
    singles = result.table[result.table["size"] == 1]
    for (name,), p_value in zip(singles["variables"], singles["p_value"], strict=True):
        if name == first and p_value >= _SIGNIFICANCE:
            sentence += f" The evidence against {first} alone is thin (p = {rounded(p_value)})."
    return sentence


def leading_subsets(result: LikelihoodResult) -> pd.DataFrame:
    """Return the rows of the result's table for the most suspect single variables, pairs and trios."""
    table = result.table.dropna(subset="log_standardised")
    leaders = [table[table["size"] == size].head(n_shown) for size, n_shown in _SUBSETS_BY_SIZE.items()]
    return pd.concat(leaders, ignore_index=True)
