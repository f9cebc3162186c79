"""Cells far from a sheet's table.

The workbook reader fills the whole rectangle that holds a sheet's cells, and ends the process if memory runs out. So
the cells are located first, and the far ones are taken out of the copy that it gets.
"""

from array import array
from dataclasses import dataclass, field

import numpy as np

from ...base.errors import InputError
from ...base.phrases import listing
from ..bounds import check_shape, most_rows

_HARMLESS = 500_000  # A rectangle with this many cells is not worth a look.
_AFFORDABLE = 5_000_000  # A rectangle with this many cells is still read when it is nearly empty.
_SPARSEST = 10  # Cells in the rectangle for each filled one. More reads emptier sheets, with more memory.
_FAR_ROWS = 1_000  # The empty rows that set a cell apart from the table.
_FAR_COLUMNS = 30  # The empty columns that do so.
_MOST_COPIES = 256  # A value filled down a whole sheet takes a few bytes, and counts as no more cells than this.
_MOST_STRAYS = 20  # More far cells may be data, and are refused rather than left out.

Span = tuple[int, int]  # Where a cell's bytes start and stop.


@dataclass
class StrayCells:
    """What must be done about one sheet's far cells."""

    drop: list[Span] = field(default_factory=list)  # The cells that the reader must not see.
    notes: list[str] = field(default_factory=list)
    refusal: InputError | None = None  # Why the sheet cannot be read at all. Then `drop` has all its cells.


def is_compact(rows: int, columns: int, filled: int) -> bool:
    """Return whether a rectangle of this size is small, or holds enough `filled` cells to justify its memory."""
    return rows * columns <= max(_HARMLESS, _SPARSEST * filled)


def cell_name(row: int, column: int) -> str:
    """Return a spreadsheet's name for a cell. Both count from 1, so row 3 of column 28 is AB3."""
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


class FilledCells:
    """The places of one sheet's filled cells, which are kept compactly since there may be millions."""

    def __init__(self) -> None:
        self._entries = array("q")  # The five arguments of each call of `add`.

    def add(self, row: int, column: int, start: int, stop: int, copies: int = 1) -> None:
        """Record a cell, or a block of copies that ends at it, and its bytes. Rows and columns count from 1."""
        self._entries.extend((row, column, start, stop, copies))

    def find_strays(self) -> StrayCells:
        """Return the few cells that lie far from the rest, or a refusal if the sheet is too large without them."""
        if not self._entries:
            return StrayCells()
        rows, columns, starts, stops, copies = np.frombuffer(self._entries, dtype=np.int64).reshape(-1, 5).T
        weights = np.minimum(copies, _MOST_COPIES)
        far = np.zeros(len(rows), dtype=bool)
        if not is_compact(int(rows.max()), int(columns.max()), int(weights.sum())):
            far = _beyond_gap(rows, copies, _FAR_ROWS) | _beyond_gap(columns, copies, _FAR_COLUMNS)
            if far.all():
                far[:] = False
        try:
            _check_extent(rows[~far], columns[~far], int(weights[~far].sum()))
        except InputError as error:
            return StrayCells(_spans(starts, stops), refusal=error)
        if not far.any():
            return StrayCells()
        names = list(map(cell_name, rows[far].tolist(), columns[far].tolist()))
        subject = f"cell {names[0]}, which lies" if len(names) == 1 else f"cells {listing(names)}, which lie"
        return StrayCells(_spans(starts[far], stops[far]), [f"Left out the {subject} far from the table."])


def _spans(starts: np.ndarray, stops: np.ndarray) -> list[Span]:
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def _check_extent(rows: np.ndarray, columns: np.ndarray, filled: int) -> None:
    """Refuse cells whose rectangle is large and mostly empty, or is beyond the limits on any table."""
    height = int(rows.max())
    width = int(columns.max())
    if height * width > _AFFORDABLE and not is_compact(height, width, filled):
        furthest = [cell_name(int(rows[cell]), int(columns[cell])) for cell in (rows.argmax(), columns.argmax())]
        message = f"The sheet reaches {listing(list(dict.fromkeys(furthest)))}, but most of it is empty."
        if height > most_rows(width):
            message += f" That is past row {most_rows(width):,}, the limit for {width:,} columns."
        raise InputError(f"{message} Delete the cells far from the table, or copy the table to the top of a new sheet.")
    check_shape(height, width)


def _beyond_gap(places: np.ndarray, copies: np.ndarray, gap: int) -> np.ndarray:
    """Return a mask of the cells past the first wide gap that has few cells after it. `places` are rows or columns."""
    used, codes = np.unique(places, return_inverse=True)
    cells_after = copies.sum() - np.cumsum(np.bincount(codes, copies))[:-1]
    most_strays = min(_MOST_STRAYS, (copies.sum() - 1) / 2)
    before_gaps = used[:-1][(np.diff(used) > gap) & (cells_after <= most_strays)]
    table_end = before_gaps[0] if len(before_gaps) else used[-1]
    return places > table_end
