"""The principal component chart's contributions, scree plot and score plot."""

import streamlit as st

from mspc_core.base.phrases import count, listing
from mspc_core.models.components import most_components
from mspc_core.study import derived
from mspc_core.study.study import Study

from .. import state, ui
from ..figures.components import contribution_bars, score_figure, scree_figure


def contributions(study: Study, point: int) -> None:
    table = derived.contributions(study, point)
    inside = study.chart().parts["t2"].signals[point], study.chart().parts["spe"].signals[point]
    what = ["moved further than usual", "fell out of step with one another"]
    leading = derived.main_contributors(study, point)
    ui.answer(
        f"The variables {listing(w for w, hit in zip(what, inside, strict=True) if hit)}, above all {listing(leading)}."
    )
    ui.figure(contribution_bars(table), "contributions")
    ui.caption(
        "Contributions spill over to related variables, so read them as leads. Arrows are this point's own values."
    )


def all_contributions(study: Study, point: int) -> None:
    with st.expander("Every variable's contribution"):
        names = {"shift": "shift (sd)", "t2": "to T²", "spe": "to SPE", "part": "share"}
        ui.table(derived.contributions(study, point).rename(columns=names))


def count_input(study: Study) -> None:
    automatic = state.preview(n_components=None).components()
    most = most_components(automatic.variances, len(automatic.held_out))
    edit = ui.bound(
        "components", study.n_components and min(study.n_components, most), lambda k: state.change(n_components=k)
    )
    st.number_input("Components", 1, most, None, placeholder=f"automatic: {automatic.components}", **edit)


def model_figures(study: Study) -> None:
    model = study.components()
    left, right = st.columns(2, gap="medium")
    with left:
        st.markdown(
            f"**Scree plot:** {count(model.components, 'component')} kept, with {model.explained:.0%} of the variance"
        )
        ui.figure(scree_figure(model), "scree")
    with right:
        st.markdown("**Score plot**")
        key = ("scores", state.basis())
        ui.figure(ui.computed(key, lambda: score_figure(study)), "scores")
