"""Streamlit elements that keep users' text as text, and a few that every page needs."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from mspc_core import InputError
from mspc_core.base import Memo, fingerprint

Result = TypeVar("Result")
# These hold the results of `computed`. Few heavy ones are kept, because each may hold a whole chart or table.
_RESULTS = Memo(128)
_HEAVY_RESULTS = Memo(8)
# A table shows this many rows at most. More would make the page slow.
_TABLE_ROWS = 5_000
_PLOT_CONFIG = {"displaylogo": False, "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"]}
# These are the places where Streamlit would see an emoji code (:name:), a link (www. or name@) or an arrow (->).
_INSIDE_SHORTCUTS = re.compile(r"(?<=:)(?=[A-Za-z+/_-]|\d+:)|(?<=www)(?=\.)|(?<=\w)(?=@)|(?<=[<>-])(?=[->=])")
# These characters have a meaning in Markdown, and so has the full stop of a list that begins "1.".
_MARKDOWN_SYNTAX = re.compile(r"([\\`*_{}\[\]<>#+!|~$&:=-]|(?<=^\d)\.)")
_WORD_JOINER = "\u2060"

_trial = ContextVar("trial", default=False)


class _Draft(NamedTuple):
    """A text field's saved text, the last text that it was seen with, and the callback that saves a change."""

    saved: str
    last_seen: str
    save: Callable[[str], None]


def plain(text: object) -> str:
    """Return text on one line, in a form that Streamlit's Markdown shows exactly as it is."""
    one_line = " ".join(str(text).split())
    without_shortcuts = _INSIDE_SHORTCUTS.sub(_WORD_JOINER, one_line)
    return _MARKDOWN_SYNTAX.sub(r"\\\1", without_shortcuts)


def headline(text: str) -> None:
    """Show the sentence that leads a page."""
    st.subheader(plain(text), anchor=False)


def answer(text: str, key: str = "") -> None:
    """Show the main result of a panel, in larger type. Answers that can be on one page together each need a `key`."""
    with st.container(key=f"answer-{key}" if key else "answer"):
        st.markdown(plain(text))


def caption(*texts: str) -> None:
    """Show those texts that are not empty as one caption."""
    if any(texts):
        st.caption(plain(" ".join(filter(None, texts))))


def cautions(notes: Iterable[str]) -> None:
    """Show each note as a warning."""
    for note in notes:
        st.warning(plain(note))


@contextmanager
def guard() -> Iterator[None]:
    """Show a refusal as a message, and carry on with the rest of the page."""
    try:
        yield
    except InputError as error:
        st.error(plain(error))


def guarded(act: Callable[..., None]) -> Callable[..., None]:
    """Return the callback, changed so that an InputError from it is shown as a message."""
    return guard()(act)


@contextmanager
def trial(on: bool = True) -> Iterator[None]:
    """Make the `bound` widgets that are created inside change this tab's trial, and not the study."""
    token = _trial.set(on)
    try:
        yield
    finally:
        _trial.reset(token)


def is_trial() -> bool:
    """Say whether a change that is made now belongs to this tab's trial."""
    return _trial.get()


def figure(drawn: go.Figure, key: str) -> None:
    """Show a figure that cannot be clicked."""
    st.plotly_chart(drawn, key=f"figure {key}", config={"displayModeBar": False})


def clickable(
    drawn: go.Figure,
    key: str,
    on_click: Callable[[str, int], None],
    on_drag: Callable[[float, float], None] | None = None,
) -> None:
    """Show a figure whose markers carry "chart:point" as custom data, and report each click to `on_click`.

    charts.js turns a zoom into a selected box, whose left and right edges go to `on_drag`.
    """

    def clicked() -> None:
        selection = st.session_state[key]["selection"]
        for point in selection["points"]:
            if isinstance(point.get("customdata"), str):
                chart, position = point["customdata"].split(":")
                on_click(chart, int(position))
        if on_drag and selection["box"] and not selection["points"]:
            on_drag(*sorted(selection["box"][-1]["x"]))

    modes: Any = ("points", "box") if on_drag else "points"
    st.plotly_chart(drawn, key=key, on_select=clicked, selection_mode=modes, config=_PLOT_CONFIG)


