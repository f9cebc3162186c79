"""Getting a table from the user: a file or pasted cells, and the ways to correct how it was read."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import streamlit as st

import mspc_core as mspc
from mspc_core.base import count
from mspc_core.preparing import joined_files
from mspc_core.rows import Conflict, Dataset, Reading
from mspc_core.study import Study
from mspc_core.tables import MAX_FILE_BYTES, ArrangedTable

from ... import ui
from . import arranging

_OPTIONS: dict[str, tuple[str, dict[Any, str]]] = {
    "decimal": ("Decimal mark", {".": "Point: 1,234.5", ",": "Comma: 1.234,5"}),
    "day_first": ("03/04 means", {True: "3 April", False: "March 4"}),
    "year_first": ("26/03/04 is in", {True: "2026", False: "2004"}),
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
_ANSWERS = {"keep": "Keep what is loaded", "replace": "Use the file's values", "add": "Add them at the end"}


class Upload:
    """One slot for a table, from one file or several. `parts` is empty while the slot is, or if it `failed`.

    With `like`, the files are read and arranged as that study's were, unless the user says otherwise.
    """

    def __init__(self, label: str, slot: str, hint: str, pasted: bool, like: Study | None = None) -> None:
        self.parts: list[Dataset] = []
        self.table: ArrangedTable | None = None
        self.reading, self.failed, self._slot = like.reading if like else Reading(), False, slot
        sources, identity = _sources(label, slot, hint, pasted)
        if not sources:
            st.session_state.pop(f"tables {slot}", None)
            return
        key = f"{slot} {identity}"
        chosen = {option: st.session_state.get(f"{option} {key}") for option in self.reading.options}
        self.reading = replace(self.reading, **{option: value for option, value in chosen.items() if value is not None})
        tables = self._read(sources, key, (like.new_data or like.reference_data) if like else None)
        form = arranging.Form(key, tables[0], self.reading.arrangement) if tables else None
        if form:
            with st.container():  # so that the folds below stay open when a question or a preview appears
                self._arrange(list(sources), tables, form)
            form.row_inputs(self.table)
        self._overrides(key, tables[0] if tables else None, form)

    @property
    def variables(self) -> list[str]:
        return self.table.variables if self.table else []

    @property
    def subgroup(self) -> str | None:
        return self.table.subgroup if self.table else None

    @cached_property
    def data(self) -> Dataset | None:
        """All the files as one table."""
        return self.added_to(None, self.variables)

    def added_to(self, loaded: Dataset | None, required: list[str], earlier: Dataset | None = None) -> Dataset | None:
        """None if there is nothing to add, or while a contradiction waits for the user's answer."""
        if not self.parts:
            return None
        question = f"conflicts {self._slot} {hash((loaded, *self.parts))}"
        try:
            data, accounts = ui.computed(joined_files, loaded, self.parts, required, None, earlier, heavy=True)
        except Conflict as conflict:
            if (answer := _ask(conflict, question)) is None:
                self.failed = True
                return None
            data, accounts = ui.computed(joined_files, loaded, self.parts, required, answer, earlier, heavy=True)
        if accounts:
            st.info(ui.plain(" ".join(accounts)))
        return data

    def _read(self, sources: dict[str, Any], key: str, after: Dataset | None) -> list[mspc.Table]:
        identity = key, self.reading.options
        if st.session_state.get(f"tables {self._slot}", [None])[0] != identity:
            tables = []
            for name, source in sources.items():
                try:
                    with st.spinner("Reading…"):
                        tables.append(self.reading.read(source, after))
                except mspc.InputError as error:
                    return self._refuse(name, error)
            st.session_state[f"tables {self._slot}"] = identity, tables
            st.session_state[f"sheets {key}"] = tables[0].sheets
        return st.session_state[f"tables {self._slot}"][1]

    def _refuse(self, name: str, error: mspc.InputError) -> list[Any]:
        self.failed = True
        st.error(ui.plain(f"{name}: {error} The loaded data is unchanged."))
        return []

    def _arrange(self, names: list[str], tables: list[mspc.Table], form: arranging.Form) -> None:
        arranged = list[ArrangedTable]()
        for name, table in zip(names, tables, strict=True):
            try:
                plan = arranged[0].arrangement if arranged else form.arrangement
                result, data = ui.computed(_arranged, table, plan, name, doing="Arranging…", heavy=True)
            except mspc.InputError as error:
                self.parts = self._refuse(name, error)
                return
            arranged.append(result)
            self.parts.append(data)
        self.table, self.reading = arranged[0], replace(self.reading, arrangement=arranged[0].arrangement)
        if self.table.decimal:  # a point needs no remembering, since it is what a file is read with otherwise
            self.reading = replace(self.reading, usual_decimal="," if self.table.decimal == "," else None)
        for name, table in zip(names, arranged, strict=True):
            read = (
                f"{name}: " * (len(names) > 1)
                + f"Read {count(len(table.frame), 'row')} and {count(len(table.variables), 'measurement column')}."
            )
            if table.doubts or len(table.unreadable):
                st.warning(ui.plain(" ".join([read, *table.notes])))
            else:
                ui.caption(read, *table.notes)
        form.questions(self.table)

    def _overrides(self, key: str, table: mspc.Table | None, form: arranging.Form | None) -> None:
        if len(sheets := st.session_state.get(f"sheets {key}", ())) > 1:
            st.selectbox("Sheet", sheets, index=None, placeholder=table.sheet if table else None, key=f"sheet {key}")
        with st.expander("Correct how it was read", expanded=bool(table and (table.doubts or self.failed))):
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
                    "Line with column names",
                    0,
                    200,
                    None,
                    placeholder="Automatic",
                    help="Enter 0 if the file has no column names.",
                    key=f"header_row {key}",
                    width=170,
                )
            if form:
                form.step_inputs(self.table)
            if table and len(table.unreadable):
                ui.table(table.unreadable, hide_index=True)


def _arranged(table: mspc.Table, arrangement: mspc.Arrangement, name: str) -> tuple[ArrangedTable, Dataset]:
    arranged = mspc.arrange(table, arrangement)
    return arranged, Dataset.from_table(arranged, name)


def _sources(label: str, slot: str, hint: str, pasted: bool) -> tuple[dict[str, Any], str]:
    """The contents by name, and something that changes when they do."""
    key = f"{slot} {st.session_state.get('uploads', 0)}"
    if pasted:
        text = st.text_area(
            label, key=f"paste {key}", help=hint, placeholder="Paste cells, with their names in the first row"
        )
        return {f"pasted {slot}": text + "\n"} if text else {}, str(hash(text))
    files = st.file_uploader(
        label, key=f"file {key}", help=hint, accept_multiple_files=True, max_upload_size=MAX_FILE_BYTES // 1_000_000
    )
    names = [file.name for file in files]
    named = {
        name + f" ({k + 1})" * (name in names[:k]): file.getvalue()
        for k, (name, file) in enumerate(zip(names, files, strict=True))
    }
    return named, " ".join(file.file_id for file in files)


def _ask(conflict: Conflict, key: str) -> str | None:
    st.warning(ui.plain(conflict))
    for title, rows in (("In the file", conflict.rows), ("Loaded", conflict.loaded)):
        if len(rows):
            ui.caption(f"{title}:")
            ui.table(rows.head(3), hide_index=True, row_height=28)
    return st.radio(
        "What should happen to these rows?", list(_ANSWERS), None, _ANSWERS.__getitem__, key=key, horizontal=True
    )


def clear() -> None:
    """Empty every slot."""
    st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1
