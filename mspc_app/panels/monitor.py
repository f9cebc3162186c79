"""A study's two charts, and what a picked point of either opens."""

from collections.abc import Callable

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from mspc_core import InputError
from mspc_core.study.study import Study

from .. import ui, wording
from ..figures.control import Pane, pane_of
from ..state import Pick
from . import alarm, dispersion


def study_panes(study: Study) -> dict[str, Pane]:
    """The charts that can be drawn. One that cannot is explained, and does not hide the other."""
    panes: dict[str, Pane] = {}
    for key in ["mean", "spread"] if study._has_reference else ["spread"]:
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
    return [(study._points().point_of(rows[0]), study._points().point_of(rows[-1]))]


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
