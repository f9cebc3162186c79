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

MAX_DIAGNOSED = 200  # variables


@dataclass(frozen=True, eq=False)
class Sample:
    """Complete rows in the reference's standard deviations from its mean, and the matching reference."""

    ref: Reference
    rows: Floats
    present: Bools  # which of the full reference's variables these are
    notes: tuple[str, ...]

    @property
    def n(self) -> int:
        return len(self.rows)

    @cached_property
    def shift(self) -> Floats:
        return self.rows.mean(axis=0)

    @cached_property
    def scatter(self) -> Floats:
        return (self.rows - self.shift).T @ (self.rows - self.shift)

    @property
    def weight(self) -> float:
        """nN/(N + n): the precision of the shift, allowing for the error in the reference's mean."""
        return self.n / (1 + self.n / self.ref.n_rows)

    @cached_property
    def precision(self) -> Floats:
        root = self.ref.whitener * self.ref.sd[:, None]
        return root @ root.T

    def distance(self, shift: Floats) -> float:
        """d′R⁻¹d, through the factor, which keeps more digits than the inverse."""
        return float((((shift * self.ref.sd) @ self.ref.whitener) ** 2).sum())

    def directions(self, signs: np.ndarray) -> pd.Series:
        return pd.Series(signs.astype(int), index=list(self.ref.variables), name="direction")


def sample_of(ref: Reference, rows: Data) -> Sample:
    values = new_points(ref, rows, None)[0]
    keep, present = usable_cells(values)
    if not keep.any():
        raise InputError("These rows hold no measurements. Choose other rows.")
    notes = []
    if not present.all():
        notes.append(f"Not examined because of empty cells: {quoted(np.array(ref.variables)[~present])}.")
    if not keep.all():
        notes.append(f"Left out because of empty cells: {count((~keep).sum(), 'row')}.")
    ref = restricted(ref, present)
    return Sample(ref, (values[np.ix_(keep, present)] - ref.mean) / ref.sd, present, tuple(notes))
