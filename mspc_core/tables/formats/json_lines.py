"""JSON Lines: a record on each line."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import pandas as pd

from ...base.errors import InputError
from ..bounds import blocks_of_lines, check_rows, check_shape
from ..raw import RawTable

# The start of a file whose first line is a whole record, as in '{"bore": 10.2}\n{', or the start of a very long one.
# A byte order mark may come first.
_FIRST_RECORD = re.compile(rb'(\xef\xbb\xbf)?\s*\{ *"[^\n]*(\}\s*(\n\s*\{|$)|.{3000})')


def recognises(head: bytes) -> bool:
    """Return whether a file with these first bytes is JSON Lines."""
    return bool(_FIRST_RECORD.match(head))


def check_length(stream: BinaryIO) -> None:
    """Refuse too many rows before they are parsed, which takes many times the memory of their text."""
    records = 0
    blanks = 0
    columns = 0
    for lines in blocks_of_lines(stream):
        filled = [line for line in lines if line.strip()]
        records += len(filled)
        blanks += len(lines) - len(filled)
        if filled and not columns:
            with suppress(ValueError, AttributeError, RecursionError):  # `read` names the line that is at fault
                columns = len(dict(_cells(json.loads(filled[0]), "")))
        check_shape(records, columns)
        check_rows(blanks)


def read(data: bytes, encoding: str | None = None) -> RawTable:
    """Return a row for each record. Records within a record give names such as "oven.temp". Lists stay as text."""
    try:
        lines = data.decode(encoding or "utf-8-sig").rstrip().split("\n")
    except (LookupError, UnicodeError):
        raise InputError(f"The file is not valid {encoding or 'UTF-8'} text. Choose another encoding.") from None
    records = []
    names: dict[str, object] = {}  # Only the keys are used, as a set that keeps its order.
    skipped = {}
    for number, line in enumerate(lines, 1):
        if not line.strip():
            skipped[number] = "blank"
            continue
        try:
            records.append(dict(_cells(json.loads(line), "")))
        except (ValueError, AttributeError, RecursionError):
            raise InputError(
                f"Line {number:,} is not a whole JSON record. Correct it, or export the file again."
            ) from None
        names |= records[-1]
        check_shape(len(records), len(names))
    body = pd.DataFrame(records, columns=list(names))
    return RawTable(body.set_axis(range(len(names)), axis=1), header=list(names), units=None, notes=[], skipped=skipped)


def _cells(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, object]]:
    """Yield the name and value of each cell in a record, and in the records within it."""
    for name, cell in record.items():
        if isinstance(cell, dict):
            yield from _cells(cell, f"{prefix}{name}.")
        elif isinstance(cell, list | bool):
            yield prefix + name, json.dumps(cell)
        else:
            yield prefix + name, cell
