"""This browser's studies, each with its present state, the worst first."""

from dataclasses import dataclass, replace
from functools import partial

import streamlit as st

from mspc_core import InputError, Study
from mspc_core.base import count, throwaway
from mspc_core.review import STATES, Status, arrival_status_of, status, with_arrival_status
from mspc_core.storage import Slot
from mspc_core.study import recorded

from ... import shell, ui, wording
from ...session import browser, saving, shelf, state

_COLOURS = {"in control": "green", "drifting": "orange", "not watched": "orange"}
_EVERY = 10  # seconds


@dataclass(frozen=True)
class Line:
    slot: Slot
    title: str
    details: str
    now: Status


def _judged(name: str, stamp: str | None) -> tuple[Status, Study]:
    """With what it takes to tell later whether the data has stopped. The `stamp` changes with each save."""
    with throwaway():
        study = Slot(name).load()
        return status(study), Study(variables=(), arrivals=study.arrivals)


def _line(slot: Slot) -> Line:
    try:
        now, fed = ui.computed(_judged, slot.name, slot.stamp, doing="Checking each study…")
        now = with_arrival_status(now, arrival_status_of(fed))
    except InputError as error:
        now = Status(("not watched",), (str(error),), "it cannot be opened")
    title, details = shelf.described(slot, with_episodes=now.open_episodes is None)
    return Line(slot, title, details, now)


def listing() -> None:
    if name := st.session_state.pop("study to open", None):
        if saving.address() != shelf.address(Slot(name)):
            saving.open_saved(Slot(name))
        shell.go("monitor")
    _lines()


@st.fragment(run_every=_EVERY)
def _lines() -> None:
    lines = sorted(map(_line, shelf.studies(browser.token())), key=lambda line: STATES.index(line.now.state))
    troubled = sum(line.now.state != "in control" for line in lines)
    if not lines:
        ui.headline("This browser has no saved study yet.")
        ui.caption("Load data on the Data page, or open a study file below.")
    elif troubled:
        ui.headline(f"{troubled:,} of {_studies(len(lines))} {'needs' if troubled == 1 else 'need'} attention.")
    else:
        ui.headline(f"{_studies(len(lines))}, in control.")
    for line in lines:
        _entry(line)


def _studies(number: int) -> str:
    return count(number, "study").replace("studys", "studies")


def _entry(line: Line) -> None:
    slot, now = line.slot, line.now
    is_open, view = saving.address() == shelf.address(slot), shelf.link(browser.base_address(), slot, True)
    with st.container(horizontal=True, vertical_alignment="center", border=True, key=f"study {slot.view_name}"):
        with st.container(gap=None):
            words = wording.state_line(now, alone=True)
            st.markdown(f"**{ui.plain(line.title)}** &ensp; :{_COLOURS.get(now.state, 'red')}[{ui.plain(words)}]")
            ui.caption(line.details + ", open in this tab" * is_open)
        if st.button("Open", key=f"open {slot.view_name}"):
            st.session_state["study to open"] = slot.name
            st.rerun()  # only a run of the whole page can leave it
        st.link_button("Wall", view.replace("/?", "/wall?"), help="View only, for a screen on the shop floor.")
        with st.popover("Share", key=f"links {slot.view_name}"):
            for words, link in (
                ("View-only link", view),
                ("View-only link to the wall display", view.replace("/?", "/wall?")),
                ("Editing link (it also allows deleting the study)", shelf.link(browser.base_address(), slot)),
            ):
                ui.caption(words)
                st.code(link, language=None)
        with st.popover("Rename", key=f"rename {slot.view_name}"):
            st.text_input("Title", **ui.bound(f"title {slot.view_name}", line.title, partial(_rename, slot, is_open)))


def _rename(slot: Slot, is_open: bool, title: str) -> None:
    if not (title := title.strip()):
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
