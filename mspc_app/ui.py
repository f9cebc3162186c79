"""Streamlit elements that keep users' text as text, and a few that every page needs."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from mspc_core import InputError
from mspc_core.base import Memo, fingerprint

Result = TypeVar("Result")
_RESULTS, _HEAVY = Memo(128), Memo(8)
_TABLE_ROWS = 5_000
_trial = ContextVar("trial", default=False)
_PLOT = {"displaylogo": False, "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"]}


def plain(text: object) -> str:
    """Text that Markdown shows as it is. Word joiners break up emoji codes, links and arrows."""
    joined = re.sub(
        r"(?<=:)(?=[A-Za-z+/_-]|\d+:)|(?<=www)(?=\.)|(?<=\w)(?=@)|(?<=[<>-])(?=[->=])",
        "\u2060",
        " ".join(str(text).split()),
    )
    return re.sub(r"([\\`*_{}\[\]<>#+!|~$&:=-]|(?<=^\d)\.)", r"\\\1", joined)


def headline(text: str) -> None:
    st.subheader(plain(text), anchor=False)


def answer(text: str) -> None:
    with st.container(key="answer"):
        st.markdown(plain(text))


def caption(*texts: str) -> None:
    if any(texts):
        st.caption(plain(" ".join(filter(None, texts))))


def cautions(notes: Iterable[str]) -> None:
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
    """A callback whose refusal is shown as a message."""
    return guard()(act)


@contextmanager
def trial(on: bool = True) -> Iterator[None]:
    """What is chosen in the `bound` widgets made inside is only tried, in this tab."""
    token = _trial.set(on)
    try:
        yield
    finally:
        _trial.reset(token)


def is_trial() -> bool:
    return _trial.get()


def figure(drawn: go.Figure, key: str) -> None:
    st.plotly_chart(drawn, key=f"figure {key}", config={"displayModeBar": False})


def clickable(
    drawn: go.Figure,
    key: str,
    on_click: Callable[[str, int], None],
    on_drag: Callable[[float, float], None] | None = None,
) -> None:
    """A chart whose markers carry "chart:point" as custom data. charts.js passes a zoom on as a box."""

    def clicked() -> None:
        selection = st.session_state[key]["selection"]
        for point in selection["points"]:
            if isinstance(point.get("customdata"), str):
                chart, position = point["customdata"].split(":")
                on_click(chart, int(position))
        if on_drag and selection["box"] and not selection["points"]:
            on_drag(*sorted(selection["box"][-1]["x"]))

    modes: Any = ("points", "box") if on_drag else "points"
    st.plotly_chart(drawn, key=key, on_select=clicked, selection_mode=modes, config=_PLOT)


def table(frame: pd.DataFrame, **options: Any) -> None:
    shown = frame.head(_TABLE_ROWS)
    numbers = {str(name): st.column_config.NumberColumn(format="%.5g") for name in shown.select_dtypes("float").columns}
    st.dataframe(shown, column_config=numbers | options.pop("column_config", {}), placeholder="", **options)
    if len(frame) > len(shown):
        caption(f"The first {len(shown):,} of {len(frame):,} rows.")


def small_table(frame: pd.DataFrame, most: int) -> None:
    """A few rows of words, which wrap to fit a narrow column."""
    if len(frame):
        st.table(frame.head(most).map(plain), border="horizontal", hide_index=True)
    caption(f"And {len(frame) - most:,} more." if len(frame) > most else "")


def fold(label: str, key: str) -> Any:
    """An expander whose contents are worth computing only if its `.open` is true."""
    return st.expander(label, key=f"fold {key}", on_change="rerun")


def reporting(key: str, on_change: Callable[[Any], None]) -> dict[str, Any]:
    """Arguments for a widget that passes each new value on."""
    tried = is_trial()

    def changed() -> None:
        with guard(), trial(tried):
            on_change(st.session_state[key])

    return {"key": key, "on_change": changed}


def _edition(key: str, value: Any) -> str:
    """A new key whenever the value has changed elsewhere. The browser may send a widget's old value back after a
    rerun, and a widget that is gone cannot pass it on."""
    edition = st.session_state.get(f"edition of {key}", 0)
    if st.session_state.get(f"{key} {edition}", value) != value:
        edition = st.session_state[f"edition of {key}"] = edition + 1
    return f"{key} {edition}"


def bound(key: str, value: Any, on_change: Callable[[Any], None]) -> dict[str, Any]:
    """The same for one that always shows `value`, and so keeps no state of its own."""
    key = _edition(key, value)
    st.session_state[key] = value
    return reporting(key, on_change)


def draft(key: str, text: str, on_change: Callable[[str], None]) -> dict[str, Any]:
    """The same for free text. A rerun leaves what is being typed alone, unless `text` has changed elsewhere."""
    key, drafts = _edition(key, text), st.session_state.setdefault("drafts", {})

    def changed(typed: str) -> None:
        drafts[key] = text, typed, changed  # a change of page would forget the field's own value
        with guard():
            on_change(typed)
        drafts.pop(key, None)

    drafts[key] = text, text, changed
    return {"value": text} | reporting(key, changed)


def pass_on_drafts() -> None:
    """A quick second click can stop a run in a field's callback, which Streamlit then never calls again."""
    drafts = st.session_state.get("drafts", {})
    for key, (shown, last_seen, changed) in list(drafts.items()):
        if (typed := st.session_state.get(key, last_seen)) != shown:
            changed(typed)
        drafts.pop(key, None)


def kept(key: str) -> dict[str, Any]:
    """Arguments for a widget that keeps its value across pages."""
    return {"key": key, "persist_state": "session"}


def computed(
    function: Callable[..., Result], /, *args: Any, doing: str = "Working…", heavy: bool = False, **options: Any
) -> Result:
    """A function's result, cached by its arguments. Say `heavy` if they or it hold whole charts or tables."""
    if "<locals>" in function.__qualname__:
        raise TypeError("A nested function can read more than its arguments, so its result cannot be cached.")
    key = function, fingerprint((args, options))
    with st.spinner(doing):
        return (_HEAVY if heavy else _RESULTS).get(key, lambda: function(*args, **options))
