"""The list from which an alarm is picked, and the description of a point that does not signal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import streamlit as st

from mspc_core.base import capital
from mspc_core.rows import Labels

from ... import ui, wording
from ...figures.panes import Pane
from ...session.state import Pick
from .chart_view import window_of

_MAX_LISTED_ALARMS = 300  # This is per chart. The user narrows the range to reach later alarms.


class _AlarmOptions(NamedTuple):
    """One chart's entries for the list, and whether later alarms were left out."""

    labels: dict[str, str]
    is_truncated: bool


def _option_labels(pane: Pane, points: list[int]) -> dict[str, str]:
    """Return the text of each point's entry, under the key "chart:point"."""
    return {
        f"{pane.key}:{point}": f"{capital(pane.labels.name(point))}: {wording.reading(pane.chart, point)}"
        for point in points
    }


def _alarms_in_view(pane: Pane, low: int, high: int) -> _AlarmOptions:
    """Return the entries for the pane's first alarms between two numbers on the axis."""
    alarms = pane.chart.alarms
    start, stop = pane.labels.between(low, high)
    alarms = alarms[(alarms >= start) & (alarms < stop)]
    if pane.products:
        drawn_points = np.concatenate([points for _, points in pane.products])
        alarms = alarms[np.isin(alarms, drawn_points)]
    labels = _option_labels(pane, alarms[:_MAX_LISTED_ALARMS].tolist())
    return _AlarmOptions(labels, is_truncated=len(alarms) > _MAX_LISTED_ALARMS)


def picker(
    name: str, panes: dict[str, Pane], axis: Labels, pick: Pick | None, choose: Callable[[Pick | None], None]
) -> None:
    """Offer the alarms in view as a list, so that one can be picked with the keyboard."""
    window = axis.number(np.array(window_of(name, axis)))
    labels: dict[str, str] = {}
    is_truncated = False
    for pane in panes.values():
        in_view = ui.computed(_alarms_in_view, pane, *window.tolist(), heavy=True)
        labels.update(in_view.labels)
        if pick and pick.chart == pane.key and pane.chart.signals[pick.point]:
            labels.update(_option_labels(pane, [pick.point]))
        if in_view.is_truncated:
            is_truncated = True

    def on_change(option: str | None) -> None:
        # A list that has since changed can send an old entry back, which is ignored.
        if option is None:
            choose(None)
        elif option in labels:
            chart, point = option.split(":")
            choose(Pick(chart, int(point)))

    current = f"{pick.chart}:{pick.point}" if pick else None
    chart_names = [pane.chart.name for pane in panes.values()]
    st.selectbox(
        "Alarm",
        list(labels),
        index=None,
        format_func=lambda option: labels.get(option, ""),
        placeholder="Pick an alarm from the list" if labels else "No alarms",
        label_visibility="collapsed",
        disabled=not labels,
        **ui.bound(f"{name} alarm {chart_names}", current if current in labels else None, on_change),
    )
    if is_truncated:
        ui.caption(
            f"The list holds each chart's first {_MAX_LISTED_ALARMS} alarms. Narrow the range to list later ones."
        )


def is_quiet(pane: Pane, point: int) -> bool:
    """Return whether the point does not signal. Such a point is also described on the page."""
    name = capital(pane.labels.name(point))
    flag = pane.chart.flags[point]
    if np.isnan(pane.chart.statistic[point]):
        st.markdown(ui.plain(f"{name} is not charted: {flag}."))
    elif not pane.chart.signals[point]:
        remark = f" ({flag})" if flag else ""
        st.markdown(ui.plain(f"{name} is within its control limits: {wording.reading(pane.chart, point)}{remark}."))
    return not pane.chart.signals[point]
