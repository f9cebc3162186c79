"""A file's cells, found but not yet interpreted."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .specification import Specification


class LayoutDoubt(str):
    """A note that states a doubt about a file's layout, and what was assumed.

    Feeding reports such a note as a warning. In all other ways it is plain text, and it is saved as that.
    """


@dataclass
class RawTable:
    """The cells of a file, as every module in `formats` returns them.

    Each line of the file is a row of `body` or a key of `skipped`.

    The rows of `body` lie on the lines from `first_line` on, in order, passing over those in `skipped`.
    Lines above `first_line` that `skipped` does not explain are listed as the header.
    """

    body: pd.DataFrame  # columns 0, 1, …; numbers where the parser was sure, and otherwise the cells as found
    header: list[object] | None
    units: list[object] | None
    notes: list[str]
    doubts: list[str] = field(default_factory=list)  # the options of `read_table` that would settle a guess
    delimiter: str | None = None  # None unless the file is delimited text
    mark: str | None = None  # the decimal mark that the top of the file shows, until `interpret` has settled it
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    specifications: dict[int, Specification] = field(default_factory=dict)  # by column position
    first_line: int = 1  # lines count from 1
    skipped: dict[int, str] = field(default_factory=dict)  # the reason, by line
    labels: set[int] = field(default_factory=set)  # the columns that the format says are not measurements
    headings: list[list[object]] = field(default_factory=list)  # the other rows above the data
    zones: dict[int, str] = field(default_factory=dict)  # the time zones that the format gives, by column position

    def line_numbers(self) -> np.ndarray:
        """Return the line on which each row of `body` begins."""
        passed_over = [line for line in self.skipped if line >= self.first_line]
        lines = np.arange(self.first_line, self.first_line + len(self.body) + len(passed_over))
        return lines[~np.isin(lines, passed_over)][: len(self.body)]
