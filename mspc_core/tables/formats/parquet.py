"""Parquet files."""

from typing import Any, NamedTuple

import pandas as pd

from ...base.errors import InputError
from ...base.phrases import quoted
from ...base.zones import zone_of
from ..bounds import check_bytes, check_shape
from ..raw import RawTable


class _Column(NamedTuple):
    name: str
    cells: pd.Series
    unit: str | None = None
    zone: str | None = None  # The time zone of a column of times.


def recognises(head: bytes) -> bool:
    """Return whether a file with these first bytes is Parquet.

    A text file may start with PAR1 too, but no control character follows it.
    """
    return head.startswith(b"PAR1") and any(byte < 32 and byte not in b"\t\r\n" for byte in head[4:16])


def read(data: bytes, encoding: str | None = None) -> RawTable:
    """Return the cells of a Parquet file. The format fixes its own encoding, so `encoding` has no effect."""
    import pyarrow as pa  # It is slow to import, and most files do not need it.

    notes: list[str] = []
    try:
        table = _load(pa.BufferReader(data), notes)
        columns = [_convert(name, table.column(position), notes) for position, name in enumerate(table.column_names)]
        columns = _index_first(columns, table.schema.pandas_metadata or {})
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, OverflowError):
        raise InputError(
            "The Parquet file cannot be opened: it is damaged, cut short or encrypted. Export it again."
        ) from None
    body = pd.DataFrame({position: column.cells for position, column in enumerate(columns)}, copy=False)
    if body.empty:
        raise InputError("The Parquet file has no rows of plain values. Export a column for each variable.")
    return RawTable(
        body=body,
        header=[column.name for column in columns],
        units=[column.unit for column in columns],
        notes=notes,
        zones={position: column.zone for position, column in enumerate(columns) if column.zone},
    )


def _load(source: Any, notes: list[str]) -> Any:
    """Return the file's columns of plain values as an Arrow table.

    Sizes are checked before any cell is unpacked. Repeated text stays packed, as one copy.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(source)
    metadata = file.metadata
    schema = file.schema_arrow
    check_shape(0, len(schema))
    row_groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    n_rows = max(metadata.num_rows, sum(group.num_rows for group in row_groups))
    check_shape(n_rows, len(schema))
    check_bytes(sum(group.total_byte_size for group in row_groups), unpacked=True)

    left_out = [
        column.name
        for column in schema
        if pa.types.is_nested(column.type) or pa.types.is_fixed_size_binary(column.type)
    ]
    wanted = None  # This reads all the columns.
    if left_out:
        notes.append(f"Left out, since their cells hold lists, records or raw bytes: {quoted(left_out)}.")
        wanted = [name for name in dict.fromkeys(schema.names) if name not in left_out]
    text_columns = [
        index for index in range(metadata.num_columns) if metadata.schema.column(index).physical_type == "BYTE_ARRAY"
    ]
    return pq.ParquetFile(source, read_dictionary=text_columns).read(wanted)


def _convert(name: str, column: Any, notes: list[str]) -> _Column:
    """Return an Arrow column as plain numbers, local times or text."""
    import pyarrow as pa

    arrow_type = column.type
    if pa.types.is_dictionary(arrow_type):
        return _Column(name, _expand_dictionary(column))
    if pa.types.is_decimal(arrow_type) or pa.types.is_float32(arrow_type):
        # These go through text, so that 10.1 does not become 10.100000381.
        return _Column(name, column.cast(pa.string()).cast(pa.float64()).to_pandas())
    if pa.types.is_floating(arrow_type) or pa.types.is_null(arrow_type):
        return _Column(name, column.cast(pa.float64()).to_pandas())
    cells: pd.Series = column.to_pandas(date_as_object=False)
    if pa.types.is_duration(arrow_type):
        notes.append(f"The durations in “{name}” were read as seconds.")
        return _Column(name, cells.dt.total_seconds(), unit="s")
    if pa.types.is_timestamp(arrow_type) and arrow_type.tz:
        notes.append(f"The times in “{name}” are in {arrow_type.tz}.")
        return _Column(name, cells.dt.tz_localize(None), zone=zone_of(cells))
    return _Column(name, cells)


def _expand_dictionary(column: Any) -> pd.Series:
    """Return the values of a column that is stored as codes into a list of its distinct values."""
    categorical = column.to_pandas()
    cells = categorical.astype(object)
    if "binary" in str(column.type.value_type):
        return cells.map(_decoded).infer_objects()
    if categorical.cat.categories.dtype.kind in "iufM":
        return cells.infer_objects()
    return cells


def _decoded(cell: object) -> object:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else cell


def _index_first(columns: list[_Column], pandas_metadata: dict[str, Any]) -> list[_Column]:
    """Return the columns with a DataFrame's index in front. pandas stores it last."""
    index_entries = pandas_metadata.get("index_columns", [])
    index_names = [entry for entry in index_entries if isinstance(entry, str)]
    ordered = sorted(columns, key=lambda column: column.name not in index_names)
    for entry in index_entries:
        if isinstance(entry, dict) and entry.get("name") and columns:  # A range is stored as its ends.
            numbers = range(entry["start"], entry["stop"], entry["step"])
            if len(numbers) == len(columns[0].cells):
                ordered.insert(0, _Column(str(entry["name"]), pd.Series(numbers)))
    return [_with_readable_name(column) for column in ordered]


def _with_readable_name(column: _Column) -> _Column:
    """Replace the name that pandas makes up for an index that has none."""
    if not column.name.startswith("__index_level_"):
        return column
    return column._replace(name="Time" if column.cells.dtype.kind == "M" else "Row ID")
