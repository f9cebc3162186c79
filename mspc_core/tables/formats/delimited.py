"""Delimited text: its encoding, its delimiter and its cells."""

import codecs
import csv
import io
import os
import re
from collections import Counter
from itertools import islice
from typing import BinaryIO

import pandas as pd

from ...base.errors import InputError
from ...base.phrases import listing
from ..bounds import check_shape, most_rows
from ..dates import is_date
from ..layout import HEAD_ROWS, Row, find_layout, text_of
from ..numbers import evident_mark, is_number, spelling
from ..raw import RawTable
from .delimited_lines import Dialect, read_body, too_wide
from .labview import is_labview, read_labview
from .quotes import mend_quotes

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_ONE_COLUMN = "\x1f"  # a delimiter that never occurs
_LONGEST_LINE = 1_000_000
_LONGEST_HEAD = 5_000  # lines searched for the first numbers; more would slow the refusal of a file that has none
_EMPTY_HEAD = 200_000  # the same, with empty rows, such as those of a ring buffer that is not yet full
_HAS_NUMBER = re.compile(r'(^|[,;\t| "])[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?($|[,;\t| "])')


def read_text(
    stream: BinaryIO,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
    usual_mark: str | None = None,
) -> RawTable:
    """Read delimited text. The `usual_mark` is taken for the decimal mark if the file shows none."""
    start = stream.read(65_536)
    guesses = [encoding] if encoding else _likely_encodings(start)
    # Real UTF-8 with a few bad bytes in it is still UTF-8.
    decoded = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    damaged = guesses[0] == "utf-8-sig" and 0 < 2 * decoded.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", decoded))
    for guess in guesses:
        stream.seek(0)
        try:
            text = io.TextIOWrapper(stream, encoding=guess, errors="replace" if damaged else "strict")
        except LookupError:
            raise InputError(f"“{guess}” is not a text encoding. Try utf-8 or cp1252.") from None
        try:
            raw = _read(text, guess == "utf-8-sig" and not damaged, delimiter, decimal, header_row, usual_mark)
        except UnicodeError:
            continue
        finally:
            text.detach()
        if damaged:
            raw.notes.insert(0, "Some bytes are not valid UTF-8, and are shown as \ufffd.")
        if not encoding and not guess.startswith("utf"):
            raw.notes.insert(0, f"The file is not Unicode and was read as {guess}. If names look wrong, change that.")
            raw.doubts.append("encoding")
        return raw
    raise InputError(f"The file is not valid {guesses[0]} text. Choose another encoding, or save it as UTF-8.")


