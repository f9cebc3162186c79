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
_MYT_HEADINGS = {
    "unconditional": "on its own",
    "unconditional_limit": "UCL on its own",
    "conditional": "given the others",
    "conditional_limit": "UCL given the others",
    "term": "part of T²",
    "signal": "above the UCL",
}
_SUBSET_HEADINGS = {
    "log_likelihood": "log likelihood, in your units",
    "log_standardised": "score",
    "p_value": "p-value",
    "standard_error": "simulation error",
}
_MAX_TABLE_ROWS = 2_000  # A longer table of subsets is cut to the leading ones of each size.
_LEADING_PER_SIZE = 30
_OWN_UNITS = "my units"


def case_b(examined: Examined, method: str = "exact") -> LikelihoodResult:
    """Return the likelihood that each subset of the variables stayed in control: Yen and Tang's case B."""
    return examined.result(mspc.likelihood_diagnosis, method=method)


def summary(examined: Examined, singles_only: bool = False) -> None:
    """Show which variables the likelihood method suspects, with the least likely subsets of each size.

    Set `singles_only` if the names are so long that those of a pair would not fit beside a bar.
    """
    result = case_b(examined)
    ui.answer(describe_ranking(result))
    if len(result.ranking) == 1:
        return
    subsets = leading_subsets(result)
    if singles_only:
        subsets = subsets[subsets["size"] == 1]
    ui.figure(likelihood_bars(subsets), "suspects")
    ui.caption(
        "Compare only subsets of the same size. The ranking counts how often a variable is in the least likely subset "
        "of a size. It does not say how many variables moved.",
        *result.notes,
    )


def details(examined: Examined) -> None:
    """Show the MYT decomposition, and the folds that test a suspected shift and rank every subset."""
    if len(examined.shifts) == 1:
        return
    _decomposition(examined)
    fold = ui.fold("Test a shift that you suspect", "case a")
    if fold.open:
        with fold, ui.guard():
            _suspected_shift(examined)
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
            result = case_b(examined, method)
            ui.cautions(result.notes)
            ui.caption("Within each size, the group least likely to be in control comes first.")
            _subset_table(result)


def _subset_table(result: LikelihoodResult) -> None:
    table = result.table
    if len(table) > _MAX_TABLE_ROWS:
        table = table.groupby("size").head(_LEADING_PER_SIZE)
        ui.caption(f"There are {len(result.table):,} groups. The first {_LEADING_PER_SIZE} of each size are shown.")
    table = table.assign(variables=table["variables"].map(", ".join))
    ui.table(table.rename(columns=_SUBSET_HEADINGS), hide_index=True)
    hypothesis = "moved as you suspect" if result.case == "A" else "stayed in control"
    ui.caption(
        f"The score is the log likelihood, free of units, that the group {hypothesis}: lower is less likely. "
        "Compare scores only within a size. A p-value under 0.05 is also evidence against the group."
    )


def _decomposition(examined: Examined) -> None:
    """Show which variables signal alone and which given the others, by the MYT decomposition."""
    alpha = 1 / examined.study.limit.arl0
    result = examined.result(mspc.mty_decomposition, alpha=alpha)
    readings = result.table["reading"]
    sentences = []
    for reading in (OWN_RANGE, OUT_OF_LINE):
        names = list(readings.index[readings.str.contains(reading)])
        sentences.append(f"{reading.capitalize()}: {listing(names) or 'none'}.")
    left, right = st.columns([3, 2], gap="medium")
    with left:
        st.markdown(
            "**MYT decomposition: which variables signal alone, and which given the others?**",
            help="Mason, Tracy and Young's decomposition of T².",
        )
        ui.figure(mty_bars(result), "mty")
    with right:
        st.markdown(ui.plain(" ".join(sentences)))
        ui.caption("A variable can be inside its own range and still be wrong for the values of the others.")
        with st.expander("The numbers behind the bars"):
            ui.caption("This is each variable's term of T², on its own and given all the others:")
            ui.table(result.table.rename(columns=_MYT_HEADINGS))
            ui.caption("These are the terms given one other variable, with the largest first:")
            ui.table(result.pairs.head(20).rename(columns=_MYT_HEADINGS), hide_index=True)


