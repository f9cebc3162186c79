"""The candidate limits: their table, and the preview of one on the study's own chart."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from mspc_core.base import count
from mspc_core.study import Study, labels_of

from ... import ui
from ...figures.control import control_figure
from ...figures.panes import pane_of
from ...session import state

FIGURE_HEIGHT = 250  # In pixels. The table and both figures then fit on a screen that is 720 high.


@dataclass(frozen=True)
class Candidate:
    """A control limit on offer. `fields` are the changes to the study that put it in force."""

    name: str
    fields: dict[str, Any]

    def is_in_force(self, study: Study) -> bool:
        """Return whether the study already uses this limit."""
        return replace(study, **self.fields) == study

    def label(self, study: Study | None) -> str:
        """Return the name for the table, marked if it is in force in the study."""
        if study and self.is_in_force(study):
            return f"{self.name} ✓ in force"
        return self.name


def show_table(rows: list[dict[str, str]]) -> None:
    """Show a row for each limit."""
    if rows:
        ui.small_table(pd.DataFrame(rows), len(rows))


def choice_input(names: list[str], default: str) -> str:
    """Ask which limit to preview, and return its name."""
    key = f"previewed limit {names} {default}"
    return st.selectbox(
        "Limit to preview", names, names.index(default), key=key, width=190, label_visibility="collapsed"
    )


def apply_button(study: Study, candidate: Candidate, key: str) -> None:
    """Offer to put a limit in force."""
    in_force = candidate.is_in_force(study)
    st.button(
        "✓ In force" if in_force else "Use this limit",
        disabled=in_force,
        type="secondary" if in_force else "primary",
        on_click=partial(state.change, **candidate.fields),
        key=f"use {key}",
    )


def preview(candidate: Candidate, key: str, height: int = FIGURE_HEIGHT - 40) -> None:
    """Draw the study's chart with a candidate limit, and count its signals. Nothing is changed."""
    study = state.study()
    if not study.new_data:
        ui.caption("Load new data (Phase II) to preview this limit on your own chart.")
        return
    with ui.guard(), st.spinner("Charting…"):
        previewed = state.preview(**candidate.fields)
        chart = previewed.chart()
        noun = "batch" if study.of_batches else "point"
        signals = f"{len(chart.alarms):,} of {count(len(chart), noun)}"
        if previewed == study:
            st.markdown(f"With the limit in force, **{signals}** signal.")
        else:
            st.markdown(f"Preview: **{signals}** would signal, against {len(study.chart().alarms):,} now.")
        figure = control_figure([pane_of(previewed, "mean")], labels_of(previewed), height=height)
        ui.figure(figure, f"preview {key}")
