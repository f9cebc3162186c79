"""The likelihood ranking, the test of a suspected shift, and the decomposition beside them."""

import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.base import listing
from mspc_core.diagnosis import OUT_OF_LINE, OWN_RANGE, LikelihoodResult, describe_ranking, leading_subsets

from ... import ui
from ...figures.diagnosis import likelihood_bars, mty_bars, suspected_and_observed
from ...session import state
from .examined import Examined

_METHODS = {"exact": "Exact", "two_term": "Approximate (two-term expansion)", "simulation": "Simulation"}
_TERMS = {
    "unconditional": "on its own",
    "unconditional_limit": "UCL on its own",
    "conditional": "given the others",
    "conditional_limit": "UCL given the others",
    "term": "part of T²",
    "signal": "above the UCL",
}
_COLUMNS = {
    "log_likelihood": "log likelihood, in your units",
    "log_standardised": "score",
    "p_value": "p-value",
    "standard_error": "simulation error",
}


def case_b(rows: Examined, method: str = "exact") -> LikelihoodResult:
    """Return the likelihood that each subset of the variables stayed in control."""
    return rows.result(mspc.likelihood_diagnosis, method=method)


def summary(rows: Examined) -> None:
    result = case_b(rows)
    ui.answer(describe_ranking(result))
    if len(result.ranking) == 1:
        return
    ui.figure(likelihood_bars(leading_subsets(result)), "suspects")
    ui.caption(
        "Compare only subsets of the same size. The ranking counts how often a variable is in the least likely subset "
        "of a size. It does not say how many variables moved.",
        *result.notes,
    )


def details(rows: Examined) -> None:
    if len(rows.shifts) == 1:
        return
    _decomposition(rows)
    fold = ui.fold("Test a shift that you suspect", "case a")
    if fold.open:
        with fold, ui.guard():
            _suspected_shift(rows)
    fold = ui.fold("Every group of variables, ranked", "case b")
    if fold.open:
        with fold, ui.guard():
            method = st.radio(
                "Compute by",
                list(_METHODS),
                format_func=_METHODS.__getitem__,
                horizontal=True,
                **ui.kept("evaluation"),
            )
            result = case_b(rows, method)
            ui.cautions(result.notes)
            ui.caption("Within each size, the group least likely to be in control comes first.")
            _table(result)


def _table(result: LikelihoodResult) -> None:
    table = result.table
    if len(table) > 2_000:
        table = table.groupby("size").head(30)
        ui.caption(f"There are {len(result.table):,} groups. The first 30 of each size are shown.")
    ui.table(table.assign(variables=table["variables"].map(", ".join)).rename(columns=_COLUMNS), hide_index=True)
    supposed = "moved as you suspect" if result.case == "A" else "stayed in control"
    ui.caption(
        f"The score is the log likelihood, free of units, that the group {supposed}: lower is less likely. "
        "Compare scores only within a size. A p-value under 0.05 is also evidence against the group."
    )


def _decomposition(rows: Examined) -> None:
    alpha = 1 / rows.study.limit.arl0
    result = rows.result(mspc.mty_decomposition, alpha=alpha)
    readings = result.table["reading"]
    found = {reading: list(readings.index[readings.str.contains(reading)]) for reading in (OWN_RANGE, OUT_OF_LINE)}
    words = " ".join(f"{reading.capitalize()}: {listing(names) or 'none'}." for reading, names in found.items())
    left, right = st.columns([3, 2], gap="medium")
    with left:
        st.markdown(
            "**MYT decomposition: which variables signal alone, and which given the others?**",
            help="Mason, Tracy and Young's decomposition of T².",
        )
        ui.figure(mty_bars(result), "mty")
    with right:
        st.markdown(ui.plain(words))
        ui.caption("A variable can be inside its own range and still be wrong for the values of the others.")
        with st.expander("The numbers behind the bars"):
            ui.caption("This is each variable's term of T², on its own and given all the others:")
            ui.table(result.table.rename(columns=_TERMS))
            ui.caption("These are the terms given one other variable, with the largest first:")
            ui.table(result.pairs.head(20).rename(columns=_TERMS), hide_index=True)


def _suspected_shift(rows: Examined) -> None:
    study = rows.study
    observed = rows.shifts
    ref = study.reference()
    left, right = st.columns([2, 3], gap="medium")
    with left:
        in_sd = (
            st.radio(
                "Type the shift in",
                ["my units", "standard deviations"],
                horizontal=True,
                **ui.kept("shift units"),
            )
            != "my units"
        )
        typed = st.data_editor(
            pd.DataFrame(
                {
                    "shift": 0.0,
                    "unit": ["sd" if in_sd else study.units.get(name, "") for name in ref.variables],
                    "group": "",
                },
                index=ref.variables,
            ),
            disabled=["_index", "unit"],
            column_config={
                "shift": st.column_config.NumberColumn(format="%g"),
                "group": st.column_config.TextColumn(help="Variables with the same group name are judged together."),
            },
            key=f"suspected {state.basis(study.variables)} {in_sd}",
        )
    suspected = typed["shift"].fillna(0.0) / (1 if in_sd else ref.sd)
    with right:
        if not suspected.any():
            st.info("Type the shift that you suspect beside one or more variables: negative for a fall.")
            return
        named = typed["group"].fillna("").str.strip()[observed.index]
        groups = tuple(
            dict.fromkeys(tuple(named.index[named == group]) if group else (name,) for name, group in named.items())
        )
        mean = ref.mean + suspected.to_numpy() * ref.sd
        result = rows.result(mspc.likelihood_diagnosis, mean, groups=groups)
        ranked = result.table.sort_values("log_standardised", ascending=False)
        claims = {
            name: f"{name} {f'at {suspected[name]:+.2g} sd' if suspected[name] else 'unchanged'} (seen: {seen:+.2g})"
            for name, seen in observed.items()
        }
        parts = ranked["variables"].map(lambda names: " with ".join(map(claims.__getitem__, names)))
        fits = ranked["p_value"] >= 0.05
        st.markdown(ui.plain(f"The data are consistent with: {listing(parts[fits]) or 'no part of it'}."))
        st.markdown(ui.plain(f"They contradict, with 95% confidence: {listing(parts[~fits]) or 'nothing'}."))
        ui.figure(suspected_and_observed(suspected, observed, rows.margins), "suspected")
    _table(result)
    if st.toggle("Show every group of variables", **ui.kept("case a subsets")):
        result = rows.result(mspc.likelihood_diagnosis, mean)
        ui.caption("Within each size, the group that best matches the suspected shift comes first.", *result.notes)
        _table(result)
