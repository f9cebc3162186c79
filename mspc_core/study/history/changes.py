"""A dated record of a study's changes, each with what it takes to undo it.

The history only grows: an undo is recorded as one more change. Studies are typed as `Any` here, because the
`Study` class imports this module.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from ...base.errors import InputError
from ...rows.dataset import Dataset
from .differences import RowChange, Step, Swap, earlier_values, steps_between
from .words import words_for

AnyStudy = TypeVar("AnyStudy")
_FED_FIELDS = ("new_data", "waiting")  # These are the fields that feeding changes.


@dataclass(frozen=True)
class Change:
    """What was changed, in `words`, and `when`, in ISO local time.

    `undoes` is the position in the history of the change that this one reverted; reverting an undo is a redo.
    `automatic` marks rows that were fed, which are facts and are never undone.
    """

    when: str
    words: str
    steps: tuple[Step, ...] = ()
    undoes: int | None = None
    automatic: bool = False


class _Revertible(NamedTuple):
    """The positions in the history of the changes that an undo and a redo would revert, or None for either."""

    by_undo: int | None
    by_redo: int | None


def recorded(old: AnyStudy, new: AnyStudy, merge: bool = False) -> AnyStudy:
    """Return `new` with the history of `old`, and with one more change if anything differs.

    With `merge`, an append joins the last change if that was such an append in the same hour.
    """
    history = _history(old)
    new_history = _history(new)
    has_one_more = len(new_history) == len(history) + 1
    if has_one_more and new_history[-1].undoes is not None and new_history[:-1] == history:
        return new  # `undone` or `redone` has recorded the change already.
    steps = steps_between(old, new)
    when = _now()
    if not steps:
        return _with(new, history=history)
    automatic = merge and all(step.field in _FED_FIELDS for step in steps)
    if automatic and history and _can_merge(history[-1], old, when):
        # Go back to before the last append, and record both appends as one.
        old = _with(old, **earlier_values(old, history[-1].steps))
        history = history[:-1]
        steps = steps_between(old, new)
    change = Change(when, words_for(old, new, steps), steps, automatic=automatic)
    return _with(new, history=(*history, change))


def undoable(study: Any) -> Change | None:
    """Return a person's latest edit that is not yet undone, or None if there is none that can be undone."""
    history = _history(study)
    position = _revertible(history).by_undo
    return None if position is None else history[position]


def redoable(study: Any) -> Change | None:
    """Return the edit that was last undone, or None if there is none or another edit has been made since."""
    history = _history(study)
    position = _revertible(history).by_redo
    if position is None:
        return None
    undo = history[position]
    return history[undo.undoes or 0]


def undone(study: AnyStudy) -> AnyStudy:
    """Return the study without its `undoable` edit. The history keeps that edit, and gains the undo."""
    history = _history(study)
    position = _revertible(history).by_undo
    if position is None:
        raise InputError("There is no change to undo. Change the study itself instead.")
    return _reverted(study, position, f"Undone: {history[position].words}")


def redone(study: AnyStudy) -> AnyStudy:
    """Return the study with its `redoable` edit made again."""
    position = _revertible(_history(study)).by_redo
    edit = redoable(study)
    if position is None or edit is None:
        raise InputError("There is no change to redo. Change the study itself instead.")
    return _reverted(study, position, f"Redone: {edit.words}")


def _reverted(study: AnyStudy, position: int, words: str) -> AnyStudy:
    """Revert the change at this position in the history, and record that with these words."""
    history = _history(study)
    earlier = _with(study, **earlier_values(study, history[position].steps))
    change = Change(_now(), words, steps_between(study, earlier), undoes=position)
    return _with(earlier, history=(*history, change))


def only_fed_since(later: Any, earlier: Any) -> bool:
    """Return whether the new data has been changed by feeding alone, which may also fill or mend a cell."""
    old = _history(earlier)
    new = _history(later)
    start = len(old)
    if old and old[-1].automatic:
        start -= 1  # Further appends may have been merged into that change.
    if new[:start] != old[:start]:
        return False
    # A change that has lost its steps may have been to the rows too.
    row_changes = [change for change in new[start:] if not change.steps or _changes_fed_rows(change)]
    return bool(row_changes) and all(change.automatic for change in row_changes)


def restarted(study: AnyStudy, words: str) -> AnyStudy:
    """Record a change past which nothing can be undone. The earlier changes keep only their words."""
    without_steps = (replace(change, steps=()) for change in _history(study))
    return _with(study, history=(*without_steps, Change(_now(), words)))


def held_tables(change: Change) -> list[Dataset]:
    """Return the tables that undoing a change would bring back."""
    tables = []
    for step in change.steps:
        if isinstance(step, RowChange) and isinstance(step.tail, Dataset):
            tables.append(step.tail)
        elif isinstance(step, Swap) and isinstance(step.before, Dataset):
            tables.append(step.before)
    return tables


def _history(study: Any) -> tuple[Change, ...]:
    return tuple(study.history)


def _with(study: Any, **values: Any) -> Any:
    return replace(study, **values)


def _now() -> str:
    return datetime.now().isoformat(timespec="seconds")


def _changes_fed_rows(change: Change) -> bool:
    return any(step.field in _FED_FIELDS for step in change.steps)


def _revertible(history: tuple[Change, ...]) -> _Revertible:
    """Replay the history to find what an undo and a redo would revert. Neither may take away rows fed after it."""
    undo_stack: list[int] = []  # The positions of the edits that are in effect.
    redo_stack: list[int] = []  # The positions of the undos since the last edit.
    last_feed = -1
    for position, change in enumerate(history):
        if change.automatic:
            last_feed = position
        elif change.undoes is None:  # It is an edit.
            undo_stack.append(position)
            redo_stack.clear()
        else:
            redone_edit = history[change.undoes].undoes
            if redone_edit is None:  # It is an undo.
                undo_stack = [edit for edit in undo_stack if edit != change.undoes]
                redo_stack.append(position)
            else:  # It reverts an undo, so it is a redo.
                undo_stack.append(redone_edit)
                redo_stack = redo_stack[:-1]

    def top(stack: list[int]) -> int | None:
        if not stack:
            return None
        position = stack[-1]
        change = history[position]
        would_lose_fed_rows = position < last_feed and _changes_fed_rows(change)
        return position if change.steps and not would_lose_fed_rows else None

    return _Revertible(by_undo=top(undo_stack), by_redo=top(redo_stack))


def _can_merge(last: Change, study: Any, when: str) -> bool:
    """Return whether the last change is an automatic append of this hour, which led to the study's present rows."""
    same_hour = last.when.partition(":")[0] == when.partition(":")[0]
    if not (last.automatic and same_hour and last.steps):
        return False
    for step in last.steps:
        if step.field == "waiting":
            continue
        if not isinstance(step, RowChange):
            return False
        table = getattr(study, step.field)
        if step.after != getattr(table, "digest", None):
            return False
    return True
