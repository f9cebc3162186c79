"""The alarm log, in which the alarms, drifts and nonconforming parts that have one cause form an episode.

`new_faults` has the rule that divides alarms into episodes, and `joining` adds the drifts and nonconforming parts.
For batches, the rule is in `batch_faults`.
"""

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
from .alarm_runs import alarm_history, noted_points
from .conditions import Condition, find_conditions
from .joining import CONDITION_KINDS, batch_episode_numbers, episode_numbers

NOT_DIAGNOSED = "not diagnosed yet"
# The episodes that are diagnosed at once number this many divided by the variables, within bounds. More is slower.
_DIAGNOSED_VARIABLES = 500
_LEAST_DIAGNOSED = 10
_MOST_DIAGNOSED = 60
_BRIEF = 3  # A brief log diagnoses so many episodes, if it cannot diagnose them all.
_CHARTS = "mean", "spread", *CONDITION_KINDS  # The first of these that an episode has is its leading chart.


@dataclass(frozen=True)
class Episode:
    """The alarms, drifts and nonconforming parts that have one cause.

    Attributes
    ----------
    chart
        The leading chart: "mean" or "spread"; or "level" for a drift, or "specification" for nonconforming parts.
    first, last, alarms
        The first and last point on the leading chart, and the number of alarms there.
    first_row, last_row
        The rows of the new data that the episode covers, on all of its charts.
    noted
        The first and last row on the leading chart. A note on the episode is filed under these.
    charts
        Every chart on which the episode shows.
    """

    chart: str
    first: int
    last: int
    alarms: int
    first_row: int
    last_row: int
    noted: tuple[int, int] = (0, 0)
    charts: tuple[str, ...] = ()

    def blank_note(self) -> Note:
        """Return an empty note on this episode."""
        return Note(self.chart, self.noted[0], max(self.noted))


@dataclass(frozen=True, eq=False)
class Log:
    """The episodes of a period. `log[k]` is the `Episode` with the number k, counted from 0 in order of time.

    Attributes
    ----------
    table
        A row for each episode.
    parts
        A row for each episode's alarms on one chart, each drift, and each run of nonconforming parts. The column
        "episode" has the episode's number, and "begins" says whether it begins within this log.
    findings
        The diagnoses, by episode. Only the latest episodes are diagnosed at once.
    alarms, expected
        By chart, the number of alarms in the period, and the number of false alarms to be expected.
    rows_of_values
        The rows of each product or machine, if they are charted separately.
    batches, batch_alarms
        The rows of each batch, and the positions of those that alarm, if the points are batches.
    """

    table: pd.DataFrame
    parts: pd.DataFrame
    findings: dict[int, Finding]
    alarms: dict[str, int] = field(default_factory=dict)
    expected: dict[str, float] = field(default_factory=dict)
    rows_by_product: dict[str | None, Ints] = field(default_factory=dict)
    batches: Grouping | None = None
    batch_alarms: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, number: int) -> Episode:
        row = self.table.iloc[number]
        charts = set(self.parts.chart[self.parts.episode == number % len(self)])
        return Episode(
            chart=row["chart"],
            first=int(row["first"]),
            last=int(row["last"]),
            alarms=int(row["alarms"]),
            first_row=int(row["first_row"]),
            last_row=int(row["last_row"]),
            noted=(int(row["first_noted"]), int(row["last_noted"])),
            charts=tuple(chart for chart in _CHARTS if chart in charts),
        )

    @property
    def is_long(self) -> bool:
        """Whether some episodes are left undiagnosed. The latest are then listed first."""
        return len(self.findings) < len(self)

    def begins(self, number: int) -> bool:
        """Return whether an episode is new in this log's period, and does not only go on from an earlier one."""
        return bool(self.parts.begins[self.parts.episode == number].any())

    def drifting(self, number: int) -> list[str]:
        """Return the variables whose level has drifted in an episode."""
        is_drift = (self.parts.episode == number) & (self.parts.chart == "level")
        return self.parts.variable[is_drift].unique().tolist()

    def alarming_batches(self, number: int) -> list[int]:
        """Return the positions of an episode's alarming batches, which are of one product."""
        episode = self[number]
        if self.batches is None or episode.chart in CONDITION_KINDS:
            return []
        batches = np.intersect1d(np.arange(episode.first, episode.last + 1), self.batch_alarms)
        for rows in self.rows_by_product.values():
            if episode.noted[0] in rows:
                batches = batches[np.isin(self.batches.first_rows[batches], rows)]
        return [int(batch) for batch in batches]

    def holding(self, chart: str, point: int, row: int) -> int | None:
        """Return the episode that has an alarm at this point of a chart, if any. `row` is the point's first row."""
        candidates = self.covering(Note(chart, row, row))
        runs = self.parts[self.parts.episode.isin(candidates) & (self.parts.chart == chart)]
        runs = runs[(runs["first"] <= point) & (runs["last"] >= point)]
        return int(runs.episode.iloc[0]) if len(runs) else None

    def nearest(self, episode: Episode | None) -> int:
        """Return the number that an episode of an earlier log has now, since later rows can lengthen or join episodes.

        Without an episode, return the one that is listed first.
        """
        if episode is None:
            return len(self) - 1 if self.is_long else 0
        overlapping = self.covering(episode.blank_note())
        if len(overlapping):
            return int(overlapping[0])
        n_begun = int(self.table.first_row.searchsorted(episode.first_row, "right"))
        return max(n_begun - 1, 0)

    def covering(self, note: Note) -> Ints:
        """Return the episodes that share rows with a note, on its chart and in its product.

        A drift or a run of nonconforming parts must also begin at the note's first row.
        """
        parts = self.parts
        overlaps = (parts.chart == note.chart) & (parts.first_row <= note.last_row) & (parts.last_row >= note.first_row)
        if self.batches is not None:  # The rows of batches that ran side by side may be interleaved.
            noted = noted_points(self.batches, note)
            overlaps &= (parts["first"] < noted.stop) & (parts["last"] >= noted.start)
            if note.chart in CONDITION_KINDS:  # Such a note says nothing of alarms that have joined its episode since.
                overlaps &= ~parts.episode.isin(parts.episode[~parts.chart.isin(CONDITION_KINDS)])
        if note.chart in CONDITION_KINDS:
            overlaps &= parts.first_row == note.first_row
        for rows in self.rows_by_product.values():
            if note.first_row in rows:
                overlaps &= parts.first_row.isin(rows)
        return np.unique(parts.episode[overlaps])


