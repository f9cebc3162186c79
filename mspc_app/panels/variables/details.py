"""The Variables page: the map of all of them, and one variable's charts, specification and capability."""

from functools import partial

import numpy as np
import streamlit as st

from mspc_core import InputError, Specification
from mspc_core.base import listing, point_means, rounded
from mspc_core.charts import POINTS_PER_FALSE_ALARM, RULES, Capability, beyond_limits, broken_rules
from mspc_core.review import (
    NOTABLE,
    Overview,
    Strand,
    alarm_log,
    bounded_limits,
    capability_summary_of,
    capability_table,
    furthest,
    limits_of,
    nonconforming_sentence,
    own_charts,
    pair_of,
    rows_in,
    share_in_words,
    status,
    with_limit,
)
from mspc_core.rows import value_at
from mspc_core.study import Study, drawn_schemes, labels_of, new_data_of

from ... import ui
from ...figures.control import boundaries_of
from ...figures.heat import heat_map
from ...figures.variable_charts import histogram, own_figure
from ...figures.variables import ellipse_figure
from ...session import state

Period = tuple[int, int]
_AROUND = 150  # points shown to each side of a click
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


def headline(study: Study, view: Overview, period: Period, only: str | None) -> str:
    if found := capability_summary_of(study, period, only).get("period"):
        return nonconforming_sentence(found)
    names = furthest(study, view, period)
    return (
        f"Furthest from the reference: {listing(names, 3)}."
        if names
        else f"No variable has over {NOTABLE:.0%} of its points far from the reference."
    )


def chosen(study: Study, view: Overview, period: Period, only: str | None) -> str:
    """Return the variable that the user chose, or else the one that most needs attention."""
    found = capability_summary_of(study, period, only).get("period")
    scrap = (
        sorted((name for name in found.outside if found.outside[name]), key=found.outside.__getitem__, reverse=True)
        if found
        else []
    )
    weakest = sorted(found.by_variable, key=lambda name: found.by_variable[name].ppk) if found else []
    # The present state may be that of another product.
    present = status(study).variables if only == product_with_problem(study) else ()
    needy = [*present, *scrap, *furthest(study, view, period), *weakest, *study.variables]
    return state.recall("variable", state.basis(study.variables), None) or needy[0]


def map_of_all(study: Study, view: Overview, period: Period, wanted: list[str]) -> None:
    axis, schemes = labels_of(study), drawn_schemes(study).values()
    codes = axis.points.codes()
    alarms = np.unique(
        np.concatenate([codes[scheme.chart().points.last_rows[scheme.chart().alarms]] for scheme in schemes])
    )

    def clicked(column: str, point: int) -> None:
        state.hold("variable", state.basis(study.variables), study.variables[int(column)])
        state.hold("variable at", hash((axis.data, period)), point)

    figure = ui.computed(
        heat_map, view, study.variables, axis, alarms, period, boundaries_of(study), wanted, heavy=True
    )
    ui.clickable(figure, "heat map", clicked)


def _specification_inputs(study: Study, name: str, limits: Specification, only: str | None) -> None:
    def change(side: str, value: float | None) -> None:
        state.update(lambda latest: with_limit(latest, name, side, value, only))

    for side, label in (("lower", "LSL"), ("target", "Target"), ("upper", "USL")):
        edit = ui.bound(f"{side} of {name} {only}", getattr(limits, side), partial(change, side))
        st.number_input(
            label,
            value=None,
            format="%.10g",
            placeholder="none",
            help=_SPECIFICATION_HINTS.get(side),
            width=140,
            **edit,
        )


def _capability_line(study: Study, name: str, period: Period, only: str | None) -> str:
    fits = {
        where: each.by_variable[name]
        for where, each in capability_summary_of(study, period, only).items()
        if name in each.by_variable
    }
    index = "cpk" if all(np.isfinite(each.cpk) for each in fits.values()) else "ppk"
    places = {"period": "in this period", "reference": "in the reference"}
    values = [f"{getattr(each, index):.2f} {places.get(where, where)}" for where, each in reversed(fits.items())]
    return f"{index.capitalize()} {', '.join(values)}" if values else "Enter LSL or USL below to see Cpk."


