"""How a study's files are read and arranged, so that tomorrow's is treated as today's was."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..base.clock import span_of
from ..tables.arranging.arrange import ArrangedTable, arrange
from ..tables.arranging.arrangement import Arrangement
from ..tables.expected import with_measurements
from ..tables.precedent import Precedent
from ..tables.reader import Source, read_following
from ..tables.row_patterns import checked_patterns
from ..tables.table import Table
from .dataset import Dataset
from .overlap import times_of

_EARLIER_HEADER_ROWS = 2


@dataclass(frozen=True)
class Reading:
    """The options of `read_table` that the user chose, and the `Arrangement` that the first file was given.

    `usual_decimal` is the decimal mark that the files have shown. It settles a file that shows none.
    """

    sheet: str | int | None = None
    header_row: int | tuple[int, ...] | None = None
    delimiter: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    encoding: str | None = None
    arrangement: Arrangement = field(default_factory=Arrangement)
    year_first: bool | None = None
    usual_decimal: str | None = None
    skip_rows: tuple[tuple[str, ...], ...] | None = None
    keep_rows: tuple[tuple[str, ...], ...] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.header_row, list):
            object.__setattr__(self, "header_row", tuple(self.header_row))
        for option in ("skip_rows", "keep_rows"):
            object.__setattr__(self, option, checked_patterns(option, getattr(self, option)) or None)
        if isinstance(self.arrangement, Mapping):
            object.__setattr__(self, "arrangement", Arrangement(**self.arrangement))

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments for `read_table`."""
        names = [option.name for option in fields(self) if option.name not in ("arrangement", "usual_decimal")]
        return {name: getattr(self, name) for name in names}

    def for_later_files(self) -> "Reading":
        """Return these options without a period or a count of rows, which could drop all of the next file."""
        return replace(self, arrangement=replace(self.arrangement, keep_from=None, keep_to=None, keep_first=None))

    def corrections(self) -> "Reading":
        """Return only what the user corrected, for another file of the same kind. It may be another sheet."""
        arrangement = Arrangement(roles=self.arrangement.roles)
        return replace(self, sheet=None, usual_decimal=None, arrangement=arrangement)

    def read(self, source: Source, after: Dataset | None = None) -> Table:
        """Read a file that follows the loaded rows `after`, without arranging it.

        A short file may not show whether 03/04 is in March. It is then read so that it follows on from those rows.
        Nor may it show whether 1,252 is above a thousand. Those rows and `usual_decimal` then decide.
        """
        table = self.like(self._with_known_names(source, after), after)
        if after is None or self.day_first is not None or self.year_first or "day_first" not in table.doubts:
            return table
        loaded_times = times_of(after.frame)
        if loaded_times is None or np.isnat(loaded_times).all():
            return table
        _, last_loaded = span_of(loaded_times)
        date_orders = replace(self, day_first=True), replace(self, day_first=False), replace(self, year_first=True)
        candidates = (read_following(source, self.precedent(after), **reading.options) for reading in date_orders)
        nearest = min(candidates, key=lambda candidate: _seconds_from(last_loaded, candidate))
        return self.like(nearest, after)

    def _with_known_names(self, source: Source, after: Dataset | None) -> Table:
        """Read a file. If a tall header does not give the study's names, try it without its top rows.

        Earlier releases joined only the lowest two rows of a header, and their studies have those names.
        """
        table = read_following(source, self.precedent(after), **self.options)
        known = set(self.arrangement.tags or ())
        # In any other shape the variables are not the file's columns, and a zip file's lines are numbered on.
        is_one_wide_file = self.arrangement.shape == "wide" and len(table.origins) == 1
        if not is_one_wide_file or self.header_row is not None or not known or not known.isdisjoint(table.frame):
            return table
        header_lines = table.skipped["line"][table.skipped["reason"] == "header"].tolist()
        if len(header_lines) <= _EARLIER_HEADER_ROWS:
            return table
        shorter = replace(self, header_row=tuple(header_lines[-_EARLIER_HEADER_ROWS:]))
        other = read_following(source, self.precedent(after), **shorter.options)
        return other if known <= set(other.frame) else table

    def precedent(self, loaded: Dataset | None) -> Precedent:
        """Return what settles the numbers that a file leaves in doubt."""
        return Precedent(None if loaded is None else loaded.frame, self.usual_decimal)

    def like(self, table: Table, loaded: Dataset | None) -> Table:
        """Return the table with every column read as a measurement that is one in the `loaded` rows."""
        decimals = () if loaded is None else loaded.frame.iloc[:0].select_dtypes(float).columns
        return with_measurements(
            table, [*decimals, *(self.arrangement.tags or ())], self.decimal, self.precedent(loaded)
        )

    def table(self, source: Source, after: Dataset | None = None) -> ArrangedTable:
        """Read a file as `read` does, and arrange it as the first file was arranged."""
        return arrange(self.read(source, after), self.arrangement)


def _seconds_from(moment: np.datetime64, table: Table) -> float:
    """Return the seconds between a moment and the table's nearest time. It is infinite if the table has no times."""
    times = times_of(table.frame)
    if times is None:
        return np.inf
    return float(np.nanmin(np.abs((times - moment) / np.timedelta64(1, "s"))))
