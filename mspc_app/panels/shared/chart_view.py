"""The clickable charts, and the inputs for their range and scale.

A window is the first and last point in view, both included and counted from 0. Each view has a `name`, such as
"monitor", under which its window and its scale are remembered.
"""

import datetime
import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
import streamlit as st

from mspc_core import InputError
from mspc_core.rows import Labels

from ... import ui
from ...figures.control import control_figure
from ...figures.panes import Pane, Settled
from ...figures.thinning import MOST_POINTS
from ...session import state
from ...session.state import Pick

_SCRIPT = Path(__file__).with_name("charts.js").read_text(encoding="utf-8")
_MAX_LISTED_POINTS = 2_000  # With more points than this, a point's number is typed and not chosen from a list.
_SHORT_CHART_POINTS = 100  # A chart with no more points than this has no fields for its range.
_IS_LOG_SCALE = {"Automatic": None, "Linear": False, "Log": True}


def _axis_identity(axis: Labels) -> int:
    """Return a number that changes when positions on the axis come to mean other points, but not when rows arrive."""
    is_new_data = axis.data == state.adopted().new_data
    source = state.lineage() if is_new_data else axis.data
    return hash((source, axis.subgroup))


def set_window(name: str, axis: Labels, window: tuple[int, int]) -> None:
    """Remember the window. One that ends at the last point keeps ending at the last point as rows arrive."""
    first, last = window
    is_open_ended = last == len(axis.points) - 1
    state.hold(f"{name} window", _axis_identity(axis), (first, None if is_open_ended else last))


def window_of(name: str, axis: Labels, default: tuple[int, int] | None = None) -> tuple[int, int]:
    """Return the first and last point in view. Until the user chooses, that is `default`, or else every point."""
    first, last = state.recall(f"{name} window", _axis_identity(axis), default or (0, None))
    if last is None:
        last = len(axis.points) - 1
    return first, last


def span_inputs(
    label: str, key: str, axis: Labels, span: tuple[int, int], choose: Callable[[tuple[int, int]], None]
) -> None:
    """Show two fields for a first and a last point. Moving one past the other moves both."""
    first, last = span

    def set_first(point: int) -> None:
        choose((point, max(point, last)))

    def set_last(point: int) -> None:
        choose((min(first, point), point))

    _point_input(label, f"{key} {label} {_axis_identity(axis)}", axis, int(first), set_first)
    _point_input("to", f"{key} to {_axis_identity(axis)}", axis, int(last), set_last)


def _point_input(label: str, key: str, axis: Labels, point: int, choose: Callable[[int], None]) -> None:
    """Show a field for one point, under the user's own numbers or names for the points."""
    offset = axis.first_number
    n_points = len(axis.points)

    def on_change(chosen: int) -> None:
        # A field that has just left the page can send its old value back, which is not the user's choice.
        if chosen != point:
            choose(chosen)

    if axis.counts_up or n_points > _MAX_LISTED_POINTS:
        noun = axis.noun if axis.batches else "subgroup"
        number_name = axis.axis_name if axis.counts_up else f"{noun} number"
        binding = ui.bound(key, offset + point, lambda number: on_change(number - offset))
        st.number_input(ui.plain(f"{label} {number_name}"), offset, offset + n_points - 1, width=150, **binding)
        return
    names = [axis.short(position) for position in range(n_points)]
    if len(set(names)) < n_points:
        names = [f"{name} [{number}]" for number, name in enumerate(names, start=1)]
    st.selectbox(label, range(n_points), format_func=names.__getitem__, width=170, **ui.bound(key, point, on_change))


def range_inputs(name: str, axis: Labels, label: str = "Show from") -> None:
    """Show the two fields that set the window."""
    span_inputs(label, name, axis, window_of(name, axis), partial(set_window, name, axis))


def period_by_date(name: str, axis: Labels) -> None:
    """Show a field that sets the window by calendar days, if every point has a time and they are in order."""
    times = axis.times
    if times is None or times.isna().any() or not times.is_monotonic_increasing:
        return

    def on_change(days: tuple[datetime.date, ...]) -> None:
        if len(days) != 2:
            return  # The user has not yet clicked the second day.
        start_time = pd.Timestamp(days[0])
        stop_time = pd.Timestamp(days[1]) + pd.Timedelta(days=1)
        first, stop = times.searchsorted([start_time, stop_time])
        if first == stop:
            raise InputError("There are no points on those days. Choose others.")
        set_window(name, axis, (int(first), int(stop) - 1))

    window = window_of(name, axis)
    first_point, last_point = window
    st.date_input(
        "or by day",
        (times.iloc[first_point].date(), times.iloc[last_point].date()),
        min_value=times.iloc[0].date(),
        max_value=times.iloc[-1].date(),
        format="YYYY-MM-DD",
        width=215,
        **ui.reporting(f"{name} days {hash((axis.data, window))}", on_change),
    )


def period_menu(name: str, axis: Labels, label: str) -> None:
    """Show a menu that sets the window, by points or by days."""
    with st.popover("Period"), st.container(horizontal=True, vertical_alignment="bottom"):
        range_inputs(name, axis, label)
        period_by_date(name, axis)


def period_caption(axis: Labels, period: tuple[int, int]) -> None:
    """State the period if it leaves points out, since the closed menu does not show it."""
    if period != (0, len(axis.points) - 1):
        first, last = period
        ui.caption(f"Only {axis.name(first)} to {axis.name(last)} is shown.")


def draw(
    name: str,
    panes: dict[str, Pane],
    axis: Labels,
    pick: Pick | None,
    shaded: Sequence[tuple[int, int]],
    choose: Callable[[Pick | None], None],
    boundaries: Sequence[tuple[int, str]] = (),
    examine: Callable[[int, int], None] | None = None,
    settled: Sequence[Settled] = (),
    height: int = 455,
) -> None:
    """Draw the control charts on one axis, `height` pixels high.

    `choose` is called with a point that is clicked. `examine`, if given, is called with the first and last point of a
    period that is dragged over.
    """
    window = window_of(name, axis)
    scale = st.session_state.get(f"{name} scale") or "Automatic"

    def on_click(chart: str, point: int) -> None:
        choose(Pick(chart, point))

    def on_drag(low: float, high: float) -> None:
        first, stop = axis.between(math.ceil(low), math.floor(high))
        first = max(first, window[0])  # Phase I may be drawn to the left of the window.
        if examine and first < stop:
            examine(int(first), int(stop) - 1)

    figure = ui.computed(
        control_figure,
        list(panes.values()),
        axis,
        doing="Drawing…",
        heavy=True,
        picked=(pick.chart, pick.point) if pick else None,
        shaded=shaded,
        window=window,
        log=_IS_LOG_SCALE[scale],
        boundaries=boundaries,
        settled=settled,
        height=height,
    )
    st.html(f"<script>{_SCRIPT}</script>", unsafe_allow_javascript=True)
    ui.clickable(figure, f"{name} chart", on_click, on_drag if examine else None)


def view_inputs(name: str, axis: Labels) -> None:
    """Show the fields for the range and the scale, and say so if the chart is too long to draw every point."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if len(axis.points) > _SHORT_CHART_POINTS:
            range_inputs(name, axis)
        st.selectbox("Scale", list(_IS_LOG_SCALE), width=130, **ui.kept(f"{name} scale"))
    first, last = window_of(name, axis)
    if last - first >= MOST_POINTS:
        ui.caption(
            "A long chart shows its peaks and its runs of alarms, but not every point.",
            f"Choose a range of {MOST_POINTS:,} points or fewer to see them all.",
        )
