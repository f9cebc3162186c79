"""The events that newly appended rows bring: their episodes, which of those begin, and warnings."""

from dataclasses import dataclass, field

import numpy as np

from ..review.episodes import Episode, Log, alarm_log, closing_notes, finding_of, notes_by_episode, status_of
from ..review.latest import monitoring_gaps
from ..rows.dataset import shared_rows
from ..study.schemes.scheme import Finding
from ..study.study import Study, new_data_of


@dataclass(frozen=True)
class NewEvents:
    """What an append has brought.

    `episodes` are the open ones that the new rows begin or add to, each with its diagnosis. `begun` has the positions
    among them of those that begin. `warnings` say why the absence of an alarm may mean little.
    """

    episodes: list[tuple[Episode, Finding]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    begun: list[int] = field(default_factory=list)


def events_between(old: Study, new: Study) -> NewEvents:
    """Return the events that `new` has and `old` had not, also where a late value has changed an earlier row."""
    old_data = old.new_data
    data = new.new_data
    if not data or data == old_data:
        return NewEvents()
    n_old_rows = len(old_data or ())
    first_changed_row = n_old_rows
    earlier_version = None
    if old_data and not data.continues(old_data):  # Earlier rows have changed, so their known alarms are left out.
        first_changed_row = shared_rows(old_data, data)
        earlier_version = old

    points = new_data_of(new).points()
    last_point = len(points) - 1
    first_changed_point = int(np.searchsorted(points.last_rows, first_changed_row))
    if first_changed_point > last_point:
        return NewEvents()
    log = alarm_log(new, (first_changed_point, last_point), only_new=True, since=earlier_version)
    full_log = alarm_log(new, brief=True) if closing_notes(new) else None

    episodes: list[tuple[Episode, Finding]] = []
    begun = []
    for number in range(len(log)):
        episode = log[number]
        if log.begins(number):
            begun.append(len(episodes))
        elif full_log and _is_explained(new, full_log, episode):
            continue
        episodes.append((episode, finding_of(new, log, episode)))
    first_added_point = min(int(np.searchsorted(points.last_rows, n_old_rows)), last_point)
    return NewEvents(episodes, monitoring_gaps(new, (first_added_point, last_point)), begun)


def _is_explained(study: Study, full_log: Log, episode: Episode) -> bool:
    """Return whether the new part of an episode only continues one that the full log has as explained."""
    notes = notes_by_episode(study, full_log).get(full_log.nearest(episode), [])
    return status_of(notes) != "open"
