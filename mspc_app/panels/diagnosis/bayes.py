"""The Bayesian diagnosis and its prior."""

from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.base import percent
from mspc_core.diagnosis import BayesResult, describe, describe_posterior

from ... import ui
from ...figures.diagnosis import prior_figure, probability_bars
from ...session import state
from .examined import Examined

_METHODS = ["Estimate it from the data", "Estimate the size; I set the certainty", "I set the size and the certainty"]
_SAMPLERS = {
    "auto": "Exact where that is quick",
    "collapsed": "Simulation (collapsed sampler)",
    "gibbs": "Slower simulation (Tan and Shi's Gibbs sampler)",
}
_SETTINGS = {
    "h": (
        "Expected size (h), in standard errors",
        "A standard error is how much the mean of the examined rows varies when the process is in control.",
    ),
    "b": ("Certainty of that size (b)", "0.5 is vague and 2 is fairly sure. A larger number narrows the curves."),
}
_FIELDS = {"size": "likely size", "low": "at least", "high": "at most", "probability": "probability"}


def diagnosis(rows: Examined) -> BayesResult:
    """Return the Bayesian diagnosis under the study's prior."""
    prior = rows.study.prior
    method = st.session_state.get("sampler", "auto")
    return rows.result(mspc.bayes_diagnosis, prior, method=method)


def summary(rows: Examined) -> None:
    result = diagnosis(rows)
    ui.answer(describe_posterior(result))
    ui.figure(probability_bars(result.probabilities), "bayes bars")
    rule_one = (
        ""
        if result.marginal_mode.equals(result.mode)
        else f"If each variable is judged alone, the result is: {describe(result.marginal_mode)}."
    )
    error = result.standard_error
    sampled = "" if error is None else f"The bars are simulated, and accurate to about ±{2 * error.max().max():.1%}."
    ui.caption(
        f"The probability that this scenario is right for every variable is {percent(result.mode_probability)}.",
        rule_one,
        sampled,
    )
    ui.cautions(result.notes)


def details(rows: Examined) -> None:
    with st.expander("What shifts to expect (the prior)"), ui.guard():
        _prior_editor(rows)
    result, units = diagnosis(rows), rows.study.units
    left, right = st.columns(2, gap="medium")
    with left, st.expander("Sizes of the shifts, with 95% intervals"):
        ui.table(result.shifts.assign(unit=[units.get(name, "") for name in result.shifts.index]))
    with right, st.expander("The most probable scenarios"):
        scenarios = result.scenarios
        ui.table(
            scenarios.assign(**{side: scenarios[side].map(", ".join) for side in ("down", "up")}).round(3),
            hide_index=True,
        )
    fold = ui.fold("Does the answer hold if other shifts are expected?", "sensitivity")
    if fold.open:
        with fold:
            prior = rows.study.prior
            modes = rows.result(mspc.bayes_sensitivity, prior)
            agreeing = int((modes == result.mode).all(axis=1).sum())
            st.markdown(f"The answer is the same under **{agreeing} of {len(modes)}** other expectations.")
            table = modes.apply(describe, axis=1).rename("most probable scenario").reset_index()
            ui.table(table.rename(columns={name: label for name, (label, _) in _SETTINGS.items()}), hide_index=True)


def _prior_editor(rows: Examined) -> None:
    prior = rows.study.prior

    def set_method(method: str) -> None:
        h, b = [(None, None), (None, prior.b or 1.0), (prior.h or 3.0, prior.b or 1.0)][_METHODS.index(method)]
        state.change(prior=replace(prior, h=h, b=b))

    left, right = st.columns([2, 3], gap="medium")
    with left:
        st.selectbox(
            "Expected shift",
            _METHODS,
            **ui.bound("prior method", _METHODS[2 if prior.h else 1 if prior.b else 0], set_method),
        )
        for name, (label, hint) in _SETTINGS.items():
            if value := getattr(prior, name):
                edit = ui.bound(f"prior {name}", float(value), partial(state.change_part, "prior", name))
                st.number_input(label, min(0.1, float(value)), step=0.5, help=hint, **edit)
        st.selectbox("Compute by", list(_SAMPLERS), format_func=_SAMPLERS.__getitem__, **ui.kept("sampler"))
    with right, ui.guard():
        result = diagnosis(rows)
        names = list(result.probabilities.sort_values("same", kind="stable").index)
        curves_differ = prior.rises or prior.falls or rows.is_adjusted
        variable = st.selectbox("Show the curves of", names) if curves_differ else names[0]
        curves = result.prior.mul(rows.to_process_sd[result.prior.index], axis=0)
        ui.figure(prior_figure(curves, variable, rows.shifts), "prior")
        ui.caption(
            "The curves are the prior distributions of a fall, of no change and of a rise. The observed shifts "
            f"should lie under them. The expected rise is {curves['centre'].loc[variable, 'up']:.2g} sd."
        )
    _knowledge_editor(rows)


def _knowledge_editor(rows: Examined) -> None:
    prior = rows.study.prior
    known = [
        {"variable": name, "direction": direction} | {label: getattr(shift, field) for field, label in _FIELDS.items()}
        for direction, side in (("rise", prior.rises), ("fall", prior.falls))
        for name, shift in side.items()
    ]
    frame = pd.DataFrame(known, columns=["variable", "direction", *_FIELDS.values()]).astype(
        dict.fromkeys(_FIELDS.values(), float)
    )
    with st.form("knowledge", border=False):
        ui.caption("Enter what you know about single variables, in their own units. This overrides the choice above.")
        typed = st.data_editor(
            frame,
            num_rows="dynamic",
            column_config={
                "variable": st.column_config.SelectboxColumn(options=rows.study.variables),
                "direction": st.column_config.SelectboxColumn(options=["rise", "fall"], default="rise"),
                "probability": st.column_config.NumberColumn(default=0.25),
            },
            key=f"knowledge {prior!r} {state.basis(rows.study.variables)}",
        )
        if st.form_submit_button("Use this knowledge"):
            if typed.isna().any().any() or typed.duplicated(["variable", "direction"]).any():
                raise mspc.InputError("Fill in every cell, with one row for each variable and direction.")
            sides: dict[str, dict[str, mspc.ExpectedShift]] = {"rise": {}, "fall": {}}
            for name, direction, *numbers in typed.itertuples(index=False):
                sides[direction][name] = mspc.ExpectedShift(*map(float, numbers))
            state.change(prior=replace(prior, rises=sides["rise"], falls=sides["fall"]))
            st.rerun()
