"""What opens beside the chart when a point is picked."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import streamlit as st

from mspc_core import InputError
from mspc_core.study import derived
from mspc_core.study.episodes import finding
from mspc_core.study.labels import Labels
from mspc_core.study.study import Study

from .. import ui, wording
from ..figures.control import Pane
from ..state import Pick
from . import bayes, components, likelihood, verdict
from .chart_view import span_inputs, window_of
from .examined import Examined

_VIEWS = ["Verdict", "Bayesian", "Likelihood", "Compare"]
_LISTED = 300  # alarms per chart


def picker(
    name: str, panes: dict[str, Pane], axis: Labels, pick: Pick | None, choose: Callable[[Pick | None], None]
) -> None:
    """The alarms in view as a list, for the keyboard."""
    window = axis.number(np.array(window_of(name, axis)))
    names: dict[str, str] = {}
    cut = False
    for pane in panes.values():
        alarms, (start, stop) = pane.chart.alarms, pane.labels.between(*window)
        alarms = alarms[(alarms >= start) & (alarms < stop)]
        cut |= len(alarms) > _LISTED
        picked = [pick.point] if pick and pick.chart == pane.key and pane.chart.signals[pick.point] else []
        for point in sorted({*alarms[:_LISTED].tolist(), *picked}):
            names[f"{pane.key}:{point}"] = (
                f"{wording.capital(pane.labels.name(point))}: {wording.reading(pane.chart, point)}"
            )

    def chosen(key: str | None) -> None:
        choose(Pick(key.split(":")[0], int(key.split(":")[1])) if key else None)

    current = f"{pick.chart}:{pick.point}" if pick else None
    st.selectbox(
        "Alarm",
        list(names),
        index=None,
        format_func=lambda key: names.get(key, ""),
        placeholder="Pick an alarm from the list" if names else "No alarms",
        label_visibility="collapsed",
        disabled=not names,
        **ui.bound(f"{name} alarm", current if current in names else None, chosen),
    )
    if cut and not pick:
        ui.caption(f"The list holds each chart's first {_LISTED} alarms. Narrow the range to list later ones.")


def is_quiet(pane: Pane, point: int) -> bool:
    """If the point is no alarm, say what it is."""
    name, flag = wording.capital(pane.labels.name(point)), pane.chart.flags[point]
    if np.isnan(pane.chart.statistic[point]):
        st.info(ui.plain(f"{name} is not charted: {flag}."))
    elif not pane.chart.signals[point]:
        st.success(
            ui.plain(f"{name} is in control: {wording.reading(pane.chart, point)}{f' ({flag})' if flag else ''}.")
        )
    return not pane.chart.signals[point]


def examined_span(study: Study, pick: Pick) -> tuple[int, int]:
    """The points to diagnose: the user's, or those that the verdict found."""
    try:
        with st.spinner("Diagnosing…"):
            return pick.span or study.verdict(pick.point).span
    except InputError:  # the panel gives the reason
        return pick.point, pick.point


def explain(
    study: Study, pick: Pick, choose: Callable[[Pick | None], None], below: st.delta_generator.DeltaGenerator
) -> None:
    """The answer here, and its details in the container `below`."""
    views = (
        _VIEWS if study.chart_type != "pca" else ["Contributions", *([] if derived.is_singular(study) else _VIEWS[:3])]
    )
    keep = ui.kept(f"view {views}")
    view = st.segmented_control(
        "Method", views, default=views[0], required=True, label_visibility="collapsed", width="stretch", **keep
    )
    if view == "Contributions":
        components.contributions(study, pick.point)
        with st.spinner("Diagnosing…"):
            brief = (
                "This reference is too short or singular for a verdict."
                if derived.is_singular(study)
                else finding(study, "mean", pick.point, pick.point).sentence
            )
        st.markdown(f"**Verdict:** {ui.plain(brief)}")
        with below:
            components.all_contributions(study, pick.point)
        return
    rows = Examined(study, examined_span(study, pick))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        span_inputs(
            "Examine from", "span", derived.labels(study), rows.span, lambda span: choose(replace(pick, span=span))
        )
        automatic = (replace(pick, span=None),)
        st.button(
            "Automatic",
            disabled=not pick.span,
            on_click=choose,
            args=automatic,
            help="Let the verdict choose.",
        )
    if view == "Verdict":
        found = study.verdict(pick.point, pick.span)
        verdict.summary(study, found)
        with below:
            verdict.details(study, found)
    elif view == "Compare":
        found = study.verdict(pick.point, pick.span)
        bayes.comparison_summary(rows, found)
        with below:
            bayes.comparison(rows, found)
    else:
        panel = bayes if view == "Bayesian" else likelihood
        with ui.guard():
            panel.summary(rows)
        with below, ui.guard():
            panel.details(rows)
