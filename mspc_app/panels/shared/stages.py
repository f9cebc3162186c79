"""Choosing a period: as the reference of a new stage, as the first reference, or to exclude."""

import math
from collections.abc import Sequence
from dataclasses import replace

import streamlit as st

from mspc_core.preparing import identity, reference_title, stage_title
from mspc_core.rows import rows_by_value
from mspc_core.study import NewData, Segment, Stage, Study, new_data_of, parts_of

from ... import ui
from ...figures.control import boundaries_of
from ...figures.overview import period_figure
from ...session import state
from . import chart_view


def period_input(
    name: str,
    words: str,
    new: NewData,
    label: str | None,
    start: tuple[int, int],
    boundaries: Sequence[tuple[int, str]] = (),
) -> tuple[int, int]:
    """The first and last row of a period, which is dragged on a chart, typed or chosen by day. `start` is in points."""
    axis = new.labels(label)
    span, last = chart_view.window_of(name, axis, start), len(axis.points) - 1
    chart_view.set_window(name, axis, span)
    key = f"{name} drag {hash((axis.data, span))}"

    def dragged() -> None:
        for box in st.session_state[key]["selection"]["box"]:
            low, high = (edge - axis.first_number for edge in sorted(box["x"]))
            first = min(max(math.ceil(low), 0), last)
            chart_view.set_window(name, axis, (first, min(max(math.floor(high), first), last)))

    with st.container(horizontal=True, vertical_alignment="bottom"):
        chart_view.range_inputs(name, axis, words)
        chart_view.period_by_date(name, axis)
    figure = ui.computed(period_figure, new, label, span, boundaries)
    st.plotly_chart(figure, key=key, on_select=dragged, selection_mode="box", config={"displayModeBar": False})
    ui.caption("Or drag across the chart.")
    rows = axis.points.rows(*span)
    return int(rows.min()), int(rows.max())


def new_stage(study: Study, only: str | None, start: int | None) -> None:
    """`start` is the point at which the change on screen began."""
    for stage in study.stages:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(ui.plain(stage_title(study, stage)))
            st.button("Remove", key=f"remove stage {stage.first_row} {stage.only}", on_click=_remove, args=(stage,))
    ui.caption(
        "After a deliberate change, choose a period that was in control.",
        "It becomes the reference from its first row on.",
    )
    new = new_data_of(study)
    points = len(new.points())
    span = points * 2 // 3 if start is None else start, points - 1
    period = period_input(f"stage {start}", "Good from", new, study.label, span, boundaries_of(study))

    def submit() -> None:
        reason = st.session_state["stage reason"].strip()
        with ui.guard():
            state.update(lambda latest: latest.rebaselined(*period, reason, only=only))

    with st.form("stage", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        st.text_input("What was changed", key="stage reason", placeholder="such as: new die")
        whose = f" for {study.by} {only}" if only else ""
        st.form_submit_button(ui.plain(f"Make it the reference{whose}"), on_click=submit, type="primary")


def _remove(stage: Stage) -> None:
    state.update(lambda latest: replace(latest, stages=tuple(each for each in latest.stages if each != stage)))


def value_filter(study: Study, one: bool = False, default: str | None = None) -> str | None:
    """Return the product or machine to show, or None for all, unless there must be `one`. It opens on `default`."""
    if not study.by:
        return None
    values = list(rows_by_value(new_data_of(study).rows(), study.by))
    names: dict[str | None, str] = {} if one else {None: f"Every {study.by}"}
    names |= {value: f"{study.by} {value}" for value in values}
    index = list(names).index(default) if default in names else 0
    keep = ui.kept(f"only {study.by} {one} {values}")
    return st.selectbox(
        "Show", list(names), index, format_func=names.__getitem__, label_visibility="collapsed", width=170, **keep
    )


def reference_choice(study: Study) -> tuple[Segment | None, Study]:
    """One of a study's references, as a plain study; the one in force unless the user chooses."""
    parts = {
        identity(segment): (segment, part)
        for segment, part in parts_of(study)
        if not segment or segment.reference_data.exists
    }
    if len(parts) < 2:
        return parts_of(study)[-1]
    order = sorted(parts, key=lambda each: (each[0] or "", each[1] or -1))
    titles = [reference_title(study, parts[each][0]) for each in order]
    latest = order.index(identity(parts_of(study)[-1][0]))
    chosen = st.selectbox(
        "Which reference", range(len(order)), latest, titles.__getitem__, width=420, **ui.kept(f"reference {order}")
    )
    return parts[order[chosen]]
