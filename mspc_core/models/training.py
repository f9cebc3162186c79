"""Reference rows made ready for estimation, with an account of those left out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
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
from ..tables.columns import measurement_columns
from .incomplete import IncompleteFit, fit_incomplete, imputed

_ROWS_PER_VARIABLE = 2  # that leaving out columns with gaps should win
LEAST_PCA_ROWS = 10  # fewer leave too few held-out rows to set a limit by


@dataclass(frozen=True, eq=False)
class Training:
    variables: tuple[str, ...]
    values: Floats  # the rows kept, subgroup by subgroup; with `gaps`, some cells are imputed, so show `observed`
    groups: Grouping  # of the rows kept
    points: Grouping  # of all rows
    kept: Ints  # the points that still have rows
    excluded: Bools  # per point: all its rows were excluded by the user
    sparse: tuple[str, ...]  # the variables whose empty cells cost most of the rows
    notes: tuple[str, ...]
    gaps: "Gaps | None" = None  # set if rows with empty cells are kept

    @property
    def observed(self) -> Floats:
        """The rows kept, as they were measured: an empty cell is NaN."""
        return self.gaps.observed if self.gaps else self.values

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
    frame = as_frame(data)
    if not len(frame):
        raise InputError("The reference has no rows. Give data from a period of good production.")
    if variables is not None:
        variables = [variables] if isinstance(variables, str) else list(variables)
    if is_unnamed(frame) and not (variables and set(variables) <= set(frame.columns)):
        names = variables if variables and len(variables) == frame.shape[1] else default_names(frame.shape[1])
        frame = frame.set_axis(list(names), axis=1)
        variables = list(frame.columns) if variables is None else variables
    points = group_rows(frame, subgroup)
    positions, notes = _choose_variables(frame, variables, subgroup)
    chosen = tuple(str(frame.columns[j]) for j in positions)
    values = to_matrix(take_columns(frame, positions))

    wanted = np.ones(len(values), dtype=bool)
    wanted[[check_whole("An excluded row", row, 0, len(values) - 1) for row in row_positions(exclude)]] = False
    incomplete = np.isnan(values).any(axis=1) & wanted
    sparse = _sparse_columns(np.isnan(values[wanted]), chosen) if incomplete.any() else ()
    general_notes = (*points.notes, *notes)
    if incomplete.any():
        rows = listing(f"{row + 1:,}" for row in np.flatnonzero(incomplete))
        notes.append(f"Left out of the reference for empty cells: {count(incomplete.sum(), 'row')} ({rows}).")
    if sparse:
        notes.append(f"Empty cells in {quoted(sparse)} cost most of the reference rows.")
    elif 2 * incomplete.sum() > wanted.sum():
        notes.append(
            "Scattered empty cells cost most of the reference rows, so the limits are wider and small shifts are "
            "harder to detect. Add reference rows, or leave out the variables with the most empty cells."
        )

    keep = points.arrange(wanted & ~incomplete)
    values = points.arrange(values)
    groups, kept = points.keeping(keep)
    excluded = points.sums(points.arrange(wanted).astype(np.int64)) == 0
    whole = np.ascontiguousarray(values if keep.all() else values[keep])  # the layout decides the last digit
    complete = Training(chosen, whole, groups, points, kept, excluded, sparse, (*points.notes, *notes))
    if not incomplete.any() or not _needs_incomplete_rows(complete):
        return complete
    return _with_incomplete_rows(complete, values, points.arrange(wanted), general_notes)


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
    """From positions, one position, a mask or None."""
    listed = [] if rows is None else list(rows) if isinstance(rows, Iterable) else [rows]
    return np.flatnonzero(listed).tolist() if listed and isinstance(listed[0], bool | np.bool_) else listed


def _choose_variables(
    frame: pd.DataFrame, variables: Sequence[str] | None, subgroup: Subgroup
) -> tuple[list[int], list[str]]:
    grouper = find_columns(frame.columns, [subgroup]) if isinstance(subgroup, str) else []
    notes = []
    if variables is None:
        positions = [j for j in find_columns(frame.columns, measurement_columns(frame)) if j not in grouper]
        passed = [name for j, name in enumerate(frame.columns) if j not in positions + grouper]
        notes = [f"These columns are not used as measurements: {quoted(passed)}."] if passed else []
    else:
        positions = find_columns(frame.columns, variables, "the reference data")
    if not positions:
        raise InputError("The reference has no measurements. Choose at least one column of numbers.")
    if len(set(positions + grouper)) < len(positions + grouper):
        raise InputError("A column is chosen twice, as a variable or as the subgroup. Choose each once.")
    if len(positions) > MAX_VARIABLES:
        raise InputError(f"There are {len(positions):,} variables. Choose at most {MAX_VARIABLES:,}.")
    return positions, notes


def _sparse_columns(empty: Bools, variables: tuple[str, ...]) -> tuple[str, ...]:
    complete = (~empty.any(axis=1)).sum()
    worst = np.argsort(-empty.sum(axis=0), kind="stable")
    void = int(empty.all(axis=0).sum())
    for drop in (1, 2, void):
        if not 0 < drop < len(variables) or 2 * complete >= len(empty):
            continue
        rescued = (~empty[:, worst[drop:]].any(axis=1)).sum()
        if 2 * rescued >= len(empty) and rescued >= 1.5 * complete:
            return tuple(variables[j] for j in sorted(worst[:drop]))
    if complete > len(variables):
        return ()
    # Gaps are scattered. Leave out the worst columns until enough rows are whole.
    kept = np.logical_and.accumulate(~empty[:, worst[::-1]], axis=1).sum(
        axis=0
    )  # whole rows, of the best 1, 2, … columns
    enough = np.flatnonzero(kept >= _ROWS_PER_VARIABLE * np.arange(1, len(variables) + 1) + 2)
    drop = min(len(variables) - int(enough[-1]) - 1, int(empty.any(axis=0).sum())) if len(enough) else 0
    return tuple(variables[j] for j in worst[:drop]) if empty[:, worst[:drop]].any(axis=1).sum() > complete else ()


def refuse_short(training: Training, needed: str) -> InputError:
    rows, groups = len(training.values), training.groups
    have = count(rows, "usable row") + ("" if groups.individual else f" in {count(len(groups), 'subgroup')}")
    remedy = "Add reference rows or choose fewer variables."
    if training.sparse:
        them = "that" if len(training.sparse) == 1 else "those"
        remedy = f"Empty cells in {quoted(training.sparse)} cost most of the rows: leave {them} out."
    return InputError(
        f"The reference has {have}, too few for {count(len(training.variables), 'variable')}: "
        f"it needs {needed}. {remedy}",
        columns=training.sparse,
        singular=not training.sparse and rows >= LEAST_PCA_ROWS,
    )


def refuse_constant(variables: Sequence[str], constant: Bools, where: str = "in the reference") -> None:
    if constant.any():
        names = [name for name, flat in zip(variables, constant, strict=True) if flat]
        raise InputError(
            f"No variation {where} in {quoted(names)}, so no control limit can be set. "
            f"Leave {'it' if len(names) == 1 else 'them'} out, or use reference data that varies.",
            columns=names if len(names) < len(variables) else (),
        )


def of_variables(variables: tuple[str, ...], values: Floats, groups: Grouping) -> Training:
    """From complete rows that are arranged by subgroup already."""
    return Training(variables, values, groups, groups, np.arange(len(groups)), np.zeros(len(groups), bool), (), ())
