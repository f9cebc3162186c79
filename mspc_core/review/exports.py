"""The points and the alarm log as tables, and as CSV that a spreadsheet will not run."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..base.grouping import point_means
from ..rows.labels import Labels
from ..study.choices import Note
from ..study.study import Study, drawn_schemes, labels_of, new_data_of
from .episodes import NOT_DIAGNOSED, Log, alarm_log, notes_by_episode, notes_without_episode
from .periods import period_of

# These fields of a note are columns of the log. Each has the text for an episode without notes.
_NOTE_COLUMNS = {"status": "open", "cause": "", "action": "", "owner": "", "due": ""}


def points_table(study: Study) -> pd.DataFrame:
    """Return a row for each point, with every chart's statistic and limits, and the point's mean in each variable.

    A chart of blocks repeats each block's values at all of its points. A batch alarms if any of its three
    statistics does, so it also has a column for that.
    """
    labels = labels_of(study)
    new = new_data_of(study)
    points = new.points()
    columns = labels.columns(np.arange(len(points))) | {
        "samples" if study.of_batches else "rows in point": points.sizes
    }
    products = labels.data.column(study.by)
    if products is not None:
        columns[str(study.by)] = products.to_numpy()[points.first_rows]
    for scheme in drawn_schemes(study).values():
        chart = scheme.chart()
        chart_points = chart.points.codes()[points.first_rows]
        if study.of_batches:
            columns["alarm"] = chart.signals
        for part in chart.parts.values() or [chart]:
            fields = {
                "": part.statistic,
                " lower limit": part.lower,
                " limit": part.upper,
                " alarm": part.signals,
                " flag": part.flags,
            }
            for suffix, values in fields.items():
                if values is not None:
                    columns[part.name + suffix] = values[chart_points]
    if study.of_batches:
        means = new.measurements().groupby(points.codes()).mean().add_suffix(" (batch mean)")
    else:
        means = pd.DataFrame(point_means(new.values(), points)[0], columns=study.variables)
    return pd.concat([pd.DataFrame(columns), means], axis=1)


def log_table(study: Study, log: Log, period: tuple[int, int] | None = None) -> pd.DataFrame:
    """Return a row for each episode, followed by a row for each note whose rows no longer signal."""
    loose = list(notes_without_episode(study, log, period))
    spans = log.table
    if loose:
        loose_spans = pd.DataFrame([vars(note) for note in loose]).assign(alarms=0)
        spans = pd.concat([spans, loose_spans])

    diagnoses = np.array([NOT_DIAGNOSED] * len(log) + ["no longer an alarm"] * len(loose), dtype=object)
    kinds = np.full(len(diagnoses), "", dtype=object)
    for number, finding in log.findings.items():
        diagnoses[number] = finding.summary
        kinds[number] = _joined(", ", finding.kinds)

    chart_names = {role: scheme.name for role, scheme in drawn_schemes(study).items()}
    columns = _span_columns(study, spans) | {
        "chart": spans["chart"].map(lambda role: chart_names.get(role, role)).to_numpy(),
        "alarms": spans["alarms"].to_numpy(),
        "verdict": diagnoses,
        "kind": kinds,
    }
    notes_by_row = notes_by_episode(study, log)
    for row, note in enumerate(loose, start=len(log)):
        notes_by_row[row] = [note]
    return pd.DataFrame(columns).assign(**_note_columns(notes_by_row, len(spans)))


def _span_columns(study: Study, spans: pd.DataFrame) -> dict[str, Any]:
    """Return the columns that say where each span of rows begins and ends, such as "from row" and "to row"."""
    labels = labels_of(study)
    point_of_row = new_data_of(study).points().codes()
    last_row = len(point_of_row) - 1
    starts = labels.columns(point_of_row[spans["first_row"].to_numpy(int).clip(max=last_row)])
    ends = labels.columns(point_of_row[spans["last_row"].to_numpy(int).clip(max=last_row)])
    numbering, *other_labels = starts
    columns = {f"from {numbering}": starts[numbering], f"to {numbering}": ends[numbering]}
    return columns | {f"{name} at start": starts[name] for name in other_labels}


def _note_columns(notes_by_row: dict[int, list[Note]], n_rows: int) -> dict[str, np.ndarray]:
    """Return the columns of the log that come from notes. Several notes on one episode share its cells."""
    columns = {name: np.full(n_rows, blank, dtype=object) for name, blank in _NOTE_COLUMNS.items()}
    is_done = np.zeros(n_rows, dtype=bool)
    for row, notes in notes_by_row.items():
        for name, cells in columns.items():
            cells[row] = _joined(" / ", (getattr(note, name) for note in notes))
        is_done[row] = all(note.done for note in notes)
    return {**columns, "done": np.where(is_done, "yes", "")}


def _joined(separator: str, texts: Iterable[str]) -> str:
    """Join the texts, without repeats and without empty ones."""
    return separator.join(dict.fromkeys(filter(None, texts)))


def agenda(study: Study, log: Log, period: tuple[int, int] | None = None) -> pd.DataFrame:
    """Return a short table of the log's episodes, for a meeting to go through."""
    table = log_table(study, log, period)[: len(log)]
    labels = labels_of(study)
    starts = labels.points.codes()[log.table.first_row.to_numpy(int)]
    actions = zip(table["action"], table["owner"], table["due"], table["done"] == "yes", strict=True)
    where = {"from": [labels.name(point) for point in starts]}
    if study.of_batches:  # Someone must decide on each batch, so the last one is named too.
        ends = labels.points.codes()[log.table.last_row.to_numpy(int)]
        where = {"batches": [_span_in_words(labels, first, last) for first, last in zip(starts, ends, strict=True)]}
    columns = {
        "no.": np.arange(1, len(log) + 1),
        **where,
        "what happened": table["verdict"],
        "status": table["status"],
        "cause": table["cause"],
        "action": [_action_in_words(*action) for action in actions],
    }
    return pd.DataFrame(columns)


