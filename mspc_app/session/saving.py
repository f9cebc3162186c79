"""Which study a session has open: the one that the address names, or else this browser's latest."""

from functools import partial

import streamlit as st

from mspc_core import InputError
from mspc_core.storage import Slot, data_folder
from mspc_core.study import REDRAWN, told
from mspc_core.teaching import bearing_sleeves

from .. import ui
from . import browser, shelf
from .tab import Tab

_KEYS = ("view", "study")


def tab() -> Tab:
    if "tab" not in st.session_state:
        st.session_state["tab"] = Tab(st.session_state.get("study") or bearing_sleeves())
    current: Tab = st.session_state["tab"]
    return current


def address() -> dict[str, str]:
    slot = tab().slot
    return shelf.address(slot) if slot else {}


def refresh() -> None:
    """At the start of every run: follow the address, save what is waiting and take up other tabs' changes."""
    asked = next(({key: st.query_params[key]} for key in _KEYS if key in st.query_params), {})
    st.session_state["stamp"] = slot.stamp if (slot := tab().slot) else None
    tab().refresh()
    if asked and asked not in (st.session_state.get("address"), address()):
        open_saved(Slot.viewing(asked["view"]) if "view" in asked else Slot(asked["study"]))
    elif not asked and "address" not in st.session_state and (own := shelf.studies(browser.token())):
        open_saved(own[0])
    st.session_state["study"] = tab().shown()
    if slot := tab().slot:
        shelf.add(browser.token(), slot)
    wanted = st.session_state["address"] = address()
    if wanted != {key: st.query_params[key] for key in _KEYS if key in st.query_params}:
        st.query_params.from_dict(wanted)


def is_behind() -> bool:
    """Whether the study has been saved since the last run."""
    slot = tab().slot
    return bool(slot and slot.stamp != st.session_state.get("stamp"))


def open_saved(slot: Slot) -> None:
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
    current = tab()
    current.delete()
    if current.slot:
        shelf.remove(current.slot)
    st.session_state["tab"] = Tab(bearing_sleeves())


def notices() -> None:
    current = tab()
    if "pages" in current.adopted().untold and not (current.read_only and st.session_state.get("told")):
        st.session_state["told"] = True
        st.info(REDRAWN)
        if not current.read_only:
            current.apply(partial(told, audience="pages"))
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
    for message in dict.fromkeys(current.messages):
        st.warning(ui.plain(message))
    current.messages.clear()
    if current.earlier:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.info(f"Your [earlier study]({shelf.link('.', current.earlier)}) is kept as it was, under Studies.")
            st.button("Dismiss", on_click=setattr, args=(current, "earlier", None))
