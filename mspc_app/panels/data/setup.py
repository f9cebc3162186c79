"""Choosing a draft study's variables, subgroups and labels, previewing its data, and opening it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from mspc_core import InputError
from mspc_core.base import count, quoted
from mspc_core.preparing import batch_clocks, check_enough_batches, unchartable_variables, with_suitable_limits
from mspc_core.rows import Dataset, column_table
from mspc_core.study import Study, check_study, new_data_of, reference_data_in_force

from ... import shell, ui
from ...session import state
from . import uploads

# These two choices of subgroups share a list with the columns, so they have names that no column can have.
_INDIVIDUAL_ROWS = "\0rows"
_FIXED_SIZE = "\0size"
_ROW_HEIGHT = 26  # This is in pixels.
_MAX_UNSCROLLED_COLUMNS = 30  # The list of a table's columns scrolls beyond this many.
_PREVIEW_ROWS = 200
_MAX_PREVIEW_NOTES = 12


def choices(draft: Study) -> tuple[Study, str]:
    """Ask for the role of each column. Return the draft with those choices, and the session key of its variables."""
    data = draft.reference_data or draft.new_data
    key = str(hash((draft.reference_data, data, draft.variables, draft.subgroup, draft.label, draft.by, draft.phase)))
    if data is None:
        return draft, key
    variables_key = f"variables {key}"
    st.session_state.setdefault(variables_key, list(draft.variables))
    left, right = st.columns([3, 1], gap="medium")
    with left:
        ticked = _column_table(draft, variables_key)
    with right:
        subgroup = draft.subgroup if draft.of_batches else _subgroup_input(draft, data, key)
        label = _label_input(draft, data, key)
        by = _product_input(draft, data, key, taken=(subgroup, label, draft.phase))
    variables = tuple(name for name in ticked if name not in (subgroup, by, draft.phase))
    return replace(draft, variables=variables, subgroup=subgroup, label=label, by=by), variables_key


def _subgroup_input(draft: Study, data: Dataset, key: str) -> str | int | None:
    """Ask how rows form subgroups. Return a column's name, a number of rows, or None for individual rows."""
    labels = {_INDIVIDUAL_ROWS: "None: individual rows", _FIXED_SIZE: "A fixed number of rows"}
    labels |= {name: f"By {name}" for name in data.frame.columns}
    if isinstance(draft.subgroup, str):
        current = draft.subgroup
        labels[current] = f"By {current}"  # It stays on offer even if this table lacks the column.
    elif draft.subgroup:
        current = _FIXED_SIZE
    else:
        current = _INDIVIDUAL_ROWS
    chosen = st.selectbox(
        "Subgroups",
        list(labels),
        index=list(labels).index(current),
        format_func=labels.__getitem__,
        key=f"subgroup {key}",
        help="Items that were made together are charted as one point.",
    )
    if chosen == _INDIVIDUAL_ROWS:
        return None
    if chosen == _FIXED_SIZE:
        size = max(draft.subgroup, 2) if isinstance(draft.subgroup, int) else 5
        return st.number_input("Rows per subgroup", min_value=2, value=size, key=f"size {key}")
    return chosen


def _label_input(draft: Study, data: Dataset, key: str) -> str | None:
    """Ask which column names the points. Return it, or None for row numbers."""
    new_columns = draft.new_data.frame.columns if draft.new_data else []
    options = [None, *dict.fromkeys([*data.frame.columns, *new_columns])]
    no_label = "None: only the batch names" if draft.of_batches else "Row numbers"
    return st.selectbox(
        "Time or label",
        options,
        index=options.index(draft.label) if draft.label in options else 0,
        format_func=lambda name: no_label if name is None else name,
        key=f"label {key}",
    )


