"""Choose control limits by their average run lengths."""

import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.panels.limits import dispersion_design, limit_design, measured, plan, plant, small_shifts
from mspc_app.panels.shared import stages
from mspc_app.session import state
from mspc_core.preparing import textbook_fault

shell.enter(__file__)
top = st.container(gap="xsmall")
study = stages.reference_choice(state.study())[1]
setting = plan.own_setting(study)
has_rows = plant.can_be_fitted(study)
has_chart = setting is not None or (has_rows and study.chart_type == "pca")

with st.container(horizontal=True, vertical_alignment="bottom"):
    fields = st.container(horizontal=True, vertical_alignment="bottom", width="content")
    planning = not has_chart or st.toggle("Plan another reference", **ui.kept("planning"))
with fields:
    interval = None if planning else plan.interval_of(study)
    arl0, shift = plan.target_inputs(study, interval)
    if planning:
        setting = plan.setting_inputs()
design = setting and plan.Plan(setting, not planning, arl0, shift, interval)

fault = textbook_fault(study) if has_rows and not planning else ""
is_measured = bool(fault) or (study.chart_type == "pca" and not planning)
is_mewma = study.chart_type == "mewma" and not planning
with top:
    if fault and not study.fitted:
        ui.headline(fault)
    elif is_measured:
        with ui.guard():
            ui.headline(measured.headline(study))
    elif is_mewma:
        ui.headline(f"The MEWMA chart is set for a target of ARL₀ = {study.limit.arl0:,.0f}.")
    elif design:
        ui.headline(limit_design.headline(design))
    if fault and study.fitted:
        ui.caption(fault)
    elif not planning:
        with ui.guard():
            ui.caption(wording.limit_in_force(study))

limits: dict[str, float] = {}
with ui.guard():
    if is_measured or not design:
        measured.compare(study, arl0, shift)
    elif is_mewma:
        limit_design.compare_mewma(study, design)
    else:
        limits = limit_design.compare_t2(study, design)

if not planning:
    with ui.guard():
        plant.sensitivity(study, shift)
    if has_rows:
        plant.follow_input(study)

if design:
    assumption = " (for normal, independent data)" if fault else ""
    if fault and (fold := ui.fold(f"Standard T² limits{assumption}", "textbook")).open:
        with fold, ui.guard():
            limits = limit_design.compare_t2(study, design)
    if limits and (fold := ui.fold(f"How much reference data is enough?{assumption}", "early")).open:
        with fold, ui.guard():
            limit_design.reference_size(design, limits)
    if (fold := ui.fold(f"Limits of the Dispersion chart{assumption}", "dispersion limits")).open:
        with fold, ui.guard():
            dispersion_design.tune(study, design)
    if (fold := ui.fold(f"Small shifts: T² or MEWMA?{assumption}", "small shifts")).open:
        with fold, ui.guard():
            small_shifts.compare(study, design)
