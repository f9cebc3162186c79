"""The one kind of object that every chart returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..base.grouping import Grouping, missing_patterns
from ..base.inputs import Bools, Floats, Ints
from ..base.phrases import count, listing

# Flags that several charts give to a point.
ROWS_LEFT_OUT = "rows with empty cells left out"
NO_MEASUREMENTS = "no measurements"


@dataclass(frozen=True, eq=False, repr=False)
class Chart:
    """A control chart, as every chart function returns it. `len(chart)` counts its points.

    Attributes
    ----------
    name, method
        The statistic's name for display, and the method's for programs.
    statistic
        The value at each point. One that cannot be computed is NaN, and never alarms.
    upper, lower
        The control limits (UCL and LCL) at each point. `lower` is None on a one-sided chart.
    signals, alarms
        Whether each point is beyond a limit, and the positions of those that are.
    alpha
        The false-alarm rate per point that the control limits are set for.
    flags
        For each point, why it was not computed or that its data was incomplete; otherwise "".
    notes
        Sentences on anything that the reader should know about the chart.
    parts
        The charts that this one combines, by name, if it combines any.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> good, new = np.split(np.random.default_rng(0).normal(size=(220, 3)), [200])  # simulated
    >>> new[7, 0] += 8
    >>> chart = mspc.t2_chart(mspc.fit_reference(good), new)
    >>> chart
    Chart(T²: 20 points, 1 alarm)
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
        """Whether each point alarms."""
        above = self.statistic > self.upper
        return above if self.lower is None else above | (self.statistic < self.lower)

    @cached_property
    def alarms(self) -> Ints:
        """The positions of the points that alarm."""
        return np.flatnonzero(self.signals)

    @property
    def points(self) -> Grouping:
        """Which rows make up each point."""
        return self._points

    @property
    def sizes(self) -> Ints:
        """The number of rows in each point."""
        return self._points.sizes

    def rows(self, point: int) -> Ints:
        """Find the rows behind a point.

        Parameters
        ----------
        point
            The point's position, from 0.

        Returns
        -------
        ndarray
            The positions of its rows in the charted data.

        Examples
        --------
        >>> import mspc_core as mspc
        >>> import numpy as np
        >>> chart = mspc.t2_chart(mspc.Reference.known([0, 0], np.eye(2)), np.ones((6, 2)), subgroup=3)
        >>> chart.rows(1).tolist()
        [3, 4, 5]
        """
        return self._points.rows(point)

    def to_frame(self) -> pd.DataFrame:
        """Give the chart as a table.

        Returns
        -------
        DataFrame
            A row per point, with "first_row", "size", "statistic", "lower" if there is one, "upper", "signal"
            (whether it alarms) and "flag".

        Examples
        --------
        >>> import mspc_core as mspc
        >>> import numpy as np
        >>> chart = mspc.t2_chart(mspc.Reference.known([0, 0], np.eye(2)), np.ones((6, 2)), subgroup=3)
        >>> chart.to_frame()["statistic"].round(1).tolist()
        [6.0, 6.0]
        """
        columns = {"first_row": self._points.first_rows, "size": self.sizes, "statistic": self.statistic}
        lower = {} if self.lower is None else {"lower": self.lower}
        return pd.DataFrame(columns | lower | {"upper": self.upper, "signal": self.signals, "flag": self.flags})

    def __len__(self) -> int:
        return len(self.statistic)

    def __repr__(self) -> str:
        return f"Chart({self.name}: {count(len(self), 'point')}, {count(len(self.alarms), 'alarm')})"


def no_flags(n_points: int) -> Any:
    """Return an array with an empty flag for each point."""
    return np.full(n_points, "", dtype=object)


def filled_in_notes(flags: Any) -> tuple[str, ...]:
    """Return a note that counts the flagged points as filled in, or no note if none is flagged."""
    n_flagged = int((flags != "").sum())
    if not n_flagged:
        return ()
    return (f"Empty cells in {count(n_flagged, 'point')} were filled from the other variables.",)


def empty_cell_flags(prefix: str, variables: tuple[str, ...], means: Floats, incomplete: Ints, lost_rows: Bools) -> Any:
    """Return a flag for each point, which says how empty cells affected it.

    `means` has a row per point, with NaN where a variable has no value. The `incomplete` points get the prefix and the
    names of the variables that they lack. `lost_rows` marks the subgroups from which rows were left out.
    """
    flags = no_flags(len(means))
    flags[lost_rows] = ROWS_LEFT_OUT
    names = np.array(variables)
    for members, present in missing_patterns(means, incomplete):
        if present.any():
            flags[members] = prefix + listing(names[~present].tolist(), 3)
        else:
            flags[members] = NO_MEASUREMENTS
    return flags
