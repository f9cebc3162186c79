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

_LISTED_ACTIONS = 200


def actions(study: Study) -> None:
    """Those of every period, each to be ticked off."""
    waiting, today = open_actions(study), date.today()
    if not waiting:
        return
    overdue = sum(is_overdue(note, today) for note in waiting)
    late = f", :red[{overdue:,} overdue]" * bool(overdue)
    st.markdown(f"**{count(len(waiting), 'open action')}{late}.** Tick one when it is done.")
    with st.container(height=150 if len(waiting) > 4 else "content", gap=None):
        for note, row in zip(waiting[:_LISTED_ACTIONS], actions_table(study, today).to_dict("records"), strict=False):
            due = f"due {row['due']}" * bool(note.due)
            details = [
                ui.plain(note.owner),
                f":red[{due}]" if is_overdue(note, today) else due,
                ui.plain(row["episode at"]),
            ]
            label = " · ".join(filter(None, [ui.plain(note.action or note.cause or "An action"), *details]))
            st.checkbox(label, **_field(note, "done", "listed"))


def _field(note: Note, name: str, place: str = "note") -> dict[str, Any]:
    def save(value: Any) -> None:
        edited: dict[str, Any] = {name: value}
        state.update(lambda latest: annotated(latest, replace(note, **edited), note))

    value: Any = getattr(note, name)
    value = (date.fromisoformat(value) if value else None) if name == "due" else value
    widget = ui.draft if name in ("cause", "action", "owner") else ui.bound
    key = f"{place} {state.lineage()} {note.chart} {note.first_row} {name}"
    return widget(key, value, save) | {"disabled": state.view_only()}


def fields(note: Note) -> None:
    """Each field is saved when the user leaves it."""
    field = partial(_field, note)
    with st.container(border=True):
        st.radio(
            "Status",
            STATUSES,
            format_func=str.capitalize,
            horizontal=True,
            label_visibility="collapsed",
            **field("status"),
        )
        st.text_area("Cause", height=68, **field("cause"))
        st.text_area("Action", height=68, **field("action"))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.text_input("Owner", **field("owner"))
            st.date_input(
                "Due", None, date(2000, 1, 1), date(2100, 1, 1), format="YYYY-MM-DD", width=165, **field("due")
            )
            st.checkbox("Done", **field("done"))
        if state.view_only():
            ui.caption("This link is for viewing only.")
        else:
            ui.caption(
                "Not saved yet: keep this tab open." if saving.tab().unsaved else "Saved as you leave each field."
            )


def response(study: Study, log: Log, k: int, key: str) -> None:
    """All that a user can say of an episode: its notes, that drift is allowed, or that it was normal."""
    episode = log[k]
    for note in notes_by_episode(study, log).get(k, [episode.blank_note()]):
        # An explanation closes the episode at the last row that its author sees.
        is_extended = note.status == "open" and note.chart == episode.chart
        fields(replace(note, last_row=max(note.last_row, *episode.noted)) if is_extended else note)
    if "level" in episode.charts:
        present.allow_drift(log.drifting(k), key)
    only = value_at(new_data_of(study).rows(), study.by, episode.first_row)
    present.was_normal(study, (episode.first_row, max(episode.first_row, episode.last_row)), only, key)
