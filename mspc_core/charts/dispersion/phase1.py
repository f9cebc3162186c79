"""The dispersion chart of the reference itself (Phase I)."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ...base.errors import InputError
from ...base.grouping import Subgroup
from ...base.inputs import Data, check_number
from ...base.phrases import quoted
from ...models.reference import estimate, varying_within
from ...models.training import row_positions, training_rows
from ..phase1 import kept_flags
from . import components
from .cause import explain
from .chart import DispersionChart, assembled, default_block, valid_method
from .statistics import from_scores, trace_against
from .subgroups import refuse_huge, scatter_matrices


def phase1_dispersion_chart(
    frame: Data,
    subgroup: Subgroup = None,
    alpha: float = 0.0027,
    *,
    variables: Sequence[str] | None = None,
    exclude: Iterable[int] = (),
) -> DispersionChart:
    """Chart the spread of the reference data itself, each subgroup against the pool of all the others (Phase I).

    Parameters
    ----------
    frame
        The reference data: a DataFrame or array with a row per item, oldest first, and a column per variable.
    subgroup
        A subgroup size, the name of a column of labels, or a label for each row. None takes the rows in consecutive
        blocks.
    alpha
        The chance of a false alarm at each point. The default is about one in 370.
    variables
        The names of the columns to chart. By default they are chosen from the numeric columns.
    exclude
        The positions, from 0, of rows to leave out.

    Returns
    -------
    DispersionChart
        The decomposition, or the total variance (SSVPC) if subgroups have no more rows than variables.

    References
    ----------
    Tang and Barnett (1996), "Dispersion control for multivariate processes: some comparisons".

    Examples
    --------
    >>> import mspc_core as mspc
    >>> import numpy as np
    >>> good = np.random.default_rng(0).normal(size=(100, 3))  # simulated
    >>> good[30:40, 0] *= 6
    >>> mspc.phase1_dispersion_chart(good, subgroup=10).alarms.tolist()
    [3]
    """
    alpha, exclude = check_number("alpha", alpha, 0, 1), row_positions(exclude)
    training = training_rows(frame, variables, subgroup, exclude)
    notes: list[str] = []
    if training.points.individual:
        size, names = default_block(len(training.variables)), training.variables
        training = training_rows(frame, varying_within(frame, names, size, exclude).variables, size, exclude)
        if still := [name for name in names if name not in training.variables]:
            notes.append(
                f"The Dispersion chart leaves out {quoted(still)}, whose spread cannot be estimated from {size} rows."
            )
    if training.groups.individual:
        raise InputError("No subgroup of the reference has two usable rows, so its dispersion cannot be charted.")
    ref, groups = estimate(training), training.groups
    refuse_huge(len(groups), ref.p)
    method = valid_method("decomposition", int(np.median(groups.sizes)), ref.p, ref, notes)
    values, within = training.values, groups.sizes - 1
    usable = np.flatnonzero((within >= (1 if method == "ssvpc" else ref.p)) & (ref.dof - within >= ref.p))
    scatter = scatter_matrices(values, ref.whitener, ref.sd, groups, usable)
    others = ref.dof * np.eye(ref.p) - scatter, int(ref.dof) - within[usable]
    if method == "ssvpc":
        found = trace_against(scatter, within[usable], *others, alpha)
    else:
        found = from_scores(components.against_earlier(scatter, within[usable], *others), alpha, separately=False)

    found = found.placed(training.kept[usable], len(training.points))
    flags, statistic = kept_flags(training), found.statistic
    flags[training.kept[np.isnan(statistic[training.kept])]] = "too few rows, or values that repeat"
    why = partial(explain, ref=None, values=values, groups=groups, kept=training.kept, earlier_only=False)
    return assembled(method, found, alpha, flags, training.points, notes, ref.variables, why)
