"""The column that names each row's file, for a study in which each file is one batch."""

from dataclasses import replace
from pathlib import PurePosixPath

from .dataset import Dataset
from .overlap import FILE_COLUMN

__all__ = ["FILE_COLUMN", "with_file_names"]

_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")  # Such a suffix follows the file's own extension.


def with_file_names(data: Dataset) -> Dataset:
    """Return one file's rows with its name, less the extension, in `FILE_COLUMN`. A column of that name is kept."""
    if data.column(FILE_COLUMN) is not None:
        return data
    return replace(data, frame=data.frame.assign(**{FILE_COLUMN: _stem(data.name)}))


def _stem(name: str) -> str:
    """Return a file's name without its folder and its extension."""
    path = PurePosixPath(name.replace("\\", "/"))
    if path.suffix.lower() in _PACKED_SUFFIXES:
        path = path.with_suffix("")
    has_extension = path.suffix[1:].isalnum() and not path.suffix[1:].isdigit()
    return path.stem if has_extension else path.name
