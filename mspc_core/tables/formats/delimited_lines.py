"""Parse the lines of data in delimited text, quickly if they are clean, and without losing one if they are not."""

import io
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ...base.errors import InputError
from ..bounds import MAX_COLUMNS, check_shape, most_rows
from .quotes import mend_quotes

_HAS_DITTO = -1  # In place of a count of lines, for text with a ditto mark, which pandas would misread.
_BLOCK = 1 << 20  # The bytes that are scanned at a time.
_WORTH_A_FILE = 5_000_000  # In bytes. pandas reads less than this on one core anyway.
# pandas gives the place of a fault only in its message.
_TOO_MANY_CELLS = re.compile(r"in line (?P<line>\d+), saw \d+")  # "Expected 3 fields in line 7, saw 4"
_OPEN_QUOTE = re.compile(r"starting at row (?P<row>\d+)")  # "EOF inside string starting at row 6"

CODE = re.compile(r"0\d+|\d{16,}")  # "007", or a serial number with more digits than a float can hold.
_CODE_SAMPLE = 200  # The first cells of a column, which show whether it holds such codes.


class _TooWideError(InputError):
    """A line has more cells than the parser was told to expect."""


@dataclass(frozen=True)
class Dialect:
    """How a file's lines of data are written."""

    delimiter: str
    width: int  # The number of columns.
    mark: str | None = None  # The decimal mark.
    codes: tuple[int, ...] = ()  # The columns with cells such as 007, which stay text.
    padded: bool = True  # Cells may begin with spaces. Allowing for that slows pandas by a quarter.


@dataclass
class Body:
    """The rows under a file's header. Its lines are counted from 1, at the top of the file."""

    cells: pd.DataFrame
    continued: list[int] = field(default_factory=list)  # The lines that go on with a quoted cell.
    strays: list[int] = field(default_factory=list)  # The lines with a quote mark that was kept as text.


def read_body(text: io.TextIOWrapper, above: list[str], dialect: Dialect, parallel: bool) -> Body:
    """Return the rows under the lines `above`. With `parallel`, the text is UTF-8 that pandas may read for itself.

    The rows are wider than the dialect says if a line far down has more cells, as a later header may.
    """
    try:
        return _read_lines(text, above, dialect, parallel)
    except _TooWideError:
        lines = _seek_below(text, above)
        if dialect.delimiter == " ":
            width = max(len(line.split()) for line in lines)
        else:
            width = max(line.count(dialect.delimiter) for line in lines) + 1
        if not dialect.width < width <= MAX_COLUMNS:
            raise
    return _read_lines(text, above, replace(dialect, width=width), parallel=False)


def _read_lines(text: io.TextIOWrapper, above: list[str], dialect: Dialect, parallel: bool) -> Body:
    """Read quickly, and trust that only if it gives a row for every line. Otherwise examine the quote marks."""
    dialect = replace(dialect, padded=_may_occur_below(text, above, " "))
    n_lines = _count_lines(text, above, dialect.delimiter)
    if n_lines != _HAS_DITTO:
        try:
            cells = _read_quickly(text, above, dialect, parallel)
            if n_lines is None or n_lines == len(cells):
                return Body(cells)
        except InputError:
            # A careful reading cannot help a file that has no quote marks, or one that is too long.
            if n_lines is None or n_lines > most_rows(dialect.width):
                raise
    return _read_carefully(_seek_below(text, above).readlines(), len(above), dialect)


def _read_quickly(text: io.TextIOWrapper, above: list[str], dialect: Dialect, parallel: bool) -> pd.DataFrame:
    """Let pandas parse the lines as they are."""
    with _path_of(text) if parallel else nullcontext() as path:
        if path:
            cells = parse(path, dialect, skiprows=len(above), encoding="utf-8-sig", compression=None)
        else:
            cells = parse(_seek_below(text, above), dialect, len(above), nrows=most_rows(dialect.width) + 1)
    check_shape(len(cells), dialect.width)
    return cells


def _count_lines(text: io.TextIOWrapper, above: list[str], delimiter: str) -> int | None:
    """Return the number of lines of data, or `_HAS_DITTO`. None means no quote marks, and so a row for each line."""
    if not _may_occur_below(text, above, '"'):
        return None
    _seek_below(text, above)
    n_lines = 0
    last_character = "\n"
    for block in iter(lambda: text.read(_BLOCK) + text.readline(), ""):
        if f'{delimiter}"{delimiter}' in block or f'\n"{delimiter}' in last_character + block:
            return _HAS_DITTO
        n_lines += block.count("\n")
        last_character = block[-1]
    return n_lines if last_character == "\n" else n_lines + 1


def _may_occur_below(text: io.TextIOWrapper, above: list[str], character: str) -> bool:
    """Return False if the character is sure not to occur under the lines `above`.

    This searches the bytes, which is quicker than searching text.
    """
    text.seek(0)
    byte = character.encode()
    n_above = "".join(above).count(character)
    n_seen = 0
    for block in iter(lambda: bytes(text.buffer.read(_BLOCK)), b""):
        if byte in block:  # Searching is quicker than counting.
            n_seen += block.count(byte)
            if n_seen > n_above:
                return True
    return False


