"""The dispersion chart: is the covariance within subgroups still what it was?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...base import null_distributions
from ...base.errors import InputError
from ...base.grouping import Grouping, Subgroup, group_rows
from ...base.inputs import Data, Floats, Ints, as_frame, check_choice, check_number, check_whole, matched
from ...base.phrases import count, quoted
from ...base.resolution import coarse_gauges
from ...models.plant.plant import Plant
from ...models.reference import Reference, check_reference
from ...models.training import training_rows
from ..chart import ROWS_LEFT_OUT, Chart, no_flags
from .cause import Cause, explain
from .fitted import standard_inputs
from .statistics import METHODS, ChartValues
from .subgroups import evaluate_all

# Flags for a point that is not charted.
_SINGULAR = "singular: some values repeat"
_TOO_FEW_ROWS = "too few complete rows"
# The fewest rows in a default block. Larger blocks detect smaller changes, but later.
_LEAST_BLOCK = 5
# With more variables than this, a block that is large enough for the decomposition reacts too late.
_DECOMPOSE_UP_TO = 8

# It takes a chart, its variables, its scores, and the first and last of the points to pool, as `cause.explain` does.
Explainer = Callable[[Chart, tuple[str, ...], Floats | None, int, int], Cause]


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
    _explain: Explainer
    _empty_cells_note: str | None = None  # The one of the `notes` that is about `lacking_rows`, if there is one.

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


class _Columns(NamedTuple):
    """The new data. `values` and `ref` have only the charted `variables`, in the order asked for."""

    frame: pd.DataFrame
    values: Floats
    variables: tuple[str, ...]
    ref: Reference | None


def default_block(p: int) -> int:
    """Return how many individual rows make one point: enough for the decomposition, unless that is slow to react."""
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

    # Choose the rows, the variables and the points. A plant's residuals may stand in for its rows.
    held_out = None
    if isinstance(ref, Plant):
        frame = as_frame(new, len(ref.variables))
        ref, rows, held_out, plant_notes = standard_inputs(ref, frame, subgroup)
        columns = _charted_columns(ref, rows, subgroup, order)
    else:
        columns = _charted_columns(ref, new, subgroup, order)
        frame = columns.frame
        plant_notes = []
    variables = columns.variables
    p = len(variables)
    points, notes = _subgroups(frame, subgroup, p)
    notes += plant_notes
    if ref is not None and p < ref.p:
        notes.append(f"Dispersion is charted for {quoted(variables)} only.")
    ref = columns.ref
    method = valid_method(method, _typical_size(points), p, ref, notes)

    # Leave out the rows with empty cells. `groups` are the subgroups that still have rows, at the positions `kept`.
    arranged = points.arrange(columns.values)
    is_complete = ~np.isnan(arranged @ np.ones(p))
    groups, kept = points.keeping(is_complete)
    values = arranged if is_complete.all() else arranged[is_complete]
    usable = _large_enough(method, groups, p)

    # Compute the statistic and its limits.
    plotted = evaluate_all(method, values, groups, usable, ref, alpha, three_sigma).placed(kept[usable], len(points))
    if three_sigma and method == "generalized_variance" and len(usable) and ref is not None:
        usual_dof = int(np.median(groups.sizes[usable])) - 1
        _, _, alpha = null_distributions.three_sigma_limits(p, usual_dof, ref.dof)
        notes.append(f"Three-sigma limits give a false alarm at {alpha:.2%} of points, not 0.27%.")
    if held_out is not None:
        # MLRTECM is a running sum of MLRT's terms, and is widened as that is.
        block_method = "mlrt" if method == "mlrtecm" else method
        evaluate_blocks = partial(_evaluate_blocks, block_method, ref, alpha, three_sigma)
        plotted = held_out.widened(plotted, evaluate_blocks, variables, _typical_size(points), alpha)

    # Say which points are not charted, and why.
    lost_rows = kept[groups.sizes < points.sizes[kept]]
    flags = _flags(plotted.statistic, lost_rows, kept[usable], self_starting=ref is None)
    singular_note = _singular_note(flags, variables, arranged, points)
    empty_cells_note = _empty_cells_note(flags, variables, arranged, points)
    notes += [note for note in (singular_note, empty_cells_note) if note is not None]
    explainer = partial(explain, ref=ref, values=values, groups=groups, kept=kept, earlier_only=True)
    return assembled(method, plotted, alpha, flags, points, notes, variables, explainer, empty_cells_note)


def _large_enough(method: str, groups: Grouping, p: int) -> Ints:
    """Return the positions of the subgroups that have enough rows for the method."""
    least_size = 2 if METHODS[method].small_subgroups else p + 1
    return np.flatnonzero(groups.sizes >= least_size)


def _evaluate_blocks(
    method: str, ref: Reference | None, alpha: float, three_sigma: bool, rows: Floats, groups: Grouping
) -> ChartValues:
    """Return the statistics and standard limits of blocks of held-out reference rows."""
    usable = _large_enough(method, groups, rows.shape[1])
    return evaluate_all(method, rows, groups, usable, ref, alpha, three_sigma)


def _charted_columns(ref: Reference | None, new: Data, subgroup: Subgroup, order: Sequence[str] | None) -> _Columns:
    """Choose the variables to chart, and put the new data and the reference in their order."""
    if ref is None:
        frame = as_frame(new)
        variables = training_rows(frame, order, subgroup).variables
        return _Columns(frame, matched(frame, variables, skip=subgroup), variables, None)
    check_reference(ref)
    frame = as_frame(new, ref.p)
    values = matched(frame, ref.variables, skip=subgroup)
    if order is None or tuple(order) == ref.variables:
        return _Columns(frame, values, ref.variables, ref)
    reordered = ref.select(order)
    positions = [ref.variables.index(name) for name in reordered.variables]
    return _Columns(frame, values[:, positions], reordered.variables, reordered)


def _subgroups(frame: pd.DataFrame, subgroup: Subgroup, p: int) -> tuple[Grouping, list[str]]:
    """Return the points to chart, and notes on them. A single row has no spread, so such rows are put in blocks."""
    points = group_rows(frame, subgroup)
    if points.individual and not isinstance(subgroup, Grouping):
        size = default_block(p)
        return group_rows(frame, size), [f"Rows are charted in blocks of {size}."]
    return points, list(points.notes)


def _typical_size(points: Grouping) -> int:
    """Return the median size of the subgroups that have several rows, or 1 if none has."""
    sizes = points.sizes[points.sizes > 1]
    return int(np.median(sizes)) if len(sizes) else 1


def _flags(statistic: Floats, lost_rows: Ints, evaluated: Ints, *, self_starting: bool) -> Any:
    """Return each point's flag, given the positions of the points that lost rows and of those that had enough."""
    flags = no_flags(len(statistic))
    flags[lost_rows] = ROWS_LEFT_OUT
    flags[np.isnan(statistic)] = _TOO_FEW_ROWS
    failed = np.isnan(statistic[evaluated])
    flags[evaluated[failed]] = _SINGULAR
    if self_starting:
        first_charted = np.argmin(np.r_[failed, False])
        flags[evaluated[:first_charted]] = "starting up"
    return flags


