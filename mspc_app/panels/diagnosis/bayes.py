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

# These are the ways to choose the prior's expected size of a shift, h, and the certainty of that size, b.
_ESTIMATE_BOTH = "Estimate it from the data"
_ESTIMATE_SIZE = "Estimate the size; I set the certainty"
_SET_BOTH = "I set the size and the certainty"
# The fields for h and b open on these values.
_INITIAL_H = 3.0
_INITIAL_B = 1.0
_SAMPLERS = {
    "auto": "Exact where that is quick",
    "collapsed": "Simulation (collapsed sampler)",
    "gibbs": "Slower simulation (Tan and Shi's Gibbs sampler)",
}
_PRIOR_LABELS = {"h": "Expected size (h), in standard errors", "b": "Certainty of that size (b)"}
_PRIOR_HINTS = {
    "h": "A standard error is how much the mean of the examined rows varies when the process is in control.",
    "b": "0.5 is vague and 2 is fairly sure. A larger number narrows the curves.",
}
# This maps each field of an ExpectedShift, in order, to its column in the table that the user edits.
_SHIFT_HEADINGS = {"size": "likely size", "low": "at least", "high": "at most", "probability": "probability"}


def diagnosis(examined: Examined) -> BayesResult:
    """Return the Bayesian diagnosis under the study's prior."""
    method = st.session_state.get("sampler", "auto")
    return examined.result(mspc.bayes_diagnosis, examined.study.prior, method=method)


def summary(examined: Examined) -> None:
    """Show the most probable scenario, and each variable's probability of a fall, of no change and of a rise."""
    result = diagnosis(examined)
    ui.answer(describe_posterior(result))
    ui.figure(probability_bars(result.probabilities), "bayes bars")
    remarks = [f"The probability that this scenario is right for every variable is {percent(result.mode_probability)}."]
    if not result.marginal_mode.equals(result.mode):
        remarks.append(f"If each variable is judged alone, the result is: {describe(result.marginal_mode)}.")
    if result.standard_error is not None:
        largest_error = result.standard_error.max().max()
        remarks.append(f"The bars are simulated, and accurate to about ±{2 * largest_error:.1%}.")
    ui.caption(*remarks)
    ui.cautions(result.notes)


def details(examined: Examined) -> None:
    """Show the folds with the prior, the sizes of the shifts, the leading scenarios and the effect of other priors."""
    with st.expander("What shifts to expect (the prior)"), ui.guard():
        _prior_editor(examined)
    result_tables(examined)
    fold = ui.fold("Does the answer hold if other shifts are expected?", "sensitivity")
    if fold.open:
        with fold:
            _prior_sensitivity(examined, diagnosis(examined))


def result_tables(examined: Examined) -> None:
    """Show the folds with the sizes of the shifts and the leading scenarios."""
    result = diagnosis(examined)
    left, right = st.columns(2, gap="medium")
    with left, st.expander("Sizes of the shifts, with 95% intervals"):
        units = examined.study.units
        ui.table(result.shifts.assign(unit=[units.get(name, "") for name in result.shifts.index]))
    with right, st.expander("The most probable scenarios"):
        scenarios = result.scenarios
        scenarios = scenarios.assign(down=scenarios["down"].map(", ".join), up=scenarios["up"].map(", ".join))
        ui.table(scenarios.round(3), hide_index=True)


def _prior_sensitivity(examined: Examined, result: BayesResult) -> None:
    """Show the most probable scenario under other values of h and b, and how many agree with `result`."""
    modes = examined.result(mspc.bayes_sensitivity, examined.study.prior)
    n_agreeing = int((modes == result.mode).all(axis=1).sum())
    st.markdown(f"The answer is the same under **{n_agreeing} of {len(modes)}** other expectations.")
    table = modes.apply(describe, axis=1).rename("most probable scenario").reset_index()
    ui.table(table.rename(columns=_PRIOR_LABELS), hide_index=True)


def _prior_editor(examined: Examined) -> None:
    left, right = st.columns([2, 3], gap="medium")
    with left:
        _prior_inputs(examined.study)
    with right, ui.guard():
        _prior_curves(examined)
    _expected_shifts_editor(examined.study)


