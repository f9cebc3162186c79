"""The lessons on control charts, and the list of all the Learn page's topics."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import streamlit as st

import mspc_core as mspc
from mspc_core.base import count, rounded
from mspc_core.study import labels_of
from mspc_core.teaching import (
    NEW_ROWS,
    PLANTS,
    healthy_plants,
    same_volume,
    two_variables,
    typical_arl_range,
    typical_arls,
)

from ... import ui
from ...figures.control import control_figure
from ...figures.lessons import boxed_ellipse, lottery_figure, two_ellipses
from ...figures.panes import pane_of
from ...figures.style import labelled_bars
from . import lesson_notes as notes
from . import papers
from .diagnosis_lessons import effect_of_the_prior, ranking_subsets
from .puzzle import find_the_shift

_COLUMN_WIDTHS = [1, 2]


def _two_variables() -> None:
    """Let a class move a point, and compare each variable's own limits with the ellipse of T²."""
    ui.headline("A point can be inside every variable's own control limits and still be out of control.")
    left, right = st.columns(_COLUMN_WIDTHS, gap="large")
    with left:
        correlation = st.slider("Correlation", -0.95, 0.95, 0.85, 0.05, **ui.kept("lesson correlation"))
        height = st.slider("The point's height (sd)", -4.0, 4.0, 1.8, 0.1, **ui.kept("lesson x"))
        weight = st.slider("The point's weight (sd)", -4.0, 4.0, -1.2, 0.1, **ui.kept("lesson y"))
        reference, pair = two_variables(correlation, (height, weight))
        chart = mspc.t2_chart(reference, [height, weight])
        if max(abs(height), abs(weight)) <= 3:
            univariate = "Neither variable's own chart signals"
        else:
            univariate = "A variable's own chart signals"
        outcome = "above" if chart.signals[0] else "below"
        ui.answer(f"{univariate}. Hotelling T² is {chart.statistic[0]:.1f}, {outcome} its UCL of {chart.upper[0]:.1f}.")
    with right:
        ui.figure(boxed_ellipse(pair), "lesson 1")


def _same_volume() -> None:
    """Compare dispersion charts on a change that leaves the generalized variance as it was."""
    ui.headline("The generalized variance cannot detect a change of shape that keeps the same volume.")
    left, right = st.columns(_COLUMN_WIDTHS, gap="large")
    with left:
        stretch = st.slider("Multiply one sd, and divide the other, by", 1.0, 4.0, 2.5, 0.25, **ui.kept("stretch"))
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
        ui.caption("Every chart has ARL₀ = 370 (0.27% false alarms), with a known covariance.")


def _short_reference() -> None:
    """Show how the actual ARL₀ varies among references of one size."""
    ui.headline("With a short reference, the actual ARL₀ can be far from its target.")
    left, right = st.columns(_COLUMN_WIDTHS, gap="large")
    with left:
        rows = st.select_slider(
            "Reference rows", [25, 35, 50, 75, 100, 200, 500, 1_000, 5_000], 50, **ui.kept("lesson rows")
        )
        p = st.slider("Variables", 1, 10, 4, **ui.kept("lesson p"))
        arls = ui.computed(typical_arls, p, rows, 370)
        low, high = typical_arl_range(arls)
        ui.answer(
            "The target in-control average run length, ARL₀, is 370 points per false alarm. "
            f"With the standard (F) limit, eight plants in ten get between {rounded(low)} and {rounded(high)}."
        )
        ui.caption("The guaranteed limit, on the Limits page, allows for this.")
    with right:
        ui.figure(lottery_figure(arls, 370), "lesson 4")


def _autocorrelation() -> None:
    """Compare the false alarms of the standard and the fitted limit on autocorrelated rows."""
    ui.headline("With autocorrelated rows, the standard (F) limit gives many false alarms.")
    left, right = st.columns(_COLUMN_WIDTHS, gap="large")
    with left:
        autocorrelation = st.slider(
            "Autocorrelation with the previous row", 0.0, 0.95, 0.9, 0.05, **ui.kept("lesson memory")
        )
        rows = st.select_slider("Reference rows", [100, 200, 500, 1_000], 100, **ui.kept("lesson memory rows"))
        comparison = ui.computed(healthy_plants, autocorrelation, rows, doing="Simulating…")
        ui.answer(
            f"The standard (F) limit alarms on {rounded(100 * comparison.standard)}% of good rows, "
            f"and the fitted limit on {rounded(100 * comparison.fitted)}%. Both were set for 0.27%."
        )
        if autocorrelation:
            st.markdown(
                "Autocorrelated rows resemble their neighbours, so a short reference shows only part of the normal "
                "variation. The standard limit is then too low, and false alarms come in runs."
            )
        else:
            st.markdown("Without autocorrelation the rows are independent, as the standard limit assumes.")
        ui.caption(
            f"The rates are over {PLANTS} simulated plants with no fault; a typical one is drawn.",
            "The fitted limit has a cost: it can miss a small shift." if autocorrelation else "",
        )
    with right:
        for title, fitted in (("Standard (F)", False), ("Fitted to this plant", True)):
            study = replace(comparison.typical, fitted=fitted)
            st.markdown(f"**{title}:** {count(len(study.chart().alarms), 'false alarm')} in {NEW_ROWS} rows")
            ui.figure(control_figure([pane_of(study, "mean")], labels_of(study), height=190, log=False), title)


@dataclass(frozen=True)
class Topic:
    """A lesson or a worked example: the function that draws it, and its formulas and sources."""

    demonstrate: Callable[[], None]
    notes: notes.Notes


LESSONS = {
    "1. Two variables": Topic(_two_variables, notes.TWO_VARIABLES),
    "2. Find the shift": Topic(find_the_shift, notes.PUZZLE),
    "3. Dispersion": Topic(_same_volume, notes.SAME_VOLUME),
    "4. A short reference": Topic(_short_reference, notes.SHORT_REFERENCE),
    "5. Autocorrelation": Topic(_autocorrelation, notes.AUTOCORRELATION),
    "6. Ranking subsets": Topic(ranking_subsets, notes.SUBSETS),
    "7. The Bayesian prior": Topic(effect_of_the_prior, notes.PRIOR),
}
WORKED_EXAMPLES = {
    "Yen and Tang: switch drums": Topic(papers.switch_drums, notes.DRUMS),
    "Tan and Shi: wine": Topic(papers.wine, notes.WINE),
    "Tang and Barnett: dispersion change": Topic(papers.dispersion_change, notes.SAME_VOLUME),
    "Chen, Yang and Yao: corrected limit": Topic(papers.corrected_limit, notes.CORRECTED_LIMIT),
}
