"""A file as it was understood: its rows, and the account of how they were read."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from ..base.phrases import count, quoted
from .origins import Origin
from .precedent import Precedent
from .row_patterns import EdgeRows
from .specification import Specification


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A file as `read_table` understood it.

    `frame` holds every column, `variables` names those that are measurements, and `units` has their units.
    `sheets` lists a workbook's sheets, and `sheet` is the one that was read.
    `notes` says what was assumed. `doubts` names the options of `read_table` that would settle a guess.
    `unreadable` lists each cell that was emptied, by "row" (from 1), "column" and "text".
    `specifications` holds the limits and targets that the file gives, by column.
    `lines` counts the lines that were read.
    Each is a row of `frame` or is in `skipped`, by "line" (from 1) and "reason".
    `zones` has the time zone of each column of times that gives one, and `decimal` is the file's decimal mark, if it
    shows one. `origins` has the file or files of the rows, each with its preamble. `precedent` has the rows of a
    study that this file follows, with which `arrange` compares its numbers.
    """

    frame: pd.DataFrame
    variables: list[str]
    notes: list[str]
    units: Mapping[str, str]
    doubts: tuple[str, ...]
    unreadable: pd.DataFrame
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    specifications: Mapping[str, Specification] = field(default_factory=dict)
    lines: int = 0
    skipped: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["line", "reason"]))
    zones: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    origins: tuple[Origin, ...] = field(default=(), kw_only=True)
    precedent: Precedent = field(default_factory=Precedent, kw_only=True)
    # The one of `notes` that lists the columns which are not measurements. See `notes_without_column_roles`.
    _column_roles_note: str | None = field(default=None, kw_only=True)
    _edge_rows: EdgeRows | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return "\n".join([f"Table({count(len(self.frame), 'row')} of {quoted(self.variables)})", *self.notes])


def notes_without_column_roles(table: Table) -> list[str]:
    """Return the table's notes, without the one that lists the columns which are not measurements.

    That note describes the columns as they were read. It is no longer true once the variables have changed.
    """
    return [note for note in table.notes if note != table._column_roles_note]


def edge_rows_of(table: Table) -> EdgeRows | None:
    """Return the first and the last rows as the file has them, or None if the table did not come from a file."""
    return table._edge_rows
