"""The limits of the batch chart: their target, and what the held-out reference batches can say about it."""

from dataclasses import replace

import pandas as pd
import streamlit as st

from mspc_core.base import count, rounded
from mspc_core.preparing import detectable_shifts_of, held_out_batch_alarms
from mspc_core.study import Study, mean_scheme_of, reference_data_in_force

from ... import ui
from ...figures.curves import power_curves
from . import candidates, measured
from .candidates import Candidate

_CURVE_HEIGHT = 300  # In pixels. The curves then fit on a screen that is 720 high.
_PREVIEW_HEIGHT = 400  # In pixels. Its three plots need this much for their ticks.
# By the rule of three, so many times ARL₀ batches without an alarm show with 95% confidence that ARL₀ is reached.
_CONFIRMING_MULTIPLE = 3


def headline(study: Study) -> str:
    """State the target in force, and how many of the reference batches signal when each is held out."""
    held_out = held_out_batch_alarms(mean_scheme_of(study))
    target = f"The limits are set for a target of ARL₀ = {count(study.limit.arl0, 'batch')}"
    if held_out.is_too_high:
        return f"{target}, but {held_out.alarms:,} of {held_out.points:,} held-out reference batches signal."
    return f"{target}."


def caveat(study: Study) -> str:
    """Say that the reference is too short to confirm the target, or return "" if it is long enough."""
    n_batches = len(reference_data_in_force(study).batch_model().kept)
    needed = _CONFIRMING_MULTIPLE * study.limit.arl0
    if n_batches >= needed:
        return ""
    return (
        f"{n_batches:,} reference batches cannot confirm this target. That would take about {rounded(needed)} good "
        "batches without an alarm. The limits are extrapolated, so false alarms may come more often."
    )


def compare(study: Study, arl0: float, shift: float) -> None:
    """Show the limits in force and those of a new target, with their detection curves and the preview."""
    offered = [Candidate(f"ARL₀ = {study.limit.arl0:,.0f}", {})]
    if arl0 != study.limit.arl0:
        offered.append(Candidate(f"ARL₀ = {arl0:,.0f}", {"limit": replace(study.limit, arl0=arl0)}))
    rows = []
    curves = {}
    for candidate in offered:
        previewed = replace(study, **candidate.fields)
        held_out = held_out_batch_alarms(mean_scheme_of(previewed))
        rows.append(
            {
                "Target": candidate.label(study),
                "UCL": measured.ucl_text(previewed),
                "Held-out batches that signal": measured.false_alarms_text(held_out),
                "Actual ARL₀": measured.arl0_text(held_out),
            }
        )
        detectable = detectable_shifts_of(mean_scheme_of(previewed))
        if detectable:
            curves[candidate.name] = detectable.power_curve(shift)
    candidates.show_table(rows)

    left, right = st.columns(2, gap="medium")
    with left:
        st.markdown("**Chance of detecting a shift of a whole curve, in one batch**")
        ui.figure(power_curves(pd.DataFrame(curves), shift, _CURVE_HEIGHT), "detection")
        ui.caption("The chance is an average over the variables.")
    with right:
        if len(offered) > 1:
            candidates.apply_button(study, offered[-1], "batches")
        candidates.preview(offered[-1], "batches", _PREVIEW_HEIGHT)
    ui.caption(
        "Each reference batch was held out and charted against limits from the others.",
        "The range for ARL₀ is an approximate 90% interval, in which consecutive signals count as one false alarm.",
        "Excluded batches are not counted, so these figures are too hopeful if any of them were good."
        if study.exclusions
        else "",
        "The three limits share the false-alarm rate equally. A peak is plotted as a multiple of its own limit.",
    )
