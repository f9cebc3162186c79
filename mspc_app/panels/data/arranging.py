"""The questions that arranging a file raises, and the fields that override each of its steps."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.tables import ROLES, ArrangedTable, overridden, roles_in_force

from ... import ui

_SHAPES = {
    "wide": "A row per item",
    "long": "A line per reading",
    "transposed": "Parts across the columns",
    "across": "A subgroup across the columns",
    "clocks": "A time column for each tag",
    "reports": "A report of one part",
}
_ORDERS = {"keep": "As in the file", "sort": "Sorted by time", "reverse": "Reversed"}
_LONG_SHAPE_COLUMNS = {"key": "Time or part", "tag": "Name of the variable", "value": "Value"}
_MAX_LISTED_VALUES = 200  # Only so many of a column's commonest values are offered for choosing rows.
_FIELDS_BY_COLUMN = ("roles", "lost_decimals", "usual_sizes")  # Several questions may each set a part of these.
_VALUES_SHOWN = 5  # So many of a column's first values help to tell its role.
_COLUMNS_IN_VIEW = 14  # The list of columns scrolls beyond this many.
_ROW_HEIGHT = 26  # This is in pixels.


class ArrangementForm:
    """The inputs that arrange one upload. The user's overrides are kept in the session, under `key`.

    `table` is the upload's first table as it was read, and `initial` is the arrangement before any override. Where a
    method takes `arranged`, that is the result, or None if the table could not be arranged.
    """

    def __init__(self, key: str, table: mspc.Table, initial: mspc.Arrangement) -> None:
        self._key = key
        self._table = table
        self._initial = initial
        self._overrides: dict[str, Any] = st.session_state.setdefault(f"overrides {key}", {})

    @property
    def arrangement(self) -> mspc.Arrangement:
        """The initial arrangement with the user's overrides."""
        return overridden(self._initial, self._overrides)

    def _override(self, **fields: Any) -> None:
        replace(self.arrangement, **fields)  # This raises InputError for a bad value, before it is kept.
        self._overrides.update(fields)

    def _binding(self, field: str, value: Any, parse: Any = lambda typed: typed) -> dict[str, Any]:
        """Return the arguments for a widget that shows `value`, and overrides a field with its parsed input."""
        return ui.bound(f"arrange {field} {self._key}", value, lambda typed: self._override(**{field: parse(typed)}))

    def questions(self, arranged: ArrangedTable) -> None:
        """Ask the questions that arranging raised, and show the first rows of the result.

        A question stays on the page once it is answered, so that the answer can be changed.
        """
        asked = st.session_state.setdefault(f"questions {self._key}", {})
        asked.update({question.text: question for question in arranged.questions if question.text not in asked})
        for index, question in enumerate(asked.values()):
            answers = dict(question.options)
            with st.container(border=True):
                binding = ui.reporting(f"question {index} {self._key}", partial(self._answer, answers))
                st.radio(ui.plain(question.text), list(answers), format_func=ui.plain, **binding)
                if question.rows is not None:
                    ui.table(question.rows, digits=12, hide_index=True, row_height=28)
        if not asked and not _has_dates(arranged.frame):
            ui.caption("The file has no dates, so its first row is treated as the oldest.")
        if asked or arranged.steps:
            ui.caption("The table now begins like this:")
            ui.table(arranged.frame.head(4), hide_index=True, row_height=28)

    def _answer(self, answers: dict[str, dict[str, Any]], chosen: str) -> None:
        """Apply the overrides of the chosen answer, in place of those of any other answer to the question.

        In a field of choices by column, the columns that the question is not about keep their present choices.
        """
        overrides = dict(answers[chosen])
        for field in _FIELDS_BY_COLUMN:
            offered = [dict(answer.get(field) or ()) for answer in answers.values()]
            if not any(offered):
                continue
            columns = {name for pairs in offered for name in pairs}
            concerned = {name for name in columns if len({pairs.get(name) for pairs in offered}) > 1}
            present = dict(getattr(self.arrangement, field) or ())
            kept = {name: value for name, value in present.items() if name not in concerned}
            overrides[field] = tuple((dict(overrides.get(field) or ()) | kept).items()) or None
        for answer in answers.values():
            for field in answer:
                self._overrides.pop(field, None)
        self._override(**overrides)

    def role_inputs(self, arranged: ArrangedTable | None) -> None:
        """List the file's columns with their first values, and let the user change the role of each."""
        frame = self._table.frame
        chosen = dict(self.arrangement.roles or ())
        roles = roles_in_force(self._table, arranged) | chosen
        editor_key = f"roles {self._key} {hash(tuple(roles.items()))}"

        def on_change() -> None:
            for position, edit in st.session_state[editor_key]["edited_rows"].items():
                chosen[frame.columns[int(position)]] = edit["Role"].lower()
            self._override(roles=tuple(chosen.items()))

        first_values = [", ".join(map(_cell_text, frame[name].head(_VALUES_SHOWN).dropna())) for name in frame]
        columns = {
            "Column": frame.columns,
            "Role": [roles[name].capitalize() for name in frame],
            "First values": first_values,
        }
        ui.caption(
            "Double-click a role to change it. A measurement can be charted, a label only describes its row, and "
            "the time puts the rows in order."
        )
        options = [role.capitalize() for role in ROLES]
        st.data_editor(
            pd.DataFrame(columns),
            hide_index=True,
            disabled=["Column", "First values"],
            column_config={"Role": st.column_config.SelectboxColumn(options=options, required=True)},
            row_height=_ROW_HEIGHT,
            height=38 + _ROW_HEIGHT * min(frame.shape[1], _COLUMNS_IN_VIEW),
            key=editor_key,
            on_change=ui.guarded(on_change),
        )

    def row_inputs(self, arranged: ArrangedTable | None) -> None:
        """Show the fields in which rows are chosen by a column's values, by their number or by time."""
        with ui.guard():
            used = self.arrangement
            with st.container(horizontal=True):
                self._value_filter_inputs(used)
                binding = self._binding("keep_first", used.keep_first)
                st.number_input(
                    "Maximum number of rows", min_value=1, value=None, placeholder="All", width=170, **binding
                )
            if _has_dates((arranged or self._table).frame):
                with st.container(horizontal=True):
                    self._time_input("From", "keep_from", used.keep_from)
                    self._time_input("Up to", "keep_to", used.keep_to)

    def _value_filter_inputs(self, used: mspc.Arrangement) -> None:
        """Ask for a column, and then for the values in it whose rows are kept."""
        frame = self._table.frame

        def set_column(name: str | None) -> None:
            self._override(keep_column=name, keep_values=None)

        # The present choices stay on offer, even if this table lacks them.
        columns = dict.fromkeys(frame.columns)
        if used.keep_column:
            columns.setdefault(used.keep_column)
        binding = ui.bound(f"keep column {self._key}", used.keep_column, set_column)
        st.selectbox("Where this column", list(columns), index=None, placeholder="Any", width=190, **binding)
        if used.keep_column in frame:
            kept = list(used.keep_values or ())
            commonest = ui.computed(_commonest_values, self._table, used.keep_column, heavy=True)
            values = list(dict.fromkeys([*commonest, *kept]))
            binding = self._binding("keep_values", kept, lambda chosen: chosen or None)
            st.multiselect("has these values", values, width=240, **binding)

    def _time_input(self, label: str, field: str, value: Any) -> None:
        binding = self._binding(field, value or "", lambda typed: typed.strip() or None)
        st.text_input(label, placeholder="such as 2026-03-04 14:00", width=215, **binding)

    def step_inputs(self, arranged: ArrangedTable | None) -> None:
        """Show a field for each step of arranging, with the value that was used, and a button that resets them all."""
        with ui.guard():
            used = arranged.arrangement if arranged else self.arrangement
            columns = {name: str(name) for name in self._table.frame.columns}
            with st.container(horizontal=True):
                self._shape_inputs(used, columns)
                self._choice("Order of the rows", "order", _ORDERS, used.order)
                self._missing_codes_input(used)
                hint = "Resample all tags to this interval. Enter 0 for no resampling."
                self._duration_input("One row every (seconds)", "grid", used.grid, hint)
                hint = "Fill gaps up to this many seconds (rows, if there are no times). 0 is off."
                self._duration_input("Hold the last value for", "hold", used.hold, hint)
            self._quality_input(used, columns)
            st.button(
                "Start again", key=f"again {self._key}", disabled=not self._overrides, on_click=self._overrides.clear
            )

    def _choice(self, label: str, field: str, options: dict[Any, str], value: Any) -> None:
        """Show a list for one field. `options` maps each of the field's values to its text."""
        binding = self._binding(field, value if value in options else None)
        st.selectbox(
            label,
            list(options),
            index=None,
            format_func=options.__getitem__,
            placeholder="Automatic",
            width=215,
            **binding,
        )

    def _shape_inputs(self, used: mspc.Arrangement, columns: dict[Any, str]) -> None:
        """Ask for the table's shape, and for the columns that this shape needs."""
        self._choice("The file has", "shape", _SHAPES, used.shape)
        if used.shape == "long":
            for field, label in _LONG_SHAPE_COLUMNS.items():
                self._choice(label, field, columns, getattr(used, field))
        elif used.shape == "reports":
            for field in ("tag", "value"):
                self._choice(_LONG_SHAPE_COLUMNS[field], field, columns, getattr(used, field))
        else:
            self._choice("Time column", "time", columns, used.time)

    def _missing_codes_input(self, used: mspc.Arrangement) -> None:
        codes = "; ".join(f"{code:.10g}" for code in used.missing_codes or ())
        binding = self._binding("missing_codes", codes, _parse_numbers)
        st.text_input("Missing-value codes", placeholder="such as -9999; 999", width=215, **binding)

    def _duration_input(self, label: str, field: str, value: float | None, hint: str) -> None:
        binding = self._binding(field, None if value is None else float(value))
        st.number_input(
            label, min_value=0.0, value=None, format="%g", placeholder="Automatic", help=hint, width=215, **binding
        )

    def _quality_input(self, used: mspc.Arrangement, columns: dict[Any, str]) -> None:
        """Ask for the quality columns. One that is already in use keeps what it is paired with."""
        pairs = dict(used.quality or ())

        def as_pairs(names: list[str]) -> list[tuple[str, str]]:
            return [(name, pairs.get(name, "")) for name in names]

        st.multiselect(
            "Quality columns: a reading marked bad is treated as missing",
            list(columns | pairs),
            placeholder="None",
            **self._binding("quality", list(pairs), as_pairs),
        )


def _has_dates(frame: pd.DataFrame) -> bool:
    return any(dtype.kind == "M" for dtype in frame.dtypes)


def _commonest_values(table: mspc.Table, column: str) -> list[str]:
    """Return the commonest values of a column, sorted and as text."""
    commonest = table.frame[column].value_counts().index[:_MAX_LISTED_VALUES]
    return [_cell_text(value) for value in pd.Series(commonest).sort_values()]


def _cell_text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _parse_numbers(typed: str) -> tuple[float, ...]:
    """Read numbers that are separated by semicolons, by spaces, or by a comma and a space."""
    try:
        return tuple(float(part.replace("−", "-")) for part in re.split(r"[;\s]+|,\s", typed) if part)
    except ValueError:
        raise mspc.InputError(f"“{typed}” is not a list of numbers. Type them as in -9999; 999.") from None
