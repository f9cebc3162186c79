"""The history of changes, Undo and Redo, and the notice that some settings are only a trial."""

import streamlit as st

from mspc_core.study import SCHEMES, redoable, undoable

from . import report, ui
from .session import saving, state


def _undo_buttons(key: str, label: str) -> None:
    if state.view_only():
        return
    study = state.adopted()
    undo = ui.guarded(state.undo)
    last_change = undoable(study)
    if last_change:
        st.button(label, key=key, help=ui.plain(f"Undo: {last_change.words}"), on_click=undo, args=(study, False))
    last_undone = redoable(study)
    if last_undone:
        hint = ui.plain(f"Redo: {last_undone.words}")
        st.button("↷ Redo", key=f"{key} again", help=hint, on_click=undo, args=(study, True))


def corner() -> None:
    """Show Undo, or the view-only badge, in the page's header. There it moves nothing when it appears."""
    with st.container(key="corner", horizontal=True, width="content"):
        if state.view_only():
            st.badge("View only", color="gray", help="You can try charts and limits. Nothing is saved.")
        elif saving.tab().has_edited and not saving.tab().trial:
            _undo_buttons("undo", "↶ Undo")


def trial_line() -> None:
    """Say which settings this tab is trying, if any, with buttons to keep or drop them."""
    trial = saving.tab().trial
    if not trial:
        return
    chart_type = trial.get(("chart_type", ""))
    if not chart_type:
        tried = "other settings"
    elif len(trial) > 1:
        tried = f"{SCHEMES[chart_type].title} and other settings"
    else:
        tried = SCHEMES[chart_type].title
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(ui.plain(f"You are trying {tried} in this tab only. The study is unchanged."), width="content")
        if not state.view_only():
            st.button("Use for this study", on_click=ui.guarded(state.adopt_trial))
        st.button("Go back", on_click=state.end_trial)


def history() -> None:
    """Show a fold with every change to the study."""
    fold = ui.fold("History of changes", "history")
    if not fold.open:
        return
    with fold:
        table = report.history_table(state.adopted())
        if not len(table):
            ui.caption("Nothing has been changed yet.")
            return
        with st.container(horizontal=True):
            _undo_buttons("undo in history", "Undo the last change")
        ui.table(table, hide_index=True, column_config={"when": st.column_config.TextColumn(width=130, pinned=True)})
