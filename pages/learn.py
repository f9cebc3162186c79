"""Short live demonstrations for teaching."""

import streamlit as st

from mspc_app import shell, ui
from mspc_app.panels.learn.lessons import LESSONS

shell.enter(__file__)
names = list(LESSONS)
lesson = st.segmented_control(
    "Lesson", names, default=names[0], required=True, label_visibility="collapsed", **ui.kept("lesson")
)
demonstrate, notes = LESSONS[lesson]
demonstrate()
notes.show()
