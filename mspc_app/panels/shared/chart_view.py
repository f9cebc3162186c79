"""The clickable charts, with the range and the scale that they are seen at."""

import datetime
import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st

from mspc_core import InputError
from mspc_core.rows import Labels

from ... import ui
from ...figures.control import Pane, Settled, control_figure
from ...figures.thinning import MOST_POINTS
from ...session import state
from ...session.state import Pick

_SCRIPT = Path(__file__).with_name("charts.js").read_text(encoding="utf-8")
_LISTED = 2_000
_SCALES = {"Automatic": None, "Linear": False, "Log": True}


def _identity(axis: Labels) -> int:
    """Changes when positions on the axis come to mean other points."""
    is_new = axis.data == state.adopted().new_data
    return hash((state.lineage() if is_new else axis.data, axis.subgroup))


def set_window(name: str, axis: Labels, window: tuple[int, int]) -> None:
    """One that reaches the last point goes on doing so as rows come."""
    state.hold(f"{name} window", _identity(axis), (window[0], None if window[1] == len(axis.points) - 1 else window[1]))


def window_of(name: str, axis: Labels, default: tuple[int, int] | None = None) -> tuple[int, int]:
    """The first and last point in view."""
    first, last = state.recall(f"{name} window", _identity(axis), default or (0, None))
    return first, len(axis.points) - 1 if last is None else last


def span_inputs(
    label: str, key: str, axis: Labels, span: tuple[int, int], choose: Callable[[tuple[int, int]], None]
) -> None:
    """Two fields for a first and a last point, under the user's own names for them."""
    edits: list[Callable[[int], None]] = [
        lambda first: choose((first, max(first, span[1]))),
        lambda last: choose((min(span[0], last), last)),
    ]
    for text, point, edit in zip((label, "to"), span, edits, strict=True):
        _point_input(text, f"{key} {text} {_identity(axis)}", axis, int(point), edit)


def _point_input(label: str, key: str, axis: Labels, point: int, choose: Callable[[int], None]) -> None:
    offset, points = axis.first_number, len(axis.points)

    def changed(chosen: int) -> None:
        # A field that has just left the page can send its old value back, which is not the user's choice.
        if chosen != point:
            choose(chosen)

    if axis.counts_up or points > _LISTED:
        title = ui.plain(f"{label} {axis.axis_name if axis.counts_up else 'subgroup number'}")
        edit = ui.bound(key, offset + point, lambda number: changed(number - offset))
        st.number_input(title, offset, offset + points - 1, width=150, **edit)
    else:
        names = [axis.short(i) for i in range(points)]
        names = names if len(set(names)) == points else [f"{name} [{i + 1}]" for i, name in enumerate(names)]
        st.selectbox(label, range(points), format_func=names.__getitem__, width=170, **ui.bound(key, point, changed))


def range_inputs(name: str, axis: Labels, label: str = "Show from") -> None:
    span_inputs(label, name, axis, window_of(name, axis), partial(set_window, name, axis))


def period_by_date(name: str, axis: Labels) -> None:
    """The same range by calendar days, if the points have times."""
    times = axis.times
    if times is None or times.isna().any() or not times.is_monotonic_increasing:
        return

    def chosen(days: tuple[datetime.date, ...]) -> None:
        if len(days) == 2:
            first, stop = times.searchsorted([pd.Timestamp(days[0]), pd.Timestamp(days[1]) + pd.Timedelta(days=1)])
            if first == stop:
                raise InputError("There are no points on those days. Choose others.")
            set_window(name, axis, (int(first), int(stop) - 1))

    window = window_of(name, axis)
    key, days = f"{name} days {hash((axis.data, window))}", [times.iloc[point].date() for point in (*window, 0, -1)]
    edit = ui.reporting(key, chosen)
    st.date_input("or by day", (days[0], days[1]), days[2], days[3], format="YYYY-MM-DD", width=215, **edit)


def period_menu(name: str, axis: Labels, label: str) -> None:
    with st.popover("Period"), st.container(horizontal=True, vertical_alignment="bottom"):
        range_inputs(name, axis, label)
        period_by_date(name, axis)


def period_caption(axis: Labels, period: tuple[int, int]) -> None:
    """The menu hides the period, so one that leaves points out is said."""
    if period != (0, len(axis.points) - 1):
        ui.caption(f"Only {axis.name(period[0])} to {axis.name(period[1])} is shown.")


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
    """`examine` is given the first and last point of a period that is dragged over."""

    def dragged(low: float, high: float) -> None:
        first, stop = axis.between(math.ceil(low), math.floor(high))
        first = max(first, window[0])  # Phase I may be drawn to the left of the window.
        if examine and first < stop:
            examine(int(first), int(stop) - 1)

    window, log = window_of(name, axis), _SCALES[st.session_state.get(f"{name} scale") or "Automatic"]
    picked = (pick.chart, pick.point) if pick else None
    options: dict[str, Any] = {
        "picked": picked,
        "shaded": shaded,
        "window": window,
        "log": log,
        "boundaries": boundaries,
        "settled": settled,
        "height": height,
    }
    figure = ui.computed(control_figure, list(panes.values()), axis, doing="Drawing…", heavy=True, **options)
    st.html(f"<script>{_SCRIPT}</script>", unsafe_allow_javascript=True)
    ui.clickable(figure, f"{name} chart", lambda chart, point: choose(Pick(chart, point)), examine and dragged)


def view_inputs(name: str, axis: Labels) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if len(axis.points) > 100:
            range_inputs(name, axis)
        st.selectbox("Scale", list(_SCALES), width=130, **ui.kept(f"{name} scale"))
    first, last = window_of(name, axis)
    if last - first >= MOST_POINTS:
        ui.caption(
            "A long chart shows its peaks and its runs of alarms, but not every point.",
            f"Choose a range of {MOST_POINTS:,} points or fewer to see them all.",
        )
