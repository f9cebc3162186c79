"""Reference rows made ready for estimation, with an account of those left out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.grouping import Grouping, Subgroup, group_rows
from ..base.inputs import (
    MAX_VARIABLES,
    Bools,
    Data,
    Floats,
    Ints,
    as_frame,
    check_whole,
    default_names,
    find_columns,
    is_unnamed,
    take_columns,
    to_matrix,
)
from ..base.phrases import count, listing, quoted
from ..base.resolution import CoarseGauge, coarse_gauges
from ..tables.columns import measurement_columns
from .incomplete import IncompleteFit, fit_incomplete, imputed

_ROWS_PER_VARIABLE = 2  # Leaving out columns with empty cells should give this many complete rows for each that stays.
LEAST_PCA_ROWS = 10  # Fewer leave too few held-out rows to set a limit by.


@dataclass(frozen=True, eq=False)
class Training:
    """The reference rows that a model is fitted to. Make one with `training_rows`.

    Attributes
    ----------
    variables
        The names of the columns of `values`.
    values
        The rows that were kept, subgroup by subgroup. With `gaps` some cells are imputed, so show `observed` instead.
    groups, points
        How the rows that were kept form subgroups, and how all the rows did before any was left out.
    kept
        The positions in `points` of those that still have rows.
    excluded
        For each of the `points`, whether the user excluded all its rows.
    sparse
        The variables whose empty cells cost most of the rows.
    notes
        Sentences that say what was left out.
    gaps
        The details of the empty cells, if rows that have some were kept.
    """

    variables: tuple[str, ...]
    values: Floats
    groups: Grouping
    points: Grouping
    kept: Ints
    excluded: Bools
    sparse: tuple[str, ...]
    notes: tuple[str, ...]
    gaps: "Gaps | None" = None

    @property
    def observed(self) -> Floats:
        """The rows kept, as they were measured: an empty cell is NaN."""
        return self.gaps.observed if self.gaps else self.values

    @cached_property
    def coarse_gauges(self) -> dict[str, CoarseGauge]:
        """The gauges that are too coarse for these rows, by variable and the coarsest first."""
        return coarse_gauges(self.observed, self.variables)

    @property
    def inflation(self) -> float:
        """The factor by which the empty cells raise the average T² of new rows."""
        return self.gaps.fit.inflation if self.gaps else 1.0

    @property
    def for_components(self) -> "Training":
        """The rows for a PCA chart, which uses only the complete rows whenever those are enough for it."""
        if self.gaps and len(self.gaps.complete_rows.values) >= LEAST_PCA_ROWS:
            return self.gaps.complete_rows
        return self


@dataclass(frozen=True, eq=False)
class Gaps:
    """The rows of a reference with their empty cells, the EM estimates, and the complete rows alone."""

    observed: Floats
    fit: IncompleteFit
    complete_rows: Training


def training_rows(
    data: Data, variables: Sequence[str] | None, subgroup: Subgroup, exclude: Iterable[int] = ()
) -> Training:
    """Choose the reference's variables and rows. The arguments are those of `fit_reference`.

    Rows with empty cells are left out, unless too few would remain. They are then kept, and fitted by EM.
    """
    frame = as_frame(data)
    if not len(frame):
        raise InputError("The reference has no rows. Give data from a period of good production.")
    frame, variables = _with_named_columns(frame, variables)
    points = group_rows(frame, subgroup)
    positions, column_notes = _choose_variables(frame, variables, subgroup)
    names = tuple(str(frame.columns[position]) for position in positions)
    values = to_matrix(take_columns(frame, positions))
    general_notes = (*points.notes, *column_notes)

    excluded_rows = [check_whole("An excluded row", row, 0, len(values) - 1) for row in row_positions(exclude)]
    wanted = np.ones(len(values), dtype=bool)
    wanted[excluded_rows] = False
    incomplete = np.isnan(values).any(axis=1) & wanted
    sparse: tuple[str, ...] = ()
    notes = general_notes
    if incomplete.any():
        sparse = _sparse_columns(np.isnan(values[wanted]), names)
        notes += _empty_cell_notes(incomplete, int(wanted.sum()), sparse)

    # From here on, the rows are arranged subgroup by subgroup.
    keep = points.arrange(wanted & ~incomplete)
    wanted = points.arrange(wanted)
    values = points.arrange(values)
    groups, kept = points.keeping(keep)
    complete = Training(
        variables=names,
        values=np.ascontiguousarray(values if keep.all() else values[keep]),  # The layout decides the last digit.
        groups=groups,
        points=points,
        kept=kept,
        excluded=points.sums(wanted.astype(np.int64)) == 0,
        sparse=sparse,
        notes=notes,
    )
    if incomplete.any() and _needs_incomplete_rows(complete):
        return _with_incomplete_rows(complete, values, wanted, general_notes)
    return complete


def _with_named_columns(frame: pd.DataFrame, variables: Sequence[str] | None) -> tuple[pd.DataFrame, list[str] | None]:
    """Return the table, with names for its columns if it had none, and the chosen variables as a list or None.

    Unnamed columns take the names in `variables`, if there is one for each.
    """
    chosen = None
    if variables is not None:
        chosen = [variables] if isinstance(variables, str) else list(variables)
    if not is_unnamed(frame) or (chosen and set(chosen) <= set(frame.columns)):
        return frame, chosen
    names = chosen if chosen and len(chosen) == frame.shape[1] else default_names(frame.shape[1])
    frame = frame.set_axis(list(names), axis=1)
    if chosen is None:
        chosen = list(frame.columns)
    return frame, chosen


def _empty_cell_notes(incomplete: Bools, n_wanted: int, sparse: tuple[str, ...]) -> tuple[str, ...]:
    """Return the sentences about the rows that are left out for being `incomplete`."""
    row_numbers = listing(f"{row + 1:,}" for row in np.flatnonzero(incomplete))
    notes = [f"Left out of the reference for empty cells: {count(incomplete.sum(), 'row')} ({row_numbers})."]
    if sparse:
        notes.append(f"Empty cells in {quoted(sparse)} cost most of the reference rows.")
    elif 2 * incomplete.sum() > n_wanted:
        notes.append(
            "Scattered empty cells cost most of the reference rows, so the limits are wider and small shifts are "
            "harder to detect. Add reference rows, or leave out the variables with the most empty cells."
        )
    return tuple(notes)


def _needs_incomplete_rows(complete: Training) -> bool:
    """Return whether the complete rows give no covariance, and are not simply a wide table for the PCA chart."""
    rows = len(complete.values)
    dof = rows - (1 if complete.groups.individual else len(complete.groups))
    is_wide_table = not complete.sparse and rows >= LEAST_PCA_ROWS and complete.groups.individual
    return dof < len(complete.variables) and not is_wide_table


def _with_incomplete_rows(complete: Training, values: Floats, wanted: Bools, notes: tuple[str, ...]) -> Training:
    """Keep every wanted row that has a measurement. Return `complete` if EM cannot use them either."""
    blank = wanted & np.isnan(values).all(axis=1)
    keep = wanted & ~blank
    observed = np.ascontiguousarray(values[keep])
    groups, kept = complete.points.keeping(keep)
    fit = fit_incomplete(observed, groups)
    if fit is None:
        return complete
    empty = np.isnan(observed)
    equivalent_rows = fit.dof + (1 if groups.individual else len(groups))
    notes += (
        f"The reference has empty cells in {empty.any(axis=1).sum():,} of its {count(len(observed), 'row')} "
        f"({empty.mean():.0%} of the cells), so its mean and covariance are estimated from all measured values by the "
        f"EM algorithm. The control limits are widened to those of about {equivalent_rows:,} complete rows. "
        "This assumes that a cell is not empty because its value was too high or too low.",
    )
    if blank.any():
        notes += (f"Left out of the reference for having no measurement: {count(blank.sum(), 'row')}.",)
    gaps = Gaps(observed, fit, complete)
    completed = imputed(observed, groups, fit)
    return replace(complete, values=completed, groups=groups, kept=kept, sparse=(), notes=notes, gaps=gaps)


def row_positions(rows: Any) -> list[int]:
    """Return a list of row positions, given several positions, one position, a boolean mask or None."""
    if rows is None:
        return []
    listed = list(rows) if isinstance(rows, Iterable) else [rows]
    if listed and isinstance(listed[0], bool | np.bool_):
        return np.flatnonzero(listed).tolist()
    return listed


def _choose_variables(
    frame: pd.DataFrame, variables: Sequence[str] | None, subgroup: Subgroup
) -> tuple[list[int], list[str]]:
    """Return the positions of the variables' columns, and a note on any that were passed over by default."""
    subgroup_positions = find_columns(frame.columns, [subgroup]) if isinstance(subgroup, str) else []
    positions, notes = variable_positions(frame, variables, subgroup_positions, "a variable or as the subgroup")
    if len(positions) > MAX_VARIABLES:
        raise InputError(f"There are {len(positions):,} variables. Choose at most {MAX_VARIABLES:,}.")
    return positions, notes