def _singular_note(flags: Any, variables: tuple[str, ...], values: Floats, points: Grouping) -> str | None:
    """Return a note on the points whose covariance is singular, which names any variable that is constant there."""
    is_singular = flags == _SINGULAR
    if not is_singular.any():
        return None
    starts = points.bounds[:-1]
    ranges = np.fmax.reduceat(values, starts) - np.fmin.reduceat(values, starts)
    is_constant = (ranges[is_singular] == 0).any(axis=0)
    constant = np.array(variables)[is_constant].tolist()
    consequence = f"Dispersion is not charted at {count(is_singular.sum(), 'point')}."
    if constant and len(coarse_gauges(values[:, is_constant], constant)) == len(constant):
        return f"Readings of {quoted(constant)} repeat, because the gauge is too coarse. {consequence}"
    problem = f"No variation in {quoted(constant)}" if constant else "Values repeat"
    return f"{problem}: look for a stuck sensor, or record more decimals. {consequence}"


def _empty_cells_note(flags: Any, variables: tuple[str, ...], values: Floats, points: Grouping) -> str | None:
    """Return a note on the points that empty cells leave with too few rows, which names the emptiest variables."""
    is_short = flags == _TOO_FEW_ROWS
    if not is_short.any():
        return None
    n_empty = np.isnan(values[np.repeat(is_short, points.sizes)]).sum(axis=0)
    if not n_empty.any():
        return None
    emptiest = quoted(np.array(variables)[n_empty >= n_empty.max() / 2])
    return f"Empty cells, mostly in {emptiest}, leave {count(is_short.sum(), 'point')} off the Dispersion chart."


