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
from ..rounding import without_signalling_gauges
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
    alpha = check_number("alpha", alpha, 0, 1)
    exclude = row_positions(exclude)
    training = training_rows(frame, variables, subgroup, exclude)
    size = default_block(len(training.variables))
    names, gauge_notes = without_signalling_gauges(training.variables, training.coarse_gauges)
    notes = list(gauge_notes)
    if gauge_notes:
        training = training_rows(frame, names, subgroup, exclude)
    if training.points.individual:
        varying = varying_within(frame, names, size, exclude).variables
        training = training_rows(frame, varying, size, exclude)
        left_out = [name for name in names if name not in training.variables]
        if left_out:
            notes.append(
                f"The Dispersion chart leaves out {quoted(left_out)}, "
                f"whose spread cannot be estimated from {size} rows."
            )
    if training.groups.individual:
        raise InputError("No subgroup of the reference has two usable rows, so its dispersion cannot be charted.")
    ref = estimate(training)
    groups = training.groups
    refuse_huge(len(groups), ref.p)
    method = valid_method("decomposition", int(np.median(groups.sizes)), ref.p, ref, notes)

    # A subgroup can be charted if it, and the pool of the others, both have enough degrees of freedom.
    subgroup_dof = groups.sizes - 1
    least_dof = 1 if method == "ssvpc" else ref.p
    usable = np.flatnonzero((subgroup_dof >= least_dof) & (ref.dof - subgroup_dof >= ref.p))
    usable_dof = subgroup_dof[usable]
    scatter = scatter_matrices(training.values, ref.whitener, ref.sd, groups, usable)
    # In whitened coordinates, the scatter matrices of all the subgroups add up to dof times the identity.
    others = ref.dof * np.eye(ref.p) - scatter
    others_dof = int(ref.dof) - usable_dof
    if method == "ssvpc":
        plotted = trace_against(scatter, usable_dof, others, others_dof, alpha)
    else:
        scores = components.against_earlier(scatter, usable_dof, others, others_dof)
        plotted = from_scores(scores, alpha, separately=False)

    kept = training.kept
    plotted = plotted.placed(kept[usable], len(training.points))
    flags = kept_flags(training)
    flags[kept[np.isnan(plotted.statistic[kept])]] = "too few rows, or values that repeat"
    explainer = partial(explain, ref=None, values=training.values, groups=groups, kept=kept, earlier_only=False)
    return assembled(method, plotted, alpha, flags, training.points, notes, ref.variables, explainer)
