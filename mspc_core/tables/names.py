"""The names of the columns, from the cells of a header."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from ..base.inputs import name_key
from ..base.phrases import quoted
from .cell_text import Row, text_of

_NAME_AND_UNIT = re.compile(r"(?P<name>.+?) ?[(\[](?P<unit>[^()\[\]]+)[)\]]")  # "Oven (°C)" or "Flow [l/min]"


def joined_names(rows: Sequence[Row]) -> list[object]:
    """Return a name for each column from a header's rows, which are given from the top down.

    A merged cell has its text only in its first column. It spreads to the right, over the columns that have a name
    lower down, until another group begins in its own row or in a higher one.
    """
    if len(rows) == 1:
        return list(rows[0])
    names: list[object] = []
    parts = [""] * len(rows)
    for cells in zip_longest(*rows):
        texts = [text_of(cell) for cell in cells]
        levels = [level for level, text in enumerate(texts) if text]
        if not levels:
            names.append("")
            continue
        parts[levels[0] :] = texts[levels[0] :]
        words = [part for part in parts if part]
        if len(rows) > 2:  # With two rows, saved studies know the names with both parts.
            words = list(dict.fromkeys(words))
        names.append(" ".join(words))
    return names


def bare_name(name: str) -> str:
    """Return the form in which the names of two headers are compared, which leaves out a unit in brackets."""
    match = _NAME_AND_UNIT.fullmatch(name)
    return name_key(match["name"] if match else name)


def unit_in_name(name: str) -> str:
    """Return what stands in brackets at the end of a name, or ""."""
    match = _NAME_AND_UNIT.fullmatch(name)
    return match["unit"] if match else ""


def column_names(cells: Row) -> tuple[list[str], list[str]]:
    """Return distinct, tidy names for the header's cells, and notes on those that had to be made up."""
    written = [text_of(cell) for cell in cells]
    reserved_keys = {name_key(text) for text in written}  # A made-up name must not resemble one in the file.
    taken = set()
    names = []
    made_up = []
    for position, text in enumerate(written):
        stem = text or f"Column {position + 1}"
        name = stem
        copy = 1
        while _identity(name, written) in taken or (name != text and name_key(name) in reserved_keys):
            copy += 1
            name = f"{stem} ({copy})"
        taken.add(_identity(name, written))
        names.append(name)
        if name != text:
            made_up.append(name)
    notes = [f"Columns with a missing or repeated name are called {quoted(made_up)}."] if made_up else []
    return names, notes


def _identity(name: str, written: list[str]) -> str:
    """Return what must differ between two names. The file's own "d" and "D" stay apart, as they do on a drawing."""
    return name_key(name) + name if name in written else name_key(name)