def one_variable(study: Study, strands: list[Strand], name: str, period: Period, only: str | None) -> None:
    axis, limits = labels_of(study), limits_of(study, only).get(name, Specification())
    with st.container(horizontal=True, vertical_alignment="center"):
        edit = ui.bound("variable", name, lambda other: state.hold("variable", state.basis(study.variables), other))
        st.selectbox("Variable", study.variables, width=210, label_visibility="collapsed", **edit)
        st.markdown(f"**{ui.plain(_capability_line(study, name, period, only))}**")
    picture = st.container()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _specification_inputs(study, name, limits, only)
        rules = st.toggle("Western Electric rules", help=f"Also mark {listing(RULES)}.", **ui.kept("rules"))
    at, charts = state.recall("variable at", hash((axis.data, period))), own_charts(strands, name)
    window = period if at is None else (max(period[0], at - _AROUND), min(period[1], at + _AROUND))
    marks = [*boundaries_of(study), *([] if at is None else [(at, "your click")])]
    with picture:
        ui.figure(
            ui.computed(own_figure, charts, name, study.units, axis, window, marks, limits, rules, heavy=True), "own"
        )
    basis = (
        "The control limits are fitted to this plant."
        if charts.fitted
        else "The control limits are three standard deviations from CL, estimated from the average range."
    )
    cost = ""
    if rules:
        cost = f"With independent points, the rules reduce ARL₀ from 370 to {POINTS_PER_FALSE_ALARM}."
        if len(charts.reference_data):
            marked = ((broken_rules(charts.reference_data) != "") | beyond_limits(charts.reference_data)).mean()
            cost += f" They mark {rounded(100 * marked)}% of your reference."
    ui.caption(basis, cost, "Only the points around your click are shown." if window != period else "")


def capability(study: Study, strands: list[Strand], name: str, period: Period, only: str | None) -> None:
    found, limits = capability_summary_of(study, period, only), limits_of(study, only).get(name, Specification())
    if len(table := capability_table(found, [name])):
        ui.table(table.drop(columns="variable"), hide_index=True)
        notes = {
            f"{where.capitalize()}: {note}"
            for where, fit in found.items()
            if name in fit.by_variable
            for note in fit.by_variable[name].notes
        }
        ui.cautions(sorted(notes, reverse=True))
    else:
        passed_over = name in limits_of(study) and name not in limits_of(study, only)
        ui.caption(
            f"The reference of {study.by} {only} lies outside the specification that was given for all." * passed_over,
        )
    _distribution(
        study, strands, name, limits, period, only, found["period"].by_variable.get(name) if "period" in found else None
    )


def _distribution(
    study: Study,
    strands: list[Strand],
    name: str,
    limits: Specification,
    period: Period,
    only: str | None,
    fit: Capability | None,
) -> None:
    scheme, j = strands[-1][0], study.variables.index(name)
    good = (
        scheme.reference_data.training()
        if scheme.reference_data.data is not None and not scheme.reference_data.summary
        else None
    )
    rows, points = rows_in(new_data_of(study), period, only)
    left, right = st.columns(2, gap="medium")
    with left:
        st.markdown("**Histogram**")
        ui.figure(
            histogram(good.observed[:, j] if good else np.zeros(0), rows[:, j], name, study.units, limits, fit),
            "histogram",
        )
    others = [other for other in study.variables if other != name]
    if not (others and scheme.reference_data.exists and len(rows)):
        return
    with right, ui.guard():
        closeness = (
            np.abs(np.atleast_2d(np.corrcoef(good.values[-5_000:].T))[j])
            if good
            else np.abs(scheme.reference_data.reference().correlation[j])
        )
        closest = max(others, key=lambda other: closeness[study.variables.index(other)])
        other = st.selectbox(
            "Against",
            others,
            others.index(closest),
            width=240,
            format_func="Scatter against {}".format,
            label_visibility="collapsed",
            key=f"against {name}",
        )
        view = pair_of(scheme, (name, other), point_means(rows, points))
        ui.figure(ellipse_figure(view, study.units, name="period"), "pair")


def all_specifications(study: Study, period: Period, only: str | None) -> None:
    found = capability_summary_of(study, period, only)
    if len(bounded_limits(study, only)) > 1 and found:
        with st.expander("Every specification, and all of them at once"):
            for where, fit in found.items():
                observed, expected = (share_in_words(each) for each in (fit.failing[0], fit.failing[1] or 1e-300))
                st.markdown(
                    f"**{where.capitalize()}:** the share of nonconforming parts is {observed}. "
                    f"The expected share is {expected}."
                )
            ui.table(capability_table(found), hide_index=True)
