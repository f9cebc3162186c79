"""The upper part of the Variables page: the map of all variables, and one variable's charts and specification.

`period` is a first and last point, and `only` is the product or machine that is shown, if the study has several.
"""

from functools import partial

import numpy as np
import streamlit as st

from mspc_core import InputError, Specification
from mspc_core.base import listing, rounded
from mspc_core.charts import POINTS_PER_FALSE_ALARM, RULES, beyond_limits, broken_rules
from mspc_core.review import (
    NOTABLE_SHARE,
    Overview,
    SegmentChart,
    alarm_log,
    capability_summary_of,
    coarse_gauge_note,
    limits_of,
    most_deviant_variables,
    nonconforming_sentence,
    status,
    univariate_charts_of,
    with_limit,
)
from mspc_core.rows import Labels, value_at
from mspc_core.study import Study, drawn_schemes, labels_of, new_data_of

from ... import ui
from ...figures.heat import heat_map
from ...figures.panes import boundaries_of
from ...figures.variable_charts import own_figure
from ...session import state
from .capability import Period, indices_line

_POINTS_AROUND_CLICK = 150  # After a click on the map, so many points are charted to each side of it.
_SPECIFICATION_LABELS = {"lower": "LSL", "target": "Target", "upper": "USL"}
_SPECIFICATION_HINTS = {"lower": "The lower specification limit.", "upper": "The upper specification limit."}


def product_with_problem(study: Study) -> str | None:
    """Return the product or machine that is out of specification now, or else that of the latest episode."""
    if not study.by:
        return None
    try:
        runs = alarm_log(study, brief=True).parts
    except InputError:
        return None  # The page says which reference is missing.
    if "out of specification" in status(study).states:
        runs = runs[runs.chart == "specification"]
    if not len(runs):
        return None
    latest = runs.sort_values("last_row").iloc[-1]
    return value_at(new_data_of(study).rows(), study.by, int(latest["first_row"]))


def headline(study: Study, all_variables: Overview, period: Period, only: str | None) -> str:
    """Return a sentence on the nonconforming parts, or without specifications on the variables that moved most."""
    summary = capability_summary_of(study, period, only).get("period")
    if summary:
        return nonconforming_sentence(summary)
    names = most_deviant_variables(study, all_variables, period)
    if names:
        return f"Furthest from the reference: {listing(names, 3)}."
    return f"No variable has over {NOTABLE_SHARE:.0%} of its points far from the reference."


def notable_variables(study: Study, all_variables: Overview, period: Period, only: str | None) -> list[str]:
    """Return the variables that the headline is about, which the heat map must name."""
    summary = capability_summary_of(study, period, only).get("period")
    if summary:
        return [name for name, n_outside in summary.outside.items() if n_outside]
    return list(most_deviant_variables(study, all_variables, period))[:3]


def chosen_variable(study: Study, all_variables: Overview, period: Period, only: str | None) -> str:
    """Return the variable that the user chose, or else the one that most needs attention."""
    summary = capability_summary_of(study, period, only).get("period")
    most_nonconforming: list[str] = []
    least_capable: list[str] = []
    if summary:
        nonconforming = [name for name in summary.outside if summary.outside[name]]
        most_nonconforming = sorted(nonconforming, key=summary.outside.__getitem__, reverse=True)
        least_capable = sorted(summary.by_variable, key=lambda name: summary.by_variable[name].ppk)
    # The present state may be that of another product.
    in_present_state = status(study).variables if only == product_with_problem(study) else ()
    by_priority = [
        *in_present_state,
        *most_nonconforming,
        *most_deviant_variables(study, all_variables, period),
        *least_capable,
        *study.variables,
    ]
    return chosen_or(study, by_priority[0])


def chosen_or(study: Study, default: str) -> str:
    """Return the variable that the user chose, or else the `default`."""
    return state.recall("variable", state.basis(study.variables), None) or default


def _choose_variable(study: Study, name: str) -> None:
    state.hold("variable", state.basis(study.variables), name)


