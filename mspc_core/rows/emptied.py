"""The readings that were emptied or could not be read. They stay as text, in a column beside the rows."""

import pandas as pd

from ..tables.table import Table

EMPTIED = "Emptied readings"
UNANSWERED = "In doubt: "  # begins a note


def with_emptied(table: Table) -> pd.DataFrame:
    """The table's frame, and the column if it has such readings. A cell of it reads “flow: Bad; oven: -9999”."""
    cells = table.unreadable[table.unreadable["column"].isin(table.variables)]
    if not len(cells):
        return table.frame
    words = (cells["column"].astype(str) + ": " + cells["text"].astype(str)).set_axis(cells["row"].to_numpy(int) - 1)
    several = words.index.duplicated(keep=False)
    words = pd.concat([words[~several], words[several].groupby(level=0).agg("; ".join)])
    return table.frame.assign(**{EMPTIED: words.reindex(range(len(table.frame))).to_numpy(dtype=object)})


def emptied_in(frame: pd.DataFrame, measurements: pd.DataFrame) -> pd.Series:
    """By position, the words of each row that still lacks one of these measurements for that reason."""
    words = frame[EMPTIED].dropna().astype(str) if EMPTIED in frame else pd.Series(dtype=str)
    empty = measurements.iloc[words.index].isna()
    lacking = pd.Series(False, index=words.index)
    for name in empty.columns[empty.any()]:
        lacking |= empty[name].to_numpy() & words.str.casefold().str.contains(f"{name}: ".casefold(), regex=False)
    return words[lacking]
