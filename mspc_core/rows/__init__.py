"""A study's table of rows: its identity, the names of its points, and what a further file adds to it."""

from .column_summary import column_table
from .conflicts import CONFLICTS, Conflict
from .dataset import Dataset, rows_by_value, shared_rows, value_at
from .emptied import UNANSWERED
from .file_names import FILE_COLUMN, with_file_names
from .labels import Labels
from .overlap import times_of
from .reading import Reading

__all__ = [
    "CONFLICTS",
    "FILE_COLUMN",
    "UNANSWERED",
    "Conflict",
    "Dataset",
    "Labels",
    "Reading",
    "column_table",
    "rows_by_value",
    "shared_rows",
    "times_of",
    "value_at",
    "with_file_names",
]
