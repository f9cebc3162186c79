"""The verdict, and the charts that back it up."""

import streamlit as st

from mspc_core import Verdict
from mspc_core.review import cost_of
from mspc_core.study import Study, labels_of

from ... import ui
from ...figures.diagnosis import verdict_bars
from ...figures.variables import evidence_figures

_LISTED = 5  # variables beside the chart


def summary(study: Study, verdict: Verdict) -> None:
    labels, (early, late) = labels_of(study), verdict.start_range
    ui.answer(verdict.sentence(labels.short, study.units))
    if cost := cost_of(study, verdict):
        st.markdown(ui.plain(cost))
    ui.small_table(verdict.details(labels.short, study.units, labels.tag), _LISTED)
    doubt = f"The start could lie from {labels.short(early)} to {labels.short(late)}." if late > early else ""
    ui.caption(doubt if len(verdict.named) else "", *verdict.notes)


def details(study: Study, verdict: Verdict) -> None:
    figures = [*evidence_figures(study, verdict, 2), (verdict_bars(verdict), "")]
    for k, (column, (figure, caption)) in enumerate(zip(st.columns(len(figures)), figures, strict=True)):
        with column:
            ui.figure(figure, f"evidence {k}")
            ui.caption(caption)
    with st.expander("Every variable"):
        if len(verdict.named) > _LISTED:
            ui.table(verdict.details(labels_of(study).name, study.units), hide_index=True)
        ui.caption("The chance of each change of level.")
        shifts = verdict.shifts.where(verdict.directions != 0)
        ui.table(verdict.probabilities.round(3).assign(shift=shifts, kind=verdict.kinds))
