"""How far the followed variables have moved. The charts allow for it, so it is reported on its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.phrases import listing, rounded
from ..study.schemes.scheme import Scheme

_RECENT_POINTS = 10  # whose median is a baseline's present level


@dataclass(frozen=True, eq=False)
class BaselineDrift:
    """`baselines` has a row per point. By variable, the furthest moved first, `table` has the reference's "mean",
    "lowest" and "highest" points, how far the baseline has "moved" from that mean, and whether it is "outside" them."""

    baselines: pd.DataFrame
    table: pd.DataFrame

    @property
    def is_outside(self) -> bool:
        return bool(self.table["outside"].any())

    def sentence(self, units: dict[str, str]) -> str:
        moves = (
            f"{name} {'up' if moved > 0 else 'down'} {rounded(abs(moved))} {units.get(name, '')}".strip()
            for name, moved in self.table["moved"].dropna().items()
        )
        outside = list(self.table.index[self.table["outside"]])
        beyond = f" {listing(outside, 3)} {'is' if len(outside) == 1 else 'are'} outside the reference data's range."
        followed = listing(moves, 4) or listing(self.table.index)
        return (
            f"These variables are allowed to drift: {followed}. "
            f"A faster drift still signals.{beyond if outside else ''}"
        )


@cached()
def drift_of(scheme: Scheme) -> BaselineDrift | None:
    behaviour = scheme.behaviour()
    if not (behaviour and behaviour.followed):
        return None
    moved, training, columns = (
        behaviour.moved(scheme.new.seen_by(behaviour)),
        behaviour.training,
        behaviour.followed_columns,
    )
    good = training.groups.means(training.values)[:, columns]
    table = pd.DataFrame(
        {"mean": behaviour.centre[columns], "lowest": good.min(axis=0), "highest": good.max(axis=0)}, moved.columns
    )
    table["moved"] = [
        cells.dropna().tail(_RECENT_POINTS).median() if cells.count() else np.nan for _, cells in moved.items()
    ]
    level = table["mean"] + table["moved"]
    table["outside"] = (level < table["lowest"]) | (level > table["highest"])
    order = np.argsort(-(table["moved"].abs() / good.std(axis=0)).fillna(0).to_numpy(), kind="stable")
    return BaselineDrift(moved + table["mean"], table.iloc[order])
