"""Find the header, the units and the first row of data in the top of a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from ..base.errors import InputError
from ..base.inputs import name_key
from ..base.phrases import count, quoted
from .dates import is_date
from .numbers import is_number, is_stray, looks_like_unit
from .tolerances import is_tolerance_row

Row = Sequence[object]
HEAD_ROWS = 200  # enough to see past any title block
_UNDER_NAMES = 6  # rows of units, statistics and descriptions that may follow the names
_STATISTIC = re.compile(
    r"avg|average|mean|min(imum)?|max(imum)?|smp|sample|tot(al)?|sum|std(dev)?|last|inst(ant(aneous)?)?|raw|"
    r"interpolated|snapshot|actual|value|mittel(wert)?|istwert|moy(enne)?|media|promedio",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    header: int | None  # rows count from 0
    units: int | None
    first: int
    notes: tuple[str, ...]
    unsure: bool = False
    merged: bool = False  # the row above the header names groups of columns

    @property
    def doubts(self) -> list[str]:
        return ["header_row"] * self.unsure

    def reasons(self, head: list[Row]) -> list[str]:
        """Why each row above the data is not data."""
        names = self.first if self.header is None else self.header - self.merged

        def reason(i: int) -> str:
            if not any(map(text_of, head[i])):
                return "blank"
            return "units" if i == self.units else "title" if i < names else "header"

        return [reason(i) for i in range(self.first)]

    def headings(self, head: list[Row]) -> list[list[object]]:
        """The rows above the data, other than the names and the units."""
        return [list(row) for i, row in enumerate(head[: self.first]) if i not in (self.header, self.units)]

    def names(self, head: list[Row], cells: list[object]) -> list[object]:
        if not self.merged or self.header is None:
            return cells
        names: list[object] = []
        group = ""
        for above, own in zip_longest(head[self.header - 1], cells):
            group = text_of(above) or group
            names.append(f"{group if text_of(own) else text_of(above)} {text_of(own)}".strip())
        return names


def text_of(cell: object) -> str:
    if isinstance(cell, float):
        return "" if cell != cell else str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else str(cell)
    return "" if cell is None else " ".join(str(cell).replace("\ufeff", "").replace("\u200b", "").split())


def cell_kind(cell: object) -> str:
    """Empty, number, date, stray or text, by initial."""
    if not text_of(cell):
        return "e"
    return "n" if is_number(cell) else "d" if is_date(cell) else "s" if is_stray(cell) else "t"


class _Top:
    """The first rows of a file, with the kind of every cell, and the columns that hold numbers or dates."""

    def __init__(self, head: list[Row]) -> None:
        width = max(map(len, head), default=0)
        self.head, self.kinds = head, ["".join(map(cell_kind, row)).ljust(width, "e") for row in head]
        self.filled = [i for i, row in enumerate(self.kinds) if row.strip("e")]
        body = [row for row in self.kinds if "n" in row]
        columns = ["".join(column) for column in zip(*body[len(body) // 3 :], strict=True)]
        self.typed = [j for j, kinds in enumerate(columns) if kinds.count("n") + kinds.count("d") > kinds.count("t")]

    def share(self, i: int, wanted: str) -> float:
        return sum(self.kinds[i][j] in wanted for j in self.typed) / len(self.typed)

    def words(self, i: int) -> list[str]:
        return [text_of(cell) for cell in self.head[i] if text_of(cell)]

    def repeats(self, i: int) -> bool:
        return len(set(self.words(i))) < len(self.words(i))

    def data_rows(self, start: int, stop: int) -> int:
        return sum(self.share(i, "nd") >= 0.5 for i in self.filled if start <= i < stop)

    def is_units(self, i: int) -> bool:
        words, kinds = self.words(i), set(self.kinds[i])
        plain = "t" in kinds and kinds <= set("ets")
        return not "".join(words).strip("-=") or plain and 2 * sum(map(looks_like_unit, words)) >= len(words)

    def is_statistics(self, i: int) -> bool:
        """Avg, Avg, Max: how a logger condensed each column."""
        words = self.words(i)
        return "n" not in self.kinds[i] and 2 * sum(bool(_STATISTIC.fullmatch(word)) for word in words) > len(words)

    def toa5_names(self) -> int | None:
        """Campbell Scientific's loggers write four lines: the station, names, units and statistics."""
        return next((below for i, below in pairwise(self.filled[:10]) if self.words(i)[0] == "TOA5"), None)

    def annotated_names(self) -> int | None:
        """InfluxDB writes lines such as #datatype above the names."""
        marked = [i for i in self.filled[:4] if re.match(r"#(group|datatype|default)$", self.words(i)[0])]
        return next((i for i in self.filled if i > marked[-1]), None) if marked else None

    def overhangs(self, earlier: int, later: int) -> bool:
        """Whether the earlier row is a logger's own line, which is longer than the names and the data."""
        reach = [len(self.kinds[i].rstrip("e")) for i in (earlier, later, self.filled[-1])]
        named = self.share(later, "t") == 1 and not (self.repeats(later) or self.is_units(later))
        followed = later + 1 in self.filled and self.is_units(later + 1)
        return reach[0] > reach[1] == reach[2] and named and (followed or "n" in self.kinds[earlier])

    def is_numbered(self, i: int) -> bool:
        """0, 1, 2 or 400, 450, 500: names that are numbers."""
        numbers = [int(word) for word in self.words(i) if re.fullmatch(r"[0-9]{1,9}", word)]
        steps = {b - a for a, b in pairwise(numbers)}
        return len(numbers) == self.kinds[i].count("n") > 2 and len(steps) == 1 and min(steps) > 0

    def replaces(self, later: int, earlier: int) -> bool:
        """Whether a later row of words is the header, and the earlier one only a title."""
        if self.words(later) == self.words(earlier):
            return False
        above, fuller = self.data_rows(earlier, later), len(self.words(later)) > len(self.words(earlier))
        if not above:
            if self.overhangs(earlier, later):
                return True
            between = range(earlier + 1, later)
            block = all(i in self.filled for i in between)
            if block and not fuller and (self.is_statistics(later) or any(map(self.is_units, between))):
                return False
            thinner = self.repeats(later) or len(self.words(later)) < len(self.words(earlier))
            beneath = block and not fuller and thinner
            wide = self.share(later, "t") >= min(self.share(earlier, "t"), 0.75)
            return wide and not beneath and (fuller or not self.is_units(later))
        keyed = all(row[0] in "te" for row in self.kinds[earlier:later]) and self.kinds[self.filled[-1]][0] != "t"
        set_apart = later - 1 not in self.filled and above < self.data_rows(later, len(self.head))
        clean = len(self.typed) > 1 and self.share(later, "t") == 1 and not self.repeats(later)
        return clean and (keyed or fuller) and (set_apart or above < 10)

    def header(self) -> int | None:
        found, rows = None, len(self.head)
        if (names := self.toa5_names() or self.annotated_names()) is not None:
            return names
        for i in self.filled[:HEAD_ROWS]:
            if self.share(i, "t") < 0.5 or self.share(i, "t") <= self.share(i, "nd") or is_tolerance_row(self.head[i]):
                continue
            if found is None:
                found = i if self.data_rows(0, i) <= self.data_rows(i, rows) / 2 + 1 else None
            elif self.replaces(i, found):
                found = i
        if found is not None:
            return found
        first, *rest = [i for i in self.filled if self.share(i, "nd") >= 0.5] or self.filled
        numbered = self.is_numbered(first) and not any(map(self.is_numbered, rest[:3]))
        return first if self.share(first, "t") or numbered else None


