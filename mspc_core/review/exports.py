"""The points and the alarm log as tables, and as CSV that a spreadsheet will not run."""

import numpy as np
import pandas as pd

from ..base.grouping import point_means
from ..study.choices import Note
from ..study.study import Study, drawn_schemes, labels_of, new_data_of
from .episodes import NOT_DIAGNOSED, Log, alarm_log, loose_notes, notes_by_episode
from .periods import period_of


def points_table(study: Study) -> pd.DataFrame:
    """A row per point, with the dispersion of its subgroup or block, and its mean in each variable."""
    labels, points = labels_of(study), new_data_of(study).points()
    columns = labels.columns(np.arange(len(points))) | {"rows in point": points.sizes}
    if (values := labels.data.column(study.by)) is not None:
        columns[str(study.by)] = values.to_numpy()[points.first_rows]
    for scheme in drawn_schemes(study).values():
        chart = scheme.chart()
        which = chart.points.codes()[points.first_rows]
        for part in chart.parts.values() or [chart]:
            fields = {
                "": part.statistic,
                " lower limit": part.lower,
                " limit": part.upper,
                " alarm": part.signals,
                " flag": part.flags,
            }
            columns |= {part.name + suffix: values[which] for suffix, values in fields.items() if values is not None}
    means = pd.DataFrame(point_means(new_data_of(study).values(), points)[0], columns=study.variables)
    return pd.concat([pd.DataFrame(columns), means], axis=1)


def log_table(study: Study, log: Log, period: tuple[int, int] | None = None) -> pd.DataFrame:
    """A row per episode, followed by the notes whose rows no longer signal."""
    loose = list(loose_notes(study, log, period))
    spans = pd.concat(
        [log.table, pd.DataFrame([vars(note) for note in loose]).assign(alarms=0)] if loose else [log.table]
    )
    labels, codes = labels_of(study), new_data_of(study).points().codes()
    starts, ends = (
        labels.columns(codes[spans[edge].to_numpy(int).clip(max=len(codes) - 1)]) for edge in ("first_row", "last_row")
    )
    names = {role: scheme.name for role, scheme in drawn_schemes(study).items()}
    verdicts = np.array([NOT_DIAGNOSED] * len(log) + ["no longer an alarm"] * len(loose), dtype=object)
    faults = np.full(len(verdicts), "", dtype=object)
    for k, found in log.findings.items():
        verdicts[k], faults[k] = found.summary, ", ".join(dict.fromkeys(filter(None, found.kinds)))
    own = next(iter(starts))
    table = pd.DataFrame(
        {f"from {own}": starts.pop(own), f"to {own}": ends[own]}
        | {f"{name} at start": values for name, values in starts.items()}
        | {
            "chart": spans["chart"].map(lambda key: names.get(key, key)).to_numpy(),
            "alarms": spans["alarms"].to_numpy(),
            "verdict": verdicts,
            "kind": faults,
        }
    )
    texts = {
        name: np.full(len(table), blank, dtype=object)
        for name, blank in (("status", "open"), ("cause", ""), ("action", ""), ("owner", ""), ("due", ""))
    }
    noted: dict[int, list[Note]] = notes_by_episode(study, log) | {len(log) + k: [note] for k, note in enumerate(loose)}
    for k, notes in noted.items():
        for name, values in texts.items():
            values[k] = " / ".join(dict.fromkeys(filter(None, (getattr(note, name) for note in notes))))
    done = [k for k, notes in noted.items() if all(note.done for note in notes)]
    return table.assign(**texts, done=np.where(np.isin(np.arange(len(table)), done), "yes", ""))


def agenda(study: Study, log: Log, period: tuple[int, int] | None = None) -> pd.DataFrame:
    """The log's episodes as a meeting reads them."""
    table, labels = log_table(study, log, period)[: len(log)], labels_of(study)
    starts = labels.points.codes()[log.table.first_row.to_numpy(int)]
    states = np.where(table["done"] == "yes", "done", np.where(table["due"] == "", "", "due " + table["due"]))
    who = [", ".join(filter(None, each)) for each in zip(table["owner"], states, strict=True)]
    columns = {
        "no.": np.arange(1, len(log) + 1),
        "from": [labels.name(point) for point in starts],
        "what happened": table["verdict"],
        "status": table["status"],
        "cause": table["cause"],
        "action": [
            f"{action} ({each})".strip() if each else action for action, each in zip(table["action"], who, strict=True)
        ],
    }
    return pd.DataFrame(columns)


def as_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe. The mark tells Excel it is UTF-8."""

    def defused(cells: pd.Series) -> pd.Series:
        if cells.dtype.kind != "O":
            return cells
        text = cells.fillna("").astype(str)
        return text.mask(text.str.match(r"\s*[=+\-@]|[\t\r]"), "'" + text)

    safe = pd.concat([defused(cells) for _, cells in table.items()], axis=1)
    return safe.to_csv(index=False, header=list(defused(pd.Series(table.columns, dtype=object)))).encode("utf-8-sig")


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
