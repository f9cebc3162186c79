"""The differences between two versions of a study, each as a small step that can be reverted."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import pandas as pd

from ...base.errors import InputError
from ...rows.dataset import Dataset, shared_rows

# The type of a column, by its NumPy kind.
_DTYPES = {"f": "float64", "i": "int64", "M": "datetime64[us]", "O": "object"}


@dataclass(frozen=True)
class Swap:
    """A field had another value. A table is held by reference."""

    field: str
    before: Any

    def reverted(self, value: Any) -> Any:
        """Return the field's earlier value."""
        return self.before


@dataclass(frozen=True)
class Splice:
    """A tuple gained the items `added`, and lost those `removed` from these `places`."""

    field: str
    added: tuple[Any, ...]
    removed: tuple[Any, ...]
    places: tuple[int, ...]

    def reverted(self, value: Any) -> tuple[Any, ...]:
        """Return the earlier tuple, given the present one."""
        added = set(self.added)
        items = [item for item in value if item not in added]
        for place, item in zip(self.places, self.removed, strict=True):
            items.insert(place, item)
        return tuple(items)


@dataclass(frozen=True)
class RowChange:
    """A table kept its first `kept` rows. The `tail` followed them, and is None after a plain append.

    `columns` are the earlier names and kinds, if they differed. `details` are the steps for the table's name, units,
    notes and breaks. `after` is the digest of the table that resulted.
    """

    field: str
    kept: int
    tail: Dataset | None
    columns: tuple[tuple[str, str], ...]
    details: tuple[Swap | Splice, ...]
    after: str

    def reverted(self, value: Any) -> Dataset:
        """Return the earlier table, given the one that resulted from this step."""
        if value is None or value.digest != self.after:
            raise InputError("The data has been changed outside the history, so this cannot be undone. Load it again.")
        frame = _with_columns(value.frame.iloc[: self.kept], self.columns)
        if self.tail is not None:
            frame = pd.concat([frame, self.tail.frame], ignore_index=True)
        data: Dataset = replace(value, frame=frame, **earlier_values(value, self.details))
        data.reuse_hashes(value)
        return data


Step = Swap | Splice | RowChange


class Difference(NamedTuple):
    """The name of a field that differs between two versions of a dataclass, and its two values."""

    field: str
    before: Any
    after: Any


def earlier_values(current: Any, steps: tuple[Step, ...]) -> dict[str, Any]:
    """Return the values that the changed fields of a study or a table had before these steps, by field."""
    return {step.field: step.reverted(getattr(current, step.field)) for step in steps}


def differences(old: Any, new: Any) -> Iterator[Difference]:
    """Yield each compared field that differs between two dataclasses of one type. A table's cells are passed over."""
    for field in fields(new):
        if not field.compare or field.name == "frame":
            continue
        before = getattr(old, field.name)
        after = getattr(new, field.name)
        if isinstance(before, Dataset) and isinstance(after, Dataset):
            after.reuse_hashes(before)
        if before is not after and before != after:
            yield Difference(field.name, before, after)


def steps_between(old: Any, new: Any) -> tuple[Step, ...]:
    """Return a step for each field that differs between two versions of a study."""
    return tuple(_row_step(*difference) or _value_step(*difference) for difference in differences(old, new))


def _value_step(name: str, before: Any, after: Any) -> Swap | Splice:
    """Return a `Splice` if one can restore the earlier value, and otherwise a `Swap`."""
    if isinstance(before, tuple) and isinstance(after, tuple):
        old_items = set(before)
        new_items = set(after)
        places = tuple(place for place, item in enumerate(before) if item not in new_items)
        removed = tuple(before[place] for place in places)
        added = tuple(item for item in after if item not in old_items)
        splice = Splice(name, added, removed, places)
        if splice.reverted(after) == before:
            return splice
    return Swap(name, before)


def _row_step(name: str, before: Any, after: Any) -> RowChange | None:
    """Return a `RowChange` if the field is a table that kept most of its rows, and otherwise None."""
    if not (isinstance(before, Dataset) and isinstance(after, Dataset)):
        return None
    earlier_columns = () if _columns(before) == _columns(after) else _columns(before)
    try:
        comparable = after
        if earlier_columns:
            comparable = Dataset(_with_columns(after.frame.iloc[: len(before)], earlier_columns))
        kept = shared_rows(before, comparable)
    except (KeyError, TypeError, ValueError, OverflowError):  # A column is gone, or cannot have its earlier type.
        return None
    if 2 * kept <= len(before):
        return None
    tail = Dataset(before.frame.iloc[kept:].copy()) if kept < len(before) else None
    details = tuple(_value_step(*difference) for difference in differences(before, after))
    return RowChange(name, kept, tail, earlier_columns, details, after.digest)


def _columns(data: Dataset) -> tuple[tuple[str, str], ...]:
    """Return the name and the NumPy kind of each column."""
    return tuple((str(name), dtype.kind) for name, dtype in data.frame.dtypes.items())


def _with_columns(frame: pd.DataFrame, columns: tuple[tuple[str, str], ...]) -> pd.DataFrame:
    """Return the frame with only these columns, each of its given kind. With no columns given, it is unchanged."""
    if not columns:
        return frame
    casts = {name: _DTYPES[kind] for name, kind in columns if frame[name].dtype.kind != kind}
    converted = frame[[name for name, _ in columns]].astype(casts)
    for name, dtype in casts.items():
        if dtype == "int64" and frame[name].dtype.kind == "f" and (frame[name] % 1).any():
            raise ValueError  # Fractions were cut off.
    return converted
