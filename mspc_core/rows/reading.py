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
from ..tables.table import Source, Table, read_following
from .dataset import Dataset
from .overlap import times_of


@dataclass(frozen=True)
class Reading:
    """The options of `read_table` that the user chose, and the `Arrangement` that the first file was given.

    `usual_decimal` is the decimal mark that the files have shown. It settles a file that shows none.
    """

    sheet: str | int | None = None
    header_row: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    encoding: str | None = None
    arrangement: Arrangement = field(default_factory=Arrangement)
    year_first: bool | None = None
    usual_decimal: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.arrangement, Mapping):
            object.__setattr__(self, "arrangement", Arrangement(**self.arrangement))

    @property
    def options(self) -> dict[str, Any]:
        names = [each.name for each in fields(self) if each.name not in ("arrangement", "usual_decimal")]
        return {name: getattr(self, name) for name in names}

    def for_later_files(self) -> "Reading":
        """A period or a count of rows was meant for one file, and would drop all of the next."""
        return replace(self, arrangement=replace(self.arrangement, keep_from=None, keep_to=None, keep_first=None))

    def read(self, source: Source, after: Dataset | None = None) -> Table:
        """A short file may not show whether 03/04 is in March. It is then read to follow on from the rows `after`.

        Nor may it show whether 1,252 is above a thousand. Those rows and `usual_decimal` then decide.
        """
        table = self.like(read_following(source, self.precedent(after), **self.options), after)
        times = None if after is None or self.day_first is not None or self.year_first else times_of(after.frame)
        if "day_first" not in table.doubts or times is None or np.isnat(times).all():
            return table

        def distance(candidate: Table) -> float:
            own = times_of(candidate.frame)
            return (
                np.inf if own is None else float(np.nanmin(np.abs((own - span_of(times)[1]) / np.timedelta64(1, "s"))))
            )

        ways = replace(self, day_first=True), replace(self, day_first=False), replace(self, year_first=True)
        tables = (read_following(source, self.precedent(after), **way.options) for way in ways)
        return self.like(min(tables, key=distance), after)

    def precedent(self, loaded: Dataset | None) -> Precedent:
        """Return what settles the numbers that a file leaves in doubt."""
        return Precedent(None if loaded is None else loaded.frame, self.usual_decimal)

    def like(self, table: Table, loaded: Dataset | None) -> Table:
        """What is measured in the `loaded` rows is measured in this table too."""
        decimals = () if loaded is None else loaded.frame.iloc[:0].select_dtypes(float).columns
        return with_measurements(
            table, [*decimals, *(self.arrangement.tags or ())], self.decimal, self.precedent(loaded)
        )

    def table(self, source: Source, after: Dataset | None = None) -> ArrangedTable:
        return arrange(self.read(source, after), self.arrangement)
