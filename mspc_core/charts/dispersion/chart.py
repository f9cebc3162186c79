"""The dispersion chart: is the covariance within subgroups still what it was?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.grouping import Grouping, Subgroup, group_rows
from ...base.inputs import Data, Floats, Ints, as_frame, check_choice, check_number, check_whole, matched
from ...base.phrases import count, quoted
from ...models.reference import Reference, check_reference
from ...models.training import training_rows
from ..chart import ROWS_LEFT_OUT, Chart, no_flags
from . import null
from .cause import Cause, explain
from .statistics import METHODS, Values, evaluate

_SINGULAR, _SHORT = "singular: some values repeat", "too few complete rows"
_WILD = 3e4  # standard deviations
_CHUNK_CELLS = 100_000  # of scatter matrices at a time, which keeps them in the processor's cache
_MAX_CELLS = 300_000_000  # for the methods that need all of them at once


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DispersionChart(Chart):
    """A `Chart` that can also say what changed. `scores` has each point's components, if the method has any."""

    variables: tuple[str, ...]
    scores: Floats | None
    _explain: Any

    def cause(self, point: int, last: int | None = None) -> Cause:
        """The components of one point, or of the points from it to `last` pooled, and the leading one in words."""
        point = check_whole("point", point, 0, len(self) - 1)
        last = point if last is None else check_whole("last", last, point, len(self) - 1)
        if np.isnan(self.statistic[point]):
            raise InputError(f"That point is not charted ({self.flags[point]}). Choose another.")
        return self._explain(self, self.variables, self.scores, point, last)


def default_block(p: int) -> int:
    """Rows enough for the decomposition, unless that would make it slow to react."""
    return max(5, p + 2) if p <= 8 else 5


def dispersion_chart(
    ref: Reference | None,
    new: Data,
    subgroup: Subgroup = None,
    method: str = "decomposition",
    alpha: float = 0.0027,
    *,
    order: Sequence[str] | None = None,
    three_sigma: bool = False,
) -> DispersionChart:
    """Chart the spread within each subgroup of `new`; individual rows are taken in consecutive blocks.

    `method` is "decomposition", "generalized_variance", "mlrt", "ssvpc", "mlrtecm", "ic" or "isvpc". With
    `ref=None` the chart is self-starting. `order` lists the variables in the order that the components follow.
    `three_sigma` gives the generalized variance its textbook limits; the chart's `alpha` is then their true rate.
    """
    check_choice("method", method, METHODS)
    alpha = check_number("alpha", alpha, 0, 1)
    if three_sigma and method != "generalized_variance":
        raise InputError('Three-sigma limits exist only for method="generalized_variance".')
    if ref is None:
        frame = as_frame(new)
        variables = training_rows(frame, order, subgroup).variables
        values = matched(frame, variables, skip=subgroup)
    else:
        check_reference(ref)
        frame = as_frame(new, ref.p)
        values, frame_variables = matched(frame, ref.variables, skip=subgroup), ref.p
        if order is not None and tuple(order) != ref.variables:
            reordered = ref.select(order)
            values, ref = values[:, [ref.variables.index(name) for name in reordered.variables]], reordered
        variables = ref.variables

    p, points = len(variables), group_rows(frame, subgroup)
    notes = list(points.notes)
    if points.individual and not isinstance(subgroup, Grouping):
        points, notes = group_rows(frame, default_block(p)), [f"Rows are charted in blocks of {default_block(p)}."]
    values = arranged = points.arrange(values)
    complete = ~np.isnan(values @ np.ones(p))
    groups, kept = points.keeping(complete)
    values = values if complete.all() else values[complete]
    scale = _rough_scale(values) if ref is None else ref.sd
    whitener = np.diag(1 / scale) if ref is None else ref.whitener
    if ref is not None and len(variables) < frame_variables:
        notes.append(f"The spread is charted for {quoted(variables)} only.")

    method = valid_method(method, int(np.median(points.sizes[points.sizes > 1].tolist() or [1])), p, ref, notes)
    usable = np.flatnonzero(groups.sizes > (1 if METHODS[method].small_subgroups else p))
    found = _evaluate_all(
        method, partial(scatter_matrices, values, whitener, scale, groups), p, groups, usable, ref, alpha, three_sigma
    )
    if three_sigma and method == "generalized_variance" and len(usable) and ref is not None:
        alpha = null.three_sigma_limits(p, int(np.median(groups.sizes[usable])) - 1, ref.dof)[2]
        notes.append(f"Three-sigma limits give a false alarm at {alpha:.2%} of points, not 0.27%.")

    found = found.placed(kept[usable], len(points))
    flags, statistic = no_flags(len(points)), found.statistic
    flags[kept[groups.sizes < points.sizes[kept]]] = ROWS_LEFT_OUT
    flags[np.isnan(statistic)] = _SHORT
    flags[kept[usable[np.isnan(statistic[kept[usable]])]]] = _SINGULAR
    if ref is None:
        waiting = usable[: np.argmin(np.r_[np.isnan(statistic[kept[usable]]), False])]
        flags[kept[waiting]] = "starting up"
    notes += _gaps(flags, variables, arranged, points)
    why = partial(explain, ref=ref, values=values, groups=groups, kept=kept, earlier_only=True)
    return assembled(method, found, alpha, flags, points, notes, variables, why)


