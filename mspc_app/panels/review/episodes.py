"""The Review page: stepping through episodes, the log, its totals and its downloads."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from mspc_core.review import (
    STANDING,
    Episode,
    Log,
    agenda,
    alarm_log,
    as_csv,
    episode_cost,
    finding_of,
    log_table,
    loose_notes,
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

Period = tuple[int, int]
_LOW, _TALL, _LOG_PIXELS = 32, 64, 260  # the log's rows, which wrap their words if they are tall; and all of them
_LETTERS = 40  # that fit on a line of a cell


def downloads(study: Study, period: Period) -> None:
    """Each file is made when it is asked for, from what the tab holds by then."""
    tab = saving.tab()

    def log() -> Any:
        latest = tab.shown()
        return as_csv(log_table(latest, alarm_log(latest, period), period))

    files: dict[str, tuple[Any, str, str]] = {
        "Report": (lambda: report.html_report(tab.shown(), period, bool(tab.trial)), "-report.html", "text/html"),
        "Log (CSV)": (log, "-log.csv", "text/csv"),
        "Points (CSV)": (
            lambda: as_csv(points_table(tab.shown())[period[0] : period[1] + 1]),
            "-points.csv",
            "text/csv",
        ),
    }
    with st.popover("Download"):
        for label, (contents, ending, mime) in files.items():
            st.download_button(label, contents, wording.file_name(study, ending), mime, on_click="ignore")
        study_file.download_button(study)


def step_through(study: Study, log: Log, current: int, go_to: state.Setter[int]) -> None:
    """Show one episode: its chart and its note on the left, and the same diagnosis as on Monitor on the right."""
    episode = log[current]
    with st.spinner("Diagnosing…"):
        found = finding_of(study, log, episode)
    left, right = st.columns([11, 9], gap="medium")
    with left:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button("Previous", disabled=current == 0, on_click=go_to, args=(current - 1,), shortcut="PageUp")
            st.button(
                "Next", disabled=current == len(log) - 1, on_click=go_to, args=(current + 1,), shortcut="PageDown"
            )
            st.markdown(f"**Episode {current + 1:,} of {len(log):,}**")
        ui.figure(ui.computed(episode_figure, replace(study, notes=()), episode, found, 340), "episode")
        notes.response(study, log, current, "review")
    later: list[Callable[[], object]] = []
    with right, st.container(gap="xsmall"):
        ui.caption(wording.episode_title(study, episode))
        with st.container(gap="xsmall"), ui.guard():
            if episode.chart in STANDING:
                _standing_finding(study, episode, found)
            else:
                _diagnosis(study, episode, later)
        nonconforming.parts_of_episode(study, log, current)
        if precedent := precedent_sentence(study, episode, found):
            st.info(ui.plain(precedent))
    for draw in later:
        draw()


def _diagnosis(study: Study, episode: Episode, later: list[Callable[[], object]]) -> None:
    """Explain the episode's first alarm. What the user chooses to examine is kept until the episode changes."""
    basis = state.basis(state.basis(), episode.chart, episode.first)
    pick = state.recall("review pick", basis) or Pick(episode.chart, episode.first)

    def choose(chosen: Pick | None) -> None:
        state.hold("review pick", basis, chosen)

    views.explain(views.Click(study, pick, choose, later, beside=lambda: None))


def _standing_finding(study: Study, episode: Episode, found: Finding) -> None:
    """Describe a drift or nonconforming parts, which have no alarm to diagnose."""
    ui.answer(found.sentence)
    if cost := episode_cost(study, episode, found):
        st.markdown(ui.plain(cost))
    if found.verdict and len(found.verdict.named) > 1:
        ui.small_table(found.verdict.details(labels_of(study).short, study.units), 3)


def episode_table(study: Study, log: Log, period: Period, current: int, go_to: state.Setter[int]) -> None:
    table = ui.computed(agenda, study, log, period, heavy=True)
    key = f"log {state.basis()} {period} {current}"

    def selected() -> None:
        for row, _ in st.session_state[key]["selection"]["cells"]:
            go_to(len(log) - 1 - row if log.is_long else row)

    if len(log):
        shown = table[: len(log)][:: -1 if log.is_long else 1]
        height = (
            _TALL
            if max(map(len, [*shown["cause"], *shown["action"], *shown["what happened"][:8]])) > _LETTERS
            else _LOW
        )
        widths = {"no.": 45, "from": 235, "status": 85} | dict.fromkeys(("what happened", "cause", "action"), 275)
        ui.table(
            shown,
            hide_index=True,
            key=key,
            on_select=selected,
            selection_mode="single-cell",
            row_height=height,
            height=38 + height * min(len(shown), _LOG_PIXELS // height),
            column_config={name: st.column_config.Column(width=width) for name, width in widths.items()},
        )
    ui.caption(wording.by_chance(log), wording.undiagnosed(log))
    ui.caption(stuck_notice(study, period))


def loose(study: Study, log: Log, period: Period) -> None:
    for note in loose_notes(study, log, period):
        with st.expander(ui.plain(wording.loose_note_title(study, note))):
            notes.fields(note)


def pareto(study: Study, log: Log) -> None:
    """Only what has more than one bar to rank."""
    ranks = {"Variables": pareto_of_variables, "Causes": pareto_of_causes}
    if not (ranks := {what: rank for what, rank in ranks.items() if len(rank(study, log)) > 1}):
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Pareto chart of the episodes**", width="content")
        options: dict[str, Any] = {"required": True, "label_visibility": "collapsed"}
        what = st.segmented_control(
            "Rank", list(ranks), default=next(iter(ranks)), **options, **ui.kept(f"pareto of {list(ranks)}")
        )
        weight = st.segmented_control(
            "Weigh", ["By duration", "By count"], default="By duration", **options, **ui.kept("pareto by")
        )
    by_duration = weight != "By count"
    unit = f"{labels_of(study).noun}s in episodes" if by_duration else "episodes"
    ui.figure(pareto_figure(ranks[what](study, log, by_duration), unit), "pareto")
