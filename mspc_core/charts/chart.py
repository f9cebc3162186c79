"""The one kind of object that every chart returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..base.grouping import Grouping
from ..base.inputs import Bools, Floats, Ints
from ..base.phrases import count

ROWS_LEFT_OUT, NO_MEASUREMENTS = "rows with empty cells left out", "no measurements"  # flags


@dataclass(frozen=True, eq=False, repr=False)
class Chart:
    """One entry per plotted point in `statistic`, `upper`, `lower`, `signals` and `flags`.

    A point that cannot be computed is NaN and never signals. `flags` says why, and also marks points that
    were computed from incomplete data; it is "" elsewhere. `lower` is None on a one-sided chart. `alpha`
    is the false-alarm rate per point that the limits stand for. `parts` holds the charts that this one
    combines, if it combines any.
    """

    name: str
    method: str
    statistic: Floats
    upper: Floats
    alpha: float
    flags: Any
    _points: Grouping
    lower: Floats | None = None
    notes: tuple[str, ...] = ()
    parts: Mapping[str, "Chart"] = field(default_factory=dict)

    @cached_property
    def signals(self) -> Bools:
        above = self.statistic > self.upper
        return above if self.lower is None else above | (self.statistic < self.lower)

    @cached_property
    def alarms(self) -> Ints:
        """The positions of the points that signal."""
        return np.flatnonzero(self.signals)

    @property
    def points(self) -> Grouping:
        """Which rows make up each point."""
        return self._points

    @property
    def sizes(self) -> Ints:
        return self._points.sizes

    def rows(self, point: int) -> Ints:
        """The positions, in the charted data, of the rows behind a point."""
        return self._points.rows(point)

    def to_frame(self) -> pd.DataFrame:
        columns = {"first_row": self._points.first_rows, "size": self.sizes, "statistic": self.statistic}
        lower = {} if self.lower is None else {"lower": self.lower}
        return pd.DataFrame(columns | lower | {"upper": self.upper, "signal": self.signals, "flag": self.flags})

    def __len__(self) -> int:
        return len(self.statistic)

    def __repr__(self) -> str:
        return f"Chart({self.name}: {count(len(self), 'point')}, {count(len(self.alarms), 'alarm')})"


def no_flags(points: int) -> Any:
    return np.full(points, "", dtype=object)


def filled_in_notes(flags: Any) -> tuple[str, ...]:
    marked = int((flags != "").sum())
    return (f"Empty cells in {count(marked, 'point')} were filled from the other variables.",) if marked else ()
