"""Knowing a browser again, by a random token in a cookie that the page sets."""

import secrets
from pathlib import Path

import streamlit as st

from . import shelf

_SCRIPT = Path(__file__).with_name("browser.js").read_text(encoding="utf-8")


def token() -> str:
    """Return this browser's token: the one in its cookie, or a new one."""
    if "browser" not in st.session_state:
        sent = st.context.cookies.get("mspc_browser")
        st.session_state["browser"] = sent if shelf.is_token(sent) else secrets.token_hex(16)
    return str(st.session_state["browser"])


def install() -> None:
    """Add the script, and the count of runs from which it learns that a field has been saved."""
    runs = st.session_state.get("runs", 0) + 1
    st.session_state["runs"] = runs
    with st.container(key="unseen"):
        st.html(f"<script>{_SCRIPT.replace('TOKEN', token())}</script>", unsafe_allow_javascript=True)
        st.html(f'<span data-mspc-run="{runs}"></span>')


def base_address() -> str:
    """Return the dashboard's address as this browser knows it, without the page."""
    url = st.context.url
    has_path = isinstance(url, str) and url.count("/") > 2  # Two slashes belong to "http://".
    if url and has_path:
        return url.rsplit("/", 1)[0]
    return url or "."
