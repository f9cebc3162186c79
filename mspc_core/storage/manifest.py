"""`study.json`: everything in a study but its tables' cells. docs/study-format.md describes it.

The readers in this folder raise a bare ValueError for content that is wrong. `refusing_damage` gives it its message.
"""

import dataclasses
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..diagnosis.bayes.priors import ExpectedShift, Prior
from ..rows.dataset import Dataset
from ..rows.reading import Reading
from ..study.choices import DispersionChoice, Exclusion, LimitChoice, Note, Stage, Summary
from ..study.history.changes import Change, held_tables
from ..study.history.differences import RowChange, Splice, Step, Swap
from ..study.outbox import HeldBack, Message, Outbox
from ..study.schemes.registry import SCHEMES
from ..study.study import Study
from ..tables.specification import Specification
from ..version import __version__
from .field_types import check_fields
from .migration import migrated

FORMAT = "mspc study"
VERSION = 4
MANIFEST = "study.json"
TABLES = ("reference_data", "new_data", "waiting")  # These fields of a study hold tables.
COLUMN_TYPES = {"f": "decimal", "i": "whole", "M": "time", "O": "text"}  # The saved name of each NumPy kind.
BINARY = {"decimal": "<f8", "whole": "<i8", "time": "<M8[us]"}  # How the cells of each type but text are stored.
_REQUIRED_FIELDS = {"reference_data", "new_data", "notes", "exclusions", "limit"}
# A function that loads a table, given its entry in the manifest.
TableReader = Callable[[dict[str, Any]], Dataset]


class Damaged(InputError):
    """What was saved is not whole. Saving a good copy over it loses nothing that can be opened."""


class Unopenable(InputError):
    """What was saved may be whole, but cannot be opened here."""


@contextmanager
def refusing_damage(
    message: str = "This is not a study file, or it is damaged. Open another copy of it.",
) -> Iterator[None]:
    """Turn any failure to read into `Damaged` with this message, or into `Unopenable` if the file may be whole."""
    try:
        yield
    except (Damaged, Unopenable):
        raise
    except MemoryError:
        raise Unopenable("The study does not fit in memory. Close other studies, or use a larger computer.") from None
    except PermissionError:
        raise Unopenable(
            "You do not have permission to read the study. Check its permissions, and try again."
        ) from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        OverflowError,
        RuntimeError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
    ):
        raise Damaged(message) from None


def tables_of(study: Study) -> list[Dataset]:
    """Return the study's own tables and those that its history holds, each once."""
    tables = [getattr(study, field) for field in TABLES]
    for change in study.history:
        tables += held_tables(change)
    return list(dict.fromkeys(table for table in tables if table is not None))


def manifest(study: Study, chunked: bool = False) -> bytes:
    """Return the contents of `study.json`. If it is `chunked`, each table lists the hashes of its blocks."""

    def to_json(value: Any) -> Any:
        if isinstance(value, Dataset):
            return _table_entry(value, chunked)
        if dataclasses.is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if isinstance(value, np.generic):
            return value.item()
        return dict(value)

    document = {"format": FORMAT, "version": VERSION, "written_by": __version__, "study": study}
    return json.dumps(document, default=to_json).encode()


def _table_entry(table: Dataset, chunked: bool) -> dict[str, Any]:
    """Return what the manifest says of a table, which is everything but its cells."""
    entry = {name: getattr(table, name) for name in ("name", "units", "notes", "first_row", "breaks")}
    entry["folder"] = table.digest
    entry["rows"] = len(table)
    entry["columns"] = [{"name": name, "kind": COLUMN_TYPES[dtype.kind]} for name, dtype in table.frame.dtypes.items()]
    if chunked:
        entry["chunks"] = table.blocks
    return entry


def saved_fields(text: bytes) -> dict[str, Any]:
    """Return the study's fields as JSON gives them, brought up to the present version of the format."""
    document = json.loads(text)
    if document["format"] != FORMAT or document["version"] < 1:
        raise ValueError
    if document["version"] > VERSION:
        raise Unopenable(
            f"This study was saved by a newer version (format {document['version']}; this one reads up to {VERSION}). "
            "Update mspc to open it."
        )
    return migrated(document["study"], document["version"])


