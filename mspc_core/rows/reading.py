"""How a study's files are read and arranged, so that tomorrow's is treated as today's was."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..base.clock import span_of
from ..tables.arranging.arrange import ArrangedTable, arrange
from ..tables.arranging.arrangement import Arrangement
from ..tables.expected import with_measurements
from ..tables.table import Source, Table, read_table
from .dataset import Dataset
from .overlap import times_of


@dataclass(frozen=True)
class Reading:
    """The options of `read_table` that the user chose, and the `Arrangement` that the first file was given."""

    sheet: str | int | None = None
    header_row: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    encoding: str | None = None
    arrangement: Arrangement = field(default_factory=Arrangement)
    year_first: bool | None = None

    def __post_init__(self) -> None:
        if isinstance(self.arrangement, Mapping):
            object.__setattr__(self, "arrangement", Arrangement(**self.arrangement))

    @property
    def options(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "arrangement"}

    def for_later_files(self) -> "Reading":
        """A period or a count of rows was meant for one file, and would drop all of the next."""
        return replace(self, arrangement=replace(self.arrangement, keep_from=None, keep_to=None, keep_first=None))

    def read(self, source: Source, after: Dataset | None = None) -> Table:
        """A short file may not show whether 03/04 is in March. It is then read to follow on from the rows `after`."""
        table = self.like(read_table(source, **self.options), after)
        times = None if after is None or self.day_first is not None or self.year_first else times_of(after.frame)
        if "day_first" not in table.doubts or times is None or np.isnat(times).all():
            return table

        def distance(candidate: Table) -> float:
            own = times_of(candidate.frame)
            return (
                np.inf if own is None else float(np.nanmin(np.abs((own - span_of(times)[1]) / np.timedelta64(1, "s"))))
            )

        ways = replace(self, day_first=True), replace(self, day_first=False), replace(self, year_first=True)
        return self.like(min((way.read(source) for way in ways), key=distance), after)

    def like(self, table: Table, loaded: Dataset | None) -> Table:
        """What is measured in the `loaded` rows is measured in this table too."""
        decimals = () if loaded is None else loaded.frame.iloc[:0].select_dtypes(float).columns
        return with_measurements(table, [*decimals, *(self.arrangement.tags or ())], self.decimal)

    def table(self, source: Source, after: Dataset | None = None) -> ArrangedTable:
        return arrange(self.read(source, after), self.arrangement)
