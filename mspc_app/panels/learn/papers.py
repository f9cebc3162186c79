"""The four papers' worked examples, with the published figures beside ours."""

from collections.abc import Callable

import pandas as pd
import streamlit as st

from mspc_core import teaching
from mspc_core.base import listing
from mspc_core.diagnosis import describe
from mspc_core.study import Study, labels_of

from ... import shell, ui
from ...figures.control import control_figure
from ...figures.diagnosis import likelihood_bars, probability_bars
from ...figures.panes import pane_of
from ...figures.style import labelled_bars
from ...session import state

# The drums have 30 subsets. The leading few of each size show the ranking and fit on a projector.
_SUBSETS_PER_SIZE = 3


def _comparison_table(figures: pd.DataFrame, number_format: str = "%.5g") -> None:
    """Show a table that has the columns "published" and "ours"."""
    number = st.column_config.NumberColumn(format=number_format)
    ui.table(figures, hide_index=True, row_height=28, column_config={"published": number, "ours": number})


def _open_button(label: str, example: Callable[[], Study], page: str) -> None:
    """Show a button that opens an example study on a page."""
    if st.button(label):
        state.open_study(example())
        shell.go(page)


def switch_drums() -> None:
    """Show Yen and Tang's likelihood diagnosis of drum 48."""
    example = ui.computed(teaching.yen_and_tang)
    single, pair = example.diagnosis.selected[:2]
    ui.headline(f"Drum 48 signals. The first suspect is {listing(single)}, and the first pair is {listing(pair)}.")
    left, right = st.columns(2, gap="large")
    with left:
        _comparison_table(example.figures)
        ui.caption(
            "Yen and Tang, section 3.1 and Table 1. Five dimensions are measured on each drum, and X1 and X5 were "
            "shifted. The paper's likelihoods are simulated and ours are exact, so they differ by up to 1.2%."
        )
        _open_button("Open the drums in Monitor", teaching.switch_drums, "monitor")
    with right:
        ui.figure(likelihood_bars(example.diagnosis.table.groupby("size").head(_SUBSETS_PER_SIZE)), "drums")
        ui.caption(
            "The bars show the three least likely subsets of each size. They use standardised variables, so that the "
            "ranking does not depend on the units. The table uses the paper's units, so its values differ."
        )


def wine() -> None:
    """Show Tan and Shi's Bayesian diagnosis of eleven wines."""
    example = ui.computed(teaching.tan_and_shi, doing="Trying the paper's nine priors…")
    ui.headline(f"The most probable diagnosis of the wines is {describe(example.diagnosis.mode)}.")
    left, right = st.columns(2, gap="large")
    with left:
        ui.answer(f"The paper finds {example.published_diagnosis}.")
        _comparison_table(example.figures)
        ui.caption(
            "Tan and Shi, example 2: 870 white wines of quality 7 are the reference, and 11 of quality 6 are "
            "diagnosed. This program holds only their means and covariances, which we computed from the Wine Quality "
            "data of Cortez, Cerdeira, Almeida, Matos and Reis (2009). They give the same diagnosis as the full data."
        )
    with right:
        probabilities = example.diagnosis.probabilities
        ui.figure(probability_bars(probabilities, len(probabilities)), "wine")
        ui.cautions(example.diagnosis.notes)
    fold = ui.fold("The paper's simulation: how often is the diagnosis correct?", "wine simulation")
    if fold.open:
        with fold:
            _comparison_table(ui.computed(teaching.tan_and_shi_simulation, doing="Simulating…"))
            ui.caption(
                f"Table 3 gives the share of correct diagnoses. Ours is from {teaching.DIAGNOSIS_TRIALS} trials, "
                "so the two can differ by about 0.08 by chance."
            )


def dispersion_change() -> None:
    """Show Tang and Barnett's comparison of dispersion charts, and one simulated run of their proposal."""
    powers = ui.computed(teaching.tang_and_barnett, doing="Simulating…")
    proposed_chart_power = powers["ours"].iloc[0]
    ui.headline(
        f"When every standard deviation doubles, the Dispersion chart signals at {proposed_chart_power:.0%} "
        "of subgroups."
    )
    left, right = st.columns(2, gap="large")
    with left:
        _comparison_table(powers, "%.4f")
        ui.caption(
            "Tang and Barnett, Tables 4 and 9: the chance of a signal at one subgroup of 5 rows, with 4 variables, "
            "a known covariance and α = 0.0027. Simulated figures, theirs and ours, can differ by about 0.02."
        )
        _open_button("Open this run in Monitor", teaching.doubled_dispersion, "monitor")
    with right:
        study = teaching.doubled_dispersion()
        ui.figure(control_figure([pane_of(study, "spread")], labels_of(study), height=320), "dispersion change")
        ui.caption(
            "This is one simulated run of their decomposition chart. The standard deviations double from subgroup "
            f"{teaching.FIRST_CHANGED_SUBGROUP}, and the means do not change."
        )


def corrected_limit() -> None:
    """Show Chen, Yang and Yao's ARL-corrected limit beside the standard one."""
    limits = ui.computed(teaching.actual_arls)
    standard_arl = limits.loc["Standard (F)", "ARL₀"]
    ui.headline(f"For a target ARL₀ of 200, the standard (F) limit gives {standard_arl:.0f}. A lower UCL corrects it.")
    left, right = st.columns(2, gap="large")
    with left:
        _comparison_table(ui.computed(teaching.chen_yang_and_yao), "%.4f")
        ui.caption(
            "Chen, Yang and Yao, Tables 3 and 4: the UCL of Hotelling T² for one variable, when the mean and the "
            "variance are estimated. Both columns use the paper's series for the ARL-corrected limit."
        )
        _open_button("Open the first case in Limits", teaching.short_reference, "limits")
    with right:
        labels = [f"{row['ARL₀']:.0f} at UCL {row['UCL']:.3f}" for _, row in limits.iterrows()]
        bars = labelled_bars(limits["ARL₀"], labels, "actual ARL₀, with 50 reference subgroups of 5")
        ui.figure(bars.update_xaxes(range=[0, 2 * standard_arl]), "corrected limit")
        st.markdown(
            "The standard limit gives each point a false-alarm probability of 1/200, on average over all references. "
            "Some references give very long runs, so the average run length is more than 200, and the chart is slower "
            "to detect a shift than it needs to be."
        )
        ui.caption(
            "The Limits page uses the exact calculation, so its UCL differs a little from the paper's. "
            "It also handles several variables."
        )
