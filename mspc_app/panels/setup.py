"""Choose a draft's variables, subgroups and labels; see it; and put it to use."""

from dataclasses import replace

import pandas as pd
import streamlit as st

from mspc_core import InputError
from mspc_core.base.phrases import count, quoted
from mspc_core.study.backtest import with_suitable_limits
from mspc_core.study.dataset import Dataset
from mspc_core.study.study import Study, check_study, good_of

from .. import shell, state, ui
from . import uploads

_ROWS, _SIZE = "\0rows", "\0size"  # options that no column can be called


def choices(draft: Study) -> tuple[Study, str]:
    """The draft with the user's choices, and the key of the widget that holds its variables."""
    lead = draft.reference_data or draft.new_data
    key = str(hash((draft.reference_data, lead, draft.variables, draft.subgroup, draft.label)))
    if lead is None:
        return draft, key
    columns = list(lead.frame.columns)
    offered = draft.summary.variables if draft.summary else lead.frame.select_dtypes("number").columns
    numeric = list(dict.fromkeys([*draft.variables, *offered]))
    st.session_state.setdefault(f"variables {key}", list(draft.variables))
    first, second, third = st.columns([2, 1, 1], gap="medium")
    variables = first.multiselect("Variables", numeric, key=f"variables {key}", wrap=len(numeric) <= 24)

    ways = {_ROWS: "None: individual rows", _SIZE: "Every so many rows"} | {
        name: f"By {name}"
        for name in dict.fromkeys([*columns, *([draft.subgroup] if isinstance(draft.subgroup, str) else [])])
    }
    current = draft.subgroup if isinstance(draft.subgroup, str) else _SIZE if draft.subgroup else _ROWS
    way = second.selectbox(
        "Subgroups",
        list(ways),
        list(ways).index(current),
        ways.__getitem__,
        key=f"subgroup {key}",
        help="Items that were made together are charted as one point.",
    )
    subgroup: str | int | None = None if way == _ROWS else way
    if way == _SIZE:
        subgroup = second.number_input(
            "Rows per subgroup",
            2,
            value=max(draft.subgroup, 2) if isinstance(draft.subgroup, int) else 5,
            key=f"size {key}",
        )
    labels = list(dict.fromkeys([*columns, *(draft.new_data.frame.columns if draft.new_data else [])]))
    place = labels.index(draft.label) if draft.label in labels else None
    label = third.selectbox(
        "Time or label",
        [None, *labels],
        0 if place is None else place + 1,
        lambda name: "Row numbers" if name is None else name,
        key=f"label {key}",
    )
    return replace(
        draft, variables=tuple(name for name in variables if name != subgroup), subgroup=subgroup, label=label
    ), f"variables {key}"


def use(draft: Study, study: Study, variables_key: str) -> None:
    """Check the draft. Offer it if it works, and the remedy if it does not."""
    try:
        with st.spinner("Checking…"):
            check_study(draft)
    except InputError as error:
        st.error(ui.plain(f"{error} The loaded data is unchanged."))
        with st.container(horizontal=True):
            _leave_out(draft, error.columns, variables_key)
            if error.singular and draft.reference_data and st.button("Chart principal components instead"):
                with ui.guard():
                    wide = replace(draft, chart_type="pca")
                    check_study(wide)
                    _adopt(wide)
        return
    if draft != study and st.button("Use this data", type="primary"):
        _adopt(draft)
    if draft.reference_data:
        training = good_of(draft).training()
        ui.cautions(training.notes)
        _leave_out(draft, training.sparse, variables_key)


def _adopt(draft: Study) -> None:
    study = state.study()
    is_new = (draft.reference_data, draft.summary) != (study.reference_data, study.summary)
    with st.spinner("Learning how this plant varies…"):
        state.open_study(with_suitable_limits(draft) if is_new else draft)
    uploads.clear()
    shell.go("monitor")


def _leave_out(draft: Study, columns: tuple[str, ...], variables_key: str) -> None:
    rest = [name for name in draft.variables if name not in columns]
    if 0 < len(rest) < len(draft.variables):
        label = ui.plain(f"Leave out {quoted(columns, 3)}")
        st.button(label, on_click=st.session_state.update, args=({variables_key: rest},))


def preview(draft: Study) -> None:
    shown = {"Reference data": draft.reference_data, "New data": draft.new_data}
    for column, (role, data) in zip(st.columns(2, gap="medium"), shown.items(), strict=True):
        with column:
            if data is None:
                st.markdown(f"**{role}:** {'a typed summary' if draft.summary and role[0] == 'R' else 'none'}")
            else:
                st.markdown(f"**{role}:** {ui.plain(data.name)}, {count(len(data), 'row')}")
                st.dataframe(_top(data), height=250, placeholder="")
                ui.caption("The first 200 rows." if len(data) > 200 else "", *data.notes[:12])


def _top(data: Dataset) -> pd.DataFrame:
    top = data.frame.head(200)
    names = [f"{name} ({data.units[name]})" if name in data.units else name for name in top.columns]
    top = top.set_axis(names, axis=1) if len(set(names)) == len(names) else top
    return top.set_axis(pd.RangeIndex(data.first_row, data.first_row + len(top), name="row"))
