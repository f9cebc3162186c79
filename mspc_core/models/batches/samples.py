"""The samples of a long table, sorted by batch and by phase."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.grouping import Grouping
from ...base.inputs import Bools, Floats, Ints, find_columns, name_key
from ...base.phrases import listing, quoted
from ...tables.cell_text import text_of

# These stand in for phases if none are recorded.
QUARTERS = ("first", "second", "third", "last")
_MOST_NAMED = 3  # A sentence names at most so many phases, and counts the rest.
_MOST_QUOTED = 12  # An error quotes at most so many columns.


@dataclass(frozen=True)
class Phases:
    """How a batch is cut into phases: by the values of a `column`, or into `QUARTERS` if that is None."""

    column: str | None
    names: tuple[str, ...]

    def in_words(self, *phases: int) -> str:
        """Return phases as a sentence names them, such as "the heating phase", "phase 2" or "the last quarter"."""
        names = [self.names[phase] for phase in phases]
        noun = "quarter" if self.column is None else "phase"
        if len(names) > 1:
            noun += "s"
        if "phase" in names[0].casefold():
            return listing(names, _MOST_NAMED)
        if names[0][:1].isdigit():
            return f"{noun} {listing(names, _MOST_NAMED)}"
        return f"the {listing(names, _MOST_NAMED)} {noun}"

    def of_rows(self, frame: pd.DataFrame, batches: Grouping) -> Ints:
        """Return the phase of each row, batch by batch. A phase that is not among the `names` has the number -1."""
        if self.column is None:
            sizes = np.repeat(batches.sizes, batches.sizes)
            return np.asarray(len(QUARTERS) * _positions_within(batches.sizes) // sizes)
        codes, labels = _phase_labels(frame, self.column, batches)
        known = {name_key(name): phase for phase, name in enumerate(self.names)}
        phase_of_code = [known.get(name_key(label), -1) for label in labels]
        return np.asarray(np.array([*phase_of_code, -1])[codes])  # An empty label has the code -1.


def phases_in(frame: pd.DataFrame, column: str | None, batches: Grouping) -> Phases:
    """Return the phases of these batches, in the order in which they usually come."""
    if column is None:
        return Phases(None, QUARTERS)
    codes, labels = _phase_labels(frame, column, batches)
    is_labelled = codes >= 0
    if not is_labelled.any():
        raise InputError(f"“{column}” is empty, so it cannot name the phases. Choose another column, or none.")
    mean_positions = pd.Series(_positions_within(batches.sizes)[is_labelled]).groupby(codes[is_labelled]).mean()
    names: dict[str, str] = {}
    for code in mean_positions.sort_values(kind="stable").index:
        names.setdefault(name_key(labels[code]), labels[code])
    return Phases(column, tuple(names.values()))


def label_column(frame: pd.DataFrame, column: str, named: str) -> pd.Series:
    """Return the column that names the "batches" or the "phases", or raise an `InputError` that says what to do."""
    if name_key(column) not in map(name_key, map(str, frame.columns)):
        remedy = "Call reset_index() first." if column in frame.index.names else "Add it, or give its right name."
        raise InputError(
            f"No column is named “{column}”, which should name the {named}. "
            f"The columns are {quoted(frame.columns, _MOST_QUOTED)}. {remedy}"
        )
    [position] = find_columns(frame.columns, [column], "the batches")
    return frame.iloc[:, position]


def _phase_labels(frame: pd.DataFrame, column: str, batches: Grouping) -> tuple[Ints, list[str]]:
    """Return a code for each row's phase, batch by batch, and the label of each code.

    A label holds until the next one in its batch, since many systems write it only when it changes.
    """
    codes, values = pd.factorize(label_column(frame, column, "phases"))
    labels = [text_of(value) for value in values]
    is_blank = np.array([*(not label for label in labels), True])
    codes = batches.arrange(np.where(is_blank[codes], -1, codes))
    if (codes < 0).any():
        batch_of_row = np.repeat(np.arange(len(batches)), batches.sizes)
        carried_down = pd.Series(codes).where(codes >= 0).groupby(batch_of_row).ffill()
        codes = carried_down.groupby(batch_of_row).bfill().fillna(-1).to_numpy(dtype=int)
    return codes, labels


def _positions_within(sizes: Ints) -> Ints:
    """Return each item's position in its run, given the sizes of consecutive runs."""
    starts = np.cumsum(sizes) - sizes
    return np.asarray(np.arange(sizes.sum()) - np.repeat(starts, sizes))


