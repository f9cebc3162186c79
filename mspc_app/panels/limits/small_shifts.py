"""MEWMA against T², at the same false-alarm rate."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from mspc_core.limits import compare_t2_with_mewma, mewma_curves
from mspc_core.study import SCHEMES, Study

from ... import ui, wording
from ...figures.curves import detection_curves
from ...session import state
from .plan import Plan


def compare(study: Study, plan: Plan) -> None:
    """Say whether T² or MEWMA detects the plan's shift sooner, draw their ARL curves, and offer to use either."""
    left, right = st.columns([2, 3], gap="medium")
    with left:
        answer_area = st.container()
        smoothing = st.number_input(
            "Smoothing constant",
            min_value=0.01,
            max_value=1.0,
            value=study.smoothing,
            step=0.05,
            help="The newest point's weight in the moving average. A smaller weight detects smaller shifts.",
            width=200,
            **ui.kept(f"smoothing {study.smoothing}"),
        )
        comparison = ui.computed(
            compare_t2_with_mewma, plan.setting, plan.arl0, smoothing, plan.shift, doing="Simulating run lengths…"
        )
        with answer_area:
            best = SCHEMES[comparison.winner].title
            t2 = wording.points(comparison.t2, plan.interval)
            mewma = wording.points(comparison.mewma, plan.interval)
            sentence = f"For a shift of {plan.shift:g} sd, use {best}. ARL₁ is {t2} for T², and {mewma} for MEWMA."
            ui.answer(sentence, key="small-shifts")
            ui.caption(
                "T² judges each point alone. MEWMA charts a moving average of them, so a small shift adds up.",
                f"Both have ARL₀ = {plan.arl0:,.0f}. T² is preferred unless MEWMA is "
                "at least 10% quicker, since T² also detects single outliers.",
            )
        if plan.loaded:
            _apply_buttons(study, plan, smoothing, comparison.winner)
    with right:
        table = ui.computed(mewma_curves, plan.setting, plan.arl0, smoothing, doing="Simulating run lengths…")
        ui.figure(detection_curves(table, plan.shift), "mewma curves")


def _apply_buttons(study: Study, plan: Plan, smoothing: float, recommended: str) -> None:
    """Offer to put either chart in force, with the ARL-corrected limit."""
    limit = replace(study.limit, criterion="average", arl0=plan.arl0, value=None)
    with st.container(horizontal=True):
        for chart_type in ("mewma", "t2"):
            title = SCHEMES[chart_type].title
            fields: dict[str, Any] = {"chart_type": chart_type, "limit": limit, "smoothing": smoothing}
            is_in_force = replace(study, **fields) == study
            st.button(
                f"✓ {title} in force" if is_in_force else f"Use {title}",
                disabled=is_in_force,
                type="primary" if chart_type == recommended else "secondary",
                on_click=partial(state.change, **fields),
            )
