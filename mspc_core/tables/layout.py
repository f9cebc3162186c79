"""Find the header, the units and the first row of data in the top of a file.

Rows count from 0 here. The kinds of a row's cells are held as a string with a letter for each cell, so that "dnnt" is
a date, two numbers and some text.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from ..base.errors import InputError
from ..base.phrases import count
from .cell_text import (
    DATE,
    EMPTY,
    NUMBER,
    TEXT,
    Row,
    cell_kind,
    is_rule,
    is_units_row,
    text_of,
    words_of,
)
from .names import bare_name, joined_names
from .numbers import has_digit
from .tolerances import is_tolerance_row

HeaderRow = int | tuple[int, ...] | None  # The user's choice of the rows of names. See `find_layout`.
HEAD_ROWS = 200  # Enough rows to see past any title block.


ROWS_UNDER_NAMES = 6  # The most rows of units, statistics and descriptions that may follow the names.
_MOST_SETTINGS = 20  # The most rows with numbers in a preamble, beyond one for each channel.
# How a logger condensed a column: "Avg", "Max", "Smp" or "Mittelwert".
_STATISTIC = re.compile(
    r"avg|average|mean|min(imum)?|max(imum)?|smp|sample|tot(al)?|sum|std(dev)?|last|inst(ant(aneous)?)?|raw|"
    r"interpolated|snapshot|actual|value|mittel(wert)?|istwert|moy(enne)?|media|promedio",
    re.IGNORECASE,
)
_INFLUX_ANNOTATION = re.compile(r"#(group|datatype|default)$")  # The first cell of a line such as "#datatype,double".
_NUMBERED_CHANNEL = re.compile(r"\d+ ?[(\[].+[)\]]")  # "101 (C)", which could also be a number with its unit.
_SETTINGS = re.compile(f"({TEXT}[{NUMBER}{DATE}])+{EMPTY}*")  # The kinds of "Battery, 3.6, Memory, 47".
_INTEGER = re.compile(r"[0-9]{1,9}")  # "0" or "450"


@dataclass(frozen=True)
class Layout:
    """Where the names, the units and the data are among the first rows of a file."""

    header: int | None  # The row of names, or the lowest of several.
    units: int | None  # The row of units.
    first: int  # The first row of data.
    notes: tuple[str, ...]
    unsure: bool = False  # Another row could be the header.
    groups: tuple[int, ...] = ()  # The rows above the header that name groups of columns, from the top down.

    @property
    def doubts(self) -> list[str]:
        """The options of `read_table` that would settle this guess."""
        return ["header_row"] if self.unsure else []

    @property
    def name_rows(self) -> tuple[int, ...]:
        """The rows whose cells are joined into names, from the top down."""
        return () if self.header is None else (*self.groups, self.header)

    def reasons(self, head: list[Row]) -> list[str]:
        """Return why each row above the data is not data: "blank", "units", "title" or "header"."""
        title_rows = min(self.name_rows, default=self.first)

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


def _row_kinds(cells: Row) -> str:
    """Return the kinds of a row's cells. In "Time, 101 (C), 102 (C)" all are text."""
    kinds = "".join(map(cell_kind, cells))
    numbers = (cell for cell, kind in zip(cells, kinds, strict=True) if kind == NUMBER)
    may_be_names = TEXT in kinds and DATE not in kinds and kinds.count(NUMBER) > 1
    if may_be_names and all(_NUMBERED_CHANNEL.fullmatch(text_of(cell)) for cell in numbers):
        return kinds.replace(NUMBER, TEXT)
    return kinds


