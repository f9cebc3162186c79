"""The column that names each row's file, for a study in which each file is one batch."""

from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from ..base.errors import InputError
from ..tables.origins import Origin, fitting, origin_of_rows
from ..tables.table import Table
from .dataset import Dataset
from .overlap import FILE_COLUMN

__all__ = ["FILE_COLUMN", "with_file_names", "with_member_names"]

_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")  # Such a suffix follows the file's own extension.


def with_file_names(data: Dataset, origins: tuple[Origin, ...] = ()) -> Dataset:
    """Return one file's rows with its name, less the extension, in `FILE_COLUMN`. A column of that name is kept.

    For a zip file, `origins` has its members, and the rows must still be as they were read. `with_member_names` has
    no such condition.
    """
    if data.column(FILE_COLUMN) is not None:
        return data
    if len(origins) < 2:
        return replace(data, frame=data.frame.assign(**{FILE_COLUMN: _stem(data.name)}))
    if not fitting(origins, len(data)):
        raise InputError(f"The rows of “{data.name}” cannot be traced to its files. Unpack it, and give the files.")
    return replace(data, frame=data.frame.assign(**{FILE_COLUMN: _names_of_rows(origins)}))


def with_member_names(table: Table) -> Table:
    """Return the table of a zip file with each row's member in `FILE_COLUMN`, and any other table as it is.

    This comes before arranging, so that the names stay with their rows if those are sorted or left out.
    """
    origins = fitting(table.origins, len(table.frame))
    if len(origins) < 2 or FILE_COLUMN in table.frame:
        return table
    return replace(table, frame=table.frame.assign(**{FILE_COLUMN: _names_of_rows(origins)}))


def _names_of_rows(origins: tuple[Origin, ...]) -> np.ndarray:
    """Return the name of each row's file. Folders are named only if that is needed to tell the files apart."""
    names = [_stem(origin.name) for origin in origins]
    if len(set(names)) < len(names):
        names = [origin.name for origin in origins]
    return np.asarray(np.array(names, dtype=object)[origin_of_rows(origins)])


def _stem(name: str) -> str:
    """Return a file's name without its folder and its extension."""
    path = PurePosixPath(name.replace("\\", "/"))
    if path.suffix.lower() in _PACKED_SUFFIXES:
        path = path.with_suffix("")
    has_extension = path.suffix[1:].isalnum() and not path.suffix[1:].isdigit()
    return path.stem if has_extension else path.name
