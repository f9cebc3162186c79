"""Which rows make up each plotted point."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .errors import InputError
from .inputs import Bools, Floats, Ints, check_whole, find_columns
from .phrases import count

Subgroup: TypeAlias = Any  # None, a column name, a size, or one label per row

_RETURNS = "{} returns to earlier values. Each unbroken run of one value is a subgroup of its own."
_INTERLEAVED = "{} is interleaved. All rows with one value form a subgroup, wherever they stand."
_BOTH = "{} is interleaved in places, where all rows with one value form a subgroup; elsewhere each unbroken run does."


@dataclass(frozen=True, eq=False)
class Grouping:
    """Point i holds the rows `order[bounds[i]:bounds[i + 1]]`. Without `order`, rows are in their own."""

    bounds: Ints
    order: Ints | None = None
    notes: tuple[str, ...] = ()
    basis: int | str | None = None  # the size asked for, or the labels' name as the notes give it

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.bounds)

    @property
    def individual(self) -> bool:
        return int(self.bounds[-1]) == len(self)

    @property
    def first_rows(self) -> Ints:
        return self.bounds[:-1] if self.order is None else self.order[self.bounds[:-1]]

    @property
    def last_rows(self) -> Ints:
        return self.bounds[1:] - 1 if self.order is None else self.order[self.bounds[1:] - 1]

    def rows_of(self, points: Ints) -> Ints:
        """The positions of the rows in these points, point by point."""
        sizes = self.sizes[points]
        places = np.repeat(self.bounds[points] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        return places if self.order is None else self.order[places]

    def rows(self, first: int, last: int | None = None) -> Ints:
        """The positions of the rows in points `first` to `last`, both included."""
        span = np.arange(self.bounds[first], self.bounds[(first if last is None else last) + 1])
        return span if self.order is None else self.order[span]

    def point_of(self, row: int) -> int:
        place = row if self.order is None else int(np.flatnonzero(self.order == row)[0])
        return int(np.searchsorted(self.bounds, place, side="right")) - 1

    def span_of(self, first_row: int, last_row: int) -> tuple[int, int]:
        return self.point_of(first_row), self.point_of(last_row)

    def codes(self) -> Ints:
        """The point of every row, in the rows' own order."""
        codes = np.repeat(np.arange(len(self)), self.sizes)
        return codes if self.order is None else codes[np.argsort(self.order)]

    def arrange(self, values: Any) -> Any:
        """The rows, with those of each point next to one another."""
        return values if self.order is None else values[self.order]

    def sums(self, arranged: Any) -> Any:
        return arranged if self.individual else np.add.reduceat(arranged, self.bounds[:-1], axis=0)

    def means(self, arranged: Floats) -> Floats:
        return arranged if self.individual else self.sums(arranged) / self.sizes[:, None]

    def deviations(self, arranged: Floats) -> Floats:
        """Each row less the mean of its own point."""
        means = np.repeat(self.means(arranged), self.sizes, axis=0)
        return np.subtract(arranged, means, out=means)

    def keeping(self, keep: Bools) -> tuple["Grouping", Ints]:
        """The grouping of the arranged rows that are kept, and the points that still have rows."""
        sizes = self.sums(keep.astype(np.int64))
        return from_sizes(sizes[sizes > 0]), np.flatnonzero(sizes)


def from_sizes(sizes: Ints) -> Grouping:
    return Grouping(np.r_[0, np.cumsum(sizes)])


def interleaved(parts: Sequence[tuple[Ints, Grouping]]) -> Grouping:
    """One grouping from those of several sets of rows, with the points in the order that they end."""
    order = np.concatenate([rows[part.rows(0, len(part) - 1)] for rows, part in parts])
    apart = Grouping(np.r_[0, np.cumsum(np.concatenate([part.sizes for _, part in parts]))], order)
    points = np.argsort(apart.last_rows, kind="stable")
    order = apart.rows_of(points)
    whole = Grouping(np.r_[0, np.cumsum(apart.sizes[points])], None if (np.diff(order) == 1).all() else order)
    return with_notes_of([part for _, part in parts], whole, "a file, stage or product")


def with_notes_of(parts: Sequence[Grouping], whole: Grouping, each: str) -> Grouping:
    """The grouping made of these parts, with notes that are true of all of it. `each` says what a part is."""
    basis = parts[0].basis
    if isinstance(basis, int):
        return replace(whole, notes=_short_groups(whole.sizes, basis, each), basis=basis)
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    orders = [note.format(basis) for note in (_RETURNS, _INTERLEAVED, _BOTH)]
    if sum(note in notes for note in orders) > 1:
        notes = [*(note for note in notes if note not in orders), _BOTH.format(basis)]
    return replace(whole, notes=tuple(notes), basis=basis)