def _suspected_shift(examined: Examined) -> None:
    """Test a shift that the user types against the examined points: Yen and Tang's case A."""
    observed = examined.shifts
    reference = examined.study.reference()
    left, right = st.columns([2, 3], gap="medium")
    with left:
        suspected, group_names = _suspected_shift_inputs(examined.study, reference)
    with right:
        if not suspected.any():
            st.info("Type the shift that you suspect beside one or more variables: negative for a fall.")
            return
        suspected_mean = reference.mean + suspected.to_numpy() * reference.sd
        groups = _groups(group_names[observed.index])
        result = examined.result(mspc.likelihood_diagnosis, suspected_mean, groups=groups)
        _show_agreement(result, suspected, observed)
        ui.figure(suspected_and_observed(suspected, observed, examined.margins), "suspected")
    _subset_table(result)
    if st.toggle("Show every group of variables", **ui.kept("case a subsets")):
        result = examined.result(mspc.likelihood_diagnosis, suspected_mean)
        ui.caption("Within each size, the group that best matches the suspected shift comes first.", *result.notes)
        _subset_table(result)


def _suspected_shift_inputs(study: mspc.Study, reference: mspc.Reference) -> tuple[pd.Series, pd.Series]:
    """Ask for the suspected shift. Return each variable's shift in standard deviations, and its group's name or ""."""
    unit = st.radio("Type the shift in", [_OWN_UNITS, "standard deviations"], horizontal=True, **ui.kept("shift units"))
    in_sd = unit != _OWN_UNITS
    units = ["sd" if in_sd else study.units.get(name, "") for name in reference.variables]
    typed = st.data_editor(
        pd.DataFrame({"shift": 0.0, "unit": units, "group": ""}, index=reference.variables),
        disabled=["_index", "unit"],
        column_config={
            "shift": st.column_config.NumberColumn(format="%g"),
            "group": st.column_config.TextColumn(help="Variables with the same group name are judged together."),
        },
        key=f"suspected {state.basis(study.variables)} {in_sd}",
    )
    scale = 1 if in_sd else reference.sd
    shifts = typed["shift"].fillna(0.0) / scale
    group_names = typed["group"].fillna("").str.strip()
    return shifts, group_names


def _groups(group_names: pd.Series) -> tuple[tuple[str, ...], ...]:
    """Return the variables of each group, in order of appearance. A variable without a group name is its own group."""
    groups = []
    for variable, group_name in group_names.items():
        members = tuple(group_names.index[group_names == group_name]) if group_name else (variable,)
        if members not in groups:
            groups.append(members)
    return tuple(groups)


def _show_agreement(result: LikelihoodResult, suspected: pd.Series, observed: pd.Series) -> None:
    """Say which groups of the suspected shift the data support, and which they contradict. Shifts are in sd."""
    claims = {}
    for name, observed_shift in observed.items():
        claim = f"at {suspected[name]:+.2g} sd" if suspected[name] else "unchanged"
        claims[name] = f"{name} {claim} (seen: {observed_shift:+.2g})"
    ranked = result.table.sort_values("log_standardised", ascending=False)
    group_claims = ranked["variables"].map(lambda names: " with ".join(claims[name] for name in names))
    is_consistent = ranked["p_value"] >= 0.05
    consistent = listing(group_claims[is_consistent]) or "no part of it"
    contradicted = listing(group_claims[~is_consistent]) or "nothing"
    st.markdown(ui.plain(f"The data are consistent with: {consistent}."))
    st.markdown(ui.plain(f"They contradict, with 95% confidence: {contradicted}."))
