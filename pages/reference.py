"""Phase I: screen the reference, and check what the charts assume of it."""

import pandas as pd
import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.panels.reference import screening
from mspc_app.panels.shared import alarm, chart_view, components, stages
from mspc_app.session import state
from mspc_core.base import plural
from mspc_core.preparing import reference_labels
from mspc_core.study import mean_scheme_of, reference_data_in_force

shell.enter(__file__)
study = state.study()
if not reference_data_in_force(study).exists:
    ui.headline("There is no reference data (Phase I) yet.")
    shell.link("data", "Load reference data, or enter known parameters")
    st.stop()

headline_area = st.container()
screened = screening.Screened(*stages.reference_choice(study))
study = screened.study
reference_data = reference_data_in_force(study)
pca_model = mean_scheme_of(study).components() if reference_data.is_singular() else None
if pca_model:
    ui.headline("This reference is too short or too collinear for Hotelling T², so the PCA chart is used.")
    ui.caption("To screen and check it, choose fewer variables on the Data page.", *pca_model.notes)
    components.model_figures(mean_scheme_of(study))
    st.stop()

notes = reference_data.batch_model().notes if study.of_batches else study.reference().notes
n_signals = 0
pick = None
if study.reference_data is None:
    # Known parameters or a published summary have no rows to chart.
    reference = study.reference()
    correlations = {
        f"correlation with {name}": column
        for name, column in zip(reference.variables, reference.correlation, strict=True)
    }
    ui.table(pd.DataFrame({"mean": reference.mean, "sd": reference.sd} | correlations, index=reference.variables))
else:
    panes = screening.reference_panes(study)
    basis = state.basis(study.reference_data, study.variables, study.subgroup, tuple(panes))
    pick = state.recall("reference pick", basis)

    def choose(picked: state.Pick | None) -> None:
        """Remember the point to explain."""
        state.hold("reference pick", basis, picked)

    left, right = st.columns([11, 8], gap="medium")
    with right:
        screening.estimator_input(study)
    if panes:
        axis = reference_labels(reference_data, study.label)
        n_signals = sum(len(pane.chart.alarms) for pane in panes.values())
        with left:
            chart_view.draw("reference", panes, axis, pick, shaded=[], choose=choose)
            chart_view.view_inputs("reference", axis)
        with right:
            alarm.picker("reference", panes, axis, pick, choose)
            if pick:
                screening.picked_point(screened, panes[pick.chart], pick)
            elif study.of_batches:
                st.info("Each batch is charted against all the others. Click one to see its curves or exclude it.")
            else:
                st.info("These are the Phase I charts. Click a point to diagnose or exclude it.")
            if study.exclusions:
                with st.expander(f"Excluded: {screening.amount(study, reference_data.excluded_rows())}"):
                    screening.exclusions(screened)
            fold = ui.fold("Automatic cleaning", "cleaning")
            if fold.open:
                with fold, ui.guard():
                    screening.automatic_cleaning(screened)
    fold = ui.fold(f"Exclude a range of {plural(screening.unit_of(study))}", "range")
    if fold.open:
        with fold:
            screening.exclude_range(screened)

screening.check_cards(study)
with headline_area:
    ui.headline(screening.headline(study, n_signals))
    ui.caption(
        f"Source: {study.reference_data.name}." if study.reference_data else "",
        wording.reference_basis(study),
        *notes,
    )
    if not pick:
        screening.outlier_notice(screened)
shell.link("limits", "Choose control limits that suit this reference")
if not study.of_batches:
    shell.link("data", "Enter known parameters or a published summary instead")
