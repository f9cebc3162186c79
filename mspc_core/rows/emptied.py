"""The readings that were emptied or could not be read. They stay as text, in a column beside the rows."""

import pandas as pd

from ..tables.table import Table

EMPTIED = "Emptied readings"  # The name of that column.
UNANSWERED = "In doubt: "  # A note about an open question begins with this. Notes are saved as plain text.


def with_emptied(table: Table) -> pd.DataFrame:
    """Return the table's frame, with the EMPTIED column if it needs one. A cell reads “flow: Bad; oven: -9999”."""
    cells = table.unreadable[table.unreadable["column"].isin(table.variables)]
    if not len(cells):
        return table.frame
    positions = cells["row"].to_numpy(int) - 1
    texts = (cells["column"].astype(str) + ": " + cells["text"].astype(str)).set_axis(positions)
    shares_row = texts.index.duplicated(keep=False)
    joined = texts[shares_row].groupby(level=0).agg("; ".join)
    column = pd.concat([texts[~shares_row], joined]).reindex(range(len(table.frame)))
    return table.frame.assign(**{EMPTIED: column.to_numpy(dtype=object)})


def emptied_in(frame: pd.DataFrame, measurements: pd.DataFrame) -> pd.Series:
    """Return the EMPTIED cells, by position, of the rows in which an emptied one of `measurements` is still empty."""
    texts = frame[EMPTIED].dropna().astype(str) if EMPTIED in frame else pd.Series(dtype=str)
    empty = measurements.iloc[texts.index].isna()
    still_empty = pd.Series(False, index=texts.index)
    for name in empty.columns[empty.any()]:
        was_emptied = texts.str.casefold().str.contains(f"{name}: ".casefold(), regex=False)
        still_empty |= empty[name].to_numpy() & was_emptied
    return texts[still_empty]
