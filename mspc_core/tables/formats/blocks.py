"""Split the rows under a file's first header into blocks, each with its own preamble, header and data.

A logger that restarts writes its preamble and header again, perhaps with other columns, and many exports end in a
trailer. A row is known here by its position in the raw body. `joining` makes one table of the blocks.
"""

import re
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from ..cell_text import (
    DATE,
    EMPTY,
    NUMBER,
    PLACEHOLDER,
    TEXT,
    Row,
    cell_kind,
    is_rule,
    is_units_row,
    row_texts,
    text_of,
    words_of,
)
from ..layout import HEAD_ROWS, ROWS_UNDER_NAMES, Layout
from ..names import bare_name, joined_names, unit_in_name
from ..tolerances import is_tolerance_row

_SAMPLE_ROWS = 20  # The first rows of a block. They reach past any rows of limits and statistics.
_PLAIN_FIGURE = r"[-+ ]*[.,]?\d[-+\d.,:/ eETZ]*"  # "-10,25" or "2026-03-16 06:00". It spares most cells a closer look.
_SETTING_VALUE = re.compile(r"[:=].*|\d+")  # What changes in "Operator: Ann" or "Session 7".


@dataclass
class Block:
    """A run of rows under one header. The first block's header is above the body, so it has no rows here."""

    start: int  # The first row of the preamble.
    first: int  # The first row of data.
    stop: int
    names: list[object] | None
    units: list[object] | None = None
    name_rows: tuple[int, ...] = ()  # Empty if the block has no header of its own.
    units_row: int | None = None
    is_trailer: bool = False  # Its rows are not data.
    doubtful_rows: list[int] = field(default_factory=list)  # These could be headers, but have no known name.

    def cells(self, body: pd.DataFrame) -> pd.DataFrame:
        """Return the block's rows of data."""
        return body.iloc[self.first : self.stop]


def find_blocks(body: pd.DataFrame, head: list[Row], layout: Layout) -> list[Block]:
    """Return the blocks of a body, in order. `head` holds the file's first rows, and `layout` describes them."""
    first_block = Block(start=0, first=0, stop=len(body), names=None)
    if layout.header is None:
        return [first_block]
    first_block.names = joined_names([head[row] for row in layout.name_rows])
    first_block.units = None if layout.units is None else list(head[layout.units])
    rows = _Rows(body, head, layout, layout.header)
    blocks = [first_block]
    headers = [row for row in rows.wordy if rows.is_header(row)]
    for header, following in pairwise([*headers, len(body)]):
        previous = blocks[-1]
        if header < previous.first:
            continue
        previous.stop = header
        block = rows.block_at(header, previous, following)
        previous.stop = block.start
        blocks.append(block)
    blocks[-1].stop = len(body)
    blocks = [part for block in blocks for part in rows.split_restarts(block)]
    return [part for block in blocks for part in rows.split_trailer(block)]


@lru_cache(maxsize=4096)
def _kind(text: str) -> str:
    return cell_kind(text)


def _rows_without_figures(body: pd.DataFrame, known_texts: set[str]) -> np.ndarray:
    """Return the rows that have no number or date, other than the texts of the first header.

    Each column narrows the search, and numeric ones go first, so a plain file is settled by a glance at one column.
    """

    def is_figure(cell: object) -> bool:
        text = text_of(cell)
        is_name = text in known_texts or bool(unit_in_name(text))
        return not is_name and cell_kind(cell) in (NUMBER, DATE)

    known_numbers = pd.to_numeric(pd.Series(list(known_texts), dtype=object), errors="coerce").dropna()
    rows = pd.RangeIndex(len(body))
    for column in sorted(body.columns, key=lambda column: body[column].dtype.kind not in "iuf"):
        if rows.empty:
            break
        cells = body[column] if len(rows) == len(body) else body[column].iloc[rows]
        if cells.dtype.kind in "iuf":
            may_be_header = cells.isna()
            if len(known_numbers):
                may_be_header |= cells.isin(known_numbers)
        else:
            texts = cells.astype(str)
            others = cells[~texts.str.fullmatch(_PLAIN_FIGURE, na=False) | texts.isin(known_texts)]
            words = [cell for cell in others.dropna().unique() if not is_figure(cell)]
            may_be_header = cells.isna() | cells.isin(words)
        rows = rows[may_be_header.to_numpy()]
    return np.asarray(rows)


def _label(cells: list[str]) -> str:
    """Return the part of a preamble's row that is the same each time: its first words, without any value."""
    words = (cell for cell in cells if _kind(cell) == TEXT)
    return _SETTING_VALUE.sub("", next(words, "")).strip()


