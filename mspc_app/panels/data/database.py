"""Rows from the server's database. A visitor can only pick one of the server's queries, and never sends SQL."""

import os
from datetime import datetime, time
from pathlib import Path

import streamlit as st

from mspc_core import InputError
from mspc_core.feeding import ADDRESS_VARIABLE, BEGINNING, database_from_environment, queries_in, read_query, result_of

from ... import ui
from .uploads import Sources, generation

_QUERIES_VARIABLE = "MSPC_QUERIES"


def has_database() -> bool:
    """Return whether the server has been given a database and a folder of queries."""
    return bool(os.environ.get(ADDRESS_VARIABLE) and os.environ.get(_QUERIES_VARIABLE))


def query_result() -> Sources:
    """Ask for a query, and return its rows as if they were a file. They are kept until the user asks again."""
    paths = queries_in(Path(os.environ[_QUERIES_VARIABLE]))
    if not paths:
        raise InputError(f"The folder of queries has no .sql file. Add one to the folder in {_QUERIES_VARIABLE}.")
    inputs = st.container(horizontal=True, vertical_alignment="bottom")
    name = inputs.selectbox("Query", list(paths), index=None, placeholder="Choose one", key=f"query {generation()}")
    if name not in paths:
        return Sources({}, "")
    query = read_query(paths[name])
    since = BEGINNING
    if query.has_since:
        hint = "Leave this empty for all the rows."
        day = inputs.date_input("Rows from", value=None, min_value=BEGINNING, help=hint, width=160)
        since = datetime.combine(day, time()) if day else BEGINNING
    is_asked_again = inputs.button("Run again")

    request = (query, since, generation())
    last_request, result = st.session_state.get("query result", (None, None))
    if is_asked_again or last_request != request:
        st.session_state.pop("query result", None)
        with st.spinner("Asking the database…"):
            result = result_of(database_from_environment(), query, since)
        st.session_state["query result"] = (request, result)
    if result.contents is None:
        raise InputError(f"“{name}” gives no rows. Choose another query, or an earlier date.")
    ui.caption(f"To keep the study up to date afterwards, run: mspc watch STUDY --sql {name}")
    return Sources({name: result.contents}, result.fingerprint)
