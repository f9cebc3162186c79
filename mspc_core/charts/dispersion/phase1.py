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
from .chart import DispersionChart, assembled, default_block, refuse_huge, scatter_matrices, valid_method
from .statistics import from_scores, trace_against


def phase1_dispersion_chart(
    frame: Data,
    subgroup: Subgroup = None,
    alpha: float = 0.0027,
    *,
    variables: Sequence[str] | None = None,
    exclude: Iterable[int] = (),
) -> DispersionChart:
    """Chart each reference subgroup, or block of rows, against the pool of all the others."""
    alpha, exclude = check_number("alpha", alpha, 0, 1), row_positions(exclude)
    training = training_rows(frame, variables, subgroup, exclude)
    notes: list[str] = []
    if training.points.individual:
        size, names = default_block(len(training.variables)), training.variables
        training = training_rows(frame, varying_within(frame, names, size, exclude).variables, size, exclude)
        if still := [name for name in names if name not in training.variables]:
            notes.append(f"The spread is charted without {quoted(still)}, which cannot be judged within {size} rows.")
    if training.groups.individual:
        raise InputError("No subgroup of the reference has two usable rows, so its spread cannot be charted.")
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
