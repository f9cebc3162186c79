"""What was found and done when the same thing last happened."""

from contextlib import suppress

import pandas as pd

from ..base.errors import InputError
from ..study.choices import Note
from ..study.schemes.scheme import Finding
from ..study.study import Study, drawn_schemes, labels_of
from .actions import point_of
from .batch_faults import departures_at, is_same_departure
from .episodes import Episode

NO_CAUSE = "no cause noted"
_COMPARED = 40  # Only the latest so many explained episodes are compared, since each takes a diagnosis.


def _signature(finding: Finding) -> object:
    """Return what two findings must share to be the same fault: their variables, kinds and directions."""
    if finding.verdict is None:
        return finding.summary
    directions = finding.verdict.directions[list(finding.variables)]
    return set(zip(finding.variables, finding.kinds, directions, strict=True))


def _depart_alike(study: Study, batch: int, other_batch: int) -> bool:
    """Return whether two batches have the same leading departure."""
    departures = departures_at(study, batch)
    others = departures_at(study, other_batch)
    return bool(departures and others) and is_same_departure(departures[0], others[0])


def precedent(study: Study, episode: Episode, finding: Finding) -> Note | None:
    """Return the note on the latest explained episode before this one that was the same fault, if there is one."""
    schemes = drawn_schemes(study)
    is_batch_alarm = study.of_batches and episode.chart in schemes
    if not (finding.variables or is_batch_alarm):
        return None
    earlier_notes = [
        note
        for note in study.notes
        if note.status == "explained"
        and (note.cause or note.action)
        and note.last_row < episode.first_row
        and note.chart in schemes
    ]
    earlier_notes.sort(key=lambda note: -note.first_row)
    for note in earlier_notes[:_COMPARED]:
        scheme = schemes[note.chart]
        points = scheme.chart().points
        with suppress(InputError):
            if is_batch_alarm:
                if _depart_alike(study, point_of(study, note), episode.first):
                    return note
                continue
            earlier = scheme.finding(points.point_of(note.first_row), points.point_of(note.last_row), study.label)
            if earlier.variables and _signature(earlier) == _signature(finding):
                return note
    return None


def precedent_sentence(study: Study, episode: Episode, finding: Finding) -> str:
    """Return a text such as "Similar to 4 March: worn reamer. Action taken then: changed it.", or "" for none."""
    note = precedent(study, episode, finding)
    if note is None:
        return ""
    cause = _as_clause(note.cause) or NO_CAUSE
    sentence = f"Similar to {_when_noted(study, note, episode)}: {cause}."
    action = _as_clause(note.action)
    if action:
        sentence += f" Action taken then: {action}."
    return sentence


def _when_noted(study: Study, note: Note, episode: Episode) -> str:
    """Return the date of an earlier note, with the detail that tells it from this episode's; or else its point."""
    labels = labels_of(study)
    point = point_of(study, note)
    if labels.times is None or pd.isna(labels.times[point]):
        return labels.short(point)
    then = labels.times[point]
    now = labels.times[labels.points.point_of(episode.first_row)]
    when = f"{then.day} {then:%B}"
    if then.year != now.year:
        when += f" {then.year}"
    if then.normalize() == now.floor("D"):
        when += f" ({labels.short(point)})"
    return when


def _as_clause(text: str) -> str:
    """Return a note's text on one line, without a final full stop."""
    return " ".join(text.split()).rstrip(".")
