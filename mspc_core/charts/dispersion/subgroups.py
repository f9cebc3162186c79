"""From the rows of many subgroups to their statistics, a chunk at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.grouping import Grouping
from ...base.inputs import Bools, Floats, Ints
from ...models.reference import Reference
from .statistics import Values, evaluate, total_variance

_WILD = 3e4  # standard deviations at which a value is drawn in: higher alters less, and loses more digits
_CHUNK_CELLS = 100_000  # of scatter matrices at a time, which keeps them in the processor's cache
_MAX_CELLS = 300_000_000  # for the methods that need all of them at once: memory against the longest chart
_COPIES = 5  # of each scatter matrix that those methods hold
_SCALE_ROWS = 1_000  # that set a self-starting chart's rough scale; more would only take longer


def evaluate_all(
    method: str,
    values: Floats,
    groups: Grouping,
    usable: Ints,
    ref: Reference | None,
    alpha: float,
    three_sigma: bool,
) -> Values:
    """The usable subgroups' statistics and limits, in chunks unless each depends on those before it."""
    if not len(usable):
        return Values(np.empty(0), np.empty(0))
    p, scale = values.shape[1], _rough_scale(values) if ref is None else ref.sd
    whitener = np.diag(1 / scale) if ref is None else ref.whitener
    if ref is not None and method == "ssvpc":
        return total_variance(_traces(values, ref, groups, usable), p, groups.sizes[usable] - 1, ref.dof, alpha)
    if ref is None or method == "mlrtecm":
        refuse_huge(len(usable), p)
        chunks = [usable]
    else:
        chunks = np.array_split(usable, min(len(usable), len(usable) * p * p // _CHUNK_CELLS + 1))
    parts = []
    for chunk in chunks:
        scatter = scatter_matrices(values, whitener, scale, groups, chunk)
        parts.append(evaluate(method, scatter, groups.sizes[chunk] - 1, ref, alpha, three_sigma))
    fields: Any = zip(*(vars(part).values() for part in parts), strict=True)
    joined: Any = [None if field[0] is None else np.concatenate(field) for field in fields]
    return Values(*joined)


def refuse_huge(subgroups: int, p: int) -> None:
    if subgroups * p * p * _COPIES > _MAX_CELLS:
        raise InputError(
            f"{subgroups:,} subgroups of {p} variables are too many to compare with one another. "
            "Use fewer rows or larger blocks."
        )


def _rough_scale(values: Floats) -> Floats:
    """Without a reference any scale will do, as long as outliers do not set it."""
    if len(values) < 2:
        return np.ones(values.shape[1])
    steps = np.abs(np.diff(values[:_SCALE_ROWS], axis=0))
    return np.array([np.median(column[column > 0]) if column.any() else 1.0 for column in steps.T])


def scatter_matrices(values: Floats, whitener: Floats, scale: Floats, groups: Grouping, which: Ints) -> Floats:
    scatter = np.empty((len(which), *whitener.shape))
    for same, blocks in _whitened(values, whitener, scale, groups, which):
        scatter[same] = blocks.mT @ blocks
    return scatter


def _traces(values: Floats, ref: Reference, groups: Grouping, which: Ints) -> Floats:
    """Of those matrices, without forming them."""
    traces, chunks = np.empty(len(which)), min(len(which), values.size // _CHUNK_CELLS + 1)
    for chunk in np.array_split(np.arange(len(which)), chunks):
        for same, blocks in _whitened(values, ref.whitener, ref.sd, groups, which[chunk]):
            traces[chunk[same]] = np.einsum("kij,kij->k", blocks, blocks)
    return traces


def _whitened(
    values: Floats, whitener: Floats, scale: Floats, groups: Grouping, which: Ints
) -> Iterator[tuple[Bools, Floats]]:
    """For each size of subgroup: those that have it, and their rows less their means.

    A wild value is drawn in to where it still alarms, but no longer drowns the rest in rounding error.
    """
    for size in np.unique(groups.sizes[which]):
        same = groups.sizes[which] == size
        rows = _rows_from(values, groups.bounds[which[same]], size)
        centred = rows - np.einsum("kij->kj", rows)[:, None] / size
        if (np.abs(centred) > _WILD * scale).any():
            centred = (rows - np.median(rows, axis=1, keepdims=True)).clip(-_WILD * scale, _WILD * scale)
            centred -= centred.mean(axis=1, keepdims=True)
        yield same, (centred.reshape(-1, len(whitener)) @ whitener).reshape(rows.shape)


def _rows_from(values: Floats, starts: Ints, size: int) -> Floats:
    """So many rows from each start. A table is held by columns, so a slice is much quicker than picking its rows."""
    if (np.diff(starts) == size).all():
        return np.ascontiguousarray(values[starts[0] : starts[-1] + size]).reshape(len(starts), size, -1)
    return values[starts[:, None] + np.arange(size)]
