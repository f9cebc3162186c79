"""Choose limits by what they really deliver."""

import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.panels.limits import limit_design, plant, textbook
from mspc_app.panels.shared import stages
from mspc_app.session import state
from mspc_core.preparing import sight_of, textbook_fault
from mspc_core.study import good_of, mean_of

shell.enter(__file__)
study = state.study()

top = st.container()
study = stages.reference_choice(study)[1]
plan = limit_design.plan_inputs(study)
own = plant.can_be_fitted(study) and not st.session_state.get("planning")
singular = own and study.chart_type == "pca" and good_of(study).is_singular()  # Only the PCA chart can use it.
fault = textbook_fault(study) if own else ""
with top:
    ui.headline(fault or limit_design.headline(plan))
    with ui.guard():
        ui.caption(
            "" if fault else limit_design.basis(plan), wording.limit_in_force(study) if plan.loaded or own else ""
        )

if fault:
    plant.choose(study, plan.arl0, plan.shift)
    fold = ui.fold("Textbook limits in detail, for independent and normal rows", "textbook")
    if fold.open:
        with fold:
            textbook.tabs(study, plan)
else:
    textbook.tabs(study, plan)
    with ui.guard():
        sight = sight_of(mean_of(study)) if plan.loaded or singular else None
        if sight:
            with top:
                plant.sight_summary(sight)
            plant.sight_details(sight, plan.shift)
            ui.caption(plant.sight_caption(sight))
    if own and (fold := ui.fold("Fitted to this plant, or textbook? This reference needs no fitting", "fitted")).open:
        with fold:
            plant.choose(study, plan.arl0, plan.shift)
