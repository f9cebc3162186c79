"""The control charts, with the explanation of the picked point beside them."""

import streamlit as st

from mspc_app import shell, state, ui, wording
from mspc_app.figures.control import Pane
from mspc_app.panels import alarm, chart_view

shell.enter(__file__)
study = state.study()
if study.new_data is None:
    ui.headline("There is nothing to monitor yet.")
    shell.link("data", "Load new data")
    st.stop()

basis = state.basis()
pick = state.recall("pick", basis)


def choose(picked: state.Pick | None) -> None:
    state.hold("pick", basis, picked)


axis = study._labels()
panes = [Pane("mean", "T²", study.chart(), axis)]
ui.headline(wording.alarm_summary(panes[0].chart, axis))
ui.caption(f"{wording.title(study)}.", wording.limit_in_force(study))
left, right = st.columns([11, 8], gap="medium")
below = st.container()
with left:
    shaded = [alarm.examined_span(study, pick)] if pick and panes[0].chart.signals[pick.point] else []
    chart_view.draw("monitor", panes, axis, pick, shaded, choose)
with right, ui.guard():
    first, last = chart_view.window_of("monitor", axis)
    alarm.picker(panes, pick, (int(axis.number(first)), int(axis.number(last))), choose)
    if pick is None:
        st.info("Click an alarm (a red diamond) to see which variables moved, which way and since when.")
    elif not alarm.is_quiet(panes[0], pick.point):
        alarm.explain(study, pick, choose, below)
