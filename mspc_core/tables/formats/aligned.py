"""The names and units of a file whose cells are separated by spaces, where only position shows an empty cell."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ..cell_text import Row
from ..dates import is_date
from ..numbers import is_number

_CELL = re.compile(r'"[^"]*"(?!\S)|\S+')  # A word, or several in quotes.
_NAME = re.compile(r"\S+(?: \S+)*")  # Either name in "Bore diameter   Depth".
_UNIT = re.compile(r'"[^"]*"(?!\S)|\[[^\]]*\](?!\S)|\([^)]*\)(?!\S)|\S+')  # "mm" or "[deg C]"
_BRACKETED = re.compile(r"\[[^\[\]]*\]|\([^()]*\)")  # "[deg C]" or "(wt %)"


class AlignedHeader(NamedTuple):
    """A header's rows, each with a cell for every column."""

    name_rows: list[Row]
    units: list[object] | None  # None if there are none, or if they cannot be placed.


class _Span(NamedTuple):
    """A cell's text, and the characters that it takes in its line."""

    text: str
    start: int
    stop: int

    def overlap(self, other: "_Span") -> int:
        """Return the number of characters that the two share, or minus the gap between them."""
        return min(self.stop, other.stop) - max(self.start, other.start)


def with_whole_units(line: str) -> str:
    """Return a line that has only units in brackets with each in quotes, so that a space does not split one."""
    if _BRACKETED.sub("", line).strip():
        return line
    return _BRACKETED.sub(lambda unit: '"' + unit[0].replace('"', '""') + '"', line)


def aligned_header(
    name_lines: list[str], units_line: str, cells: pd.DataFrame, lines: list[str], line_numbers: np.ndarray
) -> AlignedHeader:
    """Return the names and units over these rows of cells, and refuse rows that differ in length.

    A space in a name, or a blank cell, would put values under the wrong name. `lines` are the file's first lines or
    all of them, and `line_numbers` gives the line of each row by its index.
    """
    n_filled = cells.notna().sum(axis=1)
    width = int(n_filled[n_filled > 0].median()) if n_filled.any() else 0
    differs = (n_filled > 0) & (n_filled != width)
    for row, first_cell in cells.loc[differs, 0].items():
        if is_number(first_cell) or is_date(first_cell):
            raise _ragged(f"Line {line_numbers[row]:,}", width)
    if not name_lines or not width:
        return AlignedHeader([], None)

    names = _spans(_CELL, name_lines[-1])
    if len(names) > width:
        names = _spans(_NAME, name_lines[-1])
    if len(names) > width:
        raise _ragged("The row of names", width)
    record_line = line_numbers[(n_filled == width).idxmax()]
    values = _spans(_CELL, lines[record_line - 1]) if record_line <= len(lines) else []
    columns = _columns(names, values)
    groups = [_placed(_spans(_NAME, line), columns) or line.split() for line in name_lines[:-1]]
    units = _spans(_UNIT, units_line)
    has_all_units = len(units) in (len(names), width)
    return AlignedHeader(
        name_rows=[*groups, [name.text for name in names]],
        units=[unit.text for unit in units] if has_all_units else _placed(units, columns),
    )


def _spans(pattern: re.Pattern[str], line: str) -> list[_Span]:
    matches = pattern.finditer(line.expandtabs().rstrip("\x00\x1a"))
    return [_Span(match[0].strip('"'), match.start(), match.end()) for match in matches]


def _columns(names: list[_Span], values: list[_Span]) -> list[_Span]:
    """Return the characters that each column takes, or nothing if the names do not stand over their values."""
    if len(names) != len(values) or any(name.overlap(value) < 0 for name, value in zip(names, values, strict=True)):
        return []
    return [
        _Span(name.text, min(name.start, value.start), max(name.stop, value.stop))
        for name, value in zip(names, values, strict=True)
    ]


def _placed(words: list[_Span], columns: list[_Span]) -> list[object] | None:
    """Return the words that stand over each column, or None if their positions show nothing."""
    if not words or not columns:
        return None
    is_packed = words[0].start == 0 and words[-1].stop == len(" ".join(word.text for word in words))
    if is_packed:  # The line was written with single spaces, and not to line up.
        return None
    texts = [""] * len(columns)
    for word in words:
        nearest = int(np.argmax([word.overlap(column) for column in columns]))
        texts[nearest] = f"{texts[nearest]} {word.text}".strip()
    return list(texts)


def _ragged(place: str, width: int) -> InputError:
    return InputError(
        f"{place} does not have {width} cells like the rest, and spaces cannot show which is which. "
        "Save the file with commas, semicolons or tabs."
    )
