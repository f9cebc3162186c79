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
from ..bounds import check_shape, most_rows
from .quotes import mend_quotes

_SUSPECT = -1  # in place of a count of lines
_BLOCK = 1 << 20  # bytes scanned at a time
_WORTH_A_FILE = 5_000_000  # bytes; pandas reads less than this on one core anyway


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    width: int
    mark: str | None = None  # the decimal mark
    codes: tuple[int, ...] = ()  # columns such as 007, which stay text
    padded: bool = True  # cells may begin with spaces; allowing for that slows pandas by a quarter


@dataclass
class Body:
    cells: pd.DataFrame
    continued: list[int] = field(default_factory=list)  # lines, from 1, that go on with a quoted cell
    strays: list[int] = field(default_factory=list)  # lines with a quote mark that was kept as text


def read_body(text: io.TextIOWrapper, above: list[str], dialect: Dialect, parallel: bool) -> Body:
    """The rows under the lines `above`. With `parallel`, the text is UTF-8 that pandas may read for itself."""
    dialect = replace(dialect, padded=_may_follow(text, above, " "))
    lines = _count_lines(text, above, dialect.delimiter)
    if lines != _SUSPECT:
        try:
            with _path_of(text) if parallel else nullcontext() as path:
                if path:
                    cells = parse(path, dialect, skiprows=len(above), encoding="utf-8-sig", compression=None)
                else:
                    cells = parse(_after(text, above), dialect, len(above), nrows=most_rows(dialect.width) + 1)
            check_shape(len(cells), dialect.width)
            if lines in (None, len(cells)):
                return Body(cells)
        except InputError:
            if lines is None or lines > most_rows(dialect.width):
                raise
    return _read_carefully(_after(text, above).readlines(), len(above), dialect)


def _count_lines(text: io.TextIOWrapper, above: list[str], delimiter: str) -> int | None:
    """The lines of data. None if they have no quote marks, and so are a row each."""
    if not _may_follow(text, above, '"'):
        return None
    lines, last, rest = 0, "\n", _after(text, above)
    while block := rest.read(_BLOCK) + rest.readline():
        if f'{delimiter}"{delimiter}' in block or f'\n"{delimiter}' in last + block:  # a ditto mark
            return _SUSPECT
        lines, last = lines + block.count("\n"), block[-1]
    return lines + (last != "\n")


def _may_follow(text: io.TextIOWrapper, above: list[str], character: str) -> bool:
    """False if the character is sure not to occur under the lines `above`. Bytes are quicker to search than text."""
    text.seek(0)
    byte, left = character.encode(), "".join(above).count(character)
    while block := bytes(text.buffer.read(_BLOCK)):
        if byte in block and (left := left - block.count(byte)) < 0:
            return True
    return False


def _after(text: io.TextIOWrapper, above: list[str]) -> io.TextIOWrapper:
    text.seek(0)
    for _ in above:
        text.readline()
    return text


@contextmanager
def _path_of(text: io.TextIOWrapper) -> Iterator[str | None]:
    """pandas reads on several cores only from a path, so a large upload is copied to a private folder meanwhile."""
    stream, path = text.buffer, None
    with ExitStack() as stack:
        if isinstance(stream, io.BufferedReader):
            path = os.path.abspath(stream.name)
        elif isinstance(stream, io.BytesIO) and len(data := stream.getvalue()) >= _WORTH_A_FILE:
            try:
                path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "table.csv")
                with open(path, "wb") as copy:
                    copy.write(data)
            except OSError:  # no room or no permission: one core will do
                path = None
        yield path


def _read_carefully(lines: list[str], above: int, dialect: Dialect) -> Body:
    mended = mend_quotes(lines, dialect.delimiter)
    if mended.cut:
        raise _not_closed(f" near line {mended.cut[0] + above + 1:,}")
    rows = len(lines) - len(mended.continued)
    check_shape(rows, dialect.width)
    cells = parse(io.StringIO("".join(mended.lines)), dialect, above)
    if len(cells) != rows:
        raise _not_closed("")
    return Body(cells, [i + above + 1 for i in mended.continued], [i + above + 1 for i in mended.strays])


def parse(source: object, dialect: Dialect, above: int = 0, **options: Any) -> pd.DataFrame:
    """A row for every line, blank ones too. `above` lines of the file come before `source`."""
    comma = dialect.mark == "," and dialect.delimiter != ","
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # mixed columns are read cell by cell later
            cells = pd.read_csv(
                source,
                **options,
                sep=r"\s+" if dialect.delimiter == " " else dialect.delimiter,
                names=range(dialect.width),
                decimal="," if comma else ".",
                dtype=str if dialect.mark == "," and not comma else dict.fromkeys(dialect.codes, str),
                keep_default_na=False,
                na_values=["", "\x1a"],
                skipinitialspace=dialect.padded,
                skip_blank_lines=False,
            )
    except pd.errors.EmptyDataError:
        return pd.DataFrame(columns=range(dialect.width))
    except (pd.errors.ParserError, OverflowError) as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            raise too_wide(int(found[1]) + above, dialect.width) from None
        place = re.search(r"starting at row (\d+)", str(error))
        raise _not_closed(f" near line {int(place[1]) + above + 1:,}" if place else "") from None
    if not isinstance(cells.index, pd.RangeIndex):  # pandas takes a first row's extra cells for an index
        raise too_wide(above + options.get("skiprows", 0) + 1, dialect.width)
    return cells


def _not_closed(where: str) -> InputError:
    return InputError(f"The file cannot be split into cells{where}. Look for a quote mark that is not closed.")


def too_wide(line: int, width: int) -> InputError:
    return InputError(
        f"Line {line:,} has more cells than the {width} that have names, so its values may be in the wrong "
        "columns. Remove the extra delimiter, put that cell in quotes, or name the extra column."
    )