def _product_input(draft: Study, data: Dataset, key: str, taken: tuple[object, ...]) -> str | None:
    """Ask which column names the products or machines. Dates, and the `taken` columns, are not offered."""
    frame = data.frame
    options = [None, *(name for name in frame.columns if name not in taken and frame[name].dtype.kind != "M")]
    return st.selectbox(
        "Separate reference for each",
        options,
        index=options.index(draft.by) if draft.by in options else 0,
        format_func=lambda name: "None: one for all rows" if name is None else name,
        key=f"by {key}",
        help="If the table has several products or machines, choose the column that names them.",
    )


def _column_table(draft: Study, variables_key: str) -> list[str]:
    """List every column with a box to chart it. Return the ticked ones, which are kept under `variables_key`."""
    ticked = st.session_state[variables_key]
    table = column_table(draft.reference_data, draft.new_data)
    chartable = draft.summary.variables if draft.summary else table.index[table["values"].notna()]
    editor_key = f"columns {variables_key} {hash(tuple(ticked))}"

    def on_change() -> None:
        edited_rows = st.session_state[editor_key]["edited_rows"]
        edits = {table.index[int(position)]: edit["chart"] for position, edit in edited_rows.items()}
        variables = []
        for name in dict.fromkeys([*table.index, *ticked]):
            was_ticked = name in ticked
            is_ticked = edits.get(name, was_ticked)
            if is_ticked and (was_ticked or name in chartable):
                variables.append(name)
        st.session_state[variables_key] = variables

    is_charted = table.index.isin(ticked)
    roles = table["role"].mask(is_charted, "variable").replace("measurement", "not charted")
    roles = roles.mask(table.index == draft.subgroup, "batch" if draft.of_batches else "subgroup")
    roles = roles.mask(table.index == draft.phase, "phase")
    if draft.of_batches and draft.subgroup and draft.reference_data and draft.subgroup in draft.reference_data.frame:
        uncharted = tuple(table.index[roles == "not charted"])
        roles = roles.mask(table.index.isin(batch_clocks(draft.reference_data, uncharted, draft.subgroup)), "clock")
    shown = table.assign(role=roles, chart=is_charted, column=table.index, empty=100 * table["empty"])
    st.data_editor(
        shown[["chart", "column", "role", "unit", "empty", "values"]],
        hide_index=True,
        disabled=["column", "role", "unit", "empty", "values"],
        column_config={
            "chart": st.column_config.CheckboxColumn(width=60),
            "empty": st.column_config.NumberColumn("empty cells", format="%.3g%%"),
            "values": st.column_config.LineChartColumn("over time", width="medium", color="blue"),
        },
        row_height=_ROW_HEIGHT,
        height=40 + _ROW_HEIGHT * min(len(table), _MAX_UNSCROLLED_COLUMNS),
        placeholder="",
        key=editor_key,
        on_change=on_change,
    )
    return ticked


def use(draft: Study, study: Study, variables_key: str) -> None:
    """Check the draft. Offer to open it in place of `study` if it works, and offer remedies if it does not."""
    try:
        with st.spinner("Checking…"):
            check_enough_batches(draft)
            check_study(draft)
    except InputError as error:
        st.error(ui.plain(f"{error} The loaded data is unchanged."))
        with st.container(horizontal=True):
            _offer_remedies(draft, error, variables_key)
        return
    if draft != study:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            if _has_new_reference(draft, study):
                hint = "The title appears in the list of studies, on the wall display, and in reports and messages."
                title = st.text_input(
                    "Title of the study", placeholder=f"such as: Line 3 (or “{draft.title}”)", help=hint, width=340
                )
                draft = replace(draft, title=title.strip() or draft.title)
            is_accepted = st.button("Use this data", type="primary")
        if is_accepted:
            _open(draft)
    if draft.of_batches:
        _describe_batches(draft)
    elif draft.reference_data:
        training = reference_data_in_force(draft).training()
        ui.cautions(training.notes)
        _offer_to_leave_out(draft, training.sparse, variables_key)


