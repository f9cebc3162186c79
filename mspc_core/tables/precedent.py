"""What a study's earlier rows say about numbers such as 1,252, which a small file leaves in doubt."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.inputs import name_key

_JUDGED_ROWS = 1_000  # the latest rows, which show the usual size of a reading


@dataclass(frozen=True, eq=False)
class Precedent:
    """The rows that a study has loaded, and the decimal mark of the files that they came from, if that is known."""

    rows: pd.DataFrame | None = None
    decimal: str | None = None

    def readings(self, name: str) -> np.ndarray:
        """Return the latest loaded numbers in the column of that name. There may be none."""
        if self.rows is not None:
            for column in self.rows:
                if name_key(column) == name_key(name) and self.rows[column].dtype.kind in "if":
                    return np.asarray(self.rows[column].dropna().iloc[-_JUDGED_ROWS:], dtype=float)
        return np.empty(0)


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