class _FirstRows:
    """The first rows of a file, with the kind of every cell, and the columns that hold numbers or dates."""

    def __init__(self, head: list[Row]) -> None:
        width = max(map(len, head), default=0)
        self.head = head
        self.kinds = [_row_kinds(cells).ljust(width, EMPTY) for cells in head]
        self.filled = [row for row, kinds in enumerate(self.kinds) if kinds.strip(EMPTY)]
        self.listed_header = self._header_under_channels()
        # Titles may hold numbers too, so the first third of the rows with numbers is not counted.
        with_numbers = [kinds for kinds in self.kinds[self.listed_header or 0 :] if NUMBER in kinds]
        columns = ["".join(column) for column in zip(*with_numbers[len(with_numbers) // 3 :], strict=True)]
        self.data_columns = [
            column
            for column, kinds in enumerate(columns)
            if kinds.count(NUMBER) + kinds.count(DATE) > kinds.count(TEXT)
        ]

    def _header_under_channels(self) -> int | None:
        """Return the row of names under a table of channels, which lists the same names down one of its columns.

        This finds the header however few rows of data follow it.
        """
        rows_of_words = [row for row in self.filled[:HEAD_ROWS] if self.has_only_words(row)]
        for row in rows_of_words[1:]:
            record = self.first_record(row)
            if record is None or self.is_units(row) or self.has_repeats(row) or self._heads_summary(row):
                continue
            cells = zip(self.head[row], record, strict=False)
            measured = {bare_name(text_of(cell)) for cell, kind in cells if kind == NUMBER and text_of(cell)}
            if sum(NUMBER in kinds for kinds in self.kinds[:row]) > len(measured) + _MOST_SETTINGS:
                break
            for column in zip_longest(*self.head[:row]):
                uses = Counter(bare_name(text_of(cell)) for cell in column)
                n_listed = sum(uses[name] == 1 for name in measured)
                if n_listed >= 2 and 2 * n_listed >= len(measured):
                    return row
        return None

    def _heads_summary(self, header: int) -> bool:
        """Return whether the row under this one is labelled with a name from an earlier header."""
        label = self.words(header + 1)[:1]
        return any(set(label) & set(self.words(row)) for row in range(header) if self.has_only_words(row))

    def has_only_words(self, row: int) -> bool:
        return set(self.kinds[row]) - {EMPTY} == {TEXT}

    def first_record(self, header: int) -> str | None:
        """Return the kinds of the first row with numbers close under this row, or None if there is none."""
        for row in range(header + 1, min(header + ROWS_UNDER_NAMES + 2, len(self.head))):
            if NUMBER in self.kinds[row]:
                return self.kinds[row]
            if len(self.words(row)) > len(self.words(header)):  # That row is more likely to name the numbers.
                break
        return None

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
        return words_of(self.head[row])

    def has_repeats(self, row: int) -> bool:
        words = self.words(row)
        return len(set(words)) < len(words)

    def width(self, row: int) -> int:
        """Return the number of cells up to the row's last filled one."""
        return len(self.kinds[row].rstrip(EMPTY))

    def is_units(self, row: int) -> bool:
        """Return whether at least half of the row's cells are units, or it is only a rule such as "-----"."""
        return is_rule(self.head[row]) or is_units_row(self.head[row])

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
            header = self.listed_header or self._header_of_words()
        if header is not None:
            return self._first_of_repeats(header)
        # No row is mostly text. The first row of the table may still have a few names, or names that are numbers.
        first, *rest = [row for row in self.filled if self.is_data(row)] or self.filled
        numbered = self.is_numbered(first) and not any(map(self.is_numbered, rest[:3]))
        return first if self.text_share(first) or numbered else None

    def _first_of_repeats(self, header: int) -> int:
        """Return the header of an earlier block of the same data, with more or fewer columns, or else this header."""
        names = set(self.words(header))
        record = self.first_record(header)
        for row in filter(self.has_only_words, range(header)):
            earlier_names = self.words(row)
            earlier_record = self.first_record(row)
            has_data = any(NUMBER in kinds for kinds in self.kinds[row:header])
            if not (record and earlier_record and has_data) or earlier_names[0] not in names:
                continue
            kinds = dict(zip(map(text_of, self.head[header]), record, strict=False))
            earlier_kinds = dict(zip(map(text_of, self.head[row]), earlier_record, strict=False))
            shared = names.intersection(earlier_names)
            if len(shared) > 1 and kinds[earlier_names[0]] == earlier_kinds[earlier_names[0]]:
                return row
        return header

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
        if any(self.words(later) == self.words(row) for row in range(earlier + 1)):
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
        # Above the narrow table of a report, the line "Sample, B7" is a field, and names no columns.
        dates_between = any(DATE in kinds for kinds in self.kinds[earlier:later])
        are_fields = titles_begin_with_words and max(map(self.width, range(earlier, later))) == 2
        is_unlike_table = has_more_words or (dates_between and DATE not in "".join(self.kinds[later:]))
        if are_fields and data_rows_between < 10 and self.text_share(later) == 1:
            if self._are_fields_above_table(earlier, later, set_apart):
                return True
            if is_unlike_table:
                return self.count_data_rows(later, len(self.head)) > 1
        names_every_column = len(self.data_columns) > 1 and self.text_share(later) == 1 and not self.has_repeats(later)
        if names_every_column and self._is_table_of_settings(earlier, later):
            return True
        return names_every_column and (are_settings or has_more_words) and (set_apart or data_rows_between < 10)

    def _are_fields_above_table(self, earlier: int, later: int, set_apart: bool) -> bool:
        """Return whether the rows from the earlier one on are like "Plan, Housing" and "Part, 101".

        A field's name has no digit, unlike the times and serial numbers of the table that the later row would head.
        """
        fields = [row for row in self.filled if earlier <= row < later]
        records = [row for row in self.filled if row > later and self.is_data(row)]
        numbered = {row for row in (*fields, *records) if has_digit(self.words(row)[0])}
        if not records or numbered.intersection(fields) or set(self.words(earlier)) & set(self.words(later)):
            return False
        return set_apart or records[0] in numbered

    def _is_table_of_settings(self, earlier: int, later: int) -> bool:
        """Return whether the earlier row heads a short table without times, and the later one a log with times."""
        settings = self.first_record(earlier)
        record = self.first_record(later)
        if not settings or not record or DATE in settings[:2] or DATE not in record:
            return False
        is_shorter = self.count_data_rows(earlier, later) < self.count_data_rows(later, len(self.head))
        return is_shorter and len(set(self.words(earlier)) & set(self.words(later))) < 2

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


def find_layout(head: list[Row], header_row: HeaderRow) -> Layout:
    """Return the layout of a file whose first rows are `head`.

    `header_row` is the user's choice. It counts from 1, 0 means that there is no header, and None asks for a guess.
    A tuple gives every row of the header: they are joined into names and units, and the data begins after the last.
    """
    top = _FirstRows(head)
    if not top.filled:
        raise InputError("The file is empty. Export the data again, with a row of names and then the numbers.")
    if not top.data_columns:
        raise InputError(
            "No numbers were found under the names in this file. It needs a column of measurements for each "
            "variable; check that it is the right file and sheet."
        )
    if header_row in (0, ()):
        return Layout(header=None, units=None, first=0, notes=())
    last_row = max(header_row) if isinstance(header_row, tuple) else header_row
    if last_row and last_row > len(head):
        raise InputError(f"Row {last_row} cannot hold the names. Choose one of the first {len(head)}.")
    if isinstance(header_row, tuple):
        return _chosen_layout(top, sorted({row - 1 for row in header_row}))
    header = header_row - 1 if header_row else top.header()
    if header is not None:
        return _layout_around(top, header, is_guess=not header_row)
    first = next((row for row in top.filled if top.is_data(row)), top.filled[0])
    notes = _title_notes(top.filled, first)
    notes.append("No row of names was found, so the columns are called X1, X2 and so on.")
    return Layout(header=None, units=None, first=first, notes=tuple(notes), unsure=True)


def _chosen_layout(top: _FirstRows, rows: list[int]) -> Layout:
    """Return the layout whose header has exactly these rows. The first of them always gives names."""
    units = next((row for row in rows[1:] if is_units_row(top.head[row])), None)
    *groups, header = [row for row in rows if row == rows[0] or (row != units and not is_rule(top.head[row]))]
    notes = _title_notes(top.filled, rows[0])
    if units is not None:
        notes.append(f"Line {units + 1} was read as units.")
    return Layout(header, units, rows[-1] + 1, tuple(notes), groups=tuple(groups))


def _layout_around(top: _FirstRows, header: int, is_guess: bool) -> Layout:
    """Return the layout with this row of names, by looking at the rows above and below it."""
    is_toa5 = header == top.toa5_header()
    is_known_format = is_toa5 or header == top.influx_header()
    units = None
    descriptions = []
    first = header + 1
    rows_below = [row for row in top.filled if row > header]
    for row in rows_below[:ROWS_UNDER_NAMES]:
        if is_tolerance_row(top.head[row]):
            break
        is_toa5_units = is_toa5 and row == header + 1 and DATE not in top.kinds[row]
        lacks_units = units is None or is_rule(top.head[units])
        if lacks_units and (top.is_units(row) or is_toa5_units):
            units = row
        elif is_rule(top.head[row]):
            pass
        elif top.is_description(row, header):
            descriptions.append(row)
        else:
            break
        first = row + 1

    name_rows = [header] if is_known_format else _name_rows(top, header, descriptions)
    notes = _title_notes(top.filled, name_rows[0])
    for row in range(header + 1, first):
        if row == units:
            notes.append(f"Line {row + 1} was read as units.")
        elif row in descriptions and row not in name_rows:
            notes.append(f"Skipped line {row + 1}, which has words and no numbers.")

    is_certain = is_known_format or len(name_rows) > 1 or header == top.listed_header
    may_have_rival = not is_certain and header > 0 and not _SETTINGS.fullmatch(top.kinds[header - 1])
    has_rival_above = may_have_rival and len(top.words(header - 1)) >= len(top.words(header))
    # "A, C, K" could be names.
    has_rival_below = units is not None and all(len(word) == 1 and word.isupper() for word in top.words(units))
    unsure = is_guess and (has_rival_above or has_rival_below)
    return Layout(name_rows[-1], units, first, tuple(notes), unsure, tuple(name_rows[:-1]))


def _name_rows(top: _FirstRows, header: int, descriptions: list[int]) -> list[int]:
    """Return the fewest rows around the header that tell the columns apart best, when they are joined into names."""

    def count_unnamed(rows: list[int]) -> int:
        names = [text_of(name) for name in joined_names([top.head[row] for row in rows])]
        written = [name for name in names if name]
        # A first column of row numbers often has no name.
        n_blank = sum(column >= len(names) or not names[column] for column in top.data_columns if column)
        return n_blank + len(written) - len(set(written))

    start = header
    while start and header - start < ROWS_UNDER_NAMES and _may_name_groups(top.kinds[start - 1]):
        start -= 1
    # A row of several words directly above names that repeat is always taken for their groups.
    has_groups = start < header and top.has_repeats(header) and NUMBER not in top.kinds[header - 1]
    lowest_start = header - 1 if has_groups and len(top.words(header - 1)) > 1 else header
    choices = [
        [*range(upper, header + 1), *descriptions[:n_below]]
        for upper in range(lowest_start, start - 1, -1)
        for n_below in range(len(descriptions) + 1)
    ]
    return min(choices, key=lambda rows: (count_unnamed(rows), len(rows)))


def _may_name_groups(kinds: str) -> bool:
    """Return whether a row with these kinds could name groups. A number does so only in a merged cell."""
    has_single_number = NUMBER in kinds.replace(NUMBER + EMPTY, EMPTY).removesuffix(EMPTY + NUMBER)
    return bool(kinds.strip(EMPTY)) and not has_single_number


def _title_notes(filled_rows: list[int], table_start: int) -> list[str]:
    """Return a note on the filled rows above the table, if there are any."""
    titles = sum(row < table_start for row in filled_rows)
    return [f"Skipped {count(titles, 'line')} of titles above line {table_start + 1}."] if titles else []
