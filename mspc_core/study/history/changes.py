"""A dated record of a study's changes, each with what it takes to undo it."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, TypeVar

from ...base.errors import InputError
from ...rows.dataset import Dataset
from .differences import RowChange, Step, earlier_values, steps_between
from .words import words_for

AnyStudy = TypeVar("AnyStudy")
_FED = "new_data", "waiting"  # the fields that feeding changes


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
    automatic = merge and all(step.field in _FED for step in steps)
    if automatic and history and _goes_on(history[-1], old, when):
        old, history = _with(old, **earlier_values(old, history[-1].steps)), history[:-1]
        steps = steps_between(old, new)
    return _with(new, history=(*history, Change(when, words_for(old, new, steps), steps, automatic=automatic)))


def undoable(study: Any) -> Change | None:
    """A person's latest edit that is not yet undone, if it can be."""
    return None if (place := _next(_history(study))[0]) is None else _history(study)[place]


def redoable(study: Any) -> Change | None:
    """The edit that was last undone, unless another has been made since."""
    history = _history(study)
    return None if (place := _next(history)[1]) is None else history[history[place].undoes or 0]


def undone(study: AnyStudy) -> AnyStudy:
    """The study without that edit. The history keeps it, and gains the undoing."""
    if (place := _next(_history(study))[0]) is None:
        raise InputError("There is no change to undo. Change the study itself instead.")
    return _reverted(study, place, f"Undone: {_history(study)[place].words}")


def redone(study: AnyStudy) -> AnyStudy:
    place, edit = _next(_history(study))[1], redoable(study)
    if place is None or edit is None:
        raise InputError("There is no change to redo. Change the study itself instead.")
    return _reverted(study, place, f"Redone: {edit.words}")


def _reverted(study: AnyStudy, place: int, words: str) -> AnyStudy:
    history = _history(study)
    back = _with(study, **earlier_values(study, history[place].steps))
    return _with(back, history=(*history, Change(_now(), words, steps_between(study, back), undoes=place)))


def only_fed_since(later: Any, earlier: Any) -> bool:
    """Whether all that has happened to the new data is feeding, which may also fill or mend a cell."""
    old, new = _history(earlier), _history(later)
    start = len(old) - bool(old and old[-1].automatic)  # further appends are merged into that one
    touching = [each for each in new[start:] if not each.steps or any(step.field in _FED for step in each.steps)]
    return new[:start] == old[:start] and bool(touching) and all(each.automatic for each in touching)


def restarted(study: AnyStudy, words: str) -> AnyStudy:
    """After a change that nothing can be undone past. The earlier ones keep their words."""
    bare = (replace(change, steps=()) for change in _history(study))
    return _with(study, history=(*bare, Change(_now(), words)))


def held_tables(change: Change) -> list[Dataset]:
    """The tables that undoing a change would bring back."""
    held = (step.tail if isinstance(step, RowChange) else getattr(step, "before", None) for step in change.steps)
    return [each for each in held if isinstance(each, Dataset)]


def _history(study: Any) -> tuple[Change, ...]:
    return tuple(study.history)


def _with(study: Any, **values: Any) -> Any:
    return replace(study, **values)


def _now() -> str:
    return datetime.now().isoformat(timespec="seconds")


def _next(history: tuple[Change, ...]) -> tuple[int | None, int | None]:
    """The changes that an undo and a redo would revert. Neither may take away rows that were fed after it."""
    done, gone, fed = list[int](), list[int](), -1
    for place, change in enumerate(history):
        if change.automatic:
            fed = place
        elif change.undoes is None:
            done, gone = [*done, place], []
        elif (edit := history[change.undoes].undoes) is None:
            done, gone = [each for each in done if each != change.undoes], [*gone, place]
        else:
            done, gone = [*done, edit], gone[:-1]

    def last(places: list[int]) -> int | None:
        steps = history[places[-1]].steps if places else ()
        return places[-1] if steps and not (places[-1] < fed and any(step.field in _FED for step in steps)) else None

    return last(done), last(gone)


def _goes_on(last: Change, study: Any, when: str) -> bool:
    same_hour = last.when.partition(":")[0] == when.partition(":")[0]
    return (last.automatic and same_hour and bool(last.steps)) and all(
        isinstance(step, RowChange) and step.after == getattr(getattr(study, step.field), "digest", None)
        for step in last.steps
        if step.field != "waiting"
    )
