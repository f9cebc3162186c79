"""Which study a session has open: the one that the address names, or else this browser's latest."""

from functools import partial

import streamlit as st

from mspc_core import InputError
from mspc_core.storage import Slot, data_folder
from mspc_core.study import REDRAWN, with_redrawn_notice_shown
from mspc_core.teaching import bearing_sleeves

from .. import ui
from . import browser, shelf
from .tab import Tab

_LINK_KEYS = ("view", "study")  # These keys of a query name a study. If both are given, the first is used.


def tab() -> Tab:
    """Return this session's `Tab`. A new session starts with the example study."""
    if "tab" not in st.session_state:
        st.session_state["tab"] = Tab(st.session_state.get("study") or bearing_sleeves())
    current: Tab = st.session_state["tab"]
    return current


def address() -> dict[str, str]:
    """Return the query of the open study's link. It is empty until the study is saved."""
    slot = tab().slot
    return shelf.address(slot) if slot else {}


def refresh() -> None:
    """Follow the address, save what is waiting, and take up other tabs' changes. Call this first in every run."""
    requested = dict(list(_link_query().items())[:1])
    slot = tab().slot
    st.session_state["stamp"] = slot.stamp if slot else None
    tab().refresh()
    _open_requested(requested)
    st.session_state["study"] = tab().shown()

    slot = tab().slot  # Another study may have been opened.
    if slot:
        shelf.add(browser.token(), slot)
    query = address()
    st.session_state["address"] = query
    if query != _link_query():
        st.query_params.from_dict(query)


def _link_query() -> dict[str, str]:
    """Return the part of the browser's query that names a study."""
    return {key: st.query_params[key] for key in _LINK_KEYS if key in st.query_params}


def _open_requested(requested: dict[str, str]) -> None:
    """Open the study that a new link names. A session that starts without one opens this browser's latest study."""
    if requested:
        is_new_link = requested not in (st.session_state.get("address"), address())
        if is_new_link:
            open_saved(Slot.viewing(requested["view"]) if "view" in requested else Slot(requested["study"]))
    elif "address" not in st.session_state:
        slots = shelf.studies(browser.token())
        if slots:
            open_saved(slots[0])


def is_behind() -> bool:
    """Return whether the study has been saved since the last run."""
    slot = tab().slot
    return bool(slot and slot.stamp != st.session_state.get("stamp"))


def open_saved(slot: Slot) -> None:
    """Open a saved study in this tab, or leave a message that says why that was not done."""
    current = tab()
    if current.unsaved:
        current.messages.append("This study stays open, since it has changes that are not saved.")
        return
    try:
        if not slot.exists:
            raise InputError("It has been deleted, or the link is incomplete.")
        with slot.locked():
            st.session_state["tab"] = Tab(slot.load(current.adopted()), slot, slot.stamp)
    except (InputError, OSError) as error:
        # An error may quote the study's folder, whose name is the editing link.
        cause = "Ask its owner." if slot.read_only and slot.exists else error
        shown = "This tab keeps its study." if current.slot else "An example is shown."
        current.messages.append(f"The saved study cannot be opened. {cause} {shown}")


def delete() -> None:
    """Delete the open study, and show the example in its place."""
    current = tab()
    current.delete()
    if current.slot:
        shelf.remove(current.slot)
    st.session_state["tab"] = Tab(bearing_sleeves())


def notices() -> None:
    """Show what the user must know about this tab's study and its saving."""
    current = tab()
    _redrawn_notice(current)
    _failure_notice(current)
    for message in dict.fromkeys(current.messages):
        st.warning(ui.plain(message))
    current.messages.clear()
    if current.earlier:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.info(f"Your [earlier study]({shelf.link('.', current.earlier)}) is kept as it was, under Studies.")
            st.button("Dismiss", on_click=setattr, args=(current, "earlier", None))


def _redrawn_notice(current: Tab) -> None:
    """Say once that the fitted chart has been redrawn. A view-only tab cannot save that, so its session notes it."""
    if "pages" not in current.adopted().untold:
        return
    if current.read_only and st.session_state.get("told"):
        return
    st.session_state["told"] = True
    st.info(REDRAWN)
    if not current.read_only:
        current.apply(partial(with_redrawn_notice_shown, audience="pages"))


def _failure_notice(current: Tab) -> None:
    if current.unsaved:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.warning(
                ui.plain(
                    f"Your latest changes could not be saved in {data_folder()} ({current.failure}). "
                    "Keep this tab open: each click tries again. Or download the study from the Studies page."
                )
            )
            st.button("Try again")
    elif current.failure:
        st.warning(ui.plain(f"The saved study cannot be reached ({current.failure}). This tab still has it."))
