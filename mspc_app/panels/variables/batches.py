"""The Variables page for batches: one variable's curves, and one of its summaries from batch to batch.

`period` is a first and last point, and `segments` are the charts of the product or machine that is shown.
"""

import streamlit as st

from mspc_core.base import count, listing
from mspc_core.models import BAND_WIDTH
from mspc_core.review import RANGE_WIDTH, BatchAlarms, BatchSegment, curve_overlay, summary_choices, summary_run
from mspc_core.study import Study, labels_of

from ... import ui
from ...figures.batch_variables import overlay_figure, summary_figure
from ...figures.panes import boundaries_of
from . import details
from .capability import Period

NAMED = 3  # The headline names at most this many variables.
MAP_CAPTION = (
    "Colour shows a variable's mean in the phase that is furthest from the reference. "
    "A cross marks a brief departure or a jump. Click the map to see that curve."
)


def headline(alarms: BatchAlarms) -> str:
    """Say how many batches signal, and which variables stand out in them."""
    batches = count(alarms.n_batches, "batch")
    if not alarms.n_batches:
        return "No batch is charted in this period."
    if not alarms.n_alarms:
        return f"No alarm in {batches}."
    sentence = f"{count(alarms.n_alarms, 'alarm')} in {batches}."
    if not alarms.variables:
        return f"{sentence} No single variable stands out."
    return f"{sentence} Furthest from the reference: {listing(alarms.variables, NAMED)}."


def one_variable(study: Study, segments: list[BatchSegment], name: str, period: Period) -> None:
    """Draw a variable's curves over the reference band, and under them the summary that the user chooses."""
    axis = labels_of(study)
    in_period = [segment for segment in segments if len(segment.within(period))]
    if not in_period:
        st.info("There are no batches to show in this period. Choose a longer one.")
        return
    picked = details.clicked_point(axis, period)
    # Each stage has a band of its own, so only one stage's curves are drawn.
    segment = next((segment for segment in in_period if picked in segment.places), in_period[-1])
    choices = summary_choices(segment, name, period)
    with st.container(horizontal=True):
        details.variable_input(study, name)
        summary = st.selectbox(
            "Summary",
            choices.names,
            choices.names.index(choices.most_unusual),
            label_visibility="collapsed",
            key=f"summary {hash(tuple(choices.names))}",
        )

    overlay = curve_overlay(segment, name, period, picked)
    ui.figure(overlay_figure(overlay, name, study.units, axis, picked), "curves")
    run = summary_run(in_period, summary)
    ui.figure(summary_figure(run, summary, axis, period, boundaries_of(study), picked), "summary")

    remarks = [f"Each phase is stretched to its usual length, over a band of ±{BAND_WIDTH:g} sd."]
    if len(in_period) > 1:
        remarks.append("Only the curves of one stage are drawn. Click the map to see another stage.")
    if len(overlay.curves) < overlay.n_batches:
        remarks.append(
            f"{len(overlay.curves)} of {overlay.n_batches:,} curves are drawn, "
            "including the alarms in which this variable stands out most."
        )
    remarks.append(f"The summary's reference range is ±{RANGE_WIDTH} sd, and is not a control limit.")
    remarks.append("A batch may alarm because of another variable.")
    ui.caption(*remarks)
