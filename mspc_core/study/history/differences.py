"""The differences between two versions of a study, each as a small step that can be reverted."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from ...base.errors import InputError
from ...rows.dataset import Dataset, shared_rows

_DTYPES = {"f": "float64", "i": "int64", "M": "datetime64[us]", "O": "object"}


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
class RowChange:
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
        data: Dataset = replace(value, frame=frame, **earlier_values(value, self.details))
        data.reuse_hashes(value)
        return data


Step = Swap | Splice | RowChange


def earlier_values(whole: Any, steps: tuple[Step, ...]) -> dict[str, Any]:
    return {step.field: step.reverted(getattr(whole, step.field)) for step in steps}


def differences(old: Any, new: Any) -> Iterator[tuple[str, Any, Any]]:
    for name in (each.name for each in fields(new) if each.compare and each.name != "frame"):
        before, after = getattr(old, name), getattr(new, name)
        if isinstance(before, Dataset) and isinstance(after, Dataset):
            after.reuse_hashes(before)
        if before is not after and before != after:
            yield name, before, after


def steps_between(old: Any, new: Any) -> tuple[Step, ...]:
    return tuple(_rows_step(*each) or _plain_step(*each) for each in differences(old, new))


def _plain_step(name: str, before: Any, after: Any) -> Swap | Splice:
    if isinstance(before, tuple) and isinstance(after, tuple):
        was, stays = set(before), set(after)
        places = tuple(place for place, item in enumerate(before) if item not in stays)
        added = tuple(item for item in after if item not in was)
        splice = Splice(name, added, tuple(before[place] for place in places), places)
        if splice.reverted(after) == before:
            return splice
    return Swap(name, before)


def _rows_step(name: str, before: Any, after: Any) -> RowChange | None:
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
    details = tuple(_plain_step(*each) for each in differences(before, after))
    return RowChange(name, kept, tail, columns, details, after.digest)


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
