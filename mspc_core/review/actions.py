"""The actions that are still open."""

from datetime import date

import pandas as pd

from ..study.choices import Note
from ..study.study import Study, labels_of, new_data_of


def is_overdue(note: Note, today: date) -> bool:
    """Return whether a note's action is not done, and was due before today."""
    return bool(note.due) and not note.done and note.due < today.isoformat()


def open_actions(study: Study) -> list[Note]:
    """Return the notes, of any period, whose action is not done: the earliest due first, and the undated last."""
    waiting = [note for note in study.notes if (note.action or note.owner or note.due) and not note.done]
    return sorted(waiting, key=lambda note: (not note.due, note.due, note.first_row))


def point_of(study: Study, note: Note) -> int:
    """Return the point at which a note begins, or the last point if the note lies beyond the new data."""
    new = new_data_of(study)
    return new.points().point_of(min(note.first_row, len(new.rows()) - 1))


def actions_table(study: Study, today: date) -> pd.DataFrame:
    """Return a row of text for each open action."""
    rows = []
    for note in open_actions(study):
        due = f"{note.due} (overdue)" if is_overdue(note, today) else note.due
        episode_at = labels_of(study).name(point_of(study, note))
        rows.append((note.action, note.owner, due, note.cause, episode_at))
    return pd.DataFrame(rows, columns=["action", "owner", "due", "cause", "episode at"])
