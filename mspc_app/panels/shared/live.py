"""Following a study that is fed: taking up its new rows, and saying when they last came."""

from collections.abc import Callable

import streamlit as st

from mspc_core.review import Pulse, latest_episode, pulse_of
from mspc_core.study import Study

from ... import shell, ui, wording
from ...session import saving, state

_EVERY = 2  # seconds


def _status(study: Study, pulse: Pulse | None) -> None:
    if pulse:
        (st.error if pulse.stopped else st.caption)(ui.plain(wording.pulse(study, pulse)))


def follow(study: Study, show: Callable[[Study, Pulse | None], None] = _status) -> None:
    """Every few seconds: run the page again if the study has been saved elsewhere, or else only `show`."""
    runs = iter([False])  # the first is part of the page's own run

    @st.fragment(run_every=_EVERY if saving.tab().slot else None)
    def look() -> None:
        if next(runs, True) and saving.is_behind():
            st.rerun()
        show(study, pulse_of(study))

    look()
    if show is _status and state.view_only():
        shell.link("wall", "Wall display")


def latest_words(study: Study) -> tuple[str, str] | None:
    latest = latest_episode(study)
    return (wording.episode_title(study, latest[0]), latest[1].sentence) if latest else None


def latest_verdict(study: Study) -> None:
    if study.arrivals and (words := latest_words(study)):
        ui.caption(f"The latest episode. {words[0]}")
        ui.answer(words[1])


def latest_line(study: Study) -> None:
    if study.arrivals and (words := latest_words(study)):
        st.markdown(f"**Latest episode.** {ui.plain(' '.join(words))}")
