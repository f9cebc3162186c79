"""A study as one file: a zip of JSON and raw columns. docs/study-format.md describes it."""

import io
import os
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO

from ..base.errors import InputError
from ..study.history.changes import held_tables
from ..study.study import Study
from ..tables.bounds import MAX_UNPACKED_BYTES, check_bytes
from .columns import MOST_MEMORY, ColumnReader, member, memory_of, write_columns
from .files import remove_leftovers, replacing
from .manifest import MANIFEST, Unopenable, from_manifest, manifest, refusing_damage, tables_of

_MOST_MANIFEST = 64_000_000  # In bytes. Parsing can take 25 times as much memory.
_COMPRESS_BELOW = 2_000_000  # In cells. Larger tables take seconds to compress, and measurements shrink little.
_LONGEST_SAVE = 600  # In seconds. An older temporary file is taken to be left by a killed writer.
_TOO_LARGE = "The study is too large for one file. Keep a shorter period or fewer columns."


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
        remove_leftovers(Path(target), _LONGEST_SAVE)
        with replacing(Path(target)) as stream:
            save_study(study, stream)
        return
    study = _within_memory_limit(study)
    text = manifest(study)
    with zipfile.ZipFile(target, "w") as archive:
        archive.writestr(MANIFEST, text, zipfile.ZIP_DEFLATED)
        for data in tables_of(study):
            write_columns(archive, data, compress=data.frame.size < _COMPRESS_BELOW)
        if len(text) > _MOST_MANIFEST or _unpacked_size(archive) > MAX_UNPACKED_BYTES:
            raise InputError(_TOO_LARGE)


def _within_memory_limit(study: Study) -> Study:
    """Return the study as a file can hold it. If replaced tables do not fit, the oldest changes keep only words."""
    counted = set(tables_of(replace(study, history=())))
    bytes_left = MOST_MEMORY - sum(map(memory_of, counted))
    if bytes_left < 0:
        raise InputError(_TOO_LARGE)
    for position in reversed(range(len(study.history))):
        further_tables = set(held_tables(study.history[position])) - counted
        counted |= further_tables
        bytes_left -= sum(map(memory_of, further_tables))
        if bytes_left < 0:
            without_steps = (replace(change, steps=()) for change in study.history[: position + 1])
            return replace(study, history=(*without_steps, *study.history[position + 1 :]))
    return study


def _unpacked_size(archive: zipfile.ZipFile) -> int:
    return sum(entry.file_size for entry in archive.infolist())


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
    if isinstance(source, str | os.PathLike) and not os.path.exists(source):
        raise InputError(f"“{os.fspath(source)}” does not exist. Check the path.")
    with refusing_damage():
        archive = zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source)
    with archive:
        check_bytes(_unpacked_size(archive), unpacked=True)
        with refusing_damage():
            with member(archive, MANIFEST) as stream:
                text = stream.read(_MOST_MANIFEST + 1)
            if len(text) > _MOST_MANIFEST:
                raise Unopenable(
                    f"The study's choices and notes take more than {_MOST_MANIFEST / 1e6:.0f} MB, which is the limit. "
                    "Open another copy of it."
                )
            return from_manifest(text, ColumnReader(archive).table)
