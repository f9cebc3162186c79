"""Four live demonstrations, and the papers' figures beside ours."""

import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.base.phrases import rounded
from mspc_core.diagnosis.directions import describe
from mspc_core.study.study import labels_of
from mspc_core.teaching import lessons as teaching
from mspc_core.teaching import published

from .. import shell, state, ui
from ..figures.control import control_figure, pane_of
from ..figures.lessons import boxed_ellipse, lottery_figure, two_ellipses
from ..figures.style import labelled_bars

_COLUMNS = [1, 2]


def two_variables() -> None:
    ui.headline("A point can be inside every variable's own limits and still be far from normal.")
    left, right = st.columns(_COLUMNS, gap="large")
    with left:
        r = st.slider("Correlation", -0.95, 0.95, 0.85, 0.05, **ui.kept("lesson correlation"))
        x = st.slider("The point's height (sd)", -4.0, 4.0, 1.8, 0.1, **ui.kept("lesson x"))
        y = st.slider("The point's weight (sd)", -4.0, 4.0, -1.2, 0.1, **ui.kept("lesson y"))
        ref, pair = teaching.two_variables(r, (x, y))
        chart = mspc.t2_chart(ref, [x, y])
        alone = "Neither variable's own chart signals" if max(abs(x), abs(y)) <= 3 else "A variable's own chart signals"
        outcome = "an alarm" if chart.signals[0] else "no alarm"
        ui.answer(f"{alone}. T² is {chart.statistic[0]:.1f} against {chart.upper[0]:.1f}: {outcome}.")
    with right:
        ui.figure(boxed_ellipse(pair), "lesson 1")


def find_the_shift() -> None:
    ui.headline("The rows around an alarm show what moved, and the correlations help when those rows are few.")
    left, right = st.columns(_COLUMNS, gap="large")
    with left:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            puzzle = st.number_input("Puzzle", 1, 9_999, 1, width=130, **ui.kept("puzzle"))
            hidden = st.toggle("Hide the shift", **ui.kept("hidden"))
        size = st.slider("Size of the shift (sd)", 0.5, 4.0, 1.5, 0.25, **ui.kept("lesson size"))
        truth = teaching.secret_shift(puzzle)
        if not hidden:
            up, down = (
                st.multiselect(word, truth.index, truth.index[truth == sign].tolist(), key=f"{word} {puzzle}")
                for word, sign in (("Up", 1), ("Down", -1))
            )
            truth = pd.Series(truth.index.isin(up).astype(int) - truth.index.isin(down), truth.index)
        study, rows = ui.computed(teaching.injected, tuple(truth), size, puzzle)
        with st.container(horizontal=True):
            if st.button("Send to Monitor"):
                state.open_study(study)
                shell.go("monitor")
            st.download_button(
                "Download", rows.to_csv(index=False), f"simulated-puzzle-{puzzle}.csv", "text/csv", on_click="ignore"
            )
        ui.caption("Simulated. Rows 1 to 100 are the reference." + ("" if hidden else " The shift starts at row 131."))
    with right:
        alarms = study.chart().alarms
        later = alarms[alarms >= teaching.PUZZLE_START]
        picked = ("mean", int(later[0])) if len(later) else None
        ui.figure(control_figure([pane_of(study, "mean")], labels_of(study), height=240, picked=picked), "lesson 2")
        if picked is None:
            st.info("The chart misses this shift. Make it larger, or try another puzzle.")
        elif not hidden or st.toggle("Show what the methods say", key=f"reveal {puzzle}"):
            told = max(1, int(truth.abs().sum()))
            answers = ui.computed(teaching.answers_at, study, picked[1], told)
            table = pd.DataFrame({"at the ringed alarm": answers.apply(describe)})
            if not hidden:
                table["right?"] = answers.eq(truth, axis=0).all().map({True: "✓ yes", False: "✗ no"})
            ui.table(table, row_height=28)
            ui.caption(
                "Every method sees the rows that the verdict chose.",
                "Best subset and forward selection are told how many variables moved.",
            )


def same_volume() -> None:
    ui.headline("The generalized variance is blind to a change of shape that keeps the volume.")
    left, right = st.columns(_COLUMNS, gap="large")
    with left:
        stretch = st.slider(
            "One spread grows, and the other shrinks, by a factor of", 1.0, 4.0, 2.5, 0.25, **ui.kept("stretch")
        )
        n = st.slider("Rows per subgroup", 3, 20, 6, **ui.kept("lesson n"))
        before, after, power = ui.computed(teaching.same_volume, stretch, n, doing="Simulating…")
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


def lottery() -> None:
    ui.headline("With a short reference, the time between false alarms is a lottery.")
    left, right = st.columns(_COLUMNS, gap="large")
    with left:
        rows = st.select_slider(
            "Reference rows", [25, 35, 50, 75, 100, 200, 500, 1_000, 5_000], 50, **ui.kept("lesson rows")
        )
        p = st.slider("Variables", 1, 10, 4, **ui.kept("lesson p"))
        arls = ui.computed(teaching.lottery, p, rows, 370)
        low, high = teaching.lottery_range(arls)
        ui.answer(
            "Every plant was promised one false alarm in 370 points. "
            f"Eight in ten get between {rounded(low)} and {rounded(high)}."
        )
        ui.caption("The guaranteed limit, on the Limits page, allows for this.")
    with right:
        ui.figure(lottery_figure(arls, 370), "lesson 4")


def papers() -> None:
    ui.headline("The papers' published figures, beside ours as computed just now.")
    cells = [*st.columns(2, gap="medium"), *st.columns(2, gap="medium")]
    for cell, (authors, (compute, about)) in zip(cells, published.PAPERS.items(), strict=True):
        with cell:
            st.markdown(f"**{authors}**")
            ui.caption(about)
            ui.table(ui.computed(compute, doing="Computing…"), hide_index=True, row_height=28)


LESSONS = {
    "1. Two variables": two_variables,
    "2. Find the shift": find_the_shift,
    "3. A hidden change in spread": same_volume,
    "4. A short reference": lottery,
    "The papers": papers,
}