def alarm_log(
    study: Study,
    period: tuple[int, int] | None = None,
    only_new: bool = False,
    since: Study | None = None,
    brief: bool = False,
) -> Log:
    """Return the log of a study's episodes.

    Parameters
    ----------
    study
        A study with new data.
    period
        The first and the last point (row or subgroup) to list. The default is all of them.
    only_new
        Whether drifts and nonconforming parts must begin in the period, and not only reach into it.
    since
        An earlier version of the study. What it had already is left out.
    brief
        Whether to diagnose only the last few episodes, if there are too many to diagnose them all.
    """
    first, last = period or (0, len(new_data_of(study).points()) - 1)
    conditions = find_conditions(study)
    if only_new:
        is_listed = [first <= condition.first <= last for condition in conditions]
    else:
        is_listed = [first <= condition.last and condition.first <= last for condition in conditions]
    known = {}
    if since:
        for role, scheme in drawn_schemes(since).items():
            chart = scheme.chart()
            known[role] = chart.points.last_rows[chart.alarms]
        earlier = find_conditions(since)
        is_new = [not any(map(condition.overlaps, earlier)) for condition in conditions]
        is_listed = np.logical_and(is_listed, is_new).tolist()
    selection = _Selection((first, last), tuple(is_listed), known, brief)
    return _alarm_log(drawn_schemes(study), study.label, closing_notes(study), conditions, selection)


def closing_notes(study: Study) -> tuple[Note, ...]:
    """Return the rows of the notes that close an episode of alarms. Their words are left out, as they split none."""
    closing = [note for note in study.notes if note.status != "open" and note.chart not in CONDITION_KINDS]
    return tuple(Note(note.chart, note.first_row, note.last_row, "explained") for note in closing)


@dataclass(frozen=True)
class _Selection(Keyed):
    """What a log lists: the alarms of a `period`, and the conditions that are marked in `is_listed`.

    `known_rows` has, by chart, the last rows of the alarms to leave out.
    """

    period: tuple[int, int]
    is_listed: tuple[bool, ...]
    known_rows: dict[str, Ints]
    brief: bool


