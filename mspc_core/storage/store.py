"""Studies saved automatically, each in a folder whose name cannot be guessed.

Rows are written once, beside the small manifest that changes, so saving a note is quick however long the data.
"""

import hashlib
import json
import os
import re
import secrets
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import platformdirs
from filelock import FileLock, Timeout

from ..base.errors import InputError
from ..rows.dataset import Dataset
from ..study.study import Study
from .chunks import keep_only, read_chunks, write_chunks
from .columns import ColumnReader
from .files import replacing
from .manifest import MANIFEST, Damaged, from_manifest, manifest, refusing_damage, saved_fields, tables_of

__all__ = ["About", "Damaged", "Slot", "all_slots", "data_folder"]

_FIGURES = "figures.json"  # It has the count of open episodes, for the lists of studies.
_SPARE = "spare.json"  # It is a copy of the manifest, from which a damaged one is mended.
_LEDGER = "fed.json"  # It says which files the commands have fed.
_NAME = re.compile(r"[0-9a-f]{32}")  # A slot's name is 128 random bits, in hexadecimal.
_DAMAGED = "Its automatic save is damaged. Open a downloaded copy, or save it from a tab that still has it."
_LOCK_WAIT = 120  # In seconds.
_REREADS = 3  # A study that is saved while it is read without the lock is read again, so many times.
_version_1_digests: dict[str, str] = {}  # Version 1 did not name a table by its digest, so this maps one to the other.


def data_folder() -> Path:
    """Return the folder of automatic saves: `MSPC_DATA_DIR` if it is set, or else the user's data folder."""
    chosen = os.environ.get("MSPC_DATA_DIR")
    return Path(chosen) if chosen else platformdirs.user_data_path("mspc", appauthor=False) / "studies"


@dataclass(frozen=True)
class About:
    """What a list of studies shows of one.

    `changed` is in local time, and `rows` counts the new data. `open_episodes` is None if unknown for the last save.
    """

    title: str
    changed: datetime
    open_episodes: int | None
    rows: int


