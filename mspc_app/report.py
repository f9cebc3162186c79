"""A study's review as one HTML file that opens offline and prints."""

import datetime
import re
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from mspc_core import InputError, __version__, status
from mspc_core.base import count, listing
from mspc_core.preparing import checks_of, reference_labels, reference_title, stage_title
from mspc_core.review import (
    Log,
    actions_table,
    agenda,
    alarm_log,
    capability_summary_of,
    capability_table,
    drift_of,
    episode_cost,
    finding_of,
    loose_notes,
    nonconforming_sentence,
    notes_by_episode,
    pareto_of_causes,
    pareto_of_variables,
    precedent_sentence,
    status_of,
    stuck_notice,
)
from mspc_core.rows import rows_by_value
from mspc_core.study import (
    Finding,
    Note,
    Study,
    dispersion_scheme_of,
    labels_of,
    mean_scheme_of,
    new_data_of,
    parts_of,
    reference_data_in_force,
    schemes_of,
)

from . import wording
from .figures.checks import TITLES
from .figures.control import boundaries_of, control_figure, settled_in
from .figures.review import all_panes, episode_picture, episode_span, nonconforming_figure, pareto_figure

Period = tuple[int, int]
_WIDTH = 680
_PICTURED, _ON_FIRST_PAGE, _LISTED = 8, 12, 500  # episodes
_NAMED = 6  # variables listed for one episode
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_DRAW = """for (const holder of document.querySelectorAll('[data-figure]')) {
  const figure = JSON.parse(holder.dataset.figure);
  Plotly.newPlot(holder, figure.data, figure.layout, {staticPlot: true});
}"""
_THEME = {"layout": {axis: {"gridcolor": "#e6e6e6", "zerolinecolor": "#bbb"} for axis in ("xaxis", "yaxis")}}


def html_report(study: Study, period: Period | None = None, trial: bool = False) -> str:
    """`trial` says that the chart's settings are being tried, and are not the saved study's."""
    period = period or (0, len(new_data_of(study).points()) - 1)
    log = alarm_log(study, period)
    parts = (
        _summary(study, log, period, trial),
        _charts(study, log, period),
        _faults(study, log, period),
        _actions(study),
        _capability(study, period),
        _pareto_charts(study, log),
        _episodes(study, log, period),
        _references(study),
        _settings(study),
        _history(study),
    )
    body = "\n".join(piece for part in parts for piece in part)
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{_tag('title', wording.title(study))}<style>{style}</style></head>\n"
        f"<body>{body}\n<script>{get_plotlyjs()}</script><script>{_DRAW}</script></body></html>"
    )


def _tag(name: str, text: object, look: str = "") -> str:
    safe = escape(str(text))
    safe = safe if name == "title" else _DATE.sub(r"<time>\g<0></time>", safe)  # the style keeps each on one line
    return f'<{name} class="{look}">{safe}</{name}>' if look else f"<{name}>{safe}</{name}>"


def _table(frame: pd.DataFrame, look: str = "") -> str:
    head = "".join(_tag("th", name) for name in frame.columns)
    cells = frame.astype(str).where(frame.notna(), "").to_numpy()
    rows = "".join(f"<tr>{''.join(_tag('td', cell) for cell in row)}</tr>" for row in cells)
    return f"<table class='{look}'><thead><tr>{head}</tr></thead>{rows}</table>"


def _pairs(pairs: Mapping[str, object]) -> str:
    rows = "".join(f"<tr>{_tag('th', name)}{_tag('td', value)}</tr>" for name, value in pairs.items() if value)
    return f'<table class="pairs">{rows}</table>'


def _figure(figure: go.Figure, caption: str = "", share: float = 1) -> str:
    width = int(_WIDTH * share) - 4
    figure.update_layout(width=width, font_size=11).layout.template = _THEME
    holder = f'<div style="height:{figure.layout.height}px" data-figure="{escape(figure.to_json())}"></div>'
    return f'<figure style="width:{width}px">{holder}{_tag("figcaption", caption)}</figure>'


def _summary(study: Study, log: Log, period: Period, trial: bool) -> Iterator[str]:
    axis = labels_of(study)
    yield _tag("h1", wording.title(study))
    yield _tag("p", f"Process review of {axis.name(period[0])} to {axis.name(period[1])}.")
    if trial:
        yield _tag("p", "These chart settings are a trial. The saved study has different settings.", "answer")
    now = status(study)
    yield _tag("p", f"Now: {wording.state_name(now)}", f"state {now.state.replace(' ', '-')}")
    still_open = wording.still_open(now.open_episodes)
    yield _tag("p", " ".join(filter(None, [*now.reasons, still_open, *now.notes, wording.rate_warning(study)])))


