"""Reading a further table as a study's earlier ones were read, with nobody there to answer questions."""

from dataclasses import replace

import pandas as pd

from ..base.errors import InputError
from ..preparing.first_guesses import has_columns
from ..rows.dataset import Dataset
from ..rows.file_names import FILE_COLUMN, with_file_names, with_member_names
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
    data = _arranged(study, source, name)
    if study.subgroup != FILE_COLUMN or not len(data):
        return data
    if isinstance(source, pd.DataFrame) and data.column(FILE_COLUMN) is None:
        raise InputError(
            f"Each batch of this study is a file, and these rows have no file name. Add a column “{FILE_COLUMN}” "
            "with the name of their batch."
        )
    return with_file_names(data)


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
        if study.subgroup == FILE_COLUMN:
            table = with_member_names(table)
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