@cached()
def _alarm_log(
    schemes: dict[str, Scheme],
    label: str | None,
    notes: tuple[Note, ...],
    conditions: list[Condition],
    selection: _Selection,
) -> Log:
    """Build the log. It takes only what it depends on, so that other edits of the study leave it in the cache."""
    new = next(iter(schemes.values())).new
    history = alarm_history(schemes, notes)
    tables = []
    counts = {}
    expected = {}
    for role, scheme in schemes.items():
        chart = scheme.chart()
        start, stop = scheme.labels(label).between(*new.labels(label).number(np.array(selection.period)))
        alarms = history.alarms[(history.alarms["chart"] == role) & history.alarms["point"].between(start, stop - 1)]
        alarms = alarms[~alarms["last_row"].isin(selection.known_rows.get(role, ()))]
        counts[role] = len(alarms)
        expected[role] = chart.alpha * np.isfinite(chart.statistic[start:stop]).sum()
        tables.append(_alarm_parts(role, alarms))

    n_alarm_parts = sum(map(len, tables))
    if new.of_batches:
        numbers = batch_episode_numbers(conditions, history.episodes, schemes["mean"])
    else:
        numbers = episode_numbers(conditions, history.episodes, new.points())
    findings_by_part: dict[int, Finding] = {}
    condition_parts: list[dict[str, Any]] = []
    for position in np.flatnonzero(selection.is_listed).tolist():
        condition = conditions[position]
        number = numbers[position]
        # Nonconforming parts are always a new event. A drift is not, if it belongs to something that came before it.
        is_first_of_episode = number >= len(history.episodes) and numbers.index(number) == position
        begins = condition.kind == "specification" or is_first_of_episode
        findings_by_part[n_alarm_parts + len(condition_parts)] = _finding_of_condition(condition, new.by)
        condition_parts.append(_condition_part(condition, new.points()) | {"episode": number, "begins": begins})
    columns = [*tables[0].columns, "variable"]
    if condition_parts:
        tables.append(pd.DataFrame(condition_parts))
    parts = pd.concat(tables, ignore_index=True).reindex(columns=columns)

    # The episodes are numbered again, from 0 in order of time.
    in_order = parts.sort_values("first_row", kind="stable")["episode"].unique()
    parts["episode"] = pd.Index(in_order).get_indexer(parts["episode"])
    table, leading_parts = _episode_table(parts)

    findings = _findings_of_conditions(parts, leading_parts.tolist(), findings_by_part)
    for episode in _episodes_to_diagnose(table, len(new.variables), selection.brief):
        role, first, last = table.loc[episode, ["chart", "first", "last"]]
        findings[episode] = schemes[role].finding(int(first), int(last), label)
    products = rows_by_value(new.rows(), new.by) if new.by else {}
    batches = new.points() if new.of_batches else None
    batch_alarms = tuple(history.alarms["point"].tolist()) if new.of_batches else ()
    return Log(table, parts, dict(sorted(findings.items())), counts, expected, products, batches, batch_alarms)


def _findings_of_conditions(
    parts: pd.DataFrame, leading_parts: list[int], findings_by_part: dict[int, Finding]
) -> dict[int, Finding]:
    """Return a finding for each episode that a condition leads. It takes in the episode's other conditions."""
    findings = {
        episode: findings_by_part[part] for episode, part in enumerate(leading_parts) if part in findings_by_part
    }
    for part in sorted(findings_by_part.keys() - set(leading_parts)):
        episode = int(parts["episode"][part])
        if episode in findings:
            findings[episode] = _combined(findings[episode], findings_by_part[part])
    return findings


def _alarm_parts(role: str, alarms: pd.DataFrame) -> pd.DataFrame:
    """Return a row of `Log.parts` for each episode's alarms on one chart.

    A block of rows may overhang the fault. So "begun_by" has the row at which the first block ends, and "lasting_to"
    the row at which the last block begins.
    """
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


def _condition_part(condition: Condition, points: Grouping) -> dict[str, Any]:
    """Return a condition as a row of `Log.parts`."""
    return {
        "chart": condition.kind,
        "first": condition.first,
        "last": condition.last,
        "alarms": 1,
        "variable": condition.variable,
        "first_row": points.first_rows[condition.first],
        "last_row": points.last_rows[condition.last],
    }


def _finding_of_condition(condition: Condition, product_column: str | None) -> Finding:
    prefix = f"{product_column} {condition.product}: " if product_column else ""
    return Finding(
        summary=prefix + condition.summary,
        sentence=prefix + condition.description,
        variables=(condition.variable,),
        kinds=(CONDITION_KINDS[condition.kind],),
    )


