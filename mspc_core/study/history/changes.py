"""A dated record of a study's changes, each with what it takes to undo it."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, TypeVar

from ...base.errors import InputError
from ...rows.dataset import Dataset
from .differences import Rows, Step, earlier_values, steps_between
from .words import words_for

AnyStudy = TypeVar("AnyStudy")


@dataclass(frozen=True)
class Change:
    """What was changed, in `words`, and `when`, in ISO local time.

    `undoes` is the position in the history of the change that this one reverted. `automatic` marks a watcher's append.
    """

    when: str
    words: str
    steps: tuple[Step, ...] = ()
    undoes: int | None = None
    automatic: bool = False


def recorded(old: AnyStudy, new: AnyStudy, merge: bool = False) -> AnyStudy:
    """`new` with the history of `old`, and one more change if anything differs.

    With `merge`, an append joins the last change if that was such an append in the same hour.
    """
    history, own = _history(old), _history(new)
    if len(own) == len(history) + 1 and own[-1].undoes is not None and own[:-1] == history:
        return new  # `undone` has recorded it
    steps, when = steps_between(old, new), _now()
    if not steps:
        return _with(new, history=history)
    automatic = merge and all(isinstance(step, Rows) or step.field == "waiting" for step in steps)
    if automatic and history and _goes_on(history[-1], old, when):
        old, history = _with(old, **earlier_values(old, history[-1].steps)), history[:-1]
        steps = steps_between(old, new)
    return _with(new, history=(*history, Change(when, words_for(old, new, steps), steps, automatic=automatic)))


def undoable(study: Any) -> Change | None:
    """The latest change that is not yet undone, if it can be."""
    place = _latest(study.history)
    return None if place is None else _history(study)[place]


def undone(study: AnyStudy) -> AnyStudy:
    """The study without that change. The history keeps it, and gains the undoing."""
    history = _history(study)
    if (place := _latest(history)) is None:
        raise InputError("There is no change to undo. Change the study itself instead.")
    undoing = Change(_now(), f"Undone: {history[place].words}", undoes=place)
    return _with(study, **earlier_values(study, history[place].steps), history=(*history, undoing))


def held_tables(change: Change) -> list[Dataset]:
    """The tables that undoing a change would bring back."""
    held = (step.tail if isinstance(step, Rows) else getattr(step, "before", None) for step in change.steps)
    return [each for each in held if isinstance(each, Dataset)]


def _history(study: Any) -> tuple[Change, ...]:
    return tuple(study.history)


def _with(study: Any, **values: Any) -> Any:
    return replace(study, **values)


def _now() -> str:
    return datetime.now().isoformat(timespec="seconds")


def _latest(history: tuple[Change, ...]) -> int | None:
    gone = {change.undoes for change in history}
    for place in reversed(range(len(history))):
        if history[place].undoes is None and place not in gone:
            return place if history[place].steps else None
    return None


def _goes_on(last: Change, study: Any, when: str) -> bool:
    same_hour = last.when.partition(":")[0] == when.partition(":")[0]
    return (last.automatic and same_hour and bool(last.steps)) and all(
        isinstance(step, Rows) and step.after == getattr(getattr(study, step.field), "digest", None)
        for step in last.steps
        if step.field != "waiting"
    )