def _prior_inputs(study: mspc.Study) -> None:
    """Ask how h and b are chosen, for those that the user sets, and how the posterior is computed."""
    prior = study.prior

    def set_method(method: str) -> None:
        h = (prior.h or _INITIAL_H) if method == _SET_BOTH else None
        b = (prior.b or _INITIAL_B) if method != _ESTIMATE_BOTH else None
        state.change(prior=replace(prior, h=h, b=b))

    if prior.h:
        current = _SET_BOTH
    elif prior.b:
        current = _ESTIMATE_SIZE
    else:
        current = _ESTIMATE_BOTH
    methods = [_ESTIMATE_BOTH, _ESTIMATE_SIZE, _SET_BOTH]
    st.selectbox("Expected shift", methods, **ui.bound("prior method", current, set_method))
    for field, label in _PRIOR_LABELS.items():
        value = getattr(prior, field)
        if value:
            binding = ui.bound(f"prior {field}", float(value), partial(state.change_part, "prior", field))
            st.number_input(label, min_value=min(0.1, float(value)), step=0.5, help=_PRIOR_HINTS[field], **binding)
    st.selectbox("Compute by", list(_SAMPLERS), format_func=_SAMPLERS.__getitem__, **ui.kept("sampler"))


def _prior_curves(examined: Examined) -> None:
    """Draw a variable's prior densities beside the observed shifts, in standard deviations of the process."""
    prior = examined.study.prior
    result = diagnosis(examined)
    names = list(result.probabilities.sort_values("same", kind="stable").index)
    curves_differ = prior.rises or prior.falls or examined.is_adjusted
    variable = st.selectbox("Show the curves of", names) if curves_differ else names[0]
    curves = result.prior.mul(examined.to_process_sd[result.prior.index], axis=0)
    ui.figure(prior_figure(curves, variable, examined.shifts), "prior")
    ui.caption(
        "The curves are the prior distributions of a fall, of no change and of a rise. The observed shifts "
        f"should lie under them. The expected rise is {curves['centre'].loc[variable, 'up']:.2g} sd."
    )


def _expected_shifts_table(study: mspc.Study) -> pd.DataFrame:
    """Return a row for each rise or fall that the study's prior expects of a single variable."""
    rows = []
    for direction, shifts in (("rise", study.prior.rises), ("fall", study.prior.falls)):
        for name, shift in shifts.items():
            numbers = {heading: getattr(shift, field) for field, heading in _SHIFT_HEADINGS.items()}
            rows.append({"variable": name, "direction": direction, **numbers})
    table = pd.DataFrame(rows, columns=["variable", "direction", *_SHIFT_HEADINGS.values()])
    return table.astype(dict.fromkeys(_SHIFT_HEADINGS.values(), float))


def _expected_shifts_editor(study: mspc.Study) -> None:
    """Show the form in which the user enters the shifts expected of single variables."""
    prior = study.prior
    table = _expected_shifts_table(study)
    with st.form("knowledge", border=False):
        ui.caption("Enter what you know about single variables, in their own units. This overrides the choice above.")
        typed = st.data_editor(
            table,
            num_rows="dynamic",
            column_config={
                "variable": st.column_config.SelectboxColumn(options=study.variables),
                "direction": st.column_config.SelectboxColumn(options=["rise", "fall"], default="rise"),
                "probability": st.column_config.NumberColumn(default=0.25),
            },
            key=f"knowledge {prior!r} {state.basis(study.variables)}",
        )
        if st.form_submit_button("Use this knowledge"):
            if typed.isna().any().any() or typed.duplicated(["variable", "direction"]).any():
                raise mspc.InputError("Fill in every cell, with one row for each variable and direction.")
            expected: dict[str, dict[str, mspc.ExpectedShift]] = {"rise": {}, "fall": {}}
            for name, direction, *numbers in typed.itertuples(index=False):
                expected[direction][name] = mspc.ExpectedShift(*map(float, numbers))
            state.change(prior=replace(prior, rises=expected["rise"], falls=expected["fall"]))
            st.rerun()
