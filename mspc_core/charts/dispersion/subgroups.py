"""Computes the dispersion statistics of many subgroups from their rows, a chunk at a time."""

from collections.abc import Iterator

import numpy as np

from ...base.errors import InputError
from ...base.grouping import Grouping
from ...base.inputs import Bools, Floats, Ints
from ...models.reference import Reference
from .statistics import ChartValues, evaluate, total_variance

# A deviation is clipped at this many standard deviations. A higher bound alters less, and loses more digits.
_CLIP_AT = 3e4
# Scatter matrices are formed this many cells at a time, which keeps them in the processor's cache.
_CHUNK_CELLS = 100_000
# Some methods need all the scatter matrices at once. This bound trades memory against the longest chart.
_MAX_CELLS = 300_000_000
# Those methods hold this many copies of each scatter matrix.
_COPIES = 5
# This many rows set a self-starting chart's rough scale. More would only take longer.
_SCALE_ROWS = 1_000


def evaluate_all(
    method: str,
    values: Floats,
    groups: Grouping,
    usable: Ints,
    ref: Reference | None,
    alpha: float,
    three_sigma: bool,
) -> ChartValues:
    """Return the statistics and limits of the subgroups at the positions `usable`. `values` has no empty cells.

    The work is done in chunks, unless each statistic depends on the subgroups before it.
    """
    if not len(usable):
        return ChartValues(np.empty(0), np.empty(0))
    p = values.shape[1]
    whitener: Floats
    if ref is None:
        scale = _rough_scale(values)
        whitener = np.diag(1 / scale)
    else:
        scale = ref.sd
        whitener = ref.whitener
    if ref is not None and method == "ssvpc":
        return total_variance(_traces(values, ref, groups, usable), p, groups.sizes[usable] - 1, ref.dof, alpha)
    if ref is None or method == "mlrtecm":
        refuse_huge(len(usable), p)
        chunks = [usable]
    else:
        n_chunks = min(len(usable), len(usable) * p * p // _CHUNK_CELLS + 1)
        chunks = np.array_split(usable, n_chunks)
    parts = []
    for chunk in chunks:
        scatter = scatter_matrices(values, whitener, scale, groups, chunk)
        parts.append(evaluate(method, scatter, groups.sizes[chunk] - 1, ref, alpha, three_sigma))
    return ChartValues.joined(parts)


def refuse_huge(n_subgroups: int, p: int) -> None:
    """Raise an `InputError` if the scatter matrices of so many subgroups would take too much memory at once."""
    if n_subgroups * p * p * _COPIES > _MAX_CELLS:
        raise InputError(
            f"{n_subgroups:,} subgroups of {p} variables are too many to compare with one another. "
            "Use fewer rows or larger blocks."
        )


def _rough_scale(values: Floats) -> Floats:
    """Return each variable's median moving range. Without a reference, any scale that outliers do not set will do."""
    if len(values) < 2:
        return np.ones(values.shape[1])
    moving_ranges = np.abs(np.diff(values[:_SCALE_ROWS], axis=0))
    return np.array([np.median(column[column > 0]) if column.any() else 1.0 for column in moving_ranges.T])


def scatter_matrices(values: Floats, whitener: Floats, scale: Floats, groups: Grouping, chosen: Ints) -> Floats:
    """Return the p × p sums of squares and products of each chosen subgroup's whitened deviations from its mean."""
    scatter = np.empty((len(chosen), *whitener.shape))
    for has_size, deviations in _whitened_deviations(values, whitener, scale, groups, chosen):
        scatter[has_size] = deviations.mT @ deviations
    return scatter


def _traces(values: Floats, ref: Reference, groups: Grouping, chosen: Ints) -> Floats:
    """Return the traces of the `scatter_matrices`, without forming those."""
    traces = np.empty(len(chosen))
    n_chunks = min(len(chosen), values.size // _CHUNK_CELLS + 1)
    for chunk in np.array_split(np.arange(len(chosen)), n_chunks):
        for has_size, deviations in _whitened_deviations(values, ref.whitener, ref.sd, groups, chosen[chunk]):
            traces[chunk[has_size]] = np.einsum("kij,kij->k", deviations, deviations)
    return traces


def _whitened_deviations(
    values: Floats, whitener: Floats, scale: Floats, groups: Grouping, chosen: Ints
) -> Iterator[tuple[Bools, Floats]]:
    """Yield, for each size, which chosen subgroups have it, and their deviations by subgroup, row and variable.

    An extreme value is clipped to where it still alarms, but no longer drowns the rest in rounding error.
    """
    bound = _CLIP_AT * scale
    for size in np.unique(groups.sizes[chosen]):
        has_size = groups.sizes[chosen] == size
        rows = _rows_from(values, groups.bounds[chosen[has_size]], size)
        centred = rows - np.einsum("kij->kj", rows)[:, None] / size
        if (np.abs(centred) > bound).any():
            centred = (rows - np.median(rows, axis=1, keepdims=True)).clip(-bound, bound)
            centred -= centred.mean(axis=1, keepdims=True)
        yield has_size, (centred.reshape(-1, len(whitener)) @ whitener).reshape(rows.shape)


def _rows_from(values: Floats, starts: Ints, size: int) -> Floats:
    """Return `size` rows from each start, by start, row and variable."""
    if (np.diff(starts) == size).all():
        # A table is held by columns, so a slice is much quicker than picking its rows.
        return np.ascontiguousarray(values[starts[0] : starts[-1] + size]).reshape(len(starts), size, -1)
    return values[starts[:, None] + np.arange(size)]
