"""Turn a file's raw cells into a `Table`, with named and typed columns and an account of every line."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.inputs import default_names
from ..base.phrases import listing, quoted
from .cell_text import text_of
from .cells import Column, Conventions, as_text, read_column
from .columns import measurement_columns
from .names import column_names
from .numbers import evident_mark, spelling
from .origins import Origin
from .raw import RawTable
from .row_kinds.data_rows import DataRows, data_rows
from .row_patterns import EdgeRows, Pattern, edge_rows, leave_out_rows, matching_rows
from .specification import Specification
from .table import Table
from .time_stamps import join_times
from .tolerances import specification_of

_UNREADABLE_SHOWN = 4  # The unreadable cells of a column that its note quotes. The rest are only counted.
_CODE = re.compile(r"0\d|\d{16}")  # Starts "007", or a serial number with more digits than a float can hold.
_NEGATIVE = re.compile(r"[-−]0*[.,]?0*[1-9]")  # Starts "-0.05" or "−2", but not "-0.00".


def interpret(
    raw: RawTable, conventions: Conventions, skip_rows: Sequence[Pattern], keep_rows: Sequence[Pattern]
) -> Table:
    """Return the table, with notes on all that was assumed. The patterns name the rows that the user has chosen."""
    edges = edge_rows(raw)
    leave_out_rows(raw, skip_rows)
    if raw.delimiter is None:
        # A workbook's numbers have no decimal marks, but its text cells may have them.
        texts = (cell for cell in raw.body.head(100).to_numpy().ravel() if isinstance(cell, str))
        conventions = replace(conventions, mark=evident_mark(map(spelling, texts)))
    decimal = conventions.decimal or conventions.mark
    raw.mark = decimal
    rows = data_rows(raw, kept=matching_rows(raw.body, keep_rows).tolist())
    body = rows.body
    notes = raw.notes
    positions = _name_columns(raw, body, notes)

    columns = {name: read_column(name, body[position], conventions) for name, position in positions.items()}
    notes += join_times(columns, {name: body[position] for name, position in positions.items()})
    for column in columns.values():
        notes += column.notes
    frame = pd.DataFrame({name: column.values for name, column in columns.items()}, copy=False)

    unit_cells = _padded(raw.units, body.shape[1])
    units = {}
    for name, position in positions.items():
        units[name] = text_of(unit_cells[position]).strip("[]()-") or columns[name].unit
    variables = _find_variables(frame, units, positions, raw.labels)
    labels = [name for name in positions if name not in variables]
    for name in labels:
        cells = body[positions[name]]
        if frame[name].dtype.kind == "f" and _has_cells(cells):
            frame[name] = _as_labels(cells, columns[name])
    column_roles_note = None
    if labels:
        column_roles_note = f"Not taken for measurements: {quoted(labels)}."
        notes.append(column_roles_note)

    unreadable = {name: column.unreadable for name, column in columns.items() if len(column.unreadable)}
    notes += [_describe_unreadable(name, cells) for name, cells in unreadable.items()]
    empty_counts = {name: int(frame[name].isna().sum()) - len(columns[name].unreadable) for name in variables}
    if any(empty_counts.values()):
        notes.append(_describe_empty(empty_counts, may_be_errors=raw.delimiter is None))

    measurements = {positions[name]: frame[name] for name in variables}
    specifications = _specifications(raw, rows, measurements, decimal or ".", notes)
    doubts = [column.doubt for column in columns.values() if column.doubt]
    doubtful_options = raw.doubts + [doubt.option for doubt in doubts]
    zones = {name: raw.zones.get(positions[name]) or column.zone for name, column in columns.items()}
    lines_outside_body = raw.skipped.keys() | range(1, raw.first_line)
    return Table(
        frame=frame,
        variables=variables,
        notes=notes + [doubt.note for doubt in doubts],
        units={name: unit for name, unit in units.items() if unit and name in variables},
        doubts=tuple(dict.fromkeys(doubtful_options)),
        unreadable=_list_unreadable(unreadable),
        sheets=raw.sheets,
        sheet=raw.sheet,
        specifications=specifications,
        lines=len(raw.body) + len(lines_outside_body),
        skipped=_skipped_lines(raw, rows),
        zones={name: zone for name, zone in zones.items() if zone},
        decimal=decimal,
        precedent=conventions.precedent,
        origins=(Origin(len(frame), raw.headings, conventions.day_first, conventions.year_first),),
        _column_roles_note=column_roles_note,
        _edge_rows=EdgeRows(edges, set(measurements)),
    )


def _padded(row: list[object] | None, width: int) -> list[object]:
    """Return the row with enough empty cells after it to cover `width` columns."""
    return [*(row or []), *[None] * width]


def _name_columns(raw: RawTable, body: pd.DataFrame, notes: list[str]) -> dict[str, int]:
    """Return the position in `body` of each column, by name. A column with no name and no cells is left out."""
    header = _padded(raw.header, body.shape[1])
    used = [position for position in body.columns if text_of(header[position]) or _has_cells(body[position])]
    if raw.header:
        names, renaming_notes = column_names([header[position] for position in used])
        notes += renaming_notes
    else:
        names = list(default_names(len(used)))
    return dict(zip(names, used, strict=True))


def _find_variables(
    frame: pd.DataFrame, units: dict[str, str], positions: dict[str, int], label_positions: set[int]
) -> list[str]:
    """Return the names of the columns of measurements, and refuse a table that has none."""
    candidates = map(str, measurement_columns(frame.select_dtypes(["number", "datetime"]), units))
    variables = [name for name in candidates if positions[name] not in label_positions]
    if not variables:
        subject = quoted(list(positions)) or "the columns"
        raise InputError(
            f"No measurements were found: {subject} hold only text, dates or row numbers. "
            "The file needs a column of numbers for each variable."
        )
    return variables


def _has_cells(cells: pd.Series) -> bool:
    """Return whether any cell is filled. The first rows usually settle this without a pass over the column."""
    return any(map(text_of, cells.iloc[:50])) or bool(as_text(cells).notna().any())


def _as_labels(cells: pd.Series, column: Column) -> pd.Series:
    """Return a column of numbers that only label rows: as integers if nothing is lost, and otherwise as written.

    A label that is kept as text is not unreadable, so this may clear `column.unreadable`.
    """
    has_codes = cells.dtype.kind == "O" and as_text(cells).astype(str).str.match(_CODE.pattern).any()
    if has_codes or len(column.unreadable):
        column.unreadable = column.unreadable.iloc[:0]
        return as_text(cells)
    values = column.values
    is_exact_integer = (values % 1 == 0) & (values.abs() < 2**53)
    return values.astype("int64") if is_exact_integer.all() else values


def _describe_unreadable(name: str, cells: pd.Series) -> str:
    shown = [f"“{text}” in row {row + 1:,}" for row, text in cells.iloc[:_UNREADABLE_SHOWN].items()]
    if len(cells) > _UNREADABLE_SHOWN:
        shown.append(f"{len(cells) - _UNREADABLE_SHOWN:,} more")
    return f"In “{name}”, {listing(shown)} could not be read, and counts as empty."


def _describe_empty(empty_counts: dict[str, int], may_be_errors: bool) -> str:
    """Return the note on empty cells. A workbook's errors, such as #DIV/0!, also arrive as empty cells."""
    counts = listing(f"{number:,} in “{name}”" for name, number in empty_counts.items() if number)
    subject = "Empty cells or errors" if may_be_errors else "Empty cells"
    return f"{subject}: {counts}."


