"""The numbers for the plots that support a diagnosis."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.distributions import hotelling_quantile
from ..base.grouping import Grouping, from_sizes, point_means
from ..base.inputs import Data, Floats, Ints
from ..models.reference import Reference, fitted_rows
from .sample import sample_of
from .verdict.alarm_context import DiagnosisData


@dataclass(frozen=True)
class RunView:
    """One variable's run chart, in the data's units.

    `values` has the points' means from the point `first` on, and `centre` is the reference's mean. With subgroups,
    `rows` has each row's point and each row's value.
    """

    variable: str
    first: int
    values: Floats
    centre: float
    rows: tuple[Ints, Floats] | None


@dataclass(frozen=True)
class PairView:
    """A scatter plot of two variables, in the data's units.

    It has the outline of their control `ellipse`, the points of the `reference`, and the `examined` points. Each is an
    array of shape (points, 2).
    """

    variables: tuple[str, str]
    ellipse: Floats
    reference: Floats
    examined: Floats


def observed_shifts(ref: Reference, rows: Data) -> tuple[pd.Series, float]:
    """Return each variable's shift in standard deviations, and the half-width of its 95% interval."""
    sample = sample_of(ref, rows)
    margin = math.sqrt(hotelling_quantile(0.05, 1, ref.dof) / sample.weight)
    return pd.Series(sample.shift, index=list(sample.ref.variables)), margin


def _means(values: Floats, points: Grouping, first: int, last: int, columns: list[int]) -> tuple[Floats, np.ndarray]:
    """Return the means of the points `first` to `last` in these columns, and their numbers of rows."""
    block = values[points.bounds[first] : points.bounds[last + 1], columns]
    return point_means(block, from_sizes(points.sizes[first : last + 1]))


def run_view(case: DiagnosisData, variable: str, span: tuple[int, int]) -> RunView:
    """Return one variable as it was measured, over a span of points and some way to each side of it."""
    points = case.points
    column = case.ref.variables.index(variable)
    span_first, span_last = span
    margin = max(30, (span_last - span_first) // 2)
    first = max(0, span_first - margin)
    last = min(len(points) - 1, span_last + margin)
    means, _ = _means(case.values, points, first, last, [column])
    rows = None
    if not points.individual:
        point_of_row = np.repeat(np.arange(first, last + 1), points.sizes[first : last + 1])
        rows = (point_of_row, case.values[points.bounds[first] : points.bounds[last + 1], column])
    return RunView(variable, first, means[:, 0], case.ref.mean[column], rows)


def pair_view(
    ref: Reference,
    values: Floats,
    points: Grouping,
    pair: tuple[str, str],
    span: tuple[int, int],
    alpha: float,
) -> PairView:
    """Return two variables' points over a span, and the ellipse that holds all but `alpha` of in-control points."""
    pair_ref = ref.select(pair)
    means, sizes = _means(values, points, *span, [ref.variables.index(name) for name in pair])
    reference_points: Floats = np.empty((0, 2))
    fitted = fitted_rows(pair_ref, observed=True)
    if fitted:
        reference_rows, groups = fitted
        reference_points = groups.means(reference_rows)
        reference_points = reference_points[~np.isnan(reference_points).any(axis=1)]
    return PairView(pair, ellipse(pair_ref, float(np.median(sizes)), alpha), reference_points, means)


def ellipse(ref: Reference, n: float, alpha: float) -> Floats:
    """Return the outline of the T² limit for means of n rows of two variables, with the shape (points, 2)."""
    radius = math.sqrt((1 / n + 1 / ref.n_rows) * hotelling_quantile(alpha, 2, ref.dof))
    angles = np.linspace(0, 2 * math.pi, 120)
    return ref.mean + radius * np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.cholesky(ref.cov).T
