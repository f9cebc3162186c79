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
    left, right = st.columns([2, 3], gap="medium")
    with left:
        text = st.container()
        hint = "The newest point's weight in the moving average. A smaller weight detects smaller shifts."
        smoothing = st.number_input(
            "Smoothing constant",
            0.01,
            1.0,
            study.smoothing,
            0.05,
            help=hint,
            width=200,
            **ui.kept(f"smoothing {study.smoothing}"),
        )
        question = plan.setting, plan.arl0, smoothing
        found = ui.computed(compare_t2_with_mewma, *question, plan.shift, doing="Simulating run lengths…")
        with text:
            best = SCHEMES[found.winner].title
            t2, mewma = (wording.points(arl, plan.interval) for arl in (found.t2, found.mewma))
            ui.answer(f"For a shift of {plan.shift:g} sd, use {best}. ARL₁ is {t2} for T², and {mewma} for MEWMA.")
            ui.caption(
                "T² judges each point alone. MEWMA charts a moving average of them, so a small shift adds up.",
                f"Both have ARL₀ = {plan.arl0:,.0f}. T² is preferred unless MEWMA is "
                "at least 10% quicker, since T² also detects single outliers.",
            )
        if plan.loaded:
            limit = replace(study.limit, criterion="average", arl0=plan.arl0, value=None)
            with st.container(horizontal=True):
                for scheme in ("mewma", "t2"):
                    name = SCHEMES[scheme].title
                    wanted: dict[str, Any] = {"chart_type": scheme, "limit": limit, "smoothing": smoothing}
                    same = replace(study, **wanted) == study
                    st.button(
                        f"✓ {name} in force" if same else f"Use {name}",
                        disabled=same,
                        type="primary" if scheme == found.winner else "secondary",
                        on_click=partial(state.change, **wanted),
                    )
    with right:
        table = ui.computed(mewma_curves, *question, doing="Simulating run lengths…")
        ui.figure(detection_curves(table, plan.shift), "mewma curves")
