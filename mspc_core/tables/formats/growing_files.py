"""A text file that is still being written, whose last line may be half there."""

import codecs
import re
from collections.abc import Sequence

from . import parquet
from .packed import GZIP
from .workbook import is_workbook

# The seconds without a change after which a last line with no line break is accepted.
QUIET = 10.0  # If it looks whole.
ABANDONED = 60.0  # If it has all its cells.
FORGOTTEN = 86_400.0  # If it has all its cells, but ends where a writer's buffer would.

_COMPARED_LINES = 30  # The earlier lines with which the last one is compared.
_TAIL_BYTES = 200_000  # The end of the file, in which those lines are sought.
_BUFFER_BYTES = 512  # A writer that flushes whole buffers leaves a multiple of this many bytes.
_HEADER_BYTES = 20_000  # Enough to hold any header.
_DELIMITERS = (b"\t", b";", b",", b"|")
# A cell that is a number or a time, with the delimiter before it: ";10,2" or ',"2025-05-13 08:30"'.
_VALUE = re.compile(r"""(?:^|[,;\t|])[ "]*[-+]?\.?\d[-\d.,:/ T+Ze]*"?(?=$|[,;\t|])""")
_INTEGER = re.compile(rb"-?(?P<size>\d{1,30})")  # "-103", which is also the start of "-103.5".
_PUNCTUATION = re.compile(r"[\W_]")  # All but letters and digits, such as the space and brackets in "Bore (mm)".


def _is_binary(contents: bytes) -> bool:
    return is_workbook(contents) or contents.startswith(GZIP) or parquet.recognises(contents[:4096])


def whole_lines(contents: bytes, still: float) -> bytes:
    """Return a file's contents without a last line that may be half written.

    `still` is the time in seconds since the file last changed. A last line with no line break is kept once the file
    has been still for long enough, which depends on how whole that line looks.
    """
    if _is_binary(contents):
        return contents
    end = max(contents.rfind(b"\n"), contents.rfind(b"\r")) + 1
    if end and contents.startswith(codecs.BOM_UTF16_LE):
        end += 1  # The line break has a second byte.
    # Without its zero bytes, UTF-16 can be compared as ASCII.
    last_line = contents[end:].replace(b"\0", b"").strip()
    if not last_line:
        return contents
    if still < QUIET:
        return contents[:end]

    tail = contents[max(end - _TAIL_BYTES, 0) : end].replace(b"\0", b"")
    tail_lines = tail.splitlines()[1:]  # The first is the header, or only a part of a line.
    earlier_lines = [line.strip() for line in tail_lines[-_COMPARED_LINES:] if line.strip()]
    delimiter = _shared_delimiter(earlier_lines)
    cells = last_line.split(delimiter)
    earlier_rows = [line.split(delimiter) for line in earlier_lines]
    if len(cells) < min(map(len, earlier_rows), default=0):
        return contents[:end]
    patience = ABANDONED if len(contents) % _BUFFER_BYTES else FORGOTTEN
    earlier_last_cells = [row[-1] for row in earlier_rows if row[-1]]
    if still >= patience or _looks_whole(cells[-1], earlier_last_cells):
        return contents
    return contents[:end]


def _shared_delimiter(lines: list[bytes]) -> bytes | None:
    """Return a delimiter that every line has. None makes `bytes.split` split at spaces."""
    for delimiter in _DELIMITERS:
        if lines and all(delimiter in line for line in lines):
            return delimiter
    return None


def _looks_whole(cell: bytes, earlier_cells: list[bytes]) -> bool:
    """Return whether a last cell is like those above it in length and size. 103 cut to 10 is as long as 98."""
    if len(cell) < min(map(len, earlier_cells), default=0):
        return False
    sizes = [int(match["size"]) for match in map(_INTEGER.match, earlier_cells) if match]
    is_far_smaller = sizes and _INTEGER.fullmatch(cell) and 2 * abs(int(cell)) < min(sizes)
    return not is_far_smaller


def has_no_rows(contents: bytes, names: Sequence[str]) -> bool:
    """Return whether a text file is empty, or has only a header: a line with these names, and perhaps units."""
    if len(contents) > _HEADER_BYTES or _is_binary(contents) or contents.lstrip().startswith(b"{"):
        return False
    encoding = "utf-16" if contents.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    lines = contents.decode(encoding, "ignore").strip().casefold().splitlines()
    if not lines:
        return True
    bare_names = [_PUNCTUATION.sub("", name.casefold()) for name in names]
    for position, line in enumerate(lines):
        bare_line = _PUNCTUATION.sub("", line)
        if all(name in bare_line for name in bare_names):
            return not any(map(_VALUE.search, lines[position + 1 :]))
    return False
