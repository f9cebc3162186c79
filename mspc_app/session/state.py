"""The open study and the picked point of one browser session."""

from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import streamlit as st

from mspc_core import InputError
from mspc_core.base import fingerprint, forget_all
from mspc_core.review import alarm_log, open_episodes
from mspc_core.study import Study, mean_scheme_of, recorded, redoable, redone, undoable, undone, with_setting

from .. import ui
from . import saving, trial
from .tab import Edit, same_rows

_LARGE = 1_000_000  # cells
Value = TypeVar("Value")
Setter = Callable[[Value], None]


def study() -> Study:
    """The study as this tab shows it: with the choices that it is trying."""
    return saving.tab().shown()


def adopted() -> Study:
    """The study without them. Start from this one to make a draft for `open_study`."""
    return saving.tab().adopted()


def view_only() -> bool:
    return saving.tab().read_only


def _apply(edit: Edit, replacing: bool = False) -> bool:
    """False if a view-only tab has refused it."""
    tab = saving.tab()
    if tab.read_only:
        st.toast("This link is for viewing only, so the study is unchanged.")
        return False
    tab.apply(edit, replacing)
    return True


def update(edit: Edit, *, replacing: bool = False) -> None:
    """Save an edit and record it. From a widget within `ui.trial()`, or in a view-only tab, only try it."""
    _update(edit, replacing, ())


def _update(edit: Edit, replacing: bool, settled: Container[tuple[str, str]]) -> None:
    """The trial of the `settled` choices ends, and so does that of any which the edit changes."""
    tab = saving.tab()
    if (ui.is_trial() or tab.read_only) and tab.try_out(edit):
        return
    before = tab.adopted()
    if _apply(lambda latest: recorded(latest, edit(latest)), replacing):
        changed = trial.between(before, tab.adopted())
        tab.trial = {key: value for key, value in tab.trial.items() if key not in changed and key not in settled}


def delete() -> None:
    saving.delete()
    st.toast("The study is deleted.")


def preview(**fields: Any) -> Study:
    """The study as it would be with these fields."""
    return replace(study(), **fields)


def change(**fields: Any) -> None:
    _update(lambda current: replace(current, **fields), False, trial.keys_within(saving.tab().trial, set(fields)))


def change_setting(chart: str, name: str, value: float | None) -> None:
    """Set one of the settings that a chart declares."""
    _update(lambda current: with_setting(current, chart, name, value), False, [trial.setting_key(chart, name)])


def change_part(part: str, name: str, value: Any) -> None:
    """Set one field of one of the study's choices."""

    def edit(current: Study) -> Study:
        return replace(current, **{part: replace(getattr(current, part), **{name: value})})

    _update(edit, False, [(part, name)])


def open_study(other: Study) -> None:
    """Put a draft, a file or an example in the open study's place."""
    seen = adopted()
    same_reference = (other.reference_data, other.summary) == (seen.reference_data, seen.summary)
    is_draft = other.history == seen.history and (same_reference or bool(seen.history))
    names = [each.name for each in fields(Study) if getattr(other, each.name) != getattr(seen, each.name)]

    def edit(latest: Study) -> Study:
        if not is_draft:
            return other if other.history else _started(other)
        keeps_rows = other.new_data == seen.new_data or latest.new_data == seen.new_data and same_rows(other, seen)
        if same_reference and keeps_rows:
            return recorded(latest, replace(latest, **{name: getattr(other, name) for name in names}))
        return recorded(seen, other)

    if _apply(edit, replacing=True):
        end_trial()


def _started(new: Study) -> Study:
    """With a first entry in its history, which cannot be undone."""
    loaded = recorded(replace(new, reference_data=None, new_data=None), new)
    return replace(new, history=tuple(replace(change, steps=()) for change in loaded.history))


def adopt_trial() -> None:
    tried = saving.tab().trial
    _update(lambda latest: trial.laid_over(latest, tried), False, tried)


def end_trial() -> None:
    saving.tab().trial = {}


def undo(seen: Study, again: bool = False) -> None:
    """Undo the last edit of `seen`, or make it `again`, unless another tab has made a later one."""
    which, revert = (redoable, redone) if again else (undoable, undone)

    def edit(latest: Study) -> Study:
        if which(latest) != which(seen):
            raise InputError(
                "The study has changed since then, so nothing was undone. See its history on the Review page."
            )
        return revert(latest)

    if _apply(edit):
        st.toast(ui.plain(adopted().history[-1].words))


def count_open_episodes() -> None:
    """Save the number of open episodes for the lists of studies, once after each change."""
    tab, current = saving.tab(), adopted()
    if not tab.slot or tab.read_only or tab.unsaved or current.new_data is None:
        return
    if not recall("counted", counted := basis(tab.slot.name, tab.slot.stamp)):
        with suppress(InputError):
            tab.remember(open_episodes(current, alarm_log(current, brief=True)))
        hold("counted", counted, True)


@dataclass(frozen=True)
class Pick:
    """A point on one of a page's charts, and the points to examine if the user chose them.

    `whole_episode` is the user's choice between the point and its episode. With None, the kind of fault decides.
    """

    chart: str
    point: int
    span: tuple[int, int] | None = None
    whole_episode: bool | None = None


def basis(*values: Any) -> int:
    """Changes when these values do, or by default the chart of the mean. What was picked or typed is then dropped."""
    if values:
        return hash(fingerprint(values))
    current = study()
    return basis(mean_scheme_of(replace(current, new_data=None, by=None)), current.by, current.stages, lineage())


def lineage() -> int:
    """Changes when the new data does, unless rows have only been appended or fed."""
    current = adopted()
    earlier, number = st.session_state.get("lineage", (current, 0))
    if current.new_data != earlier.new_data:
        number += not (earlier.new_data and same_rows(current, earlier))
        if earlier.new_data and earlier.new_data.frame.size > _LARGE:
            forget_all()
    st.session_state["lineage"] = current, number
    return int(number)


def recall(name: str, valid_for: int, default: Any = None) -> Any:
    held_for, value = st.session_state.get(f"held {name}", (None, None))
    return value if held_for == valid_for else default


def hold(name: str, valid_for: int, value: Any) -> None:
    st.session_state[f"held {name}"] = valid_for, value
