"""The frame around every page: navigation, style, and the last line of defence against bad input."""

import gc
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import streamlit as st

from . import changes, ui
from .offline import forbid_address_lookup
from .session import browser, saving, state

PAGES = {
    "monitor": "Monitor",
    "variables": "Variables",
    "review": "Review",
    "data": "Data",
    "reference": "Reference",
    "limits": "Limits",
    "studies": "Studies",
    "learn": "Learn",
}
# These pages have already computed the charts, so counting the open episodes after them costs little.
_COUNTING = ("monitor", "review")
_ICON = Path(__file__).with_name("icon.svg")
_STYLE = """<style>
[data-testid="stMainBlockContainer"] { padding-left: 2rem; padding-right: 2rem; max-width: 110rem; }
[data-testid="stCaptionContainer"] { opacity: .8; }
div:has(> .st-key-notices:empty) { display: none; }
div:has(> .st-key-unseen) { display: none; }
div:has(> .st-key-corner) { position: fixed; top: .6rem; right: 12rem; z-index: 999991; width: auto; }
.st-key-corner { min-height: 2.5rem; justify-content: center; }
@media (max-width: 900px) { div:has(> .st-key-corner) { right: 4rem; } }
@media (max-width: 640px) {
  [data-testid="stMainBlockContainer"] { padding-left: .8rem; padding-right: .8rem; }
  .modebar-container { display: none; }
  :is(.st-key-monitor-chart, .st-key-reference-chart, .st-key-figure-episode, .st-key-figure-own)
    .xaxislayer-above > g:nth-child(even) { display: none; }
}
.st-key-explanation { scroll-margin-top: 4rem; }
.st-key-episodes { border-bottom: 1px solid rgba(138, 143, 152, .35); padding-bottom: .4rem; }
[data-testid="stPopoverBody"]:has(textarea) { width: 30rem; }
.st-key-comparison :is(th, td) { padding-top: .1rem; padding-bottom: .1rem; white-space: nowrap; }
[class*="st-key-answer"] p { font-size: 1.13rem; line-height: 1.45; }
</style>"""
_pages: ContextVar[dict[str, st.Page] | None] = ContextVar("pages", default=None)


@cache
def _exempt_imports_from_collection() -> None:
    """Keep the garbage collector from looking through the imported modules.

    Streamlit collects garbage after every run, and serves no page meanwhile. The modules would take most of that time.
    They are exempted once, before any study is open.
    """
    gc.collect()
    gc.freeze()


def run(folder: Path) -> None:
    """Draw the navigation and the notices, and run the current page from `folder`."""
    _exempt_imports_from_collection()
    forbid_address_lookup()  # for `streamlit run app.py`, which skips the launcher
    st.set_page_config(page_icon=str(_ICON), layout="wide")
    pages = {stem: st.Page(folder / f"{stem}.py", title=title, url_path=stem) for stem, title in PAGES.items()}
    # The default page loses its own address, so a hidden one takes that role and passes the visitor on.
    home = st.Page(lambda: go("monitor"), title="mspc", default=True, url_path="home", visibility="hidden")
    pages["wall"] = st.Page(folder / "wall.py", title="Wall display", url_path="wall", visibility="hidden")
    current = st.navigation([home, *pages.values()], position="top")
    st.logo(str(_ICON))
    st.html(_STYLE)
    token = _pages.set(pages)
    try:
        ui.pass_on_drafts()
        saving.refresh()
        state.lineage()
        browser.install()
        if current is not home:
            changes.corner()
            with st.container(key="notices"):
                saving.notices()
                changes.trial_line()
        with ui.guard():
            current.run()
        if current.url_path in _COUNTING:
            state.count_open_episodes()
    finally:
        _pages.reset(token)


def enter(page_file: str) -> None:
    """Draw the frame if app.py has not. Every page calls this first, because a direct link can skip app.py."""
    if _pages.get() is None:
        run(Path(page_file).parent)
        st.stop()


def _page(stem: str) -> st.Page:
    return (_pages.get() or {})[stem]


def go(stem: str) -> None:
    """Switch to a page, keeping the study's address."""
    st.switch_page(_page(stem), query_params=saving.address() or None)


def link(stem: str, label: str) -> None:
    """Show a link to a page."""
    st.page_link(_page(stem), label=f"{label} →")
