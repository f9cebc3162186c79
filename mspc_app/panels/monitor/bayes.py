"""The Bayesian diagnosis, its prior, and the comparison of all methods."""

from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.base import capital, listing, percent
from mspc_core.diagnosis import BayesResult, describe, rival_directions
from mspc_core.study import good_of

from ... import ui
from ...figures.diagnosis import prior_figure, probability_bars
from ...session import state
from ...wording import ARROWS
from .examined import Examined

_METHODS = ["From the data", "Size from the data; I say how sure", "I give the size and how sure"]
_SAMPLERS = {
    "auto": "Exact where that is quick",
    "collapsed": "Simulation (collapsed sampler)",
    "gibbs": "Slower simulation (Tan and Shi's Gibbs sampler)",
}
_SETTINGS = {
    "h": (
        "Expected size (h), in standard errors",
        "A standard error is one standard deviation divided by the square root of the number of rows examined.",
    ),
    "b": ("How sure that size is (b)", "0.5 is vague and 2 is fairly sure. A larger number narrows the curves."),
}
_FIELDS = {"size": "likely size", "low": "at least", "high": "at most", "probability": "probability"}


def _result(rows: Examined) -> BayesResult:
    prior, method = rows.study.prior, st.session_state.get("sampler", "auto")
    return rows.result(mspc.bayes_diagnosis, prior, method=method)


def summary(rows: Examined) -> None:
    result = _result(rows)
    ui.answer(f"Most probably: {describe(result.mode)}.")
    ui.figure(probability_bars(result.probabilities), "bayes bars")
    rule_one = (
        ""
        if result.marginal_mode.equals(result.mode)
        else f"One variable at a time, it would be {describe(result.marginal_mode)}."
    )
    error = result.standard_error
    sampled = "" if error is None else f"The bars are simulated, and good to about ±{2 * error.max().max():.1%}."
    ui.caption(
        f"The chance that this answer is right in every variable is {percent(result.mode_probability)}.",
        rule_one,
        sampled,
    )
    ui.cautions(result.notes)
    if good_of(rows.study).is_autocorrelated():
        ui.caption("This view takes the rows as independent, so it sounds surer than the verdict.")


def details(rows: Examined) -> None:
    with st.expander("What shifts to expect (the prior)"), ui.guard():
        _prior_editor(rows)
    result, units = _result(rows), rows.study.units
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
        result = _result(rows)
        names = list(result.prior.index)
        variable = st.selectbox("Show the curves of", names) if prior.rises or prior.falls else names[0]
        ui.figure(prior_figure(result, variable, rows.shifts[0]), "prior")
        ui.caption(
            "The curves show the shifts that are expected of a fall, of no change and of a rise. The observed shifts "
            f"should lie under them. The expected rise is {result.prior['centre'].loc[variable, 'up']:.2g} sd."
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
        ui.caption("What you know about single variables, in their own units. It overrides the choice above.")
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


def comparison(rows: Examined, verdict: mspc.Verdict) -> None:
    """One table of every method's answer. The selection methods are told how many variables to find."""
    p = len(rows.shifts[0])
    told = st.number_input(
        "Shifts that the two selection methods look for", 1, p, int(min(max(len(verdict.named), 1), p))
    )
    rivals = rows.result(rival_directions, told)
    table = (
        pd.concat({"Verdict": verdict.directions, "Bayesian": _result(rows).mode}, axis=1)
        .join(rivals)
        .dropna()
        .astype(int)
    )
    found = verdict.details().set_index("variable")["what happened"].reindex(table.index)
    shown = table.map(ARROWS.get)
    shown["Verdict"] = shown["Verdict"].where(table["Verdict"] != 0, found.fillna(""))
    ui.table(shown[(shown != "").any(axis=1)], height="content")
    adjusted = rows.result(mspc.regression_adjusted)["contribution"].nlargest(3)
    drops = listing(f"{name} ({value:,.1f})" for name, value in adjusted.items())
    ui.caption(
        "Variables that no method names are left out. The t-tests and regression-adjusted variables share a 5% "
        f"error rate among the variables. Dropping one variable lowers T² most for {drops}."
    )


def comparison_summary(rows: Examined, verdict: mspc.Verdict) -> None:
    answers = {
        "Verdict": verdict.directions,
        "Bayesian": _result(rows).mode,
        "t-tests": rows.result(mspc.t_tests)["direction"],
        "Regression-adjusted": rows.result(mspc.regression_adjusted)["direction"],
    }
    words = {method: describe(directions) for method, directions in answers.items()}
    if beyond_shifts := ((verdict.kinds != "") & (verdict.directions == 0)).any():
        words["Verdict"] = verdict.summary()
    agree = "These methods agree." if len(set(words.values())) == 1 else "These methods disagree."
    ui.answer(
        "The verdict finds more than a shift of level, and the others look only for shifts." if beyond_shifts else agree
    )
    for method, text in words.items():
        st.markdown(f"**{capital(method)}:** {ui.plain(text)}")
    ui.caption(
        "A t-test judges each variable alone. Regression-adjusted judges it against what the others predict.",
        "The full comparison is under the chart.",
    )
