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

Subgroup: TypeAlias = Any  # None, a column name, a size, or one label per row.

_MOSTLY_EMPTY = 0.4  # With this share of empty labels, only the first row of each subgroup is taken to be labelled.

_RETURNS = "{} returns to earlier values. Each unbroken run of one value is a subgroup of its own."
_INTERLEAVED = "{} is interleaved. All rows with one value form a subgroup, wherever they stand."
_BOTH = "{} is interleaved in places, where all rows with one value form a subgroup; elsewhere each unbroken run does."


@dataclass(frozen=True, eq=False)
class Grouping:
    """The rows of each plotted point. Point i holds the rows `order[bounds[i]:bounds[i + 1]]`.

    `order` is None if the rows of each point are already next to one another. Rows in that order are called
    "arranged". `notes` tells the user what was unusual about the subgroups.
    """

    bounds: Ints
    order: Ints | None = None
    notes: tuple[str, ...] = ()
    basis: int | str | None = None  # The size that was asked for, or the labels' name as the notes give it.

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def sizes(self) -> Ints:
        """The number of rows in each point."""
        return np.diff(self.bounds)

    @property
    def individual(self) -> bool:
        """Whether every point is a single row."""
        return int(self.bounds[-1]) == len(self)

    @property
    def first_rows(self) -> Ints:
        """The position of each point's first row."""
        return self.bounds[:-1] if self.order is None else self.order[self.bounds[:-1]]

    @property
    def last_rows(self) -> Ints:
        """The position of each point's last row."""
        return self.bounds[1:] - 1 if self.order is None else self.order[self.bounds[1:] - 1]

    def rows_of(self, points: Ints) -> Ints:
        """Return the positions of the rows in these points, point by point."""
        sizes = self.sizes[points]
        places = np.repeat(self.bounds[points] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        return places if self.order is None else self.order[places]

    def rows(self, first: int, last: int | None = None) -> Ints:
        """Return the positions of the rows in points `first` to `last`, both included, or in `first` alone."""
        if last is None:
            last = first
        places = np.arange(self.bounds[first], self.bounds[last + 1])
        return places if self.order is None else self.order[places]

    def point_of(self, row: int) -> int:
        """Return the point that holds the row at this position."""
        place = row if self.order is None else int(np.flatnonzero(self.order == row)[0])
        return int(np.searchsorted(self.bounds, place, side="right")) - 1

    def span_of(self, first_row: int, last_row: int) -> tuple[int, int]:
        """Return the points that hold these two rows."""
        return self.point_of(first_row), self.point_of(last_row)

    def codes(self) -> Ints:
        """Return the point of every row, in the rows' original order."""
        codes = np.repeat(np.arange(len(self)), self.sizes)
        return codes if self.order is None else codes[np.argsort(self.order)]

    def arrange(self, values: Any) -> Any:
        """Return the rows of `values`, with those of each point next to one another."""
        return values if self.order is None else values[self.order]

    def sums(self, arranged: Any) -> Any:
        """Return the sum of each point's rows."""
        return arranged if self.individual else np.add.reduceat(arranged, self.bounds[:-1], axis=0)

    def means(self, arranged: Floats) -> Floats:
        """Return the mean of each point's rows, with the shape (points, p)."""
        return arranged if self.individual else self.sums(arranged) / self.sizes[:, None]

    def deviations(self, arranged: Floats) -> Floats:
        """Return each row minus the mean of its point."""
        means = np.repeat(self.means(arranged), self.sizes, axis=0)
        return np.subtract(arranged, means, out=means)

    def steps_within(self, values: Floats) -> Floats:
        """Return the change from each row to the next of the same point. `values` is in the rows' original order."""
        return np.delete(np.diff(self.arrange(values)), self.bounds[1:-1] - 1)

    def keeping(self, keep: Bools) -> tuple["Grouping", Ints]:
        """Return the grouping of the arranged rows that `keep` marks, and the points that still have rows."""
        sizes = self.sums(keep.astype(np.int64))
        return from_sizes(sizes[sizes > 0]), np.flatnonzero(sizes)


def from_sizes(sizes: Ints) -> Grouping:
    """Return the grouping of consecutive rows into points of these sizes."""
    return Grouping(_bounds_of(sizes))


def _bounds_of(sizes: Ints) -> Ints:
    return np.r_[0, np.cumsum(sizes)]


def interleaved(parts: Sequence[tuple[Ints, Grouping]]) -> Grouping:
    """Merge the groupings of several sets of rows into one, whose points are in the order in which they end.

    Each part is a pair: the positions of its rows in the whole table, and the grouping of those rows.
    """
    groupings = [grouping for _, grouping in parts]
    rows_by_part = np.concatenate([rows[grouping.rows(0, len(grouping) - 1)] for rows, grouping in parts])
    sizes = np.concatenate([grouping.sizes for grouping in groupings])
    by_part = Grouping(_bounds_of(sizes), rows_by_part)
    points = np.argsort(by_part.last_rows, kind="stable")
    order = by_part.rows_of(points)
    is_consecutive = (np.diff(order) == 1).all()
    whole = Grouping(_bounds_of(by_part.sizes[points]), None if is_consecutive else order)
    return with_notes_of(groupings, whole, "a file, stage or product")


def with_notes_of(parts: Sequence[Grouping], whole: Grouping, part_noun: str) -> Grouping:
    """Return `whole`, which is made of `parts`, with notes that are true of all of it.

    `part_noun` says what a part is, such as "a file".
    """
    basis = parts[0].basis
    if isinstance(basis, int):
        return replace(whole, notes=_short_group_notes(whole.sizes, basis, part_noun), basis=basis)
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    order_notes = [template.format(basis) for template in (_RETURNS, _INTERLEAVED, _BOTH)]
    if sum(note in notes for note in order_notes) > 1:
        notes = [note for note in notes if note not in order_notes]
        notes.append(_BOTH.format(basis))
    return replace(whole, notes=tuple(notes), basis=basis)


def _short_group_notes(sizes: Ints, size: int, part_noun: str = "the data") -> tuple[str, ...]:
    """Return one note about all the groups that have fewer than `size` rows, or no note if there are none."""
    short = sizes[sizes < size]
    if not len(short):
        return ()
    if len(short) > 1:
        return (f"{len(short):,} groups have fewer than {size} rows, each at the end of {part_noun}.",)
    if sizes[-1] < size:
        return (f"The last group of {size} has only {count(short[0], 'row')}.",)
    return (f"One group of {size} has only {count(short[0], 'row')}, at the end of {part_noun}.",)


def group_rows(frame: pd.DataFrame, subgroup: Subgroup) -> Grouping:
    """Return the frame's rows as points: one for each row, or subgroups by a size, a column or a label per row."""
    if isinstance(subgroup, Grouping):
        return subgroup
    rows = len(frame)
    if subgroup is None:
        return Grouping(np.arange(rows + 1))
    if isinstance(subgroup, numbers.Real):
        size = check_whole("The subgroup size", subgroup, 1)
        bounds = np.r_[np.arange(0, rows, size), rows]
        return Grouping(bounds, notes=_short_group_notes(np.diff(bounds[-2:]), size), basis=size)
    if isinstance(subgroup, str):
        return _by_label(frame.iloc[:, find_columns(frame.columns, [subgroup])[0]], f"“{subgroup}”")
    if np.ndim(subgroup) != 1 or len(subgroup) != rows:
        raise InputError("subgroup must be a column name, a size, or one label for each row.")
    return _by_label(pd.Series(subgroup), "The subgroup label")


def _by_label(labels: pd.Series, name: str) -> Grouping:
    """Make a subgroup of each run of one label. If the labels are interleaved, gather all the rows of each instead."""
    codes, _ = pd.factorize(labels)  # An empty label has the code -1.
    if len(codes) and codes[0] >= 0 and np.mean(codes < 0) >= _MOSTLY_EMPTY:
        filled = _by_label(labels.ffill(), name)
        return replace(filled, notes=(f"{name} is mostly empty, so each label was carried down.", *filled.notes))
    if (codes < 0).any():
        raise InputError(
            f"{name} is empty in row {np.argmax(codes < 0) + 1:,}, so that row has no subgroup. "
            "Fill in the label, or form subgroups by size."
        )
    run_bounds = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1], True]) if len(codes) else np.zeros(1, int)
    n_labels = codes.max(initial=-1) + 1
    if len(run_bounds) - 1 == n_labels:
        return Grouping(run_bounds, basis=name)
    single_row_share = np.mean(np.diff(run_bounds) == 1)
    if single_row_share <= 0.5:
        return Grouping(run_bounds, notes=(_RETURNS.format(name),), basis=name)
    order = np.argsort(codes, kind="stable")
    return Grouping(_bounds_of(np.bincount(codes)), order, notes=(_INTERLEAVED.format(name),), basis=name)


