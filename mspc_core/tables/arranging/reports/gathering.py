"""Turn reports of one part each into a table with a row per report and a column per characteristic."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from ....base.clock import clock_column
from ....base.errors import InputError
from ....base.inputs import name_key
from ....base.phrases import count, quoted
from ...bounds import MAX_COLUMNS, check_shape
from ...stacking import stacked
from ...table import Table
from ..arrangement import Arrangement
from ..draft import Certainty, Draft, free_name
from ..tolerances import holds_units
from .columns import limits_by_line
from .limits import take_limits
from .lines import ReportLines, certainty_of_reports, report_lines
from .preambles import labels_of

_FILE = "File"  # The column with the files' names, for reports that nothing else tells apart.


def with_reports_together(tables: Mapping[str, Table], arrangement: Arrangement) -> dict[str, Table]:
    """Return the tables, given by file name, as a single one if they are reports of one part each.

    Together they show what one report cannot: the order of day and month, and which columns stay the same.
    """
    are_short = all(origin.n_rows <= MAX_COLUMNS for table in tables.values() for origin in table.origins)
    if len(tables) > 1 and are_short and arrangement.shape in (None, "reports"):
        with suppress(InputError):  # Files that cannot be stacked are arranged one by one.
            table = stacked(tables)
            draft = Draft(table.frame, table.variables, {}, {}, table.unreadable, arrangement, origins=table.origins)
            if arrangement.shape or certainty_of_reports(draft) is Certainty.CERTAIN:
                return {f"{table.origins[0].name} to {table.origins[-1].name}": table}
    return dict(tables)


def gather_reports(draft: Draft) -> None:
    """Replace the lines of the reports by a row for each report, oldest first."""
    lines = report_lines(draft)
    if lines is None:
        raise InputError(
            "A report needs a column with the names of the characteristics, and another with the measured values. "
            "Choose those columns, or another shape."
        )
    columns = lines.columns
    if columns.may_be_swapped and draft.plan.value is None:
        answers = [(f"“{name}”", {"value": name}) for name in (columns.value, columns.nominal)]
        draft.ask("Which column has the measured values, and not the nominals?", *answers)
    draft.settle(tag=lines.parts[0], tag_parts=lines.parts, value=columns.value)
    names = _variable_names(draft, lines)
    tags, distinct_names = pd.factorize(names)
    variables = list(distinct_names)
    check_shape(len(lines.origins), len(variables))
    draft.steps.append(
        f"Each report became one row, with a column of “{columns.value}” for each name in {quoted(lines.parts)}."
    )
    unit_column = _take_units(draft, lines, names)
    labels = _report_labels(draft, lines)
    used = {*lines.parts, columns.value, *columns.limit_columns, unit_column, *labels.columns}
    unused = [name for name in draft.frame if name not in used]
    if unused:
        draft.steps.append(f"Left out, as they describe single lines: {quoted(unused, len(unused))}.")

    is_used = tags >= 0
    cells = np.full((len(lines.origins), len(variables)), np.nan)
    cells[lines.files[is_used], tags[is_used]] = lines.values.to_numpy()[is_used]
    labels.columns = [free_name(name, variables) for name in labels.columns]
    draft.frame = pd.concat([labels, pd.DataFrame(cells, columns=variables)], axis=1)
    draft.variables = variables
    unreadable_lines = draft.unreadable_rows()
    is_reading = (draft.unreadable["column"] == columns.value).to_numpy() & is_used[unreadable_lines]
    draft.move_unreadable(np.where(is_reading, lines.files[unreadable_lines], -1), names.to_numpy()[unreadable_lines])

    order = _oldest_first(draft, labels)
    lines_by_age = np.argsort(np.argsort(order)[lines.files], kind="stable")
    limits = limits_by_line(lines.numbers, columns)
    take_limits(draft, limits.take(lines_by_age), names, columns.limit_columns)
    _note_missing_limits(draft, lines)
    draft.take(_without_copies(draft, lines, order))
    draft.origins = ()


def _variable_names(draft: Draft, lines: ReportLines) -> pd.Series:
    """Return the variable of each line, or None for a line that has no name or is only a heading or a remark.

    Spellings that differ only in case or spaces are one variable, unless one report has both. A name that a report
    repeats is numbered.
    """
    has_numbers = lines.numbers.notna().any(axis=1)
    is_closing_field = lines.names.str.endswith(":") & lines.values.isna()  # Such as "Out of tolerance:, 0".
    has_numbers &= ~is_closing_field
    has_numbers |= lines.names.isin([*lines.names[has_numbers], *(draft.plan.tags or ())])
    is_used = (lines.names != "") & has_numbers
    if not is_used.any():
        raise InputError(f"No line has both a name in {quoted(lines.parts)} and a number. Choose other columns.")
    if not is_used.all():
        examples = quoted(dict.fromkeys(name or "(no name)" for name in lines.names[~is_used]))
        draft.steps.append(f"Left out: {count((~is_used).sum(), 'line')} without a name or a number: {examples}.")
    written = lines.names[is_used]
    files = lines.files[is_used]
    keys = written.map(name_key)
    side_by_side = set(keys[written.groupby([files, keys]).transform("nunique") > 1])
    earlier_tags = draft.plan.tags or ()
    spellings: dict[str, str] = {}
    for name in (*earlier_tags, *written.unique()):
        spellings.setdefault(name_key(name), name)
    keeps_spelling = keys.isin(side_by_side) | written.isin(earlier_tags)
    names = written.where(keeps_spelling, keys.map(spellings))

    copies = names.groupby([files, names]).cumcount() + 1
    if (copies > 1).any():
        repeated = quoted(names[copies > 1].unique())
        draft.steps.append(f"A report has several lines for {repeated}. They were numbered, and matched in order.")
        names = names.where(copies == 1, names + " (" + copies.astype(str) + ")")
    return names.reindex(lines.names.index)


def _take_units(draft: Draft, lines: ReportLines, names: pd.Series) -> str | None:
    """Set the units from a column of units, and return its name; or else from the unit of the measured column."""
    value_unit = draft.units.get(lines.columns.value)
    draft.units = dict.fromkeys(names.dropna(), value_unit) if value_unit else {}
    unit_column = next((name for name, cells in draft.frame.items() if holds_units(cells)), None)
    if unit_column is None:
        return None
    units = pd.DataFrame({"name": names, "unit": draft.frame[unit_column]}).dropna().drop_duplicates()
    mixed = units["name"][units["name"].duplicated()]
    if len(mixed):
        raise InputError(f"The units of {quoted(mixed.unique())} differ between the reports. Export them all alike.")
    draft.units |= dict(zip(units["name"], units["unit"].astype(str), strict=True))
    return str(unit_column)


def _report_labels(draft: Draft, lines: ReportLines) -> pd.DataFrame:
    """Return a row for each report with what describes its part: its preamble, or else its columns or its name."""
    labels = labels_of(draft, lines.origins)
    has_preamble = not labels.empty
    if clock_column(labels) is None:
        for name in draft.times:
            labels[free_name(name, labels)] = draft.frame[name].groupby(lines.files).min()
    if draft.plan.time and clock_column(labels) is None:
        labels[draft.plan.time] = pd.Series(pd.NaT, index=labels.index, dtype="datetime64[us]")
        draft.steps.append(f"The report has no time in “{draft.plan.time}”. It is kept without one.")
    if not has_preamble:
        for name in draft.labels:
            cells = draft.frame[name].groupby(lines.files)
            is_candidate = name not in (*lines.parts, *labels) and not holds_units(draft.frame[name])
            if is_candidate and (cells.nunique() == 1).all():
                labels[name] = cells.first()
    if len(labels) > 1 and (labels.nunique() < 2).all() and clock_column(labels) is None:
        labels[free_name(_FILE, labels)] = [origin.name for origin in lines.origins]
    return labels


def _oldest_first(draft: Draft, labels: pd.DataFrame) -> np.ndarray:
    """Return the positions of the reports in the order of their times. Without times, their order stays."""
    clock = draft.plan.time if draft.plan.time in labels else _clock_among(labels)
    if clock is None or draft.plan.order == "keep":
        if len(labels) > 1:
            draft.steps.append("The reports are in the order of their files' names.")
        return np.arange(len(labels))
    draft.settle(time=clock)
    return np.argsort(labels[clock].ffill().bfill().to_numpy(), kind="stable")


def _clock_among(labels: pd.DataFrame) -> str | None:
    """Return the first of the fields of times that differ most between the reports."""
    times = labels.select_dtypes("datetime")
    return str(times.nunique().idxmax()) if times.shape[1] else None


def _note_missing_limits(draft: Draft, lines: ReportLines) -> None:
    """Name the characteristics whose tolerances could be on either side of the nominal."""
    bounds = lines.columns.bounds
    if bounds is None or bounds.sides_are_known:
        return
    unclear = [name for name, limits in draft.specifications.items() if limits.lower is None]
    if unclear:
        draft.steps.append(
            f"The report does not show which of {quoted([bounds.lower, bounds.upper])} is the lower tolerance. "
            f"Enter the limits of {quoted(unclear)} yourself."
        )


def _without_copies(draft: Draft, lines: ReportLines, order: np.ndarray) -> np.ndarray:
    """Return the `order` without the reports that repeat another in every field and reading.

    A part that was measured again has another time or other readings, and keeps a row for each report.
    """
    labels = draft.frame[draft.labels]
    has_identity = bool(draft.times) or (labels.nunique() > len(labels) / 2).any()
    is_copy = draft.frame.take(order).duplicated().to_numpy() & has_identity
    if is_copy.any():
        copies = quoted(lines.origins[position].name for position in order[is_copy])
        draft.steps.append(f"Left out, as each is a copy of another report: {copies}.")
    return np.asarray(order[~is_copy])
