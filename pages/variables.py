"""Every variable over time, and whether the parts are still good."""

import streamlit as st

from mspc_app import shell, state, ui
from mspc_app.panels import chart_view, stages, variables
from mspc_core.study.study import labels_of
from mspc_core.study.variables import overview, strands_of

shell.enter(__file__)
study = state.study()
if study.new_data is None:
    ui.headline("There are no variables to show yet.")
    shell.link("data", "Load new data")
    st.stop()

axis = labels_of(study)
period = chart_view.window_of("variables", axis)
top, picture = st.container(), st.container()
with st.container(horizontal=True, vertical_alignment="bottom"):
    only = stages.value_filter(study, one=True)
    chart_view.range_inputs("variables", axis, "Period from")
    chart_view.period_by_date("variables", axis)
strands = strands_of(study, only)
if not strands:
    with top:
        ui.headline(f"There is no reference for {study.by} {only}.")
    st.stop()
with top:
    with st.spinner("Comparing every variable with its reference…"):
        view = overview(strands, len(axis.points))
        headline = variables.headline(study, view, period, only)
    ui.headline(headline)
with picture, ui.guard(), st.spinner("Charting…"):
    variables.map_of_all(study, view, period)
    ui.caption("Each variable against its reference, with related ones together. Click to open one there.")
with st.spinner("Charting the variable…"):
    variables.one_variable(study, strands, variables.chosen(study, view, period), period, only)
variables.all_specifications(study, period, only)
