"""The Review page: stepping through episodes, the log, its totals and its downloads."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from mspc_core.base import plural
from mspc_core.review import (
    CONDITION_KINDS,
    Episode,
    Log,
    agenda,
    alarm_log,
    as_csv,
    episode_cost,
    finding_of,
    log_table,
    notes_without_episode,
    pareto_of_causes,
    pareto_of_variables,
    points_table,
    precedent_sentence,
    stuck_notice,
)
from mspc_core.study import Finding, Study, labels_of

from ... import report, ui, wording
from ...figures.review import episode_figure, pareto_figure
from ...session import saving, state
from ...session.state import Pick
from ..diagnosis import views
from ..shared import nonconforming
from ..studies import study_file
from . import notes

Period = tuple[int, int]  # The first and last point under review.

# The heights of an episode's chart are in pixels. The batch chart has three plots.
_CHART_HEIGHT = 340
_BATCH_CHART_HEIGHT = 400
# The sizes of the log's table are in pixels.
_ROW_HEIGHT = 32
_WRAPPED_ROW_HEIGHT = 64  # A row of this height wraps its text.
_HEADER_HEIGHT = 38
_MAX_BODY_HEIGHT = 260  # The table scrolls beyond this.
_COLUMN_WIDTHS = {"no.": 45, "from": 235, "status": 85, "what happened": 275, "cause": 275, "action": 275}
# A batch may depart in several ways, which take more room.
_BATCH_COLUMN_WIDTHS = {"no.": 45, "batches": 200, "status": 85, "what happened": 400, "cause": 230, "action": 230}
_PIXELS_PER_LETTER = 6.8  # A letter of a cell takes so many, on average.


def downloads(study: Study, period: Period) -> None:
    """Offer the report, the log, the points and the study. Each is made on request, from the tab's latest study."""
    tab = saving.tab()
    first, last = period

    def report_html() -> Any:
        return report.html_report(tab.shown(), period, bool(tab.trial))

    def log_csv() -> Any:
        latest = tab.shown()
        return as_csv(log_table(latest, alarm_log(latest, period), period))

    def points_csv() -> Any:
        return as_csv(points_table(tab.shown())[first : last + 1])

    def offer(label: str, contents: Callable[[], Any], ending: str, mime: str) -> None:
        st.download_button(label, contents, wording.file_name(study, ending), mime, on_click="ignore")

    with st.popover("Download"):
        offer("Report", report_html, "-report.html", "text/html")
        offer("Log (CSV)", log_csv, "-log.csv", "text/csv")
        offer("Points (CSV)", points_csv, "-points.csv", "text/csv")
        study_file.download_button(study)


def step_through(study: Study, log: Log, current: int, go_to: state.Setter[int]) -> None:
    """Show one episode: its chart and its note on the left, and the same diagnosis as on Monitor on the right."""
    episode = log[current]
    with st.spinner("Diagnosing…"):
        finding = finding_of(study, log, episode)
    left, right = st.columns([11, 9], gap="medium")
    explanation = right.container(gap="xsmall")
    with explanation:
        ui.caption(wording.episode_title(study, episode))
        point = _alarm_to_explain(study, log, current)
    with left:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button("Previous", disabled=current == 0, on_click=go_to, args=(current - 1,), shortcut="PageUp")
            st.button(
                "Next", disabled=current == len(log) - 1, on_click=go_to, args=(current + 1,), shortcut="PageDown"
            )
            st.markdown(f"**Episode {current + 1:,} of {len(log):,}**")
        height = _BATCH_CHART_HEIGHT if study.of_batches else _CHART_HEIGHT
        ui.figure(ui.computed(episode_figure, replace(study, notes=()), episode, finding, height, point), "episode")
        notes.response(study, log, current, "review")
    later: list[Callable[[], object]] = []
    with explanation:
        with st.container(gap="xsmall"), ui.guard():
            if episode.chart in CONDITION_KINDS:
                _describe_condition(study, episode, finding)
            else:
                _diagnosis(study, episode, point, later)
        failures = episode_cost(study, episode, finding) if study.of_batches else ""
        if failures:
            st.warning(ui.plain(failures))
        nonconforming.parts_of_episode(study, log, current)
        precedent = precedent_sentence(study, episode, finding)
        if precedent:
            st.info(ui.plain(precedent))
    for draw in later:
        draw()


