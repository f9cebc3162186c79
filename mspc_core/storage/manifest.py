"""`study.json`: everything in a study but its tables' cells. docs/study-format.md describes it."""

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
TABLES = ("reference_data", "new_data", "waiting")
COLUMN_TYPES = {"f": "decimal", "i": "whole", "M": "time", "O": "text"}
BINARY = {"decimal": "<f8", "whole": "<i8", "time": "<M8[us]"}
TableReader = Callable[[dict[str, Any]], Dataset]


class Damaged(InputError):
    """What was saved is not whole. Saving a good copy over it loses nothing that can be opened."""


class Unopenable(InputError):
    """What was saved may be whole, but cannot be opened here."""


@contextmanager
def refusing_damage(
    message: str = "This is not a study file, or it is damaged. Open another copy of it.",
) -> Iterator[None]:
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
    """Its own tables and those that its history holds, each once."""
    own = [data for role in TABLES if (data := getattr(study, role)) is not None]
    return list(dict.fromkeys(own + [data for change in study.history for data in held_tables(change)]))


def manifest(study: Study, chunked: bool = False) -> bytes:
    def plain(value: Any) -> Any:
        if isinstance(value, Dataset):
            columns = [{"name": name, "kind": COLUMN_TYPES[dtype.kind]} for name, dtype in value.frame.dtypes.items()]
            about = {name: getattr(value, name) for name in ("name", "units", "notes", "first_row", "breaks")}
            about |= {"folder": value.digest, "rows": len(value), "columns": columns}
            return about | ({"chunks": value.blocks} if chunked else {})
        if dataclasses.is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return value.item() if isinstance(value, np.generic) else dict(value)

    whole = {"format": FORMAT, "version": VERSION, "written_by": __version__, "study": study}
    return json.dumps(whole, default=plain).encode()


def saved_fields(text: bytes) -> dict[str, Any]:
    """The study's fields, as JSON gives them."""
    whole = json.loads(text)
    if whole["format"] != FORMAT or whole["version"] < 1:
        raise ValueError
    if whole["version"] > VERSION:
        raise Unopenable(
            f"This study was saved by a newer version (format {whole['version']}; this one reads up to {VERSION}). "
            "Update mspc to open it."
        )
    return migrated(whole["study"], whole["version"])


def from_manifest(text: bytes, table: TableReader) -> Study:
    saved, read = saved_fields(text), dict[str, Dataset]()

    def once(about: dict[str, Any]) -> Dataset:
        if about["folder"] not in read:
            read[about["folder"]] = table(about)
        return read[about["folder"]]

    if not saved.keys() >= {"reference_data", "new_data", "notes", "exclusions", "limit"}:
        raise ValueError
    changes = saved.pop("history", ())
    values = {name: _value(name, value, once) for name, value in saved.items()}
    check_fields(Study, values)
    _check_charts_are_known(values)
    if any(datetime.fromisoformat(each).tzinfo is None for each in values.get("arrivals", ())):
        raise ValueError
    history = tuple(_change(each, once) for each in changes)
    if not all(each.undoes is None or each.undoes in range(place) for place, each in enumerate(history)):
        raise ValueError
    return Study(**values, history=history)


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


def dataset(about: dict[str, Any], columns: list[np.ndarray]) -> Dataset:
    """A table from its entry in the manifest and its cells, which are not copied."""
    named = {
        column["name"]: pd.Series(cells, dtype=cells.dtype, copy=False)
        for column, cells in zip(about["columns"], columns, strict=True)
    }
    if len(named) < len(columns):
        raise ValueError
    details = {name: tuple(about[name]) for name in ("notes", "breaks")}
    frame = pd.DataFrame(named, copy=False)
    check_fields(Dataset, {name: about[name] for name in ("name", "units", "notes", "breaks", "first_row")})
    if any(start < 0 for start in details["breaks"]):
        raise ValueError
    return Dataset(frame, about["name"], dict(about["units"]), first_row=int(about["first_row"]), **details)


def _prior(rises: dict[str, Any], falls: dict[str, Any], **rest: Any) -> Prior:
    up, down = ({name: ExpectedShift(**shift) for name, shift in side.items()} for side in (rises, falls))
    return Prior(rises=up, falls=down, **rest)


def _outbox(unsent: list[dict[str, Any]], **rest: Any) -> Outbox:
    messages = tuple(Message(**message) for message in unsent)
    if any(message.when and datetime.fromisoformat(message.when).tzinfo is None for message in messages):
        raise ValueError
    return Outbox(unsent=messages, **rest)


# What the JSON objects in each field stand for.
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


def _value(field: str, saved: Any, table: TableReader) -> Any:
    if isinstance(saved, list):
        return tuple(_value(field, each, table) for each in saved)
    if isinstance(saved, dict):
        return table(saved) if field in TABLES else _CLASSES.get(field, dict)(**saved)
    return saved


def _change(saved: dict[str, Any], table: TableReader) -> Change:
    """If a table that only undoing needs is damaged, the study still opens, and the change keeps its words."""
    try:
        with refusing_damage():
            steps = tuple(_step(each, table) for each in saved["steps"])
    except Damaged:
        steps = ()
    return Change(str(saved["when"]), str(saved["words"]), steps, saved["undoes"], bool(saved["automatic"]))


def _step(saved: dict[str, Any], table: TableReader) -> Step:
    field = saved["field"]
    parts = {name: _value(field, value, table) for name, value in saved.items() if name != "details"}
    if "kept" in saved:
        details: Any = tuple(_step(each, table) for each in saved["details"])
        return RowChange(**parts, details=details)
    return Splice(**parts) if "places" in saved else Swap(**parts)