@dataclass(frozen=True, eq=False)
class Samples:
    """The samples of some batches, sorted by batch and then by phase. A *segment* is one phase of one batch.

    Attributes
    ----------
    values
        The readings, of shape (variables, samples).
    lengths
        The number of samples in each segment, of shape (batches, phases).
    positions
        Where each sample stands in its own batch, from 0.
    n_other
        For each batch, the number of samples in phases that the reference lacks. They are not among the `values`.
    """

    values: Floats
    lengths: Ints
    positions: Ints
    n_other: Ints

    @cached_property
    def starts(self) -> Ints:
        """The first sample of each segment, of shape (batches, phases)."""
        return np.asarray(np.cumsum(self.lengths).reshape(self.lengths.shape) - self.lengths)

    @cached_property
    def phase(self) -> Ints:
        """The phase of each sample."""
        return self.spread(np.broadcast_to(np.arange(self.lengths.shape[1]), self.lengths.shape))

    @cached_property
    def progress(self) -> Floats:
        """How far each sample is through its segment, between 0 and 1."""
        return np.asarray((_positions_within(self.lengths.ravel()) + 0.5) / self.spread(self.lengths))

    @cached_property
    def after_breaks(self) -> Ints:
        """The samples that do not directly follow the one before them, such as the first of each batch."""
        batch = self.spread(np.broadcast_to(np.arange(len(self.lengths))[:, None], self.lengths.shape))
        return 1 + np.flatnonzero((np.diff(self.positions) != 1) | (np.diff(batch) != 0))

    def spread(self, by_segment: np.ndarray) -> np.ndarray:
        """Return each segment's number once for each of its samples."""
        return np.repeat(by_segment.ravel(), self.lengths.ravel())

    def reduce(self, operation: np.ufunc, by_sample: Floats | Bools) -> Floats:
        """Return each segment's sum, maximum or the like, of shape (batches, phases). It is NaN without samples."""
        result = np.full(self.lengths.shape, np.nan)
        has_samples = self.lengths > 0
        if has_samples.any():
            result[has_samples] = operation.reduceat(by_sample, self.starts[has_samples], dtype=float)
        return result

    def means(self, by_sample: Floats) -> Floats:
        """Return each segment's mean, of shape (batches, phases)."""
        return np.asarray(self.reduce(np.add, by_sample) / self.lengths)


def samples_of(values: Floats, phase_of_row: Ints, batches: Grouping, n_phases: int) -> Samples:
    """Sort readings of shape (rows, variables), whose rows stand batch by batch, into `Samples`."""
    batch_of_row = np.repeat(np.arange(len(batches)), batches.sizes)
    positions = _positions_within(batches.sizes)
    is_known = phase_of_row >= 0
    n_other = np.bincount(batch_of_row[~is_known], minlength=len(batches))
    segments = batch_of_row * n_phases + phase_of_row
    if not is_known.all() or (np.diff(segments) < 0).any():
        rows = np.flatnonzero(is_known)
        rows = rows[np.argsort(segments[rows], kind="stable")]
        values = values[rows]
        positions = positions[rows]
        segments = segments[rows]
    lengths = np.bincount(segments, minlength=len(batches) * n_phases).reshape(len(batches), n_phases)
    return Samples(np.ascontiguousarray(values.T), lengths, positions, n_other)
