"""Studies saved automatically, each in a folder whose name cannot be guessed.

A table is written once, beside the small manifest that changes, so saving a note is quick however long the data.
"""

import os
import re
import secrets
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs
from filelock import FileLock

from ..study.dataset import Dataset
from ..study.study import Study
from .study_file import (
    MANIFEST,
    TABLES,
    from_manifest,
    manifest,
    read_columns,
    refusing_damage,
    replacing,
    write_columns,
)


def data_folder() -> Path:
    chosen = os.environ.get("MSPC_DATA_DIR")
    return Path(chosen) if chosen else platformdirs.user_data_path("mspc", appauthor=False) / "studies"


class Slot:
    """The place of one study. Hold `locked()` from a load to the save that depends on it."""

    def __init__(self, name: str | None = None) -> None:
        """A new, empty slot if no name is given. A name of the wrong form is a slot that does not exist."""
        self.name = secrets.token_hex(16) if name is None else name
        self._folder = data_folder() / (self.name if re.fullmatch(r"[0-9a-f]{32}", self.name) else "none")

    @property
    def exists(self) -> bool:
        return os.path.isfile(self._folder / MANIFEST)

    @contextmanager
    def locked(self) -> Iterator[None]:
        self._folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Slots share a few lock files, so that deleting a study leaves nothing of it behind.
        with FileLock(self._folder.parent / f".lock{self._folder.name[0]}", timeout=120):
            yield

    def load(self, at_hand: Study | None = None) -> Study:
        """Tables that `at_hand` holds already are not read again."""
        known = {data.digest: data for role in TABLES if (data := getattr(at_hand, role, None))}

        def table(about: dict[str, Any]) -> Dataset:
            if about["folder"] in known:
                return known[about["folder"]]
            with zipfile.ZipFile(self._folder / f"{Path(about['folder']).name}.zip") as archive:
                return read_columns(archive, about)

        with refusing_damage():
            return from_manifest((self._folder / MANIFEST).read_bytes(), table)

    def save(self, study: Study) -> None:
        self._folder.mkdir(mode=0o700, exist_ok=True)
        tables = {f"{data.digest}.zip": data for role in TABLES if (data := getattr(study, role))}
        for name, data in tables.items():
            if not (self._folder / name).exists():
                with replacing(self._folder / name) as stream, zipfile.ZipFile(stream, "w") as archive:
                    write_columns(archive, data)
        with replacing(self._folder / MANIFEST) as stream:
            stream.write(manifest(study))
        for path in self._folder.iterdir():
            if path.name not in (MANIFEST, *tables):
                path.unlink()

    def delete(self) -> None:
        if self._folder.exists():
            shutil.rmtree(self._folder)
