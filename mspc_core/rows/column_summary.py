"""A table's columns at a glance."""

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..tables.columns import column_roles
from .dataset import Dataset

_SPARKLINE_VALUES = 60  # The number of values in a column's small picture.


@cached(size=4)
def column_table(reference: Dataset | None, new: Dataset | None) -> pd.DataFrame:
    """Return a row for each column of the first table: its "role", "unit", "empty" share and sparkline "values".

    The share and the values cover both tables.
    """
    tables = [data for data in (reference, new) if data]
    first_table = tables[0]
    rows = {}
    for name, role in column_roles(first_table.frame).items():
        columns = [data.column(str(name)) for data in tables]
        parts = [cells for cells in columns if cells is not None]
        n_empty = sum(cells.isna().sum() for cells in parts)
        n_cells = sum(map(len, parts))
        unit = first_table.units.get(str(name), "")
        rows[name] = role, unit, n_empty / max(n_cells, 1), _sparkline(parts)
    return pd.DataFrame(rows.values(), index=list(rows), columns=["role", "unit", "empty", "values"])


def _sparkline(parts: list[pd.Series]) -> list[float] | None:
    """Return evenly spaced values from the parts of a column, or None if no part holds numbers."""
    numbers = [cells.to_numpy(float) for cells in parts if cells.dtype.kind in "if"]
    if not numbers:
        return None
    values = np.concatenate(numbers)
    values = values[~np.isnan(values)]
    positions = np.linspace(0, len(values) - 1, min(len(values), _SPARKLINE_VALUES)).astype(int)
    return values[positions].tolist()
