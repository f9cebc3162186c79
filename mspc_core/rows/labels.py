"""The user's own names for plotted points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..base.clock import Clock, span_of
from ..base.grouping import Grouping
from ..tables.cell_text import text_of
from .dataset import Dataset
from .file_names import FILE_COLUMN

# A part of a larger table has these two columns, which give each row's position and point in the whole table.
WHOLE_ROW = "\0row"
WHOLE_POINT = "\0point"


@dataclass(frozen=True, eq=False)
class Labels:
    """The names of the points of one grouping of a dataset.

    `subgroup` is the column or the size that forms the subgroups, and `label` is the column of times or other labels.
    `blocks` is true if the points are runs of rows that are not subgroups, and `batches` if they are batches.
    """

    data: Dataset
    points: Grouping
    subgroup: str | int | None
    label: str | None
    blocks: bool = False
    batches: bool = False

    @property
    def noun(self) -> str:
        """What a point is called: "batch", "block", "row" or "subgroup"."""
        if self.batches:
            return "batch"
        if self.blocks:
            return "block"
        return "row" if self.subgroup is None else "subgroup"

    @cached_property
    def counts_up(self) -> bool:
        """Whether the points' names are consecutive whole numbers, which can serve as their numbers on the axis."""
        names = self._whole_points if self._subgroup_names is None else self._subgroup_names
        if names is None:
            return True
        if not self.blocks:
            names = names[self._first_rows]
        return names.dtype.kind == "i" and abs(names[0]) < 1e15 and bool((np.diff(names) == 1).all())

    @property
    def axis_name(self) -> str:
        """The title of the horizontal axis: the column that names the subgroups, or else the `noun`."""
        return self.noun if self._subgroup_names is None else str(self.subgroup)

    @property
    def first_number(self) -> int:
        """The first number on the horizontal axis. Rows keep their numbers, and so do subgroups that count up."""
        if self._subgroup_names is not None and self.counts_up:
            return int(self._subgroup_names[self._first_rows[0]])
        return self.data.first_row if self.subgroup is None else self._number_in_whole(0)

    def number(self, point: int | np.ndarray) -> np.ndarray:
        """Return where a point stands on the horizontal axis. A block stands at its last row."""
        return self.first_number + (self._last_rows[point] if self.blocks else np.asarray(point))

    def between(self, low: int, high: int) -> tuple[int, int]:
        """Return the start and the stop of the slice of points that stand from `low` to `high` on the axis."""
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
        """Return the number that the row at this position has in the whole table."""
        whole_points = self._whole_points
        offset = row if whole_points is None else whole_points[row] - whole_points[0]
        return int(self.data.first_row + offset)

    def _number_in_whole(self, point: int) -> int:
        """Return the number that a row or subgroup has in the whole table."""
        row = self._first_rows[point]
        if self.subgroup is None:
            return self._row_number(row)
        return 1 + int(point if self._whole_points is None else self._whole_points[row])

    @cached_property
    def _tags(self) -> np.ndarray | None:
        """Each row's time or label, if there is a label column."""
        column = self.data.column(self.label)
        return None if column is None else column.to_numpy()

    @cached_property
    def _subgroup_names(self) -> np.ndarray | None:
        """The name of each row's subgroup, if a column other than the label column gives it."""
        column = self.data.column(self.subgroup) if isinstance(self.subgroup, str) else None
        return None if column is None or self.subgroup == self.label else column.to_numpy()

    @cached_property
    def times(self) -> pd.Series | None:
        """Each point's time, if the label column holds times."""
        if self._tags is None or self._tags.dtype.kind != "M":
            return None
        return pd.Series(self._tags[self._first_rows])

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
        """The coarsest NumPy unit that shows the points' times in full: days, minutes or seconds."""
        times = pd.Series([], dtype="datetime64[us]") if self.times is None else self.times.dropna()
        if times.dt.floor("D").equals(times):
            return "D"
        if times.dt.floor("min").equals(times):
            return "m"
        return "s"

    def _text(self, cell: object) -> str:
        if isinstance(cell, np.datetime64):
            return "" if np.isnat(cell) else str(cell.astype(f"datetime64[{self._time_unit}]")).replace("T", " ")
        return "" if pd.isna(cell) else text_of(cell)

    def tag(self, point: int) -> str:
        """Return the point's time or label, or "" if it has none."""
        return "" if self._tags is None else self._text(self._tags[self._first_rows[point]])

    @property
    def is_timed(self) -> bool:
        """Whether sentences and axes name the points by time. Subgroups that have names, such as lots, keep them."""
        return self.times is not None and self._subgroup_names is None

    def numbered(self, point: int) -> str:
        """Return the point's name without its time: 'row 48', 'lot 17' or 'rows 8 to 14'."""
        if self.blocks:
            first = self._row_number(self._first_rows[point])
            last = self._row_number(self._last_rows[point])
            return f"rows {first:,} to {last:,}" if last > first else f"row {first:,}"
        if self._subgroup_names is not None:
            kind = self.noun if self.subgroup == FILE_COLUMN else self.subgroup
            return f"{kind} {self._text(self._subgroup_names[self._first_rows[point]])}"
        return f"{self.noun} {self._number_in_whole(point):,}"

    def short_range(self, first: int, last: int) -> str:
        """Return the name of a run of points, such as 'batch 46 to 48'."""
        if first == last:
            return self.short(first)
        [last_name], _ = self.ticks(np.array([last]))
        return f"{self.short(first)} to {last_name}"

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
        if self._subgroup_names is None:
            return [f"{self._number_in_whole(point):,}" for point in points], self.axis_name
        return [self._text(group) for group in self._subgroup_names[self._first_rows[points]]], self.axis_name

    def columns(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns that name these points in a table: their numbers or names, then their times or labels."""
        rows = self._first_rows[points]
        columns = {self.axis_name: self.number(points) if self._subgroup_names is None else self._subgroup_names[rows]}
        if self._tags is not None:
            heading = f"{self.label} (label)" if self.label in columns else str(self.label)
            columns[heading] = self._tags[rows]
        return columns
