"""Every study of this browser, with its present state: one screen for all lines."""

from mspc_app import shell, ui, wording
from mspc_app.panels.studies import saved_studies, study_file
from mspc_app.session import state

shell.enter(__file__)
study = state.adopted()
if state.view_only():
    ui.headline(f"Viewing: {wording.title(study)}")
    study_file.viewed_study(study)
else:
    saved_studies.listing()
    study_file.file_actions(study)
