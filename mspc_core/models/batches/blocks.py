"""Batches that ran side by side, and whose samples were written in alternating blocks.

A name that returns may also belong to another batch. The curves tell the two cases apart: a further block goes on from
where its batch left off, and another batch begins again from the start.
"""

import numpy as np
import pandas as pd

from ...base.grouping import Grouping, from_sizes
from ...base.inputs import Floats, find_columns

_LEAST_RETURNS = 3  # Fewer returns of a name may seem to go on from the earlier rows by chance.
_CLEARLY_NEARER = 0.5  # One distance is clearly the shorter if it is below this share of the other.
_LARGE_STEP = 0.5  # In the columns' standard deviations. Their average step within a batch is seldom larger.


def with_blocks_gathered(frame: pd.DataFrame, column: str, runs: Grouping) -> Grouping:
    """Return the batches that the `runs` of one name form. It is `runs` itself unless they are blocks of batches."""
    if runs.order is not None:
        return runs
    [position] = find_columns(frame.columns, [column])
    names = pd.factorize(frame.iloc[runs.first_rows, position])[0]
    runs_by_name = pd.Series(np.arange(len(runs))).groupby(names)
    previous_runs = runs_by_name.shift(fill_value=-1).to_numpy()
    returns = np.flatnonzero(previous_runs >= 0)
    if len(returns) < _LEAST_RETURNS:
        return runs

    values = _standardised(frame.drop(columns=frame.columns[position]))
    beginnings = values[runs.first_rows[returns]]
    from_end = _distances(beginnings, values[runs.last_rows[previous_runs[returns]]])
    from_start = _distances(beginnings, values[runs.first_rows[runs_by_name.transform("first").to_numpy()[returns]]])
    if np.mean(from_end < _CLEARLY_NEARER * from_start) <= 0.5:
        return runs
    begins_again = (from_start < _CLEARLY_NEARER * from_end) & (from_end > _LARGE_STEP)

    first_runs = np.arange(len(runs))
    for run in returns[~begins_again]:
        first_runs[run] = first_runs[previous_runs[run]]
    batch_of_row = np.repeat(pd.factorize(first_runs)[0], runs.sizes)
    note = f"“{column}” is interleaved in blocks. The blocks of each batch were put together."
    bounds = from_sizes(np.bincount(batch_of_row)).bounds
    return Grouping(bounds, np.argsort(batch_of_row, kind="stable"), (note,), runs.basis)


def _standardised(frame: pd.DataFrame) -> Floats:
    """Return the columns of numbers that vary, in units of their standard deviations."""
    numbers = frame.select_dtypes("number", exclude="timedelta").astype(float).replace([np.inf, -np.inf], np.nan)
    sds = numbers.std()
    return np.asarray((numbers / sds.where(sds > 0)).to_numpy())


def _distances(rows: Floats, other_rows: Floats) -> Floats:
    """Return the mean absolute difference of each pair of rows, over the columns that both have."""
    return np.asarray(pd.DataFrame(np.abs(rows - other_rows)).mean(axis=1).to_numpy(float))
