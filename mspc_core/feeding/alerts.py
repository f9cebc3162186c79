"""The events that newly appended rows bring: their episodes, which of those begin, and warnings."""

from dataclasses import dataclass, field

import numpy as np

from ..review.conditions import find_conditions
from ..review.episodes import Episode, Log, alarm_log, closing_notes, finding_of, notes_by_episode, status_of
from ..review.latest import monitoring_gaps
from ..rows.dataset import shared_rows
from ..study.schemes.scheme import Finding
from ..study.study import Study, new_data_of
from .batches.revisions import has_new_fault, revised_batches, revision_notice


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
    if new.of_batches:
        return _batch_events(old, new)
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
    first_added_point = min(int(np.searchsorted(points.last_rows, n_old_rows)), last_point)
    return _events_of(new, log, monitoring_gaps(new, (first_added_point, last_point)))


def _batch_events(old: Study, new: Study) -> NewEvents:
    """Return the events of the batches that `new` has added, led by those of batches that have had late samples.

    A fault in late samples is news even if the batch has a note, since the note's author cannot have seen it.
    """
    episodes = []
    warnings = []
    for batch in revised_batches(old, new):
        warnings += [revision_notice(old, new, batch), *monitoring_gaps(new, (batch, batch))]
        log = alarm_log(new, (batch, batch), only_new=True)
        if len(log) and (has_new_fault(old, new, batch) or _has_new_condition(old, new, batch)):
            episodes += [(log[number], finding_of(new, log, log[number])) for number in range(len(log))]
    begun = list(range(len(episodes)))

    first_added = len(new_data_of(old).points()) if old.new_data else 0
    period = (first_added, len(new_data_of(new).points()) - 1)
    if first_added <= period[1]:
        added = _events_of(new, alarm_log(new, period, only_new=True), monitoring_gaps(new, period))
        begun += [len(episodes) + position for position in added.begun]
        episodes += added.episodes
        warnings += added.warnings
    return NewEvents(episodes, warnings, begun)


def _has_new_condition(old: Study, new: Study, batch: int) -> bool:
    """Return whether a batch has more conditions than it had, such as a variable that is out of specification."""
    before, after = (sum(found.first == batch for found in find_conditions(study)) for study in (old, new))
    return after > before


def _events_of(new: Study, log: Log, warnings: list[str]) -> NewEvents:
    """Return the episodes of a log of new points, without those that only continue an explained one."""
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
    return NewEvents(episodes, warnings, begun)


def _is_explained(study: Study, full_log: Log, episode: Episode) -> bool:
    """Return whether the new part of an episode only continues one that the full log has as explained."""
    notes = notes_by_episode(study, full_log).get(full_log.nearest(episode), [])
    return status_of(notes) != "open"
