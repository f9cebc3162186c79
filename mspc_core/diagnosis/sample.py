"""The rows under examination, reduced to what every diagnosis needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.grouping import usable_cells
from ..base.inputs import Bools, Data, Floats
from ..base.phrases import count, quoted
from ..models.reference import Reference, new_points, restricted

MAX_DIAGNOSED = 200  # A diagnosis examines at most so many variables.


@dataclass(frozen=True, eq=False)
class Sample:
    """Complete rows in the reference's standard deviations from its mean, and the matching reference.

    `rows` has the shape (n, p). `present` says which of the full reference's variables these p are, and `notes` says
    what was left out because of empty cells.
    """

    ref: Reference
    rows: Floats
    present: Bools
    notes: tuple[str, ...]

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.rows)

    @cached_property
    def shift(self) -> Floats:
        """The mean of the rows, d, in standard deviations."""
        return self.rows.mean(axis=0)

    @cached_property
    def scatter(self) -> Floats:
        """The sums of squares and products of the rows about their own mean, with the shape (p, p)."""
        return (self.rows - self.shift).T @ (self.rows - self.shift)

    @property
    def weight(self) -> float:
        """The precision of the shift, nN/(N + n), which allows for the error in the reference's mean."""
        return self.n / (1 + self.n / self.ref.n_rows)

    @cached_property
    def precision(self) -> Floats:
        """The inverse of the reference's correlation matrix, R⁻¹."""
        root = self.ref.whitener * self.ref.sd[:, None]
        return root @ root.T

    def distance(self, shift: Floats) -> float:
        """Return d′R⁻¹d for a shift d in standard deviations. The whitener keeps more digits than the inverse would."""
        return float((((shift * self.ref.sd) @ self.ref.whitener) ** 2).sum())

    def directions(self, signs: np.ndarray) -> pd.Series:
        """Return signs of −1, 0 and 1 as a series that is indexed by the variables' names."""
        return pd.Series(signs.astype(int), index=list(self.ref.variables), name="direction")


def sample_of(ref: Reference, rows: Data) -> Sample:
    """Return the sample of these rows. Rows or variables are left out until no cell is empty."""
    values, _ = new_points(ref, rows, None)
    is_usable_row, present = usable_cells(values)
    if not is_usable_row.any():
        raise InputError("These rows hold no measurements. Choose other rows.")
    notes = []
    if not present.all():
        notes.append(f"Not examined because of empty cells: {quoted(np.array(ref.variables)[~present])}.")
    if not is_usable_row.all():
        notes.append(f"Left out because of empty cells: {count((~is_usable_row).sum(), 'row')}.")
    ref = restricted(ref, present)
    return Sample(ref, (values[np.ix_(is_usable_row, present)] - ref.mean) / ref.sd, present, tuple(notes))
