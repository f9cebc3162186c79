"""For a screen on the shop floor: the present state, what is behind it and since when, and the latest period."""

import re
from html import escape
from pathlib import Path

import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.figures.batch_review import with_few_ticks
from mspc_app.figures.control import control_figure
from mspc_app.figures.panes import boundaries_of
from mspc_app.figures.review import all_panes, nonconforming_figure
from mspc_app.figures.style import for_wall
from mspc_app.panels.shared import live
from mspc_app.session import state
from mspc_core.review import Status, alarm_log, latest_episode, status
from mspc_core.study import Study, labels_of

SHOWN_POINTS = 150  # The control charts show only so many of the latest points.
LONG_REASON = 70  # A reason with more characters than this gets the style "long" of wall.css.


def state_html(study: Study, now: Status) -> str:
    """Return the HTML of the panel with the title, the state and its reason. The tags are styled in wall.css."""
    reason = now.brief or now.reasons[0]
    text_by_tag = {
        "h3": wording.title(study),
        "h1": wording.state_name(now),
        "h2": reason,
        "h4": wording.still_open(now.open_episodes) or wording.other_states(now),
        "p": " ".join(now.notes),
    }
    body = "".join(f"<{tag}>{escape(text)}</{tag}>" for tag, text in text_by_tag.items() if text)
    # A <time> element keeps each date on one line.
    body = re.sub(r"(since )?\d{4}-\d\d-\d\d[ \d:]*", r"<time>\g<0></time>", body)
    state_class = now.state.replace(" ", "-")
    length_class = "long" if len(reason) > LONG_REASON else ""
    return f'<div class="wall {state_class} {length_class}">{body}</div>'


def draw_charts(study: Study, now: Status) -> None:
    """Draw the nonconforming parts, the latest points of the control charts, or both side by side."""
    axis = labels_of(study)
    figures = {}
    if "out of specification" in now.states:
        parts_figure = nonconforming_figure(study, alarm_log(study, brief=True))
        if parts_figure is not None:
            figures["parts"] = parts_figure
    # Calm control charts beside nonconforming parts would read as good news.
    if not figures or "alarm" in now.states:
        last = len(axis.points) - 1
        window = (max(last - SHOWN_POINTS + 1, 0), last)
        panes = all_panes(study)
        figures["wall"] = control_figure(panes, axis, height=360, window=window, boundaries=boundaries_of(study))
        if study.of_batches:
            with_few_ticks(figures["wall"])
    for column, (key, figure) in zip(st.columns(len(figures)), figures.items(), strict=True):
        column.plotly_chart(for_wall(figure), key=f"figure {key}", height="stretch", config={"staticPlot": True})


def footer_text(study: Study, now: Status) -> str:
    """Name the last episode unless there is an alarm now, and say so if no feed brings new rows."""
    sentences = []
    if study.new_data is not None and now.state != "alarm":
        latest = latest_episode(study)
        if latest:
            episode, finding = latest
            axis = labels_of(study)
            first_point = axis.points.point_of(episode.first_row)
            sentences.append(f"Last episode: {finding.summary}, at {axis.when(first_point)}.")
    if not study.arrivals and not study.held_back:
        sentences.append(f"New {'batches' if study.of_batches else 'rows'} appear only when someone uploads them.")
    return " ".join(sentences)


shell.enter(__file__)
study = state.study()
now = status(study)
st.html(Path(shell.__file__).with_name("wall.css"))
with st.container(key="state"):
    st.html(state_html(study, now))
if study.new_data is not None:
    draw_charts(study, now)
footer = footer_text(study, now)
with st.container(key="foot"), ui.guard():
    live.follow(study, footer)
