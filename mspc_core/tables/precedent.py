"""What a study's earlier rows say about numbers such as 1,252, which a small file leaves in doubt."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..base.inputs import name_key

_JUDGED_ROWS = 1_000  # the latest rows, which show the usual size of a reading


@dataclass(frozen=True, eq=False)
class Precedent:
    """The rows that a study has loaded, and the decimal mark of the files that they came from, if that is known."""

    rows: pd.DataFrame | None = None
    decimal: str | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the loaded columns."""
        return () if self.rows is None else tuple(map(str, self.rows.columns))

    def readings(self, name: str) -> np.ndarray:
        """Return the latest loaded numbers in the column of that name. There may be none."""
        column = self._numeric_columns.get(name_key(name))
        if column is None:
            return np.empty(0)
        latest = column.iloc[-_JUDGED_ROWS:].dropna()
        if len(latest) < _JUDGED_ROWS:
            latest = column.dropna().iloc[-_JUDGED_ROWS:]
        return np.asarray(latest, dtype=float)

    @cached_property
    def _numeric_columns(self) -> dict[str, pd.Series]:
        """The loaded columns of numbers, by the form of their name that files are matched by."""
        columns: dict[str, pd.Series] = {}
        if self.rows is not None:
            for name, column in self.rows.items():
                if column.dtype.kind in "if":
                    columns.setdefault(name_key(name), column)
        return columns


def likelier_mark(loaded: np.ndarray, with_point: np.ndarray, with_comma: np.ndarray) -> str | None:
    """Return the decimal mark that gives numbers of the size of those `loaded`, or None if they cannot tell.

    The two readings differ a thousandfold. A column of whole numbers is never given a fraction.
    """
    sizes = np.abs(loaded[loaded != 0])
    if not len(sizes):
        return None
    readings = {".": with_point, ",": with_comma}
    marks_giving_integers = [mark for mark, numbers in readings.items() if (numbers % 1 == 0).all()]
    if len(marks_giving_integers) == 1 and (loaded % 1 == 0).all():
        return marks_giving_integers[0]

    def log_distance(mark: str) -> float:
        ratio = np.median(np.abs(readings[mark])) / np.median(sizes)
        return float(abs(np.log(ratio)))

    return min(readings, key=log_distance)
