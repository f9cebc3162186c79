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
    for label, names in (("Lesson", list(LESSONS)), ("Worked example", list(WORKED_EXAMPLES))):
        selection = ui.bound(label, topic if topic in names else None, choose)
        st.segmented_control(label, names, label_visibility="collapsed", **selection)
topics[topic].demonstrate()
topics[topic].notes.show()
