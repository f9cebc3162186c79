"""Following a study that is fed: taking up its new rows, and saying when they last came."""

import streamlit as st

from mspc_core.review import arrival_status_of
from mspc_core.study import Study

from ... import ui, wording
from ...session import saving

_EVERY = 2  # seconds


def follow(study: Study, lead: str = "") -> None:
    """Every few seconds: run the page again if the study has been saved elsewhere or its data has stopped.

    The caption begins with the `lead`.
    """
    runs, first = iter([False]), arrival_status_of(study)  # the first run is part of the page's own

    @st.fragment(run_every=_EVERY if saving.tab().slot else None)
    def look() -> None:
        pulse = arrival_status_of(study)
        if next(runs, True) and (saving.is_behind() or pulse and first and pulse.stopped != first.stopped):
            st.rerun()
        ui.caption(lead, wording.pulse(study, pulse) if pulse and not pulse.stopped else "")

    look()
