"""Reading a further table as a study's earlier ones were read, with nobody there to answer questions."""

import os
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..base.errors import InputError
from ..base.inputs import find_columns
from ..preparing.batch_files import with_own_names, zip_members
from ..preparing.first_guesses import has_columns, in_time_order
from ..rows.dataset import Dataset, check_same_units
from ..rows.file_names import FILE_COLUMN, with_file_names
from ..rows.reading import Reading
from ..study.study import Study
from ..tables.arranging.arrange import arrange, as_table
from ..tables.arranging.arrangement import Arrangement
from ..tables.dates import read_dates
from ..tables.expected import with_measurements
from ..tables.offsets import with_zone
from ..tables.reader import Source
from ..tables.table import Table


def read_like(study: Study, source: Source | pd.DataFrame, name: str) -> Dataset:
    """Return a further table under this name, read and arranged as the study's earlier ones were.

    If each file is a batch, its rows get the file's name. A DataFrame has none, so it must have that column.
    """
    members = _members_of(source) if study.subgroup == FILE_COLUMN else {}
    if members:
        return _batch_of_each(study, members, name)
    data = _arranged(study, source, name)
    if study.subgroup != FILE_COLUMN or not len(data):
        return data
    if isinstance(source, pd.DataFrame) and data.column(FILE_COLUMN) is None:
        raise InputError(
            f"Each batch of this study is a file, and these rows have no file name. Add a column “{FILE_COLUMN}” "
            "with the name of their batch."
        )
    return with_file_names(data)


def _members_of(source: Source | pd.DataFrame) -> dict[str, bytes]:
    """Return the tables of a zip file by name, or none for any other source."""
    if isinstance(source, bytes):
        return zip_members(source)
    if isinstance(source, str | os.PathLike) and zipfile.is_zipfile(source):
        return zip_members(Path(source).read_bytes())
    return {}


def _batch_of_each(study: Study, members: dict[str, bytes], name: str) -> Dataset:
    """Return the rows of a zip file with a member for each batch. Each is read alone, so their times may overlap."""
    parts: list[Dataset] = []
    for member_name, content in members.items():
        try:
            part = _arranged(study, content, member_name)
            find_columns(part.frame.columns, [*study.variables, *filter(None, [study.phase])], "it")
        except InputError as error:
            raise InputError(f"“{member_name}” in the zip file cannot be used. {error}") from None
        if parts:
            check_same_units(parts[0], part, study.variables)
            part = part.on_clock_of(parts[0])
        parts.append(part)
    filled = [part for part in parts if len(part)]
    if not filled:
        return replace(parts[0], name=name)
    batches = in_time_order(with_own_names(filled))
    frame = pd.concat([batches[0].in_own_spelling(batch.frame) for batch in batches], ignore_index=True)
    notes = tuple(dict.fromkeys(note for batch in batches for note in batch.notes))
    return replace(batches[0], frame=frame, name=name, notes=notes)


def _arranged(study: Study, source: Source | pd.DataFrame, name: str) -> Dataset:
    loaded = study.new_data or study.reference_data
    reading = study.reading.for_later_files()
    table: Table | pd.DataFrame
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=not isinstance(source.index, pd.DatetimeIndex))
        # A clock that is written as numbers, such as a serial date, is left for `arrange` to read.
        data = _with_times(Dataset(frame, name), loaded, text_only=reading.arrangement != Arrangement())
        zones = data.zones
        if len(data) and _has_text_in(data, study.variables):
            measured = with_measurements(as_table(data.frame), study.variables, None, reading.precedent(loaded))
            data = Dataset.from_table(replace(measured, zones=zones), name)
        table = data.frame
    else:
        table = _expecting(reading, study.variables).read(source, loaded)
        zones = dict(table.zones)
        data = Dataset.from_table(table, name)

    is_wide = has_columns(data, study.variables)
    is_ready = is_wide and reading.arrangement == Arrangement() and isinstance(source, pd.DataFrame)
    if is_ready or not len(data):
        return data
    arranged = arrange(table, _unattended_arrangement(study, reading.arrangement, is_wide))
    return _with_times(Dataset.from_table(replace(arranged, zones=zones), name), loaded)


def _has_text_in(data: Dataset, variables: tuple[str, ...]) -> bool:
    columns = (data.column(name) for name in variables)
    return any(cells is not None and cells.dtype.kind == "O" for cells in columns)


def _expecting(reading: Reading, variables: tuple[str, ...]) -> Reading:
    """Return a reading that takes these columns for measurements, as it does its tags, whatever a file has in them."""
    tags = tuple(dict.fromkeys([*(reading.arrangement.tags or ()), *variables]))
    return replace(reading, arrangement=replace(reading.arrangement, tags=tags or None))


def _unattended_arrangement(study: Study, arrangement: Arrangement, is_wide: bool) -> Arrangement:
    """Return the study's arrangement, adjusted for a table that nobody will look at."""
    if arrangement.shape == "wide" or (arrangement.shape in (None, "reports") and is_wide):
        # Without tags, a missing column is refused, and is not left empty.
        return replace(arrangement, shape="wide", tags=())
    if arrangement.shape == "long":
        # A slow or dead tag must not cost the others their rows.
        return replace(arrangement, span=arrangement.span or "all")
    if arrangement.shape == "reports":
        # A report is not in doubt for limits that the user has given the study since the first reports were read.
        entered = [(name, limits.lower, limits.upper, limits.target) for name, limits in study.specifications]
        return replace(arrangement, limits=(*(arrangement.limits or ()), *entered))
    return arrangement


def _with_times(data: Dataset, loaded: Dataset | None, text_only: bool = False) -> Dataset:
    """Convert to times each column that holds times in the loaded rows. Databases give them as text."""
    frame = data.frame.copy(deep=False)
    notes = list(data.notes)
    units = dict(data.units)
    for name, cells in data.frame.items():
        loaded_cells = loaded.column(str(name)) if loaded else None
        if loaded_cells is None or loaded_cells.dtype.kind != "M" or cells.dtype.kind == "M":
            continue
        if cells.isna().all():
            frame[name] = pd.NaT
            continue
        if text_only and cells.dtype.kind in "if":
            continue
        text = cells.astype(str).where(cells.notna())
        zoned = with_zone(str(name), text, read_dates(text, None)[0])
        frame[name] = zoned.times
        if zoned.zone:
            units[str(name)] = zoned.zone
        if zoned.note:
            notes.append(zoned.note)
        unreadable = cells[frame[name].isna() & cells.notna()]
        if len(unreadable):
            problem = f"“{name}” in “{data.name}” has “{unreadable.iloc[0]}”, which is not a time."
            if 2 * len(unreadable) > cells.count():
                raise InputError(f"{problem} Correct it.")
            notes.append(f"{problem} Such rows are kept without a time.")
    return replace(data, frame=frame, units=units, notes=tuple(notes))
