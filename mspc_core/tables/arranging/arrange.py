"""Arrange a table: a row per item, a column per variable, oldest first."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import pandas as pd

from ...base.errors import InputError
from ...base.inputs import name_key
from ...base.phrases import listing, quoted
from ..columns import measurement_columns
from ..origins import fitting
from ..stacking import check_no_overlap
from ..table import Table, notes_without_column_roles
from .arrangement import Arrangement
from .codes import empty_codes
from .decimal_points import restore_decimal_points
from .draft import Draft, Question
from .gaps import ask_about_gaps, carry_forward, leave_out
from .limit_columns import take_limit_columns
from .long import drop_markers, widen
from .long_columns import find_long, settle_long_columns
from .order import put_in_order
from .quality import empty_bad_readings
from .reports import find_reports, gather_reports
from .roles import follow_roles, settle_roles
from .selection import keep_by_value, keep_first, keep_period
from .subgroup_columns import find_across, stack
from .tag_times import align_clocks, find_clocks
from .transposed import find_transposed, transpose_table

# The test for each shape of table, in the order in which they are tried. A table that passes none is "wide".
_FINDERS = {
    "reports": find_reports,
    "transposed": find_transposed,
    "long": find_long,
    "clocks": find_clocks,
    "across": find_across,
}
# The step that gives each of these shapes a column per variable.
_RESHAPERS = {"transposed": transpose_table, "long": widen, "clocks": align_clocks}
_COLUMN_FIELDS = ("time", "key", "tag", "value", "keep_column")  # Each of these fields names one column.
# The fields of an `Arrangement` that apply to one shape only.
_SHAPE_FIELDS = ("tags", "time", "grid", "key", "tag", "tag_parts", "value", "limits")


@dataclass(frozen=True, eq=False, repr=False)
class ArrangedTable(Table):
    """A `Table` with a row per item and a column per variable, oldest first.

    `steps` says what was done, and `questions` what was doubtful. `subgroup` names the column of subgroups,
    if they stood across the columns. `arrangement` treats the next file in the same way.
    """

    steps: tuple[str, ...] = ()
    questions: tuple[Question, ...] = ()
    subgroup: str | None = None
    arrangement: Arrangement = field(default_factory=Arrangement)


def arrange(table: Table | pd.DataFrame, arrangement: Arrangement | None = None, **overrides: Any) -> ArrangedTable:
    r"""Give an export a row per item and a column per variable, oldest first.

    What is certain is done and listed in `steps`. What is doubtful is in `questions`, and is left as it is. A table
    that is in order comes back unchanged. Every reading that was emptied is listed in `unreadable`.

    Parameters
    ----------
    table
        From `read_table`, or a DataFrame. It is not changed.
    arrangement
        The choices to follow, such as the `arrangement` of an earlier result. By default all are made from the table.
    **overrides
        Fields of `Arrangement`, which take the place of those in `arrangement`.

    Returns
    -------
    ArrangedTable
        A `Table` that also has `steps`, `questions`, `subgroup` and the `arrangement` that was used.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> export = "tag,time,value\noven,2025-05-13,180\nflow,2025-05-13,42\noven,2025-05-14,181\nflow,2025-05-14,41\n"
    >>> table = mspc.arrange(mspc.read_table(export))
    >>> table.variables, table.frame["flow"].tolist(), table.arrangement.shape
    (['oven', 'flow'], [42.0, 41.0], 'long')
    """
    table = as_table(table)
    plan = _in_spelling_of(table, overridden(arrangement, overrides))
    frame = table.frame.copy(deep=False)
    draft = Draft(frame, list(table.variables), dict(table.units), dict(table.specifications), table.unreadable, plan)
    draft.origins = fitting(table.origins, len(frame))
    follow_roles(draft, table.decimal)
    _settle_shape(draft)
    empty_bad_readings(draft)
    # Rows are chosen before reshaping if they can be, since two machines' lines may share their times.
    chosen_early = plan.keep_column in frame.columns and draft.plan.shape != "wide"
    if chosen_early:
        keep_by_value(draft)
    if draft.plan.shape in _RESHAPERS:
        _RESHAPERS[draft.plan.shape](draft)
        _expect_tags(draft)
    if not chosen_early:
        keep_by_value(draft)
    leave_out(draft)
    settle_roles(draft)
    # A table that was reshaped onto a grid of times is in order already.
    if not draft.plan.grid or draft.plan.shape not in _RESHAPERS:
        put_in_order(draft)
        if draft.plan.grid:
            align_clocks(draft)
        else:
            carry_forward(draft)
    draft.empty_voids()
    restore_decimal_points(draft, table.precedent)
    empty_codes(draft, table.precedent)
    keep_period(draft)
    keep_first(draft)
    if draft.plan.shape == "across":
        stack(draft)
    if draft.plan.shape == "wide":
        take_limit_columns(draft)
    if draft.plan.shape != "reports" or len(draft.frame) > 1:
        ask_about_gaps(draft)
    if plan.tags is None:
        draft.settle(tags=draft.variables)
    return _finished(table, draft)


def as_table(table: Table | pd.DataFrame) -> Table:
    """Return a DataFrame as a `Table`, guessing which columns are variables. A `Table` is returned as it is."""
    if not isinstance(table, Table | pd.DataFrame):
        raise InputError("Give a DataFrame, or a table from read_table, to arrange.")
    if isinstance(table, Table):
        return table
    has_time_index = isinstance(table.index, pd.DatetimeIndex)
    frame = table.reset_index(drop=not has_time_index, allow_duplicates=True)
    frame = frame.rename(columns=str)
    if not frame.columns.is_unique:
        raise InputError(f"Several columns are named {quoted(frame.columns[frame.columns.duplicated()])}. Rename them.")
    variables = [str(name) for name in measurement_columns(frame)]
    if not variables or frame.empty:
        raise InputError("No measurements were found. The table needs a column of numbers.")
    unreadable = pd.DataFrame(columns=["row", "column", "text"])
    return Table(frame, variables, notes=[], units={}, doubts=(), unreadable=unreadable)


def overridden(arrangement: Arrangement | None, overrides: dict[str, Any]) -> Arrangement:
    """Return the arrangement with these fields replaced, and without the choices that depended on the old values."""
    if not isinstance(arrangement, Arrangement | None):
        raise InputError("The arrangement must be an Arrangement. Restore a saved one with Arrangement(**saved).")
    names = [option.name for option in fields(Arrangement)]
    unknown = [name for name in overrides if name not in names]
    if unknown:
        raise InputError(f"arrange has no option {quoted(unknown)}. Choose from {listing(names, len(names))}.")
    plan = arrangement or Arrangement()
    if plan.shape is not None and overrides.get("shape", plan.shape) != plan.shape:
        plan = replace(plan, **dict.fromkeys(_SHAPE_FIELDS))
    if overrides.get("tag", plan.tag) != plan.tag:
        plan = replace(plan, tag_parts=None)
    return replace(plan, **overrides)


def _in_spelling_of(table: Table, plan: Arrangement) -> Arrangement:
    """Return the plan with its single columns named as this table names them, which may differ in case or spacing."""
    spellings = {name_key(name): name for name in table.frame}
    respelled = {}
    for option in _COLUMN_FIELDS:
        name = getattr(plan, option)
        if name and name not in table.frame:
            respelled[option] = spellings.get(name_key(name), name)
    return replace(plan, **respelled)


def _settle_shape(draft: Draft) -> None:
    """Detect the table's shape unless the plan gives it, and choose the columns of a long table."""
    if draft.plan.shape is None:
        if draft.plan.tag:
            shape = "long"
        else:
            shape = next((name for name, has_shape in _FINDERS.items() if has_shape(draft)), "wide")
        draft.settle(shape=shape)
    if draft.plan.shape == "reports":
        gather_reports(draft)
        _expect_tags(draft)
    check_no_overlap(draft.frame, draft.origins)
    if draft.plan.shape == "long":
        settle_long_columns(draft)
        drop_markers(draft)