def _describe_batches(draft: Study) -> None:
    """Say how many batches were found and how long they are, so that a wrong column of batches is noticed."""
    model = reference_data_in_force(draft).batch_model()
    assert draft.reference_data is not None
    sentences = [f"The reference has {_batches_in_words(draft.reference_data.grouping(draft.subgroup).sizes)}."]
    if draft.new_data:
        sentences.append(f"The new data has {_batches_in_words(new_data_of(draft).points().sizes)}.")
    ui.caption(*sentences)
    ui.cautions(model.notes)


def _batches_in_words(sizes: np.ndarray) -> str:
    shortest = f"{sizes.min():,} to " if sizes.min() < sizes.max() else ""
    return f"{count(len(sizes), 'batch')} of {shortest}{count(sizes.max(), 'sample')}"


def _offer_remedies(draft: Study, error: InputError, variables_key: str) -> None:
    """Offer to go on without the variables that cause the error, or with the PCA chart if the reference is singular."""
    unusable = ui.computed(unchartable_variables, draft, heavy=True)
    _offer_to_leave_out(draft, unusable, variables_key)
    reduced = replace(draft, variables=tuple(name for name in draft.variables if name not in unusable))
    can_be_reduced = unusable and reduced.variables
    if can_be_reduced and st.button(f"Chart the other {count(len(reduced.variables), 'variable')}", type="primary"):
        with ui.guard():
            check_study(reduced)
            _open(reduced)
    if error.singular and draft.reference_data and not draft.of_batches and st.button("Use the PCA chart instead"):
        with ui.guard():
            with_pca = replace(draft, chart_type="pca")
            check_study(with_pca)
            _open(with_pca)


def _has_new_reference(draft: Study, study: Study) -> bool:
    return (draft.reference_data, draft.summary) != (study.reference_data, study.summary)


def _open(draft: Study) -> None:
    """Make the draft this tab's study, and go to Monitor. A new reference gets control limits that suit it."""
    study = state.study()
    needs_limits = _has_new_reference(draft, study) or draft.of_batches != study.of_batches
    with st.spinner("Setting the control limits…"):
        state.open_study(with_suitable_limits(draft) if needs_limits else draft)
    uploads.clear()
    shell.go("monitor")


def _offer_to_leave_out(draft: Study, columns: tuple[str, ...], variables_key: str) -> None:
    """Show a button that unticks these columns, unless that would leave no variable or change nothing."""
    remaining = [name for name in draft.variables if name not in columns]
    if 0 < len(remaining) < len(draft.variables):
        label = ui.plain(f"Leave out {quoted(columns, 3)}")
        st.button(label, on_click=st.session_state.update, args=({variables_key: remaining},))


def preview(draft: Study) -> None:
    """Show the first rows of the reference data and of the new data, side by side."""
    left, right = st.columns(2, gap="medium")
    with left:
        _preview_table("Reference data (Phase I)", draft.reference_data, "a typed summary" if draft.summary else "none")
    with right:
        _preview_table("New data (Phase II)", draft.new_data, "none")


def _preview_table(title: str, data: Dataset | None, text_if_absent: str) -> None:
    if data is None:
        st.markdown(f"**{title}:** {text_if_absent}")
        return
    st.markdown(f"**{title}:** {ui.plain(data.name)}, {count(len(data), 'row')}")
    st.dataframe(_first_rows(data), height=250, placeholder="")
    truncation = f"The first {_PREVIEW_ROWS} rows are shown." if len(data) > _PREVIEW_ROWS else ""
    ui.caption(truncation, *data.notes[:_MAX_PREVIEW_NOTES])


def _first_rows(data: Dataset) -> pd.DataFrame:
    """Return the first rows with their row numbers. Units join the headings, unless two would then be the same."""
    rows = data.frame.head(_PREVIEW_ROWS)
    headings = [f"{name} ({data.units[name]})" if name in data.units else name for name in rows.columns]
    if len(set(headings)) == len(headings):
        rows = rows.set_axis(headings, axis=1)
    return rows.set_axis(pd.RangeIndex(data.first_row, data.first_row + len(rows), name="row"))
