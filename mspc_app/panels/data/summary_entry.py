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
from .uploads import Upload, ask_for_table

_MAX_VARIABLES = 60  # No more variables than this can be typed.


def summary_source(study: Study) -> Study | None:
    """Return a draft whose reference is a typed mean and covariance, or None while the input is incomplete."""
    left, right = st.columns(2, gap="medium")
    folds = st.container()
    with right:
        hint = "Without a file, the loaded new data is kept."
        upload = Upload(ask_for_table("New data (Phase II)", "new data", hint), "new data", folds)
    known_names = upload.variables or list(study.variables)
    with left, st.container(horizontal=True):
        p = st.number_input("Number of variables", 1, _MAX_VARIABLES, min(len(known_names), _MAX_VARIABLES), width=150)
        n_rows, n_subgroups = _reference_size_inputs(study.summary)
    if upload.failed:
        return None
    names = [*known_names, *default_names(p)[len(known_names) :]][:p]
    summary = _summary_editor(_starting_table(study, names), n_rows, n_subgroups)
    if summary is None:
        return None
    variables = summary.variables
    if upload.data:
        study = guessed_study(None, upload.data, variables)
    elif study.simulated and set(variables) != set(study.variables):
        study = Study(variables=variables)
    return replace(study, variables=variables, summary=summary, reference_data=None, exclusions=(), chart_type="t2")


def _reference_size_inputs(loaded: Summary | None) -> tuple[int | None, int | None]:
    """Ask how many rows and subgroups the summary is from. Both are None if the parameters are known exactly."""
    n_rows = st.number_input(
        "Reference rows (N)",
        min_value=2,
        value=loaded.n_rows if loaded else None,
        placeholder="none: known exactly",
        width=190,
    )
    n_subgroups = st.number_input(
        "Reference subgroups (m)",
        min_value=1,
        value=loaded.n_subgroups if loaded else None,
        placeholder="none",
        disabled=not n_rows,
        width=190,
    )
    return n_rows, n_subgroups if n_rows else None


def _summary_editor(initial: pd.DataFrame, n_rows: int | None, n_subgroups: int | None) -> Summary | None:
    """Let the user edit the table of names, means and covariances. Return its summary, or None if a cell is missing."""
    ui.caption(
        "Type or paste the means and, to their right, the covariance matrix. One triangle of the matrix is enough."
    )
    formats = {name: st.column_config.NumberColumn(format="%.6g") for name in initial.columns[1:]}
    typed = st.data_editor(
        initial, hide_index=True, column_config=formats, placeholder="", key=f"summary {hash(initial.to_csv())}"
    )
    names_and_means = typed.iloc[:, :2]
    cov = typed.iloc[:, 2:].to_numpy(dtype=float)
    cov = np.where(np.isnan(cov), cov.T, cov)  # An empty cell takes its value from the other triangle.
    if names_and_means.isna().any(axis=None) or np.isnan(cov).any():
        st.info("Fill in a name and a mean for each variable, and the covariances.")
        return None
    variables = tuple(str(name).strip() for name in typed["variable"])
    return Summary(variables, tuple(typed["mean"]), tuple(map(tuple, cov.tolist())), n_rows, n_subgroups)


def _starting_table(study: Study, names: list[str]) -> pd.DataFrame:
    """Return a row per variable, with its name, its mean and the lower triangle of the covariance matrix.

    The numbers are those of the loaded reference if it has these variables, and are otherwise empty.
    """
    p = len(names)
    try:
        reference = study.reference().select(names)
        mean = reference.mean
        cov = np.where(np.tri(p, dtype=bool), reference.cov, np.nan)
    except InputError:
        mean = np.full(p, np.nan)
        cov = np.full((p, p), np.nan)
    cov_columns = {f"{column + 1}: {name}": cov[:, column] for column, name in enumerate(names)}
    return pd.DataFrame({"variable": names, "mean": mean} | cov_columns)
