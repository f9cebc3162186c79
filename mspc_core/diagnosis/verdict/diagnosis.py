"""One answer for an alarm: which variables moved, which way, by how much and since when."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from ...base.distributions import hotelling_tail
from ...base.errors import InputError
from ...base.grouping import Grouping, Subgroup, from_sizes, point_means
from ...base.inputs import Bools, Data, Floats, Ints, Seed, check_whole, generator
from ...base.phrases import count
from ...models.plant.plant import Plant
from ...models.reference import Reference, new_points, restricted
from ..directions import STATES
from ..sample import MAX_DIAGNOSED
from .explanations import Explanations, explain
from .noise import noise_of
from .statement import Verdict
from .windows import Extent, Series, best_window, candidate_windows, extent_of, gap_beside, steady_stretch

HORIZON = 2_000  # points looked at on each side of the alarm
AUTOCORRELATED = "The reference is autocorrelated, so this run counts for less than its length."
_WILD = 1e4  # standard deviations; anything further out is weighed as this, or it would swamp the sums
_FAULT_ODDS = 0.04  # that a fault begins at any one point near an alarm; even, for a span that the user gives
# A variable in the best explanation is named if it is this probable outright, and this probable given a shift.
_NAME_FROM, _NAME_IF_REAL_FROM = 0.12, 0.3


def diagnose(
    ref: Reference | Plant,
    new: Data,
    at: int,
    *,
    subgroup: Subgroup = None,
    span: tuple[int, int] | None = None,
    rng: Seed = None,
) -> Verdict:
    """Give the verdict on an alarm: which variables moved, which way, by how much and since when.

    The method is our own, and is set out in docs/methods.md.

    Parameters
    ----------
    ref
        The reference, as from `fit_reference`.
    new
        All the new data that was charted, oldest first.
    at
        The position of the chart's point, from 0. A negative one counts from the end.
    subgroup
        The one that the chart was drawn with: a column name, a size or one label per row.
    span
        The first and last point to examine. By default, the points that share the shift are found from the data.
    rng
        A seed or a NumPy generator. The default is a fixed seed.

    Returns
    -------
    Verdict
        Print it for the answer in words.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.from_summary([0, 0], [[1, 0.5], [0.5, 1]], 100, variables=["bore", "depth"])
    >>> verdict = mspc.diagnose(ref, [[0, 0]] * 10 + [[5, 0]] * 5, at=12)
    >>> verdict.directions.to_dict(), verdict.start
    ({'bore': 1, 'depth': 0}, 10)
    """
    if isinstance(ref, Plant):
        plant, points = ref.watching(new, subgroup)
        return verdict_at(plant.steady_reference, points.steady_rows(), points.grouping, at, span, rng)
    return verdict_at(ref, *new_points(ref, new, subgroup), at, span, rng)


@dataclass(frozen=True)
class _Nearby:
    """The points from `offset` to `stop`, in the variables that the alarm has. Positions count from `offset`."""

    offset: int
    stop: int
    ref: Reference
    present: Bools
    standardised: Floats  # NaN where a point lacks a variable
    sizes: Ints
    series: Series

    def widened(self, part: np.ndarray, fill: object) -> np.ndarray:
        """With a row for every variable of the full reference."""
        whole = np.full((len(self.present), *part.shape[1:]), fill, dtype=part.dtype)
        whole[self.present] = part
        return whole


def _nearby(full: Reference, values: Floats, points: Grouping, at: int, span: tuple[int, int] | None) -> _Nearby:
    final = len(points) - 1
    offset, stop = max(0, at - HORIZON), min(final, at + HORIZON)
    if span is not None:
        if np.shape(span) != (2,):
            raise InputError("span must be a first and a last point, such as (10, 15).")
        offset = check_whole("The span's first point", span[0], 0, final)
        stop = check_whole("The span's last point", span[1], offset, final)
    block = values[points.bounds[offset] : points.bounds[stop + 1]]
    means, sizes = point_means(block, from_sizes(points.sizes[offset : stop + 1]))
    present = np.asarray(~np.isnan(means[at - offset]) if offset <= at <= stop else ~np.isnan(means).all(axis=0))
    complete = np.where(np.isnan(means[:, present]).any(axis=1), 0, sizes)
    if not present.any() or not complete.any():
        raise InputError("There are no measurements at this point. Choose another.")
    ref = restricted(full, present)
    noise, standardised = noise_of(ref), (means[:, present] - ref.mean) / ref.sd
    series = Series(np.nan_to_num(standardised.clip(-_WILD, _WILD)) @ noise.basis, complete, noise)
    return _Nearby(offset, stop, ref, present, standardised, sizes, series)


def verdict_at(
    full: Reference, values: Floats, points: Grouping, at: int, span: tuple[int, int] | None, rng: Seed = None
) -> Verdict:
    at = check_whole("at", at, -len(points), len(points) - 1) % len(points)
    if full.p > MAX_DIAGNOSED:
        raise InputError(f"A verdict weighs at most {MAX_DIAGNOSED} variables. Choose fewer.")
    near = _nearby(full, values, points, at, span)
    ref, series, offset = near.ref, near.series, near.offset
    if span is None:
        found, first, last, start_range = _search(series, at - offset, ref, generator(rng))
    else:
        first, last, start_range = 0, near.stop - offset, (0, 0)
        found = _weigh(series, np.array([first]), np.array([last]), np.zeros(1), first, last, ref, generator(rng))

    real = float(special.expit(found.log_evidence + (math.log(_FAULT_ODDS) if span is None else 0)))
    if_real = np.stack([found.weights @ (found.signs == sign) for sign in (-1, 0, 1)], axis=1)
    probabilities = (real * if_real + (1 - real) * np.array([0, 1, 0])).clip(0, 1)
    signs, shift = _best(found)
    chances = if_real[np.arange(ref.p), signs + 1]
    signs = signs * (chances >= _NAME_IF_REAL_FROM) * (real * chances >= _NAME_FROM)
    plainest = [j for j in np.lexsort((-np.abs(shift), -chances.round(2))) if signs[j]]

    if span is None and not plainest:
        first = last = at - offset
    examined = first + np.flatnonzero(series.sizes[first : last + 1])
    extents = [Extent(first, last)] * len(plainest)
    if span is None:
        first, last, memory = int(examined[0]), int(examined[-1]), series.noise.long_run()
        tamed = near.standardised.clip(-_WILD, _WILD)
        extents = [extent_of(tamed[:, j], near.sizes, shift[j], memory[j], first, last) for j in plainest]
    start, end = max((e.start for e in extents), default=first), min((e.end for e in extents), default=last)
    ranges = [extent.start_range or start_range for extent in extents if extent.start == start] or [(start, start)]
    earliest, latest = min(start, *(early for early, _ in ranges)), max(start, min(late for _, late in ranges))
    observed = np.average(near.standardised[examined], axis=0, weights=near.sizes[examined])
    shift = np.where(np.abs(near.standardised[examined]).max(axis=0) > _WILD, observed, shift)

    names, named = list(full.variables), [ref.variables[j] for j in plainest]
    held = [(extent.start + offset, extent.end + offset, extent.steady) for extent in extents]
    return Verdict(
        at=at,
        directions=pd.Series(near.widened(signs, 0), index=names, name="direction"),
        probabilities=pd.DataFrame(near.widened(probabilities, np.nan), index=names, columns=STATES),
        shifts=pd.Series(near.widened(shift * signs**2 * ref.sd, np.nan), index=names, name="shift"),
        named=pd.Series((real * chances[plainest]).clip(0, 1), index=named),
        probability_real=real,
        held=pd.DataFrame(held, index=named, columns=["start", "end", "steady"]),
        start=start + offset,
        end=end + offset,
        start_range=(earliest + offset, latest + offset),
        span=(first + offset, last + offset),
        rows=points.rows(first + offset, last + offset),
        relation=_broken_relation(ref, observed, signs),
        notes=tuple(_notes(series, extents, first, last)),
        _noun="row" if points.individual else "subgroup",
        _final=len(points) - 1,
        _horizon=(at - HORIZON, at + HORIZON),
    )


def _notes(series: Series, extents: list[Extent], first: int, last: int) -> Iterator[str]:
    if skipped := int((series.sizes[first : last + 1] == 0).sum()):
        yield f"Passed over for empty cells: {count(skipped, 'point')}."
    if any((extent.start, extent.end) != (first, last) for extent in extents):
        yield "More changed while this shift held, so only the points near the alarm were examined."
    if series.noise.memory.any() and last > first:
        yield AUTOCORRELATED


def _search(
    series: Series, at: int, ref: Reference, rng: np.random.Generator
) -> tuple[Explanations, int, int, tuple[int, int]]:
    low, high = steady_stretch(series, at, ref.dof)
    while True:
        found = _weigh(series, *candidate_windows(at, low, high), low, high, ref, rng)
        evidence = series.evidence(_best(found)[1] @ series.noise.basis, low, high)
        gap = gap_beside(evidence, at - low)
        if not gap:
            break
        low, high = (low, at + gap - 1) if gap > 0 else (at + gap + 1, high)  # that is another event
    first, last, (early, late) = best_window(evidence, at - low)
    return found, first + low, last + low, (early + low, late + low)


def _weigh(
    series: Series,
    first: Ints,
    last: Ints,
    log_prior: Floats,
    low: int,
    high: int,
    ref: Reference,
    rng: np.random.Generator,
) -> Explanations:
    shift, variance = series.contrast(first, last, low, high)
    # An estimated covariance makes a variable's residual from the others vary this much more than it seems to.
    spare = max(ref.dof - ref.p, 1)
    doubt = (1 + (ref.p - 1) / spare) * (1 + (ref.p + 1) / max(spare - 1, 0.5))
    found = explain(series.noise.basis, shift, doubt * variance, log_prior, rng)
    # Chance has heavier tails than that allows. Give it the exact odds of the leading window's distance.
    distances = (shift**2 / variance).sum(axis=1)
    distance = distances[(distances / (2 * doubt) + log_prior).argmax()]
    equivalent = special.chdtri(ref.p, max(hotelling_tail(distance, ref.p, ref.dof), 1e-300))
    excess = max(distance / doubt - equivalent, 0) / 2
    return replace(found, log_evidence=found.log_evidence - excess)


def _best(found: Explanations) -> tuple[Ints, Floats]:
    """The most probable signed set of variables, and its mean shift."""
    keys = np.ascontiguousarray(found.signs, dtype=np.int8).view(f"V{found.signs.shape[1]}").ravel()
    which = np.unique(keys, return_inverse=True)[1]
    best = which == np.bincount(which, found.weights).argmax()
    return found.signs[best][0], np.average(found.shifts[best], axis=0, weights=found.weights[best])


def _broken_relation(ref: Reference, observed: Floats, signs: Ints) -> tuple[str, str] | None:
    """A named variable and a close companion, if it is clearly further from their line than from its mean."""
    r = np.where(np.eye(ref.p, dtype=bool), 0, ref.correlation)
    off_line = (observed[:, None] - r * observed) ** 2 / (1 - r**2)
    off_line *= (np.abs(r) >= 0.5) & (signs[:, None] != 0) & (off_line > 1.25 * observed[:, None] ** 2)
    i, j = np.unravel_index(off_line.argmax(), off_line.shape)
    return (ref.variables[i], ref.variables[j]) if off_line.any() else None
