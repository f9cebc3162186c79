"""The PCA chart's contributions, scree plot and score plot."""

import streamlit as st

from mspc_core.base import count, listing
from mspc_core.study import MeanScheme, PcaScheme, Study

from ... import ui
from ...figures.components import contribution_bars, score_figure, scree_figure

# What a signal means in each part of the PCA chart, in the order of its parts: T² and then SPE.
_MEANING_OF_SIGNAL = ("moved further than usual", "broke their usual correlation")


def contributions(study: Study, scheme: PcaScheme, point: int) -> None:
    """Explain an alarm on the PCA chart by its largest contributions, followed by the automatic diagnosis."""
    table = scheme.contributions(point)
    parts = scheme.chart().parts.values()
    meanings = [meaning for meaning, part in zip(_MEANING_OF_SIGNAL, parts, strict=True) if part.signals[point]]
    leading = scheme.main_contributors(point)
    ui.answer(f"The variables {listing(meanings)}. The largest contributions are from {listing(leading)}.")
    ui.figure(contribution_bars(table), "contributions")
    ui.caption(
        "A fault in one variable also raises the contributions of correlated variables, so treat them as hints. "
        "The arrows show how far each variable is from its reference mean at this point."
    )
    with st.spinner("Diagnosing…"):
        if scheme.reference_data.is_singular():
            diagnosis = "The automatic diagnosis needs a reference with more rows, or without collinear variables."
        else:
            diagnosis = scheme.finding(point, point, study.label).sentence
    st.markdown(f"**Diagnosis:** {ui.plain(diagnosis)}")


def every_contribution(scheme: PcaScheme, point: int) -> None:
    """Show every variable's contribution to T² and to SPE at the point, behind a fold."""
    table = scheme.contributions(point)
    with st.expander("Every variable's contribution"):
        ui.table(table.rename(columns={"shift": "shift (sd)", "t2": "to T²", "spe": "to SPE", "part": "share"}))


def model_figures(scheme: MeanScheme) -> None:
    """Draw the scree plot and the score plot. Nothing is drawn for a chart without principal components."""
    model = scheme.components()
    if model is None:
        return
    left, right = st.columns(2, gap="medium")
    with left:
        st.markdown(
            f"**Scree plot:** {count(model.components, 'component')} kept, with {model.explained:.0%} of the variance"
        )
        ui.figure(scree_figure(model), "scree")
    with right:
        st.markdown("**Score plot**")
        ui.figure(ui.computed(score_figure, scheme, model), "scores")
    if scheme.reference_data.of_batches:
        ui.caption(
            f"These are the components of each batch's {len(model.variables):,} summaries, which are its means, "
            "standard deviations and lengths by phase. An alarm of SPE or of Peak need not stand out in the score plot."
        )
