"""One table of what every method makes of the examined points."""

import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.diagnosis import describe_agreement, likelihood_directions, myt_directions, rival_directions

from ... import ui
from ...wording import ARROWS
from . import bayes, likelihood
from .examined import Examined

_AUTOMATIC = "Automatic diagnosis"


def summary(examined: Examined, verdict: mspc.Verdict) -> None:
    """Show where the methods agree, and a table of methods by the variables that any of them names."""
    answer_area = st.container(gap="xsmall")
    n_variables = len(examined.shifts)
    n_shifts = st.number_input(
        "Number of variables that Likelihood and WJPLM must name",
        min_value=1,
        max_value=n_variables,
        value=min(max(len(verdict.named), 1), n_variables),
    )
    cells = _cells(examined, verdict, n_shifts)
    named = cells != ""
    votes = named.sum().sort_values(ascending=False, kind="stable")
    shown = cells[votes.index[votes > 0]]
    with answer_area:
        ui.answer(describe_agreement(named))
        with st.container(key="comparison"):
            st.table(shown.map(ui.plain).rename(columns=ui.plain), border="horizontal")
        has_other_fault = (verdict.kinds != "") & (verdict.directions == 0)
        if has_other_fault.any():
            ui.caption("The automatic diagnosis finds more than a shift of the mean. The others look only for shifts.")
    ui.caption(
        "Variables that no method names are left out. A t-test judges each variable alone, and Hawkins's method judges "
        "it against what the others predict. Both share a 5% error rate among the variables."
    )


def _cells(examined: Examined, verdict: mspc.Verdict, n_shifts: int) -> pd.DataFrame:
    """Return what each method (row) says of each variable (column). A cell is empty if the variable is not named."""
    shifts = examined.shifts
    by_method = {
        _AUTOMATIC: verdict.directions.reindex(shifts.index).fillna(0),
        "Bayesian (Tan and Shi)": bayes.diagnosis(examined).mode,
        "Likelihood (Yen and Tang)": likelihood_directions(likelihood.case_b(examined), shifts, n_shifts),
        "MYT decomposition": examined.result(myt_directions, 1 / examined.study.limit.arl0),
    }
    directions = pd.DataFrame(by_method).join(examined.result(rival_directions, n_shifts))
    cells = directions.astype(int).map(ARROWS.get)
    other_faults = verdict.details().set_index("variable")["what happened"].reindex(cells.index).fillna("")
    cells[_AUTOMATIC] = cells[_AUTOMATIC].where(directions[_AUTOMATIC] != 0, other_faults)
    return cells.T