def variable_positions(
    frame: pd.DataFrame,
    variables: Sequence[str] | None,
    label_positions: list[int],
    roles: str,
    is_clock: Callable[[pd.Series], bool] = lambda column: False,
) -> tuple[list[int], list[str]]:
    """Return the positions of the variables' columns, and a note on any that were passed over by default.

    By default the variables are the measurements, apart from the labels and any column for which `is_clock` is true.
    `roles` lists what a column can be chosen as, for the error about one that is chosen twice.
    """
    notes = []
    if variables is None:
        measurements = find_columns(frame.columns, measurement_columns(frame))
        candidates = [position for position in measurements if position not in label_positions]
        positions = [position for position in candidates if not is_clock(frame.iloc[:, position])]
        unused = [name for position, name in enumerate(frame.columns) if position not in positions + label_positions]
        if unused:
            notes.append(f"These columns are not used as measurements: {quoted(unused)}.")
    else:
        positions = find_columns(frame.columns, variables, "the reference data")
    if not positions:
        raise InputError("The reference has no measurements. Choose at least one column of numbers.")
    used = positions + label_positions
    if len(set(used)) < len(used):
        raise InputError(f"A column is chosen twice, as {roles}. Choose each once.")
    return positions, notes


def _sparse_columns(empty: Bools, variables: tuple[str, ...]) -> tuple[str, ...]:
    """Return the variables that are best left out for their empty cells, given a mask of shape (rows, p)."""
    n_rows, p = empty.shape
    n_complete = (~empty.any(axis=1)).sum()
    worst_first = np.argsort(-empty.sum(axis=0), kind="stable")

    # If most rows are incomplete, one or two columns may be to blame, or those that are wholly empty.
    if 2 * n_complete < n_rows:
        n_wholly_empty = int(empty.all(axis=0).sum())
        for n_dropped in (1, 2, n_wholly_empty):
            if not 0 < n_dropped < p:
                continue
            n_complete_without = (~empty[:, worst_first[n_dropped:]].any(axis=1)).sum()
            if 2 * n_complete_without >= n_rows and n_complete_without >= 1.5 * n_complete:
                return tuple(variables[column] for column in sorted(worst_first[:n_dropped]))
    if n_complete > p:
        return ()

    # The empty cells are scattered. Leave out the worst columns until enough rows are complete.
    best_first = worst_first[::-1]
    complete_in_best = np.logical_and.accumulate(~empty[:, best_first], axis=1).sum(axis=0)  # 1, 2, … columns
    workable_sizes = 1 + np.flatnonzero(complete_in_best >= _ROWS_PER_VARIABLE * np.arange(1, p + 1) + 2)
    if not len(workable_sizes):
        return ()
    n_with_empty_cells = int(empty.any(axis=0).sum())
    dropped = worst_first[: min(p - int(workable_sizes[-1]), n_with_empty_cells)]
    if empty[:, dropped].any(axis=1).sum() <= n_complete:
        return ()
    return tuple(variables[column] for column in dropped)


