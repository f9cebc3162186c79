"""A study's two charts, and what a picked point of either opens."""

from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from mspc_core import InputError
from mspc_core.limits import MAX_ARL
from mspc_core.review import point_values
from mspc_core.rows import value_at
from mspc_core.study import (
    SCHEMES,
    BatchScheme,
    Control,
    MeanScheme,
    Study,
    focus,
    labels_of,
    mean_scheme_of,
    new_data_of,
    schemes_of,
)

from ... import ui, wording
from ...figures.panes import Pane, pane_of, with_phase_one
from ...session import state
from ...session.state import Pick
from ..diagnosis import views
from ..diagnosis.click import Click
from ..limits import plant
from ..shared import alarm, chart_view, dispersion, present

_CHART_NAMES = {"mean": "chart of the mean", "spread": "Dispersion chart"}


def settings(study: Study) -> Any:
    """Draw the Settings menu, and return it so that the list of alarms can be added to it."""
    menu = st.popover("Settings")
    with menu, ui.guard():
        _chart_inputs(study)
        chart_view.view_inputs("monitor", labels_of(study))
    return menu


@ui.trial()
def _chart_inputs(study: Study) -> None:
    """Draw the inputs for the charts and their limits. A change to them is only tried until it is adopted."""
    scheme = mean_scheme_of(study)
    if study.of_batches:  # Batches have one chart, whose limits are set in one way.
        ui.caption(wording.limit_in_force(study))
        _target_arl_input(study)
        return
    if scheme.reference_data.exists:
        _chart_type_input(study, scheme)
    plant.choice_input(study)
    ui.caption(wording.limit_in_force(study))
    if not scheme.has_criteria:
        _target_arl_input(study)
    for control in scheme.controls():
        _control_input(study.chart_type, control, getattr(scheme, control.field))
    dispersion.settings(study)


def _chart_type_input(study: Study, current: MeanScheme) -> None:
    offered = [
        name for name, kind in SCHEMES.items() if kind.suits(current.reference_data) or isinstance(current, kind)
    ]
    st.segmented_control(
        "Chart",
        offered,
        format_func=lambda name: SCHEMES[name].title,
        required=True,
        help=", ".join(f"{kind.title} for {kind.purpose}" for kind in SCHEMES.values() if kind is not BatchScheme)
        + ".",
        **ui.bound("chart type", study.chart_type, lambda name: state.change(chart_type=name)),
    )


def _target_arl_input(study: Study) -> None:
    arl0 = max(2, round(study.limit.arl0))
    binding = ui.bound("points per alarm", arl0, partial(state.change_part, "limit", "arl0"))
    points = "batches" if study.of_batches else "points"
    hint = f"The in-control average run length: the average number of {points} from one false alarm to the next."
    st.number_input("Target ARL₀", 2, int(MAX_ARL) - 1, step=10, help=hint, **binding)


def _control_input(chart: str, control: Control, value: float | None) -> None:
    """Draw the input for one of a chart's own settings."""
    number_type = type(control.step)  # Streamlit needs the value, the bounds and the step to have one type.
    shown = None if value is None else number_type(min(value, control.high))
    binding = ui.bound(control.field, shown, partial(state.change_setting, chart, control.field))
    if control.default is None:
        placeholder = "automatic" if control.automatic is None else f"automatic: {control.automatic:g}"
        binding |= {"value": None, "placeholder": placeholder}
    low = number_type(control.low)
    high = number_type(control.high) if np.isfinite(control.high) else None
    st.number_input(control.label, low, high, step=control.step, help=control.hint, **binding)


def study_panes(study: Study, only: str | None) -> dict[str, Pane]:
    """Return the charts that can be drawn, by role, and say why any other cannot be.

    `only` is the one product to show, if any. If the main chart cannot be drawn, none is returned.
    """
    panes: dict[str, Pane] = {}
    for role in schemes_of(study):
        try:
            with st.spinner("Charting…"):
                panes[role] = pane_of(study, role, only)
        except InputError as error:
            name = "batch chart" if study.of_batches else _CHART_NAMES[role]
            message = ui.plain(f"The {name} cannot be drawn. {error}")
            if not panes:
                st.error(message)
                break
            st.warning(message)
    return panes


def phase_switch(study: Study) -> bool:
    """Draw the switch that puts Phase I on the charts, if there is reference data, and return whether it is on."""
    if study.reference_data is None or study.summary:
        return False
    return st.toggle("Phase I", **ui.kept("show phase one"))


def with_both_phases(study: Study, panes: dict[str, Pane], only: str | None) -> dict[str, Pane]:
    """Return the charts with the reference data (Phase I) before the new data (Phase II)."""
    with st.spinner("Charting…"):
        return {role: with_phase_one(pane, study, only) for role, pane in panes.items()}


def shading(study: Study, panes: dict[str, Pane], pick: Pick | None) -> list[tuple[int, int]]:
    """Return the spans of points to shade, which are those that the explanation is about."""
    if pick is None or not _can_explain(panes, pick):
        return []
    return [views.examined_span(study, pick)]


def _can_explain(panes: dict[str, Pane], pick: Pick) -> bool:
    """Return whether the picked point is an alarm, or any plotted point of the chart of the mean."""
    if pick.chart not in panes:
        return False
    chart = panes[pick.chart].chart
    if chart.signals[pick.point]:
        return True
    return pick.chart == "mean" and bool(np.isfinite(chart.statistic[pick.point]))


def period_pick(study: Study, panes: dict[str, Pane], first: int, last: int) -> Pick | None:
    """Return the pick for a period that was dragged over, or None if none of its points is plotted.

    The pick is the period's highest point. Its span is the period's points of that same stage and product.
    """
    if "mean" not in panes:
        return None
    chart = panes["mean"].chart
    heights = (chart.statistic / chart.upper)[first : last + 1]
    if not np.isfinite(heights).any():
        return None
    point = first + int(np.nanargmax(heights))
    whole_points = focus(study, "mean", point).whole_points
    if whole_points is not None:
        first = int(whole_points.searchsorted(first))
        last = int(whole_points.searchsorted(last, "right")) - 1
    return Pick("mean", point, (first, last))


def period_was_normal(study: Study, pick: Pick) -> None:
    """Offer to add the picked period to the reference."""
    new = new_data_of(study)
    rows = new.points().rows(*views.examined_span(study, pick))
    first_row = int(rows.min())
    last_row = int(rows.max())
    product = value_at(new.rows(), study.by, first_row)
    present.was_normal(study, (first_row, last_row), product, "monitor")


def explanation(click: Click, panes: dict[str, Pane]) -> None:
    """Explain the picked point. If it is a single point without an alarm, also list its values.

    Batches are explained one at a time, even in a period, and their curves show their values.
    """
    pick = click.pick
    of_batches = click.study.of_batches
    is_single = of_batches or not pick.span
    is_quiet = is_single and alarm.is_quiet(panes[pick.chart], pick.point)
    if not _can_explain(panes, pick):
        return
    views.explain(click)
    if is_quiet and not of_batches:
        focused = focus(click.study, "mean", pick.point)
        values = point_values(focused.study, focused.point)
        formats = {
            "value": st.column_config.NumberColumn(format="%.7g"),
            "distance": st.column_config.NumberColumn("from the reference", format="%+.1f sd"),
        }
        click.later.append(partial(ui.table, values, column_config=formats, row_height=28))
