"""Delimited text, such as CSV: find its delimiter and header from the first lines, and then read the rest."""

import csv
import io
import os
import re
from collections import Counter
from itertools import islice
from typing import BinaryIO, NamedTuple

import pandas as pd

from ...base.errors import InputError
from ...base.phrases import listing
from ..bounds import check_shape, most_rows
from ..cell_text import Row, text_of
from ..dates import is_date
from ..layout import HEAD_ROWS, HeaderRow, Layout, find_layout
from ..names import joined_names
from ..numbers import Spelling, evident_mark, is_number, spelling
from ..raw import RawTable
from .aligned import aligned_header, with_whole_units
from .blocks import Block, find_blocks
from .delimited_lines import CODE, Dialect, read_body, reparsed, too_wide
from .encodings import is_damaged_utf8, likely_encodings
from .joining import join_blocks
from .labview import is_labview, read_labview
from .quotes import mend_quotes

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_ONE_COLUMN = "\x1f"  # A delimiter that never occurs.
_ENCODING_BYTES = 65_536  # The start of a file, from which its encoding is guessed.
_LONGEST_LINE = 1_000_000  # In characters.
_LONGEST_HEAD = 5_000  # Lines searched for the first numbers. More would slow the refusal of a file that has none.
_EMPTY_HEAD = 200_000  # The same, with empty rows, such as those of a ring buffer that is not yet full.
_STRAYS_SHOWN = 4  # The lines with a stray quote mark that the note names. The rest are only counted.

# A cell that is a number, with the delimiters around it: ";10,2;" or ",1e-3" at the end of a line.
_HAS_NUMBER = re.compile(r'(^|[,;\t| "])[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?($|[,;\t| "])')
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08]")  # These occur in binary files, and not in text.
# The start of HTML, XML, PDF or a JSON document: "<html", "%PDF" or '[{"'.
_OTHER_FORMAT = re.compile(r"\s*(<!doctype|<html|<\?xml|<table|%PDF|[\[{]\s*[{\"\[])", re.IGNORECASE)
# A first line such as "sep=;", which tells Excel the delimiter.
_SEP_LINE = re.compile(r'"?sep=(?P<delimiter>.)"?[,;\t]*\n?', re.IGNORECASE)
_QUOTED_CELL = re.compile(r'"[^"]+"')  # '"1"', as R writes a row's name.


class Head(NamedTuple):
    """The first lines of a file, split into cells. A row takes several lines if a quoted cell has line breaks."""

    lines: list[str]
    rows: list[Row]
    last_lines: list[int]  # The line on which each row ends, counted from 1.

    def lines_above(self, row: int) -> int:
        """Return the number of lines that the rows before this one take."""
        return self.last_lines[row - 1] if row else 0

    def text_of_row(self, row: int | None) -> str:
        """Return the row's last line, or "" if there is no such row."""
        return "" if row is None else self.lines[self.last_lines[row] - 1]


def read_text(
    stream: BinaryIO,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: HeaderRow,
    usual_mark: str | None = None,
    usual_names: tuple[str, ...] = (),
) -> RawTable:
    """Return the cells of delimited text. The `usual_mark` is taken for the decimal mark if the file shows none."""
    start = stream.read(_ENCODING_BYTES)
    candidates = [encoding] if encoding else likely_encodings(start, usual_names)
    damaged = candidates[0] == "utf-8-sig" and is_damaged_utf8(start)
    for candidate in candidates:
        stream.seek(0)
        try:
            text = io.TextIOWrapper(stream, encoding=candidate, errors="replace" if damaged else "strict")
        except LookupError:
            raise InputError(f"“{candidate}” is not a text encoding. Try utf-8 or cp1252.") from None
        is_clean_utf8 = candidate == "utf-8-sig" and not damaged
        try:
            raw = _read_decoded(text, is_clean_utf8, delimiter, decimal, header_row, usual_mark)
        except UnicodeError:
            continue
        finally:
            text.detach()  # This leaves the stream open for the next attempt.
        if damaged:
            raw.notes.insert(0, "Some bytes are not valid UTF-8, and are shown as \ufffd.")
        if not encoding and not candidate.startswith("utf"):
            note = f"The file is not Unicode and was read as {candidate}. If names look wrong, change that."
            raw.notes.insert(0, note)
            raw.doubts.append("encoding")
        return raw
    raise InputError(f"The file is not valid {candidates[0]} text. Choose another encoding, or save it as UTF-8.")