def _rough_scale(values: Floats) -> Floats:
    """Without a reference any scale will do, as long as outliers do not set it."""
    if len(values) < 2:
        return np.ones(values.shape[1])
    steps = np.abs(np.diff(values[:1_000], axis=0))
    return np.array([np.median(column[column > 0]) if column.any() else 1.0 for column in steps.T])


def _gaps(flags: Any, variables: tuple[str, ...], values: Floats, points: Grouping) -> list[str]:
    """Notes on the points that could not be charted, with the variables to blame."""
    notes, names = [], np.array(variables)
    if (singular := flags == _SINGULAR).any():
        spans = np.fmax.reduceat(values, points.bounds[:-1]) - np.fmin.reduceat(values, points.bounds[:-1])
        flat = names[(spans[singular] == 0).any(axis=0)]
        cause = f"No variation in {quoted(flat)}: look for a stuck sensor, or" if len(flat) else "Values repeat:"
        notes.append(f"{cause} record more decimals. Spread is not charted at {count(singular.sum(), 'point')}.")
    if (short := flags == _SHORT).any() and (empty := np.isnan(values[np.repeat(short, points.sizes)]).sum(0)).any():
        worst = quoted(names[empty >= empty.max() / 2])
        notes.append(f"Empty cells, mostly in {worst}, leave the spread uncharted at {count(short.sum(), 'point')}.")
    return notes


def assembled(
    method: str,
    found: Values,
    alpha: float,
    flags: Any,
    points: Grouping,
    notes: list[str],
    variables: tuple[str, ...],
    why: Any,
) -> DispersionChart:
    shared = METHODS[method].statistic, method, found.statistic, found.upper, alpha, flags, points, found.lower
    return DispersionChart(*shared, tuple(notes), variables=variables, scores=found.scores, _explain=why)


def valid_method(method: str, n: int, p: int, ref: Reference | None, notes: list[str]) -> str:
    if ref is None and not METHODS[method].self_starting:
        able = quoted(name for name, about in METHODS.items() if about.self_starting)
        raise InputError(f"“{method}” needs a reference. Without one, choose from {able}.")
    if n > p or METHODS[method].small_subgroups:
        return method
    notes.append(
        f"The spread is charted as total variance (SSVPC), which works with {count(n, 'row')} at a time. "
        f"A fuller chart of {count(p, 'variable')} needs {p + 1} rows."
    )
    return "ssvpc"


def scatter_matrices(values: Floats, whitener: Floats, scale: Floats, groups: Grouping, which: Ints) -> Floats:
    """A wild value is drawn in to where it still signals, but no longer drowns the rest in rounding error."""
    p = values.shape[1]
    scatter = np.empty((len(which), p, p))
    for size in np.unique(groups.sizes[which]):
        same = groups.sizes[which] == size
        rows = values[groups.bounds[which[same], None] + np.arange(size)]
        centred = rows - np.einsum("kij->kj", rows)[:, None] / size
        if (np.abs(centred) > _WILD * scale).any():
            centred = (rows - np.median(rows, axis=1, keepdims=True)).clip(-_WILD * scale, _WILD * scale)
            centred -= centred.mean(axis=1, keepdims=True)
        blocks = (centred.reshape(-1, p) @ whitener).reshape(rows.shape)
        scatter[same] = blocks.mT @ blocks
    return scatter


def _evaluate_all(
    method: str,
    scatter: Callable[[Ints], Floats],
    p: int,
    groups: Grouping,
    usable: Ints,
    ref: Reference | None,
    alpha: float,
    three_sigma: bool,
) -> Values:
    cumulative = ref is None or method == "mlrtecm"
    if not len(usable):
        return Values(np.empty(0), np.empty(0))
    if cumulative:
        refuse_huge(len(usable), p)
    chunks = (
        [usable] if cumulative else np.array_split(usable, min(len(usable), len(usable) * p * p // _CHUNK_CELLS + 1))
    )
    parts = [evaluate(method, scatter(chunk), groups.sizes[chunk] - 1, ref, alpha, three_sigma) for chunk in chunks]
    fields: Any = zip(*(vars(part).values() for part in parts), strict=True)
    joined: Any = [None if field[0] is None else np.concatenate(field) for field in fields]
    return Values(*joined)


def refuse_huge(subgroups: int, p: int) -> None:
    if subgroups * p * p * 5 > _MAX_CELLS:
        raise InputError(
            f"{subgroups:,} subgroups of {p} variables are too many to compare with one another. "
            "Use fewer rows or larger blocks."
        )
