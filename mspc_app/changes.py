"""The history with its Undo, and the line that says that a choice is only being tried."""

import streamlit as st

from mspc_core.study import SCHEMES, redoable, undoable

from . import report, ui
from .session import saving, state


def _undo_buttons(key: str, label: str) -> None:
    study = state.adopted()
    for again, words, change in ((False, label, undoable(study)), (True, "↷ Redo", redoable(study))):
        if change and not state.view_only():
            hint = ui.plain(f"{'Redo' if again else 'Undo'}: {change.words}")
            st.button(
                words, key=key + " again" * again, help=hint, on_click=ui.guarded(state.undo), args=(study, again)
            )


def corner() -> None:
    """In the page's header, where its coming and going moves nothing from under the mouse."""
    with st.container(key="corner", horizontal=True, width="content"):
        if state.view_only():
            st.badge("View only", color="gray", help="You can try charts and limits. Nothing is saved.")
        elif saving.tab().has_edited and not saving.tab().trial:
            _undo_buttons("undo", "↶ Undo")


def trial_line() -> None:
    if not (trial := saving.tab().trial):
        return
    chart = trial.get(("chart_type", ""))
    tried = (SCHEMES[chart].title + " and other settings" * (len(trial) > 1)) if chart else "other settings"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(ui.plain(f"You are trying {tried} in this tab only. The study is unchanged."), width="content")
        if not state.view_only():
            st.button("Use for this study", on_click=ui.guarded(state.adopt_trial))
        st.button("Go back", on_click=state.end_trial)


def history() -> None:
    if not (fold := ui.fold("History of changes", "history")).open:
        return
    with fold:
        table = report.history_table(state.adopted())
        if not len(table):
            ui.caption("Nothing has been changed yet.")
            return
        with st.container(horizontal=True):
            _undo_buttons("undo in history", "Undo the last change")
        ui.table(table, hide_index=True, column_config={"when": st.column_config.TextColumn(width=130, pinned=True)})
