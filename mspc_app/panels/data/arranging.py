"""The questions that arranging a file raises, and the fields that override each of its steps."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.tables import ArrangedTable, overridden

from ... import ui

_SHAPES = {
    "wide": "A row per item",
    "long": "A line per reading",
    "transposed": "Parts across the columns",
    "across": "A subgroup across the columns",
    "clocks": "A time column for each tag",
}
_ORDERS = {"keep": "As in the file", "sort": "Sorted by time", "reverse": "Reversed"}
_LISTED_VALUES = 200  # a column with more is not offered for choosing rows by


class Form:
    """Holds the user's overrides for one upload, on top of the arrangement that it `started` from."""

    def __init__(self, key: str, table: mspc.Table, started: mspc.Arrangement) -> None:
        self._key, self._table, self._started = key, table, started
        self._overrides: dict[str, Any] = st.session_state.setdefault(f"overrides {key}", {})

    @property
    def arrangement(self) -> mspc.Arrangement:
        return overridden(self._started, self._overrides)

    def _set(self, **fields: Any) -> None:
        replace(self.arrangement, **fields)  # refuses a bad value
        self._overrides.update(fields)

    def _bound(self, name: str, value: Any, parse: Any = lambda typed: typed) -> dict[str, Any]:
        return ui.bound(f"arrange {name} {self._key}", value, lambda typed: self._set(**{name: parse(typed)}))

    def questions(self, arranged: ArrangedTable) -> None:
        """A question stays on the page once it is answered, so that the answer can be changed."""
        asked = st.session_state.setdefault(f"questions {self._key}", {})
        asked.update({question.text: question for question in arranged.questions if question.text not in asked})
        for k, question in enumerate(asked.values()):
            answers = dict(question.options)
            with st.container(border=True):
                edit = ui.reporting(f"question {k} {self._key}", partial(self._answer, answers))
                st.radio(ui.plain(question.text), list(answers), format_func=ui.plain, **edit)
                if question.rows is not None:
                    ui.table(question.rows, hide_index=True, row_height=28)
        if not asked and not any(dtype.kind == "M" for dtype in arranged.frame.dtypes):
            ui.caption("The file has no dates, so its first row is treated as the oldest.")
        if asked or arranged.steps:
            ui.caption("The table now begins like this:")
            ui.table(arranged.frame.head(4), hide_index=True, row_height=28)

    def _answer(self, answers: dict[str, dict[str, Any]], label: str) -> None:
        for name in {name for overrides in answers.values() for name in overrides}:
            self._overrides.pop(name, None)
        self._set(**answers[label])

    def row_inputs(self, arranged: ArrangedTable | None) -> None:
        with st.expander("Keep only some rows"), ui.guard():
            self._filter(arranged)

    def step_inputs(self, arranged: ArrangedTable | None) -> None:
        with ui.guard():
            self._steps(arranged.arrangement if arranged else self.arrangement)

    def _choice(self, label: str, name: str, options: dict[Any, str], value: Any) -> None:
        edit = self._bound(name, value if value in options else None)
        st.selectbox(label, list(options), None, options.__getitem__, placeholder="Automatic", width=215, **edit)

    def _steps(self, used: mspc.Arrangement) -> None:
        columns = {name: str(name) for name in self._table.frame.columns}
        with st.container(horizontal=True):
            self._choice("The file has", "shape", _SHAPES, used.shape)
            if used.shape == "long":
                for name, label in (("key", "Time or part"), ("tag", "Name of the variable"), ("value", "Value")):
                    self._choice(label, name, columns, getattr(used, name))
            else:
                self._choice("Time column", "time", columns, used.time)
            self._choice("Order of the rows", "order", _ORDERS, used.order)
            codes = "; ".join(f"{code:.10g}" for code in used.missing_codes or ())
            st.text_input(
                "Missing-value codes",
                placeholder="such as -9999; 999",
                width=215,
                **self._bound("missing_codes", codes, _numbers),
            )
            for name, label, hint in (
                ("grid", "One row every (seconds)", "Resample all tags to this interval. Enter 0 for no resampling."),
                (
                    "hold",
                    "Hold the last value for",
                    "Fill gaps up to this many seconds (rows, if there are no times). 0 is off.",
                ),
            ):
                value = None if getattr(used, name) is None else float(getattr(used, name))
                st.number_input(
                    label,
                    0.0,
                    value=None,
                    format="%g",
                    placeholder="Automatic",
                    help=hint,
                    width=215,
                    **self._bound(name, value),
                )
        pairs = dict(used.quality or ())
        edit = self._bound("quality", list(pairs), lambda names: [(name, pairs.get(name, "")) for name in names])
        st.multiselect(
            "Quality columns: a reading marked bad is treated as missing",
            list(columns | pairs),
            placeholder="None",
            **edit,
        )
        st.button("Start again", key=f"again {self._key}", disabled=not self._overrides, on_click=self._overrides.clear)

    def _filter(self, arranged: ArrangedTable | None) -> None:
        used, frame = self.arrangement, self._table.frame
        with st.container(horizontal=True):
            edit = ui.bound(
                f"keep column {self._key}", used.keep_column, lambda name: self._set(keep_column=name, keep_values=None)
            )
            names = list(dict.fromkeys([*frame.columns, *filter(None, [used.keep_column])]))
            st.selectbox("Where this column", names, None, placeholder="Any", width=190, **edit)
            if used.keep_column in frame:
                kept = list(used.keep_values or ())
                values = dict.fromkeys([*ui.computed(_values_of, self._table, used.keep_column, heavy=True), *kept])
                st.multiselect(
                    "has these values",
                    list(values),
                    width=240,
                    **self._bound("keep_values", kept, lambda some: some or None),
                )
            st.number_input(
                "Maximum number of rows",
                1,
                value=None,
                placeholder="All",
                width=170,
                **self._bound("keep_first", used.keep_first),
            )
        if any(dtype.kind == "M" for dtype in (arranged or self._table).frame.dtypes):
            with st.container(horizontal=True):
                for name, label in (("keep_from", "From"), ("keep_to", "Up to")):
                    edit = self._bound(name, getattr(used, name) or "", lambda typed: typed.strip() or None)
                    st.text_input(label, placeholder="such as 2026-03-04 14:00", width=215, **edit)


def _values_of(table: mspc.Table, column: str) -> list[str]:
    commonest = table.frame[column].value_counts().index[:_LISTED_VALUES]
    return [f"{value:.15g}" if isinstance(value, float) else str(value) for value in pd.Series(commonest).sort_values()]


def _numbers(typed: str) -> tuple[float, ...]:
    try:
        return tuple(float(part.replace("−", "-")) for part in re.split(r"[;\s]+|,\s", typed) if part)
    except ValueError:
        raise mspc.InputError(f"“{typed}” is not a list of numbers. Type them as in -9999; 999.") from None