class _Rows:
    """A body's rows as text, and what the top of the file shows about its preambles and headers."""

    def __init__(self, body: pd.DataFrame, head: list[Row], layout: Layout, header: int) -> None:
        self.body = body
        self.layout = layout
        self.header = header
        self.top = [[text_of(cell) for cell in cells] for cells in head[: layout.first]]
        self._top_words = [words_of(cells) for cells in self.top]
        self.preamble = self.top[: layout.name_rows[0]]
        self.names = {bare_name(text) for text in self.top[header] if text}
        known_texts = {text for cells in self.top[layout.name_rows[0] :] for text in cells if text}
        without_figures = _rows_without_figures(body, known_texts)
        self.without_figures = set(without_figures.tolist())
        is_filled = body.iloc[without_figures].notna().any(axis=1).to_numpy()
        self.wordy: list[int] = without_figures[is_filled].tolist()
        self._records: dict[tuple[object, ...], str] = {}

    @cached_property
    def _columns(self) -> list[pd.api.extensions.ExtensionArray]:
        return [self.body[column].array for column in self.body.columns]

    def texts(self, row: int) -> list[str]:
        """Return the text of the row's cells, up to the last that is filled."""
        texts = row_texts(column[row] for column in self._columns)
        while texts and not texts[-1]:
            texts.pop()
        return texts

    def kinds(self, row: int) -> str:
        return "".join(map(_kind, self.texts(row))).ljust(self.body.shape[1], EMPTY)

    def record(self, block: Block) -> str:
        """Return the kinds of the cells in a complete row of the block's data."""
        names = tuple(block.names or ())
        if not self._records.get(names):
            rows = (row for row in range(block.first, block.stop) if row not in self.without_figures)
            sample = [self.kinds(row)[: len(names)] for row, _ in zip(rows, range(_SAMPLE_ROWS), strict=False)]
            self._records[names] = max(sample, key=lambda kinds: kinds.count(NUMBER) + kinds.count(DATE), default="")
        return self._records[names]

    def is_header(self, row: int) -> bool:
        """Return whether a row without figures has enough of the first header's names to be a header too."""
        words = words_of(self.texts(row))
        if words == self._top_words[self.header]:
            return any(_kind(word) != NUMBER for word in words)  # Numbers alone may be data.
        if words in self._top_words or not any(_kind(word) == TEXT for word in words):
            return False
        shared = {bare_name(word) for word in words} & self.names
        if len(shared) >= min(2, len(self.names)):
            return True
        # One name is enough if it is the first, such as "Time", and does not label a row of the preamble.
        begins_alike = len(words) > 1 and words[0] == self.top[self.header][0]
        return begins_alike and _label(words) not in map(_label, self.preamble)

    def block_at(self, header: int, previous: Block, stop: int) -> Block:
        """Return the block with this row of names. Its header is expected to have the same rows as the first."""
        name_rows = [header + row - self.header for row in self.layout.name_rows]
        name_rows = [row for row in name_rows if row >= previous.first and self._may_be_heading(row, header)]
        names = joined_names([self.texts(row) for row in name_rows])
        # Columns at the right that have no name in the first header may have none here too.
        names += takewhile(lambda text: not text, reversed(self.top[self.header]))
        start = self._preamble_start(name_rows[0], previous)
        block = Block(start, header + 1, stop, names, name_rows=tuple(name_rows))
        for row in range(name_rows[0] + 1, min(header + 1 + ROWS_UNDER_NAMES, stop)):
            if row in name_rows:
                continue
            if row not in self.without_figures:
                break
            texts = self.texts(row)
            counterpart = self.header + row - header
            has_words = any(_kind(text) == TEXT for text in texts)
            if block.units is None and has_words and (counterpart == self.layout.units or is_units_row(texts)):
                block.units = list(texts)
                block.units_row = row
            elif not is_rule(texts) and not (has_words and counterpart < self.layout.first):
                break
            block.first = max(block.first, row + 1)
        return block

    def _may_be_heading(self, row: int, header: int) -> bool:
        """Return whether a row near a later header can be a part of it, as its counterpart is of the first header."""
        return row in self.without_figures or NUMBER in map(_kind, self.top[self.header + row - header])

    def _preamble_start(self, header: int, previous: Block) -> int:
        """Return the first row of the preamble above a later header, where the previous block's data ends.

        The values in a preamble change, so its rows are known by their labels, or by not fitting the data's columns.
        """
        record = self.record(previous)
        unused = [cells for cells in self.preamble if any(cells)]
        start = header
        for row in range(header - 1, max(previous.first, header - HEAD_ROWS - len(self.preamble)) - 1, -1):
            texts = self.texts(row)
            kinds = self.kinds(row)
            original = _original(texts, kinds, record, unused)
            if original:
                unused.remove(original)
                start = row
            elif _is_record(kinds, record):
                break
            elif start == row + 1 and (is_rule(texts) or _is_remark(kinds, record)):
                start = row
        return start

    def split_restarts(self, block: Block) -> list[Block]:
        """Return the block, split wherever the preamble comes again without a header."""
        parts = [block]
        preamble_words = self._top_words[: len(self.preamble)]
        for row in self._wordy_rows(block) if self.preamble else []:
            previous = parts[-1]
            if row <= previous.first or words_of(self.texts(row)) not in preamble_words:
                continue
            record = self.record(previous)
            unused = list(self.preamble)
            first = row + 1
            while first < previous.stop:
                original = _original(self.texts(first), self.kinds(first), record, unused)
                if original is None:
                    break
                unused.remove(original)
                first += 1
            parts.append(Block(self._preamble_start(row, previous), first, previous.stop, block.names))
            previous.stop = parts[-1].start
        return parts

    def split_trailer(self, block: Block) -> list[Block]:
        """Return the block, followed by its trailer if it has one: a table of other things, or closing remarks."""
        start = block.stop
        for row in self._wordy_rows(block):
            if not self._may_name_columns(row, block):
                continue
            below = range(row + 1, block.stop)
            if not any(self._continues_data(later, block) for later in below):
                start = row
                break
            if len(self.texts(row)) >= len(self.texts(row + 1)):  # It has a word for every cell under it.
                block.doubtful_rows.append(row)
        names: list[object] | None = list(self.texts(start)) if start < block.stop else None
        name_rows = (start,) if names else ()
        start = self._remarks_start(block, start)
        if start == block.stop:
            return [block]
        first = name_rows[0] + 1 if name_rows else block.stop
        trailer = Block(start, first, block.stop, names, name_rows=name_rows, is_trailer=True)
        block.stop = start
        return [block, trailer]

    def _wordy_rows(self, block: Block) -> list[int]:
        """Return the rows among the block's data that have words and no figures."""
        return self.wordy[bisect_left(self.wordy, block.first) : bisect_left(self.wordy, block.stop)]

    def _may_name_columns(self, row: int, block: Block) -> bool:
        """Return whether a row among the data could head other data. "Bad, Bad" or "P17, lost, n/a" could not."""
        texts = self.texts(row)
        words = [text for text in texts if text]
        if len(words) < 2 or row in (block.first, block.stop - 1) or is_tolerance_row(texts):
            return False
        if is_units_row(texts) and block.units:
            return words != words_of(block.units)
        if len(set(words)) < len(words) or any(_kind(word) != TEXT for word in words):
            return False
        if words in self._top_words:
            return False
        record = self.record(block)
        n_over_figures = sum(bool(text) and kind != TEXT for text, kind in zip(texts, record, strict=False))
        is_serial_number = record.startswith(TEXT) and any(map(str.isdigit, texts[0]))
        return n_over_figures >= 2 and not is_serial_number

    def _continues_data(self, row: int, block: Block) -> bool:
        """Return whether the row is like the block's data, and not a line about one of its columns."""
        record = self.record(block)
        kinds = self.kinds(row)
        is_about_column = any(bare_name(text) in self.names for text in self.texts(row)[:2] if _kind(text) == TEXT)
        return _is_record(kinds, record) and kinds[0] in (record[0], EMPTY) and not is_about_column

    def _remarks_start(self, block: Block, stop: int) -> int:
        """Return the first of the closing lines above `stop`, such as "Records, 50", or else `stop`."""

        def is_closing(row: int) -> bool:
            texts = self.texts(row)
            if not texts:
                return True
            if _kind(texts[0]) != TEXT or is_tolerance_row(texts):
                return False
            return _is_remark(self.kinds(row), self.record(block))

        closing = list(takewhile(is_closing, range(stop - 1, max(block.first, stop - HEAD_ROWS), -1)))
        filled = [row for row in closing if self.texts(row)]
        # Remarks of one cell at the very end are left to `data_rows`, which quotes each of them.
        if not filled or (stop == len(self.body) and all(len(self.texts(row)) == 1 for row in filled)):
            return stop
        return filled[-1]


