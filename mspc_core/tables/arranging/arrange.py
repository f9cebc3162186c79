"""Arrange a table: a row per item, a column per variable, oldest first."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import pandas as pd

from ...base.errors import InputError
from ...base.phrases import listing, quoted
from ..columns import measurement_columns
from ..table import Table
from .arrangement import Arrangement
from .codes import empty_codes
from .draft import Draft, Question
from .gaps import ask_about_gaps, carry_forward, leave_out
from .limit_columns import take_limit_columns
from .long import drop_markers, widen
from .long_columns import find_long, settle_long_columns
from .order import put_in_order
from .quality import empty_bad_readings
from .selection import keep_by_value, keep_first, keep_period
from .subgroup_columns import find_across, stack
from .tag_times import align_clocks, find_clocks
from .transposed import find_transposed, turn

_FINDERS = {"transposed": find_transposed, "long": find_long, "clocks": find_clocks, "across": find_across}
_RESHAPERS = {"transposed": turn, "long": widen, "clocks": align_clocks}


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
    table, plan = as_table(table), overridden(arrangement, overrides)
    frame = table.frame.copy(deep=False)
    draft = Draft(frame, list(table.variables), dict(table.units), dict(table.specifications), table.unreadable, plan)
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
    if not draft.plan.grid or draft.plan.shape not in _RESHAPERS:
        put_in_order(draft)
        if draft.plan.grid:
            align_clocks(draft)
        else:
            carry_forward(draft)
    draft.empty_voids()
    empty_codes(draft)
    keep_period(draft)
    keep_first(draft)
    if draft.plan.shape == "across":
        stack(draft)
    if draft.plan.shape == "wide":
        take_limit_columns(draft)
    ask_about_gaps(draft)
    if plan.tags is None:
        draft.settle(tags=draft.variables)
    return _finished(table, draft)


def as_table(table: Table | pd.DataFrame) -> Table:
    if not isinstance(table, Table | pd.DataFrame):
        raise InputError("Give a DataFrame, or a table from read_table, to arrange.")
    if isinstance(table, Table):
        return table
    frame = table.reset_index(drop=not isinstance(table.index, pd.DatetimeIndex), allow_duplicates=True)
    frame = frame.rename(columns=str)
    if not frame.columns.is_unique:
        raise InputError(f"Several columns are named {quoted(frame.columns[frame.columns.duplicated()])}. Rename them.")
    variables = [str(name) for name in measurement_columns(frame)]
    if not variables or frame.empty:
        raise InputError("No measurements were found. The table needs a column of numbers.")
    return Table(frame, variables, [], {}, (), pd.DataFrame(columns=["row", "column", "text"]))


def overridden(arrangement: Arrangement | None, overrides: dict[str, Any]) -> Arrangement:
    if not isinstance(arrangement, Arrangement | None):
        raise InputError("The arrangement must be an Arrangement. Restore a saved one with Arrangement(**saved).")
    names = [option.name for option in fields(Arrangement)]
    if unknown := [name for name in overrides if name not in names]:
        raise InputError(f"arrange has no option {quoted(unknown)}. Choose from {listing(names, len(names))}.")
    plan = arrangement or Arrangement()
    if plan.shape is not None and overrides.get("shape", plan.shape) != plan.shape:
        plan = replace(plan, **dict.fromkeys(("tags", "time", "grid", "key", "tag", "tag_parts", "value")))  # its own
    if overrides.get("tag", plan.tag) != plan.tag:
        plan = replace(plan, tag_parts=None)
    return replace(plan, **overrides)


def _settle_shape(draft: Draft) -> None:
    if draft.plan.shape is None:
        found = (shape for shape, find in _FINDERS.items() if find(draft))
        draft.settle(shape="long" if draft.plan.tag else next(found, "wide"))
    if draft.plan.shape == "long":
        settle_long_columns(draft)
        drop_markers(draft)


def _expect_tags(draft: Draft) -> None:
    """Give the columns of the earlier file, in its order, and then any new ones."""
    expected, labels = draft.plan.tags or (), draft.labels
    if not set(expected) & set(draft.variables):
        return
    if absent := [name for name in expected if name not in draft.frame.columns]:
        draft.steps.append(f"This file has no reading of {quoted(absent, len(absent))}. Left empty.")
    draft.variables = list(dict.fromkeys([*(name for name in expected if name not in labels), *draft.variables]))
    draft.frame = draft.frame.reindex(columns=[*labels, *draft.variables])


def _finished(table: Table, draft: Draft) -> ArrangedTable:
    changed: dict[str, Any] = {
        "frame": draft.frame,
        "variables": draft.variables,
        "notes": [*table.notes, *draft.steps],
        "units": {name: unit for name, unit in draft.units.items() if name in draft.variables},
        "specifications": {name: spec for name, spec in draft.specifications.items() if name in draft.frame.columns},
        "unreadable": draft.unreadable,
    }
    if draft.plan.shape != "wide":  # this note is about the columns as they were read
        changed["notes"] = [note for note in changed["notes"] if not note.startswith("Not taken for measurements")]
    return ArrangedTable(
        **{option.name: getattr(table, option.name) for option in fields(Table)} | changed,
        steps=tuple(draft.steps),
        questions=tuple(draft.questions),
        subgroup=draft.subgroup,
        arrangement=draft.plan,
    )