def _span_in_words(labels: Labels, first: int, last: int) -> str:
    return f"{labels.name(first)} to {labels.short(last)}" if last > first else labels.name(first)


def _action_in_words(action: str, owner: str, due: str, is_done: bool) -> str:
    """Return an action with its owner and its progress, such as "Change the reamer (Ana, due 2026-03-04)"."""
    details = [owner] if owner else []
    if is_done:
        details.append("done")
    elif due:
        details.append(f"due {due}")
    if not details:
        return action
    return f"{action} ({', '.join(details)})".strip()


def as_csv(table: pd.DataFrame) -> bytes:
    """Return a table as a CSV file that is safe to open in a spreadsheet. A byte-order mark tells Excel it is UTF-8."""
    escaped = pd.concat([_escape_formulas(cells) for _, cells in table.items()], axis=1)
    header = list(_escape_formulas(pd.Series(table.columns, dtype=object)))
    return escaped.to_csv(index=False, header=header).encode("utf-8-sig")


def _escape_formulas(cells: pd.Series) -> pd.Series:
    """Put an apostrophe before any text that a spreadsheet would take for a formula."""
    if cells.dtype.kind != "O":
        return cells
    text = cells.fillna("").astype(str)
    return text.mask(text.str.match(r"\s*[=+\-@]|[\t\r]"), "'" + text)


def list_episodes(study: Study, days: float | None = None) -> pd.DataFrame:
    """Return the alarm log, with a row for each episode that gives its diagnosis and its notes.

    Parameters
    ----------
    study
        A `Study` with new data.
    days
        Only so many days up to the last row. The study's `label` must then be a column of times.

    Returns
    -------
    DataFrame
        Oldest first. Only the latest 10 to 60 runs of alarms on each chart are diagnosed. "chart" is the one that leads
        the episode: "level" for a drift that raised no alarm, and "specification" for nonconforming parts.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import mspc_core as mspc
    >>> rows = pd.DataFrame(np.random.default_rng(1).normal(size=(230, 2)), columns=["a", "b"])  # simulated
    >>> rows.loc[215:, "a"] += 8
    >>> log = mspc.list_episodes(mspc.Study(variables=("a", "b"), reference_data=rows[:200], new_data=rows[200:]))
    >>> log[["from row", "alarms", "kind"]].to_numpy().tolist()
    [[16, 15, 'step']]
    """
    period = period_of(study, days)
    return log_table(study, alarm_log(study, period), period)
