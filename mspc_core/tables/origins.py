"""The files that a table's rows came from, each with the lines above its table."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Origin:
    """One file of a table. Its rows follow those of the files before it.

    `preamble` holds the cells of the lines above its column names. `day_first` and `year_first` are the options with
    which it was read, and they apply to the dates in those lines too.
    """

    n_rows: int
    preamble: list[list[object]]
    day_first: bool | None = None
    year_first: bool | None = None
    name: str = ""


def fitting(origins: tuple[Origin, ...], n_rows: int) -> tuple[Origin, ...]:
    """Return the origins, or none if the table has been given other rows since it was read."""
    return origins if sum(origin.n_rows for origin in origins) == n_rows else ()


def origin_of_rows(origins: tuple[Origin, ...]) -> np.ndarray:
    """Return, for each row of a table, the position of its file among the `origins`."""
    return np.repeat(np.arange(len(origins)), [origin.n_rows for origin in origins])
