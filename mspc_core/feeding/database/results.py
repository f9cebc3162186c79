"""A query's result as the bytes of a Parquet file, with the oldest row first."""

import hashlib
import io
import json
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...base.errors import InputError
from ...base.inputs import name_key
from ...base.phrases import quoted
from ...tables.arranging.times import repeated_hours, ticks, without_clock_changes
from ...tables.bounds import MAX_COLUMNS, MAX_FILE_BYTES, most_rows
from .connection import BEGINNING, Database
from .query import Query

_ISO_DATE = r"\d{4}-\d\d-\d\d"  # The start of a time that is kept as text.
_LEAST_NUMBERED_ROWS = 10  # Fewer whole numbers could be distinct and close together by chance.
_MOST_STEPS_BACK = 0.1  # Rows are in the order of logging if no larger share of the steps in time go back.


@dataclass(frozen=True)
class Layout:
    """What a study knows of the columns: the one with the times, the one that names a long table's parts, and all."""

    clock: str | None = None
    key: str | None = None
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Result:
    """A query's rows as a Parquet file, and their `first_time` if they have times. Both are None without rows."""

    contents: bytes | None = None
    first_time: pd.Timestamp | None = None  # In UTC, if the times have a zone.

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the rows."""
        return hashlib.sha256(self.contents or b"").hexdigest()

    def begins_by(self, moment: datetime) -> bool:
        """Return whether the first row is no later than this moment, whether or not either has a zone."""
        if self.first_time is None:
            return False
        moments = [moment.replace(tzinfo=None)]
        if moment.tzinfo:
            moments.append(moment.astimezone(UTC).replace(tzinfo=None))
        return bool(self.first_time <= min(moments))


def result_of(database: Database, query: Query, since: datetime = BEGINNING, layout: Layout | None = None) -> Result:
    """Run a query, and return its rows with the oldest first."""
    import pyarrow.parquet  # It is slow to import, and only a query needs it here.

    layout = layout or Layout()
    names: list[str] = []
    chunks = []
    n_rows = 0
    n_bytes = 0
    with closing(database.chunks(query, since)) as fetched:
        for names, rows in fetched:
            n_rows += len(rows)
            _check_size(query, names, n_rows, n_bytes)
            chunks.append([_as_array(cells) for cells in zip(*rows, strict=True)])
            n_bytes += sum(array.nbytes for array in chunks[-1])
    if not chunks:
        return Result()
    table = pa.table([_joined(parts) for parts in zip(*chunks, strict=True)], names=_respelled(names, layout.names))
    table = _in_order_of_numbers(table, layout.key)
    times = _times_in(table, layout.clock)
    if times is not None:
        table = _in_order_of_times(table, times)
    file = io.BytesIO()
    pyarrow.parquet.write_table(table, file, compression="none", use_dictionary=False)
    return Result(file.getvalue(), None if times is None else times.min())


def _check_size(query: Query, names: list[str], n_rows: int, n_bytes: int) -> None:
    repeated = sorted({name for name in names if names.count(name) > 1})
    if repeated:
        raise InputError(f"“{query.name}” gives several columns named {quoted(repeated)}. Rename them with AS.")
    if len(names) > MAX_COLUMNS:
        excess = f"{MAX_COLUMNS:,} columns"
    elif n_rows > most_rows(len(names)):
        excess = f"{most_rows(len(names)):,} rows"
    elif n_bytes > MAX_FILE_BYTES:
        excess = f"{MAX_FILE_BYTES / 1e6:,.0f} MB"
    else:
        return
    raise InputError(
        f"“{query.name}” gives more than {excess}, which is the limit. Ask for fewer columns or a shorter period, "
        "for example with WHERE time >= :since."
    )


def _respelled(names: list[str], known_names: Sequence[str]) -> list[str]:
    """Return the names as the study spells them. A database may put them all in upper or in lower case."""
    spellings = {name_key(name): name for name in known_names}
    respelled = [spellings.get(name_key(name), name) for name in names]
    return respelled if len(set(respelled)) == len(names) else names


def _as_array(cells: Sequence[Any]) -> Any:
    """Return a column's cells as numbers, as times without a zone, or else as the text that a CSV file would have."""
    kinds = set(map(type, cells)) - {type(None)}
    if Decimal in kinds and kinds <= {Decimal, int}:
        if not all(_is_whole(cell) for cell in cells if cell is not None):
            return pa.array(np.array(cells, dtype=float), from_pandas=True)
        cells = [None if cell is None else int(cell) for cell in cells]
    elif not (kinds <= {int, float} or kinds in ({str}, {datetime}, {date}, {timedelta})):
        return _as_text(cells)
    if kinds == {datetime} and any(cell and cell.tzinfo for cell in cells):
        return _as_text(cells)
    try:
        return pa.array(cells)
    except (OverflowError, pa.ArrowException):  # A serial number may be too long for an integer.
        return _as_text(cells)