def _expect_tags(draft: Draft) -> None:
    """Give the columns of the earlier file, in its order, and then any new ones."""
    expected = draft.plan.tags or ()
    labels = draft.labels
    if not set(expected) & set(draft.variables):
        return
    absent = [name for name in expected if name not in draft.frame.columns]
    if absent:
        draft.steps.append(f"This file has no reading of {quoted(absent, len(absent))}. Left empty.")
    expected_variables = [name for name in expected if name not in labels]
    draft.variables = list(dict.fromkeys([*expected_variables, *draft.variables]))
    draft.frame = draft.frame.reindex(columns=[*labels, *draft.variables])


def _finished(table: Table, draft: Draft) -> ArrangedTable:
    """Return the result: the draft's data, and all else from the table as it was read."""
    # Only a wide table keeps the columns that it was read with.
    has_same_labels = draft.plan.shape == "wide" and set(draft.variables) <= set(table.variables)
    reading_notes = table.notes if has_same_labels else notes_without_column_roles(table)
    table_fields = {option.name: getattr(table, option.name) for option in fields(Table)}
    table_fields.update(
        frame=draft.frame,
        variables=draft.variables,
        notes=[*reading_notes, *draft.steps],
        units={name: unit for name, unit in draft.units.items() if name in draft.variables},
        specifications={name: limits for name, limits in draft.specifications.items() if name in draft.frame.columns},
        unreadable=draft.unreadable,
        origins=(),
    )
    return ArrangedTable(
        **table_fields,
        steps=tuple(draft.steps),
        questions=tuple(draft.questions),
        subgroup=draft.subgroup,
        arrangement=draft.plan,
    )
