"""The new data of a study, as points to chart."""

from dataclasses import dataclass

import pandas as pd

from ..base.errors import InputError
from ..base.grouping import Grouping
from ..base.inputs import Floats, matched
from .dataset import Dataset
from .labels import Labels
from .memo import Keyed, cached


@dataclass(frozen=True)
class New(Keyed):
    data: Dataset | None
    variables: tuple[str, ...]
    subgroup: str | int | None

    @property
    def required_columns(self) -> list[str]:
        """What every file of new data must have."""
        return [*self.variables, *([self.subgroup] if isinstance(self.subgroup, str) else [])]

    def rows(self) -> Dataset:
        if self.data is None:
            raise InputError("There is no new data. Load the rows that you want to monitor.")
        return self.data

    @cached()
    def points(self) -> Grouping:
        return self.rows().grouping(self.subgroup)

    @cached(size=5)
    def measurements(self) -> pd.DataFrame:
        """The variables as one block, which no chart then has to copy."""
        return pd.DataFrame(matched(self.rows().frame, self.variables), columns=self.variables, copy=False)

    def values(self) -> Floats:
        """The measurements, arranged by point."""
        return self.points().arrange(self.measurements().to_numpy())

    def values_between(self, first: int, last: int) -> Floats:
        bounds = self.points().bounds
        return self.values()[bounds[first] : bounds[last + 1]]

    @cached()
    def labels(self, label: str | None) -> Labels:
        return Labels(self.rows(), self.points(), self.subgroup, label)
