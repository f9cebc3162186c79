"""This browser's studies, each with its present state, the worst first."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import streamlit as st

from mspc_core import InputError
from mspc_core.base import temporary_cache
from mspc_core.review import STATES, Arrivals, Status, arrival_status_of, arrivals_of, status, with_arrival_status
from mspc_core.storage import Slot
from mspc_core.study import new_data_of, recorded

from ... import shell, ui, wording
from ...session import browser, saving, shelf, state

_STATE_COLOURS = {"in control": "green", "drifting": "orange", "not watched": "orange"}  # Other states are red.
_REFRESH_SECONDS = 10  # A shorter interval shows a new state sooner, and checks every study more often.


@dataclass(frozen=True)
class _SavedStudy:
    """One saved study in the list: where it is saved, how it is described, and its present status."""

    slot: Slot
    title: str
    details: str
    now: Status


class _Checked(NamedTuple):
    """A saved study's status, its arrivals, which tell later if data has stopped, and any number of new batches."""

    now: Status
    arrivals: Arrivals
    n_batches: int | None


def _checked(name: str, stamp: str | None) -> _Checked:
    """Load a saved study and check it.

    `stamp` changes with each save. It is an argument only so that the cached result changes too.
    """
    with temporary_cache():
        study = Slot(name).load()
        n_batches = None
        if study.of_batches and study.new_data:
            with suppress(InputError):  # The status says what is wrong with the batches.
                n_batches = len(new_data_of(study).points())
        return _Checked(status(study), arrivals_of(study), n_batches)


def _entry_of(slot: Slot) -> _SavedStudy:
    n_batches = None
    try:
        now, arrivals, n_batches = ui.computed(_checked, slot.name, slot.stamp, doing="Checking each study…")
        now = with_arrival_status(now, arrival_status_of(arrivals))
    except InputError as error:
        now = Status(("not watched",), (str(error),), "it cannot be opened")
    title, details = shelf.described(slot, with_episodes=now.open_episodes is None, n_batches=n_batches)
    return _SavedStudy(slot, title, details, now)


def listing() -> None:
    """List this browser's studies, or go to Monitor if the user has just asked to open one."""
    requested = st.session_state.pop("study to open", None)
    if requested:
        slot = Slot(requested)
        if saving.address() != shelf.address(slot):
            saving.open_saved(slot)
        shell.go("monitor")
    _show_entries()


@st.fragment(run_every=_REFRESH_SECONDS)
def _show_entries() -> None:
    entries = [_entry_of(slot) for slot in shelf.studies(browser.token())]
    entries.sort(key=lambda entry: STATES.index(entry.now.state))
    n_needing_attention = sum(entry.now.state != "in control" for entry in entries)
    if not entries:
        ui.headline("This browser has no saved study yet.")
        ui.caption("Load data on the Data page, or open a study file below.")
    elif n_needing_attention:
        verb = "needs" if n_needing_attention == 1 else "need"
        ui.headline(f"{n_needing_attention:,} of {_count_studies(len(entries))} {verb} attention.")
    else:
        ui.headline(f"{_count_studies(len(entries))}, in control.")
    for entry in entries:
        _show_entry(entry)


def _count_studies(number: int) -> str:
    return "1 study" if number == 1 else f"{number:,} studies"


def _show_entry(entry: _SavedStudy) -> None:
    """Show a study's title and state, with the controls that open, share and rename it."""
    slot = entry.slot
    is_open = saving.address() == shelf.address(slot)
    view_link = shelf.link(browser.base_address(), slot, True)
    wall_link = view_link.replace("/?", "/wall?")
    with st.container(horizontal=True, vertical_alignment="center", border=True, key=f"study {slot.view_name}"):
        with st.container(gap=None):
            state_line = wording.state_line(entry.now, alone=True)
            colour = _STATE_COLOURS.get(entry.now.state, "red")
            st.markdown(f"**{ui.plain(entry.title)}** &ensp; :{colour}[{ui.plain(state_line)}]")
            ui.caption(f"{entry.details}, open in this tab" if is_open else entry.details)
        if st.button("Open", key=f"open {slot.view_name}"):
            st.session_state["study to open"] = slot.name
            st.rerun()  # This is inside a fragment, and only a run of the whole page can leave the page.
        st.link_button("Wall", wall_link, help="View only, for a screen on the shop floor.")
        with st.popover("Share", key=f"links {slot.view_name}"):
            links = {
                "View-only link": view_link,
                "View-only link to the wall display": wall_link,
                "Editing link (it also allows deleting the study)": shelf.link(browser.base_address(), slot),
            }
            for description, link in links.items():
                ui.caption(description)
                st.code(link, language=None)
        with st.popover("Rename", key=f"rename {slot.view_name}"):
            st.text_input("Title", **ui.bound(f"title {slot.view_name}", entry.title, partial(_rename, slot, is_open)))


def _rename(slot: Slot, is_open: bool, title: str) -> None:
    """Change a study's title: through this tab if it is open here, and otherwise in its saved file."""
    title = title.strip()
    if not title:
        return
    if is_open:
        state.change(title=title)
        return
    try:
        with slot.locked():
            study = slot.load()
            slot.save(recorded(study, replace(study, title=title)))
    except OSError as error:
        raise InputError(f"The title could not be saved ({error.strerror or 'it is locked'}). Try again.") from None
