"""The study that a command is given: a file, or a saved study's link or id."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from filelock import FileLock

from mspc_core import InputError, Study, load_study, save_study
from mspc_core.storage import Damaged, Slot, data_folder, remove_leftovers
from mspc_core.study import new_data_of

from ..session import shelf

HELP = "a .mspc file, or a saved study's link or id"
_LOCK_WAIT = 120  # seconds


def _stamp_of(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_mtime_ns


class StudyFile:
    """A file that is used as a `Slot` is."""

    read_only = False

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.ledger_path = self.path.with_name(f".{self.path.name}.fed")
        self._stamp: tuple[int, int, int] | None = None

    def locked(self) -> AbstractContextManager[object]:
        """Only the commands change it, and `feeding` keeps them apart."""
        return nullcontext()

    def load(self, at_hand: Study | None = None) -> Study:
        """`at_hand` is what it last loaded, which stands while the file is unchanged."""
        stamp = _stamp_of(self.path.stat())
        study = at_hand if at_hand and stamp == self._stamp else load_study(self.path)
        self._stamp = stamp
        return study

    def save(self, study: Study) -> None:
        self._stamp = None
        save_study(study, self.path)
        self._stamp = _stamp_of(self.path.stat())


Place = Slot | StudyFile


def place_of(text: str, to_change: bool = False) -> Place:
    if os.path.isfile(text):
        return StudyFile(Path(text))
    found = re.search(r"(?:^|[?&](study|view)=)([0-9a-f]{32})(?:$|[&#])", text)
    if not found:
        raise InputError(
            f"“{text}” is not a file, a link or a study id. Check the path, or run `mspc list` for the links."
        )
    slot = Slot.viewing(found[2]) if found[1] == "view" else Slot(found[2])
    if not slot.exists:
        raise InputError(
            f"There is no such study in {data_folder()}. Run this as the dashboard's user, or set MSPC_DATA_DIR."
        )
    if to_change and slot.read_only:
        raise InputError("That link is view-only. Give the editing link; `mspc list` prints both.")
    return slot


@contextmanager
def feeding(place: Place) -> Iterator[None]:
    """One command at a time. The lock lies beside the study, where every user and service finds the same one."""
    may_write = not place.read_only and os.access(place.ledger_path.parent, os.W_OK)
    with FileLock(f"{place.ledger_path}.lock", timeout=_LOCK_WAIT, mode=0o666) if may_write else nullcontext():
        if isinstance(place, StudyFile):
            remove_leftovers(place.path)
        yield


def latest(place: Place, at_hand: Study | None) -> Study:
    try:
        return place.load(at_hand)
    except Damaged:
        if isinstance(place, StudyFile):
            raise
        with place.locked():
            return place.mended(at_hand)


def put_away(place: Place, archive: Study) -> str:
    """Save an archive as the study itself is saved, and say where."""
    rows = new_data_of(archive).rows()
    first, last = rows.first_row, rows.first_row + len(rows) - 1
    if isinstance(place, StudyFile):
        path = place.path.with_name(f"{place.path.stem}-rows-{first}-{last}.mspc")
        save_study(archive, path)
        where = f"“{path}”"
    else:
        (slot := Slot()).save(archive)
        shelf.add_beside(place, slot)
        where = f"the saved study “{archive.title}”"
    return f"The study has reached its limit on rows. Rows {first:,} to {last:,} and their notes are now in {where}."


def view_link(place: Place, dashboard: str | None, given: str) -> str:
    """A saved study's, if the dashboard's address is known: it is also in the link that the study was `given` by."""
    found = re.match(r"(https?://[^?#]+)/[^/?#]*\?", given)
    base = dashboard or (found[1] if found else None)
    return shelf.link(base, place, view_only=True) if base and isinstance(place, Slot) else ""
