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

_HARMLESS, _AFFORDABLE = 500_000, 5_000_000  # cells in a rectangle: not worth a look, and still read when nearly empty
_SPARSEST = 10  # cells in the rectangle for each filled one; more reads emptier sheets, with more memory
_FAR_ROWS, _FAR_COLUMNS = 1_000, 30  # the empty stretch that sets a cell apart from the table
_MOST_COPIES = 256  # a value filled down a whole sheet takes a few bytes, and counts as no more cells than this
_MOST_STRAYS = 20  # more may be data, and are refused rather than left out


@dataclass
class StrayCells:
    """`drop` has the file positions of the cells that the reader must not see."""

    drop: list[tuple[int, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    refusal: InputError | None = None


def is_compact(rows: int, columns: int, filled: int) -> bool:
    return rows * columns <= max(_HARMLESS, _SPARSEST * filled)


def cell_name(row: int, column: int) -> str:
    """From 1: row 3 of column 28 is AB3."""
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{row}"


class Cells:
    """The filled cells of one sheet."""

    def __init__(self) -> None:
        self._entries = array("q")

    def add(self, row: int, column: int, start: int, stop: int, copies: int = 1) -> None:
        """A cell, or a block of copies that ends at it. Rows and columns count from 1."""
        self._entries.extend((row, column, start, stop, copies))

    def judge(self) -> StrayCells:
        entries = np.frombuffer(self._entries, dtype=np.int64).reshape(-1, 5)
        if not len(entries):
            return StrayCells()
        rows, columns, copies = entries[:, 0], entries[:, 1], entries[:, 4]
        weights = np.minimum(copies, _MOST_COPIES)
        far = np.zeros(len(rows), dtype=bool)
        if not is_compact(int(rows.max()), int(columns.max()), int(weights.sum())):
            far = _beyond(rows, copies, _FAR_ROWS) | _beyond(columns, copies, _FAR_COLUMNS)
            far &= not far.all()
        try:
            self._check(rows[~far], columns[~far], int(weights[~far].sum()))
        except InputError as error:
            return StrayCells([(start, stop) for start, stop in entries[:, 2:4].tolist()], refusal=error)
        names = [cell_name(row, column) for row, column in entries[far, :2].tolist()]
        which = f"cell {names[0]}, which lies" if len(names) == 1 else f"cells {listing(names)}, which lie"
        notes = [f"Left out the {which} far from the table."] if names else []
        return StrayCells([(start, stop) for start, stop in entries[far, 2:4].tolist()], notes)

    def _check(self, rows: np.ndarray, columns: np.ndarray, filled: int) -> None:
        height, width = int(rows.max()), int(columns.max())
        if height * width > _AFFORDABLE and not is_compact(height, width, filled):
            ends = dict.fromkeys(cell_name(int(rows[i]), int(columns[i])) for i in (rows.argmax(), columns.argmax()))
            over = f" That is past row {most_rows(width):,}, the limit for {width:,} columns."
            raise InputError(
                f"The sheet reaches {listing(list(ends))}, but most of it is empty."
                f"{over if height > most_rows(width) else ''} Delete the "
                "cells far from the table, or copy the table to the top of a new sheet."
            )
        check_shape(height, width)


def _beyond(places: np.ndarray, copies: np.ndarray, gap: int) -> np.ndarray:
    """The few cells past the first wide gap."""
    used, codes = np.unique(places, return_inverse=True)
    further = copies.sum() - np.cumsum(np.bincount(codes, copies))[:-1]
    cuts = used[:-1][(np.diff(used) > gap) & (further <= min(_MOST_STRAYS, (copies.sum() - 1) / 2))]
    return places > (cuts[0] if len(cuts) else used[-1])
