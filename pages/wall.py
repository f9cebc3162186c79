"""For a screen on the shop floor: the present state, what is behind it and since when, and the latest period."""

import re
from html import escape
from pathlib import Path

import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.figures.control import boundaries_of, control_figure
from mspc_app.figures.review import all_panes, nonconforming_figure
from mspc_app.figures.style import for_wall
from mspc_app.panels.shared import live
from mspc_app.session import state
from mspc_core.review import alarm_log, latest_episode, status
from mspc_core.study import labels_of

POINTS = 150

shell.enter(__file__)
study = state.study()
now = status(study)
st.html(Path(shell.__file__).with_name("wall.css"))
what = now.brief or now.reasons[0]
beside = wording.still_open(now.open_episodes) or wording.other_states(now)
lines = {"h3": wording.title(study), "h1": wording.state_name(now), "h2": what, "h4": beside}
lines["p"] = " ".join(now.notes)
words = "".join(f"<{tag}>{escape(text)}</{tag}>" for tag, text in lines.items() if text)
words = re.sub(r"(since )?\d{4}-\d\d-\d\d[ \d:]*", r"<time>\g<0></time>", words)  # each stays on one line
with st.container(key="state"):
    st.html(f'<div class="wall {now.state.replace(" ", "-")} {"long" * (len(what) > 70)}">{words}</div>')
if study.new_data is not None:
    axis = labels_of(study)
    last = len(axis.points) - 1
    figures = {}
    if "out of specification" in now.states:
        figures["parts"] = nonconforming_figure(study, alarm_log(study, brief=True))
    # Calm control charts beside nonconforming parts would read as good news.
    if figures.get("parts") is None or "alarm" in now.states:
        window = max(last - POINTS + 1, 0), last
        panes = all_panes(study)
        figures["wall"] = control_figure(panes, axis, height=360, window=window, boundaries=boundaries_of(study))
    drawn = {key: figure for key, figure in figures.items() if figure is not None}
    for column, (key, figure) in zip(st.columns(len(drawn)), drawn.items(), strict=True):
        column.plotly_chart(for_wall(figure), key=f"figure {key}", height="stretch", config={"staticPlot": True})
latest = latest_episode(study) if study.new_data is not None and now.state != "alarm" else None
lead = (
    f"Last episode: {latest[1].summary}, at {axis.when(axis.points.point_of(latest[0].first_row))}." if latest else ""
)
with st.container(key="foot"), ui.guard():
    feeding = "" if study.arrivals or study.held_back else "New rows appear only when someone uploads them."
    live.follow(study, " ".join(filter(None, [lead, feeding])))
