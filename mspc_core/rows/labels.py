"""The user's own names for plotted points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..base.clock import Clock, span_of
from ..base.grouping import Grouping
from ..tables.layout import text_of
from .dataset import Dataset

# In a part of a larger table, the columns that give each row's position and point in the whole.
WHOLE_ROW, WHOLE_POINT = "\0row", "\0point"


@dataclass(frozen=True, eq=False)
class Labels:
    """Names the points of one grouping of a dataset. `blocks` marks runs of rows that are not subgroups."""

    data: Dataset
    points: Grouping
    subgroup: str | int | None
    label: str | None
    blocks: bool = False

    @property
    def noun(self) -> str:
        return "block" if self.blocks else "row" if self.subgroup is None else "subgroup"

    @cached_property
    def counts_up(self) -> bool:
        """Whether the points' own names are their numbers on the axis."""
        own = None if self._groups is None else self._groups if self.blocks else self._groups[self._first_rows]
        if own is None and self._whole_points is not None:
            own = self._whole_points if self.blocks else self._whole_points[self._first_rows]
        return own is None or own.dtype.kind == "i" and abs(own[0]) < 1e15 and bool((np.diff(own) == 1).all())

    @property
    def axis_name(self) -> str:
        return self.noun if self._groups is None else str(self.subgroup)

    @property
    def first_number(self) -> int:
        """Of the horizontal axis. Rows keep their numbers, and so do subgroups that count up."""
        if self._groups is not None and self.counts_up:
            return int(self._groups[self._first_rows[0]])
        return self.data.first_row if self.subgroup is None else self._own_number(0)

    def number(self, point: int | np.ndarray) -> np.ndarray:
        """Where a point stands on that axis. A block stands at its last row."""
        return self.first_number + (self._last_rows[point] if self.blocks else np.asarray(point))

    def between(self, low: int, high: int) -> tuple[int, int]:
        """The start and the stop of the points that stand from `low` to `high` on the axis."""
        edges = np.array([low, high + 1]) - self.first_number
        if self.blocks:
            edges = np.searchsorted(self._last_rows, edges)
        start, stop = edges.clip(0, len(self.points)).tolist()
        return start, stop

    @cached_property
    def _first_rows(self) -> np.ndarray:
        return self.points.first_rows

    @cached_property
    def _last_rows(self) -> np.ndarray:
        return self.points.last_rows

    @cached_property
    def _whole_points(self) -> np.ndarray | None:
        return self.data.frame[WHOLE_POINT].to_numpy() if WHOLE_POINT in self.data.frame else None

    def _row_number(self, row: int) -> int:
        whole = self._whole_points
        return int(self.data.first_row + (row if whole is None else whole[row] - whole[0]))

    def _own_number(self, point: int) -> int:
        """The number that a row or subgroup has in the whole table."""
        row = self._first_rows[point]
        if self.subgroup is None:
            return self._row_number(row)
        return 1 + int(point if self._whole_points is None else self._whole_points[row])

    @cached_property
    def _tags(self) -> np.ndarray | None:
        column = self.data.column(self.label)
        return None if column is None else column.to_numpy()

    @cached_property
    def _groups(self) -> np.ndarray | None:
        column = self.data.column(self.subgroup) if isinstance(self.subgroup, str) else None
        return None if column is None or self.subgroup == self.label else column.to_numpy()

    @cached_property
    def times(self) -> pd.Series | None:
        """Each point's time, if the label column holds times."""
        timed = self._tags is not None and self._tags.dtype.kind == "M"
        return pd.Series(self._tags[self._first_rows]) if timed and self._tags is not None else None

    @cached_property
    def stops(self) -> np.ndarray:
        """The points that come after a stop in production, if there are times."""
        seconds = None if self.times is None else np.abs(self.times.diff().dt.total_seconds().to_numpy()[1:])
        return np.flatnonzero(Clock.of(seconds).missed(seconds, len(self.points)))

    @cached_property
    def interval(self) -> pd.Timedelta | None:
        """The average time from one point to the next."""
        times = None if self.times is None else self.times.dropna()
        if times is None or times.nunique() < 2:
            return None
        first, last = span_of(times.to_numpy())
        return pd.Timedelta(last - first) / (len(times) - 1)

    @cached_property
    def _time_unit(self) -> str:
        times = pd.Series([], dtype="datetime64[us]") if self.times is None else self.times.dropna()
        return next((unit for unit, step in (("D", "D"), ("m", "min")) if times.dt.floor(step).equals(times)), "s")

    def _text(self, cell: object) -> str:
        if isinstance(cell, np.datetime64):
            return "" if np.isnat(cell) else str(cell.astype(f"datetime64[{self._time_unit}]")).replace("T", " ")
        return "" if pd.isna(cell) else text_of(cell)

    def tag(self, point: int) -> str:
        """The point's time or label, or ""."""
        return "" if self._tags is None else self._text(self._tags[self._first_rows[point]])

    @property
    def is_timed(self) -> bool:
        """Whether sentences and axes name the points by time. Subgroups that have names, such as lots, keep them."""
        return self.times is not None and self._groups is None

    def numbered(self, point: int) -> str:
        """Return the point's name without its time: 'row 48', 'lot 17' or 'rows 8 to 14'."""
        if self.blocks:
            first, last = (self._row_number(rows[point]) for rows in (self._first_rows, self._last_rows))
            return f"rows {first:,} to {last:,}" if last > first else f"row {first:,}"
        if self._groups is not None:
            return f"{self.subgroup} {self._text(self._groups[self._first_rows[point]])}"
        return f"{self.noun} {self._own_number(point):,}"

    def numbered_with_tag(self, point: int) -> str:
        """Return the point's number and then its time or label, as exports give it: 'row 48 (2026-03-04 07:00)'."""
        tag = self.tag(point)
        return f"{self.numbered(point)} ({tag})" if tag else self.numbered(point)

    def _period(self, point: int) -> str:
        """Return the time of a point, or the first and last time of a block. It is "" if times do not name it."""
        if not self.is_timed or self._tags is None:
            return ""
        start = self.tag(point)
        end = self._text(self._tags[self._last_rows[point]]) if self.blocks else ""
        return f"{start} to {end}" if start and end and end != start else start

    def _shares_its_time(self, point: int) -> bool:
        """Return whether the point before or after this one has the same time."""
        point %= len(self.points)
        neighbours = [other for other in (point - 1, point + 1) if 0 <= other < len(self.points)]
        return any(self.tag(other) == self.tag(point) for other in neighbours)

    def short(self, point: int) -> str:
        """Return the point's name in a sentence, as the axis shows it: '2026-03-04 07:00', 'lot 17' or 'row 48'."""
        period = self._period(point)
        if not period:
            return self.numbered(point)
        return self.name(point) if self._shares_its_time(point) else period

    def name(self, point: int) -> str:
        """Return the point's full name: '2026-03-04 07:00 (row 48)' or 'lot 17 (2026-03-04 07:00)'."""
        period = self._period(point)
        return f"{period} ({self.numbered(point)})" if period else self.numbered_with_tag(point)

    def when(self, point: int) -> str:
        """Return the shortest name of the moment at which a point begins, as the axis shows it."""
        if self.is_timed and self.tag(point):
            return self.tag(point)
        return self.numbered(point)

    def ticks(self, points: np.ndarray) -> tuple[list[str], str]:
        """Return the text of a tick at each of these points, and the title of the axis."""
        if self.is_timed:
            return [self.tag(point) for point in points], ""
        if self._groups is None:
            return [f"{self._own_number(point):,}" for point in points], self.axis_name
        return [self._text(group) for group in self._groups[self._first_rows[points]]], self.axis_name

    def columns(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The names of many points for a table: their own, then their times or labels."""
        rows = self._first_rows[points]
        own = {self.axis_name: self.number(points) if self._groups is None else self._groups[rows]}
        return (
            own if self._tags is None else own | {f"{self.label}{' (label)' * (self.label in own)}": self._tags[rows]}
        )
