"""The ways that data comes in. Each gives a draft study, which replaces the open one only when it works."""

from dataclasses import replace

import streamlit as st

from mspc_core.study.dataset import Dataset
from mspc_core.study.drafts import continued, guessed_split, guessed_study, has_columns, with_new_data
from mspc_core.study.examples import EXAMPLES
from mspc_core.study.study import Study, new_of

from .. import shell, state, ui
from .study_file import saved_study
from .summary_entry import summary_source
from .uploads import Upload

_REFERENCE = "Rows from a period of good production: CSV, TSV, text, xlsx, xls or ods."
_NEW = "The rows to monitor, with the same column names."


def _pasting() -> bool:
    return st.toggle("Paste cells instead of uploading", **ui.kept("pasting"))


def two_files(study: Study) -> Study | None:
    """None if a file was refused."""
    pasted = _pasting()
    left, right = st.columns(2, gap="medium")
    with left:
        reference = Upload("Reference data", "reference", _REFERENCE, pasted)
    with right:
        new = Upload("New data", "new data", _NEW, pasted)
    if reference.failed or new.failed:
        return None
    if reference.data and new.data and reference.data.continues(new.data):
        st.warning("The new data has the same rows as the reference. Check the file and the sheet.")
    if reference.data and (new.data or study.simulated or not has_columns(study.new_data, reference.variables)):
        return continued(guessed_study(reference.data, new.data, reference.variables), study)
    if reference.data:
        return replace(study, reference_data=reference.data, summary=None, exclusions=())
    if new.data and st.toggle("There is no reference: chart only the spread, against its own history"):
        return guessed_study(None, new.data, new.variables)
    return with_new_data(study, new.data) if new.data else study


def one_file(study: Study) -> Study | None:
    pasted = _pasting()
    left, right = st.columns(2, gap="medium")
    with left:
        upload = Upload("Reference rows, then new rows", "whole", _REFERENCE, pasted)
    if (data := upload.data) is None:
        return None if upload.failed else study
    rows = right.number_input(
        "The reference is the rows up to",
        1,
        max(len(data) - 1, 1),
        guessed_split(data, upload.variables),
        key=f"split {data.digest}",
    )
    parts: tuple[Dataset, Dataset] = ui.computed(Dataset.split, data, rows, heavy=True)
    return continued(guessed_study(*parts, upload.variables), study)


def more_rows(study: Study) -> Study | None:
    pasted = _pasting()
    with st.columns(2)[0]:
        upload = Upload(
            "Further new data",
            "more",
            "Its rows are added after the loaded new data. Earlier points stay as they are.",
            pasted,
        )
    if (more := upload.data) is None:
        return None if upload.failed else study
    required = new_of(study).required_columns
    old = study.new_data
    return replace(
        study,
        new_data=ui.computed(Dataset.appended, old, more, required, heavy=True) if old else more,
    )


def examples(study: Study) -> Study | None:
    about = {
        "Bearing sleeves": "Simulated hourly lots of six, with a shift in one mean and, later, a change in spread.",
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
    "Append new data": more_rows,
    "Known parameters": summary_source,
    "Save or open a study": saved_study,
    "Examples": examples,
}