def variable_input(study: Study, name: str) -> None:
    """Show the list of variables, open on this one."""
    binding = ui.bound("variable", name, partial(_choose_variable, study))
    st.selectbox("Variable", study.variables, width=210, label_visibility="collapsed", **binding)


def clicked_point(axis: Labels, period: Period) -> int | None:
    """Return the point that was last clicked on the map of this period, if any."""
    return state.recall("variable at", hash((axis.data, period)))


def map_of_all(study: Study, all_variables: Overview, period: Period, mentioned: list[str]) -> None:
    """Draw the heat map of the variables over time. A click chooses a variable, and a point to chart it around.

    `mentioned` are the variables that the rest of the page names, which are always labelled on the map.
    """
    axis = labels_of(study)
    point_of_row = axis.points.codes()
    charts = [scheme.chart() for scheme in drawn_schemes(study).values()]
    # A chart's own points may be blocks of rows, so each alarm is placed on the axis by its last row.
    alarm_rows = np.concatenate([chart.points.last_rows[chart.alarms] for chart in charts])
    alarms = np.unique(point_of_row[alarm_rows])

    def on_click(column: str, point: int) -> None:
        _choose_variable(study, study.variables[int(column)])
        state.hold("variable at", hash((axis.data, period)), point)

    figure = ui.computed(
        heat_map, all_variables, study.variables, axis, alarms, period, boundaries_of(study), mentioned, heavy=True
    )
    ui.clickable(figure, "heat map", on_click)


def _specification_inputs(name: str, limits: Specification, only: str | None) -> None:
    def set_limit(side: str, value: float | None) -> None:
        state.update(lambda latest: with_limit(latest, name, side, value, only))

    for side, label in _SPECIFICATION_LABELS.items():
        st.number_input(
            label,
            value=None,
            format="%.10g",
            placeholder="none",
            help=_SPECIFICATION_HINTS.get(side),
            width=140,
            **ui.bound(f"{side} of {name} {only}", getattr(limits, side), partial(set_limit, side)),
        )


def one_variable(study: Study, segment_charts: list[SegmentChart], name: str, period: Period, only: str | None) -> None:
    """Draw one variable's control charts, with the inputs for the variable, its specification and the run rules."""
    axis = labels_of(study)
    limits = limits_of(study, only).get(name, Specification())
    with st.container(horizontal=True, vertical_alignment="center"):
        variable_input(study, name)
        st.markdown(f"**{ui.plain(indices_line(study, name, period, only))}**")
    gauge_note = coarse_gauge_note(segment_charts, name)
    with st.container():  # The container is always there, so the inputs below keep their place.
        ui.cautions([gauge_note] if gauge_note else [])
    figure_area = st.container()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _specification_inputs(name, limits, only)
        uses_rules = st.toggle("Western Electric rules", help=f"Also mark {listing(RULES)}.", **ui.kept("rules"))

    charts = univariate_charts_of(segment_charts, name)
    window = period
    marks = list(boundaries_of(study))
    clicked = clicked_point(axis, period)
    if clicked is not None:
        first, last = period
        window = (max(first, clicked - _POINTS_AROUND_CLICK), min(last, clicked + _POINTS_AROUND_CLICK))
        marks.append((clicked, "your click"))
    with figure_area:
        figure = ui.computed(own_figure, charts, name, study.units, axis, window, marks, limits, uses_rules, heavy=True)
        ui.figure(figure, "own")

    if charts.fitted:
        remarks = ["The control limits are fitted to this plant."]
    elif gauge_note:
        remarks = ["The control limits are three standard deviations from CL, allowing for the gauge's rounding."]
    else:
        remarks = ["The control limits are three standard deviations from CL, estimated from the average range."]
    if uses_rules:
        remarks.append(f"With independent points, the rules reduce ARL₀ from 370 to {POINTS_PER_FALSE_ALARM}.")
        if len(charts.reference_data):
            is_marked = (broken_rules(charts.reference_data) != "") | beyond_limits(charts.reference_data)
            remarks.append(f"They mark {rounded(100 * is_marked.mean())}% of your reference.")
    if window != period:
        remarks.append("Only the points around your click are shown.")
    ui.caption(*remarks)