def _first_lines(text: io.TextIOWrapper) -> list[str]:
    """Return enough lines to see the header and some numbers, which may come after many empty rows."""
    source = iter(lambda: text.readline(_LONGEST_LINE), "")
    lines: list[str] = []
    n_filled = 0
    while n_filled < _LONGEST_HEAD and len(lines) < _EMPTY_HEAD:
        block = list(islice(source, HEAD_ROWS))
        lines += block
        n_filled += sum(bool(line.strip(',;|" \t\n')) for line in block)
        n_with_numbers = sum(bool(_HAS_NUMBER.search(line)) for line in block)
        if not block or n_with_numbers >= HEAD_ROWS // 10:
            break
    return lines


def _read_decoded(
    text: io.TextIOWrapper,
    is_clean_utf8: bool,
    delimiter: str | None,
    decimal: str | None,
    header_row: HeaderRow,
    usual_mark: str | None,
) -> RawTable:
    """Read the file in one encoding. Raises UnicodeError if that is the wrong one."""
    lines_as_written = _first_lines(text)
    top = "".join(lines_as_written)
    if _CONTROL_CHARACTER.search(top.rstrip("\x00")) or _OTHER_FORMAT.match(top):
        raise InputError("This is not a table that can be read. Save it as CSV, JSON Lines, xlsx, xls or ods.")
    if is_labview(lines_as_written, header_row):
        text.seek(0)
        return read_labview(text, delimiter or _labview_delimiter(lines_as_written), decimal)

    # The first lines show the delimiter, the layout and the decimal mark.
    lines = list(lines_as_written)
    sep_line = _SEP_LINE.fullmatch(lines[0]) if lines else None
    if sep_line:
        delimiter = delimiter or sep_line["delimiter"]
        lines[0] = "\n"
    delimiter = delimiter or likely_delimiter(lines)
    head = split_lines(lines, delimiter)
    check_shape(0, max(map(len, head.rows), default=0))
    layout = find_layout(head.rows, header_row)
    table_start = layout.first if layout.header is None else layout.header
    width = max(map(len, head.rows[table_start:]), default=1)
    sample = [row for row in head.rows[layout.first :] if any(row)][-HEAD_ROWS:]
    spellings = [spelling(str(cell)) for row in sample[: 20_000 // width + 5] for cell in row]
    mark = evident_mark(spellings)
    if mark is None and delimiter != ",":
        mark = usual_mark
    dialect = Dialect(delimiter, width, decimal or mark, _code_columns(sample))

    # To read the file for itself, pandas must skip the same lines as we do. It also cannot be told to stop at the limit
    # on rows.
    n_above = head.lines_above(layout.first)
    size = text.seek(0, os.SEEK_END)
    has_plain_top = n_above == layout.first and all(
        line.strip() and line.count('"') % 2 == 0 for line in lines[:n_above]
    )
    parallel = is_clean_utf8 and has_plain_top and size / len(top) * len(lines) < most_rows(width)
    body = read_body(text, lines_as_written[:n_above], dialect, parallel)

    raw = RawTable(
        body=body.cells,
        header=None,
        units=None,
        notes=[*_delimiter_notes(dialect), *layout.notes, *_stray_quote_notes(body.strays)],
        doubts=layout.doubts,
        delimiter=delimiter,
        mark=mark,
        first_line=n_above + 1,
        skipped=_reasons_by_line(head, layout),
        headings=layout.headings(head.rows),
    )
    if sep_line and n_above:
        raw.skipped[1] = "delimiter"
    raw.skipped |= dict.fromkeys(body.continued, "continues a quoted cell")
    blocks = find_blocks(raw.body, head.rows, layout)
    if delimiter == " ":
        _align_headers(raw, blocks, head, layout, text)
    _match_widths(raw, blocks, head, layout, dialect)
    raw.header = blocks[0].names
    raw.units = blocks[0].units
    join_blocks(raw, blocks, lambda cells: reparsed(cells, dialect))
    _note_decimal_mark(raw, dialect, spellings)
    return raw


def _labview_delimiter(lines: list[str]) -> str:
    if any("\t" in line for line in lines):
        return "\t"
    return ";" if ";" in lines[0] else ","


def split_lines(lines: list[str], delimiter: str) -> Head:
    """Split the lines into rows of cells."""
    mended = mend_quotes(lines, delimiter).lines
    if delimiter == " ":
        mended = [with_whole_units(line.replace("\t", " ").strip()) for line in mended]
    reader = csv.reader((line.rstrip("\x00\x1a") for line in mended), delimiter=delimiter, skipinitialspace=True)
    head = Head(lines, rows=[], last_lines=[])
    try:
        for row in reader:
            head.rows.append(row)
            head.last_lines.append(reader.line_num)
    except (csv.Error, ValueError):
        raise InputError(f"Line {reader.line_num} cannot be split into cells. Look for a stray quote mark.") from None
    return head


def likely_delimiter(lines: list[str]) -> str:
    """Return the delimiter that splits these lines best."""
    return max([*DELIMITERS, _ONE_COLUMN], key=lambda delimiter: _delimiter_score(lines, delimiter))


def _delimiter_score(lines: list[str], delimiter: str) -> float:
    """Return a score that is higher if the delimiter gives rows of one width, full of numbers and dates."""
    rows = [row for row in split_lines(lines, delimiter).rows if any(map(text_of, row))]
    sample = rows[len(rows) // 2 :][:20]
    cells = [cell for row in sample for cell in row[:50] if text_of(cell)]
    if not cells:
        return 0
    width, n_agreeing = Counter(map(len, sample)).most_common(1)[0]
    if width == 1 and delimiter != _ONE_COLUMN:
        return 0
    readable_share = sum(is_number(cell) or is_date(cell) for cell in cells) / len(cells)
    score = readable_share + n_agreeing / len(sample) / 2
    fewest_names = max(width - 1, min(width, 2))
    if any(len(row) >= fewest_names and not any(map(is_number, row)) for row in rows):
        score += 0.3
    # Tabs, semicolons and bars are seldom anything but delimiters, and spaces often are.
    if delimiter in "\t;|":
        score += 0.3
    elif delimiter == " ":
        score -= 0.2
    return score


def _code_columns(sample: list[Row]) -> tuple[int, ...]:
    """Return the columns with cells such as 007, which would lose digits as numbers."""
    return tuple({column for row in sample for column, cell in enumerate(row) if CODE.fullmatch(str(cell).strip())})


def _align_headers(raw: RawTable, blocks: list[Block], head: Head, layout: Layout, text: io.TextIOWrapper) -> None:
    """Give each block of a file whose cells are separated by spaces the names and units that stand over its columns."""
    lines = head.lines
    if len(blocks) > 1:
        text.seek(0)
        lines = text.readlines()
    line_numbers = raw.line_numbers()
    names = blocks[0].names
    for block in blocks:
        if block.is_trailer:
            continue
        if block is blocks[0]:
            name_lines = [head.text_of_row(row) for row in layout.name_rows]
            units_line = head.text_of_row(layout.units)
        else:
            name_lines = [lines[line_numbers[row] - 1] for row in block.name_rows]
            units_line = "" if block.units_row is None else lines[line_numbers[block.units_row] - 1]
        cells = block.cells(raw.body)
        header = aligned_header(name_lines, units_line, cells, lines, line_numbers)
        if name_lines:
            names = joined_names(header.name_rows) if header.name_rows else block.names
        block.names = names
        if block.units and not header.units:
            raw.notes.append("The units were not kept, because the spaces do not show which column each belongs to.")
        block.units = header.units


def _match_widths(raw: RawTable, blocks: list[Block], head: Head, layout: Layout, dialect: Dialect) -> None:
    """Refuse a row that has more cells than its block has names, unless R put the names of the rows in front."""
    n_above = head.lines_above(layout.first)
    starts_quoted = n_above < len(head.lines) and bool(_QUOTED_CELL.match(head.lines[n_above]))
    if starts_quoted and head.text_of_row(layout.header).startswith('""' + dialect.delimiter):
        raw.labels = {0}
    cells_are_whole = dialect.delimiter != "," or raw.mark == "."
    for block in blocks:
        n_names = dialect.width if block.names is None else len(block.names)
        if block.is_trailer or n_names >= raw.body.shape[1]:
            continue
        cells = block.cells(raw.body)
        has_extra_cells = cells.iloc[:, n_names:].notna().any(axis=1)
        if not has_extra_cells.any():
            continue
        has_one_more = has_extra_cells.mean() > 0.8 and cells.iloc[:, n_names + 1 :].isna().all(axis=None)
        if block.names is None or not (has_one_more and _are_row_names(cells[0], starts_quoted, cells_are_whole)):
            raise too_wide(int(raw.line_numbers()[has_extra_cells.idxmax()]), n_names)
        if block.units and len(block.units) == n_names:
            block.units = ["", *block.units]
        block.names = ["", *block.names]
        raw.labels = {0}


def _are_row_names(cells: pd.Series, starts_quoted: bool, cells_are_whole: bool) -> bool:
    """Return whether a first column holds the names of the rows, for which R writes no name in the header.

    Row numbers must be quoted, as R writes them, or the file must show that its `cells_are_whole`: that no decimal
    comma has split one in two.
    """
    names = cells.dropna()
    if not names.is_unique:
        return False
    numbers = pd.to_numeric(names, errors="coerce")
    if starts_quoted or not all(map(is_number, names.iloc[:HEAD_ROWS])):
        return True
    return cells_are_whole and bool((numbers.diff()[1:] == 1).all())


def _reasons_by_line(head: Head, layout: Layout) -> dict[int, str]:
    """Return why each line above the data was skipped."""
    reasons = {}
    for row, reason in enumerate(layout.reasons(head.rows)):
        for line in range(head.lines_above(row) + 1, head.last_lines[row] + 1):
            reasons[line] = reason
    return reasons


def _delimiter_notes(dialect: Dialect) -> list[str]:
    if dialect.width <= 1 or dialect.delimiter == ",":
        return []
    return [f"Columns are separated by {DELIMITERS.get(dialect.delimiter, repr(dialect.delimiter))}."]


def _stray_quote_notes(lines: list[int]) -> list[str]:
    if not lines:
        return []
    places = [f"{line:,}" for line in lines[:_STRAYS_SHOWN]]
    if len(lines) > _STRAYS_SHOWN:
        places.append(f"{len(lines) - _STRAYS_SHOWN:,} more")
    noun = "lines" if len(lines) > 1 else "line"
    return [f"A stray quote mark was kept as text in {noun} {listing(places)}."]


def _note_decimal_mark(raw: RawTable, dialect: Dialect, spellings: list[Spelling | None]) -> None:
    """Note a decimal comma. In a file with semicolons that shows no mark, raise a doubt about numbers such as 1.234."""
    if dialect.mark == ",":
        raw.notes.append("The decimal mark is a comma.")
    if dialect.mark or dialect.delimiter != ";":
        return
    if any(number and number.ambiguous and (number.point or 0) % 1 for number in spellings):
        raw.notes.append("In numbers such as 1.234 the point was read as a decimal mark. It could mark thousands.")
        raw.doubts.append("decimal")
