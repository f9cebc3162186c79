"""Known parameters or a published summary, typed in place of reference data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from mspc_core import InputError
from mspc_core.base import default_names
from mspc_core.preparing import guessed_study
from mspc_core.study import Study, Summary

from ... import ui
from .uploads import Upload

_MOST = 60  # variables that can be typed


def summary_source(study: Study) -> Study | None:
    left, right = st.columns(2, gap="medium")
    with right:
        new = Upload("New data (Phase II)", "new data", "Without a file, the loaded new data is kept.", pasted=False)
    with left, st.container(horizontal=True):
        names = new.variables or list(study.variables)
        p = st.number_input("Number of variables", 1, _MOST, min(len(names), _MOST), width=150)
        rows, groups = (study.summary.n_rows, study.summary.n_subgroups) if study.summary else (None, None)
        rows = st.number_input("Reference rows (N)", 2, None, rows, placeholder="none: known exactly", width=190)
        groups = st.number_input(
            "Reference subgroups (m)", 1, None, groups, placeholder="none", disabled=not rows, width=190
        )
    if new.failed:
        return None
    ui.caption(
        "Type or paste the means and, to their right, the covariance matrix. One triangle of the matrix is enough."
    )
    start = _starting_table(study, [*names, *default_names(p)[len(names) :]][:p])
    numbers = {name: st.column_config.NumberColumn(format="%.6g") for name in start.columns[1:]}
    typed = st.data_editor(
        start, hide_index=True, column_config=numbers, placeholder="", key=f"summary {hash(start.to_csv())}"
    )
    cov = typed.iloc[:, 2:].to_numpy(dtype=float)
    cov = np.where(np.isnan(cov), cov.T, cov)
    if typed.iloc[:, :2].isna().any(axis=None) or np.isnan(cov).any():
        st.info("Fill in a name and a mean for each variable, and the covariances.")
        return None
    variables = tuple(str(name).strip() for name in typed["variable"])
    summary = Summary(variables, tuple(typed["mean"]), tuple(map(tuple, cov.tolist())), rows, groups if rows else None)
    if new.data:
        study = guessed_study(None, new.data, variables)
    elif study.simulated and set(variables) != set(study.variables):
        study = Study(variables=variables)
    return replace(study, variables=variables, summary=summary, reference_data=None, exclusions=(), chart_type="t2")


def _starting_table(study: Study, names: list[str]) -> pd.DataFrame:
    """The loaded reference, if it has these variables."""
    p = len(names)
    try:
        ref = study.reference().select(names)
        mean, cov = ref.mean, np.where(np.tri(p, dtype=bool), ref.cov, np.nan)
    except InputError:
        mean, cov = np.full(p, np.nan), np.full((p, p), np.nan)
    return pd.DataFrame(
        {"variable": names, "mean": mean} | {f"{j + 1}: {name}": cov[:, j] for j, name in enumerate(names)}
    )
