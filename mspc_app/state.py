"""The open study and the picked point of one browser session."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import streamlit as st

from mspc_core.study.examples import bearing_sleeves
from mspc_core.study.memo import fingerprint
from mspc_core.study.study import Study, mean_of

from . import saving

Value = TypeVar("Value")
Setter = Callable[[Value], None]


def study() -> Study:
    return st.session_state.get("study") or bearing_sleeves()


def refresh() -> None:
    st.session_state["study"] = saving.refresh(study())


def update(edit: Callable[[Study], Study], *, replacing: bool = False) -> None:
    st.session_state["study"] = saving.apply(study(), edit, replacing)


def delete() -> None:
    saving.delete()
    st.session_state["study"] = bearing_sleeves()
    st.toast("The study is deleted.")


def preview(**fields: Any) -> Study:
    """The study as it would be with these fields."""
    return replace(study(), **fields)


def change(**fields: Any) -> None:
    update(lambda current: replace(current, **fields))


def change_part(part: str, name: str, value: Any) -> None:
    """Set one field of one of the study's choices."""
    update(lambda current: replace(current, **{part: replace(getattr(current, part), **{name: value})}))


def open_study(other: Study) -> None:
    update(lambda _: other, replacing=True)


@dataclass(frozen=True)
class Pick:
    """A point on one of a page's charts, and the points to examine if the user chose them."""

    chart: str
    point: int
    span: tuple[int, int] | None = None


def basis(*values: Any) -> int:
    """Changes when these values do, or by default the chart of the mean. What was picked or typed is then dropped."""
    return hash(fingerprint(values or mean_of(study())))


def recall(name: str, valid_for: int, default: Any = None) -> Any:
    held_for, value = st.session_state.get(f"held {name}", (None, None))
    return value if held_for == valid_for else default


def hold(name: str, valid_for: int, value: Any) -> None:
    st.session_state[f"held {name}"] = valid_for, value
