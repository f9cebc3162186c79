"""The inputs that correct how a file was read: a grid of its lines, and the fields for its format."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.rows import Reading
from mspc_core.tables import DATA, ENCODINGS, Line, MarkedLines, describe_pattern, names_by_encoding, preview_lines

from ... import ui

# For each option of a file's format, this gives its label, and the text for each of its values.
_FORMAT_OPTIONS: dict[str, tuple[str, dict[Any, str]]] = {
    "decimal": ("Decimal mark", {".": "Point: 1,234.5", ",": "Comma: 1.234,5"}),
    "day_first": ("03/04 means", {True: "3 April", False: "March 4"}),
    "year_first": ("26/03/04 is in", {True: "2026", False: "2004"}),
    "delimiter": (
        "Columns separated by",
        {",": "Commas", ";": "Semicolons", "\t": "Tabs", "|": "Bars", " ": "Spaces"},
    ),
}
_LINE_OPTIONS = ("header_row", "skip_rows", "keep_rows")  # The options that the grid sets.
_SHOWN_COLUMNS = 40  # Further cells would slow the grid, and do not help to tell what a line is.
_ROW_HEIGHT = 26  # This is in pixels.
_FIRST_LINES_IN_VIEW = 10
_NOT_DATA_STYLE = "background-color: rgba(128, 128, 128, 0.2)"  # This grey suits the light and the dark theme.


class ReadingForm:
    """The inputs that correct how one upload is read. The user's choices are kept in the session, under `key`.

    `contents` is the upload's first file, and `initial` is how it is read unless the user says otherwise.
    """

    def __init__(self, key: str, contents: bytes | str, initial: Reading) -> None:
        self._key = key
        self._contents = contents
        self._initial = initial
        self._overrides: dict[str, Any] = st.session_state.setdefault(f"reading {key}", {})

    @property
    def reading(self) -> Reading:
        """The initial way of reading, with the user's choices."""
        return replace(self._initial, **self._overrides)

    def _binding(self, option: str) -> dict[str, Any]:
        def choose(value: Any) -> None:
            self._overrides[option] = value

        return ui.bound(f"{option} {self._key}", getattr(self.reading, option), choose)

    def sheet_input(self, table: mspc.Table | None) -> None:
        """Ask for the sheet, if the workbook has several. The choice stays on offer if the chosen sheet is refused."""
        sheets_key = f"sheets {self._key}"
        if table:
            st.session_state[sheets_key] = table.sheets
        sheets = list(st.session_state.get(sheets_key, ()))
        if len(sheets) < 2:
            return
        chosen = self.reading.sheet
        binding = ui.bound(
            f"sheet {self._key}", chosen if chosen in sheets else None, lambda name: self._overrides.update(sheet=name)
        )
        st.selectbox("Sheet", sheets, index=None, placeholder=table.sheet if table else None, **binding)

    def format_inputs(self) -> None:
        """Show a field for each option of the file's format."""
        with st.container(horizontal=True):
            for option, (label, choices) in _FORMAT_OPTIONS.items():
                self._choice(label, option, choices, width=190)
        encodings = dict(ENCODINGS)
        names = ui.computed(names_by_encoding, self._contents, heavy=True)
        if names:
            encodings = {encoding: f"{ENCODINGS[encoding]}: {sample}" for encoding, sample in names.items()}
        self._choice("Encoding: choose the one in which the names look right", "encoding", encodings, width=810)

    def _choice(self, label: str, option: str, choices: dict[Any, str], width: int) -> None:
        current = getattr(self.reading, option)
        if current is not None:
            choices = {**choices, current: choices.get(current, str(current))}  # A program may have chosen another.
        st.selectbox(
            label,
            list(choices),
            index=None,
            format_func=choices.__getitem__,
            placeholder="Automatic",
            width=width,
            **self._binding(option),
        )

    def line_inputs(self, table: mspc.Table | None) -> None:
        """Show the file's first and last lines, with boxes for the header and the data. `table` is None if refused."""
        reading = self.reading
        sheet = table.sheet if table else reading.sheet
        member = table.origins[0].name if table and table.origins else ""
        arguments = self._contents, sheet, reading.delimiter, reading.encoding, member
        preview = ui.computed(preview_lines, *arguments, heavy=True)
        if not preview.first:
            ui.caption("This file has no lines to show. Its format says where the names and the data are.")
            return
        marked = MarkedLines(preview, table, reading.options)
        ui.caption("Tick Header for each line that names the columns. Untick Data to leave a line out.")
        self._grid(marked, preview.first, "first", _FIRST_LINES_IN_VIEW)
        if preview.last:
            ui.caption("The last lines:")
            self._grid(marked, preview.last, "last", len(preview.last))
        if reading.skip_rows:
            labels = ", ".join(f"“{describe_pattern(pattern)}”" for pattern in reading.skip_rows)
            ui.caption(f"Later files also lose their rows with {labels}. Each such row is listed.")
        is_automatic = all(getattr(reading, option) is None for option in _LINE_OPTIONS)
        st.button(
            "Find the lines automatically",
            key=f"automatic lines {self._key}",
            disabled=is_automatic,
            on_click=partial(self._overrides.update, dict.fromkeys(_LINE_OPTIONS)),
        )

    def _grid(self, marked: MarkedLines, lines: tuple[Line, ...], end: str, n_in_view: int) -> None:
        """Show the lines at one `end` of the file, which is "first" or "last"."""
        edits_key = f"line edits {self._key}"
        # A grid keeps its own edits for as long as it keeps its key, so each edit gives it a new one.
        grid_key = f"{end} lines {self._key} {st.session_state.get(edits_key, 0)}"

        def on_change() -> None:
            st.session_state[edits_key] = st.session_state.get(edits_key, 0) + 1
            for position, edit in st.session_state[grid_key]["edited_rows"].items():
                line = lines[int(position)]
                if "Header" in edit:
                    self._overrides.update(marked.with_header(line, edit["Header"]))
                if "Data" in edit:
                    self._overrides.update(marked.with_data(line, edit["Data"]))

        grid = _grid_of(marked, lines)
        styles = pd.DataFrame("", index=grid.index, columns=grid.columns)
        styles[~grid["Data"]] = _NOT_DATA_STYLE
        st.data_editor(
            grid.style.apply(lambda _: styles, axis=None),
            hide_index=True,
            disabled=[name for name in grid if name not in ("Header", "Data")],
            column_config={
                "Line": st.column_config.TextColumn(width=70, pinned=True),
                "Header": st.column_config.CheckboxColumn(width=80, pinned=True) if end == "first" else None,
                "Data": st.column_config.CheckboxColumn(width=70, pinned=True),
                "Taken for": st.column_config.TextColumn(width=150, pinned=True),
            },
            row_height=_ROW_HEIGHT,
            height=38 + _ROW_HEIGHT * min(len(grid), n_in_view),
            placeholder="",
            key=grid_key,
            on_change=ui.guarded(on_change),
        )


def _grid_of(marked: MarkedLines, lines: tuple[Line, ...]) -> pd.DataFrame:
    """Return a row for each line, with its number, its two boxes, what it was taken for, and its cells."""
    taken_for = [marked.taken_for(line) for line in lines]
    marks = pd.DataFrame(
        {
            "Line": [f"{line.number:,}" for line in lines],
            "Header": [marked.is_header(line) for line in lines],
            "Data": [reason == DATA for reason in taken_for],
            "Taken for": taken_for,
        }
    )
    cells = pd.DataFrame([line.cells[:_SHOWN_COLUMNS] for line in lines]).fillna("")
    return marks.join(cells.rename(columns=lambda position: f"Column {position + 1}"))
