"""The dispersion chart: is the covariance within subgroups still what it was?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...base import null
from ...base.errors import InputError
from ...base.grouping import Grouping, Subgroup, group_rows
from ...base.inputs import Data, Floats, Ints, as_frame, check_choice, check_number, check_whole, matched
from ...base.phrases import count, quoted
from ...models.plant.plant import Plant
from ...models.reference import Reference, check_reference
from ...models.training import training_rows
from ..chart import ROWS_LEFT_OUT, Chart, no_flags
from .cause import Cause, explain
from .fitted import as_textbook
from .statistics import METHODS, Values
from .subgroups import evaluate_all

_SINGULAR, _SHORT = "singular: some values repeat", "too few complete rows"
_LEAST_BLOCK = 5  # rows: larger blocks see smaller changes, but later
_DECOMPOSE_UP_TO = 8  # variables, past which a block large enough to decompose reacts too late


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DispersionChart(Chart):
    """A `Chart` of the spread, which can also say what changed.

    Attributes
    ----------
    variables
        The names of the variables charted, in order.
    scores
        A row per point of its components' normal scores, or None if the method has no components.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> good, new = np.split(np.random.default_rng(0).normal(size=(250, 3)), [200])  # simulated
    >>> new[30:40, 0] *= 6
    >>> chart = mspc.dispersion_chart(mspc.fit_reference(good), new, subgroup=10)
    >>> chart.scores.shape  # three spreads and two relations
    (5, 5)
    """

    variables: tuple[str, ...]
    scores: Floats | None
    _explain: Any

    def cause(self, point: int, last: int | None = None) -> Cause:
        """Say which spread or relation changed at a point.

        Parameters
        ----------
        point
            The point's position, from 0.
        last
            Pool the points from `point` to this one, inclusive.

        Returns
        -------
        Cause
            The components, and the leading ones in words.

        Examples
        --------
        >>> import mspc_core as mspc
        >>> import numpy as np
        >>> good, new = np.split(np.random.default_rng(0).normal(size=(250, 3)), [200])  # simulated
        >>> new[30:40, 0] *= 6
        >>> chart = mspc.dispersion_chart(mspc.fit_reference(good), new, subgroup=10)
        >>> chart.cause(3).summary
        'X1 spread up'
        """
        point = check_whole("point", point, 0, len(self) - 1)
        last = point if last is None else check_whole("last", last, point, len(self) - 1)
        if np.isnan(self.statistic[point]):
            raise InputError(f"That point is not charted ({self.flags[point]}). Choose another.")
        return self._explain(self, self.variables, self.scores, point, last)


def default_block(p: int) -> int:
    """Rows enough for the decomposition, unless that would make it slow to react."""
    return max(_LEAST_BLOCK, p + 2) if p <= _DECOMPOSE_UP_TO else _LEAST_BLOCK


def dispersion_chart(
    ref: Reference | Plant | None,
    new: Data,
    subgroup: Subgroup = None,
    method: str = "decomposition",
    alpha: float = 0.0027,
    *,
    order: Sequence[str] | None = None,
    three_sigma: bool = False,
) -> DispersionChart:
    """Chart the spread of the variables, and their relations, within each subgroup of new data.

    Parameters
    ----------
    ref
        The reference, from `fit_reference` or `Reference.known`; or a plant, from `fit_plant`. With None the chart is
        self-starting: each subgroup is compared with those before it.
    new
        The new data: a DataFrame or array with a row per item, oldest first, and a column per variable.
    subgroup
        A subgroup size, the name of a column of labels, or a label for each row. None takes the rows in consecutive
        blocks.
    method
        "decomposition", or one of its rivals: "generalized_variance", "mlrt", "ssvpc", "mlrtecm", "ic" or "isvpc".
        Only "ssvpc" and "isvpc" work with no more rows than variables; "ssvpc" then stands in for the others, and a
        note says so.
    alpha
        The chance of a false alarm at each point. The default is about one in 370.
    order
        The variables to chart, in the order that the components follow.
    three_sigma
        Give the generalized variance its three-sigma limits. The chart's `alpha` is then their true rate.

    Returns
    -------
    DispersionChart
        A point for each subgroup. Its `cause` says what changed.

    References
    ----------
    Tang and Barnett (1996), "Dispersion control for multivariate processes: some comparisons".

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> good, new = np.split(np.random.default_rng(0).normal(size=(250, 3)), [200])  # simulated
    >>> new[30:40, 0] *= 6
    >>> chart = mspc.dispersion_chart(mspc.fit_reference(good), new, subgroup=10)
    >>> chart.alarms.tolist()
    [3]
    """
    check_choice("method", method, METHODS)
    alpha = check_number("alpha", alpha, 0, 1)
    if three_sigma and method != "generalized_variance":
        raise InputError('Three-sigma limits exist only for method="generalized_variance".')
    given, trial, remarks = None, None, list[str]()
    if isinstance(ref, Plant):
        given = as_frame(new, len(ref.variables))
        ref, new, trial, remarks = as_textbook(ref, given, subgroup)
    frame, values, variables, charted_ref = _columns(ref, new, subgroup, order)
    points, notes = _subgroups(frame if given is None else given, subgroup, len(variables))
    notes += remarks
    if ref is not None and len(variables) < ref.p:
        notes.append(f"Dispersion is charted for {quoted(variables)} only.")
    ref, p = charted_ref, len(variables)
    method = valid_method(method, _typical_size(points), p, ref, notes)

    arranged = points.arrange(values)
    complete = ~np.isnan(arranged @ np.ones(p))
    groups, kept = points.keeping(complete)
    values = arranged if complete.all() else arranged[complete]
    usable = _usable(method, groups, p)
    found = evaluate_all(method, values, groups, usable, ref, alpha, three_sigma).placed(kept[usable], len(points))
    if three_sigma and method == "generalized_variance" and len(usable) and ref is not None:
        alpha = null.three_sigma_limits(p, int(np.median(groups.sizes[usable])) - 1, ref.dof)[2]
        notes.append(f"Three-sigma limits give a false alarm at {alpha:.2%} of points, not 0.27%.")
    if trial:
        # The running statistic is a sum of the single one's terms, and is widened as that is.
        tried = partial(_tried, "mlrt" if method == "mlrtecm" else method, ref, alpha, three_sigma)
        found = trial.widened(found, tried, variables, _typical_size(points), alpha)

    flags = _flags(found.statistic, kept[groups.sizes < points.sizes[kept]], kept[usable], self_starting=ref is None)
    notes += _gaps(flags, variables, arranged, points)
    why = partial(explain, ref=ref, values=values, groups=groups, kept=kept, earlier_only=True)
    return assembled(method, found, alpha, flags, points, notes, variables, why)


def _usable(method: str, groups: Grouping, p: int) -> Ints:
    return np.flatnonzero(groups.sizes > (1 if METHODS[method].small_subgroups else p))


def _tried(
    method: str, ref: Reference | None, alpha: float, three_sigma: bool, rows: Floats, groups: Grouping
) -> Values:
    return evaluate_all(method, rows, groups, _usable(method, groups, rows.shape[1]), ref, alpha, three_sigma)


def _columns(
    ref: Reference | None, new: Data, subgroup: Subgroup, order: Sequence[str] | None
) -> tuple[pd.DataFrame, Floats, tuple[str, ...], Reference | None]:
    """The new data as a frame; then its values, their names and the reference, all in the order asked for."""
    if ref is None:
        frame = as_frame(new)
        variables = training_rows(frame, order, subgroup).variables
        return frame, matched(frame, variables, skip=subgroup), variables, None
    check_reference(ref)
    frame = as_frame(new, ref.p)
    values = matched(frame, ref.variables, skip=subgroup)
    if order is not None and tuple(order) != ref.variables:
        reordered = ref.select(order)
        values, ref = values[:, [ref.variables.index(name) for name in reordered.variables]], reordered
    return frame, values, ref.variables, ref


def _subgroups(frame: pd.DataFrame, subgroup: Subgroup, p: int) -> tuple[Grouping, list[str]]:
    """The points to chart, and notes on them. A single row has no spread, so such rows are put in blocks."""
    points = group_rows(frame, subgroup)
    if points.individual and not isinstance(subgroup, Grouping):
        return group_rows(frame, default_block(p)), [f"Rows are charted in blocks of {default_block(p)}."]
    return points, list(points.notes)


def _typical_size(points: Grouping) -> int:
    return int(np.median(points.sizes[points.sizes > 1].tolist() or [1]))


def _flags(statistic: Floats, shortened: Ints, evaluated: Ints, *, self_starting: bool) -> Any:
    """`shortened` are the points that lost rows, and `evaluated` those that had rows enough."""
    flags, failed = no_flags(len(statistic)), np.isnan(statistic[evaluated])
    flags[shortened] = ROWS_LEFT_OUT
    flags[np.isnan(statistic)] = _SHORT
    flags[evaluated[failed]] = _SINGULAR
    if self_starting:
        first_charted = np.argmin(np.r_[failed, False])
        flags[evaluated[:first_charted]] = "starting up"
    return flags


def _gaps(flags: Any, variables: tuple[str, ...], values: Floats, points: Grouping) -> list[str]:
    """Notes on the points that could not be charted, with the variables to blame."""
    notes, names = [], np.array(variables)
    if (singular := flags == _SINGULAR).any():
        spans = np.fmax.reduceat(values, points.bounds[:-1]) - np.fmin.reduceat(values, points.bounds[:-1])
        flat = names[(spans[singular] == 0).any(axis=0)]
        cause = (
            f"No variation in {quoted(flat)}: look for a stuck sensor, or"
            if len(flat)
            else "Values repeat: look for a stuck sensor, or"
        )
        notes.append(f"{cause} record more decimals. Dispersion is not charted at {count(singular.sum(), 'point')}.")
    if (short := flags == _SHORT).any() and (empty := np.isnan(values[np.repeat(short, points.sizes)]).sum(0)).any():
        worst = quoted(names[empty >= empty.max() / 2])
        notes.append(f"Empty cells, mostly in {worst}, leave {count(short.sum(), 'point')} off the Dispersion chart.")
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
        f"With {count(n, 'row')} at a time, the spread of all the variables is charted as one total. "
        f"To monitor each spread and relation as well, chart at least {p + 1:,} rows at a time."
    )
    return "ssvpc"


def with_causes(chart: Chart, variables: tuple[str, ...], cause: Callable[[int, int], Cause]) -> DispersionChart:
    """A dispersion chart that was put together from others, which `cause` asks about a first and a last point."""
    shared = chart.name, chart.method, chart.statistic, chart.upper, chart.alpha, chart.flags, chart.points, chart.lower
    return DispersionChart(
        *shared, chart.notes, variables=variables, scores=None, _explain=lambda *asked: cause(*asked[-2:])
    )


def lacking_rows(chart: DispersionChart) -> Ints:
    """The points that empty cells have left uncharted."""
    return np.flatnonzero(chart.flags == _SHORT)


def patched(chart: DispersionChart, other: DispersionChart, points: Ints, flag: str) -> DispersionChart:
    """With these points from a chart of fewer variables, where that has them."""
    own = np.isin(np.arange(len(chart)), points) & np.isfinite(other.statistic)
    flags = chart.flags.copy()
    flags[own] = flag

    def why(*asked: Any) -> Cause:
        return (other if own[asked[-2]] else chart).cause(*asked[-2:])

    lower = (
        chart.lower if chart.lower is None else np.where(own, 0 if other.lower is None else other.lower, chart.lower)
    )
    statistic, upper = np.where(own, other.statistic, chart.statistic), np.where(own, other.upper, chart.upper)
    notes = tuple(note for note in chart.notes if not note.startswith("Empty cells") or _SHORT in flags)
    return replace(chart, statistic=statistic, upper=upper, lower=lower, flags=flags, notes=notes, _explain=why)
