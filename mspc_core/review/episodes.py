"""The alarm log: alarms, drifts and scrap that have one cause form an episode."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..base.cache import Keyed, cached
from ..base.grouping import Grouping
from ..base.inputs import Ints
from ..rows.dataset import rows_by_value
from ..study.choices import Note
from ..study.schemes.scheme import Finding, Scheme
from ..study.study import Study, drawn_schemes, new_data_of, schemes_of
from .alarm_runs import alarm_history
from .conditions import Condition, find_conditions
from .joining import STANDING, episode_numbers

NOT_DIAGNOSED = "not diagnosed yet"
# The episodes that are diagnosed at once number this many divided by the variables, within bounds. More is slower.
_DIAGNOSED_VARIABLES = 500
_LEAST_DIAGNOSED = 10
_MOST_DIAGNOSED = 60
_BRIEF = 3  # episodes that a brief log diagnoses, if it cannot diagnose them all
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
    """`table` has a row per episode, in order of time. `parts` has each one's alarms by chart, its drifts and its
    nonconforming parts, each with the number of its "episode", and whether it "begins" within this log.

    Only the latest episodes are diagnosed at once; `findings` holds theirs, by episode.
    """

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

    def begins(self, k: int) -> bool:
        """Return whether an episode is new in this log's period, and does not only go on from an earlier one."""
        return bool(self.parts.begins[self.parts.episode == k].any())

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
    first, last = period or (0, len(new_data_of(study).points()) - 1)
    matters = find_conditions(study)
    is_listed = [first <= (each.first if only_new else each.last) and each.first <= last for each in matters]
    known = {}
    if since:
        charts = {role: scheme.chart() for role, scheme in drawn_schemes(since).items()}
        known = {role: chart.points.last_rows[chart.alarms] for role, chart in charts.items()}
        earlier = find_conditions(since)
        is_new = [not any(map(each.overlaps, earlier)) for each in matters]
        is_listed = np.logical_and(is_listed, is_new).tolist()
    selection = _Selection((first, last), tuple(is_listed), known, brief)
    return _alarm_log(drawn_schemes(study), study.label, closing_notes(study), matters, selection)


def closing_notes(study: Study) -> tuple[Note, ...]:
    """Return the rows of the notes that close an episode of alarms. Their words are left out, as they split none."""
    closing = [note for note in study.notes if note.status != "open" and note.chart not in STANDING]
    return tuple(Note(note.chart, note.first_row, note.last_row, "explained") for note in closing)


@dataclass(frozen=True)
class _Selection(Keyed):
    """What a log lists: the alarms of a `period` but for those that end at `known` rows, and the `matters` marked."""

    period: tuple[int, int]
    matters: tuple[bool, ...]
    known: dict[str, Ints]
    brief: bool


@cached()
def _alarm_log(
    schemes: dict[str, Scheme],
    label: str | None,
    notes: tuple[Note, ...],
    matters: list[Condition],
    selection: _Selection,
) -> Log:
    new = next(iter(schemes.values())).new
    history = alarm_history(schemes, notes)
    tables = []
    counts = {}
    expected = {}
    for role, scheme in schemes.items():
        chart = scheme.chart()
        start, stop = scheme.labels(label).between(*new.labels(label).number(np.array(selection.period)))
        alarms = history.alarms[(history.alarms["chart"] == role) & history.alarms["point"].between(start, stop - 1)]
        alarms = alarms[~alarms["last_row"].isin(selection.known.get(role, ()))]
        counts[role] = len(alarms)
        expected[role] = chart.alpha * np.isfinite(chart.statistic[start:stop]).sum()
        tables.append(_alarm_parts(role, alarms))

    found: dict[int, Finding] = {}
    numbers = episode_numbers(matters, history.episodes, new.points())
    matter_rows: list[dict[str, Any]] = []
    for k in np.flatnonzero(selection.matters).tolist():
        matter = matters[k]
        # Nonconforming parts are always news. A drift is none if it belongs to something that came before it.
        stands_alone = numbers[k] >= len(history.episodes) and numbers.index(numbers[k]) == k
        begins = matter.chart == "specification" or stands_alone
        found[sum(map(len, tables)) + len(matter_rows)] = _finding_of_matter(matter, new.by)
        matter_rows.append(_matter_part(matter, new.points()) | {"episode": numbers[k], "begins": begins})
    columns = [*tables[0].columns, "variable"]
    parts = pd.concat([*tables, *([pd.DataFrame(matter_rows)] if matter_rows else [])], ignore_index=True)
    parts = parts.reindex(columns=columns)

    in_order = parts.sort_values("first_row", kind="stable")["episode"].unique()
    parts["episode"] = pd.Index(in_order).get_indexer(parts["episode"])
    table, leads = _episodes(parts)
    findings = {k: found[lead] for k, lead in enumerate(leads.tolist()) if lead in found}
    for part in sorted(found.keys() - set(leads.tolist())):
        episode = int(parts["episode"][part])
        if episode in findings:
            findings[episode] = _together(findings[episode], found[part])
    for episode in _episodes_to_diagnose(table, len(new.variables), selection.brief):
        chart, first, last = table.loc[episode, ["chart", "first", "last"]]
        findings[episode] = schemes[chart].finding(int(first), int(last), label)
    products = rows_by_value(new.rows(), new.by) if new.by else {}
    return Log(table, parts, dict(sorted(findings.items())), counts, expected, products)


def _alarm_parts(role: str, alarms: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each episode's alarms on one chart. A block may overhang, so the inner rows are given too."""
    parts = alarms.groupby("episode", as_index=False).agg(
        first=("point", "min"),
        last=("point", "max"),
        alarms=("point", "size"),
        first_row=("first_row", "min"),
        last_row=("last_row", "max"),
        begun_by=("last_row", "min"),
        lasting_to=("first_row", "max"),
        begins=("begins", "any"),
    )
    return parts.assign(chart=role)


def _matter_part(matter: Condition, points: Grouping) -> dict[str, Any]:
    return {
        "chart": matter.chart,
        "first": matter.first,
        "last": matter.last,
        "alarms": 1,
        "variable": matter.variable,
        "first_row": points.first_rows[matter.first],
        "last_row": points.last_rows[matter.last],
    }


def _finding_of_matter(matter: Condition, product_column: str | None) -> Finding:
    whose = f"{product_column} {matter.value}: " if product_column else ""
    return Finding(whose + matter.summary, whose + matter.words, (matter.variable,), None, (STANDING[matter.chart],))


def _episodes_to_diagnose(table: pd.DataFrame, n_variables: int, brief: bool) -> list[int]:
    """Return the latest episodes of alarms: all of them if that is quick, and otherwise as many as time allows."""
    of_alarms = table.index[~table["chart"].isin(STANDING)].tolist()
    budget = int(np.clip(_DIAGNOSED_VARIABLES // n_variables, _LEAST_DIAGNOSED, _MOST_DIAGNOSED))
    if brief and len(of_alarms) > budget:
        return of_alarms[-_BRIEF:]
    return of_alarms[-budget:]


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
    rows = new_data_of(study).points().rows(*period) if period else np.array([0, len(new_data_of(study).rows())])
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
