"""Getting a table from the user: a file or pasted cells, and the ways to correct how it was read."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

import mspc_core as mspc
from mspc_core.base import count, quoted
from mspc_core.preparing import (
    arranged_with_curves,
    curve_columns,
    guess_batch_files,
    joined_batch_files,
    joined_files,
    single_files,
)
from mspc_core.rows import Conflict, Dataset, Reading
from mspc_core.tables import MAX_FILE_BYTES, ArrangedTable, with_reports_together

from ... import ui
from .arranging import ArrangementForm
from .batches import files_question
from .reading import ReadingForm

_CORRECTION_TABS = ["Lines", "Columns", "Format", "Arranging", "Keep only some rows"]
_CONFLICT_ANSWERS = {"keep": "Keep what is loaded", "replace": "Use the file's values", "add": "Add them at the end"}
_MOST_DESCRIBED_FILES = 2  # Of many files that are one batch each, only so many get a warning of their own.


class Sources(NamedTuple):
    """The contents of files, pasted cells or a query's result by name, and an `identity` that changes when they do."""

    contents: dict[str, Any]
    identity: str
    are_uploaded: bool = False


class Upload:
    """One place on the page where a table is loaded, from the `sources` that the user has given.

    Making an Upload reads and arranges them, and says what was read. `slot` names it in the session. The
    fold with the corrections needs the page's full width, so it is drawn in `folds`. The files are read and arranged
    as `like` says, unless the user says otherwise, and they follow the `loaded` rows. `by_file` says whether each file
    is one batch. If it is None and there are several files, the user is asked.

    Attributes:
        parts: A dataset for each file. It is empty if there is no file, or if one could not be read or arranged.
        table: The first file as it was arranged.
        reading: How the files were read and arranged.
        by_file: Whether each file is one batch.
        failed: Whether a file was refused, or a conflict between rows is waiting for the user's answer.
    """

    def __init__(
        self,
        sources: Sources,
        slot: str,
        folds: DeltaGenerator,
        like: Reading | None = None,
        loaded: Dataset | None = None,
        by_file: bool | None = None,
    ) -> None:
        self.parts: list[Dataset] = []
        self.table: ArrangedTable | None = None
        self.reading = like or Reading()
        self.failed = False
        self.by_file = bool(by_file)
        self._slot = slot

        if not sources.contents:
            st.session_state.pop(f"tables {slot}", None)
            return
        key = f"{slot} {sources.identity}"
        contents = sources.contents
        if by_file is None and sources.are_uploaded:
            self.by_file = self._files_are_batches(contents, key)
        if self.by_file and sources.are_uploaded:
            contents = single_files(contents)
            key += " by file"
        names = list(contents)
        reading_form = ReadingForm(key, contents[names[0]], self.reading)
        self.reading = reading_form.reading
        with st.container():  # With this container, the sheet's field stays in place when a question appears.
            tables = self._read(contents, key, loaded)
            first_table = tables[0] if tables else None
            arrangement_form = ArrangementForm(key, tables[0], self.reading.arrangement) if tables else None
            if arrangement_form:
                self._arrange(names, tables, arrangement_form)
        reading_form.sheet_input(first_table)
        with folds:
            self._correction_inputs(key, names[0], first_table, reading_form, arrangement_form)

    @property
    def variables(self) -> list[str]:
        """The measurement columns of the first file, or of all the files if each is a batch."""
        if self.table and self.by_file and self.data:
            return list(ui.computed(curve_columns, self.data, self.table.variables, self.reading, heavy=True))
        return self.table.variables if self.table else []

    @property
    def subgroup(self) -> str | None:
        """The first file's column of subgroups, if it has one."""
        return self.table.subgroup if self.table else None

    @cached_property
    def data(self) -> Dataset | None:
        """All the files as one table. The first use may draw a question about rows that conflict."""
        return self.added_to(None, self.table.variables if self.table else [])

    def added_to(self, loaded: Dataset | None, required: list[str], earlier: Dataset | None = None) -> Dataset | None:
        """Return the `loaded` rows joined with the files' rows, which must have the `required` columns.

        The result is None if there is nothing to add, or while a conflict waits for the user's answer.
        """
        if not self.parts:
            return None
        question_key = f"conflicts {self._slot} {hash((loaded, *self.parts))}"
        join = joined_batch_files if self.by_file else joined_files
        try:
            data, notes = ui.computed(join, loaded, self.parts, required, None, earlier, heavy=True)
        except Conflict as conflict:
            answer = _ask_about_conflict(conflict, question_key)
            if answer is None:
                self.failed = True
                return None
            data, notes = ui.computed(join, loaded, self.parts, required, answer, earlier, heavy=True)
        if notes:
            st.info(ui.plain(" ".join(notes)))
        return data

    def _files_are_batches(self, contents: dict[str, bytes], key: str) -> bool:
        """Ask whether each file is one batch, if there are several. What was found out is kept in the session."""
        found_key = f"batch files {key}"
        if found_key not in st.session_state:
            with st.spinner("Reading…"):
                files = single_files(contents)
                st.session_state[found_key] = (len(files), guess_batch_files(files, self.reading))
        n_files, guess = st.session_state[found_key]
        return n_files > 1 and files_question(guess, key)

    def _read(self, contents: dict[str, Any], key: str, after: Dataset | None) -> list[mspc.Table]:
        """Return a table for each file, or no tables if one is refused.

        The tables are kept in the session until the files or the options of reading change.
        """
        identity = (key, self.reading.options)
        kept_identity, kept_tables = st.session_state.get(f"tables {self._slot}", (None, []))
        if kept_identity == identity:
            return kept_tables
        tables = []
        for name, source in contents.items():
            try:
                with st.spinner("Reading…"):
                    tables.append(self.reading.read(source, after))
            except mspc.InputError as error:
                self._refuse(name, error)
                return []
        st.session_state[f"tables {self._slot}"] = (identity, tables)
        return tables

    def _refuse(self, name: str, error: mspc.InputError) -> None:
        self.failed = True
        self.parts = []
        st.error(ui.plain(f"{name}: {error} The loaded data is unchanged."))

    def _arrange(self, names: list[str], tables: list[mspc.Table], form: ArrangementForm) -> None:
        """Arrange every table as the first one is arranged, say what was read, and ask any questions."""
        if not self.by_file:
            together = ui.computed(_with_reports_together, tuple(names), tuple(tables), form.arrangement, heavy=True)
            names = list(together)
            tables = list(together.values())
        arranged: list[ArrangedTable] = []
        for name, table in zip(names, tables, strict=True):
            try:
                arrangement = arranged[0].arrangement if arranged else form.arrangement
                result, data = ui.computed(_arranged, table, arrangement, name, doing="Arranging…", heavy=True)
            except mspc.InputError as error:
                self._refuse(name, error)
                return
            arranged.append(result)
            self.parts.append(data)
        self.table = arranged[0]
        self.reading = replace(self.reading, arrangement=self.table.arrangement)
        if self.table.decimal:
            # Only a decimal comma is remembered, since a point is the default.
            self.reading = replace(self.reading, usual_decimal="," if self.table.decimal == "," else None)
        if self.by_file and len(names) > 1:
            _describe_batch_files(dict(zip(names, arranged, strict=True)))
        else:
            for name, result in zip(names, arranged, strict=True):
                _describe_table(result, prefix=f"{name}: " if len(names) > 1 else "")
        form.questions(self.table)

    def _correction_inputs(
        self,
        key: str,
        name: str,
        table: mspc.Table | None,
        reading_form: ReadingForm,
        arrangement_form: ArrangementForm | None,
    ) -> None:
        """Show the fold in which the user corrects how the files were read and arranged. It shows the first file."""
        label = ui.plain(f"Correct how it was read: {name}")
        doubts = set(table.doubts) if table else set()
        # The fold's first state is kept, since a fold that is given another would close while the user works in it.
        starts_open = st.session_state.setdefault(f"opens {key}", self.failed or bool(doubts))
        first_tab = st.session_state.setdefault(f"first tab {key}", "Format" if doubts - {"header_row"} else "Lines")
        fold = st.expander(label, expanded=starts_open, key=f"corrections {key}", on_change="rerun")
        lines_tab, columns_tab, format_tab, steps_tab, rows_tab = fold.tabs(_CORRECTION_TABS, default=first_tab)
        if fold.open:  # The lines take another pass over the file.
            with lines_tab:
                reading_form.line_inputs(table)
        with format_tab:
            reading_form.format_inputs()
            if table and len(table.unreadable):
                ui.caption("These cells could not be read:")
                ui.table(table.unreadable, hide_index=True)
        if arrangement_form is None:
            for tab in (columns_tab, steps_tab, rows_tab):
                tab.caption("The file must be readable first. Correct its lines or its format.")
            return
        with columns_tab:
            arrangement_form.role_inputs(self.table)
        with steps_tab:
            arrangement_form.step_inputs(self.table)
        with rows_tab:
            arrangement_form.row_inputs(self.table)


