"""The control charts, with the explanation of the picked point beside them."""

from collections.abc import Callable
from contextlib import suppress

import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.figures.control import boundaries_of
from mspc_app.panels.limits import plant
from mspc_app.panels.monitor import charts
from mspc_app.panels.reference import screening
from mspc_app.panels.shared import alarm, chart_view, components, live, present, stages
from mspc_app.session import state
from mspc_core import InputError
from mspc_core.review import status, stuck_notice
from mspc_core.study import labels_of, latest_parts, mean_of, schemes_of, spread_of

shell.enter(__file__)
study = state.study()
if study.new_data is None:
    ui.headline("There is nothing to monitor yet.")
    shell.link("data", "Load new data")
    live.follow(study)
    st.stop()

top, tools = st.columns([11, 9] if study.by else [7, 3])
with tools.container(horizontal=True, horizontal_alignment="right", vertical_alignment="center"):
    only = stages.value_filter(study)
    charts.toolbar(study)
live.follow(study)
panes = charts.study_panes(study, only)
if not panes:
    shell.link("limits", "Choose another limit")
    shell.link("data", "Change the data")
    st.stop()

basis = state.basis(state.basis(), spread_of(study).block_size, tuple(panes))
pick = state.recall("pick", basis)


def choose(picked: state.Pick | None) -> None:
    state.hold("pick", basis, picked)


def examine(first: int, last: int) -> None:
    choose(charts.period_pick(study, panes, first, last))


now = status(study)
with top:
    ui.headline(
        f"{wording.state_name(now)}. {wording.alarm_summary([(pane.chart, pane.labels) for pane in panes.values()])}"
    )
main, warning = schemes_of(study)[next(iter(panes))], wording.rate_warning(study)
reason = "" if warning else wording.rate_caution(study) or main.by_chance()
ui.caption(f"{wording.title(study)}.", wording.limit_in_force(study), reason)
with st.container():  # whatever it holds, what is below keeps its place as rows come
    if now.state != "in control":
        present.banner(now, " ".join(now.reasons))
    earlier = "" if "stuck sensor" in " ".join(now.reasons) else stuck_notice(study)
    ui.cautions(filter(None, [" ".join(filter(None, [warning, earlier, *main.refusals()]))]))
    for whose, segment, part in latest_parts(study):
        with suppress(InputError):  # the chart says why it has no reference
            screening.odd_row_notice(screening.Screened(segment, part), whose)
left, right = st.columns([11, 8], gap="medium")
axis = labels_of(study)
later: list[Callable[[], None]] = []
# Figures are slow to make and to draw, so the answer is sent first, then the chart, and the details last.
with right, st.container(key="explanation"):
    listed = st.container()
    with ui.guard():
        charts.explanation(study, panes, pick, choose, later)
        if not pick:
            plant.drift_notice(study)
        elif pick.span:
            charts.period_was_normal(study, pick)
    with listed:
        alarm.picker("monitor", panes, axis, pick, choose)
with left:
    chart_view.draw(
        "monitor", panes, axis, pick, charts.shading(study, panes, pick), choose, boundaries_of(study), examine
    )
    charts.chart_notes(panes)
with st.container(), ui.guard():
    for draw in later:
        draw()
plant.drift_details(study)
components.model_figures(mean_of(study))
if (fold := ui.fold("Stages: a new reference after a deliberate change", "stages")).open:
    with fold:
        stages.new_stage(study, only)
