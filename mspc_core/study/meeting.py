"""What a review meeting asks of the log: which actions are open, what happened before, and what matters most."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from ..base.errors import InputError
from .choices import Note
from .episodes import Episode, Log, notes_by_episode
from .kinds.kind import Finding
from .study import Study, drawn_kinds, labels_of, new_of

NO_CAUSE = "no cause noted"
_COMPARED = 40  # the latest explained episodes that name a variable; each takes a diagnosis


def is_overdue(note: Note, today: date) -> bool:
    return bool(note.due) and not note.done and note.due < today.isoformat()


def open_actions(study: Study) -> list[Note]:
    """Of every period: the earliest due first, then those without a date."""
    waiting = [note for note in study.notes if (note.action or note.owner or note.due) and not note.done]
    return sorted(waiting, key=lambda note: (not note.due, note.due, note.first_row))


def point_of(study: Study, note: Note) -> int:
    points = new_of(study).points()
    return points.point_of(min(note.first_row, len(new_of(study).rows()) - 1))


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


def _signature(found: Finding) -> object:
    if found.verdict is None:
        return found.summary
    return set(zip(found.variables, found.kinds, found.verdict.directions[list(found.variables)], strict=True))


def precedent(study: Study, episode: Episode, found: Finding) -> Note | None:
    """The note on the latest explained episode before this one with the same variables, directions and kinds."""
    kinds = drawn_kinds(study)
    earlier = [
        note
        for note in study.notes
        if note.status == "explained"
        and (note.cause or note.action)
        and note.last_row < episode.first_row
        and note.chart in kinds
    ]
    for note in sorted(earlier, key=lambda note: -note.first_row)[: _COMPARED if found.variables else 0]:
        points = kinds[note.chart].chart().points
        with suppress(InputError):
            then = kinds[note.chart].finding(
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
    return f"Like {when}: {cause or NO_CAUSE}." + f" Action then: {action}." * bool(action)


def _counted(study: Study, log: Log) -> Iterator[tuple[int, list[Note], tuple[int, int]]]:
    """Each episode that is diagnosed or noted, and not marked as a false alarm, with its notes and its points."""
    noted, points = notes_by_episode(study, log), new_of(study).points()
    keys = zip(log.table["chart"], log.table["first"], strict=True)
    diagnosed = [k for k, key in enumerate(keys) if key in log.findings]
    for k in sorted({*diagnosed, *noted}):
        if k not in noted or any(note.status != "false alarm" for note in noted[k]):
            yield k, noted.get(k, []), points.span_of(log[k].first_row, log[k].last_row)


def _ranked(rows: list[tuple[str, str, int, int]], by_duration: bool) -> pd.DataFrame:
    """A point that is in episodes of both charts counts once."""
    spans = (
        pd.DataFrame(rows, columns=["name", "kind", "first", "last"])
        .astype({"first": int, "last": int})
        .sort_values("first")
    )
    reach = spans.groupby("name")["last"].cummax().groupby(spans["name"]).shift(fill_value=-1)
    spans["weight"] = (spans["last"] - np.maximum(spans["first"] - 1, reach)).clip(0) if by_duration else 1
    table = spans.groupby(["name", "kind"])["weight"].sum().unstack(fill_value=0)
    return table.loc[table.sum(axis=1).sort_values(ascending=False, kind="stable").index]


def pareto_of_variables(study: Study, log: Log, by_duration: bool = False) -> pd.DataFrame:
    """A row per variable and a column per kind of fault: the diagnosed episodes that name it, or their points."""
    rows = []
    for k, _, span in _counted(study, log):
        if found := log.findings.get((log[k].chart, log[k].first)):
            rows += [(name, kind, *span) for name, kind in zip(found.variables, found.kinds, strict=True)]
    return _ranked(rows, by_duration)


def pareto_of_causes(study: Study, log: Log, by_duration: bool = False) -> pd.DataFrame:
    """The same with a row per noted cause, whatever its case and spacing, and one column."""
    spellings: dict[str, str] = {}
    rows = []
    for _, notes, span in _counted(study, log):
        causes = [" ".join(note.cause.split()).rstrip(".") for note in notes if note.cause.strip()]
        rows += [
            (name, "cause", *span)
            for name in dict.fromkeys(spellings.setdefault(each.casefold(), each) for each in causes)
        ]
    return _ranked(rows, by_duration)
