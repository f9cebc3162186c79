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
    """A study's new data (Phase II), with the choices that turn its rows into points.

    Attributes
    ----------
    data
        The rows, or None if none are loaded.
    variables
        The columns to chart.
    subgroup
        A column name or a size that forms subgroups, or None for individual rows.
    by
        The column of products or machines, whose values are charted apart.
    cuts
        Pairs of a row that must begin a point, and the value of `by` for which it must. None means every value.
    of_batches
        Whether each subgroup is a batch, with a curve for every variable.
    """

    data: Dataset | None
    variables: tuple[str, ...]
    subgroup: str | int | None
    by: str | None = None
    cuts: tuple[tuple[int, str | None], ...] = ()
    of_batches: bool = False

    @property
    def required_columns(self) -> list[str]:
        """The columns that every file of new data must have."""
        return [*self.variables, *(name for name in (self.subgroup, self.by) if isinstance(name, str))]

    def rows(self) -> Dataset:
        """Return the table, or raise `InputError` if there is none."""
        if self.data is None:
            raise InputError("There is no new data. Load the rows that you want to monitor.")
        return self.data

    @cached()
    def points(self) -> Grouping:
        """Return which rows form each point. No subgroup mixes products, or reaches across one of the `cuts`."""
        data = self.rows()
        if self.subgroup is None or not (self.by or self.cuts):
            return data.grouping(self.subgroup)
        groupings = []
        for product, rows in rows_by_value(data, self.by).items():
            cut_rows = [row for row, only in self.cuts if only in (None, product)]
            cut_positions = np.unique(np.searchsorted(rows, cut_rows))
            for run in np.split(rows, cut_positions):
                if len(run):
                    groupings.append((run, data.taken(run).grouping(self.subgroup)))
        return interleaved(groupings)

    @cached(size=24)
    def measurements(self) -> pd.DataFrame:
        """Return the variables as one block, which no chart then has to copy. Any times are its index."""
        frame = self.rows().frame
        time_column = clock_column(frame)
        times = None if time_column is None else pd.DatetimeIndex(frame[time_column])
        return pd.DataFrame(matched(frame, self.variables), index=times, columns=self.variables, copy=False)

    @cached()
    def emptied(self) -> pd.Series:
        """Return, by row, a description of the readings that were emptied or could not be read."""
        return emptied_in(self.rows().frame, self.measurements())

    @cached(size=8)
    def seen_by(self, behaviour: Behaviour) -> Points:
        """Return the points in the form that a fitted model with this behaviour takes."""
        return behaviour.points_of(self.measurements(), self.points())

    def values(self) -> Floats:
        """Return the measurements, of shape (rows, p), with the rows of each point together."""
        return self.points().arrange(self.measurements().to_numpy())

    @cached()
    def labels(self, label: str | None) -> Labels:
        """Return the names of the points, given the column of times or labels."""
        return Labels(self.rows(), self.points(), self.subgroup, label, batches=self.of_batches)
