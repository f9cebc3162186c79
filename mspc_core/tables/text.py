"""Delimited text: its encoding, its delimiter and its cells."""

import codecs
import csv
import io
import os
import re
import warnings
from collections import Counter
from itertools import islice
from typing import Any, BinaryIO

import pandas as pd

from ..base.errors import InputError
from .bounds import check_shape, most_rows
from .dates import is_date
from .layout import HEAD_ROWS, Row, find_layout, text_of
from .numbers import evident_mark, is_number, spelling
from .raw import RawTable

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_ONE_COLUMN = "\x1f"  # a delimiter that never occurs
_LONGEST_LINE = 1_000_000


def read_text(
    stream: BinaryIO, encoding: str | None, delimiter: str | None, decimal: str | None, header_row: int | None
) -> RawTable:
    start = stream.read(65_536)
    guesses = [encoding] if encoding else _likely_encodings(start)
    # Real UTF-8 with a few bad bytes in it is still UTF-8.
    decoded = start[:-3].decode(errors="replace")
    damaged = guesses[0] == "utf-8-sig" and 0 < 2 * decoded.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", decoded))
    for guess in guesses:
        stream.seek(0)
        try:
            text = io.TextIOWrapper(stream, encoding=guess, errors="replace" if damaged else "strict")
        except LookupError:
            raise InputError(f"“{guess}” is not a text encoding. Try utf-8 or cp1252.") from None
        try:
            raw = _read(text, None if damaged else _plain_path(stream, guess), delimiter, decimal, header_row)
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


def _plain_path(stream: BinaryIO, encoding: str) -> str | None:
    """pandas reads a UTF-8 file on several cores if it is given the path."""
    return os.path.abspath(stream.name) if isinstance(stream, io.BufferedReader) and encoding == "utf-8-sig" else None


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


def _read(
    text: io.TextIOWrapper, path: str | None, delimiter: str | None, decimal: str | None, header_row: int | None
) -> RawTable:
    lines = list(islice(iter(lambda: text.readline(_LONGEST_LINE), ""), HEAD_ROWS))
    top = "".join(lines)
    if re.search(r"[\x00-\x08]", top.rstrip("\x00")) or re.match(
        r"\s*(<!doctype|<html|<\?xml|<table|%PDF|[\[{]\s*[{\"\[])", top, re.I
    ):
        raise InputError("This is not a table that can be read. Save it as CSV, xlsx, xls or ods.")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*\n?', lines[0] if lines else "", re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], "\n"
    delimiter = delimiter or _likely_delimiter(lines)
    head, ends = _split(lines, delimiter)
    width = max(map(len, head), default=0)
    check_shape(0, width)
    layout = find_layout(head, header_row)
    sample = head[layout.first :]
    width = max(map(len, head[layout.first if layout.header is None else layout.header :]), default=1)
    spellings = [spelling(str(cell)) for row in sample[: 20_000 // width + 5] for cell in row]
    mark = evident_mark(spellings)

    skipped = ends[layout.first - 1] if layout.first else 0
    text.seek(0)
    for _ in range(skipped):
        text.readline()
    source: dict[str, Any] = {"filepath_or_buffer": text, "nrows": most_rows(width) + 1}
    if path and skipped == layout.first <= 2 and os.path.getsize(path) / len(top) * len(lines) < most_rows(width):
        source = {"filepath_or_buffer": path, "skiprows": skipped, "encoding": "utf-8-sig", "compression": None}
    codes = {j: str for row in sample for j, cell in enumerate(row) if re.fullmatch(r"0\d+|\d{16,}", str(cell).strip())}
    comma = (decimal or mark) == "," and delimiter != ","
    body = _parse(
        source,
        delimiter,
        width,
        0 if "skiprows" in source else skipped,
        comma,
        codes,
        as_text=(decimal or mark) == "," and not comma,
    )
    check_shape(len(body), width)

    header, units = (None if i is None else list(head[i]) for i in (layout.header, layout.units))
    if header is not None and len(header) < width:
        header = _widen_header(header, body, skipped, delimiter)
    if delimiter == " ":
        header = _aligned(header, "" if layout.header is None else lines[ends[layout.header] - 1], body, skipped)
    notes = (
        [f"Columns are separated by {DELIMITERS.get(delimiter, repr(delimiter))}."]
        if width > 1 and delimiter != ","
        else []
    )
    header = header and layout.names(head, header)
    raw = RawTable(body, header, units, [*notes, *layout.notes], layout.doubts, delimiter=delimiter, mark=mark)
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


def _parse(
    source: dict[str, Any],
    delimiter: str,
    width: int,
    skipped: int,
    comma: bool,
    codes: dict[int, type[str]],
    as_text: bool,
) -> pd.DataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # mixed columns are read cell by cell later
            return pd.read_csv(
                **source,
                sep=r"\s+" if delimiter == " " else delimiter,
                names=range(width),
                decimal="," if comma else ".",
                dtype=str if as_text else codes,
                keep_default_na=False,
                na_values=["", "\x1a"],
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    except pd.errors.EmptyDataError:
        return pd.DataFrame(columns=range(width))
    except (pd.errors.ParserError, OverflowError) as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            raise _too_wide(int(found[1]) + skipped, width) from None
        place = re.search(r"starting at row (\d+)", str(error))
        where = f" near line {int(place[1]) + skipped + 1:,}" if place else ""
        raise InputError(
            f"The file cannot be split into cells{where}. Look for a quote mark that is not closed."
        ) from None


def _widen_header(header: list[object], body: pd.DataFrame, skipped: int, delimiter: str) -> list[object]:
    """Rows longer than the header are fine if the extra cells are empty, or if R put row names in front."""
    extra = body.iloc[:, len(header) :].notna().any(axis=1)
    if not extra.any():
        return header
    names = body[0].dropna()
    row_names = names.is_unique and (
        names.dtype.kind not in "iuf" or delimiter != "," and (names.diff()[1:] == 1).all()
    )
    if body.shape[1] == len(header) + 1 and extra.mean() > 0.8 and row_names:
        return ["", *header]
    raise _too_wide(int(extra.argmax()) + skipped + 1, len(header))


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


def _too_wide(line: int, width: int) -> InputError:
    return InputError(
        f"Line {line:,} has more cells than the {width} that have names, so its values may be in the wrong "
        "columns. Remove the extra delimiter, put that cell in quotes, or name the extra column."
    )
