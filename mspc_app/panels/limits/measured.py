"""Limits whose run lengths are measured on held-out reference data: fitted limits, and those of the PCA chart."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from mspc_core.base import number, rounded
from mspc_core.charts import WITHIN
from mspc_core.preparing import Backtest, backtest, detectable_shifts_of, overlooked_behaviour, step_runs
from mspc_core.study import LIMIT_NAMES, Study, dispersion_scheme_of, mean_scheme_of

from ... import ui
from ...figures.curves import power_curves
from . import candidates
from .candidates import Candidate

FITTED = "Fitted to this plant"
_LEAST_RUNS = 10  # With fewer false alarms than this, only a range is given for ARL₀.
_LONG_ALARM = 3  # If false alarms last so many points on average, ARL₀ alone would flatter the limit.
_TOO_SHORT = "too little reference data"


def _candidates(study: Study, arl0: float) -> list[Candidate]:
    """Return the limits on offer, with the recommended one first. A new target applies to both charts."""
    fields: dict[str, Any] = {}
    if arl0 != study.limit.arl0:
        fields = {"limit": replace(study.limit, arl0=arl0), "dispersion": replace(study.dispersion, alpha=1 / arl0)}
    name = LIMIT_NAMES[study.limit.criterion] if study.chart_type == "t2" else "Standard"
    if not overlooked_behaviour(study):
        return [Candidate(name, fields)]
    return [Candidate(FITTED, fields | {"fitted": True}), Candidate(name, fields | {"fitted": False})]


def ucl_text(study: Study) -> str:
    """Return the text for the UCL. A chart with several limits names each one."""
    limits = mean_scheme_of(study).upper_limits()
    if len(limits) == 1:
        return number(*limits.values())
    return ", ".join(f"{name} {number(limit)}" for name, limit in limits.items())


def arl0_text(held_out: Backtest | None) -> str:
    """Return the text for the measured ARL₀, which is no more precise than its number of false alarms allows."""
    if held_out is None:
        return _TOO_SHORT
    if held_out.is_too_high and held_out.runs < _LEAST_RUNS:
        return "✗ not reliable"
    low, high = held_out.arl0_interval
    if not held_out.runs:
        return f"above {rounded(low)}"
    between = f"{rounded(low)} to {rounded(high)}"
    if held_out.runs < _LEAST_RUNS:
        return between
    estimate = f"about {rounded(held_out.arl0)} ({between})"
    alarm_length = held_out.alarms / held_out.runs
    if alarm_length >= _LONG_ALARM:
        return f"{estimate}, but alarms last {alarm_length:.0f} points"
    return estimate


def _arl1(study: Study, shift: float) -> str:
    """Return the text for the measured ARL₁ at a shift in standard deviations."""
    runs = step_runs(mean_scheme_of(study), shift)
    if runs is None:
        return _TOO_SHORT
    if runs.missed:
        return f"above {rounded(runs.mean)} ({runs.missed} of {runs.steps} steps missed)"
    return f"{rounded(runs.mean)} ± {rounded(2 * runs.standard_error, 1)}"


def false_alarms_text(held_out: Backtest | None) -> str:
    """Return the text for the share of held-out reference points that signal."""
    if held_out is None:
        return _TOO_SHORT
    share = f"{held_out.share} ({held_out.alarms:,} of {held_out.points:,})"
    return f"{share} ✗ too many" if held_out.is_too_high else share


def headline(study: Study) -> str:
    """State the target of the limits in force, and say so if held-out data shows that they miss it."""
    scheme = mean_scheme_of(study)
    subject = "Limits are fitted to this plant" if scheme.behaviour() else f"The {scheme.title} chart is set"
    sentence = f"{subject} for a target of ARL₀ = {study.limit.arl0:,.0f}"
    held_out = backtest(scheme)
    if held_out and held_out.is_too_high:
        return f"{sentence}, but {held_out.share} of held-out reference points still signal."
    return f"{sentence}."


def compare(study: Study, arl0: float, shift: float) -> None:
    """Show the table of limits, their detection curves and the preview."""
    offered = {candidate.name: candidate for candidate in _candidates(study, arl0)}
    rows = []
    curves = {}
    for name, candidate in offered.items():
        previewed = replace(study, **candidate.fields)
        with ui.guard(), st.spinner("Measuring run lengths on the reference data…"):
            mean_scheme_of(previewed).check()
            held_out = backtest(mean_scheme_of(previewed))
            rows.append(
                {
                    "Limit": candidate.label(study),
                    "UCL": ucl_text(previewed),
                    "Actual ARL₀": arl0_text(held_out),
                    f"ARL₁ at {shift:g} sd": _arl1(previewed, shift),
                    "Held-out points that signal": false_alarms_text(held_out),
                    "Dispersion chart": false_alarms_text(backtest(dispersion_scheme_of(previewed))),
                }
            )
            detectable = detectable_shifts_of(mean_scheme_of(previewed))
            if detectable:
                curves[name] = detectable.power_curve(shift)
    candidates.show_table(rows)
    left, right = st.columns(2, gap="medium")
    with left:
        st.markdown(f"**Chance of detecting a shift within {WITHIN} points**")
        if curves:
            ui.figure(power_curves(pd.DataFrame(curves), shift, candidates.FIGURE_HEIGHT), "detection")
    with right:
        with st.container(horizontal=True):
            chosen = offered[candidates.choice_input(list(offered), next(iter(offered)))]
            candidates.apply_button(study, chosen, "measured")
        candidates.preview(chosen, "measured")
    ui.caption(
        "These figures are measured: each part of the reference data was held out and charted against limits from "
        "the rest. They are no forecast, since a load or a season that the reference lacks will cause more alarms.",
        "For ARL₀, consecutive signals count as one false alarm, and the range is an approximate 90% interval.",
        "For ARL₁ and the curve, a step was added to one variable at a time. Only signals that it caused count.",
        "A step is missed if it causes no signal within 200 points, or within half of a shorter held-out part.",
        "One reference cannot show the chance of meeting the target.",
    )
    if FITTED in offered:
        ui.caption(
            "Fitted limits are recommended. They allow for the autocorrelation, drift, heavy tails and variation "
            "between subgroups in the reference data. Choose standard limits only to match another program."
        )
