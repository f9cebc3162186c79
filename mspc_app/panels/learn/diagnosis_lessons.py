"""The lessons on how the likelihood method ranks subsets, and on how the prior changes a Bayesian diagnosis."""

import streamlit as st

import mspc_core as mspc
from mspc_core import teaching
from mspc_core.base import listing
from mspc_core.diagnosis import describe

from ... import ui
from ...figures.diagnosis import likelihood_bars, probability_bars

_COLUMN_WIDTHS = [1, 2]
# The part that the likelihood lesson starts with, in standard deviations. Length is further out than diameter, but
# the pair of bore and diameter is less likely, because it goes against their correlation.
_FIRST_PART = (3.3, -0.8, 2.4)


def ranking_subsets() -> None:
    """Let a class move one part's measurements, and see the subsets change places."""
    ui.headline("The likelihood method suspects the subset of variables that is least likely to be in control.")
    left, right = st.columns(_COLUMN_WIDTHS, gap="large")
    with left:
        shifts = tuple(
            st.slider(f"The part's {name} (sd)", -4.0, 4.0, first, 0.1, **ui.kept(f"subset lesson {name}"))
            for name, first in zip(teaching.SUBSET_VARIABLES, _FIRST_PART, strict=True)
        )
        correlation = st.slider(
            "Correlation of bore and diameter", -0.9, 0.9, 0.8, 0.1, **ui.kept("subset lesson correlation")
        )
        chart = mspc.t2_chart(teaching.part_reference(correlation), [shifts])
        ui.caption(f"Hotelling T² is {chart.statistic[0]:.1f}, and the UCL is {chart.upper[0]:.1f}.")
    with right:
        if not chart.signals[0]:
            st.info("This part does not signal, and the method explains only a signal. Move a measurement further out.")
            return
        result = ui.computed(teaching.ranked_subsets, correlation, shifts)
        single, pair = result.selected
        ui.answer(f"If one variable shifted, suspect {listing(single)}. If two shifted, suspect {listing(pair)}.")
        ui.figure(likelihood_bars(result.table), "subset lesson")
        st.markdown(
            "Subsets are compared only with others of the same size. A pair is unlikely when it goes against its "
            "correlation, even if one of its values is ordinary. Set the correlation to 0, and another pair comes "
            "first. The method ranks suspects, but it does not say how many variables shifted."
        )


def effect_of_the_prior() -> None:
    """Let a class change the prior while the measurements stay the same."""
    ui.headline("When the data allow two explanations, the prior decides between them.")
    left, right = st.columns(_COLUMN_WIDTHS, gap="large")
    with left:
        bore_rise = _prior_probability("Prior probability that bore goes up")
        diameter_fall = _prior_probability("Prior probability that diameter goes down")
        size = st.slider("Expected size of a shift (sd)", 1.0, 5.0, 3.0, 0.5, **ui.kept("prior lesson size"))
        observed = listing(f"{name} {shift:+.1f}" for name, shift in teaching.PRIOR_LESSON_SHIFTS.items())
        ui.caption(
            f"The part is always the same: {observed} standard deviations from the mean. Bore and diameter have a "
            f"correlation of {teaching.PRIOR_LESSON_CORRELATION}, so the gap between them is a signal."
        )
    with right:
        result = ui.computed(teaching.diagnosis_under_prior, size, bore_rise, diameter_fall)
        ui.answer(f"The most probable diagnosis is {describe(result.mode)} ({result.mode_probability:.0%}).")
        ui.figure(probability_bars(result.probabilities), "prior lesson")
        st.markdown(
            "One large shift of either variable explains the gap, and so do two small shifts. Suppose that the "
            "diameter has often fallen before: raise its probability to 0.5. Then expect shifts of only 1.5 sd. "
            "A diagnosis that changes with the prior needs more data. The wine diagnosis is the same under nine priors."
        )
        ui.cautions(result.notes)


def _prior_probability(label: str) -> float:
    return st.slider(label, 0.05, 0.7, teaching.USUAL_CHANCE, 0.05, **ui.kept(label))
