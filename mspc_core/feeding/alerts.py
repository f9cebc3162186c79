"""What newly fed rows have to tell: their episodes, which of those begin, and warnings."""

from dataclasses import dataclass, field

import numpy as np

from ..review.episodes import Episode, Log, alarm_log, closing_notes, finding_of, notes_by_episode, status_of
from ..review.latest import monitoring_gaps
from ..rows.dataset import shared_rows
from ..study.schemes.scheme import Finding
from ..study.study import Study, new_data_of


@dataclass(frozen=True)
class NewEvents:
    """`episodes` are the open ones that the new rows begin or add to. `begun` has the positions of those that begin."""

    episodes: list[tuple[Episode, Finding]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    begun: list[int] = field(default_factory=list)


def events_between(old: Study, new: Study) -> NewEvents:
    """The alarms that `new` has and `old` had not, also where a late value has changed an earlier row."""
    before, data = old.new_data, new.new_data
    if not data or data == before:
        return NewEvents()
    points, appended = new_data_of(new).points(), not before or data.continues(before)
    first = len(before or ()) if appended or not before else shared_rows(before, data)
    period = int(np.searchsorted(points.last_rows, first)), len(points) - 1
    if period[0] > period[1]:
        return NewEvents()
    log = alarm_log(new, period, only_new=True, since=None if appended else old)
    fresh = min(int(np.searchsorted(points.last_rows, len(before or ()))), period[1]), period[1]
    whole = alarm_log(new, brief=True) if closing_notes(new) else None
    listed = [k for k in range(len(log)) if log.begins(k) or not (whole and _is_explained(new, whole, log[k]))]
    episodes = [(log[k], finding_of(new, log, log[k])) for k in listed]
    begun = [place for place, k in enumerate(listed) if log.begins(k)]
    return NewEvents(episodes, monitoring_gaps(new, fresh), begun)


def _is_explained(study: Study, whole: Log, episode: Episode) -> bool:
    """Return whether the new part of an episode only continues one that the `whole` log has as explained."""
    notes = notes_by_episode(study, whole).get(whole.nearest(episode), [])
    return status_of(notes) != "open"
