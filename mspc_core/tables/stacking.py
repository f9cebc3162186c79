"""Put the tables of several files with the same columns one below another, oldest first."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO

import numpy as np
import pandas as pd

from ..base.clock import clock_column
from ..base.errors import InputError
from ..base.phrases import count, quoted
from .bounds import check_shape
from .formats.packed import unpacked
from .origins import Origin, origin_of_rows
from .table import Table

_CONVINCING = 3  # Without times, so many repeated rows in sequence show that two files overlap.
_MOST_NOTES = 12  # Of the notes that only some of the files have, so many are quoted. The rest are counted.
_UNPACK = "Unpack the zip file, and give the files with the data."


def read_members(stream: BinaryIO, read_file: Callable[[BinaryIO], Table]) -> Table:
    """Return the table in a file, which may be packed. The tables of a zip file are stacked."""
    tables = {}
    n_rows = 0
    for member in unpacked(stream):
        if not member.name:
            return read_file(member.stream)
        try:
            table = read_file(member.stream)
        except InputError as error:
            raise InputError(f"“{member.name}” in the zip file cannot be used. {error}") from None
        n_rows += len(table.frame)
        check_shape(n_rows, table.frame.shape[1])
        tables[member.name] = table
    if len(tables) > 1:
        return stacked(tables)
    return replace(table, notes=[f"Read “{member.name}” from the zip file.", *table.notes])


def stacked(tables: Mapping[str, Table]) -> Table:
    """Return the files' tables, given by name, as one. `skipped` numbers the lines on from one file to the next.

    Files that differ in their columns, units or limits are refused, and so are tables of items that overlap.
    """
    _check_alike(tables)
    first = next(iter(tables.values()))
    check_shape(sum(len(table.frame) for table in tables.values()), first.frame.shape[1])
    tables = _oldest_first(tables)
    parts = list(tables.values())
    frame = pd.concat([table.frame for table in parts], ignore_index=True)
    origins = tuple(replace(origin, name=name) for name, table in tables.items() for origin in table.origins)
    kinds = {dtype.kind for dtype in frame.dtypes}
    if "M" in kinds or "O" not in kinds:  # Any other files may be reports, whose lines can be equal by chance.
        check_no_overlap(frame, origins)
    variables = _variables(tables)
    return replace(
        parts[0],
        frame=frame,
        variables=[name for name in frame if name in variables],
        notes=[f"Read {count(len(parts), 'file')}: {quoted(tables, 3)}.", *_notes(tables)],
        doubts=tuple(dict.fromkeys(doubt for table in parts for doubt in table.doubts)),
        unreadable=_numbered_on([table.unreadable for table in parts], "row", [len(table.frame) for table in parts]),
        skipped=_numbered_on([table.skipped for table in parts], "line", [table.lines for table in parts]),
        lines=sum(table.lines for table in parts),
        decimal=next((table.decimal for table in parts if table.decimal), None),
        origins=origins,
    )


def _check_alike(tables: Mapping[str, Table]) -> None:
    """Refuse files that do not agree in all that describes their columns."""
    (first_name, first), *others = tables.items()
    for name, table in others:
        agreements = {
            "columns": set(table.frame) == set(first.frame) and _time_columns(table) == _time_columns(first),
            "units": table.units == first.units,
            "specification limits": table.specifications == first.specifications,
            "time zones": table.zones == first.zones,
        }
        for subject, agrees in agreements.items():
            if not agrees:
                raise InputError(f"The files “{first_name}” and “{name}” have different {subject}. {_UNPACK}")


def _variables(tables: Mapping[str, Table]) -> set[str]:
    """Return the columns that any file has for measurements, and refuse a file with text in one of them."""
    variables = {column for table in tables.values() for column in table.variables}
    for name, table in tables.items():
        texts = [column for column, dtype in table.frame.dtypes.items() if column in variables and dtype.kind == "O"]
        if texts:
            raise InputError(f"“{name}” has text in {quoted(texts)}, where other files have numbers. {_UNPACK}")
    return variables


def _time_columns(table: Table) -> set[str]:
    return {name for name, dtype in table.frame.dtypes.items() if dtype.kind == "M"}


def name_with_numbers(name: object) -> str:
    """Return a sort key that puts 9.csv before 10.csv."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(name))


def _oldest_first(tables: Mapping[str, Table]) -> dict[str, Table]:
    """Return the tables in the order of their times, or else of their names. Periods that overlap are refused."""
    names = sorted(tables, key=name_with_numbers)
    clock = clock_column(tables[names[0]].frame)
    if clock is not None:
        times = {name: table.frame[clock] for name, table in tables.items()}
        names.sort(key=lambda name: times[name].min())
        for earlier, later in pairwise(names):
            if times[later].min() < times[earlier].max():
                raise InputError(f"The periods of “{earlier}” and “{later}” overlap. {_UNPACK}")
    return {name: tables[name] for name in names}


def check_no_overlap(frame: pd.DataFrame, origins: tuple[Origin, ...]) -> None:
    """Refuse a table in which one file repeats the rows of another, since they would count twice."""
    if len(origins) < 2:
        return
    files = pd.Series(origin_of_rows(origins))
    hashes = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    first_files = files.groupby(hashes).transform("first")
    is_repeat = first_files != files
    fewest_in_sequence = 1 if clock_column(frame) is not None else _CONVINCING
    ends_run = is_repeat.rolling(fewest_in_sequence).sum() == fewest_in_sequence
    if ends_run.any():
        row = int(ends_run.argmax())
        names = [origins[first_files[row]].name, origins[files[row]].name]
        raise InputError(f"The files {quoted(names)} have rows in common. {_UNPACK}")


def _notes(tables: Mapping[str, Table]) -> list[str]:
    """Return the notes that all the files share, and then the others, each under the name of its first file."""
    uses = Counter(note for table in tables.values() for note in dict.fromkeys(table.notes))
    shared = [note for note, n_files in uses.items() if n_files == len(tables)]
    others: dict[str, str] = {}
    for name, table in tables.items():
        for note in table.notes:
            if note not in shared and note not in others:
                files = name if uses[note] == 1 else f"{name} and {count(uses[note] - 1, 'other file')}"
                others[note] = f"{files}: {note}"
    notes = [*shared, *list(others.values())[:_MOST_NOTES]]
    if len(others) > _MOST_NOTES:
        notes.append(f"Not shown: {count(len(others) - _MOST_NOTES, 'further note')} on single files.")
    return notes


def _numbered_on(lists: list[pd.DataFrame], column: str, lengths: list[int]) -> pd.DataFrame:
    """Join the files' lists. The numbers in `column` are raised by the `lengths` of the files before."""
    filled = [entries for entries in lists if len(entries)]
    if not filled:
        return lists[0]
    joined = pd.concat(filled, ignore_index=True)
    offsets = np.cumsum([0, *lengths[:-1]])
    joined[column] += np.repeat(offsets, [len(entries) for entries in lists])
    return joined