def _likely_encodings(start: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return [encoding]
    if start.count(0) > len(start) / 4:
        return ["utf-16-le" if start[1::2].count(0) > start[0::2].count(0) else "utf-16-be"]
    # Western words have accents among plain letters. Whole words of high bytes are another script.
    words = b"".join(re.findall(rb"[\x80-\xff]{4,}|(?:[\x81-\x9f][\x40-\xfc]){2,}", start))
    if words and min(words) >= 0xC0:
        return ["utf-8-sig", "cp1251"]
    eastern = ["cp932", "gb18030"] if re.search(rb"[\x81-\x9f]", words) else ["gb18030"]
    return ["utf-8-sig", *(eastern if words else []), "cp1252", "latin-1"]


def _first_lines(text: io.TextIOWrapper) -> list[str]:
    """Enough to see the header and some numbers, which may come after many empty rows."""
    source, lines = iter(lambda: text.readline(_LONGEST_LINE), ""), list[str]()
    filled = 0
    while filled < _LONGEST_HEAD and len(lines) < _EMPTY_HEAD and (block := list(islice(source, HEAD_ROWS))):
        lines += block
        filled += sum(bool(line.strip(',;|" \t\n')) for line in block)
        if sum(bool(_HAS_NUMBER.search(line)) for line in block) >= HEAD_ROWS // 10:
            break
    return lines


def _read(
    text: io.TextIOWrapper,
    utf8: bool,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
    usual_mark: str | None,
) -> RawTable:
    lines = _first_lines(text)
    as_written = list(lines)
    top = "".join(lines)
    if re.search(r"[\x00-\x08]", top.rstrip("\x00")) or re.match(
        r"\s*(<!doctype|<html|<\?xml|<table|%PDF|[\[{]\s*[{\"\[])", top, re.I
    ):
        raise InputError("This is not a table that can be read. Save it as CSV, JSON Lines, xlsx, xls or ods.")
    if is_labview(lines) and (header_row is None or "".join(lines[header_row - 1 : header_row]).startswith("X_Value")):
        text.seek(0)
        return read_labview(text, delimiter or ("\t" if "\t" in top else ";" if ";" in lines[0] else ","), decimal)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*\n?', lines[0] if lines else "", re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], "\n"
    delimiter = delimiter or _likely_delimiter(lines)
    head, ends = _split(lines, delimiter)
    width = max(map(len, head), default=0)
    check_shape(0, width)
    layout = find_layout(head, header_row)
    sample = [row for row in head[layout.first :] if any(row)][-HEAD_ROWS:]
    width = max(map(len, head[layout.first if layout.header is None else layout.header :]), default=1)
    spellings = [spelling(str(cell)) for row in sample[: 20_000 // width + 5] for cell in row]
    mark = evident_mark(spellings)
    if mark is None and delimiter != ",":
        mark = usual_mark

    skipped = ends[layout.first - 1] if layout.first else 0
    codes = {j for row in sample for j, cell in enumerate(row) if re.fullmatch(r"0\d+|\d{16,}", str(cell).strip())}
    size = text.seek(0, os.SEEK_END)
    # pandas must skip the same lines as we do, and cannot be told to stop at the limit on rows.
    plain = skipped == layout.first and all(line.strip() and line.count('"') % 2 == 0 for line in lines[:skipped])
    parallel = utf8 and plain and size / len(top) * len(lines) < most_rows(width)
    found = read_body(text, as_written[:skipped], Dialect(delimiter, width, decimal or mark, tuple(codes)), parallel)
    body = found.cells

    header, units = (None if i is None else list(head[i]) for i in (layout.header, layout.units))
    quoted_first = bool(re.match(r'"[^"]+"', "".join(lines[skipped : skipped + 1])))
    row_names = (
        quoted_first and layout.header is not None and lines[ends[layout.header] - 1].startswith('""' + delimiter)
    )
    if header is not None and len(header) < width:
        named = len(header)
        header = _widen_header(header, body, skipped, quoted_first, delimiter != "," or mark == ".")
        row_names = len(header) > named
        units = ["", *units] if units and row_names and len(units) == named else units
    if delimiter == " ":
        header = _aligned(header, "" if layout.header is None else lines[ends[layout.header] - 1], body, skipped)
    notes = (
        [f"Columns are separated by {DELIMITERS.get(delimiter, repr(delimiter))}."]
        if width > 1 and delimiter != ","
        else []
    )
    header = header and layout.names(head, header)
    raw = RawTable(body, header, units, [*notes, *layout.notes], layout.doubts, delimiter=delimiter, mark=mark)
    raw.first_line, raw.labels, raw.headings = skipped + 1, {0} if row_names else set(), layout.headings(head)
    for reason, start, end in zip(layout.reasons(head), [0, *ends], ends, strict=False):
        raw.skipped |= dict.fromkeys(range(start + 1, end + 1), reason)
    raw.skipped |= {1: "delimiter"} if declared and skipped else {}
    raw.skipped |= dict.fromkeys(found.continued, "continues a quoted cell")
    if found.strays:
        places = [f"{line:,}" for line in found.strays[:4]] + [f"{len(found.strays) - 4:,} more"] * (
            len(found.strays) > 4
        )
        raw.notes.append(f"A stray quote mark was kept as text in line{'s' * (len(places) > 1)} {listing(places)}.")
    if (decimal or mark) == ",":
        raw.notes.append("The decimal mark is a comma.")
    elif (
        not (decimal or mark) and delimiter == ";" and any(s and s.ambiguous and (s.point or 0) % 1 for s in spellings)
    ):
        raw.notes.append("In numbers such as 1.234 the point was read as a decimal mark. It could mark thousands.")
        raw.doubts.append("decimal")
    return raw


def _split(lines: list[str], delimiter: str) -> tuple[list[Row], list[int]]:
    """The rows, and the line on which each ends."""
    lines = mend_quotes(lines, delimiter).lines
    tidy = [line.replace("\t", " ").strip() for line in lines] if delimiter == " " else lines
    reader = csv.reader((line.rstrip("\x00\x1a") for line in tidy), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(row, reader.line_num) for row in reader]
    except (csv.Error, ValueError):
        raise InputError(f"Line {reader.line_num} cannot be split into cells. Look for a stray quote mark.") from None
    return [row for row, _ in rows], [end for _, end in rows]


def _likely_delimiter(lines: list[str]) -> str:
    """The one that gives rows of one width, full of numbers and dates."""

    def merit(delimiter: str) -> float:
        rows = [row for row in _split(lines, delimiter)[0] if any(map(text_of, row))]
        tail = rows[len(rows) // 2 :][:20]
        cells = [cell for row in tail for cell in row[:50] if text_of(cell)]
        if not cells:
            return 0
        width, agreeing = Counter(map(len, tail)).most_common(1)[0]
        if width == 1 and delimiter != _ONE_COLUMN:
            return 0
        named = any(len(row) >= max(width - 1, min(width, 2)) and not any(map(is_number, row)) for row in rows)
        readable = sum(is_number(cell) or is_date(cell) for cell in cells) / len(cells)
        sure = 0.3 * (delimiter in "\t;|") - 0.2 * (delimiter == " ")
        return readable + agreeing / len(tail) / 2 + 0.3 * named + sure

    return max([*DELIMITERS, _ONE_COLUMN], key=merit)


def _widen_header(
    header: list[object], body: pd.DataFrame, skipped: int, quoted: bool, whole_cells: bool
) -> list[object]:
    """Rows longer than the header are fine if the extra cells are empty, or if R put row names in front.

    Row numbers must be `quoted`, as R writes them, or the file must show `whole_cells`: that no decimal comma
    has split one in two.
    """
    extra = body.iloc[:, len(header) :].notna().any(axis=1)
    if not extra.any():
        return header
    names = body[0].dropna()
    row_names = names.is_unique and (
        quoted or names.dtype.kind not in "iuf" or whole_cells and (names.diff()[1:] == 1).all()
    )
    if body.shape[1] == len(header) + 1 and extra.mean() > 0.8 and row_names:
        return ["", *header]
    raise too_wide(int(extra.argmax()) + skipped + 1, len(header))


def _aligned(header: list[object] | None, line: str, body: pd.DataFrame, skipped: int) -> list[object] | None:
    """Where spaces separate the cells, a space in a name or a blank cell would put values under the wrong name."""
    filled = body.notna().sum(axis=1)
    width = int(filled[filled > 0].median()) if filled.any() else 0
    if header is not None and len(header) > width > 0:
        header = list(re.split(r"\s{2,}", line.strip()))
    ragged = (filled > 0) & (filled != width) & body[0].map(lambda cell: is_number(cell) or is_date(cell))
    if ragged.any() or header is not None and len(header) != width > 0:
        place = f"Line {int(ragged.argmax()) + skipped + 1:,}" if ragged.any() else "The row of names"
        raise InputError(
            f"{place} does not have {width} cells like the rest, and spaces cannot show which is which. "
            "Save the file with commas, semicolons or tabs."
        )
    return header
