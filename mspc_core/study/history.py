"""A dated record of a study's changes, each with what it takes to undo it."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from datetime import datetime
from typing import Any, TypeVar

import pandas as pd

from ..base.errors import InputError
from ..base.phrases import capital, count, listing, quoted
from .choices import LIMIT_NAMES
from .dataset import Dataset, shared_rows

AnyStudy = TypeVar("AnyStudy")
_DTYPES = {"f": "float64", "i": "int64", "M": "datetime64[us]", "O": "object"}
_LONGEST_QUOTE = 200  # characters of a user's text in a sentence; the steps hold all of it
_MOST_SENTENCES = 6  # about one field in one change


@dataclass(frozen=True)
class Swap:
    """A field had another value. A table is held by reference."""

    field: str
    before: Any

    def reverted(self, value: Any) -> Any:
        return self.before


@dataclass(frozen=True)
class Splice:
    """A tuple gained the items `added`, and lost those `removed` from these `places`."""

    field: str
    added: tuple[Any, ...]
    removed: tuple[Any, ...]
    places: tuple[int, ...]

    def reverted(self, value: Any) -> tuple[Any, ...]:
        added = set(self.added)
        items = [item for item in value if item not in added]
        for place, item in zip(self.places, self.removed, strict=True):
            items.insert(place, item)
        return tuple(items)


@dataclass(frozen=True)
class Rows:
    """A table kept its first rows. The `tail` followed them, and is None after a plain append.

    `columns` are the earlier names and kinds, if they differed. `after` is the digest of the table that resulted.
    """

    field: str
    kept: int
    tail: Dataset | None
    columns: tuple[tuple[str, str], ...]
    details: tuple[Swap | Splice, ...]
    after: str

    def reverted(self, value: Any) -> Dataset:
        if value is None or value.digest != self.after:
            raise InputError("The data has been changed outside the history, so this cannot be undone. Load it again.")
        frame = _shaped(value.frame.iloc[: self.kept], self.columns)
        if self.tail is not None:
            frame = pd.concat([frame, self.tail.frame], ignore_index=True)
        data: Dataset = replace(value, frame=frame, **_earlier(value, self.details))
        data.reuse_hashes(value)
        return data


Step = Swap | Splice | Rows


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
    steps, when = _steps(old, new), _now()
    if not steps:
        return _with(new, history=history)
    automatic = merge and all(isinstance(step, Rows) or step.field == "waiting" for step in steps)
    if automatic and history and _goes_on(history[-1], old, when):
        old, history = _with(old, **_earlier(old, history[-1].steps)), history[:-1]
        steps = _steps(old, new)
    return _with(new, history=(*history, Change(when, _words(old, new, steps), steps, automatic=automatic)))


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
    return _with(study, **_earlier(study, history[place].steps), history=(*history, undoing))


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


def _earlier(whole: Any, steps: tuple[Step, ...]) -> dict[str, Any]:
    return {step.field: step.reverted(getattr(whole, step.field)) for step in steps}


def _differences(old: Any, new: Any) -> Iterator[tuple[str, Any, Any]]:
    for name in (each.name for each in fields(new) if each.compare and each.name != "frame"):
        before, after = getattr(old, name), getattr(new, name)
        if isinstance(before, Dataset) and isinstance(after, Dataset):
            after.reuse_hashes(before)
        if before is not after and before != after:
            yield name, before, after


def _steps(old: Any, new: Any) -> tuple[Step, ...]:
    return tuple(_rows_step(*each) or _plain_step(*each) for each in _differences(old, new))


def _plain_step(name: str, before: Any, after: Any) -> Swap | Splice:
    if isinstance(before, tuple) and isinstance(after, tuple):
        was, stays = set(before), set(after)
        places = tuple(place for place, item in enumerate(before) if item not in stays)
        added = tuple(item for item in after if item not in was)
        splice = Splice(name, added, tuple(before[place] for place in places), places)
        if splice.reverted(after) == before:
            return splice
    return Swap(name, before)


def _rows_step(name: str, before: Any, after: Any) -> Rows | None:
    """None unless most of a table's rows stayed."""
    if not (isinstance(before, Dataset) and isinstance(after, Dataset)):
        return None
    columns = () if _columns(before) == _columns(after) else _columns(before)
    try:
        kept = shared_rows(before, Dataset(_shaped(after.frame.iloc[: len(before)], columns)) if columns else after)
    except (KeyError, TypeError, ValueError, OverflowError):  # a column is gone, or cannot be what it was
        return None
    if 2 * kept <= len(before):
        return None
    tail = Dataset(before.frame.iloc[kept:].copy()) if kept < len(before) else None
    details = tuple(_plain_step(*each) for each in _differences(before, after))
    return Rows(name, kept, tail, columns, details, after.digest)


