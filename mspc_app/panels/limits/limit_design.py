"""Limits whose run lengths are calculated for normal, independent data: Hotelling T² and MEWMA."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.base import capital, count, number, percent, rounded
from mspc_core.limits import (
    CRITERIA,
    arl_curves,
    arl_quantiles,
    compare_t2_with_mewma,
    limit_for,
    mewma_curves,
    performance,
)
from mspc_core.preparing import overlooked_behaviour
from mspc_core.study import LIMIT_NAMES, LimitChoice, Study, mean_scheme_of

from ... import ui, wording
from ...figures.curves import arl0_chances, detection_curves
from . import candidates
from .candidates import Candidate
from .plan import Plan

_ASSURANCES = (0.8, 0.9, 0.95, 0.99)  # The chances of meeting the target that the guaranteed limit is offered with.
_NOTABLE_ERROR = 0.005  # A smaller relative error in ARL₀ hardly shows in the table.
_CHANCE = "Chance of meeting the target"
_EXPLANATION = (
    "The standard (F) limit is the usual formula. It ignores that all points are compared with the same estimates. "
    "The ARL-corrected limit meets the target on average. "
    "The guaranteed limit meets it with the chance that you choose. "
    "Actual ARL₀ is an average over all references of this size. "
    "The last column is the chance that one such reference gives at least the target ARL₀."
)


def headline(plan: Plan) -> str:
    """Say what the standard limit really delivers."""
    target = f"ARL₀ = {plan.arl0:,.0f}"
    if plan.setting.known:
        return f"With known parameters, the standard limit gives exactly {target}."
    standard = ui.computed(performance, plan.setting.traditional(plan.arl0), plan.setting, plan.arl0, plan.shift)
    if not standard.in_control.reliable:
        return f"This reference is too short for the standard (F) limit to be trusted for {target}."
    return f"For a target of {target}, the standard (F) limit gives an actual ARL₀ of {standard.in_control.value:,.0f}."


def _candidate(study: Study, choice: LimitChoice) -> Candidate:
    """Return the T² limit of this choice. It also turns fitted limits off, if the reference needs them."""
    fields: dict[str, Any] = {"limit": choice, "chart_type": "t2"}
    if overlooked_behaviour(study):
        fields["fitted"] = False
    return Candidate(LIMIT_NAMES[choice.criterion], fields)


def _ucl(study: Study, plan: Plan, choice: LimitChoice) -> float:
    """Return the UCL of a choice: typed, read from held-out reference data, or calculated for the plan."""
    if choice.value:
        return choice.value
    if choice.criterion == "held_out":
        return ui.computed(mspc.held_out_limit, study.reference(), 1 / choice.arl0)
    return limit_for(plan.setting, choice.arl0, choice.criterion, choice.assurance)


def _choice_inputs(study: Study, plan: Plan) -> tuple[str, dict[str, LimitChoice]]:
    """Ask which limit to preview. Return its criterion, and every limit that can be tabulated."""
    in_force = study.limit
    criteria = [*CRITERIA, "held_out", "typed"] if plan.loaded else [*CRITERIA, "typed"]
    by_name = {LIMIT_NAMES[criterion]: criterion for criterion in criteria}
    default = in_force.criterion if in_force.criterion in criteria else CRITERIA[0]
    chosen = by_name[candidates.choice_input(list(by_name), LIMIT_NAMES[default])]
    assurance = in_force.assurance
    value = in_force.value
    if chosen == "guaranteed":
        assurances = sorted({*_ASSURANCES, assurance})
        assurance = st.selectbox(
            _CHANCE,
            assurances,
            assurances.index(assurance),
            "{:.0%} chance".format,
            label_visibility="collapsed",
            width=140,
        )
    if chosen == "typed":
        value = st.number_input(
            "Your UCL", 0.01, 1e12, value, format="%g", placeholder="Your UCL", label_visibility="collapsed", width=140
        )
    choices = {criterion: LimitChoice(criterion, plan.arl0, assurance) for criterion in CRITERIA}
    if "held_out" in (chosen, default):
        choices["held_out"] = LimitChoice("held_out", plan.arl0, assurance)
    if value:
        choices["typed"] = LimitChoice("typed", plan.arl0, assurance, value)
    return chosen, choices


def compare_t2(study: Study, plan: Plan) -> dict[str, float]:
    """Show the table of T² limits, their ARL curves and the preview. Return each UCL by its name."""
    table_area = st.container()
    left, right = st.columns(2, gap="medium")
    controls = right.container(horizontal=True)
    with controls:
        chosen, choices = _choice_inputs(study, plan)
    with table_area:
        limits, notes = _show_t2_table(study, plan, choices.values())
    if limits:
        with left:
            _show_arl_curves(ui.computed(arl_curves, limits, plan.setting), plan)
    with right:
        if LIMIT_NAMES[chosen] not in limits:
            ui.caption("Type a UCL to see its run lengths." if chosen == "typed" else "This limit is not available.")
        elif plan.loaded:
            candidate = _candidate(study, choices[chosen])
            with controls:
                candidates.apply_button(study, candidate, "t2")
            candidates.preview(candidate, "t2")
        else:
            ui.caption("A planned reference has no data, so there is no chart to preview.")
    ui.caption(_EXPLANATION, plan.basis(), *notes)
    if "held_out" in choices:
        ui.caption(
            "The held-out limit is for data that are not normal. Each part of the reference data is charted against "
            "the rest, and the UCL is read from those points. It depends on a few extreme points, and its run "
            "lengths in the table hold only for normal data."
        )
    return limits


def _show_t2_table(study: Study, plan: Plan, choices: Iterable[LimitChoice]) -> tuple[dict[str, float], list[str]]:
    """Show a row of run lengths for each limit. Return each UCL by its name, and notes on the table's accuracy."""
    limits = {}
    rows = []
    notes = []
    for choice in choices:
        candidate = _candidate(study, choice)
        try:
            with st.spinner("Calculating run lengths…"):
                limit = _ucl(study, plan, choice)
                run_lengths = performance(limit, plan.setting, plan.arl0, plan.shift)
        except mspc.InputError as error:
            st.warning(ui.plain(f"{candidate.name} limit: {error}"))
            continue
        limits[candidate.name] = limit
        rows.append(
            {
                "Limit": candidate.label(study if plan.loaded else None),
                "UCL": number(limit),
                "Actual ARL₀": wording.points(run_lengths.in_control, plan.interval),
                f"ARL₁ at {plan.shift:g} sd": wording.points(run_lengths.detection, plan.interval),
                _CHANCE: percent(run_lengths.share_reaching),
            }
        )
        actual_arl0 = run_lengths.in_control
        if actual_arl0.note:
            notes.append(f"{candidate.name} ARL₀: {capital(actual_arl0.note).rstrip('.')}.")
        elif actual_arl0.standard_error > _NOTABLE_ERROR * actual_arl0.value:
            notes.append(f"{candidate.name} ARL₀ is accurate to ±{rounded(2 * actual_arl0.standard_error)}.")
    candidates.show_table(rows)
    return limits, notes


