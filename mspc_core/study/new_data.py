"""The new data of a study, as points to chart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.cache import Keyed, cached
from ..base.clock import clock_column
from ..base.errors import InputError
from ..base.grouping import Grouping, interleaved
from ..base.inputs import Floats, matched
from ..models.plant.behaviour import Behaviour, Points
from ..rows.dataset import Dataset, rows_by_value
from ..rows.emptied import emptied_in
from ..rows.labels import Labels


@dataclass(frozen=True)
class NewData(Keyed):
    data: Dataset | None
    variables: tuple[str, ...]
    subgroup: str | int | None
    by: str | None = None  # the column whose values are charted apart
    cuts: tuple[tuple[int, str | None], ...] = ()  # rows that begin a point, of one value or of all

    @property
    def required_columns(self) -> list[str]:
        """What every file of new data must have."""
        return [*self.variables, *(name for name in (self.subgroup, self.by) if isinstance(name, str))]

    def rows(self) -> Dataset:
        if self.data is None:
            raise InputError("There is no new data. Load the rows that you want to monitor.")
        return self.data

    @cached()
    def points(self) -> Grouping:
        data = self.rows()
        if self.subgroup is None or not (self.by or self.cuts):
            return data.grouping(self.subgroup)
        parts = []
        for value, rows in rows_by_value(data, self.by).items():
            cuts = np.searchsorted(rows, [row for row, only in self.cuts if only in (None, value)])
            parts += [
                (part, data.taken(part).grouping(self.subgroup))
                for part in np.split(rows, np.unique(cuts))
                if len(part)
            ]
        return interleaved(parts)

    @cached(size=24)
    def measurements(self) -> pd.DataFrame:
        """The variables as one block, which no chart then has to copy. Times, if there are any, are its index."""
        frame = self.rows().frame
        times = None if (name := clock_column(frame)) is None else pd.DatetimeIndex(frame[name])
        return pd.DataFrame(matched(frame, self.variables), times, self.variables, copy=False)

    @cached()
    def emptied(self) -> pd.Series:
        """By row, the readings that were emptied or could not be read, in words."""
        return emptied_in(self.rows().frame, self.measurements())

    @cached(size=8)
    def seen_by(self, behaviour: Behaviour) -> Points:
        return behaviour.points_of(self.measurements(), self.points())

    def values(self) -> Floats:
        """The measurements, arranged by point."""
        return self.points().arrange(self.measurements().to_numpy())

    @cached()
    def labels(self, label: str | None) -> Labels:
        return Labels(self.rows(), self.points(), self.subgroup, label)
