"""Getting a table from the user: a file or pasted cells, and the ways to correct how it was read."""

from typing import Any

import streamlit as st

import mspc_core as mspc
from mspc_core.study.dataset import Dataset

from .. import ui

_OPTIONS: dict[str, tuple[str, dict[Any, str]]] = {
    "decimal": ("Decimal mark", {".": "Point: 1,234.5", ",": "Comma: 1.234,5"}),
    "day_first": ("03/04 means", {True: "3 April", False: "March 4"}),
    "delimiter": (
        "Columns separated by",
        {",": "Commas", ";": "Semicolons", "\t": "Tabs", "|": "Bars", " ": "Spaces"},
    ),
    "encoding": (
        "Encoding",
        {
            "utf-8-sig": "UTF-8",
            "utf-16": "UTF-16",
            "cp1252": "Western",
            "cp1250": "Central European",
            "cp1251": "Cyrillic",
            "cp1253": "Greek",
            "cp1254": "Turkish",
            "cp850": "DOS",
            "mac-roman": "Mac",
            "cp932": "Japanese",
            "gb18030": "Chinese",
            "cp949": "Korean",
        },
    ),
}


class Upload:
    """One slot for a table. `data` is None while it is empty, and `failed` if its file was refused."""

    def __init__(self, label: str, slot: str, hint: str, pasted: bool) -> None:
        self.data: Dataset | None = None
        self.variables: list[str] = []
        self.failed = False
        key = f"{slot} {st.session_state.get('uploads', 0)}"
        source: Any
        if pasted:
            source = st.text_area(
                label,
                key=f"paste {key}",
                help=hint,
                placeholder="Paste cells, with their names in the first row",
            )
            name, identity = f"pasted {slot}", str(hash(source))
        else:
            source = st.file_uploader(label, key=f"file {key}", help=hint)
            name, identity = (source.name, source.file_id) if source else ("", "")
        if not source:
            st.session_state.pop(f"table {slot}", None)
            return
        options = {
            option: st.session_state.get(f"{option} {slot} {identity}") for option in (*_OPTIONS, "sheet", "header_row")
        }
        table = self._read(slot, name, (identity, *options.values()), source + "\n" if pasted else source, options)
        self._overrides(f"{slot} {identity}", table)

    def _read(
        self, slot: str, name: str, identity: tuple[Any, ...], source: Any, options: dict[str, Any]
    ) -> mspc.Table | None:
        if st.session_state.get(f"table {slot}", [None])[0] != identity:
            try:
                with st.spinner("Reading…"):
                    table = mspc.read_table(source, **options)
            except mspc.InputError as error:
                self.failed = True
                st.error(ui.plain(f"{name}: {error} The loaded data is unchanged."))
                return None
            st.session_state[f"table {slot}"] = identity, table, Dataset.from_table(table, name)
            st.session_state[f"sheets {slot} {identity[0]}"] = table.sheets
        _, table, self.data = st.session_state[f"table {slot}"]
        self.variables = table.variables
        read = f"Read {len(table.frame):,} rows and {len(table.variables):,} measurement columns."
        if table.doubts or len(table.unreadable):
            st.warning(ui.plain(" ".join([read, *table.notes])))
        else:
            ui.caption(read, *table.notes)
        return table

    def _overrides(self, key: str, table: mspc.Table | None) -> None:
        if len(sheets := st.session_state.get(f"sheets {key}", ())) > 1:
            st.selectbox("Sheet", sheets, index=None, placeholder=table.sheet if table else None, key=f"sheet {key}")
        with st.expander("Correct how it was read", expanded=bool(table and table.doubts)):
            with st.container(horizontal=True):
                for option, (label, choices) in _OPTIONS.items():
                    st.selectbox(
                        label,
                        list(choices),
                        index=None,
                        format_func=choices.__getitem__,
                        placeholder="Automatic",
                        key=f"{option} {key}",
                        width=170,
                    )
                st.number_input(
                    "Names are in line",
                    0,
                    200,
                    None,
                    placeholder="Automatic",
                    help="0 if there are none.",
                    key=f"header_row {key}",
                    width=170,
                )
            if table and len(table.unreadable):
                ui.table(table.unreadable, hide_index=True)


def clear() -> None:
    """Empty every slot."""
    st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1