def find_layout(head: list[Row], header_row: int | None) -> Layout:
    """`header_row` counts from 1, and 0 means that there is none."""
    top = _Top(head)
    if not top.filled:
        raise InputError("The file is empty. Export the data again, with a row of names and then the numbers.")
    if not top.typed:
        raise InputError(
            "No numbers were found under the names in this file. It needs a column of measurements for each "
            "variable; check that it is the right file and sheet."
        )
    if header_row == 0:
        return Layout(None, None, 0, ())
    if header_row and header_row > len(head):
        raise InputError(f"Row {header_row} cannot hold the names. Choose one of the first {len(head)}.")
    header = header_row - 1 if header_row else top.header()
    if header is None:
        first = next((i for i in top.filled if top.share(i, "nd") >= 0.5), top.filled[0])
        note = "No row of names was found, so the columns are called X1, X2 and so on."
        return Layout(None, None, first, (*_skipped(top.filled, first), note), unsure=True)

    above = top.words(header - 1) if header else []
    merged = len(above) > 1 and top.repeats(header) and "n" not in top.kinds[header - 1]
    notes, units, first = [*_skipped(top.filled, header - merged)], None, header + 1
    unsure = not merged and len(above) >= len(top.words(header))
    toa5 = header == top.toa5_names()
    if toa5 or header == top.annotated_names():
        merged = unsure = False
    for i in [i for i in top.filled if i > header][:_UNDER_NAMES]:
        if is_tolerance_row(head[i]):
            break
        if units is None and (top.is_units(i) or toa5 and i == header + 1 and "d" not in top.kinds[i]):
            notes.append(f"Line {i + 1} was read as units.")
            units, unsure = i, unsure or all(len(word) == 1 and word.isupper() for word in top.words(i))
        elif top.words(i) != top.words(header) and (
            set(top.kinds[i]) <= set("et") and (top.share(i, "t") >= 0.5 or top.is_statistics(i))
        ):
            notes.append(f"Skipped line {i + 1}, which has words and no numbers.")
        else:
            break
        first = i + 1
    return Layout(header, units, first, tuple(notes), unsure and not header_row, merged)


def _skipped(filled: list[int], first: int) -> tuple[str, ...]:
    above = sum(i < first for i in filled)
    return (f"Skipped {count(above, 'line')} of titles above line {first + 1}.",) if above else ()


def column_names(cells: Row) -> tuple[list[str], list[str]]:
    """Distinct, tidy names for the header's cells, and notes on those that had to be made up."""
    names: list[str] = []
    given = [text_of(cell) for cell in cells]
    taken, reserved, renamed = set(), {name_key(name) for name in given}, []
    for j, text in enumerate(given):
        name, copy = text or f"Column {j + 1}", 1
        while name_key(name) + _case(name, given) in taken or name != text and name_key(name) in reserved:
            copy += 1
            name = f"{text or f'Column {j + 1}'} ({copy})"
        taken.add(name_key(name) + _case(name, given))
        names.append(name)
        renamed += [name] if name != text else []
    return names, [f"Columns with a missing or repeated name are called {quoted(renamed)}."] if renamed else []


def _case(name: str, given: list[str]) -> str:
    """Keeps "d" and "D" apart, as a drawing does."""
    return name if name in given else ""
