"""Find the header, the units and the first row of data in the top of a file.

Rows count from 0 here. The kinds of a row's cells are held as a string with a letter for each cell, so that "dnnt" is
a date, two numbers and some text.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from ..base.errors import InputError
from ..base.inputs import name_key
from ..base.phrases import count, quoted
from .dates import is_date
from .numbers import is_number, is_placeholder, looks_like_unit
from .tolerances import is_tolerance_row

Row = Sequence[object]
HEAD_ROWS = 200  # Enough rows to see past any title block.

# The kinds of cell.
EMPTY = "e"
NUMBER = "n"
DATE = "d"
PLACEHOLDER = "p"  # "n/a" and the like, in place of a measurement.
TEXT = "t"

_ROWS_UNDER_NAMES = 6  # The most rows of units, statistics and descriptions that may follow the names.
# How a logger condensed a column: "Avg", "Max", "Smp" or "Mittelwert".
_STATISTIC = re.compile(
    r"avg|average|mean|min(imum)?|max(imum)?|smp|sample|tot(al)?|sum|std(dev)?|last|inst(ant(aneous)?)?|raw|"
    r"interpolated|snapshot|actual|value|mittel(wert)?|istwert|moy(enne)?|media|promedio",
    re.IGNORECASE,
)
_INFLUX_ANNOTATION = re.compile(r"#(group|datatype|default)$")  # The first cell of a line such as "#datatype,double".
_INTEGER = re.compile(r"[0-9]{1,9}")  # "0" or "450"


@dataclass(frozen=True)
class Layout:
    """Where the names, the units and the data are among the first rows of a file."""

    header: int | None  # The row of names.
    units: int | None  # The row of units.
    first: int  # The first row of data.
    notes: tuple[str, ...]
    unsure: bool = False  # Another row could be the header.
    merged: bool = False  # The row above the header names groups of columns.

    @property
    def doubts(self) -> list[str]:
        """The options of `read_table` that would settle this guess."""
        return ["header_row"] if self.unsure else []

    def reasons(self, head: list[Row]) -> list[str]:
        """Return why each row above the data is not data: "blank", "units", "title" or "header"."""
        title_rows = self.first if self.header is None else _header_start(self.header, self.merged)

        def reason(row: int) -> str:
            if not any(map(text_of, head[row])):
                return "blank"
            if row == self.units:
                return "units"
            return "title" if row < title_rows else "header"

        return [reason(row) for row in range(self.first)]

    def headings(self, head: list[Row]) -> list[list[object]]:
        """Return the rows above the data, other than the names and the units."""
        return [list(cells) for row, cells in enumerate(head[: self.first]) if row not in (self.header, self.units)]

    def names(self, head: list[Row], cells: list[object]) -> list[object]:
        """Return the header's `cells`, each after the name of its group if the columns are in groups."""
        if not self.merged or self.header is None:
            return cells
        names: list[object] = []
        group = ""
        for above, cell in zip_longest(head[self.header - 1], cells):
            group = text_of(above) or group  # A merged cell has its text only in its first column.
            prefix = group if text_of(cell) else text_of(above)
            names.append(f"{prefix} {text_of(cell)}".strip())
        return names


def _header_start(header: int, merged: bool) -> int:
    """Return the first row of the header, which is that of the groups' names if there are any."""
    return header - 1 if merged else header


def text_of(cell: object) -> str:
    """Return a cell as text with tidy spaces. None and NaN give "", and 7.0 gives "7"."""
    if isinstance(cell, float):
        if cell != cell:  # NaN
            return ""
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        return str(cell)
    if cell is None:
        return ""
    visible = str(cell).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(visible.split())


def cell_kind(cell: object) -> str:
    """Return the kind of a cell: EMPTY, NUMBER, DATE, PLACEHOLDER or TEXT."""
    if not text_of(cell):
        return EMPTY
    if is_number(cell):
        return NUMBER
    if is_date(cell):
        return DATE
    if is_placeholder(cell):
        return PLACEHOLDER
    return TEXT