def _episodes_to_diagnose(table: pd.DataFrame, n_variables: int, brief: bool) -> list[int]:
    """Return the latest episodes of alarms: all of them if that is quick, and otherwise as many as time allows."""
    of_alarms = table.index[~table["chart"].isin(CONDITION_KINDS)].tolist()
    budget = int(np.clip(_DIAGNOSED_VARIABLES // n_variables, _LEAST_DIAGNOSED, _MOST_DIAGNOSED))
    if brief and len(of_alarms) > budget:
        return of_alarms[-_BRIEF:]
    return of_alarms[-budget:]


def _episode_table(parts: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """Return `Log.table`, and the position in `parts` of the part that leads each episode."""
    rank = parts.chart.map(_CHARTS.index).astype(int)
    ordered = parts.assign(rank=rank).sort_values(["episode", "rank", "first_row"], kind="stable")
    leads = ordered.drop_duplicates("episode")
    is_on_leading_chart = ordered["rank"] == ordered.groupby("episode")["rank"].transform("min")
    on_leading_chart = ordered[is_on_leading_chart].groupby("episode")
    # The blocks of another chart may overhang the fault, so only their inner rows widen the episode.
    first_rows = ordered.first_row.where(is_on_leading_chart | ordered.begun_by.isna(), ordered.begun_by)
    last_rows = ordered.last_row.where(is_on_leading_chart | ordered.lasting_to.isna(), ordered.lasting_to)
    columns = {
        "chart": leads.chart,
        "first": leads["first"],
        "last": on_leading_chart["last"].max(),
        "alarms": on_leading_chart.alarms.sum(),
        "first_row": first_rows.groupby(ordered.episode).min().astype(int),
        "last_row": last_rows.groupby(ordered.episode).max().astype(int),
        "first_noted": leads.first_row,
        "last_noted": on_leading_chart.last_row.max(),
    }
    table = pd.DataFrame({name: cells.to_numpy() for name, cells in columns.items()})
    return table, leads.index.to_numpy()


def _combined(lead: Finding, other: Finding) -> Finding:
    return Finding(
        summary=f"{lead.summary}; {other.summary}",
        sentence=f"{lead.sentence} {other.sentence}",
        variables=(*lead.variables, *other.variables),
        kinds=(*lead.kinds, *other.kinds),
    )


def finding_of(study: Study, log: Log, episode: Episode) -> Finding:
    """Return an episode's diagnosis. It is made now if the log does not have it yet."""
    table = log.table
    is_episode = (table.chart == episode.chart) & (table["first"] == episode.first) & (table["last"] == episode.last)
    numbers = np.flatnonzero(is_episode)
    finding = log.findings.get(int(numbers[0])) if len(numbers) else None
    return finding or schemes_of(study)[episode.chart].finding(episode.first, episode.last, study.label)


def notes_by_episode(study: Study, log: Log) -> dict[int, list[Note]]:
    """Return the study's notes by the number of each episode that they cover. Episodes without notes are left out."""
    notes: dict[int, list[Note]] = {}
    for note in study.notes:
        for number in log.covering(note).tolist():
            notes.setdefault(number, []).append(note)
    return notes


def notes_without_episode(study: Study, log: Log, period: tuple[int, int] | None = None) -> Iterator[Note]:
    """Yield the notes in the period that belong to no episode, because their rows no longer signal."""
    new = new_data_of(study)
    rows = new.points().rows(*period) if period else np.array([0, len(new.rows())])
    for note in study.notes:
        is_in_period = note.last_row >= rows.min() and note.first_row <= rows.max()
        if is_in_period and not len(log.covering(note)):
            yield note


def status_of(notes: list[Note]) -> str:
    """Return the status of an episode with these notes. It is "open" if it has none, or while any of them is open."""
    statuses = [note.status for note in notes]
    if not statuses or "open" in statuses:
        return "open"
    if "explained" in statuses:
        return "explained"
    return statuses[0]


def open_episodes(study: Study, log: Log) -> int:
    """Return how many of the log's episodes are open."""
    n_closed = sum(status_of(notes) != "open" for notes in notes_by_episode(study, log).values())
    return len(log) - n_closed


def annotated(study: Study, note: Note, seen: Note | None = None) -> Study:
    """Return the study with this note, which its writer made by editing the note `seen`.

    If someone else has changed that note meanwhile, both texts are kept. A blank note is removed.
    """
    blank = Note(note.chart, note.first_row, note.last_row)
    replaced = [saved for saved in study.notes if (saved.chart, saved.first_row) == (note.chart, note.first_row)]
    for saved in replaced:
        note = _merged_note(note, saved, original=seen or blank)
    notes = [saved for saved in study.notes if saved not in replaced]
    if note != blank:
        notes.append(note)
    notes.sort(key=lambda kept: (kept.first_row, kept.chart))
    return replace(study, notes=tuple(notes))


def _merged_note(ours: Note, theirs: Note, original: Note) -> Note:
    """Merge two edits of one note. A field that we left as it was takes their value."""
    changes: dict[str, Any] = {
        "cause": _merged_text(ours.cause, theirs.cause, original.cause),
        "action": _merged_text(ours.action, theirs.action, original.action),
    }
    for name in ("status", "owner", "due", "done"):
        if getattr(ours, name) == getattr(original, name):
            changes[name] = getattr(theirs, name)
    return replace(ours, **changes)


def _merged_text(ours: str, theirs: str, original: str) -> str:
    """Return the text that was changed, or both if each was changed in its own way."""
    if theirs in (original, ours):
        return ours
    if ours == original:
        return theirs
    return "\n".join(filter(None, [theirs, ours]))
