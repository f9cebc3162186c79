"""A study's two charts, and what a picked point of either opens."""

from collections.abc import Callable
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from mspc_core import InputError
from mspc_core.limits.design import MAX_ARL
from mspc_core.study import derived
from mspc_core.study.study import Study

from .. import state, ui, wording
from ..figures.control import Pane, pane_of
from ..state import Pick
from . import alarm, components, dispersion


def toolbar(study: Study) -> None:
    if derived.has_reference(study):
        kinds = [
            kind
            for kind in wording.CHARTS
            if kind != "pca" or study.reference_data and len(study.variables) > 1 or kind == study.chart_type
        ]
        names = wording.CHARTS | {"pca": "Components"}
        hint = "T² for most uses, MEWMA for small lasting shifts, components for many or collinear variables."
        edit = ui.bound("chart type", study.chart_type, lambda kind: state.change(chart_type=kind))
        st.segmented_control(
            "Chart",
            kinds,
            format_func=names.__getitem__,
            required=True,
            label_visibility="collapsed",
            help=hint,
            **edit,
        )
    with st.popover("Settings"), ui.guard():
        if study.chart_type != "t2":
            edit = ui.bound(
                "points per alarm", max(2, round(study.limit.arl0)), partial(state.change_part, "limit", "arl0")
            )
            st.number_input("One false alarm in so many points", 2, int(MAX_ARL) - 1, step=10, **edit)
        if study.chart_type == "mewma":
            edit = ui.bound("smoothing", float(study.smoothing), lambda value: state.change(smoothing=value))
            st.number_input("Smoothing constant", 0.01, 1.0, step=0.05, help="Smaller finds smaller shifts.", **edit)
        if study.chart_type == "pca":
            components.count_input(study)
        dispersion.settings(study)


def study_panes(study: Study) -> dict[str, Pane]:
    """The charts that can be drawn. One that cannot is explained, and does not hide the other."""
    panes: dict[str, Pane] = {}
    for key in ["mean", "spread"] if derived.has_reference(study) else ["spread"]:
        try:
            with st.spinner("Charting…"):
                panes[key] = pane_of(study, key)
        except InputError as error:
            (st.warning if panes else st.error)(ui.plain(f"No chart of the {key}: {error}"))
            if not panes:
                break
    return panes


def shading(study: Study, panes: dict[str, Pane], pick: Pick | None) -> list[tuple[int, int]]:
    """The points that the explanation is about."""
    if pick is None or not panes[pick.chart].chart.signals[pick.point]:
        return []
    if pick.chart == "mean":
        return [alarm.examined_span(study, pick)]
    rows = panes["spread"].chart.rows(pick.point)
    return [derived.points(study).span_of(rows[0], rows[-1])]


def explanation(
    study: Study,
    panes: dict[str, Pane],
    pick: Pick | None,
    choose: Callable[[Pick | None], None],
    below: DeltaGenerator,
) -> None:
    if pick is None:
        if any(len(pane.chart.alarms) for pane in panes.values()):
            st.info("Click an alarm (a red diamond) to see which variables moved, which way and since when.")
        else:
            st.success("Every charted point is within its limits.")
    elif alarm.is_quiet(panes[pick.chart], pick.point):
        return
    elif pick.chart == "spread":
        if dispersion.explain(study.dispersion_chart(), pick.point, panes["spread"].labels.blocks):
            dispersion.order_input(study)
    else:
        caution = wording.spread_caution(study, pick.point)
        if caution:
            st.warning(ui.plain(caution))
        alarm.explain(study, pick, choose, below)
