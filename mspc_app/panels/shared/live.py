"""Keeping a page up to date while a feed appends rows to its study."""

import streamlit as st

from mspc_core.feeding import waiting_notice
from mspc_core.review import arrival_status_of, silence_in_words
from mspc_core.study import Study

from ... import ui, wording
from ...session import saving

_POLL_SECONDS = 2  # A shorter interval shows new rows sooner, and makes each open tab ask the server more often.


def follow(study: Study, lead: str = "") -> None:
    """Show a caption that begins with `lead` and says when rows last arrived, and refresh it every few seconds.

    The whole page runs again if the study has been saved elsewhere, or if its data has stopped or resumed.
    """
    initial = arrival_status_of(study)
    waiting_batches = waiting_notice(study)
    is_first_run = True

    @st.fragment(run_every=_POLL_SECONDS if saving.tab().slot else None)
    def poll() -> None:
        nonlocal is_first_run
        arrivals = arrival_status_of(study)
        if is_first_run:
            is_first_run = False  # This run is part of the page's own, so it must not start another.
        elif saving.is_behind() or (arrivals and initial and arrivals.stopped != initial.stopped):
            st.rerun()
        last_arrival = ""
        if arrivals and not arrivals.stopped:
            last_arrival = silence_in_words(arrivals) if waiting_batches else wording.pulse(study, arrivals)
        ui.caption(lead, last_arrival, waiting_batches)

    poll()