def _is_fault(log: Log, k: int, notes: list[Note]) -> bool:
    """Or else it may be chance: no variable is named, or a note calls it a false alarm."""
    found, written = log.findings.get(k), any(note.cause or note.action for note in notes)
    return status_of(notes) != "false alarm" and bool(written or found and found.variables and not _is_thin(found))


def _is_thin(found: Finding) -> bool:
    return bool(found.verdict and found.verdict.probability_real < 0.5)


def _split(study: Study, log: Log) -> tuple[list[int], list[int]]:
    """The faults, and the other episodes. In a long log the latest come first."""
    noted, order = notes_by_episode(study, log), range(len(log))[:: -1 if log.is_long else 1]
    faults = [k for k in order if _is_fault(log, k, noted.get(k, []))]
    return faults, [k for k in order if k not in faults]


def _faults(study: Study, log: Log, period: Period) -> Iterator[str]:
    faults = _split(study, log)[0]
    yield _tag("h2", wording.review_summary(study, log))
    if faults:
        yield _table(agenda(study, log, period).iloc[faults[:_ON_FIRST_PAGE]], "log")
    rest = len(log) - min(len(faults), _ON_FIRST_PAGE)
    yield _tag(
        "p",
        f"{count(rest, 'further episode')} {'is' if rest == 1 else 'are'} listed below. " * bool(rest)
        + wording.by_chance(log),
        "small",
    )
    if stuck := stuck_notice(study, period):
        yield _tag("p", stuck, "small")


def _actions(study: Study) -> Iterator[str]:
    if len(table := actions_table(study, datetime.date.today())):
        yield _tag("h2", "Open actions from all periods")
        yield _table(table)


def _capability(study: Study, period: Period) -> Iterator[str]:
    for only in rows_by_value(new_data_of(study).rows(), study.by):
        if found := capability_summary_of(study, period, only):
            yield _tag("h2", "Capability" + f": {study.by} {only}" * bool(only))
            yield _tag("p", nonconforming_sentence(found["period"]) if "period" in found else "", "answer")
            yield _table(capability_table(found).replace(r" (?=\([-\d])", "\n", regex=True))
            notes = [
                f"{name}, {where}: {note}"
                for where, fit in found.items()
                for name, each in fit.by_variable.items()
                for note in each.notes
            ]
            yield _tag("p", " ".join(["The brackets are 95% intervals.", *notes]), "small")


def _charts(study: Study, log: Log, period: Period) -> Iterator[str]:
    axis, panes = labels_of(study), all_panes(study)
    shaded = [episode_span(study, log[k]) for k in sorted(_split(study, log)[0])[-_ON_FIRST_PAGE:]]
    notes = " ".join(dict.fromkeys(note for pane in panes for note in pane.chart.notes))
    marks: dict[str, Any] = {"shaded": shaded, "boundaries": boundaries_of(study), "settled": settled_in(study, log)}
    drift = drift_of(mean_scheme_of(study))
    caption = f"Faults are shaded. CL is the in-control median. {notes} {drift.sentence(study.units) if drift else ''}"
    figure = _figure(control_figure(panes, axis, height=160 + 80 * len(panes), window=period, **marks), caption)
    yield f"<section>{figure}</section>"


def _pareto_charts(study: Study, log: Log) -> Iterator[str]:
    for what, rank in (("variables", pareto_of_variables), ("noted causes", pareto_of_causes)):
        if len(log) > _PICTURED and len(counts := rank(study, log, by_duration=True)) > 1:
            caption = f"The {what} behind the episodes, by duration, without those marked as false alarms."
            yield _figure(pareto_figure(counts, f"{labels_of(study).noun}s in episodes"), caption)


def _note(note: Note) -> str:
    due = "done" if note.done else note.due
    return _pairs({"Status": note.status, "Cause": note.cause, "Action": note.action, "Owner": note.owner, "Due": due})


def _episodes(study: Study, log: Log, period: Period) -> Iterator[str]:
    faults, others = _split(study, log)
    if faults:
        yield _tag("h2", "The faults")
    yield from (_fault(study, log, k) for k in faults[:_PICTURED])
    if rest := sorted([*faults[_ON_FIRST_PAGE:], *others], reverse=log.is_long):
        noted = notes_by_episode(study, log)
        yield _tag("h2", "Further episodes" if faults[_ON_FIRST_PAGE:] or log.is_long else "Possible false alarms")
        yield _table(
            agenda(study, log, period).iloc[[k for j, k in enumerate(rest) if j < _LISTED or k in noted]], "log"
        )
        cut = f"Only {_LISTED} of these {len(rest):,} are listed; the CSV export has all." * (len(rest) > _LISTED)
        yield _tag("p", f"{cut} {wording.undiagnosed(log)}", "small")
    for note in loose_notes(study, log, period):
        yield f"<section>{_tag('h3', wording.loose_note_title(study, note))}{_note(note)}</section>"


