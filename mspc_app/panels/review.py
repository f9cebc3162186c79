"""The Review page: stepping through episodes, the log, its totals and its downloads."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from mspc_core.study import episodes, exports, meeting
from mspc_core.study.choices import Note
from mspc_core.study.episodes import Episode, Log
from mspc_core.study.kinds.kind import Finding
from mspc_core.study.specifications import episode_cost
from mspc_core.study.study import Study, labels_of, mean_of

from .. import report, saving, state, ui, wording
from ..figures.review import episode_figure, pareto_figure
from ..figures.style import labelled_bars
from . import notes, study_file

Period = tuple[int, int]


def downloads(study: Study, period: Period) -> None:
    """Each file is made when it is asked for, from what the tab holds by then."""
    tab = saving.tab()

    def log() -> Any:
        latest = tab.shown()
        return exports.as_csv(exports.log_table(latest, episodes.alarm_log(latest, period), period))

    files: dict[str, tuple[Any, str, str]] = {
        "Report": (lambda: report.html_report(tab.shown(), period, bool(tab.trial)), "-report.html", "text/html"),
        "Log (CSV)": (log, "-log.csv", "text/csv"),
        "Points (CSV)": (
            lambda: exports.as_csv(exports.points_table(tab.shown())[period[0] : period[1] + 1]),
            "-points.csv",
            "text/csv",
        ),
    }
    for label, (contents, ending, kind) in files.items():
        st.download_button(label, contents, wording.file_name(study, ending), kind, on_click="ignore")
    study_file.download_button(study)


def step_through(study: Study, log: Log, current: int, go_to: state.Setter[int]) -> None:
    episode = log[current]
    with st.spinner("Diagnosing…"):
        found = episodes.finding_of(study, log, episode)
    left, right = st.columns([11, 8], gap="medium")
    with left:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button("Previous", disabled=current == 0, on_click=go_to, args=(current - 1,), shortcut="PageUp")
            st.button(
                "Next", disabled=current == len(log) - 1, on_click=go_to, args=(current + 1,), shortcut="PageDown"
            )
            st.markdown(f"**Episode {current + 1:,} of {len(log):,}**")
        ui.figure(ui.computed(episode_figure, replace(study, notes=()), episode, found, 410), "episode")
    with right:
        ui.caption(wording.episode_title(study, episode))
        with st.container():  # whatever it holds, the note's fields keep their place, and so what is being typed
            _finding(study, episode, found)
        blank = Note(episode.chart, episode.first_row, max(episode.first_row, episode.last_row))
        for note in episodes.notes_by_episode(study, log).get(current, [blank]):
            notes.fields(note)


def _finding(study: Study, episode: Episode, found: Finding) -> None:
    ui.answer(found.sentence)
    if cost := episode_cost(study, episode, found):
        st.markdown(ui.plain(cost))
    if found.verdict and len(found.verdict.named) > 1:
        ui.small_table(found.verdict.details(labels_of(study).short, study.units), 3)
    if like := meeting.precedent_sentence(study, episode, found):
        st.info(ui.plain(like))


def log_table(study: Study, log: Log, period: Period, current: int, go_to: state.Setter[int]) -> None:
    table = ui.computed(exports.log_table, study, log, period, heavy=True)
    key = f"log {state.basis()} {period} {current}"

    def selected() -> None:
        for row, _ in st.session_state[key]["selection"]["cells"]:
            go_to(row)

    if len(log):
        st.markdown("**Alarm log** (click a row to open it)")
        numbered = table[: len(log)].copy()
        numbered.insert(0, "episode", range(1, len(log) + 1))
        ui.table(numbered, hide_index=True, key=key, on_select=selected, selection_mode="single-cell")
    ui.caption(wording.undiagnosed(log))
    for note in episodes.loose_notes(study, log, period):
        with st.expander(ui.plain(wording.loose_note_title(study, note))):
            notes.fields(note)


def totals(study: Study, log: Log) -> None:
    left, right = st.columns([11, 8], gap="medium")
    if len(log):
        with left:
            _pareto(study, log)
    with right if len(log) else left:
        st.markdown("**Alarms, and the number expected by chance**")
        bars = {
            f"{key}: {what}": numbers[key]
            for key in log.alarms
            for what, numbers in (("alarms", log.alarms), ("by chance", log.expected))
        }
        labels = [f"{value:,.0f}" if value >= 10 else f"{value:.2g}" for value in bars.values()]
        ui.figure(labelled_bars(pd.Series(bars, dtype=float), labels, ""), "chance")
        if (kind := mean_of(study)).alarms_come_in_runs:
            ui.caption(f"{kind.title}'s false alarms come in runs, so compare its episodes with the number expected.")


def _pareto(study: Study, log: Log) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**What matters most**", width="content")
        options: dict[str, Any] = {"required": True, "label_visibility": "collapsed"}
        what = st.segmented_control(
            "Rank", ["Variables", "Causes"], default="Variables", **options, **ui.kept("pareto of")
        )
        weight = st.segmented_control(
            "Weigh", ["By duration", "By count"], default="By duration", **options, **ui.kept("pareto by")
        )
    rank, by_duration = (
        meeting.pareto_of_causes if what == "Causes" else meeting.pareto_of_variables,
        weight != "By count",
    )
    if len(counts := rank(study, log, by_duration)):
        ui.figure(
            pareto_figure(counts, f"{labels_of(study).noun}s in episodes" if by_duration else "episodes"), "pareto"
        )
    else:
        ui.caption("No cause is noted in this period." if what == "Causes" else "No episode names a variable.")
