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
    most = MAX_UNPACKED_BYTES if unpacked else MAX_FILE_BYTES
    if size > most:
        found = f"{size / 1e6:,.0f} MB"
        found = f"just over {found}" if found == f"{most / 1e6:,.0f} MB" else found
        raise InputError(
            f"The file {'unpacks to' if unpacked else 'is'} {found}, and the limit is "
            f"{most / 1e6:,.0f} MB. Export a shorter period or fewer columns."
        )


def most_rows(columns: int) -> int:
    return min(MAX_ROWS, MAX_CELLS // max(columns, 1))


def check_shape(rows: int, columns: int) -> None:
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
    while block := stream.read(_BLOCK_BYTES):
        yield (block + stream.readline(_BLOCK_BYTES)).splitlines()


def check_rows(rows: int) -> None:
    """Refuse more rows than a table of any width may have."""
    if rows > MAX_ROWS:
        raise InputError(f"The file has more than {MAX_ROWS:,} rows, which is the limit. Export a shorter period.")
