"""The points around an alarm."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.errors import InputError
from ...base.grouping import Grouping, from_sizes, point_means
from ...base.inputs import Bools, Floats, Ints, check_whole
from ...models.plant.behaviour import Points
from ...models.plant.plant import Plant
from ...models.reference import Reference, restricted
from .noise import Noise, noise_of
from .tails import fit_tail_correction

HORIZON = 2_000  # points looked at on each side of the alarm
WILD = 1e4  # standard deviations; anything further out is weighed as this, or it would swamp the sums


@dataclass(frozen=True, eq=False)
class Case:
    """What a verdict is asked about. `values` are the measured rows, by point. A plant with memory is given as
    `fitted`, with these points as its chart sees them."""

    ref: Reference
    values: Floats
    points: Grouping
    fitted: tuple[Plant, Points] | None = None


@dataclass(frozen=True, eq=False)
class AlarmContext:
    """The points from `offset` on, in the variables that the alarm has. Positions count from `offset`.

    `own` has the points in standard deviations of `ref`, as their own charts show them. `rows` and `means` are what
    is weighed: the same with heavy tails drawn in, in those of `weighed_ref`. `sizes` is 0 for an incomplete point.
    """

    case: Case
    offset: int
    at: int
    chosen: bool  # the user chose these very points
    present: Bools
    ref: Reference
    weighed_ref: Reference
    points: Grouping
    own_rows: Floats
    own: Floats
    rows: Floats
    means: Floats
    sizes: Ints

    @property
    def last(self) -> int:
        return len(self.sizes) - 1

    @property
    def noise(self) -> Noise:
        return noise_of(self.weighed_ref)

    def observed(self, first: int, last: int) -> Floats:
        """Each variable's mean over these points, in standard deviations."""
        values, weights = self.own[first : last + 1], self.points.sizes[first : last + 1, None]
        return np.nansum(values * weights, axis=0) / np.maximum((~np.isnan(values) * weights).sum(axis=0), 1)

    @cached_property
    def within(self) -> tuple[Floats, Floats]:
        """The rows less their subgroups' means, and each subgroup's degrees of freedom. Incomplete ones are 0."""
        deviations = self.points.deviations(self.rows)
        whole = ~np.isnan(self.points.sums(deviations).sum(axis=1))
        return np.where(np.repeat(whole, self.points.sizes)[:, None], deviations, 0), whole * (self.points.sizes - 1.0)


def alarm_context_of(case: Case, at: int, span: tuple[int, int] | None) -> AlarmContext:
    points, final = case.points, len(case.points) - 1
    offset, stop = max(0, at - HORIZON), min(final, at + HORIZON)
    if span is not None:
        if np.shape(span) != (2,):
            raise InputError("span must be a first and a last point, such as (10, 15).")
        offset = check_whole("The span's first point", span[0], 0, final)
        stop = check_whole("The span's last point", span[1], offset, final)
    block, near = (
        case.values[points.bounds[offset] : points.bounds[stop + 1]],
        from_sizes(points.sizes[offset : stop + 1]),
    )
    means, sizes = point_means(block, near)
    present = np.asarray(~np.isnan(means[at - offset]) if offset <= at <= stop else ~np.isnan(means).all(axis=0))
    sizes = np.where(np.isnan(means[:, present]).any(axis=1), 0, sizes)
    if not present.any() or not sizes.any():
        raise InputError("There are no measurements at this point. Choose another.")
    ref, block = restricted(case.ref, present), block[:, present]
    own_rows, own = (block - ref.mean) / ref.sd, (means[:, present] - ref.mean) / ref.sd
    weighed: Floats = own
    weighed_ref, rows = ref, own_rows
    if not case.fitted and (taming := fit_tail_correction(ref)):
        weighed_ref = taming.tamed
        rows = (taming.applied(block) - weighed_ref.mean) / weighed_ref.sd
        weighed = point_means(rows, near)[0]
    weighed = np.where(sizes[:, None] > 0, weighed.clip(-WILD, WILD), 0)
    place = int(np.clip(at - offset, 0, stop - offset))
    return AlarmContext(
        case,
        offset,
        place,
        span is not None,
        present,
        ref,
        weighed_ref,
        near,
        own_rows,
        own,
        rows.clip(-WILD, WILD),
        weighed,
        sizes,
    )
