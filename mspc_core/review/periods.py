"""A period of a study's new data, chosen by days or dates."""

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.inputs import check_number
from ..study.study import Study, labels_of
from ..tables.arranging.arrangement import period_end

Period = tuple[int, int]


def period_of(study: Study, days: float | None = None, start: str | None = None, end: str | None = None) -> Period:
    """The first and last point. `days` lead up to the last row, or to `end`. A date stands for its whole day."""
    labels = labels_of(study)
    if (days, start, end) == (None, None, None):
        return 0, len(labels.points) - 1
    if (times := labels.times) is None:
        raise InputError(
            "A period in days needs a time column, and the study has none. "
            "Choose one on the Data page, or give no period."
        )
    try:
        last = period_end(end) if end else times.max()
        within = times.between(pd.Timestamp(start) if start else times.min(), last)
    except (TypeError, ValueError):
        raise InputError("The period's dates cannot be read. Write them like 2026-03-04, with no time zone.") from None
    if days is not None:
        within &= (last - times) / pd.Timedelta(days=1) < check_number("The number of days", days, 0)
    if not len(points := np.flatnonzero(within)):
        raise InputError(
            f"There are no rows in that period. The data runs from {labels.tag(0)} to {labels.tag(len(times) - 1)}."
        )
    return int(points[0]), int(points[-1])
