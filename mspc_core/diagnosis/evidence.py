"""The numbers behind the pictures that back a diagnosis up."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.distributions import hotelling_quantile
from ..base.grouping import Grouping, from_sizes, point_means
from ..base.inputs import Data, Floats, Ints
from ..models.reference import Reference, fitted_rows
from .sample import sample_of
from .verdict.alarm_context import Case


@dataclass(frozen=True)
class RunView:
    variable: str
    first: int  # the point that `values` starts at
    values: Floats
    centre: float  # the reference's mean
    rows: tuple[Ints, Floats] | None  # with subgroups: each row's point and value


@dataclass(frozen=True)
class PairView:
    variables: tuple[str, str]
    ellipse: Floats
    reference: Floats
    examined: Floats


def observed_shifts(ref: Reference, rows: Data) -> tuple[pd.Series, float]:
    """Each variable's shift in standard deviations, and the half-width of its 95% interval."""
    sample = sample_of(ref, rows)
    margin = math.sqrt(hotelling_quantile(0.05, 1, ref.dof) / sample.weight)
    return pd.Series(sample.shift, index=list(sample.ref.variables)), margin


def _means(values: Floats, points: Grouping, first: int, last: int, columns: list[int]) -> tuple[Floats, np.ndarray]:
    block = values[points.bounds[first] : points.bounds[last + 1], columns]
    return point_means(block, from_sizes(points.sizes[first : last + 1]))


def run_view(case: Case, variable: str, span: tuple[int, int]) -> RunView:
    """One variable as it was measured, over a span of points and some way to each side of it."""
    ref, points = case.ref, case.points
    around, j = max(30, (span[1] - span[0]) // 2), ref.variables.index(variable)
    first, last = max(0, span[0] - around), min(len(points) - 1, span[1] + around)
    means, _ = _means(case.values, points, first, last, [j])
    rows = (
        np.repeat(np.arange(first, last + 1), points.sizes[first : last + 1]),
        case.values[points.bounds[first] : points.bounds[last + 1], j],
    )
    return RunView(variable, first, means[:, 0], ref.mean[j], None if points.individual else rows)


def pair_view(
    ref: Reference,
    values: Floats,
    points: Grouping,
    pair: tuple[str, str],
    span: tuple[int, int],
    alpha: float,
) -> PairView:
    """Two variables' points, and the ellipse that holds all but alpha of good ones."""
    part = ref.select(pair)
    means, sizes = _means(values, points, *span, [ref.variables.index(name) for name in pair])
    fitted = fitted_rows(part, observed=True)
    cloud = fitted[1].means(fitted[0]) if fitted else np.empty((0, 2))
    cloud = cloud[~np.isnan(cloud).any(axis=1)]
    return PairView(pair, ellipse(part, float(np.median(sizes)), alpha), cloud, means)


def ellipse(ref: Reference, n: float, alpha: float) -> Floats:
    """The outline of the T² limit for means of n rows of two variables."""
    radius = math.sqrt((1 / n + 1 / ref.n_rows) * hotelling_quantile(alpha, 2, ref.dof))
    angles = np.linspace(0, 2 * math.pi, 120)
    return ref.mean + radius * np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.cholesky(ref.cov).T