def _is_whole(cell: Decimal | int) -> bool:
    """Return whether a number is written without decimals."""
    return isinstance(cell, int) or cell.as_tuple().exponent == 0


def _as_text(cells: Sequence[Any]) -> Any:
    return pa.array([None if cell is None else _cell_text(cell) for cell in cells], pa.string())


def _cell_text(cell: object) -> str:
    """Return a cell as text. Bytes and JSON are written as PostgreSQL exports them, whatever the driver."""
    if isinstance(cell, bytes | memoryview):
        return rf"\x{cell.hex()}"
    if isinstance(cell, dict | list):
        return json.dumps(cell, ensure_ascii=False, default=str)
    return str(cell)


def _joined(parts: Sequence[Any]) -> Any:
    """Join a column's chunks. Their types can differ, since SQLite lets any cell hold anything."""
    types = {part.type for part in parts} - {pa.null()}
    common = pa.string()
    if len(types) == 1:
        [common] = types
    elif types <= {pa.int64(), pa.float64()}:
        common = pa.float64()
    return pa.chunked_array([part.cast(common, safe=False) for part in parts], common)


def _in_order_of_numbers(table: Any, key: str | None) -> Any:
    """Return the rows in the order of a column that numbers them, if there is one. A database promises no order."""
    names = sorted(table.column_names, key=lambda name: name == key)
    for name in names:
        if _numbers_rows(table[name], may_repeat=name == key):
            return table.take(np.argsort(table[name].to_numpy(), kind="stable"))
    return table


def _in_order_of_times(table: Any, times: pd.Series) -> Any:
    """Return the rows in the order of their times. A row without one stays beside the row before it."""
    keys = ticks(times.ffill().bfill())
    if np.count_nonzero(np.diff(keys) < 0) <= max(1, _MOST_STEPS_BACK * len(keys)):
        keys = without_clock_changes(keys, repeated_hours(keys))  # The hour that comes twice in autumn is in order.
    if (np.diff(keys) >= 0).all():
        return table
    return table.take(np.lexsort([_tag_ranks(table, keys), keys]))


def _tag_ranks(table: Any, times: np.ndarray) -> np.ndarray:
    """Return the alphabetical rank of each row's tag in a long result, or else zeros.

    The variables then have the same order, whatever the order of the rows. A tag recurs, but never at the same time.
    """
    for column in table.columns:
        if column.type != pa.string():
            continue
        ranks, tags = pd.factorize(column.to_pandas(), sort=True)
        if 2 * len(tags) <= len(ranks) and not pd.MultiIndex.from_arrays([times, ranks]).has_duplicates:
            return np.asarray(ranks)
    return np.zeros(len(times), dtype=int)


def _times_in(table: Any, clock: str | None) -> pd.Series | None:
    """Return the times in the column named `clock`, or else in the first column that has any."""
    names = sorted(table.column_names, key=lambda name: name_key(name) != name_key(clock or ""))
    candidates = (_instants(table[name]) for name in names)
    return next((times for times in candidates if times is not None), None)


def _numbers_rows(column: Any, may_repeat: bool) -> bool:
    """Return whether a column has whole numbers with hardly any gaps. No measurement has those without repeats."""
    if column.type != pa.int64() or column.null_count or len(column) < _LEAST_NUMBERED_ROWS:
        return False
    numbers = np.unique(column.to_numpy())
    has_few_gaps = int(numbers.max()) - int(numbers.min()) < 1.5 * len(numbers)
    return has_few_gaps and (may_repeat or len(numbers) == len(column))


def _instants(column: Any) -> pd.Series | None:
    """Return a column as times that can be compared, or None if it does not hold times."""
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return pd.Series(column.to_pandas(date_as_object=False))
    if column.type != pa.string():
        return None
    text = column.to_pandas()
    if not text.dropna().head(1).str.match(_ISO_DATE).any():
        return None
    times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce").dt.tz_localize(None)
    return times if times.notna().any() else None
