"""The alarm log: consecutive alarms with one cause form an episode."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.inputs import Ints
from ..diagnosis.verdict.statement import Verdict
from ..rows.dataset import rows_by_value
from ..study.choices import Note
from ..study.schemes.scheme import Finding, Scheme
from ..study.study import Study, drawn_schemes, new_of, schemes_of

NOT_DIAGNOSED = "not diagnosed yet"
# Episodes diagnosed at once, per chart: this many divided by the variables, within these bounds. More is slower.
_DIAGNOSED_VARIABLES, _DIAGNOSED_EPISODES = 500, (10, 60)


@dataclass(frozen=True)
class Episode:
    chart: str  # "mean" or "spread"
    first: int  # points of that chart
    last: int
    alarms: int
    first_row: int
    last_row: int


@dataclass(frozen=True, eq=False)
class Log:
    """`table` has a row per episode, in order of time, with the fields of `Episode`.

    Only the first episodes are diagnosed at once; `findings` holds theirs, by chart and first point.
    """

    table: pd.DataFrame
    findings: dict[tuple[str, int], Finding]
    alarms: dict[str, int] = field(default_factory=dict)
    expected: dict[str, float] = field(default_factory=dict)
    rows_of_values: dict[str | None, Ints] = field(default_factory=dict)  # where products or machines are charted apart

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, k: int) -> Episode:
        chart, *numbers = self.table.iloc[k]
        return Episode(chart, *map(int, numbers))

    def nearest(self, episode: Episode | None) -> int:
        """Where an episode of an earlier log is now, since later rows can lengthen or join episodes."""
        if episode is None:
            return 0
        own = self.covering(Note(episode.chart, episode.first_row, max(episode.first_row, episode.last_row)))
        return (
            int(own[0]) if len(own) else max(int(self.table.first_row.searchsorted(episode.first_row, "right")) - 1, 0)
        )

    def covering(self, note: Note) -> Ints:
        """The episodes that share rows with a note."""
        table = self.table
        shares = (table.chart == note.chart) & (table.first_row <= note.last_row) & (table.last_row >= note.first_row)
        for rows in self.rows_of_values.values():
            if note.first_row in rows:
                shares &= table.first_row.isin(rows)
        return np.flatnonzero(shares)


def alarm_log(study: Study, period: tuple[int, int] | None = None) -> Log:
    """`period` is a first and a last row or subgroup."""
    return _alarm_log(drawn_schemes(study), study.label, period)


@cached()
def _alarm_log(schemes: dict[str, Scheme], label: str | None, period: tuple[int, int] | None) -> Log:
    findings: dict[tuple[str, int], Finding] = {}
    parts, counts, expected = [], {}, {}
    for role, scheme in schemes.items():
        axis, chart = scheme.new.labels(label), scheme.chart()
        start, stop = scheme.labels(label).between(*axis.number(np.array(period or (0, len(axis.points) - 1))))
        alarms = chart.alarms[(chart.alarms >= start) & (chart.alarms < stop)]
        counts[role], expected[role] = len(alarms), chart.alpha * np.isfinite(chart.statistic[start:stop]).sum()
        pieces = scheme.pieces()
        budget = max(
            int(np.clip(_DIAGNOSED_VARIABLES // len(scheme.new.variables), *_DIAGNOSED_EPISODES)) // len(pieces), 3
        )
        for piece in pieces:
            own = np.searchsorted(piece.places, alarms[np.isin(alarms, piece.places)] if len(pieces) > 1 else alarms)
            heads = np.flatnonzero(np.r_[True, piece.scheme.breaks(own)][: len(own)])
            heads, diagnosed = _diagnosed(piece.scheme, label, own, heads, budget)
            findings |= {
                (role, int(piece.places[a])): scheme.finding(int(piece.places[a]), int(piece.places[b]), label)
                for a, b in diagnosed
            }
            tails = np.r_[heads[1:], len(own)][: len(heads)] - 1
            first, last = piece.places[own[heads]], piece.places[own[tails]]
            rows = {"first_row": chart.points.first_rows[first], "last_row": chart.points.last_rows[last]}
            parts.append(
                pd.DataFrame({"chart": role, "first": first, "last": last, "alarms": tails - heads + 1} | rows)
            )
    table = pd.concat(parts).sort_values("first_row", kind="stable", ignore_index=True)
    new = next(iter(schemes.values())).new
    return Log(table, findings, counts, expected, rows_by_value(new.rows(), new.by) if new.by else {})


def _diagnosed(
    scheme: Scheme, label: str | None, alarms: Ints, heads: Ints, budget: int
) -> tuple[Ints, list[tuple[int, int]]]:
    """Diagnose so many runs in turn, joining to each the later ones that its fault covers.

    Returns the heads that remain, and the first and last point of each run whose finding stands for an episode.
    """
    keep, diagnosed, k = np.ones(len(heads), dtype=bool), [], 0
    previous: Verdict | None = None
    for _ in range(budget):
        if k == len(heads):
            break
        run = int(alarms[heads[k]]), int(alarms[heads[k + 1] - 1 if k + 1 < len(heads) else -1])
        found = scheme.finding(*run, label)
        verdict = found.verdict if found.variables else None
        keep[k] = not (verdict and previous and _goes_on(verdict, previous))
        diagnosed += [run] if keep[k] else []
        reach = -1 if verdict is None else scheme.points_at(np.array([verdict.span[1]]))[0]
        covered = max(k + 1, int(np.searchsorted(alarms[heads], reach, "right")))
        keep[k + 1 : covered], k, previous = False, covered, verdict
    return heads[keep], diagnosed


def _goes_on(verdict: Verdict, previous: Verdict) -> bool:
    alike = verdict.directions.equals(previous.directions) and verdict.kinds.equals(previous.kinds)
    return alike and verdict.start <= previous.end + 1


def finding_of(study: Study, log: Log, episode: Episode) -> Finding:
    known = log.findings.get((episode.chart, episode.first))
    return known or schemes_of(study)[episode.chart].finding(episode.first, episode.last, study.label)


def notes_by_episode(study: Study, log: Log) -> dict[int, list[Note]]:
    found: dict[int, list[Note]] = {}
    for note in study.notes:
        for k in log.covering(note).tolist():
            found.setdefault(k, []).append(note)
    return found


def loose_notes(study: Study, log: Log, period: tuple[int, int] | None = None) -> Iterator[Note]:
    """Those in the period whose rows no longer signal."""
    rows = new_of(study).points().rows(*period) if period else np.array([0, len(new_of(study).rows())])
    for note in study.notes:
        if note.last_row >= rows.min() and note.first_row <= rows.max() and not len(log.covering(note)):
            yield note


def open_episodes(study: Study, log: Log) -> int:
    noted = notes_by_episode(study, log).values()
    return len(log) - sum(all(note.status != "open" for note in notes) for notes in noted)


def annotated(study: Study, note: Note, seen: Note | None = None) -> Study:
    """The study with this note, which its writer made by editing `seen`.

    If someone else has changed that note meanwhile, both texts are kept.
    """
    same = [old for old in study.notes if (old.chart, old.first_row) == (note.chart, note.first_row)]
    before = seen or Note(note.chart, note.first_row, note.last_row)

    def merged(ours: str, theirs: str, original: str) -> str:
        if theirs in (original, ours):
            return ours
        return theirs if ours == original else "\n".join(filter(None, [theirs, ours]))

    for old in same:
        texts = {name: merged(*(getattr(each, name) for each in (note, old, before))) for name in ("cause", "action")}
        untouched = [
            name for name in ("status", "owner", "due", "done") if getattr(note, name) == getattr(before, name)
        ]
        changes: dict[str, Any] = texts | {name: getattr(old, name) for name in untouched}
        note = replace(note, **changes)
    others = [old for old in study.notes if old not in same]
    blank = note == Note(note.chart, note.first_row, note.last_row)
    return replace(study, notes=tuple(sorted(others + [note] * (not blank), key=lambda n: (n.first_row, n.chart))))