def _short_groups(sizes: Ints, size: int, each: str = "the data") -> tuple[str, ...]:
    """At most one sentence, however many there are."""
    short = sizes[sizes < size]
    if not len(short):
        return ()
    if len(short) > 1:
        return (f"{len(short):,} groups have fewer than {size} rows, each at the end of {each}.",)
    if sizes[-1] < size:
        return (f"The last group of {size} has only {count(short[0], 'row')}.",)
    return (f"One group of {size} has only {count(short[0], 'row')}, at the end of {each}.",)


def group_rows(frame: pd.DataFrame, subgroup: Subgroup) -> Grouping:
    if isinstance(subgroup, Grouping):
        return subgroup
    rows = len(frame)
    if subgroup is None:
        return Grouping(np.arange(rows + 1))
    if isinstance(subgroup, numbers.Real):
        size = check_whole("The subgroup size", subgroup, 1)
        bounds = np.r_[np.arange(0, rows, size), rows]
        return Grouping(bounds, notes=_short_groups(np.diff(bounds[-2:]), size), basis=size)
    if isinstance(subgroup, str):
        return _by_label(frame.iloc[:, find_columns(frame.columns, [subgroup])[0]], f"“{subgroup}”")
    if np.ndim(subgroup) != 1 or len(subgroup) != rows:
        raise InputError("subgroup must be a column name, a size, or one label for each row.")
    return _by_label(pd.Series(subgroup), "The subgroup label")


def _by_label(labels: pd.Series, name: str) -> Grouping:
    """Runs of one label are subgroups. Rows are gathered from afar only if the labels are interleaved."""
    codes = pd.factorize(labels)[0]
    if len(codes) and codes[0] >= 0 and np.mean(codes < 0) >= 0.4:
        filled = _by_label(labels.ffill(), name)
        return replace(filled, notes=(f"{name} is mostly empty, so each label was carried down.", *filled.notes))
    if (codes < 0).any():
        raise InputError(
            f"{name} is empty in row {np.argmax(codes < 0) + 1:,}, so that row has no subgroup. "
            "Fill in the label, or form subgroups by size."
        )
    bounds = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1], True]) if len(codes) else np.zeros(1, int)
    if len(bounds) - 1 == codes.max(initial=-1) + 1:
        return Grouping(bounds, basis=name)
    if np.mean(np.diff(bounds) == 1) <= 0.5:
        return Grouping(bounds, notes=(_RETURNS.format(name),), basis=name)
    order = np.argsort(codes, kind="stable")
    return Grouping(np.r_[0, np.cumsum(np.bincount(codes))], order, (_INTERLEAVED.format(name),), name)


def usable_cells(block: Floats) -> tuple[Bools, Bools]:
    """The rows and the variables of a block with empty cells that leave a complete table.

    Either the incomplete rows go or the incomplete variables do, whichever keeps more cells.
    """
    present: Any = ~np.isnan(block)
    any_row, any_column = present.any(axis=1), present.any(axis=0)
    full_rows = any_row & present[:, any_column].all(axis=1)
    full_columns = any_column & present[any_row].all(axis=0)
    if not (full_rows.any() or full_columns.any()):
        columns = present[present.sum(axis=1).argmax()]
        return any_row & present[:, columns].all(axis=1), columns
    if full_rows.sum() * any_column.sum() >= any_row.sum() * full_columns.sum():
        return full_rows, any_column
    return any_row, full_columns


def point_means(arranged: Floats, points: Grouping) -> tuple[Floats, Ints]:
    """Each point's mean and the rows behind it. A variable that a point lacks is NaN."""
    means, sizes = points.means(arranged), points.sizes
    if points.individual:
        return means, sizes
    sizes = sizes.copy()
    for i in np.flatnonzero(np.isnan(means).any(axis=1)):
        block = np.ascontiguousarray(arranged[points.bounds[i] : points.bounds[i + 1]])
        rows, columns = usable_cells(block)
        means[i] = np.where(columns, block[rows].mean(axis=0), np.nan) if rows.any() else np.nan
        sizes[i] = max(rows.sum(), 1)
    return means, sizes


def missing_patterns(values: Floats, rows: Ints) -> list[tuple[Ints, Bools]]:
    """The given rows, sorted into sets that have the same variables: (rows, variables present)."""
    if not len(rows):
        return []
    present = ~np.isnan(values[rows])
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    kinds = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
    sets = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    return [(rows[members], present[members[0]]) for members in sets]


def folds(points: int, most: int = 20) -> list[Ints]:
    """Runs of neighbouring points, so that an autocorrelated point cannot lean on the next."""
    return np.array_split(np.arange(points), min(points, most))


def contrasts(values: Floats, groups: Grouping) -> Floats:
    """Helmert's contrasts: each row less the mean of those before it in its subgroup, scaled to a row's variance."""
    deviations = groups.deviations(values)
    place = (np.arange(len(values)) - np.repeat(groups.bounds[:-1], groups.sizes))[:, None]
    earlier = (np.cumsum(deviations, axis=0) - deviations) / np.maximum(place, 1)
    return ((deviations - earlier) * np.sqrt(place / (place + 1)))[place[:, 0] > 0]
