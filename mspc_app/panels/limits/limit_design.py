"""The T² limits side by side: what each delivers and what it costs."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.base import capital, count, number, percent, rounded
from mspc_core.limits import CRITERIA, MAX_ARL, Setting, arl_curves, arl_quantiles, limit_for, performance, setting_of
from mspc_core.study import LIMIT_NAMES, LimitChoice, Study, good_of, labels_of, mean_of, new_of, setting_for

from ... import ui, wording
from ...figures.curves import detection_curves, lottery_curves
from ...session import state

_ABOUT = {
    "traditional": "The usual formula. It overlooks that every point is judged against the same, imperfect reference.",
    "average": "Meets the target on average, over many plants that each have a reference of this size.",
    "guaranteed": "Allows for an unlucky reference. Choose how sure you want to be of meeting the target.",
    "typed": "Your own limit for T².",
}


@dataclass(frozen=True)
class Plan:
    """What the user is designing for. `loaded` is false when planning without the study's reference."""

    setting: Setting
    loaded: bool
    arl0: float
    shift: float
    interval: pd.Timedelta | None


def plan_inputs(study: Study) -> Plan:
    try:
        loaded: Setting | None = setting_for(good_of(study), new_of(study))
    except mspc.InputError:
        loaded = None
    interval = labels_of(study).interval if study.new_data and loaded else None
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields = st.container(horizontal=True, vertical_alignment="bottom", width="content")
        planning = loaded is None or st.toggle("Plan another reference", **ui.kept("planning"))
    with fields:
        interval = None if planning else interval
        arl0 = _target(study, interval)
        hint = (
            "In standard deviations (sd) of one row. For one variable that is unrelated to the rest, this is simply "
            "how far its mean moves. A move against the usual correlations counts for more."
        )
        shift = st.number_input("Shift to detect (sd)", 0.05, 20.0, 1.0, 0.25, help=hint, width=170, **ui.kept("shift"))
        if planning:
            p = st.number_input("Variables", 1, 200, 4, width=130, **ui.kept("plan p"))
            n = st.number_input("Rows per subgroup", 1, 1_000, 5, width=140, **ui.kept("plan n"))
            m = st.number_input(
                "Reference rows" if n == 1 else "Reference subgroups", 2, 10**7, 30, width=150, **ui.kept("plan m")
            )
    return Plan(
        setting_of(p, m, n, None) if planning or loaded is None else loaded, not planning, arl0, shift, interval
    )


def _target(study: Study, interval: pd.Timedelta | None) -> float:
    """In points, whatever unit it is typed in."""
    valid_for = state.basis(study.limit)
    arl0 = state.recall("target", valid_for, study.limit.arl0)
    points_in = {"points": 1.0} | (
        {unit: pd.Timedelta(**{unit: 1}) / interval for unit in ("hours", "days")} if interval else {}
    )
    unit = st.session_state.get("target unit")
    scale = points_in.get(unit or "", 1.0)

    def hold(typed: float) -> None:
        if not 2 <= typed * scale < MAX_ARL:
            raise mspc.InputError(f"That is {typed * scale:,.3g} points. Ask for 2 to {MAX_ARL:,.0f}.")
        state.hold("target", valid_for, typed * scale)

    edit = ui.bound("target", float(round(arl0) if scale == 1 else f"{arl0 / scale:.3g}"), hold)
    st.number_input("One false alarm in", step=10.0 if scale == 1 else 1.0, format="%g", width=170, **edit)
    if interval:
        st.selectbox("Unit", list(points_in), width=110, label_visibility="hidden", **ui.kept("target unit"))
    else:
        st.markdown("points", width="content")
    return float(arl0)


def headline(plan: Plan) -> str:
    promise = f"one false alarm in {plan.arl0:,.0f} points"
    if plan.setting.known:
        return f"With known parameters, the textbook limit gives exactly {promise}."
    textbook = ui.computed(performance, plan.setting.traditional(plan.arl0), plan.setting, plan.arl0, plan.shift)
    if not textbook.in_control.reliable:
        return f"This reference is too short for the textbook limit to be trusted for {promise}."
    return f"Set for {promise}, the textbook limit gives one in {textbook.in_control.value:,.0f} on average."


def basis(plan: Plan) -> str:
    setting = plan.setting
    size = count(setting.m, "row") if setting.n == 1 else f"{count(setting.m, 'subgroup')} of {setting.n}"
    reference = "known parameters" if setting.known else f"a reference of {size}"
    return f"For {count(setting.p, 'variable')} and {reference}, with normal, independent data."


def side_by_side(study: Study, plan: Plan) -> None:
    limits = {}
    for criterion, column in zip((*CRITERIA, "typed"), st.columns(4), strict=True):
        with column.container(border=True, height="stretch", gap="xsmall"), ui.guard():
            if limit := _card(study, plan, criterion):
                limits[LIMIT_NAMES[criterion]] = limit
    ui.caption(
        "A reference is only a sample, so plants with the same limit get different false-alarm rates.",
        f"To meet the target is to average {plan.arl0:,.0f} points or more between false alarms.",
    )
    left, right = st.columns(2, gap="medium")
    with left:
        st.markdown("**How fast each limit detects a shift**")
        ui.figure(
            detection_curves(ui.computed(arl_curves, limits, plan.setting), plan.shift),
            "arl",
        )
    with right:
        st.markdown("**From an unlucky reference to a lucky one** (grey: the target)")
        ui.figure(
            lottery_curves(ui.computed(arl_quantiles, limits, plan.setting), plan.arl0),
            "luck",
        )
    fold = ui.fold("The chance of an early false alarm, and how much reference data is enough", "early")
    if fold.open:
        with fold:
            _early_alarms(plan, limits)