def _describe_table(table: ArrangedTable, prefix: str) -> None:
    """Say how much was read. It is a warning if something was doubtful or unreadable."""
    size = f"{prefix}Read {count(len(table.frame), 'row')} and {count(len(table.variables), 'measurement column')}."
    if table.doubts or len(table.unreadable):
        st.warning(ui.plain(" ".join([size, *table.notes])))
    else:
        ui.caption(size, *table.notes)


def _describe_batch_files(tables: dict[str, ArrangedTable]) -> None:
    """Say how much was read from all the files together, and warn of those with something doubtful or unreadable."""
    n_rows = sum(len(table.frame) for table in tables.values())
    ui.caption(f"Read {count(n_rows, 'row')} from {count(len(tables), 'file')}.")
    doubtful = [name for name, table in tables.items() if table.doubts or len(table.unreadable)]
    for name in doubtful[:_MOST_DESCRIBED_FILES]:
        _describe_table(tables[name], prefix=f"{name}: ")
    if len(doubtful) > _MOST_DESCRIBED_FILES:
        st.warning(ui.plain(f"Something is also doubtful or unreadable in {quoted(doubtful[_MOST_DESCRIBED_FILES:])}."))


def _with_reports_together(
    names: tuple[str, ...], tables: tuple[mspc.Table, ...], arrangement: mspc.Arrangement
) -> dict[str, mspc.Table]:
    return with_reports_together(dict(zip(names, tables, strict=True)), arrangement)


