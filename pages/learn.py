"""Short live lessons, and the four papers' worked examples."""

import streamlit as st

from mspc_app import shell, ui
from mspc_app.panels.learn.lessons import LESSONS, WORKED_EXAMPLES

shell.enter(__file__)
topics = LESSONS | WORKED_EXAMPLES
topic = st.session_state.get("topic", next(iter(topics)))


def choose(chosen: str | None) -> None:
    """Show this topic. A second click on the current topic gives None, and changes nothing."""
    if chosen:
        st.session_state["topic"] = chosen


with st.container(gap="xsmall"):
    for label, group in (("Lesson", LESSONS), ("Worked example", WORKED_EXAMPLES)):
        binding = ui.bound(label, topic if topic in group else None, choose)
        st.segmented_control(label, list(group), label_visibility="collapsed", **binding)
topics[topic].demonstrate()
topics[topic].notes.show()
