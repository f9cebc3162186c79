"""Pareto tables, which rank the variables and the noted causes behind the episodes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..study.choices import Note
from ..study.study import Study, new_data_of
from .episodes import Log, notes_by_episode


class _Entry(NamedTuple):
    """One episode's count towards a variable or a cause, with the episode's first and last point."""

    name: str
    kind: str
    first: int
    last: int


def _counted_episodes(study: Study, log: Log) -> Iterator[tuple[int, list[Note], tuple[int, int]]]:
    """Yield the number, notes and span of points of each episode that is diagnosed or noted, and no false alarm."""
    noted = notes_by_episode(study, log)
    points = new_data_of(study).points()
    for number in sorted({*log.findings, *noted}):
        notes = noted.get(number, [])
        if notes and all(note.status == "false alarm" for note in notes):
            continue
        episode = log[number]
        yield number, notes, points.span_of(episode.first_row, episode.last_row)


def _ranked(entries: list[_Entry], by_duration: bool) -> pd.DataFrame:
    """Return the totals by name and kind, the largest first. A point that is in several episodes counts once."""
    spans = pd.DataFrame(entries, columns=list(_Entry._fields))
    spans = spans.astype({"first": int, "last": int}).sort_values("first")
    if by_duration:
        last_counted = spans.groupby("name")["last"].cummax().groupby(spans["name"]).shift(fill_value=-1)
        spans["weight"] = (spans["last"] - np.maximum(spans["first"] - 1, last_counted)).clip(0)
    else:
        spans["weight"] = 1
    table = spans.groupby(["name", "kind"])["weight"].sum().unstack(fill_value=0)
    totals = table.sum(axis=1).sort_values(ascending=False, kind="stable")
    return table.loc[totals.index]


def pareto_of_variables(study: Study, log: Log, by_duration: bool = False) -> pd.DataFrame:
    """Return a row for each variable and a column for each kind of fault, with the most frequent variable first.

    A cell counts the diagnosed episodes that name the variable or, `by_duration`, their points.
    """
    entries = []
    for number, _, span in _counted_episodes(study, log):
        finding = log.findings.get(number)
        if finding:
            entries += [_Entry(name, kind, *span) for name, kind in zip(finding.variables, finding.kinds, strict=True)]
    return _ranked(entries, by_duration)


def pareto_of_causes(study: Study, log: Log, by_duration: bool = False) -> pd.DataFrame:
    """Return a row for each noted cause, with one column that counts its episodes or, `by_duration`, their points.

    Causes that differ only in case or spacing are one, under their first spelling.
    """
    spellings: dict[str, str] = {}
    entries = []
    for _, notes, span in _counted_episodes(study, log):
        causes = [" ".join(note.cause.split()).rstrip(".") for note in notes if note.cause.strip()]
        names = [spellings.setdefault(cause.casefold(), cause) for cause in causes]
        entries += [_Entry(name, "cause", *span) for name in dict.fromkeys(names)]
    return _ranked(entries, by_duration)
