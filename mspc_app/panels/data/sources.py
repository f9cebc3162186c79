"""The ways that data comes in. Each gives a draft study, which replaces the open one only when it works."""

from dataclasses import replace

import streamlit as st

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

_REFERENCE = "Rows from a period in control, as CSV or other text, a workbook, Q-DAS, Parquet or JSON Lines."
_NEW = "The rows to monitor, with the same column names. Rows that are already loaded are skipped."


def _pasting() -> bool:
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
        pasted = _pasting()
        _example_downloads()
    left, right = st.columns(2, gap="medium")
    with left:
        reference = Upload("Reference data (Phase I)", "reference", _REFERENCE, pasted)
        good = reference.data
    with right:
        own = not (reference.parts or study.simulated)
        new = Upload("New data (Phase II)", "new data", _NEW, pasted, study if own else None)
        fits = own or not reference.parts and new.parts and has_columns(new.parts[0], study.variables)
        if fits and new.parts and study.new_data and _appends(study):
            return _appended(study, new)
        data = new.data
    if reference.failed or new.failed:
        return None
    if good and data and good.continues(data):
        st.warning("The new data has the same rows as the reference. Check the file and the sheet.")
    if good and (data or study.simulated or not has_columns(study.new_data, reference.variables)):
        return _as_uploaded(continued(_guessed(good, data, reference), study), reference, new)
    if good:
        return without_suspected_codes(with_reference(study, good), reference.reading)
    if data and st.toggle("I have no reference data: use a self-starting Dispersion chart only"):
        return _as_uploaded(_guessed(None, data, new), new)
    return _as_uploaded(with_new_data(study, data), new) if data else study


def _appends(study: Study) -> bool:
    loaded = count(len(new_data_of(study).rows()), "row")
    ways = {True: f"Add it to the {loaded} of new data", False: "Replace the loaded new data"}
    return st.radio(
        "What to do with it", list(ways), format_func=ways.__getitem__, horizontal=True, label_visibility="collapsed"
    )


def _appended(study: Study, upload: Upload) -> Study | None:
    data = upload.added_to(with_waiting(study), new_data_of(study).required_columns, study.reference_data)
    if data is None:
        return None
    return study if data == study.new_data else _as_uploaded(replace(study, new_data=data, waiting=None), upload)


def _guessed(reference: Dataset | None, new: Dataset | None, lead: Upload) -> Study:
    return without_suspected_codes(guessed_study(reference, new, lead.variables, lead.subgroup), lead.reading)


def _as_uploaded(draft: Study, *uploads: Upload) -> Study:
    """With the last upload's way of reading, and the files' specification limits where the study has none."""
    tables = [upload.table for upload in uploads if upload.table]
    found = {name: limits for table in tables for name, limits in table.specifications.items()}
    reading = [upload.reading for upload in uploads if upload.table][-1].for_later_files()
    specifications = tuple((found | dict(draft.specifications)).items())
    return with_limit_columns(replace(draft, reading=reading, specifications=specifications))


def one_file(study: Study) -> Study | None:
    pasted = _pasting()
    left, right = st.columns(2, gap="medium")
    with left:
        upload = Upload("Reference rows, then new rows", "whole", _REFERENCE, pasted)
        data = upload.data
    if data is None:
        return None if upload.failed else study
    whole = NewData(data, tuple(upload.variables), None)
    with right:
        start = 0, guessed_split(data, upload.variables, upload.subgroup) - 1
        period = period_input("first reference", "Good from", whole, guess_label(data.frame, whole.variables), start)
    parts = ui.computed(with_period_as_reference, data, *period, heavy=True)
    return _as_uploaded(continued(_guessed(*parts, upload), study), upload)


def examples(study: Study) -> Study | None:
    about = {
        "Bearing sleeves": "Simulated hourly lots of six parts. One mean shifts, and later the dispersion increases.",
        "Evaporator": "A simulated continuous plant with autocorrelation and fitted control limits. "
        "The steam pressure drifts up on 11 March, and the level sensor sticks on 13 March.",
        "Switch drums": "Simulated rows with Yen and Tang's published mean and covariance, and their alarm as row 48.",
    }
    for column, (name, example) in zip(st.columns(len(EXAMPLES)), EXAMPLES.items(), strict=True):
        with column.container(border=True, height="stretch"):
            st.markdown(about[name])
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
