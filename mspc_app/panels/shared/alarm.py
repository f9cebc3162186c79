"""Picking an alarm from a list, and what is said of a point that is none."""

from collections.abc import Callable

import numpy as np
import streamlit as st

from mspc_core.base import capital
from mspc_core.rows import Labels

from ... import ui, wording
from ...figures.control import Pane
from ...session.state import Pick
from .chart_view import window_of

_LISTED = 300  # alarms per chart


def _names(pane: Pane, points: list[int]) -> dict[str, str]:
    return {f"{pane.key}:{k}": f"{capital(pane.labels.name(k))}: {wording.reading(pane.chart, k)}" for k in points}


def _listed(pane: Pane, low: int, high: int) -> tuple[dict[str, str], bool]:
    """And whether some are left out."""
    alarms, (start, stop) = pane.chart.alarms, pane.labels.between(low, high)
    alarms = alarms[(alarms >= start) & (alarms < stop)]
    alarms = alarms[np.isin(alarms, np.concatenate([own for _, own in pane.strands]))] if pane.strands else alarms
    return _names(pane, alarms[:_LISTED].tolist()), len(alarms) > _LISTED


def picker(
    name: str, panes: dict[str, Pane], axis: Labels, pick: Pick | None, choose: Callable[[Pick | None], None]
) -> None:
    """The alarms in view as a list, for the keyboard."""
    window = axis.number(np.array(window_of(name, axis)))
    names: dict[str, str] = {}
    cut = False
    for pane in panes.values():
        own, is_cut = ui.computed(_listed, pane, *window.tolist(), heavy=True)
        picked = [pick.point] if pick and pick.chart == pane.key and pane.chart.signals[pick.point] else []
        names, cut = names | own | _names(pane, picked), cut or is_cut

    def chosen(key: str | None) -> None:
        if key is None or key in names:  # a list that has since changed sends its old words back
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
        **ui.bound(
            f"{name} alarm {[pane.chart.name for pane in panes.values()]}",
            current if current in names else None,
            chosen,
        ),
    )
    if cut:
        ui.caption(f"The list holds each chart's first {_LISTED} alarms. Narrow the range to list later ones.")


def is_quiet(pane: Pane, point: int) -> bool:
    """If the point is no alarm, say what it is."""
    name, flag = capital(pane.labels.name(point)), pane.chart.flags[point]
    if np.isnan(pane.chart.statistic[point]):
        st.markdown(ui.plain(f"{name} is not charted: {flag}."))
    elif not pane.chart.signals[point]:
        remark = f" ({flag})" if flag else ""
        st.markdown(ui.plain(f"{name} is within its control limits: {wording.reading(pane.chart, point)}{remark}."))
    return not pane.chart.signals[point]
