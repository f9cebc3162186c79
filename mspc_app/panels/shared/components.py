"""The PCA chart's contributions, scree plot and score plot."""

import streamlit as st

from mspc_core.base import count, listing
from mspc_core.study import MeanScheme, PcaScheme, Study

from ... import ui
from ...figures.components import contribution_bars, score_figure, scree_figure


def contributions(study: Study, scheme: PcaScheme, point: int) -> None:
    table = scheme.contributions(point)
    inside = (part.signals[point] for part in scheme.chart().parts.values())
    what = ["moved further than usual", "broke their usual correlation"]
    leading = scheme.main_contributors(point)
    ui.answer(
        f"The variables {listing(w for w, hit in zip(what, inside, strict=True) if hit)}. "
        f"The largest contributions are from {listing(leading)}."
    )
    ui.figure(contribution_bars(table), "contributions")
    ui.caption(
        "A fault in one variable also raises the contributions of correlated variables, so treat them as hints. "
        "The arrows show how far each variable is from its reference mean at this point."
    )
    with st.spinner("Diagnosing…"):
        singular = "The automatic diagnosis needs a reference with more rows, or without collinear variables."
        brief = singular if scheme.reference_data.is_singular() else scheme.finding(point, point, study.label).sentence
    st.markdown(f"**Diagnosis:** {ui.plain(brief)}")


def every_contribution(scheme: PcaScheme, point: int) -> None:
    table = scheme.contributions(point)
    with st.expander("Every variable's contribution"):
        ui.table(table.rename(columns={"shift": "shift (sd)", "t2": "to T²", "spe": "to SPE", "part": "share"}))


def model_figures(scheme: MeanScheme) -> None:
    """Nothing, for a chart without components."""
    if (model := scheme.components()) is None:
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