def _list_unreadable(unreadable: dict[str, pd.Series]) -> pd.DataFrame:
    """Return `Table.unreadable`, from the text of each column's unreadable cells."""
    if not unreadable:
        return pd.DataFrame(columns=["row", "column", "text"])
    parts = [
        pd.DataFrame({"row": cells.index + 1, "column": name, "text": cells}) for name, cells in unreadable.items()
    ]
    return pd.concat(parts, ignore_index=True)


def _specifications(
    raw: RawTable, rows: DataRows, measurements: dict[int, pd.Series], mark: str, notes: list[str]
) -> dict[str, Specification]:
    """Return the specifications that the format gives and those in rows of tolerances, by variable.

    `measurements` holds each variable's values by its column's position. What was kept is added to `notes`.
    """
    specifications = {
        str(measurements[position].name): specification
        for position, specification in raw.specifications.items()
        if position in measurements
    }
    lower_tolerances = rows.tolerances.get("minus", rows.tolerances.get("below", []))
    signed = any(_NEGATIVE.match(text_of(cell)) for cell in lower_tolerances)
    unclear = []
    for position, values in measurements.items():
        cells = {
            role: row[position]
            for role, row in rows.tolerances.items()
            if position < len(row) and text_of(row[position])
        }
        if not cells:
            continue
        specification = specification_of(cells, mark, float(values.median()), signed)
        if specification:
            specifications[str(values.name)] = specification
        else:
            unclear.append(str(values.name))
    if rows.tolerances and specifications:
        notes.append(f"Kept the file's specifications for {quoted(list(specifications))}.")
    if unclear:
        notes.append(f"The tolerances of {quoted(unclear)} do not give limits, and were not kept.")
    return specifications


def _skipped_lines(raw: RawTable, rows: DataRows) -> pd.DataFrame:
    """Return `Table.skipped`: the lines that the format passed over, and the rows of its body that are not data."""
    reasons = dict.fromkeys(range(1, raw.first_line), "header") | raw.skipped
    parts = [pd.DataFrame({"line": np.fromiter(reasons, int, len(reasons)), "reason": list(reasons.values())})]
    for reason, positions in rows.skipped.items():
        if len(positions):
            parts.append(pd.DataFrame({"line": raw.line_numbers()[positions], "reason": reason}))
    return pd.concat(parts).sort_values("line", ignore_index=True)
