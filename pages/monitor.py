"""The present state and the control charts, with the episodes and the explanation of one beside them."""

from collections.abc import Callable

import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.figures.control import boundaries_of, settled_in
from mspc_app.panels.diagnosis import views
from mspc_app.panels.monitor import charts, episodes, notices
from mspc_app.panels.shared import alarm, chart_view, components, live, nonconforming, present, stages
from mspc_app.session import state
from mspc_core.review import alarm_log, status
from mspc_core.study import dispersion_scheme_of, labels_of, mean_scheme_of

shell.enter(__file__)
study = state.study()
if study.new_data is None:
    ui.headline("There is nothing to monitor yet.")
    ui.cautions(held.sentence for held in study.held_back)
    shell.link("data", "Load new data")
    live.follow(study)
    st.stop()

with st.container(horizontal=True, wrap=False):
    top = st.container(gap=None)
    offer = st.container(width="content")
    only = stages.value_filter(study)
    with st.container(horizontal=True, vertical_alignment="center", width="content", wrap=False):
        shows_phase_one = charts.phase_switch(study)
        menu = charts.settings(study)
with top, st.spinner("Charting…"):
    now = status(study)
with top:
    ui.headline(wording.state_line(now))
with offer:
    present.allow_drift(now.drifting, "now")
panes = charts.study_panes(study, only)
if not panes:
    shell.link("limits", "Choose another limit")
    shell.link("data", "Change the data")
    live.follow(study)
    st.stop()

axis, main = labels_of(study), next(iter(panes.values()))
with top:
    live.follow(study, lead=f"{wording.title(study)}. {wording.false_alarm_rate(study, main.chart, main.labels)}")
    ui.caption(*now.notes[:1])
cautions = notices.cautions(study, now)
notices.banner(cautions)
with st.spinner("Finding the episodes…"):
    log = episodes.Episodes(study, alarm_log(study, brief=True), only)
basis = state.basis(state.basis(), dispersion_scheme_of(study).block_size, tuple(panes))
pick = state.recall("pick", basis) or log.latest_open()
current = log.at(pick)


def choose(picked: state.Pick | None) -> None:
    state.hold("pick", basis, picked)


def examine(first: int, last: int) -> None:
    choose(charts.period_pick(study, panes, first, last))


def note_menu() -> None:
    if current is not None:
        episodes.note_menu(log, current, lambda: choose(pick))


chart_height = 495 if cautions else 560  # pixels; with what is above it, the chart fills a 720-pixel screen
if now.notes:
    chart_height -= 20
left, right = st.columns([11, 9], gap="medium")
later: list[Callable[[], object]] = []
shaded, marked = charts.shading(study, panes, pick), pick if pick and pick.chart in panes else None
# Figures are slow to make and to draw, so the answer is sent first, then the chart, and the details last.
with right, st.container(key="explanation", gap="xsmall"), ui.guard():
    with st.container():
        episodes.listing(log, current, choose)
    if marked:
        charts.explanation(views.Click(study, marked, choose, later, note_menu), panes)
    elif current is not None:
        episodes.standing(log, current, note_menu)
    else:
        st.markdown("Click any point, or drag over a period, to examine it.")
    if current is not None:
        episodes.history(log, current)
        nonconforming.parts_of_episode(study, log.log, current)
    elif marked and marked.span:
        charts.period_was_normal(study, marked)
with left:
    chart_view.draw(
        "monitor",
        charts.with_both_phases(study, panes, only) if shows_phase_one else panes,
        axis,
        marked,
        shaded,
        choose,
        boundaries_of(study),
        examine,
        settled_in(study, log.log),
        chart_height,
    )
    notices.the_rest(cautions, panes)
with menu:
    alarm.picker("monitor", panes, axis, marked, choose)
with st.container(), ui.guard():
    for draw in later:
        draw()
components.model_figures(mean_scheme_of(study))
if (fold := ui.fold("Stages: a new reference after a deliberate change", "stages")).open:
    with fold:
        stages.new_stage(study, only, shaded[0][0] if shaded else pick.point if pick else None)