def _is_record(kinds: str, record: str) -> bool:
    """Return whether a row has readings, or placeholders for them, in most of the columns where a `record` has."""
    columns = [column for column, kind in enumerate(record) if kind == NUMBER]
    if len(columns) > 1 and columns[0] == 0:  # A first column of numbers may only label the rows.
        columns = columns[1:]
    return 2 * sum(kinds[column] in (NUMBER, PLACEHOLDER) for column in columns) > len(columns)


def _is_remark(kinds: str, record: str) -> bool:
    """Return whether a row begins with a word, and cannot be a row of data with some readings missing."""
    if not kinds.startswith(TEXT) or _is_record(kinds, record):
        return False
    pairs = list(zip(kinds, record, strict=False))
    if any(expected == DATE and kind in (TEXT, NUMBER) for kind, expected in pairs):
        return True
    has_reading = any(expected == NUMBER and kind in (NUMBER, PLACEHOLDER) for kind, expected in pairs)
    is_shorter = len(kinds.rstrip(EMPTY)) < len(record.rstrip(EMPTY))
    has_stray_date = DATE in kinds and DATE not in record
    return not has_reading and (has_stray_date or (is_shorter and not record.startswith(TEXT)))


def _original(texts: list[str], kinds: str, record: str, preamble: list[list[str]]) -> list[str] | None:
    """Return the row of the first preamble that this row repeats, perhaps with other values."""
    label = _label(texts)
    for cells in reversed(preamble):
        if _label(cells) != label:
            continue
        has_same_kinds = "".join(map(_kind, cells)).rstrip(EMPTY) == kinds.rstrip(EMPTY)
        if label and (has_same_kinds or not _is_record(kinds, record)):
            return cells
        if has_same_kinds and not _is_record(kinds, record):
            return cells
    return None
