"""Batches that come as one file each, perhaps packed in a zip file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from io import BytesIO

import pandas as pd

from ..base.errors import InputError
from ..base.phrases import count, quoted
from ..rows.clocks import check_clock
from ..rows.dataset import Dataset
from ..rows.file_names import FILE_COLUMN, with_file_names
from ..rows.reading import Reading
from ..tables.arranging.arrange import arrange
from ..tables.arranging.reports import with_reports_together
from ..tables.columns import measurement_columns
from ..tables.formats.packed import unpacked
from ..tables.formats.workbook import ZIP
from ..tables.stacking import name_with_numbers
from .batch_guesses import BatchGuess, guess_batches
from .first_guesses import in_time_order

_JUDGED_FILES = 20  # The guess is made from so many of the first files, which bounds the wait.
_JUDGED_BYTES = 10_000_000  # It is made from no more than so many bytes, for the same reason.


def single_files(contents: Mapping[str, bytes]) -> dict[str, bytes]:
    """Return the contents of each file by its name, with the members of a zip file in its place.

    A file that cannot be unpacked stays as it is, so that reading it gives the reason.
    """
    files = {}
    for name, content in contents.items():
        try:
            members = zip_members(content)
        except InputError:
            members = {}
        for member_name, member in (members or {name: content}).items():
            files[f"{name}/{member_name}" if member_name in files else member_name] = member
    return files


def zip_members(content: bytes) -> dict[str, bytes]:
    """Return the tables of a zip file by name, or none for any other file."""
    if not content.startswith(ZIP):
        return {}
    return {member.name: member.stream.read() for member in unpacked(BytesIO(content)) if member.name}


def guess_batch_files(files: Mapping[str, bytes], reading: Reading) -> BatchGuess | None:
    """Return a guess if each of these files seems to be one batch, and none of their own columns names the batches."""
    names = sorted(files, key=name_with_numbers)[:_JUDGED_FILES]
    while sum(len(files[name]) for name in names) > _JUDGED_BYTES:
        names.pop()
    if len(names) < 2:
        return None
    try:
        tables = {name: reading.read(files[name]) for name in names}
        if len(with_reports_together(tables, reading.arrangement)) < len(tables):
            return None
        arranged = {name: arrange(table, reading.arrangement) for name, table in tables.items()}
    except InputError:
        return None
    parts = with_own_names([Dataset(table.frame, name) for name, table in arranged.items()])
    stacked = Dataset(pd.concat([part.frame for part in in_time_order(parts)], ignore_index=True))
    guess = guess_batches(stacked, curve_columns(stacked, arranged[names[0]].variables, reading))
    return guess if guess and guess.column == FILE_COLUMN else None


def curve_columns(batches: Dataset, of_first_file: Sequence[str], reading: Reading) -> tuple[str, ...]:
    """Return the measurements of several batches. In one file alone, a rising curve can pass for a counter.

    A column to which the user has given a role keeps it.
    """
    settled = dict(reading.arrangement.roles or ())
    measurements = [name for name in measurement_columns(batches.frame, batches.units) if name not in settled]
    return tuple(name for name in batches.frame if name in (*of_first_file, *measurements))


def joined_batch_files(
    loaded: Dataset | None,
    parts: Sequence[Dataset],
    required: Sequence[str],
    conflicts: str | None = None,
    earlier: Dataset | None = None,
) -> tuple[Dataset, list[str]]:
    """Return what `joined_files` does, for files that are one batch each. The account is of all the files together."""
    by_name = sorted(parts, key=lambda part: name_with_numbers(part.name))
    ordered = in_time_order(with_own_names(by_name))
    required = list(dict.fromkeys([*required, FILE_COLUMN]))
    data = loaded or _named_after(ordered.pop(0), ordered)
    added = []
    repeated = []
    accounts = []
    for part in ordered:
        check_clock(data, part, required)
        # The files' notes are nearly all alike, so only those that are new are kept.
        unseen_notes = tuple(note for note in part.notes if not any(old.endswith(note) for old in data.notes))
        joined = data.joined(replace(part, notes=unseen_notes), required, conflicts, earlier=earlier)
        data = joined.data
        if joined.added == len(part):
            added.append(part.name)
        elif joined.added or joined.changed:
            accounts.append(joined.account)
        else:
            repeated.append(part.name)
    if loaded and added:
        accounts.insert(0, f"This adds {count(len(added), 'batch')}: {quoted(added, 3)}.")
    if repeated:
        accounts.append(f"Nothing is added from {quoted(repeated, 3)}, since those rows are already loaded.")
    return data, accounts


def with_own_names(parts: Sequence[Dataset]) -> list[Dataset]:
    """Name each file's rows after it. The folder and the extension are kept if they alone tell two files apart."""
    named = [with_file_names(part) for part in parts]
    if len({part.frame[FILE_COLUMN].iloc[0] for part in named}) == len(named):
        return named
    return [replace(part, frame=part.frame.assign(**{FILE_COLUMN: part.name})) for part in parts]


def _named_after(first: Dataset, others: Sequence[Dataset]) -> Dataset:
    """Return the first batch under a name for all of them, such as "B01 to B30"."""
    if not others:
        return first
    return replace(first, name=f"{first.frame[FILE_COLUMN].iloc[0]} to {others[-1].frame[FILE_COLUMN].iloc[0]}")