def _seek_below(text: io.TextIOWrapper, above: list[str]) -> io.TextIOWrapper:
    """Move to the first line under the lines `above`, and return the same stream."""
    text.seek(0)
    for _ in above:
        text.readline()
    return text


@contextmanager
def _path_of(text: io.TextIOWrapper) -> Iterator[str | None]:
    """Yield a path with the text's bytes, or None.

    pandas reads on several cores only from a path, so a large upload is copied to a private folder meanwhile.
    """
    stream = text.buffer
    if isinstance(stream, io.BufferedReader):
        yield os.path.abspath(stream.name)
        return
    data = stream.getvalue() if isinstance(stream, io.BytesIO) else None
    if data is None or len(data) < _WORTH_A_FILE:
        yield None
        return
    with ExitStack() as stack:
        path: str | None
        try:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            path = os.path.join(folder, "table.csv")
            with open(path, "wb") as copy:
                copy.write(data)
        except OSError:  # There is no room or no permission. One core will do.
            path = None
        yield path


def _read_carefully(lines: list[str], n_above: int, dialect: Dialect) -> Body:
    """Escape the stray quote marks, parse the lines, and check that none was lost."""
    first_line = n_above + 1
    mended = mend_quotes(lines, dialect.delimiter)
    if mended.cut:
        raise _not_closed(first_line + mended.cut[0])
    n_rows = len(lines) - len(mended.continued)
    check_shape(n_rows, dialect.width)
    cells = parse(io.StringIO("".join(mended.lines)), dialect, n_above)
    if len(cells) != n_rows:
        raise _not_closed(None)
    continued = [first_line + position for position in mended.continued]
    strays = [first_line + position for position in mended.strays]
    return Body(cells, continued, strays)


def parse(source: object, dialect: Dialect, n_above: int = 0, **options: Any) -> pd.DataFrame:
    """Return a row for every line, blank ones too. `n_above` lines of the file come before `source`.

    The `options` go to `pandas.read_csv`.
    """
    # Where a comma is both the delimiter and the decimal mark, the cells stay text and are read later.
    comma_is_both = dialect.mark == "," and dialect.delimiter == ","
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Mixed columns are read cell by cell later.
            cells = pd.read_csv(
                source,
                **options,
                sep=r"\s+" if dialect.delimiter == " " else dialect.delimiter,
                names=range(dialect.width),
                decimal="," if dialect.mark == "," and not comma_is_both else ".",
                dtype=str if comma_is_both else dict.fromkeys(dialect.codes, str),
                keep_default_na=False,
                na_values=["", "\x1a"],  # DOS ends a file with \x1a.
                skipinitialspace=dialect.padded,
                skip_blank_lines=False,
            )
    except pd.errors.EmptyDataError:
        return pd.DataFrame(columns=range(dialect.width))
    except (pd.errors.ParserError, OverflowError) as error:
        too_many_cells = _TOO_MANY_CELLS.search(str(error))
        if too_many_cells:
            raise too_wide(int(too_many_cells["line"]) + n_above, dialect.width) from None
        open_quote = _OPEN_QUOTE.search(str(error))
        line = int(open_quote["row"]) + n_above + 1 if open_quote else None
        raise _not_closed(line) from None
    if not isinstance(cells.index, pd.RangeIndex):  # pandas takes a first row's extra cells for an index.
        raise too_wide(n_above + options.get("skiprows", 0) + 1, dialect.width)
    return cells


def reparsed(cells: pd.Series, dialect: Dialect) -> pd.Series:
    """Return a column as numbers, if `parse` would have done so without the headers that were among its cells."""
    if cells.dtype.kind != "O" or dialect.mark == dialect.delimiter:
        return cells
    if any(CODE.fullmatch(str(cell).strip()) for cell in cells.dropna().iloc[:_CODE_SAMPLE]):
        return cells
    texts = cells
    if dialect.mark == ",":
        # The marks change places, so that a point makes the cell unreadable here, as it does for the parser.
        swapped = str.maketrans(",.", ".,")
        texts = cells.map(lambda cell: cell.translate(swapped) if isinstance(cell, str) else cell)
    try:
        return pd.to_numeric(texts.astype(object))
    except (ValueError, TypeError, OverflowError):
        return cells


def _not_closed(line: int | None) -> InputError:
    place = "" if line is None else f" near line {line:,}"
    return InputError(f"The file cannot be split into cells{place}. Look for a quote mark that is not closed.")


def too_wide(line: int, width: int) -> InputError:
    """Return the error for a line that has more than `width` cells."""
    return _TooWideError(
        f"Line {line:,} has more cells than the {width} that have names, so its values may be in the wrong "
        "columns. Remove the extra delimiter, put that cell in quotes, or name the extra column."
    )
