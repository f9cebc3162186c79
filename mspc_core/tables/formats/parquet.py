"""Parquet files."""

from typing import Any

import pandas as pd

from ...base.errors import InputError
from ...base.phrases import quoted
from ...base.zones import zone_of
from ..bounds import check_bytes, check_shape
from ..raw import RawTable


def recognises(head: bytes) -> bool:
    """A text file may start with PAR1 too, but no control character follows it."""
    return head.startswith(b"PAR1") and any(byte < 32 and byte not in b"\t\r\n" for byte in head[4:16])


def read(data: bytes, encoding: str | None = None) -> RawTable:
    """The format fixes its own encoding, so `encoding` has no effect."""
    import pyarrow as pa  # slow to import, and most files do not need it

    notes: list[str] = []
    try:
        table = _load(pa.BufferReader(data), notes)
        columns = [(name, _cells(name, table.column(j), notes)) for j, name in enumerate(table.column_names)]
        columns = _index_first(columns, table.schema.pandas_metadata or {})
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, OverflowError):
        raise InputError(
            "The Parquet file cannot be opened: it is damaged, cut short or encrypted. Export it again."
        ) from None
    body = pd.DataFrame({j: cells for j, (_, cells) in enumerate(columns)}, copy=False)
    if body.empty:
        raise InputError("The Parquet file has no rows of plain values. Export a column for each variable.")
    units: list[object] = [cells.attrs.get("unit") for _, cells in columns]
    zones = {j: cells.attrs["zone"] for j, (_, cells) in enumerate(columns) if cells.attrs.get("zone")}
    return RawTable(body, [name for name, _ in columns], units, notes, zones=zones)


def _load(source: Any, notes: list[str]) -> Any:
    """Sizes are checked before any cell is unpacked. Repeated text stays packed, as one copy."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(source)
    meta, schema = file.metadata, file.schema_arrow
    check_shape(0, len(schema))
    groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
    rows = max(meta.num_rows, sum(group.num_rows for group in groups))
    check_shape(rows, len(schema))
    check_bytes(sum(group.total_byte_size for group in groups), unpacked=True)
    odd = [item.name for item in schema if pa.types.is_nested(item.type) or pa.types.is_fixed_size_binary(item.type)]
    if odd:
        notes.append(f"Left out, since their cells hold lists, records or raw bytes: {quoted(odd)}.")
    kept = [name for name in dict.fromkeys(schema.names) if name not in odd]
    packed = [j for j in range(meta.num_columns) if meta.schema.column(j).physical_type == "BYTE_ARRAY"]
    return pq.ParquetFile(source, read_dictionary=packed).read(kept if odd else None)


def _cells(name: str, column: Any, notes: list[str]) -> pd.Series:
    import pyarrow as pa

    kind = column.type
    if pa.types.is_dictionary(kind):
        return column.to_pandas().astype(object).map(_decoded).infer_objects() if _is_bytes(kind) else _plain(column)
    if pa.types.is_decimal(kind) or pa.types.is_float32(kind):  # through text, so that 10.1 is not 10.100000381
        return column.cast(pa.string()).cast(pa.float64()).to_pandas()
    if pa.types.is_floating(kind) or pa.types.is_null(kind):
        return column.cast(pa.float64()).to_pandas()
    cells: pd.Series = column.to_pandas(date_as_object=False)
    if pa.types.is_duration(kind):
        notes.append(f"The durations in “{name}” were read as seconds.")
        cells = cells.dt.total_seconds()
        cells.attrs["unit"] = "s"
    elif pa.types.is_timestamp(kind) and kind.tz:
        notes.append(f"The times in “{name}” are in {kind.tz}.")
        zone = zone_of(cells)
        cells = cells.dt.tz_localize(None)
        cells.attrs["zone"] = zone
    return cells


def _is_bytes(kind: Any) -> bool:
    return "binary" in str(kind.value_type)


def _decoded(cell: object) -> object:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else cell


def _plain(column: Any) -> pd.Series:
    cells = column.to_pandas()
    return cells.astype(object).infer_objects() if cells.cat.categories.dtype.kind in "iufM" else cells.astype(object)


def _index_first(columns: list[tuple[str, pd.Series]], written: dict[str, Any]) -> list[tuple[str, pd.Series]]:
    """pandas stores its index last, and under a made-up name if it has none."""
    index = [name for name in written.get("index_columns", []) if isinstance(name, str)]
    ordered = sorted(columns, key=lambda column: column[0] not in index)
    for entry in written.get("index_columns", []):
        if isinstance(entry, dict) and entry.get("name") and columns:  # a range is stored as its ends
            numbers = range(entry["start"], entry["stop"], entry["step"])
            if len(numbers) == len(columns[0][1]):
                ordered.insert(0, (str(entry["name"]), pd.Series(numbers)))
    return [
        (("Time" if cells.dtype.kind == "M" else "Row ID") if name.startswith("__index_level_") else name, cells)
        for name, cells in ordered
    ]
