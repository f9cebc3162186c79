"""A period of a study's new data, chosen by days or dates."""

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.inputs import check_number
from ..study.study import Study, labels_of
from ..tables.arranging.arrangement import period_end

Period = tuple[int, int]  # These are the first and the last point, and both are included.


def period_of(study: Study, days: float | None = None, start: str | None = None, end: str | None = None) -> Period:
    """Return the first and last point of a period, which is all of the new data by default.

    `days` lead up to the last row, or to `end`. A date stands for its whole day.
    """
    labels = labels_of(study)
    if (days, start, end) == (None, None, None):
        return 0, len(labels.points) - 1
    times = labels.times
    if times is None:
        raise InputError(
            "A period in days needs a time column, and the study has none. "
            "Choose one on the Data page, or give no period."
        )
    try:
        last = period_end(end) if end else times.max()
        first = pd.Timestamp(start) if start else times.min()
        within = times.between(first, last)
    except (TypeError, ValueError):
        raise InputError("The period's dates cannot be read. Write them like 2026-03-04, with no time zone.") from None
    if days is not None:
        within &= (last - times) / pd.Timedelta(days=1) < check_number("The number of days", days, 0)
    points = np.flatnonzero(within)
    if not len(points):
        raise InputError(
            f"There are no rows in that period. The data runs from {labels.tag(0)} to {labels.tag(len(times) - 1)}."
        )
    return int(points[0]), int(points[-1])