def assembled(
    method: str,
    plotted: ChartValues,
    alpha: float,
    flags: Any,
    points: Grouping,
    notes: list[str],
    variables: tuple[str, ...],
    explainer: Explainer,
    empty_cells_note: str | None = None,
) -> DispersionChart:
    """Return the chart of a method's values, which have an entry for each of the `points`."""
    return DispersionChart(
        name=METHODS[method].statistic,
        method=method,
        statistic=plotted.statistic,
        upper=plotted.upper,
        alpha=alpha,
        flags=flags,
        _points=points,
        lower=plotted.lower,
        notes=tuple(notes),
        variables=variables,
        scores=plotted.scores,
        _explain=explainer,
        _empty_cells_note=empty_cells_note,
    )


def valid_method(method: str, n: int, p: int, ref: Reference | None, notes: list[str]) -> str:
    """Return the method to use for subgroups of n rows. If SSVPC must stand in, a sentence is appended to `notes`."""
    if ref is None and not METHODS[method].self_starting:
        choices = quoted(name for name, description in METHODS.items() if description.self_starting)
        raise InputError(f"“{method}” needs a reference. Without one, choose from {choices}.")
    if n > p or METHODS[method].small_subgroups:
        return method
    notes.append(
        f"With {count(n, 'row')} at a time, the spread of all the variables is charted as one total. "
        f"To monitor each spread and relation as well, chart at least {p + 1:,} rows at a time."
    )
    return "ssvpc"


def with_causes(chart: Chart, variables: tuple[str, ...], cause: Callable[[int, int], Cause]) -> DispersionChart:
    """Return a stitched chart as a dispersion chart. `cause` explains the points from a first to a last."""
    return DispersionChart(
        name=chart.name,
        method=chart.method,
        statistic=chart.statistic,
        upper=chart.upper,
        alpha=chart.alpha,
        flags=chart.flags,
        _points=chart.points,
        lower=chart.lower,
        notes=chart.notes,
        variables=variables,
        scores=None,
        _explain=lambda _chart, _variables, _scores, first, last: cause(first, last),
    )


def lacking_rows(chart: DispersionChart) -> Ints:
    """Return the positions of the points that are not charted because they have too few complete rows."""
    return np.flatnonzero(chart.flags == _TOO_FEW_ROWS)


def patched(chart: DispersionChart, other: DispersionChart, points: Ints, flag: str) -> DispersionChart:
    """Return the chart with these points taken from `other`, a chart of fewer variables, wherever that has them.

    Those points get the `flag`. The note on empty cells is dropped once no point lacks rows.
    """
    from_other = np.isin(np.arange(len(chart)), points) & np.isfinite(other.statistic)
    statistic = np.where(from_other, other.statistic, chart.statistic)
    upper = np.where(from_other, other.upper, chart.upper)
    lower = chart.lower
    if lower is not None:
        other_lower = 0 if other.lower is None else other.lower
        lower = np.where(from_other, other_lower, lower)
    flags = chart.flags.copy()
    flags[from_other] = flag
    notes = chart.notes
    if _TOO_FEW_ROWS not in flags:
        notes = tuple(note for note in notes if note != chart._empty_cells_note)

    def explainer(_chart: Chart, _variables: tuple[str, ...], _scores: Floats | None, first: int, last: int) -> Cause:
        source = other if from_other[first] else chart
        return source.cause(first, last)

    return replace(chart, statistic=statistic, upper=upper, lower=lower, flags=flags, notes=notes, _explain=explainer)
