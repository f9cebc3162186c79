"""The first step of the diagnosis: take the points around an alarm, and standardise them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError
from ...base.grouping import Grouping, from_sizes, point_means
from ...base.inputs import Bools, Floats, Ints, check_whole
from ...models.plant.behaviour import Points
from ...models.plant.plant import Plant
from ...models.reference import Reference, restricted
from .noise import NoiseModel, noise_of
from .tails import fit_tail_correction

# So many points are looked at on each side of the alarm.
CONTEXT_POINTS = 2_000
# A value further out than so many standard deviations is clipped to this, or it would swamp the sums.
MAX_DEVIATION = 1e4


class PlantData(NamedTuple):
    """A fitted plant, and the new points as its chart sees them."""

    plant: Plant
    points: Points


@dataclass(frozen=True, eq=False)
class DiagnosisData:
    """The data that a diagnosis is asked about.

    `values` has all the new rows as they were measured, with shape (rows, p), and `points` groups them into the chart's
    points. `fitted` is given if the points are to be judged by a plant's forecast errors, which is route B. It can be
    None although the chart's limits are fitted; see `diagnosis.plant_case`.
    """

    ref: Reference
    values: Floats
    points: Grouping
    fitted: PlantData | None = None


class WithinSubgroups(NamedTuple):
    """The rows less their subgroups' means, and each subgroup's degrees of freedom. Both are 0 if a cell is empty."""

    deviations: Floats
    dof: Floats


@dataclass(frozen=True, eq=False)
class AlarmContext:
    """The points around an alarm, in the p variables that were measured at the alarm.

    Attributes
    ----------
    case
        The whole data.
    offset
        The position in the whole data of the first of these points. All other positions count from there.
    at
        The position of the alarm.
    span_given
        Whether the user chose exactly these points. If so, a fault is taken to cover all of them.
    present
        For each variable of the whole data, whether it is among the p.
    ref
        The reference of the p variables.
    corrected_ref
        The same after the correction for heavy tails. It is `ref` itself if there is no correction.
    points
        The grouping of the rows into these points.
    observed_rows, observed_means
        The rows and the points' means in standard deviations of `ref`, as each variable's own chart shows them. Their
        shapes are (rows, p) and (points, p), and an empty cell is NaN.
    corrected_rows, corrected_means
        The same in standard deviations of `corrected_ref`, after the correction and clipped. Likelihoods are computed
        from these. The mean of an incomplete point is 0.
    sizes
        The number of rows in each point, or 0 if the point is incomplete.
    """

    case: DiagnosisData
    offset: int
    at: int
    span_given: bool
    present: Bools
    ref: Reference
    corrected_ref: Reference
    points: Grouping
    observed_rows: Floats
    observed_means: Floats
    corrected_rows: Floats
    corrected_means: Floats
    sizes: Ints

    @property
    def last(self) -> int:
        """The position of the last point."""
        return len(self.sizes) - 1

    @property
    def default_window(self) -> tuple[int, int]:
        """The first and last point to examine if no fault has dates of its own: the user's span, or the alarm alone."""
        return (0, self.last) if self.span_given else (self.at, self.at)

    @property
    def noise(self) -> NoiseModel:
        """The model of how the corrected means vary in good production."""
        return noise_of(self.corrected_ref)

    def n_rows(self, first: int, last: int) -> int:
        """Return the number of rows in the complete points of a window, but at least 1."""
        return max(self.sizes[first : last + 1].sum(), 1)

    def observed_mean(self, first: int, last: int) -> Floats:
        """Return each variable's mean over a window, in standard deviations. It is 0 if there is no reading."""
        means = self.observed_means[first : last + 1]
        weights = self.points.sizes[first : last + 1, None]
        n_measured = (~np.isnan(means) * weights).sum(axis=0)
        return np.nansum(means * weights, axis=0) / np.maximum(n_measured, 1)

    def raw_value(self, point: int, column: int) -> float:
        """Return a variable's reading in the first row of a point, in the data's units."""
        row = self.case.points.bounds[self.offset + point]
        return float(self.case.values[row, np.flatnonzero(self.present)[column]])

    @cached_property
    def within_subgroups(self) -> WithinSubgroups:
        """The variation of the corrected rows within their subgroups."""
        deviations = self.points.deviations(self.corrected_rows)
        is_complete = ~np.isnan(self.points.sums(deviations).sum(axis=1))
        in_complete_point = np.repeat(is_complete, self.points.sizes)
        return WithinSubgroups(
            deviations=np.where(in_complete_point[:, None], deviations, 0),
            dof=is_complete * (self.points.sizes - 1.0),
        )


def alarm_context_of(case: DiagnosisData, at: int, span: tuple[int, int] | None) -> AlarmContext:
    """Return the points around the point `at`, or those of the user's `span`. Both are positions in the whole data."""
    first, last = _points_to_take(at, span, len(case.points) - 1)
    rows = case.values[case.points.bounds[first] : case.points.bounds[last + 1]]
    points = from_sizes(case.points.sizes[first : last + 1])
    means, sizes = point_means(rows, points)

    # Keep the variables that the alarm has. A point that lacks one of them is incomplete.
    if first <= at <= last:
        present = np.asarray(~np.isnan(means[at - first]))
    else:
        present = np.asarray(~np.isnan(means).all(axis=0))
    sizes = np.where(np.isnan(means[:, present]).any(axis=1), 0, sizes)
    if not present.any() or not sizes.any():
        raise InputError("There are no measurements at this point. Choose another.")
    ref = restricted(case.ref, present)
    rows = rows[:, present]
    observed_rows = (rows - ref.mean) / ref.sd
    observed_means = (means[:, present] - ref.mean) / ref.sd

    correction = None if case.fitted else fit_tail_correction(ref)
    if correction:
        corrected_ref = correction.corrected_ref
        corrected_rows = (correction.apply(rows) - corrected_ref.mean) / corrected_ref.sd
        corrected_means, _ = point_means(corrected_rows, points)
        # Among fewer variables, a subgroup with empty cells may give up one that its observed mean still has.
        corrected_means = np.where(np.isnan(corrected_means), observed_means, corrected_means)
    else:
        corrected_ref = ref
        corrected_rows = observed_rows
        corrected_means = observed_means

    return AlarmContext(
        case=case,
        offset=first,
        at=int(np.clip(at - first, 0, last - first)),
        span_given=span is not None,
        present=present,
        ref=ref,
        corrected_ref=corrected_ref,
        points=points,
        observed_rows=observed_rows,
        observed_means=observed_means,
        corrected_rows=corrected_rows.clip(-MAX_DEVIATION, MAX_DEVIATION),
        corrected_means=np.where(sizes[:, None] > 0, corrected_means.clip(-MAX_DEVIATION, MAX_DEVIATION), 0),
        sizes=sizes,
    )


def _points_to_take(at: int, span: tuple[int, int] | None, final: int) -> tuple[int, int]:
    """Return the first and last point of the context. `final` is the last point of the data."""
    if span is None:
        return max(0, at - CONTEXT_POINTS), min(final, at + CONTEXT_POINTS)
    if np.shape(span) != (2,):
        raise InputError("span must be a first and a last point, such as (10, 15).")
    first = check_whole("The span's first point", span[0], 0, final)
    last = check_whole("The span's last point", span[1], first, final)
    return first, last