def table(frame: pd.DataFrame, digits: int = 5, **options: Any) -> None:
    """Show a table with numbers to so many `digits`, and say if it is cut short. `options` go to `st.dataframe`."""
    shown = frame.head(_TABLE_ROWS)
    float_columns = shown.select_dtypes("float").columns
    column_config = {str(name): st.column_config.NumberColumn(format=f"%.{digits}g") for name in float_columns}
    column_config |= options.pop("column_config", {})
    st.dataframe(shown, column_config=column_config, placeholder="", **options)
    if len(frame) > len(shown):
        caption(f"The first {len(shown):,} of {len(frame):,} rows.")


def small_table(frame: pd.DataFrame, most: int) -> None:
    """Show up to `most` rows of words, which wrap to fit a narrow column."""
    if len(frame):
        st.table(frame.head(most).map(plain), border="horizontal", hide_index=True)
    if len(frame) > most:
        caption(f"And {len(frame) - most:,} more.")


def fold(label: str, key: str) -> Any:
    """Return an expander. Its contents need to be computed only if its `.open` is true."""
    return st.expander(label, key=f"fold {key}", on_change="rerun")


def reporting(key: str, on_change: Callable[[Any], None]) -> dict[str, Any]:
    """Return the arguments for a widget that passes each new value to `on_change`."""
    tried = is_trial()

    def changed() -> None:
        with guard(), trial(tried):
            on_change(st.session_state[key])

    return {"key": key, "on_change": changed}


def _edition(key: str, value: Any) -> str:
    """Return a widget's key, which is a new one whenever its value has changed elsewhere.

    The browser may send a widget's old value back after a rerun. A widget that no longer exists cannot pass it on.
    """
    edition = st.session_state.get(f"edition of {key}", 0)
    if st.session_state.get(f"{key} {edition}", value) != value:
        edition += 1
        st.session_state[f"edition of {key}"] = edition
    return f"{key} {edition}"


def bound(key: str, value: Any, on_change: Callable[[Any], None]) -> dict[str, Any]:
    """Return the arguments for a widget that always shows `value`, and passes each change to `on_change`."""
    key = _edition(key, value)
    st.session_state[key] = value
    return reporting(key, on_change)


def draft(key: str, text: str, on_change: Callable[[str], None]) -> dict[str, Any]:
    """Return the arguments for a field of free text, which passes each change to `on_change`.

    A rerun leaves what is being typed alone, unless `text` has changed elsewhere.
    """
    key = _edition(key, text)
    drafts = st.session_state.setdefault("drafts", {})

    def save(typed: str) -> None:
        drafts[key] = _Draft(text, typed, save)  # A change of page would forget the field's own value.
        with guard():
            on_change(typed)
        drafts.pop(key, None)

    drafts[key] = _Draft(text, text, save)
    return {"value": text} | reporting(key, save)


def pass_on_drafts() -> None:
    """Save any typed text whose callback did not finish.

    A quick second click can stop a run in a field's callback, which Streamlit then never calls again.
    """
    drafts = st.session_state.get("drafts", {})
    for key, field in list(drafts.items()):
        typed = st.session_state.get(key, field.last_seen)
        if typed != field.saved:
            field.save(typed)
        drafts.pop(key, None)


def kept(key: str) -> dict[str, Any]:
    """Return the arguments for a widget that keeps its value when the user changes pages."""
    return {"key": key, "persist_state": "session"}


def computed(
    function: Callable[..., Result], /, *args: Any, doing: str = "Working…", heavy: bool = False, **options: Any
) -> Result:
    """Return a function's result, cached by its arguments. Set `heavy` if either holds whole charts or tables."""
    if "<locals>" in function.__qualname__:
        raise TypeError("A nested function can read more than its arguments, so its result cannot be cached.")
    key = function, fingerprint((args, options))
    cache = _HEAVY_RESULTS if heavy else _RESULTS
    with st.spinner(doing):
        return cache.get(key, lambda: function(*args, **options))
