"""The principal component chart's contributions, scree plot and score plot."""

import streamlit as st

from mspc_core.base.phrases import count, listing
from mspc_core.study.kinds.components import Components
from mspc_core.study.kinds.mean import MeanKind
from mspc_core.study.study import Study

from .. import ui
from ..figures.components import contribution_bars, score_figure, scree_figure


def contributions(study: Study, kind: Components, point: int) -> None:
    table = kind.contributions(point)
    inside = (part.signals[point] for part in kind.chart().parts.values())
    what = ["moved further than usual", "fell out of step with one another"]
    leading = kind.main_contributors(point)
    ui.answer(
        f"The variables {listing(w for w, hit in zip(what, inside, strict=True) if hit)}, above all {listing(leading)}."
    )
    ui.figure(contribution_bars(table), "contributions")
    ui.caption(
        "Contributions spill over to related variables, so read them as leads. Arrows are this point's own values."
    )
    with st.spinner("Diagnosing…"):
        singular = "This reference is too short or singular for a verdict."
        brief = singular if kind.good.is_singular() else kind.finding(point, point, study.label).sentence
    st.markdown(f"**Verdict:** {ui.plain(brief)}")


def every_contribution(kind: Components, point: int) -> None:
    table = kind.contributions(point)
    with st.expander("Every variable's contribution"):
        ui.table(table.rename(columns={"shift": "shift (sd)", "t2": "to T²", "spe": "to SPE", "part": "share"}))


def model_figures(kind: MeanKind) -> None:
    """Nothing, for a chart without components."""
    if (model := kind.components()) is None:
        return
    left, right = st.columns(2, gap="medium")
    with left:
        st.markdown(
            f"**Scree plot:** {count(model.components, 'component')} kept, with {model.explained:.0%} of the variance"
        )
        ui.figure(scree_figure(model), "scree")
    with right:
        st.markdown("**Score plot**")
        ui.figure(ui.computed(score_figure, kind, model), "scores")
