"""The alarm log, for a review meeting."""

import streamlit as st

from mspc_app import changes, shell, ui, wording
from mspc_app.panels.review import episodes, notes
from mspc_app.panels.shared import chart_view, live
from mspc_app.session import state
from mspc_core.review import alarm_log, status
from mspc_core.study import labels_of

shell.enter(__file__)
study = state.study()
if study.new_data is None:
    ui.headline("There is nothing to review yet.")
    shell.link("data", "Load new data")
    live.follow(study)
    changes.history()
    st.stop()

axis = labels_of(study)
period = chart_view.window_of("review", axis)
with st.spinner("Grouping the alarms into episodes…"):
    log = alarm_log(study, period)
first_point, _ = period
basis = state.basis(state.basis(), study.dispersion, first_point)


def go_to(index: int) -> None:
    """Remember the episode at this position in the log as the current one."""
    if index < len(log):
        state.hold("episode", basis, log[index])


with st.container(horizontal=True, wrap=False):
    with st.container(gap=None):
        ui.headline(wording.review_summary(study, log))
        live.follow(study, f"{wording.title(study)}. Now: {wording.state_line(status(study), alone=True)}")
    chart_view.period_menu("review", axis, "Review from")
    episodes.downloads(study, period)
current = log.nearest(state.recall("episode", basis))
with st.container():  # The container is always there, so the note's fields below keep their place.
    chart_view.period_caption(axis, period)
    episodes.episode_table(study, log, period, current, go_to)
    rate_warning = wording.rate_warning(study)
    if rate_warning:
        ui.cautions([rate_warning])
    notes.actions(study)
with st.container(), ui.guard():
    if len(log):
        go_to(current)
        episodes.step_through(study, log, current, go_to)
episodes.unmatched_notes(study, log, period)
episodes.pareto(study, log)
changes.history()
