"""What was found and done when the same thing last happened."""

from contextlib import suppress

import pandas as pd

from ..base.errors import InputError
from ..study.choices import Note
from ..study.schemes.scheme import Finding
from ..study.study import Study, drawn_schemes, labels_of
from .actions import point_of
from .episodes import Episode

NO_CAUSE = "no cause noted"
_COMPARED = 40  # the latest explained episodes that name a variable; each takes a diagnosis


def _signature(found: Finding) -> object:
    if found.verdict is None:
        return found.summary
    return set(zip(found.variables, found.kinds, found.verdict.directions[list(found.variables)], strict=True))


def precedent(study: Study, episode: Episode, found: Finding) -> Note | None:
    """The note on the latest explained episode before this one with the same variables, directions and kinds."""
    schemes = drawn_schemes(study)
    earlier = [
        note
        for note in study.notes
        if note.status == "explained"
        and (note.cause or note.action)
        and note.last_row < episode.first_row
        and note.chart in schemes
    ]
    for note in sorted(earlier, key=lambda note: -note.first_row)[: _COMPARED if found.variables else 0]:
        points = schemes[note.chart].chart().points
        with suppress(InputError):
            then = schemes[note.chart].finding(
                points.point_of(note.first_row), points.point_of(note.last_row), study.label
            )
            if then.variables and _signature(then) == _signature(found):
                return note
    return None


def precedent_sentence(study: Study, episode: Episode, found: Finding) -> str:
    """'Like 4 March: worn reamer. Action then: changed it.', or ""."""
    if (note := precedent(study, episode, found)) is None:
        return ""
    labels, point = labels_of(study), point_of(study, note)
    when = labels.short(point)
    if labels.times is not None and not pd.isna(then := labels.times[point]):
        now = labels.times[labels.points.point_of(episode.first_row)]
        when = (
            f"{then.day} {then:%B}"
            + f" {then.year}" * (then.year != now.year)
            + f" ({when})" * (then.normalize() == now.floor("D"))
        )
    cause, action = (" ".join(text.split()).rstrip(".") for text in (note.cause, note.action))
    return f"Similar to {when}: {cause or NO_CAUSE}." + f" Action taken then: {action}." * bool(action)