def _fault(study: Study, log: Log, k: int) -> str:
    episode = log[k]
    found = finding_of(study, log, episode)
    words = _tag("h3", f"Episode {k + 1}. {wording.episode_title(study, episode)}") + _tag("p", found.sentence)
    words += _tag("p", f"{episode_cost(study, episode, found)} {precedent_sentence(study, episode, found)}")
    several = found.verdict and len(found.verdict.named) > 1
    table = (
        _table(found.verdict.details(labels_of(study).short, study.units).head(_NAMED))
        if found.verdict and several
        else ""
    )
    picture = episode_picture(study, episode, found)
    figure = _figure(picture[0].update_layout(height=190, showlegend=False), picture[1], 0.56) if picture else ""
    if episode.chart != "specification" and (parts := nonconforming_figure(study, log, k, 170)):
        shown = set(log.parts.variable[(log.parts.episode == k) & (log.parts.chart == "specification")])
        if not shown <= set(found.variables[:1]):  # The leading variable's trend has its own LSL and USL.
            table += _figure(parts)
    return f'<section><div class="fault"><div>{words}</div>{figure}</div>{table}</section>'


def _references(study: Study) -> Iterator[str]:
    for segment, part in parts_of(study):
        if reference_data_in_force(part).exists:
            yield _tag("h2", ": ".join(filter(None, ["Reference", reference_title(study, segment)])))
            yield from _reference(part)


def _reference(study: Study) -> Iterator[str]:
    try:
        ref = study.reference()
    except InputError as error:
        yield _tag("p", f"Hotelling T² cannot be charted against this reference: {error}")
    else:
        yield _tag("p", " ".join([wording.reference_basis(study), *ref.notes]))
        checks = checks_of(reference_data_in_force(study)).values()
        yield _pairs(
            {f"{'✓' if c.passed else '✗'} {TITLES[c.name]}": f"{c.finding} {wording.advice(study, c)}" for c in checks}
        )
        levels = zip(ref.variables, ref.mean, ref.sd, strict=True)
        words = "; ".join(
            f"{name} {mean:.7g} ± {sd:.4g} {study.units.get(name, '')}".strip() for name, mean, sd in levels
        )
        yield _tag("p", f"Means and standard deviations: {words}.", "small")
    if study.exclusions:
        names = reference_labels(reference_data_in_force(study), None)
        rows = [
            (listing(map(names.short, np.unique(names.points.codes()[list(gone.rows)])), 200), gone.reason)
            for gone in study.exclusions
        ]
        yield _table(pd.DataFrame(rows, columns=["excluded rows", "reason"]))


def _settings(study: Study) -> Iterator[str]:
    files = {
        role: f"{data.name}, {count(len(data), 'row')} from row {data.first_row:,}. {' '.join(data.notes)}"
        for role, data in (("Reference data (Phase I)", study.reference_data), ("New data (Phase II)", study.new_data))
        if data
    }
    subgroups = (
        f"by {study.subgroup}" if isinstance(study.subgroup, str) else study.subgroup and f"of {study.subgroup} rows"
    )
    settings = {
        "Variables": not reference_data_in_force(study).exists and ", ".join(study.variables),
        "Why these limits": wording.rate_caution(study),
        "Typed summary": study.summary and f"means {study.summary.mean}, covariance {study.summary.cov}",
        "Subgroups": subgroups or "none: individual rows",
        "A reference for each": study.by,
        "Stages": "; ".join(stage_title(study, stage) for stage in study.stages),
        "Chart of the mean": wording.chart_settings(schemes_of(study).get("mean")),
        "Dispersion chart": wording.chart_settings(dispersion_scheme_of(study)),
        "Made": f"{datetime.date.today()}, by mspc {__version__}. The study file reproduces every number.",
    }
    yield _tag("h2", "Control limits and settings") + _pairs(files | settings)


def history_table(study: Study) -> pd.DataFrame:
    """Every change, the latest first."""
    rows = [(change.when[:16].replace("T", " "), change.words) for change in reversed(study.history)]
    return pd.DataFrame(rows, columns=["when", "change"])


def _history(study: Study) -> Iterator[str]:
    if study.history:
        yield _tag("h2", "History of changes")
        yield _table(history_table(study), "log")
