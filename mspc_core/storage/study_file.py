"""A study as one file: a zip of JSON and raw columns. docs/study-format.md describes it."""

import dataclasses
import io
import json
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..diagnosis.bayes.priors import ExpectedShift, Prior
from ..study.choices import DispersionChoice, Exclusion, LimitChoice, Note, Stage, Summary
from ..study.dataset import Dataset, text_cells
from ..study.reading import Reading
from ..study.study import Study
from ..tables.bounds import check_bytes, check_shape
from ..tables.specification import Specification
from ..version import __version__

FORMAT, VERSION = "mspc study", 2
MANIFEST = "study.json"
TABLES = ("reference_data", "new_data")
_KINDS = {"f": "decimal", "i": "whole", "M": "time", "O": "text"}
_BINARY = {"decimal": "<f8", "whole": "<i8", "time": "<M8[us]"}


def save_study(study: Study, target: str | os.PathLike[str] | IO[bytes]) -> None:
    """Write a study as one file, with its data, choices and notes.

    Parameters
    ----------
    study
        The `Study` to save.
    target
        A path, which is written whole or not at all, or an open binary file.

    Returns
    -------
    None

    Examples
    --------
    >>> import io
    >>> import mspc_core as mspc
    >>> file = io.BytesIO()  # or a path, such as "line3.mspc"
    >>> mspc.save_study(mspc.Study(variables=("bore",), title="Line 3"), file)
    >>> mspc.load_study(file.getvalue()).title
    'Line 3'
    """
    if isinstance(target, str | os.PathLike):
        with replacing(Path(target)) as stream:
            save_study(study, stream)
        return
    with zipfile.ZipFile(target, "w") as archive:
        archive.writestr(MANIFEST, manifest(study), zipfile.ZIP_DEFLATED)
        for data in dict.fromkeys(getattr(study, role) for role in TABLES):
            if data is not None:
                write_columns(archive, data, compress=data.frame.size < 2_000_000)


def load_study(source: str | os.PathLike[str] | bytes | IO[bytes]) -> Study:
    """Open a study that this or an earlier version saved.

    Parameters
    ----------
    source
        A path, the file's bytes, or an open binary file.

    Returns
    -------
    Study
        As it was saved. A damaged file, or one from a newer version, raises `InputError`.

    Examples
    --------
    >>> import io
    >>> import mspc_core as mspc
    >>> study, file = mspc.Study(variables=("bore",)), io.BytesIO()
    >>> mspc.save_study(study, file)
    >>> mspc.load_study(file.getvalue()) == study
    True
    """
    with refusing_damage(), zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source) as archive:
        check_bytes(sum(entry.file_size for entry in archive.infolist()), unpacked=True)
        return from_manifest(archive.read(MANIFEST), lambda about: read_columns(archive, about))


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write beside the path and move into place, so that a crash leaves the old file whole."""
    handle, temporary = tempfile.mkstemp(dir=path.parent, suffix=".tmp")
    try:
        with os.fdopen(handle, "wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)


@contextmanager
def refusing_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"“{error.filename}” does not exist. Check the path.") from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
    ):
        raise InputError("This is not a study file, or it is damaged. Open another copy of it.") from None


def manifest(study: Study) -> bytes:
    def plain(value: Any) -> Any:
        if isinstance(value, Dataset):
            columns = [{"name": name, "kind": _KINDS[cells.dtype.kind]} for name, cells in value.frame.items()]
            about = {name: getattr(value, name) for name in ("name", "units", "notes", "first_row", "breaks")}
            return about | {"folder": value.digest, "rows": len(value), "columns": columns}
        if dataclasses.is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return value.item() if isinstance(value, np.generic) else dict(value)

    whole = {"format": FORMAT, "version": VERSION, "written_by": __version__, "study": study}
    return json.dumps(whole, default=plain, indent=1).encode()


def from_manifest(text: bytes, table: Callable[[dict[str, Any]], Dataset]) -> Study:
    whole = json.loads(text)
    if whole["format"] != FORMAT or whole["version"] < 1:
        raise ValueError
    if whole["version"] > VERSION:
        raise InputError(
            f"This study was saved by a newer version (format {whole['version']}; this one reads up to {VERSION}). "
            "Update mspc to open it."
        )
    saved, prior = whole["study"], whole["study"]["prior"]
    sides = {side: {name: ExpectedShift(**shift) for name, shift in prior[side].items()} for side in ("rises", "falls")}
    parts = {
        "summary": saved["summary"] and Summary(**saved["summary"]),
        "exclusions": [Exclusion(**exclusion) for exclusion in saved["exclusions"]],
        "limit": LimitChoice(**saved["limit"]),
        "dispersion": DispersionChoice(**saved["dispersion"]),
        "prior": Prior(**prior | sides),
        "notes": [Note(**note) for note in saved["notes"]],
        "stages": [Stage(**stage) for stage in saved.get("stages", ())],
        "reading": Reading(**saved.get("reading", {})),
        "specifications": {name: Specification(**each) for name, each in saved.get("specifications", ())},
    }
    return Study(**saved | parts | {role: saved[role] and table(saved[role]) for role in TABLES})


def write_columns(archive: zipfile.ZipFile, data: Dataset, compress: bool = False) -> None:
    for j, (_, cells) in enumerate(data.frame.items()):
        kind = _KINDS[cells.dtype.kind]
        content = json.dumps(text_cells(cells)).encode() if kind == "text" else cells.to_numpy(_BINARY[kind]).tobytes()
        archive.writestr(f"{data.digest}/{j}", content, zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED)


def read_columns(archive: zipfile.ZipFile, about: dict[str, Any]) -> Dataset:
    check_shape(about["rows"], len(about["columns"]))
    columns = {}
    for j, column in enumerate(about["columns"]):
        content, kind = archive.read(f"{about['folder']}/{j}"), column["kind"]
        cells = (
            pd.Series(json.loads(content), dtype=object) if kind == "text" else np.frombuffer(content, _BINARY[kind])
        )
        if len(cells) != about["rows"]:
            raise ValueError
        columns[column["name"]] = cells
    details = {name: tuple(about[name]) for name in ("notes", "breaks")}
    return Dataset(
        pd.DataFrame(columns), about["name"], dict(about["units"]), first_row=int(about["first_row"]), **details
    )
