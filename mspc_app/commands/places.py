"""The study that a command is given: a file, or a saved study's link or id."""

import hashlib
import os
import re
import tempfile
from contextlib import AbstractContextManager
from pathlib import Path

from filelock import FileLock

from mspc_core import InputError, Study, load_study, save_study
from mspc_core.storage import Slot, data_folder

HELP = "a .mspc file, or a saved study's link or id"
_LOCK_WAIT = 120  # seconds


def stamp_of(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_mtime_ns


class StudyFile:
    """A file that is used as a `Slot` is."""

    read_only = False

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._stamp: tuple[int, int, int] | None = None

    def locked(self) -> AbstractContextManager[object]:
        name = hashlib.sha256(os.fsencode(self._path)).hexdigest()[:24]
        return FileLock(Path(tempfile.gettempdir()) / f"mspc-{name}.lock", timeout=_LOCK_WAIT)

    def load(self, at_hand: Study | None = None) -> Study:
        """`at_hand` is what it last loaded, which stands while the file is unchanged."""
        stamp, self._stamp = self._stamp, stamp_of(self._path.stat())
        return at_hand if at_hand and stamp == self._stamp else load_study(self._path)

    def save(self, study: Study) -> None:
        save_study(study, self._path)


Place = Slot | StudyFile


def place_of(text: str, to_change: bool = False) -> Place:
    if os.path.isfile(text):
        return StudyFile(Path(text))
    found = re.search(r"(?:^|[?&](study|view)=)([0-9a-f]{32})(?:$|[&#])", text)
    if not found:
        raise InputError(f"“{text}” is no file, link or id. Check the path, or run `mspc list` for the links.")
    slot = Slot.viewing(found[2]) if found[1] == "view" else Slot(found[2])
    if not slot.exists:
        raise InputError(
            f"There is no such study in {data_folder()}. Run this as the dashboard's user, or set MSPC_DATA_DIR."
        )
    if to_change and slot.read_only:
        raise InputError("That link is view-only. Give the editing link; `mspc list` prints both.")
    return slot
