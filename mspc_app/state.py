"""The open study and the picked point of one browser session."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

from mspc_core.study.examples import bearing_sleeves
from mspc_core.study.study import CHART, Study


def study() -> Study:
    if "study" not in st.session_state:
        st.session_state["study"] = bearing_sleeves()
    return st.session_state["study"]


def update(edit: Callable[[Study], Study]) -> None:
    st.session_state["study"] = edit(study())


def change(**fields: Any) -> None:
    update(lambda current: replace(current, **fields))


def change_part(part: str, name: str, value: Any) -> None:
    """Set one field of one of the study's choices."""
    update(lambda current: replace(current, **{part: replace(getattr(current, part), **{name: value})}))


def open_study(other: Study) -> None:
    update(lambda _: other)


@dataclass(frozen=True)
class Pick:
    """A point on one of a page's charts, and the points to examine if the user chose them."""

    chart: str
    point: int
    span: tuple[int, int] | None = None


def basis(fields: tuple[str, ...] = CHART) -> int:
    """Changes when these fields of the study do. What was picked or typed for other data is then dropped."""
    return hash(tuple(getattr(study(), name) for name in fields))


def recall(name: str, valid_for: int, default: Any = None) -> Any:
    held_for, value = st.session_state.get(f"held {name}", (None, None))
    return value if held_for == valid_for else default


def hold(name: str, valid_for: int, value: Any) -> None:
    st.session_state[f"held {name}"] = valid_for, value