def _arranged(table: mspc.Table, arrangement: mspc.Arrangement, name: str) -> tuple[ArrangedTable, Dataset]:
    arranged = arranged_with_curves(table, arrangement)
    return arranged, Dataset.from_table(arranged, name)


def ask_for_table(label: str, slot: str, hint: str, pasted: bool = False) -> Sources:
    """Ask for files, or for `pasted` cells."""
    return _pasted_cells(label, slot, hint) if pasted else _uploaded_files(label, slot, hint)


def _pasted_cells(label: str, slot: str, hint: str) -> Sources:
    text = st.text_area(
        label,
        key=f"paste {slot} {generation()}",
        help=hint,
        placeholder="Paste cells, with their names in the first row",
    )
    contents = {f"pasted {slot}": text + "\n"} if text else {}
    return Sources(contents, str(hash(text)))


def _uploaded_files(label: str, slot: str, hint: str) -> Sources:
    """Ask for files. A file with the same name as an earlier one has its position added to its name."""
    files = st.file_uploader(
        label,
        key=f"file {slot} {generation()}",
        help=hint,
        accept_multiple_files=True,
        max_upload_size=MAX_FILE_BYTES // 1_000_000,
    )
    contents = {}
    earlier_names = set()
    for number, file in enumerate(files, start=1):
        name = f"{file.name} ({number})" if file.name in earlier_names else file.name
        contents[name] = file.getvalue()
        earlier_names.add(file.name)
    return Sources(contents, " ".join(file.file_id for file in files), are_uploaded=True)


def _ask_about_conflict(conflict: Conflict, key: str) -> str | None:
    """Show the rows that contradict each other, and return what the user wants done with them, if they have said."""
    st.warning(ui.plain(conflict))
    for title, rows in (("In the file", conflict.rows), ("Loaded", conflict.loaded)):
        if len(rows):
            ui.caption(f"{title}:")
            ui.table(rows.head(3), hide_index=True, row_height=28)
    return st.radio(
        "What should happen to these rows?",
        list(_CONFLICT_ANSWERS),
        index=None,
        format_func=_CONFLICT_ANSWERS.__getitem__,
        key=key,
        horizontal=True,
    )


def generation() -> int:
    """Return how often the uploads have been cleared. A widget with this number in its key is reset with them."""
    return st.session_state.get("uploads", 0)


def clear() -> None:
    """Empty every upload, by giving its widget a new key."""
    st.session_state["uploads"] = generation() + 1
