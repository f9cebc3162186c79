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
    Control,
    Study,
    focus,
    labels_of,
    mean_scheme_of,
    new_data_of,
    reference_data_in_force,
    schemes_of,
)

from ... import ui, wording
from ...figures.control import Pane, pane_of, with_phase_one
from ...session import state
from ...session.state import Pick
from ..diagnosis import views
from ..limits import plant
from ..shared import alarm, chart_view, dispersion, present

_CHART_NAMES = {"mean": "chart of the mean", "spread": "Dispersion chart"}


def settings(study: Study) -> Any:
    """Returns the menu, for the list of alarms to join."""
    with (menu := st.popover("Settings")), ui.guard():
        _chart_inputs(study)
        chart_view.view_inputs("monitor", labels_of(study))
    return menu


@ui.trial()
def _chart_inputs(study: Study) -> None:
    good, mean = reference_data_in_force(study), mean_scheme_of(study)
    if good.exists:
        st.segmented_control(
            "Chart",
            [name for name, scheme in SCHEMES.items() if scheme.suits(good) or isinstance(mean, scheme)],
            format_func=lambda name: SCHEMES[name].title,
            required=True,
            help=", ".join(f"{scheme.title} for {scheme.purpose}" for scheme in SCHEMES.values()) + ".",
            **ui.bound("chart type", study.chart_type, lambda name: state.change(chart_type=name)),
        )
    plant.choice_input(study)
    ui.caption(wording.limit_in_force(study))
    if not mean.has_criteria:
        arl0 = max(2, round(study.limit.arl0))
        edit = ui.bound("points per alarm", arl0, partial(state.change_part, "limit", "arl0"))
        hint = "The in-control average run length: the average number of points from one false alarm to the next."
        st.number_input("Target ARL₀", 2, int(MAX_ARL) - 1, step=10, help=hint, **edit)
    for control in mean.controls():
        _control_input(study.chart_type, control, getattr(mean, control.field))
    dispersion.settings(study)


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
    """The charts that can be drawn. One that cannot is explained, and does not hide the other."""
    panes: dict[str, Pane] = {}
    for key in schemes_of(study):
        try:
            with st.spinner("Charting…"):
                panes[key] = pane_of(study, key, only)
        except InputError as error:
            (st.warning if panes else st.error)(ui.plain(f"The {_CHART_NAMES[key]} cannot be drawn. {error}"))
            if not panes:
                break
    return panes


def phase_switch(study: Study) -> bool:
    """Draw the switch that puts Phase I on the charts, if there is reference data, and return whether it is on."""
    if study.reference_data is None or study.summary:
        return False
    return st.toggle("Phase I", **ui.kept("show phase one"))


def with_both_phases(study: Study, panes: dict[str, Pane], only: str | None) -> dict[str, Pane]:
    """Return the charts with the reference data (Phase I) before the new data (Phase II)."""
    with st.spinner("Charting…"):
        return {key: with_phase_one(pane, study, only) for key, pane in panes.items()}


def shading(study: Study, panes: dict[str, Pane], pick: Pick | None) -> list[tuple[int, int]]:
    """The points that the explanation is about."""
    if pick is None or not _can_explain(panes, pick):
        return []
    return [views.examined_span(study, pick)]


def _can_explain(panes: dict[str, Pane], pick: Pick) -> bool:
    if pick.chart not in panes:
        return False
    chart = panes[pick.chart].chart
    return bool(chart.signals[pick.point] or pick.chart == "mean" and np.isfinite(chart.statistic[pick.point]))


def period_pick(study: Study, panes: dict[str, Pane], first: int, last: int) -> Pick | None:
    """For a period that was dragged over: its highest point, with the period's points of that stage and product."""
    if "mean" not in panes:
        return None
    chart = panes["mean"].chart
    heights = (chart.statistic / chart.upper)[first : last + 1]
    if not np.isfinite(heights).any():
        return None
    point = first + int(np.nanargmax(heights))
    if (whole := focus(study, "mean", point)[2]) is not None:
        first, last = int(whole.searchsorted(first)), int(whole.searchsorted(last, "right")) - 1
    return Pick("mean", point, (first, last))


def period_was_normal(study: Study, pick: Pick) -> None:
    new = new_data_of(study)
    rows = new.points().rows(*views.examined_span(study, pick))
    present.was_normal(
        study, (int(rows.min()), int(rows.max())), value_at(new.rows(), study.by, int(rows.min())), "monitor"
    )


def explanation(click: views.Click, panes: dict[str, Pane]) -> None:
    study, pick = click.study, click.pick
    quiet = not pick.span and alarm.is_quiet(panes[pick.chart], pick.point)
    if _can_explain(panes, pick):
        views.explain(click)
    if quiet and _can_explain(panes, pick):
        values = point_values(*focus(study, "mean", pick.point)[:2])
        formats = {
            "value": st.column_config.NumberColumn(format="%.7g"),
            "distance": st.column_config.NumberColumn("from the reference", format="%+.1f sd"),
        }
        click.later.append(partial(ui.table, values, column_config=formats, row_height=28))
