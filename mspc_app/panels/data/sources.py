"""The ways to load data.

Each way that is `offered` draws its inputs and returns a draft study, which replaces the open one only when it works.
It returns the open study if nothing has been entered, and None if the input was refused or is incomplete.
"""

from collections.abc import Callable
from dataclasses import replace

import streamlit as st

from mspc_core import Specification
from mspc_core.base import count
from mspc_core.feeding import with_uploaded_rows, with_waiting
from mspc_core.preparing import (
    BatchColumns,
    batch_columns_of,
    batch_label,
    continued,
    guess_batches,
    guessed_split,
    guessed_study,
    has_columns,
    with_batches,
    with_batches_gathered,
    with_limit_columns,
    with_new_data,
    with_period_as_reference,
    with_reference,
    with_whole_batches,
    without_suspected_codes,
)
from mspc_core.rows import FILE_COLUMN, Dataset, Reading
from mspc_core.study import NewData, Study, new_data_of
from mspc_core.tables import guess_label
from mspc_core.teaching import EXAMPLES, tutorial_files

from ... import shell, ui
from ...session import state
from ..shared.stages import period_input
from .batches import batch_choice
from .database import has_database, query_result
from .summary_entry import summary_source
from .uploads import Sources, Upload, ask_for_table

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
        reference_sources = ask_for_table("Reference data (Phase I)", "reference", _REFERENCE_HINT, pasted)
        reference_upload = Upload(reference_sources, "reference", folds)
        reference_data = reference_upload.data
    with right:
        # Without a new reference, new data belongs to the open study, unless that is only a simulated example.
        continues_study = not reference_upload.parts and not study.simulated
        like = study.reading if continues_study else _reading_for_new_data(reference_upload)
        loaded = (study.new_data or study.reference_data) if continues_study else None
        by_file = _has_file_per_batch(study) if continues_study else reference_upload.by_file
        new_sources = ask_for_table("New data (Phase II)", "new data", _NEW_DATA_HINT, pasted)
        new_upload = Upload(new_sources, "new data", folds, like, loaded, by_file)
        if not reference_upload.parts and _can_append(study, new_upload) and _wants_to_append(study):
            return _appended(study, new_upload)
        new_data = new_upload.data
    if reference_upload.failed or new_upload.failed:
        return None

    if reference_data:
        if new_data and reference_data.continues(new_data):
            st.warning("The new data has the same rows as the reference. Check the file and the sheet.")
        needed = [*reference_upload.variables, *([FILE_COLUMN] if reference_upload.by_file else [])]
        keeps_loaded_new_data = not new_data and not study.simulated and has_columns(study.new_data, needed)
        if keeps_loaded_new_data:
            draft = without_suspected_codes(with_reference(study, reference_data), reference_upload.reading)
        else:
            draft = continued(_guessed(reference_data, new_data, reference_upload), study)
            draft = _as_uploaded(draft, reference_upload, new_upload)
        is_new = reference_data != study.reference_data
        return _with_batch_choice(draft, is_new=is_new, by_file=reference_upload.by_file)
    if not new_data:
        return _with_batch_choice(study)
    if not study.of_batches and st.toggle("I have no reference data: use a self-starting Dispersion chart only"):
        return _as_uploaded(_guessed(None, new_data, new_upload), new_upload)
    return _as_uploaded(with_new_data(study, _in_whole_batches(new_data, study)), new_upload)


def _reading_for_new_data(reference: Upload) -> Reading:
    """Return how to read the file that goes with a reference. A few batches alone can pass for a long table."""
    like = reference.reading.corrections()
    if reference.data is None or reference.reading.arrangement.shape != "wide":
        return like
    if reference.by_file or ui.computed(guess_batches, reference.data, tuple(reference.variables), heavy=True):
        return replace(like, arrangement=replace(like.arrangement, shape="wide"))
    return like


def _has_file_per_batch(study: Study) -> bool:
    return study.of_batches and study.subgroup == FILE_COLUMN


