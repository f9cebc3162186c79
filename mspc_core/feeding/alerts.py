"""What newly fed rows have to tell: their episodes, and warnings."""

from dataclasses import dataclass

import numpy as np

from ..review.episodes import Episode, alarm_log, finding_of
from ..review.latest import blind_spots
from ..study.schemes.scheme import Finding
from ..study.study import Study, new_of


@dataclass(frozen=True)
class News:
    episodes: list[tuple[Episode, Finding]]
    warnings: list[str]


def news_from(study: Study, first_row: int) -> News:
    """Of the points that have rows from this one on."""
    points = new_of(study).points()
    period = int(np.searchsorted(points.last_rows, first_row)), len(points) - 1
    if period[0] > period[1]:
        return News([], [])
    log = alarm_log(study, period, only_new=True)
    return News([(log[k], finding_of(study, log, log[k])) for k in range(len(log))], blind_spots(study, period))
