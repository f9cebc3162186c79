"""The verdict, and the charts that back it up."""

import streamlit as st

from mspc_core import Verdict
from mspc_core.diagnosis.verdict.diagnosis import AUTOCORRELATED
from mspc_core.study.study import Study, labels_of

from .. import ui
from ..figures.diagnosis import probability_bars
from ..figures.variables import evidence_figures


def sentence(study: Study, verdict: Verdict) -> str:
    return verdict.sentence(labels_of(study).short, study.units)


def summary(study: Study, verdict: Verdict, most: int = 8) -> None:
    labels, (early, late) = labels_of(study), verdict.start_range
    ui.answer(sentence(study, verdict))
    ui.figure(probability_bars(verdict.probabilities, most, verdict.named.index), "verdict bars")
    began = f"It began at {labels.name(verdict.start)}." if labels.tag(verdict.start) and len(verdict.named) else ""
    doubt = f"The start could lie from {labels.short(early)} to {labels.short(late)}." if late > early else ""
    independent = "The Bayesian view takes the rows as independent." if AUTOCORRELATED in verdict.notes else ""
    ui.caption("Percentages are probabilities.", began, doubt, *verdict.notes, independent)


def details(study: Study, verdict: Verdict) -> None:
    figures = evidence_figures(study, verdict)
    for k, (column, (figure, caption)) in enumerate(zip(st.columns(max(len(figures), 2)), figures, strict=False)):
        with column:
            ui.figure(figure, f"evidence {k}")
            ui.caption(caption)
    with st.expander("Every variable's probabilities"):
        ui.table(verdict.probabilities.round(3).assign(shift=verdict.shifts.where(verdict.directions != 0)))
