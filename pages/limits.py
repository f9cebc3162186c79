"""Choose control limits by their average run lengths."""

import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.panels.limits import batches, dispersion_design, limit_design, measured, plan, plant, small_shifts
from mspc_app.panels.shared import stages
from mspc_app.session import state
from mspc_core.preparing import standard_limits_warning

shell.enter(__file__)
headline_area = st.container(gap="xsmall")
study = stages.reference_choice(state.study()).study
if study.of_batches:
    # The batch chart has one kind of limit, so only its target can be chosen.
    with headline_area, st.spinner("Charting the reference batches…"):
        ui.headline(batches.headline(study))
        ui.caption(batches.caveat(study))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        arl0, shift = plan.target_inputs(study, plan.interval_of(study))
    batches.compare(study, arl0, shift)
    plant.sensitivity(study, shift)
    st.stop()

setting = plan.reference_setting(study)
has_reference_rows = plant.can_be_fitted(study)
has_arl_formula = study.chart_type in ("t2", "mewma")
has_chart = setting is not None or (has_reference_rows and not has_arl_formula)

with st.container(horizontal=True, vertical_alignment="bottom"):
    inputs_area = st.container(horizontal=True, vertical_alignment="bottom", width="content")
    planning = not has_chart or st.toggle("Plan another reference", **ui.kept("planning"))
with inputs_area:
    interval = None if planning else plan.interval_of(study)
    arl0, shift = plan.target_inputs(study, interval)
    if planning:
        setting = plan.setting_inputs()
design = None
if setting is not None:
    design = plan.Plan(setting, loaded=not planning, arl0=arl0, shift=shift, interval=interval)

# Run lengths are calculated for normal, independent data. Where that does not hold, and for any other chart, they are
# measured on held-out reference data instead.
standard_limit_problem = standard_limits_warning(study) if has_reference_rows and not planning else ""
is_measured = bool(standard_limit_problem) or not (has_arl_formula or planning)
is_mewma = study.chart_type == "mewma" and not planning
with headline_area:
    if standard_limit_problem and not study.fitted:
        ui.headline(standard_limit_problem)
    elif is_measured:
        with ui.guard():
            ui.headline(measured.headline(study))
    elif is_mewma:
        ui.headline(f"The MEWMA chart is set for a target of ARL₀ = {study.limit.arl0:,.0f}.")
    elif design:
        ui.headline(limit_design.headline(design))
    if standard_limit_problem and study.fitted:
        ui.caption(standard_limit_problem)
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
    if has_reference_rows:
        plant.allowed_drift_input(study)

if design:
    assumption = " (for normal, independent data)" if standard_limit_problem else ""
    if standard_limit_problem:
        fold = ui.fold(f"Standard T² limits{assumption}", "textbook")
        if fold.open:
            with fold, ui.guard():
                limits = limit_design.compare_t2(study, design)
    if limits:
        fold = ui.fold(f"How much reference data is enough?{assumption}", "early")
        if fold.open:
            with fold, ui.guard():
                limit_design.reference_size(design, limits)
    fold = ui.fold(f"Limits of the Dispersion chart{assumption}", "dispersion limits")
    if fold.open:
        with fold, ui.guard():
            dispersion_design.tune(study, design)
    fold = ui.fold(f"Small shifts: T² or MEWMA?{assumption}", "small shifts")
    if fold.open:
        with fold, ui.guard():
            small_shifts.compare(study, design)
