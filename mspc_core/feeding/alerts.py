"""What newly fed rows have to tell: their episodes, which of those begin, and warnings."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..review.episodes import Episode, alarm_log, finding_of
from ..review.joining import PAUSE
from ..review.latest import blind_spots
from ..rows.dataset import shared_rows
from ..study.outbox import Outbox
from ..study.schemes.scheme import Finding
from ..study.study import Study, new_of


@dataclass(frozen=True)
class News:
    episodes: list[tuple[Episode, Finding]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def news_between(old: Study, new: Study) -> News:
    """The alarms that `new` has and `old` had not, also where a late value has changed an earlier row."""
    before, data = old.new_data, new.new_data
    if not data or data == before:
        return News()
    points, appended = new_of(new).points(), not before or data.continues(before)
    first = len(before or ()) if appended or not before else shared_rows(before, data)
    period = int(np.searchsorted(points.last_rows, first)), len(points) - 1
    if period[0] > period[1]:
        return News()
    log = alarm_log(new, period, only_new=True, since=None if appended else old)
    fresh = min(int(np.searchsorted(points.last_rows, len(before or ()))), period[1]), period[1]
    return News([(log[k], finding_of(new, log, log[k])) for k in range(len(log))], blind_spots(new, fresh))


def beginnings(study: Study, news: News) -> tuple[list[int], Outbox]:
    """Which of the episodes are more than the last one going on; and the outbox, which remembers the last."""
    box, begun = study.outbox, []
    for k, (episode, found) in enumerate(news.episodes):
        new = new_of(study)
        first, last = (new.rows().first_row + row for row in (episode.first_row, episode.last_row))
        pause = PAUSE * int(new.points().sizes[-1])
        follows = box.reach is not None and first - pause <= box.reach <= last + pause
        if not follows or set(found.variables) - set(box.variables) or "specification" in episode.charts:
            begun.append(k)
        named = tuple(dict.fromkeys([*box.variables * follows, *found.variables]))
        box = replace(box, reach=max(last, box.reach or 0) if follows else last, variables=named)
    return begun, box
