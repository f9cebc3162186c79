"""A table's columns at a glance."""

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..tables.columns import column_roles
from .dataset import Dataset

_PICTURED = 60  # values in a column's small picture


@cached(size=4)
def column_table(reference: Dataset | None, new: Dataset | None) -> pd.DataFrame:
    """By column of the first table: its "role", "unit", "empty" share, and "values" from both tables, thinned."""
    tables = [data for data in (reference, new) if data]
    rows = {}
    for name, role in column_roles(tables[0].frame).items():
        parts = [cells for data in tables if (cells := data.column(str(name))) is not None]
        numbers = [cells.to_numpy(float) for cells in parts if cells.dtype.kind in "if"]
        values = np.concatenate([*numbers, []])
        values = values[~np.isnan(values)]
        picture = values[np.linspace(0, len(values) - 1, min(len(values), _PICTURED)).astype(int)]
        empty = sum(cells.isna().sum() for cells in parts) / max(sum(map(len, parts)), 1)
        rows[name] = role, tables[0].units.get(str(name), ""), empty, picture.tolist() if numbers else None
    return pd.DataFrame(rows.values(), list(rows), ["role", "unit", "empty", "values"])