def _card(study: Study, plan: Plan, criterion: str) -> float | None:
    now, assurance, value = study.limit, study.limit.assurance, None
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{LIMIT_NAMES[criterion]}**", help=_ABOUT[criterion])
        if criterion == "guaranteed":
            shares = sorted({0.8, 0.9, 0.95, 0.99, assurance})
            assurance = st.selectbox(
                "Chance of meeting the target",
                shares,
                shares.index(assurance),
                "{:.0%}".format,
                label_visibility="collapsed",
                width=85,
                **ui.kept(f"assurance {assurance}"),
            )
        elif criterion == "typed":
            value = st.number_input(
                "Your limit",
                0.01,
                1e12,
                now.value,
                format="%g",
                placeholder="a limit",
                label_visibility="collapsed",
                width=130,
                **ui.kept(f"typed {now.value}"),
            )
        else:
            st.container(height=38, width=1, border=False)
    if criterion == "typed" and value is None:
        ui.caption("Type a limit to see what it delivers.")
        return None
    with st.spinner("Designing…"):
        limit = value or limit_for(plan.setting, plan.arl0, criterion, assurance)
        found = performance(limit, plan.setting, plan.arl0, plan.shift)
    st.metric("Limit", number(limit), label_visibility="collapsed")
    st.markdown(
        f"False alarm every: **{wording.points(found.in_control, plan.interval)}**  \n"
        f"Chance of meeting the target: **{percent(found.share_reaching)}**  \n"
        f"Detects the shift in: **{wording.points(found.detection, plan.interval)}**"
    )
    error = found.in_control.standard_error
    precision = f"The first figure is good to ±{rounded(2 * error)} points." if error > 0 else ""
    ui.caption(capital(found.in_control.note), precision)
    if plan.loaded:
        apply_button(study, LimitChoice(criterion, plan.arl0, assurance, value))
    return limit


def apply_button(study: Study, choice: LimitChoice) -> None:
    now = study.limit
    same = (now.criterion, now.value) == (choice.criterion, choice.value) and math.isclose(
        now.arl0, choice.arl0, rel_tol=0.002
    )
    same = same and mean_of(study).has_criteria
    same = same and (now.assurance == choice.assurance or choice.criterion != "guaranteed")
    label = "✓ In force" if same else f"Use the {LIMIT_NAMES[choice.criterion].lower()} limit"
    st.button(
        label,
        disabled=same,
        on_click=partial(state.change, limit=choice, chart_type="t2", fitted=False),
        key=f"use {choice.criterion}",
        width="stretch",
    )


def held_out(study: Study, arl0: float) -> None:
    """The limit for data that are not normal."""
    try:
        limit = ui.computed(mspc.held_out_limit, study.reference(), 1 / arl0)
    except mspc.InputError as error:
        ui.caption(
            f"A limit cannot be read off the reference's own points. {error} Or use limits fitted to this plant."
        )
        return
    st.markdown(
        "Each part of the reference was held out in turn, and charted against the rest. "
        f"Those good points exceed a T² of **{number(limit)}** once in {arl0:,.0f}. "
        f"The textbook limit is {number(setting_for(good_of(study), new_of(study)).traditional(arl0))}. "
        "The held-out limit does not need normal data, but rests on a few extreme points."
    )
    with st.container(width=240):
        apply_button(study, LimitChoice("held_out", arl0))


def _early_alarms(plan: Plan, limits: dict[str, float]) -> None:
    setting = plan.setting
    left, right = st.columns(2, gap="medium")
    within = left.number_input("The chance of a false alarm within so many points", 1, 10**6, 50, **ui.kept("within"))
    for name, limit in limits.items():
        chance = ui.computed(
            mspc.false_alarm_chance, limit, setting.p, setting.m, setting.n, within=within, dof=setting.dof
        )
        left.markdown(f"{name}: **{chance.value:.1%}**")
    with right:
        assurance = st.slider("To be this sure (%)…", 55, 95, 90, 5, **ui.kept("needed share")) / 100
        fraction = (
            st.slider(
                "…of at least this much of the target time between false alarms (%)",
                20,
                90,
                50,
                5,
                **ui.kept("needed fraction"),
            )
            / 100
        )
        wanted: dict[str, Any] = {"assurance": assurance, "fraction": fraction, "doing": "Searching…"}
        needed = ui.computed(mspc.subgroups_needed, setting.p, setting.n, plan.arl0, **wanted)
        st.markdown(
            f"With the textbook limit, that takes about **{count(needed, 'row' if setting.n == 1 else 'subgroup')}**."
        )
