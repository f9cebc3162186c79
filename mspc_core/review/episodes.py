"""The alarm log: alarms, drifts and scrap that have one cause form an episode."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.inputs import Ints
from ..rows.dataset import rows_by_value
from ..study.choices import Note
from ..study.schemes.scheme import Finding, Scheme
from ..study.study import Study, drawn_schemes, new_of, schemes_of
from .alarm_runs import runs_of
from .joining import STANDING, episode_numbers
from .standing import Matter, matters_of

NOT_DIAGNOSED = "not diagnosed yet"
_CHARTS = "mean", "spread", *STANDING  # the first of these that an episode has leads it


@dataclass(frozen=True)
class Episode:
    """`first`, `last`, `alarms` and the `noted` rows are the leading `chart`'s. The other rows cover all `charts`."""

    chart: str  # "mean" or "spread"; "level" for a drift, or "specification" for scrap
    first: int
    last: int
    alarms: int
    first_row: int
    last_row: int
    noted: tuple[int, int] = (0, 0)
    charts: tuple[str, ...] = ()

    def blank_note(self) -> Note:
        return Note(self.chart, self.noted[0], max(self.noted))


@dataclass(frozen=True, eq=False)
class Log:
    """`table` has a row per episode, in order of time. `parts` has the runs of alarms, drifts and scrap, each with the
    number of its "episode". Only the latest are diagnosed at once; `findings` holds theirs, by episode."""

    table: pd.DataFrame
    parts: pd.DataFrame
    findings: dict[int, Finding]
    alarms: dict[str, int] = field(default_factory=dict)
    expected: dict[str, float] = field(default_factory=dict)
    rows_of_values: dict[str | None, Ints] = field(default_factory=dict)  # where products or machines are charted apart

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, k: int) -> Episode:
        chart, first, last, alarms, first_row, last_row, *noted = self.table.iloc[k]
        own = set(self.parts.chart[self.parts.episode == k % len(self)])
        numbers = int(first), int(last), int(alarms), int(first_row), int(last_row)
        return Episode(chart, *numbers, (int(noted[0]), int(noted[1])), tuple(each for each in _CHARTS if each in own))

    @property
    def is_long(self) -> bool:
        """Whether some episodes are left undiagnosed. The latest are then listed first."""
        return len(self.findings) < len(self)

    def drifting(self, k: int) -> list[str]:
        """The variables whose level has drifted in an episode."""
        return self.parts.variable[(self.parts.episode == k) & (self.parts.chart == "level")].unique().tolist()

    def holding(self, chart: str, point: int, row: int) -> int | None:
        """The episode that has an alarm at this point of a chart, whose first row is given too."""
        own = self.covering(Note(chart, row, row))
        runs = self.parts[self.parts.episode.isin(own) & (self.parts.chart == chart)]
        runs = runs[(runs["first"] <= point) & (runs["last"] >= point)]
        return int(runs.episode.iloc[0]) if len(runs) else None

    def nearest(self, episode: Episode | None) -> int:
        """Where an episode of an earlier log is now, since later rows can lengthen or join episodes."""
        if episode is None:
            return len(self) - 1 if self.is_long else 0
        own = self.covering(episode.blank_note())
        return (
            int(own[0]) if len(own) else max(int(self.table.first_row.searchsorted(episode.first_row, "right")) - 1, 0)
        )

    def covering(self, note: Note) -> Ints:
        """The episodes that share rows with a note on its chart. A drift or scrap must begin with it."""
        parts = self.parts
        shares = (parts.chart == note.chart) & (parts.first_row <= note.last_row) & (parts.last_row >= note.first_row)
        if note.chart in STANDING:
            shares &= parts.first_row == note.first_row
        for rows in self.rows_of_values.values():
            if note.first_row in rows:
                shares &= parts.first_row.isin(rows)
        return np.unique(parts.episode[shares])


def alarm_log(
    study: Study,
    period: tuple[int, int] | None = None,
    only_new: bool = False,
    since: Study | None = None,
    brief: bool = False,
) -> Log:
    """`period` is a first and a last row or subgroup. With `only_new`, drifts and scrap must begin in it.

    What an earlier version of the study had already is left out, if that is given as `since`. If there are too
    many episodes to diagnose them all, a `brief` log stops after the last few.
    """
    first, last = period or (0, len(new_of(study).points()) - 1)
    matters = [
        each for each in matters_of(study) if first <= (each.first if only_new else each.last) and each.first <= last
    ]
    known = {}
    if since:
        charts = {role: scheme.chart() for role, scheme in drawn_schemes(since).items()}
        known = {role: chart.points.last_rows[chart.alarms] for role, chart in charts.items()}
        earlier = matters_of(since)
        matters = [each for each in matters if not any(map(each.overlaps, earlier))]
    return _alarm_log(drawn_schemes(study), study.label, (first, last), matters, known, brief)


