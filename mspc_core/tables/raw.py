"""A file's cells, found but not yet interpreted."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass
class RawTable:
    body: pd.DataFrame  # columns 0, 1, …; numbers where the parser was sure, and otherwise the cells as found
    header: list[object] | None
    units: list[object] | None
    notes: list[str]
    doubts: list[str] = field(default_factory=list)
    delimiter: str | None = None
    mark: str | None = None  # the decimal mark that the top of the file shows
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