def _columns(data: Dataset) -> tuple[tuple[str, str], ...]:
    return tuple((str(name), dtype.kind) for name, dtype in data.frame.dtypes.items())


def _shaped(frame: pd.DataFrame, columns: tuple[tuple[str, str], ...]) -> pd.DataFrame:
    if not columns:
        return frame
    casts = {name: _DTYPES[kind] for name, kind in columns if frame[name].dtype.kind != kind}
    shaped = frame[[name for name, _ in columns]].astype(casts)
    if any(frame[name].dtype.kind == "f" and (frame[name] % 1).any() for name in casts if casts[name] == "int64"):
        raise ValueError  # fractions were cut off
    return shaped


_TITLES = {
    "reference_data": "Reference data",
    "summary": "Typed reference",
    "subgroup": "Subgroups",
    "label": "Time or label column",
    "simulated": "Simulated data",
    "chart_type": "Chart",
    "n_components": "Components",
    "dispersion": "Dispersion chart",
    "prior": "Expected shifts",
    "follow": "Variables that may drift",
    "reading": "Reading of files",
    "by": "A reference for each",
    "arl0": "points per false alarm",
}
_CHARTS = {"t2": "T²", "mewma": "MEWMA", "pca": "principal components"}


def _words(old: Any, new: Any, steps: tuple[Step, ...]) -> str:
    sentences = []
    for step in steps:
        own = _sentences(old, new, step)
        if len(own) > _MOST_SENTENCES + 1:
            own[_MOST_SENTENCES:] = [f"And {len(own) - _MOST_SENTENCES:,} more changes to {_title(step.field)}"]
        sentences += own
    return ". ".join(sentences)


def _sentences(old: Any, new: Any, step: Step) -> list[str]:
    name, before, after = step.field, getattr(old, step.field), getattr(new, step.field)
    title = capital(_title(name))
    if name == "waiting":
        return [f"Rows that wait for their subgroup: {len(after or ()):,}"]
    if isinstance(step, Rows):
        return [_rows_words(step, before, after)]
    if isinstance(after, Dataset):
        return [f"{title}: {'replaced by' if before else 'loaded'} {count(len(after), 'row')} ({after.name})"]
    if isinstance(before, Dataset):
        return [f"{title}: removed {count(len(before), 'row')} ({before.name})"]
    if isinstance(step, Splice) and name in _ITEMS:
        return list(_ITEMS[name](step, old, new))
    if name == "fitted":
        return [f"Limits: {'fitted' if after else 'not fitted'} to this plant"]
    if name == "chart_type":
        return [f"Chart: {_CHARTS.get(after, after)}"]
    if name == "limit":
        rate = f"one false alarm in {count(after.arl0, 'point')}"
        rate += f", with {after.assurance:.0%} assurance" * (after.criterion == "guaranteed")
        size = _shown(after.value) if after.criterion == "typed" else rate
        return [f"Limits: {LIMIT_NAMES[after.criterion].lower()}, {size}"]
    if is_dataclass(after) and type(before) is type(after):
        return [f"{title}: {_details(before, after)}"]
    return [f"{title}: {_shown(after)}"]


