"""For a screen on the shop floor: the present state, the latest period and the last verdict, large."""

import streamlit as st

from mspc_app import shell, ui, wording
from mspc_app.figures.control import boundaries_of, control_figure
from mspc_app.figures.review import all_panes
from mspc_app.panels.shared import live
from mspc_app.session import state
from mspc_core.review import Pulse, status
from mspc_core.study import Study, labels_of

POINTS = 150
LOOKS = {"drifting": st.warning, "not watched": st.warning, "in control": st.success}
STYLE = """<style>
[data-testid="stHeader"], div:has(> .st-key-corner) { display: none; }
[data-testid="stMainBlockContainer"] { padding-top: 0; padding-bottom: 0; max-width: none; }
.st-key-state [data-testid="stAlert"] p { font-size: clamp(1.4rem, 3.2vw, 4rem); font-weight: 700; }
.st-key-answer p, .st-key-reasons p { font-size: clamp(1.1rem, 1.9vw, 2.4rem) !important; }
.st-key-figure-wall { height: 52vh !important; flex: none !important; }
</style>"""

shell.enter(__file__)
study = state.study()
st.html(STYLE)
ui.headline(wording.title(study))
if study.new_data is None:
    st.warning("There is no new data yet.")
    live.follow(study)
    st.stop()

axis = labels_of(study)
last = len(axis.points) - 1


def present_state(study: Study, pulse: Pulse | None) -> None:
    now = status(study)
    with st.container(key="state"):
        words = wording.state_name(now) + f" at {axis.name(last)}" * (now.state in ("alarm", "in control"))
        LOOKS.get(now.state, st.error)(ui.plain(words))
    if reasons := [
        reason
        for each, reason in zip(now.states, now.reasons, strict=True)
        if each not in ("stopped", "alarm", "in control")
    ]:
        with st.container(key="reasons"):
            st.markdown(ui.plain(" ".join(reasons)))
    st.markdown(ui.plain(wording.pulse(study, pulse) if pulse else "Rows come only when someone uploads them."))


live.follow(study, present_state)
figure = control_figure(
    all_panes(study), axis, window=(max(last - POINTS + 1, 0), last), boundaries=boundaries_of(study)
)
figure.update_layout(font_size=16, height=None, showlegend=False).update_xaxes(tickfont_size=15).update_yaxes(
    tickfont_size=15, title_font_size=17
)
st.plotly_chart(figure, key="figure wall", height="stretch", config={"staticPlot": True})
words = live.latest_words(study)
now = status(study)
if not (words and now.state != "alarm" and words[1] in " ".join(now.reasons)):  # or it stands above already
    ui.answer(f"Last verdict. {' '.join(words)}" if words else "No alarm so far.")