def _with_batch_choice(draft: Study, *, is_new: bool = False, by_file: bool = False) -> Study:
    """Ask whether the draft's reference rows form batches, and return it with the answer. See `batch_choice`."""
    if draft.reference_data is None or draft.summary:
        return draft
    current = batch_columns_of(draft)
    if current and isinstance(current.batch, str) and not has_columns(draft.reference_data, [current.batch]):
        current = None
    columns = batch_choice(draft.reference_data, draft.variables, current, is_new=is_new, by_file=by_file)
    return with_batches(draft, columns)


def _in_whole_batches(data: Dataset, study: Study) -> Dataset:
    """Return new data in which a batch that goes on in the next file is one batch."""
    if not study.of_batches or study.reference_data is None:
        return data
    return with_whole_batches(data, study.subgroup, study.reference_data)


def _can_append(study: Study, upload: Upload) -> bool:
    """Return whether the upload could join the study's new data. To join an example, it must have its variables."""
    if not upload.parts or not study.new_data:
        return False
    return not study.simulated or has_columns(upload.parts[0], study.variables)


def _wants_to_append(study: Study) -> bool:
    """Ask whether the upload is added to the loaded new data, or replaces it."""
    new = new_data_of(study)
    loaded = count(len(new.points()), "batch") if study.of_batches else count(len(new.rows()), "row")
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
    required = new_data_of(study).required_columns
    if study.of_batches and study.phase:
        required = list(dict.fromkeys([*required, study.phase]))
    data = upload.added_to(with_waiting(study), required, study.reference_data)
    if data is None:
        return None
    if data == study.new_data:
        return study
    return _as_uploaded(with_uploaded_rows(study, _in_whole_batches(data, study)), upload)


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
    return _one_table(study, lambda: ask_for_table("Reference rows, then new rows", "whole", _REFERENCE_HINT, pasted))


def from_database(study: Study) -> Study | None:
    """Return a draft from one of the server's queries, in which the user chooses the period that is the reference."""
    return _one_table(study, query_result)


def _one_table(study: Study, ask: Callable[[], Sources]) -> Study | None:
    """Return a draft from the table that `ask` gets from the user, split into a reference and new data."""
    left, right = st.columns(2, gap="medium")
    folds = st.container()
    with left:
        upload = Upload(ask(), "whole", folds)
        data = upload.data
    if data is None:
        return None if upload.failed else _with_batch_choice(study)
    variables = tuple(upload.variables)
    with left:
        columns = batch_choice(data, variables, None, is_new=True, by_file=upload.by_file)
    with right:
        if columns:
            data = ui.computed(with_batches_gathered, data, columns.batch, heavy=True)
            data = ui.computed(with_whole_batches, data, columns.batch, data, heavy=True)
            first, last = _reference_batches(data, variables, columns)
        else:
            first, last = _reference_rows(data, variables, upload.subgroup)
    reference_data, new_data = ui.computed(with_period_as_reference, data, first, last, heavy=True)
    draft = continued(_guessed(reference_data, new_data, upload), study)
    return with_batches(_as_uploaded(draft, upload), columns)


def _reference_rows(data: Dataset, variables: tuple[str, ...], subgroup: str | None) -> tuple[int, int]:
    """Ask which rows are the reference, and return the first and the last."""
    split = guessed_split(data, variables, subgroup)
    label = guess_label(data.frame, variables)
    return period_input("first reference", "Good from", NewData(data, variables, None), label, (0, split - 1))


def _reference_batches(data: Dataset, variables: tuple[str, ...], columns: BatchColumns) -> tuple[int, int]:
    """Ask which batches are the reference, and return their first and last row."""
    curves = tuple(name for name in variables if name not in (columns.batch, columns.phase))
    whole = NewData(data, curves, columns.batch, of_batches=True)
    split = guessed_split(data, curves, columns.batch, of_batches=True)
    label = batch_label(data, curves, columns.batch)
    return period_input("first reference", "Good from", whole, label, (0, whole.points().point_of(split - 1)))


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


def offered() -> dict[str, Callable[[Study], Study | None]]:
    """Return the ways to load data that this server has, by their labels."""
    sources = {"Two files": two_files, "One file, split at a row": one_file}
    if has_database():
        sources["From a database"] = from_database
    return sources | {"Known parameters": summary_source, "Examples": examples}
