"""Writing down what a review found, and the actions that are still open."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import streamlit as st

from mspc_core.base import count
from mspc_core.review import Log, actions_table, annotated, is_overdue, notes_by_episode, open_actions
from mspc_core.rows import value_at
from mspc_core.study import STATUSES, Note, Study, new_data_of

from ... import ui
from ...session import saving, state
from ..shared import present

_MAX_LISTED_ACTIONS = 200  # Later actions are counted, but get no checkbox.
_MAX_UNSCROLLED_ACTIONS = 4  # A longer list scrolls.
_FREE_TEXT_FIELDS = ("cause", "action", "owner")


def actions(study: Study) -> None:
    """List the open actions of every period, each with a box to tick when it is done."""
    open_notes = open_actions(study)
    if not open_notes:
        return
    today = date.today()
    n_overdue = sum(is_overdue(note, today) for note in open_notes)
    heading = count(len(open_notes), "open action")
    if n_overdue:
        heading += f", :red[{n_overdue:,} overdue]"
    st.markdown(f"**{heading}.** Tick one when it is done.")
    with st.container(height=150 if len(open_notes) > _MAX_UNSCROLLED_ACTIONS else "content", gap=None):
        rows = actions_table(study, today).to_dict("records")
        for note, row in zip(open_notes[:_MAX_LISTED_ACTIONS], rows, strict=False):
            st.checkbox(_action_label(note, row, today), **_binding(note, "done", "listed"))


def _action_label(note: Note, row: dict[str, Any], today: date) -> str:
    """Return the Markdown for an action, its owner, its due date and its episode. `row` is from `actions_table`."""
    due = f"due {row['due']}" if note.due else ""
    if is_overdue(note, today):
        due = f":red[{due}]"
    action = note.action or note.cause or "An action"
    parts = [ui.plain(action), ui.plain(note.owner), due, ui.plain(row["episode at"])]
    return " · ".join(part for part in parts if part)


def _binding(note: Note, field: str, place: str = "note") -> dict[str, Any]:
    """Return the arguments for a widget that edits one field of a note.

    `place` keeps the keys apart when the same field is on the page twice.
    """

    def save(value: Any) -> None:
        edited: dict[str, Any] = {field: value}
        state.update(lambda latest: annotated(latest, replace(note, **edited), note))

    value: Any = getattr(note, field)
    if field == "due":
        value = date.fromisoformat(value) if value else None
    bind = ui.draft if field in _FREE_TEXT_FIELDS else ui.bound
    key = f"{place} {state.lineage()} {note.chart} {note.first_row} {field}"
    return bind(key, value, save) | {"disabled": state.view_only()}


def fields(note: Note) -> None:
    """Show the fields of a note. Each is saved when the user leaves it."""
    binding = partial(_binding, note)
    with st.container(border=True):
        st.radio(
            "Status",
            STATUSES,
            format_func=str.capitalize,
            horizontal=True,
            label_visibility="collapsed",
            **binding("status"),
        )
        st.text_area("Cause", height=68, **binding("cause"))
        st.text_area("Action", height=68, **binding("action"))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.text_input("Owner", **binding("owner"))
            st.date_input(
                "Due",
                value=None,
                min_value=date(2000, 1, 1),
                max_value=date(2100, 1, 1),
                format="YYYY-MM-DD",
                width=165,
                **binding("due"),
            )
            st.checkbox("Done", **binding("done"))
        if state.view_only():
            ui.caption("This link is for viewing only.")
        elif saving.tab().unsaved:
            ui.caption("Not saved yet: keep this tab open.")
        else:
            ui.caption("Saved as you leave each field.")


def response(study: Study, log: Log, index: int, key: str) -> None:
    """Show the ways to respond to the log's episode `index`: write a note, allow drift, or accept it as normal."""
    episode = log[index]
    for note in notes_by_episode(study, log).get(index, [episode.blank_note()]):
        # An explanation closes the episode at the last row that its author sees.
        if note.status == "open" and note.chart == episode.chart:
            note = replace(note, last_row=max(note.last_row, *episode.noted))
        fields(note)
    if "level" in episode.charts:
        present.allow_drift(log.drifting(index), key)
    only = value_at(new_data_of(study).rows(), study.by, episode.first_row)
    last_row = max(episode.first_row, episode.last_row)
    present.was_normal(study, (episode.first_row, last_row), only, key)
