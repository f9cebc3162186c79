"""How far the variables that are allowed to drift have moved. The charts allow for it, so it is reported here."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.phrases import listing, rounded
from ..study.schemes.scheme import Scheme

_RECENT_POINTS = 10  # The median of the last so many points is a baseline's present level.


@dataclass(frozen=True, eq=False)
class BaselineDrift:
    """The moving baselines of the variables that are allowed to drift.

    Attributes
    ----------
    baselines
        A row for each point and a column for each variable, in the variable's units.
    table
        A row for each variable, the one that has moved furthest first. It has the reference's "mean", "lowest" and
        "highest" points, how far the baseline has "moved" from that mean, and whether it is "outside" those points.
    """

    baselines: pd.DataFrame
    table: pd.DataFrame

    @property
    def is_outside(self) -> bool:
        """Whether any baseline has left the range of the reference data."""
        return bool(self.table["outside"].any())

    def sentence(self, units: dict[str, str]) -> str:
        """Return how far each variable has moved, in words."""
        moves = []
        for name, moved in self.table["moved"].dropna().items():
            direction = "up" if moved > 0 else "down"
            moves.append(f"{name} {direction} {rounded(abs(moved))} {units.get(name, '')}".strip())
        variables = listing(moves, 4) if moves else listing(self.table.index)
        sentence = f"These variables are allowed to drift: {variables}. A faster drift still signals."
        outside = list(self.table.index[self.table["outside"]])
        if outside:
            verb = "is" if len(outside) == 1 else "are"
            sentence += f" {listing(outside, 3)} {verb} outside the reference data's range."
        return sentence


@cached()
def drift_of(scheme: Scheme) -> BaselineDrift | None:
    """Return the moving baselines of a chart, or None if it allows no variable to drift."""
    plant = scheme.behaviour()
    if not (plant and plant.followed):
        return None
    moved = plant.moved(scheme.new.seen_by(plant))
    columns = plant.followed_columns
    reference_points = plant.training.groups.means(plant.training.values)[:, columns]
    table = pd.DataFrame(
        {
            "mean": plant.centre[columns],
            "lowest": reference_points.min(axis=0),
            "highest": reference_points.max(axis=0),
        },
        index=moved.columns,
    )
    table["moved"] = [_recent_median(cells) for _, cells in moved.items()]
    level = table["mean"] + table["moved"]
    table["outside"] = (level < table["lowest"]) | (level > table["highest"])
    moved_in_sd = (table["moved"].abs() / reference_points.std(axis=0)).fillna(0)
    furthest_first = np.argsort(-moved_in_sd.to_numpy(), kind="stable")
    return BaselineDrift(moved + table["mean"], table.iloc[furthest_first])


def _recent_median(cells: pd.Series) -> float:
    return cells.dropna().tail(_RECENT_POINTS).median() if cells.count() else np.nan
