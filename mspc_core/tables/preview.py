"""The first and the last lines of a file, split into cells but not interpreted, for a user to look at.

This works for most files that `read_table` refuses, since those are the files that most need correcting.
"""

import io
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import BinaryIO, NamedTuple

from ..base.errors import InputError
from .cell_text import Row, text_of
from .formats import json_lines, parquet, qdas
from .formats.delimited import likely_delimiter, split_lines
from .formats.encodings import ENCODINGS, likely_encodings
from .formats.packed import unpacked
from .formats.workbook import is_workbook, sheet_rows
from .layout import HEAD_ROWS
from .row_patterns import LAST_ROWS

_START_BYTES = 65_536  # Enough of a file to tell its format and its encoding.
_LONGEST_LINE = 1_000_000  # In characters. A longer one is no line of a table.
_SAMPLE_CHARACTERS = 48  # This much of a line fits in a list of encodings.


class Line(NamedTuple):
    """One row of cells. A row takes several lines if a quoted cell has line breaks."""

    number: int  # The line on which the row begins, counted from 1.
    row: int | None  # The row's number for `header_row`, or None if it is too far down to be a header.
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Preview:
    """A file's `first` and `last` lines, which do not overlap. Both are empty for a format that has no lines."""

    first: tuple[Line, ...] = ()
    last: tuple[Line, ...] = ()

    @property
    def lines(self) -> tuple[Line, ...]:
        """All the lines that are shown."""
        return self.first + self.last


def preview_lines(
    contents: bytes | str, sheet: str | int | None, delimiter: str | None, encoding: str | None, member: str = ""
) -> Preview:
    """Return the first and the last lines of a text file, of pasted cells or of a workbook's sheet.

    Of a zip file, the `member` of that name is shown, or else the first.
    """
    with suppress(InputError):  # Reading the file reports what is wrong with it.
        stream = _opened(contents, member)
        start = stream.read(_START_BYTES)
        stream.seek(0)
        if is_workbook(start):
            return _preview_of_sheet(sheet_rows(stream, sheet))
        if not any(reader.recognises(start) for reader in (parquet, qdas, json_lines)):
            return _preview_of_text(stream, delimiter, encoding or _first_valid_encoding(start))
    return Preview()


def names_by_encoding(contents: bytes | str) -> dict[str, str]:
    """Return how the file's first unusual characters read in each encoding, with the likeliest encodings first.

    The result is empty if the encoding makes no difference.
    """
    try:
        start = _opened(contents).read(_START_BYTES)
    except InputError:
        return {}
    if is_workbook(start) or parquet.recognises(start):
        return {}
    telling_lines = [line for line in start.splitlines()[:HEAD_ROWS] if not line.isascii()]
    if not telling_lines:
        return {}
    samples = {}
    likeliest = [_first_valid_encoding(start), *likely_encodings(start)[1:]]
    for encoding in [*(encoding for encoding in likeliest if encoding in ENCODINGS), *ENCODINGS]:
        text = text_of(telling_lines[0].decode(encoding, errors="replace"))
        first_unusual = next((place for place, character in enumerate(text) if not character.isascii()), 0)
        begin = max(0, first_unusual - _SAMPLE_CHARACTERS // 4)
        shown = text[begin : begin + _SAMPLE_CHARACTERS]
        samples[encoding] = "".join(filter(str.isprintable, shown))
    return samples


def _opened(contents: bytes | str, member: str = "") -> BinaryIO:
    stream = io.BytesIO(contents.encode(errors="replace") if isinstance(contents, str) else contents)
    tables = (table.stream for table in unpacked(stream) if table.name == member or not member)
    return next(tables, io.BytesIO())


def _first_valid_encoding(start: bytes) -> str:
    candidates = likely_encodings(start)
    for encoding in candidates:
        # The last character may have been cut in two.
        if "\ufffd" not in start.decode(encoding, errors="replace")[:-1]:
            return encoding
    return candidates[0]


def _preview_of_sheet(rows: Sequence[Row]) -> Preview:
    positions = sorted({*range(min(HEAD_ROWS, len(rows))), *range(max(0, len(rows) - LAST_ROWS), len(rows))})
    return _divided([_line(position + 1, position + 1, rows[position]) for position in positions])


def _preview_of_text(stream: BinaryIO, delimiter: str | None, encoding: str) -> Preview:
    text = io.TextIOWrapper(stream, encoding=encoding, errors="replace")
    lines = iter(lambda: text.readline(_LONGEST_LINE), "")
    top = list(islice(lines, HEAD_ROWS))
    bottom = deque(enumerate(lines, len(top) + 1), maxlen=LAST_ROWS)
    delimiter = delimiter or likely_delimiter(top)
    head = split_lines(top, delimiter)
    shown = [_line(head.lines_above(row) + 1, row + 1, cells) for row, cells in enumerate(head.rows)]
    for number, line in bottom:
        with suppress(InputError):  # The end of a quoted cell cannot be split by itself.
            shown += [_line(number, number, cells) for cells in split_lines([line], delimiter).rows]
    return _divided(shown)


def _line(number: int, row: int, cells: Row) -> Line:
    return Line(number, row if row <= HEAD_ROWS else None, tuple(map(text_of, cells)))


def _divided(lines: list[Line]) -> Preview:
    """Return the lines as first and last ones. A short file has only first lines."""
    if len(lines) <= 2 * LAST_ROWS:
        return Preview(tuple(lines))
    return Preview(tuple(lines[:-LAST_ROWS]), tuple(lines[-LAST_ROWS:]))