class Slot:
    """The folder in which one study is saved. Hold `locked()` from a load to the save that depends on it."""

    def __init__(self, name: str | None = None) -> None:
        """Make a new, empty slot if no name is given. A name of the wrong form gives a slot that does not exist."""
        self.name = secrets.token_hex(16) if name is None else name
        self.read_only = False
        self._folder = data_folder() / (self.name if _NAME.fullmatch(self.name) else "none")
        self._lock_failure: OSError | None = None

    @classmethod
    def viewing(cls, view_name: str) -> "Slot":
        """Return the slot that a view-only link names. It can be loaded, but not saved or deleted."""
        matches = (name for name in _names() if _view_name(name) == view_name)
        slot = cls(next(matches, ""))
        slot.name = view_name
        slot.read_only = True
        return slot

    @property
    def view_name(self) -> str:
        """The name in a view-only link. It is a hash, so it hides the slot's name, and need not be stored."""
        return self.name if self.read_only else _view_name(self.name)

    @property
    def exists(self) -> bool:
        """Whether a study is saved here."""
        return os.path.isfile(self._folder / MANIFEST)

    @property
    def stamp(self) -> str | None:
        """A text that changes with each save, or None if nothing is saved."""
        try:
            status = (self._folder / MANIFEST).stat()
        except OSError:
            return None
        return f"{status.st_mtime_ns}-{status.st_size}-{status.st_ino}"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other tabs and processes from saving this study.

        Where no lock can be made, as in a read-only folder, loading goes ahead and saving raises the cause.
        """
        with ExitStack() as stack:
            try:
                self._folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                # Slots share a few lock files, so that deleting a study leaves nothing of it behind.
                stack.enter_context(FileLock(self._folder.parent / f".lock{self._folder.name[0]}", timeout=_LOCK_WAIT))
            except Timeout:
                raise
            except OSError as error:
                self._lock_failure = error
                stack.callback(setattr, self, "_lock_failure", None)
            yield

    def load(self, at_hand: Study | None = None) -> Study:
        """Return the saved study, or raise `Damaged`. Rows that the study `at_hand` holds are not read again."""
        for _ in range(_REREADS):
            stamp = self.stamp
            try:
                return self._load(at_hand)
            except Damaged:
                if self.stamp == stamp:  # No save came in between, so the damage is real.
                    raise
        return self._load(at_hand)

    def mended(self, at_hand: Study | None = None) -> Study:
        """Rebuild the last save from the spare manifest and the rows `at_hand`, write it again, and return it.

        Raise `Damaged` if that cannot be done, since an older copy would erase what came after it.
        """
        try:
            study = self._load(at_hand, _SPARE)
        except InputError:
            raise Damaged(_DAMAGED) from None
        if not self.read_only:
            self.save(study)
        return study

    @property
    def ledger_path(self) -> Path:
        """The file in which the commands record the files that they have fed."""
        return self._folder / _LEDGER

    def _manifest(self, name: str = MANIFEST) -> bytes:
        try:
            return (self._folder / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            raise InputError("It has been deleted, or the link is incomplete. Check the link.") from None
        except OSError as error:
            raise InputError(f"It cannot be read ({error.strerror}). Check the data folder, and try again.") from None

    def _load(self, at_hand: Study | None, manifest_name: str = MANIFEST) -> Study:
        in_memory = {table.digest: table for table in tables_of(at_hand)} if at_hand else {}

        def read_table(entry: dict[str, Any]) -> Dataset:
            name = entry["folder"]
            digest = _version_1_digests.get(name, name)
            if digest in in_memory:
                return in_memory[digest]
            if "chunks" in entry:
                return read_chunks(self._folder, entry, in_memory.values())
            # Version 1 kept each table whole, in an archive of its own.
            with zipfile.ZipFile(self._folder / f"{Path(name).name}.zip") as archive:
                table = ColumnReader(archive).table(entry)
            _version_1_digests[name] = table.digest
            return table

        text = self._manifest(manifest_name)
        with refusing_damage(_DAMAGED):
            return from_manifest(text, read_table)

    def save(self, study: Study) -> None:
        """Save the study, and write again whatever is missing or damaged.

        The rows are written before the manifest that names them, so a crash leaves the last complete save.
        """
        self._check_editable()
        if self._lock_failure:
            raise self._lock_failure
        self._folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._folder.mkdir(mode=0o700, exist_ok=True)
        block_files = write_chunks(self._folder, tables_of(study))
        self._write_manifests(study)
        self._remove_unused_files(block_files)

    def _write_manifests(self, study: Study) -> None:
        """Write the spare manifest, and then the main one."""
        path = self._folder / MANIFEST
        last_saved_ns = path.stat().st_mtime_ns if self.exists else 0
        text = manifest(study, chunked=True)
        for target in (self._folder / _SPARE, path):
            with replacing(target) as stream:
                stream.write(text)
        with suppress(OSError):
            if path.stat().st_mtime_ns <= last_saved_ns:  # Two saves within a tick of the clock need two stamps.
                later = last_saved_ns + 1_000
                os.utime(path, ns=(later, later))

    def _remove_unused_files(self, block_files: set[str]) -> None:
        in_use = {MANIFEST, _FIGURES, _SPARE, _LEDGER, f"{_LEDGER}.lock", *block_files}
        for name in set(os.listdir(self._folder)) - in_use:
            with suppress(OSError):  # The next save tries again.
                (self._folder / name).unlink()

    def delete(self) -> None:
        """Delete the saved study, or raise `InputError` if that is not allowed."""
        self._check_editable()
        try:
            if self._folder.exists():
                shutil.rmtree(self._folder)
        except OSError as error:
            raise InputError(
                f"The study could not be deleted ({error.strerror or 'it is in use'}). "
                f"Ask whoever owns {data_folder()} to make it writable, and try again."
            ) from None
        keep_only(self._folder, set())

    def _check_editable(self) -> None:
        if self.read_only:
            raise InputError("This link is view-only. Ask the study's owner for the editing link.")

    def about(self) -> About:
        """Return what a list shows of the study, without reading a table. It raises as `load` does."""
        text = self._manifest()
        with refusing_damage(_DAMAGED):
            saved = saved_fields(text)
            changed = datetime.fromtimestamp((self._folder / MANIFEST).stat().st_mtime)
            rows = saved["new_data"]["rows"] if saved["new_data"] else 0
            return About(str(saved["title"]), changed, self._open_episodes(), rows)

    def _open_episodes(self) -> int | None:
        """Return the saved count, or None. A count from before the last save could be a false all-clear."""
        try:
            figures = json.loads((self._folder / _FIGURES).read_bytes())
            return int(figures["open_episodes"]) if figures["stamp"] == self.stamp else None
        except (OSError, LookupError, TypeError, ValueError):
            return None

    def remember(self, *, open_episodes: int) -> None:
        """Keep this figure for `about` until the next save, if the folder can be written. A repeat writes nothing."""
        if not self.read_only and self.exists and self._open_episodes() != open_episodes:
            with suppress(OSError), replacing(self._folder / _FIGURES) as stream:
                stream.write(json.dumps({"open_episodes": int(open_episodes), "stamp": self.stamp}).encode())


def all_slots() -> list[Slot]:
    """Return every study in the data folder, with the latest saved first."""
    changed = {}
    for name in _names():
        with suppress(OSError):
            changed[name] = (data_folder() / name / MANIFEST).stat().st_mtime_ns
    return [Slot(name) for name in sorted(changed, key=lambda name: (-changed[name], name))]


def _names() -> list[str]:
    try:
        return [name for name in os.listdir(data_folder()) if _NAME.fullmatch(name)]
    except OSError:
        return []


def _view_name(name: str) -> str:
    return hashlib.sha256(f"mspc view {name}".encode(errors="replace")).hexdigest()[:32]
