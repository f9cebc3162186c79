"""The open study and the picked point of one browser session.

Pages read and change the study only through this module. The *adopted* study is the one that is saved. A tab may
also be trying other charts and limits, its *trial*, which it shows but does not save.
"""

from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import streamlit as st

from mspc_core import InputError
from mspc_core.base import clear_caches, fingerprint
from mspc_core.review import alarm_log, open_episodes
from mspc_core.study import Study, mean_scheme_of, recorded, redoable, redone, undoable, undone, with_setting

from .. import ui
from . import saving, trial
from .tab import Edit, same_rows

_LARGE_TABLE = 1_000_000  # In cells. When a larger table is superseded, the cached results that hold it are dropped.
Value = TypeVar("Value")
Setter = Callable[[Value], None]


def study() -> Study:
    """Return the study as this tab shows it, with the choices that it is trying."""
    return saving.tab().shown()


def adopted() -> Study:
    """Return the study without this tab's trial. Start from this one to make a draft for `open_study`."""
    return saving.tab().adopted()


def view_only() -> bool:
    """Return whether this tab was opened by a view-only link."""
    return saving.tab().read_only


def _apply(edit: Edit, replacing: bool = False) -> bool:
    """Save an edit, and return True. A view-only tab refuses it, and returns False."""
    tab = saving.tab()
    if tab.read_only:
        st.toast("This link is for viewing only, so the study is unchanged.")
        return False
    tab.apply(edit, replacing)
    return True


def update(edit: Edit, *, replacing: bool = False) -> None:
    """Save an edit and record it. From a widget within `ui.trial()`, or in a view-only tab, only try it."""
    _update(edit, replacing=replacing)


def _update(edit: Edit, *, replacing: bool = False, settled: Container[trial.ChoiceKey] = ()) -> None:
    """Try an edit, or save it. Saving ends the trial of the `settled` choices, and of any that the edit changes."""
    tab = saving.tab()
    if (ui.is_trial() or tab.read_only) and tab.try_out(edit):
        return
    before = tab.adopted()
    if _apply(lambda latest: recorded(latest, edit(latest)), replacing):
        changed = trial.between(before, tab.adopted())
        tab.trial = {key: value for key, value in tab.trial.items() if key not in changed and key not in settled}


def delete() -> None:
    """Delete the open study."""
    saving.delete()
    st.toast("The study is deleted.")


def preview(**fields: Any) -> Study:
    """Return the study as it would be with these fields, without changing it."""
    return replace(study(), **fields)


def change(**fields: Any) -> None:
    """Set these fields of the study."""
    settled = trial.keys_within(saving.tab().trial, set(fields))
    _update(lambda current: replace(current, **fields), settled=settled)


def change_setting(chart: str, name: str, value: float | None) -> None:
    """Set one of the settings that a chart declares."""
    _update(lambda current: with_setting(current, chart, name, value), settled=[trial.setting_key(chart, name)])


def change_part(part: str, name: str, value: Any) -> None:
    """Set one field of one of the study's choices, such as the "arl0" of its "limit"."""

    def edit(current: Study) -> Study:
        choice = replace(getattr(current, part), **{name: value})
        return replace(current, **{part: choice})

    _update(edit, settled=[(part, name)])


def open_study(other: Study) -> None:
    """Put a draft, a file or an example in the open study's place.

    A draft is a changed copy of the open study, so it continues that study's history. Anything else brings its own.
    """
    seen = adopted()
    same_reference = (other.reference_data, other.summary) == (seen.reference_data, seen.summary)
    is_draft = other.history == seen.history and (same_reference or bool(seen.history))
    changes = {
        field.name: getattr(other, field.name)
        for field in fields(Study)
        if getattr(other, field.name) != getattr(seen, field.name)
    }

    def edit(latest: Study) -> Study:
        if not is_draft:
            return other if other.history else _with_first_entry(other)
        # If the draft loses no rows, only its changes are made, so that what other tabs have saved is kept.
        keeps_rows = other.new_data == seen.new_data or (latest.new_data == seen.new_data and same_rows(other, seen))
        if same_reference and keeps_rows:
            return recorded(latest, replace(latest, **changes))
        return recorded(seen, other)

    if _apply(edit, replacing=True):
        end_trial()


def _with_first_entry(new: Study) -> Study:
    """Return the study with a first entry in its history, which names its data and cannot be undone."""
    loaded = recorded(replace(new, reference_data=None, new_data=None), new)
    return replace(new, history=tuple(replace(change, steps=()) for change in loaded.history))


def adopt_trial() -> None:
    """Save the choices that this tab is trying."""
    tried = saving.tab().trial
    _update(lambda latest: trial.laid_over(latest, tried), settled=tried)


def end_trial() -> None:
    """Drop the choices that this tab is trying."""
    saving.tab().trial = {}


def undo(seen: Study, again: bool = False) -> None:
    """Undo the last edit of `seen`, or make it `again`, unless another tab has made a later one."""
    change_to_revert = redoable if again else undoable

    def edit(latest: Study) -> Study:
        if change_to_revert(latest) != change_to_revert(seen):
            raise InputError(
                "The study has changed since then, so nothing was undone. See its history on the Review page."
            )
        return redone(latest) if again else undone(latest)

    if _apply(edit):
        st.toast(ui.plain(adopted().history[-1].words))


def count_open_episodes() -> None:
    """Save the number of open episodes for the lists of studies, once after each change."""
    tab = saving.tab()
    current = adopted()
    if not tab.slot or tab.read_only or tab.unsaved or current.new_data is None:
        return
    this_save = basis(tab.slot.name, tab.slot.stamp)
    if not recall("counted", this_save):
        with suppress(InputError):
            tab.remember(open_episodes(current, alarm_log(current, brief=True)))
        hold("counted", this_save, True)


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
    """Return a number that changes when these values do, or by default when the chart of the mean does.

    What was picked or typed is keyed on it, and so is dropped when it no longer applies. An append leaves it alone.
    """
    if values:
        return hash(fingerprint(values))
    current = study()
    scheme = mean_scheme_of(replace(current, new_data=None, by=None))
    return basis(scheme, current.by, current.stages, lineage())


def lineage() -> int:
    """Return a number that changes when the new data does, unless rows have only been appended or fed."""
    current = adopted()
    earlier, number = st.session_state.get("lineage", (current, 0))
    if current.new_data != earlier.new_data:
        if not (earlier.new_data and same_rows(current, earlier)):
            number += 1
        if earlier.new_data and earlier.new_data.frame.size > _LARGE_TABLE:
            clear_caches()
    st.session_state["lineage"] = current, number
    return int(number)


def recall(name: str, valid_for: int, default: Any = None) -> Any:
    """Return the value that `hold` stored under this name, or `default` if it was stored for another `basis`."""
    stored_for, value = st.session_state.get(f"held {name}", (None, None))
    return value if stored_for == valid_for else default


def hold(name: str, valid_for: int, value: Any) -> None:
    """Store a value for this session. It can be recalled while the `basis` is `valid_for`."""
    st.session_state[f"held {name}"] = valid_for, value
