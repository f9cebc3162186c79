"""Choose a draft's variables, subgroups and labels; see it; and put it to use."""

from dataclasses import replace

import pandas as pd
import streamlit as st

from mspc_core import InputError
from mspc_core.base import count, quoted
from mspc_core.preparing import obstacles, with_suitable_limits
from mspc_core.rows import Dataset, column_table
from mspc_core.study import Study, check_study, reference_data_in_force

from ... import shell, ui
from ...session import state
from . import uploads

_ROWS, _SIZE = "\0rows", "\0size"  # options that no column can be called
_ROW_HEIGHT, _SHOWN_COLUMNS = 26, 30  # pixels; columns listed without scrolling


def choices(draft: Study) -> tuple[Study, str]:
    """The draft with the user's choices, and the key of the widget that holds its variables."""
    lead = draft.reference_data or draft.new_data
    key = str(hash((draft.reference_data, lead, draft.variables, draft.subgroup, draft.label, draft.by)))
    if lead is None:
        return draft, key
    columns = list(lead.frame.columns)
    st.session_state.setdefault(f"variables {key}", list(draft.variables))
    first, side = st.columns([3, 1], gap="medium")
    with first:
        variables = _column_table(draft, f"variables {key}")

    ways = {_ROWS: "None: individual rows", _SIZE: "A fixed number of rows"} | {
        name: f"By {name}"
        for name in dict.fromkeys([*columns, *([draft.subgroup] if isinstance(draft.subgroup, str) else [])])
    }
    current = draft.subgroup if isinstance(draft.subgroup, str) else _SIZE if draft.subgroup else _ROWS
    way = side.selectbox(
        "Subgroups",
        list(ways),
        list(ways).index(current),
        ways.__getitem__,
        key=f"subgroup {key}",
        help="Items that were made together are charted as one point.",
    )
    subgroup: str | int | None = None if way == _ROWS else way
    if way == _SIZE:
        subgroup = side.number_input(
            "Rows per subgroup",
            2,
            value=max(draft.subgroup, 2) if isinstance(draft.subgroup, int) else 5,
            key=f"size {key}",
        )
    labels = list(dict.fromkeys([*columns, *(draft.new_data.frame.columns if draft.new_data else [])]))
    place = labels.index(draft.label) if draft.label in labels else None
    label = side.selectbox(
        "Time or label",
        [None, *labels],
        0 if place is None else place + 1,
        lambda name: "Row numbers" if name is None else name,
        key=f"label {key}",
    )
    apart = [None, *(name for name in columns if name not in (subgroup, label) and lead.frame[name].dtype.kind != "M")]
    by = side.selectbox(
        "Separate reference for each",
        apart,
        apart.index(draft.by) if draft.by in apart else 0,
        lambda name: "None: one for all rows" if name is None else name,
        key=f"by {key}",
        help="If the table has several products or machines, choose the column that names them.",
    )
    kept = tuple(name for name in variables if name not in (subgroup, by))
    return replace(draft, variables=kept, subgroup=subgroup, label=label, by=by), f"variables {key}"


def _column_table(draft: Study, key: str) -> list[str]:
    """Every column, with a box to chart it. The variables that are ticked are held under `key`."""
    chosen = st.session_state[key]
    table = column_table(draft.reference_data, draft.new_data)
    offered = draft.summary.variables if draft.summary else table.index[table["values"].notna()]
    editor = f"columns {key} {hash(tuple(chosen))}"

    def ticked() -> None:
        edits = {table.index[int(k)]: edit["chart"] for k, edit in st.session_state[editor]["edited_rows"].items()}
        names = dict.fromkeys([*table.index, *chosen])
        st.session_state[key] = [
            name for name in names if edits.get(name, name in chosen) and (name in offered or name in chosen)
        ]

    roles = table["role"].mask(table.index.isin(chosen), "variable").replace("measurement", "not charted")
    roles = roles.mask(table.index == draft.subgroup, "subgroup")
    shown = table.assign(role=roles, chart=table.index.isin(chosen), column=table.index, empty=100 * table["empty"])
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
        height=40 + _ROW_HEIGHT * min(len(table), _SHOWN_COLUMNS),
        placeholder="",
        key=editor,
        on_change=ticked,
    )
    return chosen


def use(draft: Study, study: Study, variables_key: str) -> None:
    """Check the draft. Offer it if it works, and the remedy if it does not."""
    try:
        with st.spinner("Checking…"):
            check_study(draft)
    except InputError as error:
        st.error(ui.plain(f"{error} The loaded data is unchanged."))
        with st.container(horizontal=True):
            gone = ui.computed(obstacles, draft, heavy=True)
            _leave_out(draft, gone, variables_key)
            rest = replace(draft, variables=tuple(name for name in draft.variables if name not in gone))
            if (
                gone
                and rest.variables
                and st.button(f"Chart the other {count(len(rest.variables), 'variable')}", type="primary")
            ):
                with ui.guard():
                    check_study(rest)
                    _adopt(rest)
            if error.singular and draft.reference_data and st.button("Use the PCA chart instead"):
                with ui.guard():
                    wide = replace(draft, chart_type="pca")
                    check_study(wide)
                    _adopt(wide)
        return
    if draft != study:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            if _is_new(draft, study):
                hint = "The title appears in the list of studies, on the wall display, and in reports and messages."
                title = st.text_input(
                    "Title of the study", placeholder=f"such as: Line 3 (or “{draft.title}”)", help=hint, width=340
                )
                draft = replace(draft, title=title.strip() or draft.title)
            used = st.button("Use this data", type="primary")
        if used:
            _adopt(draft)
    if draft.reference_data:
        training = reference_data_in_force(draft).training()
        ui.cautions(training.notes)
        _leave_out(draft, training.sparse, variables_key)


def _is_new(draft: Study, study: Study) -> bool:
    return (draft.reference_data, draft.summary) != (study.reference_data, study.summary)


def _adopt(draft: Study) -> None:
    is_new = _is_new(draft, state.study())
    with st.spinner("Setting the control limits…"):
        state.open_study(with_suitable_limits(draft) if is_new else draft)
    uploads.clear()
    shell.go("monitor")


def _leave_out(draft: Study, columns: tuple[str, ...], variables_key: str) -> None:
    rest = [name for name in draft.variables if name not in columns]
    if 0 < len(rest) < len(draft.variables):
        label = ui.plain(f"Leave out {quoted(columns, 3)}")
        st.button(label, on_click=st.session_state.update, args=({variables_key: rest},))


def preview(draft: Study) -> None:
    shown = {"Reference data (Phase I)": draft.reference_data, "New data (Phase II)": draft.new_data}
    for column, (role, data) in zip(st.columns(2, gap="medium"), shown.items(), strict=True):
        with column:
            if data is None:
                st.markdown(f"**{role}:** {'a typed summary' if draft.summary and role[0] == 'R' else 'none'}")
            else:
                st.markdown(f"**{role}:** {ui.plain(data.name)}, {count(len(data), 'row')}")
                st.dataframe(_top(data), height=250, placeholder="")
                ui.caption("The first 200 rows are shown." if len(data) > 200 else "", *data.notes[:12])


def _top(data: Dataset) -> pd.DataFrame:
    top = data.frame.head(200)
    names = [f"{name} ({data.units[name]})" if name in data.units else name for name in top.columns]
    top = top.set_axis(names, axis=1) if len(set(names)) == len(names) else top
    return top.set_axis(pd.RangeIndex(data.first_row, data.first_row + len(top), name="row"))
