"""The total variance (SSVPC), split into the principal components whose standardised variances it sums."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...base.inputs import Floats
from ...base.phrases import listing, rounded

_MOST_NAMED = 3  # variables of a component, or components of a sentence: more is fuller, and harder to read
_HEAVY = 0.5  # of a component's largest weight, from which a variable is named


@dataclass(frozen=True, eq=False)
class Principal:
    """`table` has a row per component of the correlation matrix, numbered from the one that normally varies most.

    It holds the "ratio" of its variance to normal, its "share" of the total, and its heaviest "variables". The largest
    ratio comes first, or the smallest if the total `shrank`.
    """

    table: pd.DataFrame
    shrank: bool

    @property
    def behind(self) -> pd.DataFrame:
        """The fewest components that hold half of the total; or, if that shrank, those with less than normal."""
        if self.shrank:
            return self.table[self.table["ratio"] < 1]
        return self.table.head(int((self.table["share"].cumsum() < 0.5).sum()) + 1)

    def sentence(self) -> str:
        table, behind = self.table, self.behind
        if self.shrank or not table["ratio"].any():
            return (
                f"The variance is below normal in {(table['ratio'] < 1).sum()} of the {len(table)} principal "
                f"components. On average it is {rounded(table['ratio'].mean())} times normal."
            )
        if len(behind) > _MOST_NAMED:
            return (
                f"The change is spread over many principal components: it takes {len(behind)} of the {len(table)} "
                "to make up half of the total variance."
            )
        several = len(behind) > 1
        return (
            f"Principal component{'s' * several} {listing(behind.index)} make{'s' * (not several)} up "
            f"{behind['share'].sum():.0%} of the total variance, "
            f"at {listing(map(rounded, behind['ratio']))} times normal."
        )


def principal_variances(
    names: tuple[str, ...], deviations: Floats, correlation: Floats, within: int, shrank: bool
) -> Principal:
    """`deviations` are in normal standard deviations. The ratios times `within` add up to the charted total."""
    normal, axes = (each[..., ::-1] for each in np.linalg.eigh(correlation))
    ratio = ((deviations @ axes) ** 2).sum(axis=0) / (within * normal)
    heaviest = [
        tuple(names[j] for j in np.argsort(-weights)[:_MOST_NAMED] if weights[j] >= _HEAVY * weights.max())
        for weights in np.abs(axes.T)
    ]
    table = pd.DataFrame(
        {"ratio": ratio, "share": ratio / (ratio.sum() or 1), "variables": heaviest},
        index=pd.RangeIndex(1, len(names) + 1, name="component"),
    )
    return Principal(table.sort_values("ratio", ascending=shrank), shrank)
