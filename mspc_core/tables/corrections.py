"""What each line and column of a file was taken for, and the options that follow when a user says otherwise."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..base.errors import InputError
from .arranging.arrange import ArrangedTable
from .preview import Line, Preview
from .row_patterns import LEFT_OUT, Pattern, checked_patterns
from .table import Table, edge_rows_of

DATA = "data"  # What a line was taken for, if it is not in `Table.skipped`.
_HEADER_REASONS = ("header", "units")
_MAY_BE_DATA = ("summary or remark", "specification", LEFT_OUT)


@dataclass(frozen=True)
class MarkedLines:
    """A file's first and last lines, with the `options` of `read_table` that it was read with.

    `table` is the result of that reading, or None if the file was refused. The methods that begin with `with_` return
    the options that must change.
    """

    preview: Preview
    table: Table | None
    options: Mapping[str, Any]

    @cached_property
    def _reasons(self) -> dict[int, str]:
        if self.table is None:
            return {}
        skipped = self.table.skipped
        shown = skipped[skipped["line"].isin([line.number for line in self.preview.lines])]
        return dict(zip(shown["line"], shown["reason"], strict=True))

    def taken_for(self, line: Line) -> str:
        """Return "data", or the reason for which the line was skipped. It is empty if the file was refused."""
        if self.table is None:
            return ""
        return self._reasons.get(line.number, DATA)

    def is_header(self, line: Line) -> bool:
        """Return whether the line is a part of the header, by the user's choice or else by the guess."""
        return line.row in self._header_rows

    @cached_property
    def _header_rows(self) -> set[int]:
        chosen = self.options.get("header_row")
        if isinstance(chosen, tuple | list):
            return set(chosen)
        rows = {chosen} if chosen else set()
        for line in self.preview.first:
            if self.taken_for(line) == DATA:
                break
            if self.taken_for(line) in _HEADER_REASONS and line.row:
                rows.add(line.row)
        return rows

    def with_header(self, line: Line, is_header: bool) -> dict[str, Any]:
        """Return the options that add the line to the header, or take it out."""
        if line.row is None:
            raise InputError(f"The header must be among the first {len(self.preview.first)} lines of the file.")
        rows = sorted(self._header_rows | {line.row} if is_header else self._header_rows - {line.row})
        if not rows:
            return {"header_row": 0}
        # Under a single row of names, units are sought. That would undo the user's choice of a line below it.
        is_lower_line_removed = not is_header and line.row > rows[-1]
        if len(rows) == 1 and not is_lower_line_removed:
            return {"header_row": rows[0]}
        return {"header_row": tuple(rows)}

    def with_data(self, line: Line, is_data: bool) -> dict[str, Any]:
        """Return the options that make the line a row of data, or leave it out."""
        edges = edge_rows_of(self.table) if self.table else None
        if edges is None:
            raise InputError("The file could not be read. First tick the lines of its header, or correct its format.")
        is_above_table = line.number < edges.cells.index[0]
        if is_data and is_above_table and line.row is not None:
            rows_above = tuple(sorted(row for row in self._header_rows if row < line.row))
            return {"header_row": rows_above or 0}
        may_change = self.taken_for(line) in (DATA, *_MAY_BE_DATA) and line.number in edges.cells.index
        if not may_change:
            raise InputError(
                f"Line {line.number:,} cannot be a row of data, because it is empty or does not fit the columns. "
                "If it holds measurements, correct it in the file."
            )

        def others(option: str) -> list[Pattern]:
            patterns = checked_patterns(option, self.options.get(option))
            return [pattern for pattern in patterns if not edges.matches(pattern, line.number)]

        skip_rows = others("skip_rows")
        keep_rows = others("keep_rows")
        chosen = keep_rows if is_data else skip_rows
        chosen.append(edges.pattern(line.number))
        return {"skip_rows": tuple(skip_rows) or None, "keep_rows": tuple(keep_rows) or None}


def roles_in_force(table: Table, arranged: ArrangedTable | None) -> dict[str, str]:
    """Return what each column of a file was taken for: "measurement", "label" or "time".

    `arranged` is the result of arranging the `table`, or None if that was refused.
    """
    is_wide = arranged is not None and arranged.arrangement.shape == "wide"
    result = arranged if arranged is not None and is_wide else table
    time_pieces = dict(arranged.arrangement.time_pieces or ()) if arranged else {}
    roles = {}
    for name in table.frame:
        if name in result.variables:
            roles[name] = "measurement"
        elif name in time_pieces or (name in result.frame and result.frame[name].dtype.kind == "M"):
            roles[name] = "time"
        else:
            roles[name] = "label"
    return roles