def too_few_rows_error(training: Training, needed: str) -> InputError:
    """Return the error to raise for too few rows. `needed` says how many it takes, such as "at least 6"."""
    n_rows = len(training.values)
    available = count(n_rows, "usable row")
    if not training.groups.individual:
        available += f" in {count(len(training.groups), 'subgroup')}"
    remedy = "Add reference rows or choose fewer variables."
    if training.sparse:
        pronoun = "that" if len(training.sparse) == 1 else "those"
        remedy = f"Empty cells in {quoted(training.sparse)} cost most of the rows: leave {pronoun} out."
    return InputError(
        f"The reference has {available}, too few for {count(len(training.variables), 'variable')}: "
        f"it needs {needed}. {remedy}",
        columns=training.sparse,
        singular=not training.sparse and n_rows >= LEAST_PCA_ROWS,
    )


def refuse_constant(variables: Sequence[str], constant: Bools, where: str = "in the reference") -> None:
    """Raise an `InputError` that names the variables that the mask marks as `constant`, if there are any."""
    if not constant.any():
        return
    names = [name for name, is_constant in zip(variables, constant, strict=True) if is_constant]
    pronoun = "it" if len(names) == 1 else "them"
    raise InputError(
        f"No variation {where} in {quoted(names)}, so no control limit can be set. "
        f"Leave {pronoun} out, or use reference data that varies.",
        columns=names if len(names) < len(variables) else (),
    )


def of_variables(variables: tuple[str, ...], values: Floats, groups: Grouping) -> Training:
    """Return the `Training` of complete rows that are already arranged by subgroup, with nothing left out."""
    return Training(
        variables=variables,
        values=values,
        groups=groups,
        points=groups,
        kept=np.arange(len(groups)),
        excluded=np.zeros(len(groups), bool),
        sparse=(),
        notes=(),
    )