class _FirstRows:
    """The first rows of a file, with the kind of every cell, and the columns that hold numbers or dates."""

    def __init__(self, head: list[Row]) -> None:
        width = max(map(len, head), default=0)
        self.head = head
        self.kinds = ["".join(map(cell_kind, cells)).ljust(width, EMPTY) for cells in head]
        self.filled = [row for row, kinds in enumerate(self.kinds) if kinds.strip(EMPTY)]
        # Titles may hold numbers too, so the first third of the rows with numbers is not counted.
        with_numbers = [kinds for kinds in self.kinds if NUMBER in kinds]
        columns = ["".join(column) for column in zip(*with_numbers[len(with_numbers) // 3 :], strict=True)]
        self.data_columns = [
            column
            for column, kinds in enumerate(columns)
            if kinds.count(NUMBER) + kinds.count(DATE) > kinds.count(TEXT)
        ]

    def _share(self, row: int, wanted_kinds: str) -> float:
        return sum(self.kinds[row][column] in wanted_kinds for column in self.data_columns) / len(self.data_columns)

    def text_share(self, row: int) -> float:
        """Return the share of the data columns in which this row has text."""
        return self._share(row, TEXT)

    def data_share(self, row: int) -> float:
        """Return the share of the data columns in which this row has a number or a date."""
        return self._share(row, NUMBER + DATE)

    def is_data(self, row: int) -> bool:
        return self.data_share(row) >= 0.5

    def count_data_rows(self, start: int, stop: int) -> int:
        return sum(self.is_data(row) for row in self.filled if start <= row < stop)

    def words(self, row: int) -> list[str]:
        """Return the text of the row's filled cells."""
        return [text_of(cell) for cell in self.head[row] if text_of(cell)]

    def has_repeats(self, row: int) -> bool:
        words = self.words(row)
        return len(set(words)) < len(words)

    def width(self, row: int) -> int:
        """Return the number of cells up to the row's last filled one."""
        return len(self.kinds[row].rstrip(EMPTY))

    def is_units(self, row: int) -> bool:
        """Return whether at least half of the row's cells are units, or it is only a rule such as "-----"."""
        words = self.words(row)
        if not "".join(words).strip("-="):
            return True
        kinds = set(self.kinds[row])
        only_text = TEXT in kinds and kinds <= {EMPTY, TEXT, PLACEHOLDER}
        return only_text and 2 * sum(map(looks_like_unit, words)) >= len(words)

    def is_statistics(self, row: int) -> bool:
        """Return whether the row says how a logger condensed each column, as "Avg, Avg, Max" does."""
        if NUMBER in self.kinds[row]:
            return False
        words = self.words(row)
        return 2 * sum(bool(_STATISTIC.fullmatch(word)) for word in words) > len(words)

    def is_description(self, row: int, header: int) -> bool:
        """Return whether a row under the header has only words, which are not the names again."""
        if self.words(row) == self.words(header) or not set(self.kinds[row]) <= {EMPTY, TEXT}:
            return False
        return self.text_share(row) >= 0.5 or self.is_statistics(row)

    def is_numbered(self, row: int) -> bool:
        """Return whether the row could hold names that are numbers, such as 0, 1, 2 or 400, 450, 500."""
        numbers = [int(word) for word in self.words(row) if _INTEGER.fullmatch(word)]
        steps = {following - number for number, following in pairwise(numbers)}
        return len(numbers) == self.kinds[row].count(NUMBER) > 2 and len(steps) == 1 and min(steps) > 0

    def toa5_header(self) -> int | None:
        """Return the row of names in Campbell Scientific's four lines: the station, names, units and statistics."""
        for row, next_row in pairwise(self.filled[:10]):
            if self.words(row)[0] == "TOA5":
                return next_row
        return None

    def influx_header(self) -> int | None:
        """Return the row of names in an export from InfluxDB, which writes lines such as #datatype above it."""
        annotations = [row for row in self.filled[:4] if _INFLUX_ANNOTATION.match(self.words(row)[0])]
        if not annotations:
            return None
        return next((row for row in self.filled if row > annotations[-1]), None)

    def header(self) -> int | None:
        """Return the row that most likely holds the columns' names, or None if there is none."""
        header = self.toa5_header() or self.influx_header()
        if header is None:
            header = self._header_of_words()
        if header is not None:
            return header
        # No row is mostly text. The first row of the table may still have a few names, or names that are numbers.
        first, *rest = [row for row in self.filled if self.is_data(row)] or self.filled
        numbered = self.is_numbered(first) and not any(map(self.is_numbered, rest[:3]))
        return first if self.text_share(first) or numbered else None

    def _header_of_words(self) -> int | None:
        """Return the best of the rows that have mostly text in the data columns."""
        header = None
        for row in self.filled[:HEAD_ROWS]:
            text_share = self.text_share(row)
            if text_share < 0.5 or text_share <= self.data_share(row) or is_tolerance_row(self.head[row]):
                continue
            if header is None:
                # Most of the data must come after the names.
                if self.count_data_rows(0, row) <= self.count_data_rows(row, len(self.head)) / 2 + 1:
                    header = row
            elif self._is_better_header(row, header):
                header = row
        return header

    def _is_better_header(self, later: int, earlier: int) -> bool:
        """Return whether a later row of words is the header, and the earlier one only a title."""
        if self.words(later) == self.words(earlier):
            return False
        data_rows_between = self.count_data_rows(earlier, later)
        has_more_words = len(self.words(later)) > len(self.words(earlier))
        if not data_rows_between:
            return self._is_better_within_heading(later, earlier, has_more_words)

        # The numbers between the two rows may belong to a title block, with lines such as "Speed, 1200".
        titles_begin_with_words = all(kinds[0] in (TEXT, EMPTY) for kinds in self.kinds[earlier:later])
        are_settings = titles_begin_with_words and self.kinds[self.filled[-1]][0] != TEXT
        follows_blank = later - 1 not in self.filled
        set_apart = follows_blank and data_rows_between < self.count_data_rows(later, len(self.head))
        names_every_column = len(self.data_columns) > 1 and self.text_share(later) == 1 and not self.has_repeats(later)
        return names_every_column and (are_settings or has_more_words) and (set_apart or data_rows_between < 10)

    def _is_better_within_heading(self, later: int, earlier: int, has_more_words: bool) -> bool:
        """Decide `_is_better_header` for two rows with no data between them."""
        if self._is_logger_line(earlier, later):
            return True
        between = range(earlier + 1, later)
        if not has_more_words and all(row in self.filled for row in between):
            # The later row may describe the columns that the earlier one names.
            if self.is_statistics(later) or any(map(self.is_units, between)):
                return False
            if self.has_repeats(later) or len(self.words(later)) < len(self.words(earlier)):
                return False
        covers_columns = self.text_share(later) >= min(self.text_share(earlier), 0.75)
        return covers_columns and (has_more_words or not self.is_units(later))

    def _is_logger_line(self, earlier: int, later: int) -> bool:
        """Return whether the earlier row describes the logger. Such a line is longer than the names and the data."""
        overhangs = self.width(earlier) > self.width(later) == self.width(self.filled[-1])
        has_names = self.text_share(later) == 1 and not (self.has_repeats(later) or self.is_units(later))
        units_follow = later + 1 in self.filled and self.is_units(later + 1)
        return overhangs and has_names and (units_follow or NUMBER in self.kinds[earlier])


def find_layout(head: list[Row], header_row: int | None) -> Layout:
    """Return the layout of a file whose first rows are `head`.

    `header_row` is the user's choice. It counts from 1, 0 means that there is no header, and None asks for a guess.
    """
    top = _FirstRows(head)
    if not top.filled:
        raise InputError("The file is empty. Export the data again, with a row of names and then the numbers.")
    if not top.data_columns:
        raise InputError(
            "No numbers were found under the names in this file. It needs a column of measurements for each "
            "variable; check that it is the right file and sheet."
        )
    if header_row == 0:
        return Layout(header=None, units=None, first=0, notes=())
    if header_row and header_row > len(head):
        raise InputError(f"Row {header_row} cannot hold the names. Choose one of the first {len(head)}.")
    header = header_row - 1 if header_row else top.header()
    if header is not None:
        return _layout_around(top, header, is_guess=not header_row)
    first = next((row for row in top.filled if top.is_data(row)), top.filled[0])
    notes = _title_notes(top.filled, first)
    notes.append("No row of names was found, so the columns are called X1, X2 and so on.")
    return Layout(header=None, units=None, first=first, notes=tuple(notes), unsure=True)


def _layout_around(top: _FirstRows, header: int, is_guess: bool) -> Layout:
    """Return the layout with this row of names, by looking at the rows above and below it."""
    words_above = top.words(header - 1) if header else []
    merged = len(words_above) > 1 and top.has_repeats(header) and NUMBER not in top.kinds[header - 1]
    unsure = not merged and len(words_above) >= len(top.words(header))
    notes = _title_notes(top.filled, _header_start(header, merged))
    is_toa5 = header == top.toa5_header()
    if is_toa5 or header == top.influx_header():
        merged = False
        unsure = False

    units = None
    first = header + 1
    rows_below = [row for row in top.filled if row > header]
    for row in rows_below[:_ROWS_UNDER_NAMES]:
        if is_tolerance_row(top.head[row]):
            break
        is_toa5_units = is_toa5 and row == header + 1 and DATE not in top.kinds[row]
        if units is None and (top.is_units(row) or is_toa5_units):
            notes.append(f"Line {row + 1} was read as units.")
            units = row
            if all(len(word) == 1 and word.isupper() for word in top.words(row)):  # "A, C, K" could be names.
                unsure = True
        elif top.is_description(row, header):
            notes.append(f"Skipped line {row + 1}, which has words and no numbers.")
        else:
            break
        first = row + 1
    return Layout(header, units, first, tuple(notes), unsure and is_guess, merged)


def _title_notes(filled_rows: list[int], table_start: int) -> list[str]:
    """Return a note on the filled rows above the table, if there are any."""
    titles = sum(row < table_start for row in filled_rows)
    return [f"Skipped {count(titles, 'line')} of titles above line {table_start + 1}."] if titles else []


def column_names(cells: Row) -> tuple[list[str], list[str]]:
    """Return distinct, tidy names for the header's cells, and notes on those that had to be made up."""
    written = [text_of(cell) for cell in cells]
    reserved_keys = {name_key(text) for text in written}  # A made-up name must not resemble one in the file.
    taken = set()
    names = []
    made_up = []
    for position, text in enumerate(written):
        stem = text or f"Column {position + 1}"
        name = stem
        copy = 1
        while _identity(name, written) in taken or (name != text and name_key(name) in reserved_keys):
            copy += 1
            name = f"{stem} ({copy})"
        taken.add(_identity(name, written))
        names.append(name)
        if name != text:
            made_up.append(name)
    notes = [f"Columns with a missing or repeated name are called {quoted(made_up)}."] if made_up else []
    return names, notes


def _identity(name: str, written: list[str]) -> str:
    """Return what must differ between two names. The file's own "d" and "D" stay apart, as they do on a drawing."""
    return name_key(name) + name if name in written else name_key(name)