@cached()
def _alarm_log(
    schemes: dict[str, Scheme],
    label: str | None,
    period: tuple[int, int],
    matters: list[Matter],
    known: dict[str, Ints],
    brief: bool,
) -> Log:
    new = next(iter(schemes.values())).new
    tables, found, counts, expected = list[pd.DataFrame](), dict[int, Finding](), {}, {}
    for role, scheme in schemes.items():
        chart = scheme.chart()
        start, stop = scheme.labels(label).between(*new.labels(label).number(np.array(period)))
        alarms = chart.alarms[(chart.alarms >= start) & (chart.alarms < stop)]
        alarms = alarms[~np.isin(chart.points.last_rows[alarms], known[role])] if role in known else alarms
        counts[role], expected[role] = len(alarms), chart.alpha * np.isfinite(chart.statistic[start:stop]).sum()
        for table, findings in runs_of(scheme, label, alarms, brief):
            found |= {sum(map(len, tables)) + k: each for k, each in findings.items()}
            tables.append(table)
    for each in matters:
        whose, kind = f"{new.by} {each.value}: " if new.by else "", STANDING[each.chart]
        found[sum(map(len, tables))] = Finding(
            whose + each.summary, whose + each.words, (each.variable,), None, (kind,)
        )
        rows = {"first_row": new.points().first_rows[each.first], "last_row": new.points().last_rows[each.last]}
        tables.append(
            pd.DataFrame(
                [
                    {
                        "chart": each.chart,
                        "first": each.first,
                        "last": each.last,
                        "alarms": 1,
                        "variable": each.variable,
                    }
                    | rows
                ]
            )
        )
    parts = pd.concat(tables, ignore_index=True).reindex(columns=[*tables[0].columns, "variable"])
    values = rows_by_value(new.rows(), new.by) if new.by else {}
    parts["episode"] = episode_numbers(parts, found, new.points(), list(values.values()))
    table, leads = _episodes(parts)
    findings = {k: found[lead] for k, lead in enumerate(leads.tolist()) if lead in found}
    for part in (part for part in found if parts.chart[part] in STANDING and part not in leads):
        if (lead := findings.get(k := int(parts.episode[part]))) and not lead.verdict:
            findings[k] = _together(lead, found[part])
    return Log(table, parts, findings, counts, expected, values)


def _episodes(parts: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """Their table, and the part that leads each."""
    rank = parts.chart.map(_CHARTS.index).astype(int)
    ordered = parts.assign(rank=rank).sort_values(["episode", "rank", "first_row"], kind="stable")
    leads, groups = ordered.drop_duplicates("episode"), ordered.groupby("episode")
    leading = ordered["rank"] == groups["rank"].transform("min")
    own = ordered[leading].groupby("episode")
    starts = ordered.first_row.where(leading | ordered.begun_by.isna(), ordered.begun_by).groupby(ordered.episode)
    ends = ordered.last_row.where(leading | ordered.lasting_to.isna(), ordered.lasting_to).groupby(ordered.episode)
    table = {
        "chart": leads.chart,
        "first": leads["first"],
        "last": own["last"].max(),
        "alarms": own.alarms.sum(),
        "first_row": starts.min().astype(int),
        "last_row": ends.max().astype(int),
        "first_noted": leads.first_row,
        "last_noted": own.last_row.max(),
    }
    return pd.DataFrame({name: cells.to_numpy() for name, cells in table.items()}), leads.index.to_numpy()


def _together(lead: Finding, other: Finding) -> Finding:
    more = f"{lead.summary}; {other.summary}", f"{lead.sentence} {other.sentence}"
    return Finding(*more, (*lead.variables, *other.variables), None, (*lead.kinds, *other.kinds))


def finding_of(study: Study, log: Log, episode: Episode) -> Finding:
    table = log.table
    own = np.flatnonzero(
        (table.chart == episode.chart) & (table["first"] == episode.first) & (table["last"] == episode.last)
    )
    known = log.findings.get(int(own[0])) if len(own) else None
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


def status_of(notes: list[Note]) -> str:
    """Of an episode with these notes. It is open until none of them is."""
    statuses = [note.status for note in notes]
    return "open" if not notes or "open" in statuses else "explained" if "explained" in statuses else statuses[0]


def open_episodes(study: Study, log: Log) -> int:
    noted = notes_by_episode(study, log).values()
    return len(log) - sum(status_of(notes) != "open" for notes in noted)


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
