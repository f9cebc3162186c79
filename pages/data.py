"""Load data, and say what its columns are."""

import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.panels.data import setup, sources, uploads
from mspc_app.panels.studies import study_file
from mspc_app.session import state

shell.enter(__file__)
study = state.adopted()

ui.headline(f"Loaded: {wording.title(study)}")
if state.view_only():
    study_file.viewed_study(study)
    setup.preview(study)
    st.stop()
ui.caption(
    "Reference data (Phase I) comes from a period in control and sets the control limits. "
    "New data (Phase II) is monitored against them."
)
offered = sources.offered()
source = st.segmented_control(
    "Source",
    list(offered),
    default="Two files",
    required=True,
    label_visibility="collapsed",
    **ui.kept(f"source {uploads.generation()}"),
)
draft = None
with ui.guard():
    draft = offered[source](study)
if draft is not None:
    action_area = st.container()  # The button goes above the list of columns, which may be long.
    draft, variables_key = setup.choices(draft)
    with action_area:
        setup.use(draft, study, variables_key)
setup.preview(draft or study)