def _alarm_to_explain(study: Study, log: Log, current: int) -> int:
    """Return an episode's first alarm. If it has several batches, the user may choose, since each needs a decision."""
    batches = log.alarming_batches(current)
    if len(batches) < 2:
        return log[current].first
    labels = labels_of(study)
    names = {batch: f"{labels.name(batch)}, {place} of {len(batches)}" for place, batch in enumerate(batches, 1)}
    key = f"review batch {state.basis(state.basis(), batches[0])}"
    return st.selectbox("Batch", batches, format_func=names.__getitem__, key=key, label_visibility="collapsed")


def _diagnosis(study: Study, episode: Episode, point: int, later: list[Callable[[], object]]) -> None:
    """Explain one of the episode's alarms. What the user chooses to examine is kept until that alarm changes."""
    basis = state.basis(state.basis(), episode.chart, point)
    pick = state.recall("review pick", basis) or Pick(episode.chart, point)

    def choose(chosen: Pick | None) -> None:
        state.hold("review pick", basis, chosen)

    views.explain(views.Click(study, pick, choose, later, beside=lambda: None))


def _describe_condition(study: Study, episode: Episode, finding: Finding) -> None:
    """Describe a drift or nonconforming parts, which have no alarm to diagnose."""
    ui.answer(finding.sentence)
    cost = episode_cost(study, episode, finding)
    if cost:
        st.markdown(ui.plain(cost))
    if finding.verdict and len(finding.verdict.named) > 1:
        ui.small_table(finding.verdict.details(labels_of(study).short, study.units), 3)


def episode_table(study: Study, log: Log, period: Period, current: int, go_to: state.Setter[int]) -> None:
    """Show a row for each episode, with the latest first if the log is long. A click on a row opens its episode."""
    table = ui.computed(agenda, study, log, period, heavy=True)
    key = f"log {state.basis()} {period} {current}"

    def on_select() -> None:
        for row, _ in st.session_state[key]["selection"]["cells"]:
            go_to(len(log) - 1 - row if log.is_long else row)

    if len(log):
        shown = table[: len(log)]
        if log.is_long:
            shown = shown[::-1]
        widths = _BATCH_COLUMN_WIDTHS if study.of_batches else _COLUMN_WIDTHS
        texts = {"cause": shown["cause"], "action": shown["action"], "what happened": shown["what happened"][:8]}
        if study.of_batches:
            texts["batches"] = shown["batches"]
        needs_wrapping = any(cells.str.len().max() * _PIXELS_PER_LETTER > widths[name] for name, cells in texts.items())
        row_height = _WRAPPED_ROW_HEIGHT if needs_wrapping else _ROW_HEIGHT
        n_visible_rows = min(len(shown), _MAX_BODY_HEIGHT // row_height)
        ui.table(
            shown,
            hide_index=True,
            key=key,
            on_select=on_select,
            selection_mode="single-cell",
            row_height=row_height,
            height=_HEADER_HEIGHT + row_height * n_visible_rows,
            column_config={name: st.column_config.Column(width=width) for name, width in widths.items()},
        )
    ui.caption(wording.by_chance(log), wording.undiagnosed(log))
    ui.caption(stuck_notice(study, period))


def unmatched_notes(study: Study, log: Log, period: Period) -> None:
    """Show the notes in the period whose rows no longer signal, each behind a fold."""
    for note in notes_without_episode(study, log, period):
        with st.expander(ui.plain(wording.loose_note_title(study, note))):
            notes.fields(note)


def pareto(study: Study, log: Log) -> None:
    """Draw a Pareto chart of the episodes, by variable or by cause. A ranking needs at least two bars to be offered."""
    every_ranking = {"Variables": pareto_of_variables, "Causes": pareto_of_causes}
    rankings = {name: rank for name, rank in every_ranking.items() if len(rank(study, log)) > 1}
    if not rankings:
        return
    names = list(rankings)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Pareto chart of the episodes**", width="content")
        options: dict[str, Any] = {"required": True, "label_visibility": "collapsed"}
        chosen = st.segmented_control("Rank", names, default=names[0], **options, **ui.kept(f"pareto of {names}"))
        weight = st.segmented_control(
            "Weigh", ["By duration", "By count"], default="By duration", **options, **ui.kept("pareto by")
        )
    by_duration = weight != "By count"
    unit = f"{plural(labels_of(study).noun)} in episodes" if by_duration else "episodes"
    totals = rankings[chosen](study, log, by_duration)
    ui.figure(pareto_figure(totals, unit, of_batches=study.of_batches), "pareto")
