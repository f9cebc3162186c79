"""The ways to load data.

Each function in `SOURCES` draws its inputs and returns a draft study, which replaces the open one only when it works.
It returns the open study if nothing has been entered, and None if the input was refused or is incomplete.
"""

from dataclasses import replace

import streamlit as st

from mspc_core import Specification
from mspc_core.base import count
from mspc_core.feeding import with_waiting
from mspc_core.preparing import (
    continued,
    guessed_split,
    guessed_study,
    has_columns,
    with_limit_columns,
    with_new_data,
    with_period_as_reference,
    with_reference,
    without_suspected_codes,
)
from mspc_core.rows import Dataset
from mspc_core.study import NewData, Study, new_data_of
from mspc_core.tables import guess_label
from mspc_core.teaching import EXAMPLES, tutorial_files

from ... import shell, ui
from ...session import state
from ..shared.stages import period_input
from .summary_entry import summary_source
from .uploads import Upload

_REFERENCE_HINT = "Rows from a period in control, as CSV or other text, a workbook, Q-DAS, Parquet or JSON Lines."
_NEW_DATA_HINT = "The rows to monitor, with the same column names. Rows that are already loaded are skipped."


def _paste_switch() -> bool:
    return st.toggle("Paste cells instead of uploading", **ui.kept("pasting"))


def _example_downloads() -> None:
    """Offer the tutorial's two files, which show the expected format."""
    with st.popover("Example files", type="tertiary"):
        st.markdown(
            "These two files of simulated bottle caps show the format. The first line names the columns, and the "
            "second gives their units. Each further line is one part. The units and the time column are optional."
        )
        for name, text in tutorial_files().items():
            st.download_button(name, text, name, "text/csv", on_click="ignore")


def two_files(study: Study) -> Study | None:
    """Return a draft from a reference file and a file of new data, or None if a file was refused."""
    with st.container(horizontal=True, vertical_alignment="center", gap="large"):
        pasted = _paste_switch()
        _example_downloads()
    left, right = st.columns(2, gap="medium")
    folds = st.container()
    with left:
        reference_upload = Upload("Reference data (Phase I)", "reference", _REFERENCE_HINT, pasted, folds)
        reference_data = reference_upload.data
    with right:
        # Without a new reference, new data belongs to the open study, unless that is only a simulated example.
        continues_study = not reference_upload.parts and not study.simulated
        like = study.reading if continues_study else reference_upload.reading.corrections()
        loaded = (study.new_data or study.reference_data) if continues_study else None
        new_upload = Upload("New data (Phase II)", "new data", _NEW_DATA_HINT, pasted, folds, like, loaded)
        if not reference_upload.parts and _can_append(study, new_upload) and _wants_to_append(study):
            return _appended(study, new_upload)
        new_data = new_upload.data
    if reference_upload.failed or new_upload.failed:
        return None

    if reference_data:
        if new_data and reference_data.continues(new_data):
            st.warning("The new data has the same rows as the reference. Check the file and the sheet.")
        keeps_loaded_new_data = (
            not new_data and not study.simulated and has_columns(study.new_data, reference_upload.variables)
        )
        if keeps_loaded_new_data:
            return without_suspected_codes(with_reference(study, reference_data), reference_upload.reading)
        draft = continued(_guessed(reference_data, new_data, reference_upload), study)
        return _as_uploaded(draft, reference_upload, new_upload)
    if not new_data:
        return study
    if st.toggle("I have no reference data: use a self-starting Dispersion chart only"):
        return _as_uploaded(_guessed(None, new_data, new_upload), new_upload)
    return _as_uploaded(with_new_data(study, new_data), new_upload)


def _can_append(study: Study, upload: Upload) -> bool:
    """Return whether the upload could join the study's new data. To join an example, it must have its variables."""
    if not upload.parts or not study.new_data:
        return False
    return not study.simulated or has_columns(upload.parts[0], study.variables)


def _wants_to_append(study: Study) -> bool:
    """Ask whether the upload is added to the loaded new data, or replaces it."""
    loaded = count(len(new_data_of(study).rows()), "row")
    labels = {True: f"Add it to the {loaded} of new data", False: "Replace the loaded new data"}
    return st.radio(
        "What to do with it",
        list(labels),
        format_func=labels.__getitem__,
        horizontal=True,
        label_visibility="collapsed",
    )


def _appended(study: Study, upload: Upload) -> Study | None:
    """Return the study with the upload added to its new data, or None while a conflict waits for an answer."""
    data = upload.added_to(with_waiting(study), new_data_of(study).required_columns, study.reference_data)
    if data is None:
        return None
    if data == study.new_data:
        return study
    return _as_uploaded(replace(study, new_data=data, waiting=None), upload)


def _guessed(reference: Dataset | None, new: Dataset | None, upload: Upload) -> Study:
    """Return a first guess at a study of this data, with the variables and subgroups that `upload` found."""
    return without_suspected_codes(guessed_study(reference, new, upload.variables, upload.subgroup), upload.reading)


def _as_uploaded(draft: Study, *uploads: Upload) -> Study:
    """Return the draft with the last upload's way of reading, and the files' specifications where it has none."""
    from_files: dict[str, Specification] = {}
    readings = []
    for upload in uploads:
        if upload.table:
            from_files.update(upload.table.specifications)
            readings.append(upload.reading)
    specifications = tuple((from_files | dict(draft.specifications)).items())
    return with_limit_columns(replace(draft, reading=readings[-1].for_later_files(), specifications=specifications))


def one_file(study: Study) -> Study | None:
    """Return a draft from one file, in which the user chooses the period that is the reference."""
    pasted = _paste_switch()
    left, right = st.columns(2, gap="medium")
    folds = st.container()
    with left:
        upload = Upload("Reference rows, then new rows", "whole", _REFERENCE_HINT, pasted, folds)
        data = upload.data
    if data is None:
        return None if upload.failed else study
    whole = NewData(data, tuple(upload.variables), None)
    with right:
        split = guessed_split(data, upload.variables, upload.subgroup)
        label = guess_label(data.frame, whole.variables)
        first, last = period_input("first reference", "Good from", whole, label, (0, split - 1))
    reference_data, new_data = ui.computed(with_period_as_reference, data, first, last, heavy=True)
    draft = continued(_guessed(reference_data, new_data, upload), study)
    return _as_uploaded(draft, upload)


def examples(study: Study) -> Study | None:
    """Offer the built-in examples. One that is chosen opens at once, so the draft is always the open study."""
    descriptions = {
        "Bearing sleeves": "Simulated hourly lots of six parts. One mean shifts, and later the dispersion increases.",
        "Evaporator": "A simulated continuous plant with autocorrelation and fitted control limits. "
        "The steam pressure drifts up on 11 March, and the level sensor sticks on 13 March.",
        "Batch reactor": "Simulated batches, each with four curves and three phases. "
        "The pressure of batch 38 is briefly high, and batches 46 to 48 cool slowly.",
        "Switch drums": "Simulated rows with Yen and Tang's published mean and covariance, and their alarm as row 48.",
    }
    for column, (name, example) in zip(st.columns(len(EXAMPLES)), EXAMPLES.items(), strict=True):
        with column.container(border=True, height="stretch"):
            st.markdown(descriptions[name])
            if st.button(f"Open {name.lower()}"):
                state.open_study(example())
                shell.go("monitor")
    return study


SOURCES = {
    "Two files": two_files,
    "One file, split at a row": one_file,
    "Known parameters": summary_source,
    "Examples": examples,
}