def from_manifest(text: bytes, read_table: TableReader) -> Study:
    """Return the study that a manifest describes. Call this within `refusing_damage`."""
    saved = saved_fields(text)
    tables: dict[str, Dataset] = {}

    def read_once(entry: dict[str, Any]) -> Dataset:
        if entry["folder"] not in tables:
            tables[entry["folder"]] = read_table(entry)
        return tables[entry["folder"]]

    if not saved.keys() >= _REQUIRED_FIELDS:
        raise ValueError
    saved_history = saved.pop("history", ())
    values = {name: _rebuilt(name, value, read_once) for name, value in saved.items()}
    check_fields(Study, values)
    _check_charts_are_known(values)
    for arrival in values.get("arrivals", ()):
        _check_has_zone(arrival)

    history = tuple(_change(change, read_once) for change in saved_history)
    for position, change in enumerate(history):
        if change.undoes is not None and change.undoes not in range(position):
            raise ValueError  # Only an earlier change can be undone.
    return Study(**values, history=history)


def _check_has_zone(iso_time: str) -> None:
    if datetime.fromisoformat(iso_time).tzinfo is None:
        raise ValueError


def _check_charts_are_known(values: dict[str, Any]) -> None:
    """Refuse a chart or a setting that a later release added. That needs no new format, so the file may be whole."""
    unknown = []
    if "chart_type" in values and values["chart_type"] not in SCHEMES:
        unknown.append(values["chart_type"])
    for chart, name, _ in values.get("chart_settings", ()):
        if chart not in SCHEMES or name not in SCHEMES[chart].declared_settings():
            unknown.append(f"{chart}: {name}")
    if unknown:
        raise Unopenable(
            f"This study uses a chart or a setting that this version lacks (“{unknown[0]}”). Update mspc to open it."
        )


def dataset(entry: dict[str, Any], columns: list[np.ndarray]) -> Dataset:
    """Return a table, given its entry in the manifest and the cells of each column, which are not copied."""
    by_name = {
        column["name"]: pd.Series(cells, dtype=cells.dtype, copy=False)
        for column, cells in zip(entry["columns"], columns, strict=True)
    }
    if len(by_name) < len(columns):
        raise ValueError  # Two columns have one name.
    check_fields(Dataset, {name: entry[name] for name in ("name", "units", "notes", "breaks", "first_row")})
    if any(start < 0 for start in entry["breaks"]):
        raise ValueError
    return Dataset(
        pd.DataFrame(by_name, copy=False),
        entry["name"],
        dict(entry["units"]),
        notes=tuple(entry["notes"]),
        first_row=int(entry["first_row"]),
        breaks=tuple(entry["breaks"]),
    )


def _prior(rises: dict[str, Any], falls: dict[str, Any], **rest: Any) -> Prior:
    return Prior(
        rises={name: ExpectedShift(**shift) for name, shift in rises.items()},
        falls={name: ExpectedShift(**shift) for name, shift in falls.items()},
        **rest,
    )


def _outbox(unsent: list[dict[str, Any]], **rest: Any) -> Outbox:
    messages = tuple(Message(**message) for message in unsent)
    for message in messages:
        if message.when:
            _check_has_zone(message.when)
    return Outbox(unsent=messages, **rest)


# The class, or the function, that rebuilds the JSON objects in each field.
_CLASSES: dict[str, Callable[..., Any]] = {
    "summary": Summary,
    "exclusions": Exclusion,
    "limit": LimitChoice,
    "dispersion": DispersionChoice,
    "prior": _prior,
    "notes": Note,
    "stages": Stage,
    "outbox": _outbox,
    "held_back": HeldBack,
    "reading": Reading,
    "specifications": Specification,
    "product_specifications": Specification,
}


def _rebuilt(field: str, saved: Any, read_table: TableReader) -> Any:
    """Return a field's value from its JSON. Lists become tuples, and objects become tables or the field's class."""
    if isinstance(saved, list):
        return tuple(_rebuilt(field, item, read_table) for item in saved)
    if not isinstance(saved, dict):
        return saved
    if field in TABLES:
        return read_table(saved)
    return _CLASSES.get(field, dict)(**saved)


def _change(saved: dict[str, Any], read_table: TableReader) -> Change:
    """Rebuild a change. If a table that only its undo needs is damaged, it keeps its words and loses its steps."""
    try:
        with refusing_damage():
            steps = tuple(_step(step, read_table) for step in saved["steps"])
    except Damaged:
        steps = ()
    return Change(str(saved["when"]), str(saved["words"]), steps, saved["undoes"], bool(saved["automatic"]))


def _step(saved: dict[str, Any], read_table: TableReader) -> Step:
    """Rebuild a step of a change. Its keys tell which kind it is."""
    field = saved["field"]
    values = {name: _rebuilt(field, value, read_table) for name, value in saved.items() if name != "details"}
    if "kept" in saved:
        details: Any = tuple(_step(detail, read_table) for detail in saved["details"])
        return RowChange(**values, details=details)
    if "places" in saved:
        return Splice(**values)
    return Swap(**values)
