"""The tabs in which textbook limits are designed."""

import streamlit as st

from mspc_core.study import Study

from ... import ui
from . import dispersion_design, limit_design, small_shifts


def tabs(study: Study, plan: limit_design.Plan) -> None:
    t2, spread, small, other = st.tabs(
        ["T² limit", "Spread chart", "Small shifts: T² or MEWMA?", "Data that are not normal"],
        key="limits tab",
        on_change="rerun",
    )
    if t2.open:
        with t2:
            limit_design.side_by_side(study, plan)
    elif spread.open:
        with spread, ui.guard():
            dispersion_design.tune(study, plan)
    elif small.open:
        with small, ui.guard():
            small_shifts.compare(study, plan)
    elif plan.loaded:
        with other:
            limit_design.held_out(study, plan.arl0)
    else:
        other.info("This limit is set from the rows of a loaded reference, so it cannot be planned ahead.")
