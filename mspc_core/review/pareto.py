"""What matters most: the variables and the noted causes behind the episodes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..study.choices import Note
from ..study.study import Study, new_data_of
from .episodes import Log, notes_by_episode


def _counted(study: Study, log: Log) -> Iterator[tuple[int, list[Note], tuple[int, int]]]:
    """Each episode that is diagnosed or noted, and not marked as a false alarm, with its notes and its points."""
    noted, points = notes_by_episode(study, log), new_data_of(study).points()
    for k in sorted({*log.findings, *noted}):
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
        if found := log.findings.get(k):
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