def _show_arl_curves(table: pd.DataFrame, plan: Plan) -> None:
    st.markdown("**ARL curve: the average number of points until a signal**")
    ui.figure(detection_curves(table, plan.shift, candidates.FIGURE_HEIGHT), "arl")


def compare_mewma(study: Study, plan: Plan) -> None:
    """Show the MEWMA limit beside the T² limit that has the same ARL₀, with their ARL curves and the preview."""
    mewma = Candidate("MEWMA", {"limit": replace(study.limit, arl0=plan.arl0)})
    corrected = LimitChoice("average", plan.arl0, study.limit.assurance)
    t2 = Candidate("T², ARL-corrected", {"limit": corrected, "chart_type": "t2"})
    run_lengths = ui.computed(
        compare_t2_with_mewma, plan.setting, plan.arl0, study.smoothing, plan.shift, doing="Simulating run lengths…"
    )
    t2_chance = performance(_ucl(study, plan, corrected), plan.setting, plan.arl0, plan.shift).share_reaching
    rows = []
    for candidate, arl1, chance in (
        (mewma, run_lengths.mewma, "not calculated"),
        (t2, run_lengths.t2, percent(t2_chance)),
    ):
        scheme = mean_scheme_of(replace(study, **candidate.fields))
        (ucl,) = scheme.upper_limits().values()
        rows.append(
            {
                "Limit": candidate.label(study),
                "UCL": number(ucl),
                "Actual ARL₀": f"{plan.arl0:,.0f} points, by design",
                f"ARL₁ at {plan.shift:g} sd": wording.points(arl1, plan.interval),
                _CHANCE: chance,
            }
        )
    candidates.show_table(rows)
    left, right = st.columns(2, gap="medium")
    with left:
        curves = ui.computed(mewma_curves, plan.setting, plan.arl0, study.smoothing, doing="Simulating run lengths…")
        _show_arl_curves(curves, plan)
    with right:
        with st.container(horizontal=True):
            name = candidates.choice_input([mewma.name, t2.name], mewma.name)
            chosen = mewma if name == mewma.name else t2
            candidates.apply_button(study, chosen, "mewma")
        candidates.preview(chosen, "mewma")
    ui.caption("Run lengths are averages over all references of this size. Those of MEWMA are simulated.", plan.basis())


def reference_size(plan: Plan, limits: dict[str, float]) -> None:
    """Show how much ARL₀ depends on the reference sample, and how large a reference is enough."""
    setting = plan.setting
    left, right = st.columns(2, gap="medium")
    with left:
        st.markdown("**Chance of reaching each ARL₀** (the grey line is the target)")
        ui.figure(arl0_chances(ui.computed(arl_quantiles, limits, setting), plan.arl0), "arl0 chances")
    with right:
        within = st.number_input("Chance of a false alarm within this many points", 1, 10**6, 50, **ui.kept("within"))
        for name, limit in limits.items():
            chance = ui.computed(
                mspc.false_alarm_chance, limit, setting.p, setting.m, setting.n, within=within, dof=setting.dof
            )
            st.markdown(f"{name}: **{chance.value:.1%}**")
        fraction = st.slider("Lowest acceptable ARL₀ (% of the target)", 20, 90, 50, 5, **ui.kept("needed fraction"))
        assurance = st.slider("Chance of reaching it (%)", 55, 95, 90, 5, **ui.kept("needed share"))
        needed = ui.computed(
            mspc.subgroups_needed, setting.p, setting.n, plan.arl0, assurance=assurance / 100, fraction=fraction / 100
        )
        amount = count(needed, "row" if setting.n == 1 else "subgroup")
        st.markdown(f"For that, the standard (F) limit needs a reference of about **{amount}**.")
