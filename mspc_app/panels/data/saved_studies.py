"""This browser's studies, with their links."""

import streamlit as st

from mspc_core.storage import Slot

from ... import shell, ui
from ...session import browser, saving, shelf

_AT_FIRST = 8  # studies listed before the fold


def listing() -> None:
    slots = shelf.studies(browser.token())
    if not slots:
        return
    st.markdown("**This browser's studies**")
    for slot in slots[:_AT_FIRST]:
        _entry(slot)
    if slots[_AT_FIRST:] and (fold := ui.fold("Older studies", "older studies")).open:
        with fold:
            for slot in slots[_AT_FIRST:]:
                _entry(slot)


def _entry(slot: Slot) -> None:
    title, details = shelf.described(slot)
    is_open = saving.address() == shelf.address(slot)
    with st.container(horizontal=True, vertical_alignment="center", border=True):
        st.markdown(f"**{ui.plain(title)}** · {ui.plain(details)}", width="stretch")
        with st.popover("Links", key=f"links {slot.view_name}"):
            for words, view_only in (("View only: to look, and change nothing", True), ("To edit and delete", False)):
                ui.caption(words)
                st.code(shelf.link(browser.base_address(), slot, view_only), language=None)
            ui.caption("View only, as a wall display for the shop floor")
            st.code(shelf.link(browser.base_address(), slot, True).replace("/?", "/wall?"), language=None)
        if st.button("Shown" if is_open else "Open", key=f"open {slot.view_name}", disabled=is_open, width=80):
            saving.open_saved(slot)
            shell.go("monitor")
