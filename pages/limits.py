"""Choose limits by what they really deliver."""

import streamlit as st

from mspc_app import shell, state, ui, wording
from mspc_app.panels import dispersion_design, limit_design, small_shifts

shell.enter(__file__)
study = state.study()

top = st.container()
plan = limit_design.plan_inputs(study)
with top:
    ui.headline(limit_design.headline(plan))
    with ui.guard():
        ui.caption(limit_design.basis(plan), wording.limit_in_force(study) if plan.loaded else "")

t2, spread, small, other = st.tabs(
    ["T² limit", "Dispersion chart", "Small shifts: T² or MEWMA?", "Data that are not normal"],
    key="limits tab",
    on_change="rerun",
)
if t2.open:
    with t2:
        limit_design.side_by_side(study, plan)
elif spread.open:
    with spread, ui.guard():
        dispersion_design.tune(study, plan)
elif small.open:
    with small, ui.guard():
        small_shifts.compare(study, plan)
elif plan.loaded:
    with other:
        limit_design.held_out(study, plan.arl0)
else:
    other.info("This limit is set from the rows of a loaded reference, so it cannot be planned ahead.")
