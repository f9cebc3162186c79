"""Inputs that choose a part of a study: a period, a new stage, a product or machine, or one of its references."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import streamlit as st

from mspc_core.models import LEAST_PCA_ROWS
from mspc_core.preparing import reference_title, segment_key, stage_title
from mspc_core.rows import rows_by_value
from mspc_core.study import NewData, Segment, Stage, Study, new_data_of, parts_of

from ... import ui
from ...figures.overview import period_figure
from ...figures.panes import boundaries_of
from ...session import state
from . import chart_view


def period_input(
    name: str,
    prompt: str,
    new_data: NewData,
    label: str | None,
    default_span: tuple[int, int],
    boundaries: Sequence[tuple[int, str]] = (),
) -> tuple[int, int]:
    """Ask for a period, and return its first and last row.

    The user drags on a chart, types the ends, or chooses days. `default_span` is a first and last point, not row.
    `label` is the column that names the points.
    """
    axis = new_data.labels(label)
    span = chart_view.window_of(name, axis, default_span)
    final_point = len(axis.points) - 1
    chart_view.set_window(name, axis, span)
    key = f"{name} drag {hash((axis.data, span))}"

    def on_drag() -> None:
        for box in st.session_state[key]["selection"]["box"]:
            low, high = (edge - axis.first_number for edge in sorted(box["x"]))
            first = min(max(math.ceil(low), 0), final_point)
            last = min(max(math.floor(high), first), final_point)
            chart_view.set_window(name, axis, (first, last))

    with st.container(horizontal=True, vertical_alignment="bottom"):
        chart_view.range_inputs(name, axis, prompt)
        chart_view.period_by_date(name, axis)
    figure = ui.computed(period_figure, new_data, label, span, boundaries)
    st.plotly_chart(figure, key=key, on_select=on_drag, selection_mode="box", config={"displayModeBar": False})
    ui.caption("Or drag across the chart.")
    rows = axis.points.rows(*span)
    return int(rows.min()), int(rows.max())


def new_stage(study: Study, only: str | None, start: int | None) -> None:
    """List the study's stages, and offer to start another from a period of the new data.

    `start` is the point at which the change on screen began. Without it, the last third of the data is proposed.
    """
    for stage in study.stages:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(ui.plain(stage_title(study, stage)))
            st.button("Remove", key=f"remove stage {stage.first_row} {stage.only}", on_click=_remove, args=(stage,))
    if study.of_batches:
        ui.caption(
            f"After a deliberate change, choose at least {LEAST_PCA_ROWS} good batches.",
            "They become the reference from the first of them on.",
        )
    else:
        ui.caption(
            "After a deliberate change, choose a period that was in control.",
            "It becomes the reference from its first row on.",
        )
    new_data = new_data_of(study)
    n_points = len(new_data.points())
    first_point = _start_of_last_third(n_points, study.of_batches) if start is None else start
    default_span = (first_point, n_points - 1)
    period = period_input(f"stage {start}", "Good from", new_data, study.label, default_span, boundaries_of(study))

    def submit() -> None:
        reason = st.session_state["stage reason"].strip()
        with ui.guard():
            state.update(lambda latest: latest.rebaselined(*period, reason, only=only))

    with st.form("stage", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        st.text_input("What was changed", key="stage reason", placeholder="such as: new die")
        for_product = f" for {study.by} {only}" if only else ""
        st.form_submit_button(ui.plain(f"Make it the reference{for_product}"), on_click=submit, type="primary")


def _start_of_last_third(n_points: int, of_batches: bool) -> int:
    """Return the point at which the last third begins, or an earlier one if a reference needs more batches."""
    first_point = n_points * 2 // 3
    return max(min(first_point, n_points - LEAST_PCA_ROWS), 0) if of_batches else first_point


def _remove(stage: Stage) -> None:
    def without_stage(latest: Study) -> Study:
        return replace(latest, stages=tuple(other for other in latest.stages if other != stage))

    state.update(without_stage)


def value_filter(study: Study, one: bool = False, default: str | None = None) -> str | None:
    """Ask which product or machine to show, and return it, or None for all of them.

    With `one`, the choice of all is not offered. The list opens on `default`.
    """
    if not study.by:
        return None
    values = list(rows_by_value(new_data_of(study).rows(), study.by))
    labels: dict[str | None, str] = {} if one else {None: f"Every {study.by}"}
    labels |= {value: f"{study.by} {value}" for value in values}
    return st.selectbox(
        "Show",
        list(labels),
        index=list(labels).index(default) if default in labels else 0,
        format_func=labels.__getitem__,
        label_visibility="collapsed",
        width=170,
        **ui.kept(f"only {study.by} {one} {values}"),
    )


class ChosenReference(NamedTuple):
    """One reference of a study, and the plain study that has only that reference.

    `segment` is None for a study without stages or products.
    """

    segment: Segment | None
    study: Study


def reference_choice(study: Study) -> ChosenReference:
    """Ask which reference to show, if the study has several. The default is the one in force."""
    parts = [ChosenReference(segment, part) for segment, part in parts_of(study)]
    in_force = parts[-1]
    references = {
        segment_key(part.segment): part for part in parts if not part.segment or part.segment.reference_data.exists
    }
    if len(references) < 2:
        return in_force
    order = sorted(references, key=_by_product_and_stage)
    titles = [reference_title(study, references[reference_id].segment) for reference_id in order]
    position = st.selectbox(
        "Which reference",
        range(len(order)),
        index=order.index(segment_key(in_force.segment)),
        format_func=titles.__getitem__,
        width=420,
        **ui.kept(f"reference {order}"),
    )
    return references[order[position]]


def _by_product_and_stage(reference_id: tuple[str | None, int | None]) -> tuple[str, int]:
    """Return the sort key of a reference: its product, and then the first row of its stage."""
    product, first_row = reference_id
    return product or "", first_row or -1