def usable_cells(block: Floats) -> tuple[Bools, Bools]:
    """Return masks of the rows and the variables that form a complete table within a block with empty cells.

    Either the incomplete rows are dropped or the incomplete variables are, whichever keeps more cells. If neither
    leaves anything, the variables are those of the fullest row.
    """
    present: Any = ~np.isnan(block)
    any_row = present.any(axis=1)
    any_column = present.any(axis=0)
    full_rows = any_row & present[:, any_column].all(axis=1)
    full_columns = any_column & present[any_row].all(axis=0)
    if not (full_rows.any() or full_columns.any()):
        columns = present[present.sum(axis=1).argmax()]
        return any_row & present[:, columns].all(axis=1), columns
    if full_rows.sum() * any_column.sum() >= any_row.sum() * full_columns.sum():
        return full_rows, any_column
    return any_row, full_columns


def point_means(arranged: Floats, points: Grouping) -> tuple[Floats, Ints]:
    """Return each point's mean (points, p) and the number of rows behind it. A variable that a point lacks is NaN."""
    means = points.means(arranged)
    sizes = points.sizes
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
    """Group the given rows by which cells are empty. Return pairs of the rows and a mask of the variables present."""
    if not len(rows):
        return []
    present = ~np.isnan(values[rows])
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    row_bytes = packed.view(f"V{packed.shape[1]}").ravel()
    _, patterns = np.unique(row_bytes, return_inverse=True)
    groups = np.split(np.argsort(patterns, kind="stable"), np.cumsum(np.bincount(patterns))[:-1])
    return [(rows[members], present[members[0]]) for members in groups]


def folds(points: int, most: int = 20) -> list[Ints]:
    """Return the points of at most `most` cross-validation folds.

    Each fold is a run of neighbours, so that an autocorrelated point is not predicted from the one next to it.
    """
    return np.array_split(np.arange(points), min(points, most))


def contrasts(values: Floats, groups: Grouping) -> Floats:
    """Return Helmert's contrasts: each row minus the mean of those before it in its subgroup.

    They are scaled to the variance of one row. A subgroup of n rows gives n − 1 contrasts.
    """
    deviations = groups.deviations(values)
    n_earlier = (np.arange(len(values)) - np.repeat(groups.bounds[:-1], groups.sizes))[:, None]
    # The deviations of a subgroup add up to 0, so the running sum starts afresh in each.
    earlier_means = (np.cumsum(deviations, axis=0) - deviations) / np.maximum(n_earlier, 1)
    scaled = (deviations - earlier_means) * np.sqrt(n_earlier / (n_earlier + 1))
    return scaled[n_earlier[:, 0] > 0]
