"""The actions that are still open."""

from datetime import date

import pandas as pd

from ..study.choices import Note
from ..study.study import Study, labels_of, new_data_of


def is_overdue(note: Note, today: date) -> bool:
    return bool(note.due) and not note.done and note.due < today.isoformat()


def open_actions(study: Study) -> list[Note]:
    """Of every period: the earliest due first, then those without a date."""
    waiting = [note for note in study.notes if (note.action or note.owner or note.due) and not note.done]
    return sorted(waiting, key=lambda note: (not note.due, note.due, note.first_row))


def point_of(study: Study, note: Note) -> int:
    points = new_data_of(study).points()
    return points.point_of(min(note.first_row, len(new_data_of(study).rows()) - 1))


def actions_table(study: Study, today: date) -> pd.DataFrame:
    rows = [
        (
            note.action,
            note.owner,
            note.due + " (overdue)" * is_overdue(note, today),
            note.cause,
            labels_of(study).name(point_of(study, note)),
        )
        for note in open_actions(study)
    ]
    return pd.DataFrame(rows, columns=["action", "owner", "due", "cause", "episode at"])
