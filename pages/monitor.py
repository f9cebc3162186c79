"""The present state and the control charts, with the episodes and the explanation of one beside them."""

from collections.abc import Callable

import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.figures.panes import boundaries_of, settled_in
from mspc_app.panels.diagnosis.click import Click
from mspc_app.panels.monitor import batch_list, charts, episodes, notices
from mspc_app.panels.shared import alarm, chart_view, components, live, nonconforming, present, stages
from mspc_app.session import state
from mspc_core.review import alarm_log, status
from mspc_core.study import dispersion_scheme_of, labels_of, mean_scheme_of

# These heights are in pixels. With what is above it, the chart fills a screen that is 720 high.
CHART_HEIGHT = 560
BANNER_HEIGHT = 65
NOTE_HEIGHT = 20

shell.enter(__file__)
study = state.study()
if study.new_data is None:
    ui.headline("There is nothing to monitor yet.")
    ui.cautions(refusal.sentence for refusal in study.held_back)
    shell.link("data", "Load new data")
    live.follow(study)
    st.stop()

with st.container(horizontal=True, wrap=False):
    headline_area = st.container(gap=None)
    drift_button_area = st.container(width="content")
    only = stages.value_filter(study)
    with st.container(horizontal=True, vertical_alignment="center", width="content", wrap=False):
        shows_phase_one = charts.phase_switch(study)
        settings_menu = charts.settings(study)
with headline_area, st.spinner("Charting…"):
    now = status(study)
with headline_area:
    ui.headline(wording.state_line(now))
with drift_button_area:
    # Abnormal batches move the averages too, and must not be waved through as a drift.
    if not (study.of_batches and "alarm" in now.states):
        present.allow_drift(now.drifting, "now")
panes = charts.study_panes(study, only)
if not panes:
    shell.link("limits", "Choose another limit")
    shell.link("data", "Change the data")
    live.follow(study)
    st.stop()

axis = labels_of(study)
main_pane = next(iter(panes.values()))
with headline_area:
    false_alarm_rate = wording.false_alarm_rate(study, main_pane.chart, main_pane.labels)
    live.follow(study, lead=f"{wording.title(study)}. {false_alarm_rate}")
    ui.caption(*now.notes[:1])
cautions = notices.cautions(study, now)
notices.banner(cautions)
with st.spinner("Finding the episodes…"):
    episode_list = episodes.Episodes(study, alarm_log(study, brief=True), only)
# The user's pick is forgotten when its basis changes, since it would then mean another point.
basis = state.basis(state.basis(), dispersion_scheme_of(study).block_size, tuple(panes))
pick = state.recall("pick", basis) or episode_list.latest_open()
current = episode_list.at(pick)


def choose(picked: state.Pick | None) -> None:
    """Remember the point or period to explain."""
    state.hold("pick", basis, picked)


def examine(first: int, last: int) -> None:
    """Pick the period between two points, which the user has dragged over."""
    choose(charts.period_pick(study, panes, first, last))


def note_menu() -> None:
    """Show the menu for the current episode's note, if the pick is in an episode."""
    if current is not None:
        episodes.note_menu(episode_list, current, keep_selected=lambda: choose(pick))


def beside_views() -> None:
    """Show what shares a row with the choice of views: any list of the picked batches, and the note."""
    if study.of_batches and pick:
        batch_list.batch_input(episode_list, pick, choose)
    note_menu()


chart_height = CHART_HEIGHT
if cautions:
    chart_height -= BANNER_HEIGHT
if now.notes:
    chart_height -= NOTE_HEIGHT
left, right = st.columns([11, 9], gap="medium")
shaded = charts.shading(study, panes, pick)
# A drift or nonconforming parts can be picked too, but they have no point on these charts.
pick_on_chart = pick if pick and pick.chart in panes else None

# Figures are slow to make and to draw, so the answer is sent first, then the chart, and the details last.
later: list[Callable[[], object]] = []
with right, st.container(key="explanation", gap="xsmall"), ui.guard():
    with st.container():
        episodes.listing(episode_list, current, choose)
    if pick_on_chart:
        charts.explanation(Click(study, pick_on_chart, choose, later, beside_views), panes)
    elif current is not None:
        episodes.explain_condition(episode_list, current, note_menu)
    else:
        st.markdown("Click any point, or drag over a period, to examine it.")
    if current is not None:
        episodes.cause_or_precedent(episode_list, current)
        nonconforming.parts_of_episode(study, episode_list.log, current)
    elif pick_on_chart and pick_on_chart.span:
        charts.period_was_normal(study, pick_on_chart)
with left:
    drawn_panes = charts.with_both_phases(study, panes, only) if shows_phase_one else panes
    chart_view.draw(
        "monitor",
        drawn_panes,
        axis,
        pick_on_chart,
        shaded,
        choose,
        boundaries=boundaries_of(study),
        examine=examine,
        settled=settled_in(study, episode_list.log),
        height=chart_height,
    )
    notices.below_charts(cautions, panes)
with settings_menu:
    alarm.picker("monitor", panes, axis, pick_on_chart, choose)
with st.container(), ui.guard():
    for draw in later:
        draw()
components.model_figures(mean_scheme_of(study))

fold = ui.fold("Stages: a new reference after a deliberate change", "stages")
if fold.open:
    change_point = None
    if shaded:
        change_point, _ = shaded[0]
    elif pick:
        change_point = pick.point
    with fold:
        stages.new_stage(study, only, change_point)
