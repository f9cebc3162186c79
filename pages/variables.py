"""Every variable over time, and whether the parts are still good."""

import streamlit as st

from mspc_app import shell, ui
from mspc_app.panels.limits import plant
from mspc_app.panels.shared import chart_view, stages
from mspc_app.panels.variables import batches, capability, details
from mspc_app.session import state
from mspc_core.review import batch_alarms, batch_segments, overview, segment_charts_of
from mspc_core.study import labels_of

shell.enter(__file__)
study = state.study()
if study.new_data is None:
    ui.headline("There are no variables to show yet.")
    shell.link("data", "Load new data")
    st.stop()

axis = labels_of(study)
period = chart_view.window_of("variables", axis)
with st.container(horizontal=True, wrap=False):
    headline_area = st.container()
    only = stages.value_filter(study, one=True, default=details.product_with_problem(study))
    chart_view.period_menu("variables", axis, "Period from")
segment_charts = segment_charts_of(study, only)
if not segment_charts:
    with headline_area:
        ui.headline(f"There is no reference for {study.by} {only}.")
    st.stop()
with headline_area:
    with st.spinner("Comparing every variable with its reference…"):
        all_variables = overview(segment_charts, len(axis.points))
        if study.of_batches:
            alarms = batch_alarms(batch_segments(segment_charts), period)
            headline = batches.headline(alarms)
        else:
            headline = details.headline(study, all_variables, period, only)
    ui.headline(headline)
    chart_view.period_caption(axis, period)
left, right = st.columns([4, 5], gap="medium")

if study.of_batches:
    # Control charts, histograms and capability indices of single samples mean nothing on a curve.
    variable = details.chosen_or(study, next(iter(alarms.variables), study.variables[0]))
    with left, ui.guard(), st.spinner("Charting…"):
        details.map_of_all(study, all_variables, period, [variable, *alarms.variables[: batches.NAMED]])
        ui.caption(batches.MAP_CAPTION)
    with right, st.spinner("Drawing the curves…"):
        batches.one_variable(study, batch_segments(segment_charts), variable, period)
    st.stop()

variable = details.chosen_variable(study, all_variables, period, only)
with left, ui.guard(), st.spinner("Charting…"):
    notable = details.notable_variables(study, all_variables, period, only)
    details.map_of_all(study, all_variables, period, [variable, *notable])
    ui.caption("Colour shows each variable's distance from its reference mean. Click the map to chart a variable.")
with right, st.spinner("Charting the variable…"):
    details.one_variable(study, segment_charts, variable, period, only)
capability.of_variable(study, segment_charts, variable, period, only)
capability.of_all_variables(study, period, only)
plant.drift_details(study)
