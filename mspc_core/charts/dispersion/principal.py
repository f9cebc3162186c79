"""The total variance (SSVPC), split into the principal components whose standardised variances it sums."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...base.inputs import Floats
from ...base.phrases import listing, rounded

# At most this many variables of a component, or components in a sentence, are named. More are harder to read.
_MOST_NAMED = 3
# A variable is named if its weight is at least this share of the component's largest.
_LEAST_WEIGHT_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Principal:
    """The principal components behind a point of the total variance chart.

    `table` has a row per component of the correlation matrix, numbered from the one that normally varies most. It
    holds the "ratio" of its variance to normal, its "share" of the total, and its heaviest "variables". The largest
    ratio comes first, or the smallest if the total `shrank`.
    """

    table: pd.DataFrame
    shrank: bool

    @property
    def behind(self) -> pd.DataFrame:
        """The fewest components that hold half of the total; or, if that shrank, those with less than normal."""
        if self.shrank:
            return self.table[self.table["ratio"] < 1]
        n_short_of_half = int((self.table["share"].cumsum() < 0.5).sum())
        return self.table.head(n_short_of_half + 1)

    def sentence(self) -> str:
        """Say which components explain the point, and how their variance compares with normal."""
        ratios = self.table["ratio"]
        if self.shrank or not ratios.any():
            return (
                f"The variance is below normal in {(ratios < 1).sum()} of the {len(ratios)} principal "
                f"components. On average it is {rounded(ratios.mean())} times normal."
            )
        behind = self.behind
        if len(behind) > _MOST_NAMED:
            return (
                f"The change is spread over many principal components: it takes {len(behind)} of the {len(ratios)} "
                "to make up half of the total variance."
            )
        numbers = listing(behind.index)
        subject = f"components {numbers} make" if len(behind) > 1 else f"component {numbers} makes"
        return (
            f"Principal {subject} up {behind['share'].sum():.0%} of the total variance, "
            f"at {listing(map(rounded, behind['ratio']))} times normal."
        )


def principal_variances(
    names: tuple[str, ...], deviations: Floats, correlation: Floats, subgroup_dof: int, shrank: bool
) -> Principal:
    """Split a subgroup's variance among the principal components of the reference's correlation matrix.

    `deviations` has a row per item, in the reference's standard deviations from the subgroup's mean. The ratios times
    `subgroup_dof` add up to the charted total.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    normal_variances = eigenvalues[::-1]
    axes = eigenvectors[:, ::-1]
    ratios = ((deviations @ axes) ** 2).sum(axis=0) / (subgroup_dof * normal_variances)
    heaviest = [_heaviest_variables(names, weights) for weights in np.abs(axes.T)]
    table = pd.DataFrame(
        {"ratio": ratios, "share": ratios / (ratios.sum() or 1), "variables": heaviest},
        index=pd.RangeIndex(1, len(names) + 1, name="component"),
    )
    return Principal(table.sort_values("ratio", ascending=shrank), shrank)


def _heaviest_variables(names: tuple[str, ...], weights: Floats) -> tuple[str, ...]:
    largest = np.argsort(-weights)[:_MOST_NAMED]
    return tuple(names[column] for column in largest if weights[column] >= _LEAST_WEIGHT_SHARE * weights.max())
