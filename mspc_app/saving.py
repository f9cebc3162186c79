"""Keeps a session's study in step with its saved copy, which the `study` in the address names."""

from collections.abc import Callable

import streamlit as st

from mspc_core import InputError
from mspc_core.storage.store import Slot, data_folder
from mspc_core.study.study import Study

from . import ui


def slot() -> Slot | None:
    name = st.session_state.get("slot")
    return Slot(name) if name else None


def _tell(message: str) -> None:
    st.session_state.setdefault("messages", []).append(message)


def refresh(mine: Study) -> Study:
    """At the start of every run: open the study in the address, and take up what other tabs have saved."""
    first_run = "slot" not in st.session_state
    if first_run:
        st.session_state["slot"] = st.query_params.get("study")
    saved = slot()
    if saved and not st.session_state.get("unsaved"):
        try:
            if not saved.exists:
                raise InputError("It has been deleted, or the link is incomplete.")
            with saved.locked():
                mine = saved.load(mine)
        except (InputError, OSError) as error:
            st.session_state["slot"] = saved = None
            shown = "An example is shown." if first_run else "This tab still has it."
            _tell(f"The saved study cannot be opened. {error} {shown}")
    if not saved:
        st.query_params.pop("study", None)
    elif st.query_params.get("study") != saved.name:
        st.query_params["study"] = saved.name
    return mine


def _same_rows(later: Study, earlier: Study) -> bool:
    if later.new_data is None or earlier.new_data is None:
        return earlier.new_data is None
    return later.new_data.continues(earlier.new_data)


def apply(mine: Study, edit: Callable[[Study], Study], replacing: bool) -> Study:
    """Make an edit to the latest saved study, so that it adds to other tabs' edits, and save the result.

    Two cases go to a new slot and leave the old one as it is: `replacing` a study's reference, notes or
    exclusions, and an edit from a tab whose data another tab has replaced.
    """
    saved = slot()
    try:
        if saved and saved.exists:
            with saved.locked():
                latest = mine if st.session_state.get("unsaved") else saved.load(mine)
                if _same_rows(latest, mine):
                    edited = edit(latest)
                    if not (replacing and _discards_work(latest, edited)):
                        saved.save(edited)
                        st.session_state["unsaved"] = False
                        return edited
                    st.session_state["earlier"] = saved.name
        edited, fresh = edit(mine), Slot()
        with fresh.locked():
            fresh.save(edited)
        st.session_state.update(slot=fresh.name, unsaved=False)
    except OSError as error:
        st.session_state["unsaved"] = True
        cause = error.strerror or "it is locked"
        _tell(f"The study could not be saved in {data_folder()} ({cause}). Download it from the Data page.")
        return edit(mine)
    return edited


def _discards_work(old: Study, new: Study) -> bool:
    other_reference = not old.simulated and (old.reference_data, old.summary) != (new.reference_data, new.summary)
    return other_reference or not (set(old.notes) <= set(new.notes) and set(old.exclusions) <= set(new.exclusions))


def delete() -> None:
    if saved := slot():
        with saved.locked():
            saved.delete()
    st.session_state.update(slot=None, unsaved=False)


def notices() -> None:
    for message in st.session_state.pop("messages", []):
        st.warning(ui.plain(message))
    if earlier := st.session_state.get("earlier"):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.info(f"Your [earlier study](./?study={earlier}) is kept as it was. Bookmark that link if you need it.")
            st.button("Dismiss", on_click=st.session_state.pop, args=("earlier",))
