"""The verdict, and the charts that back it up."""

import plotly.graph_objects as go
import streamlit as st

from mspc_core import Verdict
from mspc_core.diagnosis.evidence import pair_view, run_view
from mspc_core.study.study import Study

from .. import ui
from ..figures.diagnosis import probability_bars
from ..figures.variables import ellipse_figure, run_chart


def sentence(study: Study, verdict: Verdict) -> str:
    return verdict.sentence(study._labels().short, study.units)


def summary(study: Study, verdict: Verdict, most: int = 8) -> None:
    labels, (early, late) = study._labels(), verdict.start_range
    ui.answer(sentence(study, verdict))
    ui.figure(probability_bars(verdict.probabilities, most), "verdict bars")
    began = f"It began at {labels.name(verdict.start)}." if labels.tag(verdict.start) and len(verdict.named) else ""
    doubt = f"The start could lie from {labels.short(early)} to {labels.short(late)}." if late > early else ""
    ui.caption(began, doubt, *verdict.notes)


def evidence_figures(study: Study, verdict: Verdict, most: int = 3) -> list[tuple[go.Figure, str]]:
    """Run charts of the named variables, then the ellipse of a broken relation, each with its caption."""
    data = study.reference(), study._values(), study._points()
    names = list(verdict.named.index[:most]) or [verdict.probabilities["same"].idxmin()]
    figures = [
        (
            run_chart(
                run_view(*data, name, verdict.span),
                study._labels(),
                study.units,
                verdict.span,
                verdict.shifts[name],
            ),
            "Grey: the reference mean and this variable's own limits."
            + (" Amber: its new level." if verdict.shifts[name] else ""),
        )
        for name in names
    ]
    if verdict.relation:
        pair = pair_view(*data, verdict.relation, verdict.span, 1 / study.limit.arl0)
        caption = f"{verdict.relation[0]} no longer keeps in step with {verdict.relation[1]}."
        figures.append((ellipse_figure(pair, study.units, 260), caption))
    return figures


def details(study: Study, verdict: Verdict) -> None:
    figures = evidence_figures(study, verdict)
    for k, (column, (figure, caption)) in enumerate(zip(st.columns(max(len(figures), 2)), figures, strict=False)):
        with column:
            ui.figure(figure, f"evidence {k}")
            ui.caption(caption)
    with st.expander("Every variable's probabilities"):
        ui.table(verdict.probabilities.round(3).assign(shift=verdict.shifts.where(verdict.directions != 0)))
