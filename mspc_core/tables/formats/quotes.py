"""Tell a quoted cell that runs over several lines from a stray quote mark, which would swallow rows."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..cell_text import DATE, NUMBER, TEXT, cell_kind
from ..layout import HEAD_ROWS
from ..numbers import is_number

_INSIDE = r'[^"]*(?:""[^"]*)*'  # The text of a quoted cell, in which quote marks are doubled: a 2"" pipe
_QUOTED_CELL = re.compile(f'"{_INSIDE}"')  # "a 2"" pipe"


@dataclass
class Mended:
    """Lines in which every stray quote mark is escaped. The other lists hold positions in `lines`."""

    lines: list[str]
    strays: list[int] = field(default_factory=list)  # These lines had a stray quote mark.
    continued: list[int] = field(default_factory=list)  # These go on with a cell from the line above.
    cut: list[int] = field(default_factory=list)  # In these a quote opens before a number, so the cells are in doubt.


class _UsualRow(NamedTuple):
    """What a row of data in this file is like."""

    width: int
    data_columns: list[int]  # The columns that hold numbers or dates.


class _Lines:
    """A file's lines, with the patterns that split them at one delimiter. The examples below use a comma."""

    def __init__(self, lines: list[str], delimiter: str) -> None:
        self.lines = lines
        self._delimiter = delimiter
        if delimiter == " ":
            marks = r" \t"
            gap = f"[{marks}]+(?![{marks}])"  # A whole run of spaces and tabs is one delimiter.
            padding = ""
        else:
            marks = re.escape(delimiter)
            gap = marks
            padding = " *"
        # A cell as a CSV parser reads it: either "a,b" with any text after it, or text that starts with no quote mark.
        cell = rf'(?:{padding}"{_INSIDE}"(?!")[^{marks}]*|(?!{padding}")[^{marks}]*)'
        # A line that leaves no quote open: 1,"a,b",2
        self._closed_line = re.compile(rf"{cell}(?:{gap}{cell})*")
        # A line that goes on with an open cell, and either stays in it or closes it at the cell's end: of text",2
        self._continuation = re.compile(rf'{_INSIDE}(?:$|" *(?:{gap}|$))')
        # A ditto mark, which is a quote mark alone in its cell: 1,",2
        self._ditto = re.compile(rf'(?:^|[{marks}]){padding}"[{marks}]')
        # One cell, for which only well-formed quotes count. So 1,",",2 has four cells.
        self._lenient_cell = re.compile(rf'(?:^|{gap})({padding}"(?![{marks}]){_INSIDE}" *(?=[{marks}]|$)|[^{marks}]*)')
        # One cell, for which every opening quote counts. So 1,",",2 has three cells.
        self._strict_cell = re.compile(rf"(?:^|{gap})({cell})")

    def _split(self, line: str, cell_pattern: re.Pattern[str]) -> list[str]:
        if self._delimiter == " ":
            return cell_pattern.findall(line.strip())
        # A dummy cell in front keeps an empty first cell from being passed over.
        with_dummy = "x" + self._delimiter + line.rstrip("\n")
        return cell_pattern.findall(with_dummy)[1:]

    def cells(self, line: str) -> list[str]:
        """Return the line's cells, supposing that it is a row by itself."""
        return self._split(line, self._lenient_cell)

    def _kinds(self, line: str) -> str:
        return "".join(cell_kind(cell.strip('" ')) for cell in self.cells(line))

    @cached_property
    def usual_row(self) -> _UsualRow:
        """The shape of a row of data, judged from an even sample of the lines."""
        sample = self.lines[:: len(self.lines) // HEAD_ROWS + 1]
        rows = [kinds for kinds in map(self._kinds, sample) if NUMBER in kinds]
        if not rows:
            return _UsualRow(0, [])
        width, _ = Counter(map(len, rows)).most_common(1)[0]
        data_columns = []
        for column in range(width):
            counts = Counter(kinds[column] for kinds in rows if column < len(kinds))
            if counts[NUMBER] + counts[DATE] > 2 * counts[TEXT]:
                data_columns.append(column)
        return _UsualRow(width, data_columns)

    def is_closed(self, line: str) -> bool:
        """Return whether the line leaves no quote open."""
        return bool(self._closed_line.fullmatch(line))

    def is_data_row(self, line: str) -> bool:
        """Return whether the line, by itself, looks like a row of data."""
        width, data_columns = self.usual_row
        kinds = self._kinds(line)
        if not data_columns or len(kinds) < max(data_columns[-1] + 1, min(width, 2)):
            return False
        data_kinds = [kinds[column] for column in data_columns]
        has_data = NUMBER in data_kinds or DATE in data_kinds
        return has_data and data_kinds.count(TEXT) <= len(data_columns) // 4

    def end_of_row(self, start: int) -> int | None:
        """Return the line that ends the row which line `start` leaves open, or None if the quote mark is a stray."""
        data_rows = int(self.is_data_row(self.lines[start]))
        for position in range(start + 1, len(self.lines)):
            line = self.lines[position]
            data_rows += self.is_data_row(line)
            if data_rows > 1 or not self._continuation.match(line):
                return None
            if self.is_closed(f'"{line}'):
                return position
        return None

    def joins_dittos(self, line: str) -> bool:
        """Return whether two ditto marks in the line would pass for one quoted cell."""
        if not self._ditto.search(line):
            return False
        return len(self._split(line, self._strict_cell)) < self.usual_row.width <= len(self.cells(line))


def mend_quotes(lines: list[str], delimiter: str) -> Mended:
    """Return the lines with their stray quote marks escaped.

    A quoted cell may hold line breaks, but not what are plainly other rows of the table.
    """
    text = _Lines(lines, delimiter)
    mended = Mended(list(lines))
    last_continued = -1
    for position, line in enumerate(lines):
        if position <= last_continued or '"' not in line:
            continue
        if text.is_closed(line):
            if text.joins_dittos(line):
                _escape_strays(text, position, delimiter, mended)
            continue
        end = text.end_of_row(position)
        if end is None:
            _escape_strays(text, position, delimiter, mended)
        else:
            mended.continued += range(position + 1, end + 1)
            last_continued = end
    return mended


def _escape_strays(text: _Lines, position: int, delimiter: str, mended: Mended) -> None:
    """Rewrite one line of `mended` so that its stray quote marks are read as text."""
    cells = [cell.strip() for cell in text.cells(text.lines[position])]
    stray_columns = [
        column for column, cell in enumerate(cells) if cell.startswith('"') and not _QUOTED_CELL.fullmatch(cell)
    ]
    if any(column in text.usual_row.data_columns and is_number(cells[column][1:]) for column in stray_columns):
        mended.cut.append(position)
    for column in stray_columns:
        cells[column] = '"' + cells[column].replace('"', '""') + '"'
    mended.lines[position] = delimiter.join(cells) + "\n"
    mended.strays.append(position)
