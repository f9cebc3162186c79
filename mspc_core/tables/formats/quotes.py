"""Tell a quoted cell that runs over several lines from a stray quote mark, which would swallow rows."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from ..layout import HEAD_ROWS, cell_kind
from ..numbers import is_number

_INSIDE = r'[^"]*(?:""[^"]*)*'


@dataclass
class Mended:
    """Lines in which every stray quote mark is escaped. The lists hold positions in `lines`."""

    lines: list[str]
    strays: list[int] = field(default_factory=list)
    continued: list[int] = field(default_factory=list)  # these lines go on with a cell from the line above
    cut: list[int] = field(default_factory=list)  # a quote opens before a number, so the cells are in doubt


class _Lines:
    def __init__(self, lines: list[str], delimiter: str) -> None:
        self.lines = lines
        mark = r" \t" if delimiter == " " else re.escape(delimiter)
        gap, pad = (f"[{mark}]+", "") if delimiter == " " else (mark, " *")
        cell = rf'(?:{pad}"{_INSIDE}"(?!")[^{mark}]*|(?!{pad}")[^{mark}]*)'
        if delimiter == " ":
            gap += f"(?![{mark}])"
        self.closed = re.compile(rf"{cell}(?:{gap}{cell})*").fullmatch
        self.ends_well = re.compile(rf'{_INSIDE}(?:$|" *(?:{gap}|$))').match
        self.has_ditto = re.compile(rf'(?:^|[{mark}]){pad}"[{mark}]').search
        self._cells = re.compile(rf'(?:^|{gap})({pad}"(?![{mark}]){_INSIDE}" *(?=[{mark}]|$)|[^{mark}]*)').findall
        self._strict_cells = re.compile(rf"(?:^|{gap})({cell})").findall
        self._delimiter = delimiter

    def cells(self, line: str) -> list[str]:
        """The cells, if the line is a row by itself."""
        return self._cells(self._padded(line))[self._lead :]

    def count(self, line: str) -> int:
        """The number of cells, if every quote mark is meant as one."""
        return len(self._strict_cells(self._padded(line))) - self._lead

    @property
    def _lead(self) -> int:
        return int(self._delimiter != " ")

    def _padded(self, line: str) -> str:
        # A cell in front keeps an empty first cell from being passed over.
        return f"x{self._delimiter}{line.rstrip(chr(10))}" if self._lead else line.strip()

    def _kinds(self, line: str) -> str:
        return "".join(cell_kind(cell.strip('" ')) for cell in self.cells(line))

    @cached_property
    def usual(self) -> tuple[int, list[int]]:
        """How many cells a row of data has, and which of them are numbers or dates."""
        rows = [row for row in map(self._kinds, self.lines[:: len(self.lines) // HEAD_ROWS + 1]) if "n" in row]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        columns = [Counter(row[j : j + 1] for row in rows) for j in range(width)]
        return width, [j for j, kinds in enumerate(columns) if kinds["n"] + kinds["d"] > 2 * kinds["t"]]

    def is_row(self, line: str) -> bool:
        (width, typed), kinds = self.usual, self._kinds(line)
        if not typed or len(kinds) < max(typed[-1] + 1, min(width, 2)):
            return False
        found = [kinds[j] for j in typed]
        return ("n" in found or "d" in found) and found.count("t") <= len(typed) // 4

    def end_of_cell(self, start: int) -> int | None:
        """The line that ends the row which `start` leaves open. None if the quote mark is a stray."""
        rows = int(self.is_row(self.lines[start]))
        for i in range(start + 1, len(self.lines)):
            line = self.lines[i]
            rows += self.is_row(line)
            if rows > 1 or not self.ends_well(line):
                return None
            if self.closed(f'"{line}'):
                return i
        return None

    def joins_dittos(self, line: str) -> bool:
        """Whether two ditto marks in one line pass for a quoted cell."""
        return bool(self.has_ditto(line)) and self.count(line) < self.usual[0] <= len(self.cells(line))


def mend_quotes(lines: list[str], delimiter: str) -> Mended:
    """A quoted cell may hold line breaks, but not what are plainly other rows of the table."""
    text, mended, done = _Lines(lines, delimiter), Mended(list(lines)), -1
    for i, line in enumerate(lines):
        if i <= done or '"' not in line:
            continue
        if text.closed(line):
            if not text.joins_dittos(line):
                continue
        elif (end := text.end_of_cell(i)) is not None:
            mended.continued += range(i + 1, end + 1)
            done = end
            continue
        cells = [cell.strip() for cell in text.cells(line)]
        stray = [cell.startswith('"') and not re.fullmatch(f'"{_INSIDE}"', cell) for cell in cells]
        if any(stray[j] and is_number(cells[j][1:]) for j in text.usual[1] if j < len(cells)):
            mended.cut.append(i)
        escaped = ('"' + cell.replace('"', '""') + '"' if bad else cell for cell, bad in zip(cells, stray, strict=True))
        mended.lines[i] = delimiter.join(escaped) + "\n"
        mended.strays.append(i)
    return mended
