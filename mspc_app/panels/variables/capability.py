"""The lower part of the Variables page: capability indices, the histogram and the scatter plot.

`period` is a first and last point, and `only` is the product or machine that is shown, if the study has several.
"""

import numpy as np
import streamlit as st

from mspc_core import Specification
from mspc_core.base import Floats, point_means
from mspc_core.charts import Capability
from mspc_core.review import (
    SegmentChart,
    bounded_limits,
    capability_summary_of,
    capability_table,
    coarse_gauge_note,
    limits_of,
    pair_of,
    rows_in,
    share_in_words,
)
from mspc_core.study import Study, new_data_of

from ... import ui
from ...figures.variable_charts import histogram
from ...figures.variables import ellipse_figure

Period = tuple[int, int]
_CORRELATION_ROWS = 5_000  # The scatter plot's default partner is chosen from so many of the last reference rows.
_SMALLEST_SHARE = 1e-300  # An expected share that underflows to zero is worded as a tiny share instead.


def indices_line(study: Study, name: str, period: Period, only: str | None) -> str:
    """Return a variable's Cpk in the reference and in the period, or its Ppk if a Cpk cannot be computed."""
    summaries = capability_summary_of(study, period, only)
    capabilities = {
        scope: summary.by_variable[name] for scope, summary in summaries.items() if name in summary.by_variable
    }
    if not capabilities:
        return "Enter LSL or USL below to see Cpk."
    has_cpk = all(np.isfinite(capability.cpk) for capability in capabilities.values())
    scope_phrases = {"period": "in this period", "reference": "in the reference"}
    phrases = []
    for scope, capability in reversed(capabilities.items()):
        value = capability.cpk if has_cpk else capability.ppk
        phrases.append(f"{value:.2f} {scope_phrases.get(scope, scope)}")
    index_name = "Cpk" if has_cpk else "Ppk"
    return f"{index_name} {', '.join(phrases)}"


def of_variable(study: Study, segment_charts: list[SegmentChart], name: str, period: Period, only: str | None) -> None:
    """Show one variable's capability indices with their cautions, and then its distribution."""
    summaries = capability_summary_of(study, period, only)
    table = capability_table(summaries, [name])
    if len(table):
        ui.table(table.drop(columns="variable"), hide_index=True)
        notes: set[str] = set()
        has_gauge_note = bool(coarse_gauge_note(segment_charts, name))  # It stands above the variable's charts.
        for scope, summary in summaries.items():
            if name in summary.by_variable:
                result = summary.by_variable[name]
                already_said = result.gauge_note if has_gauge_note else ""
                notes.update(f"{scope.capitalize()}: {note}" for note in result.notes if note != already_said)
        ui.cautions(sorted(notes, reverse=True))
    elif name in limits_of(study) and name not in limits_of(study, only):
        ui.caption(f"The reference of {study.by} {only} lies outside the specification that was given for all.")
    in_period = summaries["period"].by_variable.get(name) if "period" in summaries else None
    _distribution(study, segment_charts, name, period, only, in_period)


def _distribution(
    study: Study,
    segment_charts: list[SegmentChart],
    name: str,
    period: Period,
    only: str | None,
    capability: Capability | None,
) -> None:
    """Draw the variable's histogram, and its scatter plot against another variable, with the latest reference."""
    scheme, _ = segment_charts[-1]
    reference_data = scheme.reference_data
    has_reference_rows = reference_data.data is not None and not reference_data.summary
    training = reference_data.training() if has_reference_rows else None
    column = study.variables.index(name)
    limits = limits_of(study, only).get(name, Specification())
    rows, points = rows_in(new_data_of(study), period, only)

    left, right = st.columns(2, gap="medium")
    with left:
        st.markdown("**Histogram**")
        reference_values = training.observed[:, column] if training else np.zeros(0)
        ui.figure(histogram(reference_values, rows[:, column], name, study.units, limits, capability), "histogram")
    if len(study.variables) < 2 or not reference_data.exists or not len(rows):
        return
    with right, ui.guard():
        if training:
            correlation = np.atleast_2d(np.corrcoef(training.values[-_CORRELATION_ROWS:].T))
        else:
            correlation = reference_data.reference().correlation
        partner = _partner_input(study, name, correlation[column])
        pair = pair_of(scheme, (name, partner), point_means(rows, points))
        ui.figure(ellipse_figure(pair, study.units, name="period"), "pair")


def _partner_input(study: Study, name: str, correlations: Floats) -> str:
    """Ask for the scatter plot's second variable. The default has the strongest of the (p,) `correlations`."""
    others = [other for other in study.variables if other != name]
    most_correlated = max(others, key=lambda other: abs(correlations[study.variables.index(other)]))
    return st.selectbox(
        "Against",
        others,
        index=others.index(most_correlated),
        width=240,
        format_func="Scatter against {}".format,
        label_visibility="collapsed",
        key=f"against {name}",
    )


def of_all_variables(study: Study, period: Period, only: str | None) -> None:
    """Show the share of nonconforming parts and every variable's indices, if several have specification limits."""
    summaries = capability_summary_of(study, period, only)
    if len(bounded_limits(study, only)) < 2 or not summaries:
        return
    with st.expander("Every specification, and all of them at once"):
        for scope, summary in summaries.items():
            observed, expected = summary.failing
            st.markdown(
                f"**{scope.capitalize()}:** the share of nonconforming parts is {share_in_words(observed)}. "
                f"The expected share is {share_in_words(expected or _SMALLEST_SHARE)}."
            )
        ui.table(capability_table(summaries), hide_index=True)
