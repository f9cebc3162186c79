"""The largest input that is accepted."""

from collections.abc import Iterator
from typing import BinaryIO

from ..base.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
_BLOCK_BYTES = 1 << 20  # small enough for a list of its lines to take little memory


def check_bytes(size: int, *, unpacked: bool = False) -> None:
    """Refuse a file of `size` bytes if it is too large. Its `unpacked` contents have a higher limit."""
    limit = MAX_UNPACKED_BYTES if unpacked else MAX_FILE_BYTES
    if size <= limit:
        return
    size_text = f"{size / 1e6:,.0f} MB"
    limit_text = f"{limit / 1e6:,.0f} MB"
    if size_text == limit_text:
        size_text = f"just over {size_text}"
    verb = "unpacks to" if unpacked else "is"
    raise InputError(
        f"The file {verb} {size_text}, and the limit is {limit_text}. Export a shorter period or fewer columns."
    )


def most_rows(columns: int) -> int:
    """Return the largest number of rows that a table with this many columns may have."""
    return min(MAX_ROWS, MAX_CELLS // max(columns, 1))


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that has too many columns, or too many rows for its columns."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"The table reaches column {columns:,}, and the limit is {MAX_COLUMNS:,}. Export fewer columns, "
            "with a row per item and a column per variable."
        )
    if rows > most_rows(columns):
        raise InputError(
            f"The table has more than {most_rows(columns):,} rows, the limit for {columns:,} columns. "
            "Export a shorter period or fewer columns."
        )


def blocks_of_lines(stream: BinaryIO) -> Iterator[list[bytes]]:
    """Yield a file's lines a block at a time, so that they can be counted without holding them all."""
    for block in iter(lambda: stream.read(_BLOCK_BYTES), b""):
        rest_of_line = stream.readline(_BLOCK_BYTES)
        yield (block + rest_of_line).splitlines()


def check_rows(rows: int) -> None:
    """Refuse more rows than a table of any width may have."""
    if rows > MAX_ROWS:
        raise InputError(f"The file has more than {MAX_ROWS:,} rows, which is the limit. Export a shorter period.")