def _title(name: str) -> str:
    return _TITLES.get(name, name.replace("_", " "))


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or isinstance(value, str | tuple | dict) and not value:
        return "none"
    if isinstance(value, str):
        return f"“{_short(value)}”"
    if isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        return quoted(value)
    if isinstance(value, int | float):
        return f"{value:,.10g}"
    return "changed"


def _short(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _LONGEST_QUOTE else f"{line[:_LONGEST_QUOTE]}…"


def _details(before: Any, after: Any) -> str:
    return ", ".join(f"{_title(name)} {_shown(value)}" for name, _, value in _differences(before, after))


def _span(data: Dataset | None, first: int, last: int) -> str:
    start = 1 if data is None else data.first_row
    return f"row {start + first:,}" if first == last else f"rows {start + first:,} to {start + last:,}"


def _rows_words(step: Rows, before: Dataset, after: Dataset) -> str:
    grown, title = len(after) - len(before), capital(_title(step.field))
    files = listing(dict.fromkeys(name for start, name in after.sources if start >= len(before)), 3)
    parts = []
    if grown > 0:
        parts.append(f"appended {count(grown, 'row')}" + " to the reference" * (step.field == "reference_data"))
    if grown < 0:
        parts.append(f"removed {count(-grown, 'row')}")
    if step.kept < min(len(before), len(after)):
        parts.append(f"changed values from {_span(after, step.kept, step.kept)}")
    words = listing(parts) or f"changed its {listing(_title(each.field) for each in step.details) or 'columns'}"
    return (capital(words) if grown > 0 else f"{title}: {words}") + f" ({files})" * bool(files)


def _note_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    earlier = {(note.chart, note.first_row): note for note in step.removed}
    for note in step.added:
        before = earlier.pop((note.chart, note.first_row), None) or type(note)(
            note.chart, note.first_row, note.last_row
        )
        details = _details(replace(before, last_row=note.last_row), note)
        chart = " of the dispersion chart" * (note.chart == "spread")
        yield f"Note on {_span(new.new_data, note.first_row, note.last_row)}{chart}" + f": {details}" * bool(details)
    for note in earlier.values():
        yield f"Removed the note on {_span(old.new_data, note.first_row, note.last_row)}"


def _stage_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    earlier = {(stage.first_row, stage.only): stage for stage in step.removed}
    for stage in step.added:
        verb = "Changed the" if earlier.pop((stage.first_row, stage.only), None) else "New"
        only, reason = f" for {stage.only}" * bool(stage.only), f": {_short(stage.reason)}" * bool(stage.reason)
        yield f"{verb} stage from {_span(new.new_data, stage.first_row, stage.first_row)}{only}{reason}"
    for stage in earlier.values():
        yield f"Removed the stage from {_span(old.new_data, stage.first_row, stage.first_row)}"


def _exclusion_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    was, stays = ({row for each in study.exclusions for row in each.rows} for study in (old, new))
    reasons = listing(dict.fromkeys(_short(each.reason) for each in step.added if each.reason))
    if stays - was:
        yield f"Excluded {count(len(stays - was), 'reference row')}" + f": {reasons}" * bool(reasons)
    if was - stays:
        yield f"Put back {count(len(was - stays), 'reference row')}"
    if was == stays:
        yield f"Reason for excluding reference rows: {reasons or 'none'}"


def _specification_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    for name, limits in step.added:
        yield f"Specification of “{name}”: {_details(type(limits)(), limits) or 'none'}"
    for name in sorted(dict(step.removed).keys() - dict(step.added).keys()):
        yield f"Removed the specification of “{name}”"


_ITEMS = {
    "notes": _note_words,
    "stages": _stage_words,
    "exclusions": _exclusion_words,
    "specifications": _specification_words,
}
