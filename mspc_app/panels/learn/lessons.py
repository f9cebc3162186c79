"""Live demonstrations, and the papers' figures beside ours."""

from dataclasses import replace

import streamlit as st

import mspc_core as mspc
from mspc_core.base import count, rounded
from mspc_core.study import labels_of
from mspc_core.teaching import (
    NEW_ROWS,
    PAPERS,
    PLANTS,
    healthy_plants,
    lottery,
    lottery_range,
    same_volume,
    two_variables,
)

from ... import ui
from ...figures.control import control_figure, pane_of
from ...figures.lessons import boxed_ellipse, lottery_figure, two_ellipses
from ...figures.style import labelled_bars
from . import lesson_notes as notes
from .puzzle import find_the_shift

_COLUMNS = [1, 2]


def _two_variables() -> None:
    ui.headline("A point can be inside every variable's own limits and still be far from normal.")
    left, right = st.columns(_COLUMNS, gap="large")
    with left:
        r = st.slider("Correlation", -0.95, 0.95, 0.85, 0.05, **ui.kept("lesson correlation"))
        x = st.slider("The point's height (sd)", -4.0, 4.0, 1.8, 0.1, **ui.kept("lesson x"))
        y = st.slider("The point's weight (sd)", -4.0, 4.0, -1.2, 0.1, **ui.kept("lesson y"))
        ref, pair = two_variables(r, (x, y))
        chart = mspc.t2_chart(ref, [x, y])
        alone = "Neither variable's own chart signals" if max(abs(x), abs(y)) <= 3 else "A variable's own chart signals"
        outcome = "an alarm" if chart.signals[0] else "no alarm"
        ui.answer(f"{alone}. T² is {chart.statistic[0]:.1f} against {chart.upper[0]:.1f}: {outcome}.")
    with right:
        ui.figure(boxed_ellipse(pair), "lesson 1")


def _same_volume() -> None:
    ui.headline("The generalized variance is blind to a change of shape that keeps the volume.")
    left, right = st.columns(_COLUMNS, gap="large")
    with left:
        stretch = st.slider(
            "One spread grows, and the other shrinks, by a factor of", 1.0, 4.0, 2.5, 0.25, **ui.kept("stretch")
        )
        n = st.slider("Rows per subgroup", 3, 20, 6, **ui.kept("lesson n"))
        before, after, power = ui.computed(same_volume, stretch, n, doing="Simulating…")
        ui.figure(two_ellipses(before, after), "lesson 3")
    with right:
        ui.answer(
            f"The decomposition chart signals at {power['Decomposition']:.0%} of subgroups, "
            f"and the generalized variance at {power['Generalized variance']:.2%}."
        )
        ui.figure(
            labelled_bars(power, [f"{chance:.1%}" for chance in power], "chance of an alarm at one subgroup"),
            "lesson 3 power",
        )
        ui.caption("Every chart is set for 0.27% false alarms, with a known covariance.")


def _lottery() -> None:
    ui.headline("With a short reference, the time between false alarms is a lottery.")
    left, right = st.columns(_COLUMNS, gap="large")
    with left:
        rows = st.select_slider(
            "Reference rows", [25, 35, 50, 75, 100, 200, 500, 1_000, 5_000], 50, **ui.kept("lesson rows")
        )
        p = st.slider("Variables", 1, 10, 4, **ui.kept("lesson p"))
        arls = ui.computed(lottery, p, rows, 370)
        low, high = lottery_range(arls)
        ui.answer(
            "Every plant was promised one false alarm in 370 points. "
            f"Eight in ten get between {rounded(low)} and {rounded(high)}."
        )
        ui.caption("The guaranteed limit, on the Limits page, allows for this.")
    with right:
        ui.figure(lottery_figure(arls, 370), "lesson 4")


def plant_with_memory() -> None:
    ui.headline("When each row follows the one before, the textbook chart alarms on a healthy plant.")
    left, right = st.columns(_COLUMNS, gap="large")
    with left:
        strength = st.slider(
            "Memory: correlation with the row before", 0.0, 0.95, 0.9, 0.05, **ui.kept("lesson memory")
        )
        rows = st.select_slider("Reference rows", [100, 200, 500, 1_000], 100, **ui.kept("lesson memory rows"))
        trial = ui.computed(healthy_plants, strength, rows, doing="Simulating…")
        ui.answer(
            f"Textbook limits alarm on {rounded(100 * trial.textbook)}% of good rows, and fitted limits on "
            f"{rounded(100 * trial.fitted)}%. Both were set for 0.27%."
        )
        st.markdown(
            "Rows with memory repeat one another, so a short reference sees only part of the plant's normal swing. "
            "The textbook takes that part for the whole, and one swing beyond it sets off a run of alarms."
            if strength
            else "Without memory the rows are independent, as the textbook assumes, and there is nothing to fit."
        )
        ui.caption(
            f"The rates are over {PLANTS} simulated plants with no fault; a typical one is drawn.",
            "Fitted limits pay for their calm: a small shift can pass for a normal swing." if strength else "",
        )
    with right:
        for title, fitted in (("Textbook limits", False), ("Limits fitted to this plant", True)):
            study = replace(trial.typical, fitted=fitted)
            st.markdown(f"**{title}:** {count(len(study.chart().alarms), 'false alarm')} in {NEW_ROWS} rows")
            ui.figure(control_figure([pane_of(study, "mean")], labels_of(study), height=190, log=False), title)


def papers() -> None:
    ui.headline("The papers' published figures, beside ours as computed just now.")
    cells = [*st.columns(2, gap="medium"), *st.columns(2, gap="medium")]
    for cell, (authors, (compute, about)) in zip(cells, PAPERS.items(), strict=True):
        with cell:
            st.markdown(f"**{authors}**")
            ui.caption(about)
            ui.table(ui.computed(compute, doing="Computing…"), hide_index=True, row_height=28)


LESSONS = {
    "1. Two variables": (_two_variables, notes.TWO_VARIABLES),
    "2. Find the shift": (find_the_shift, notes.PUZZLE),
    "3. A hidden change in spread": (_same_volume, notes.SAME_VOLUME),
    "4. A short reference": (_lottery, notes.LOTTERY),
    "5. A plant with memory": (plant_with_memory, notes.MEMORY),
    "The papers": (papers, notes.PAPERS),
}
