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
_LOCK_WAIT = 120  # A command waits so many seconds for another one to finish with the study.


def _stamp_of(status: os.stat_result) -> tuple[int, int, int]:
    """Return what shows, without reading a file, that it has changed."""
    return status.st_ino, status.st_size, status.st_mtime_ns


class StudyFile:
    """A .mspc file, with the methods of a saved study's `Slot` that the commands use."""

    read_only = False

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.ledger_path = self.path.with_name(f".{self.path.name}.fed")
        self._stamp: tuple[int, int, int] | None = None

    def locked(self) -> AbstractContextManager[object]:
        """Return a lock that does nothing. Only the commands change the file, and `feeding` keeps them apart."""
        return nullcontext()

    def load(self, at_hand: Study | None = None) -> Study:
        """Return the study. `at_hand` is the one last loaded or saved, which is reused if the file is unchanged."""
        stamp = _stamp_of(self.path.stat())
        study = at_hand if at_hand and stamp == self._stamp else load_study(self.path)
        self._stamp = stamp
        return study

    def save(self, study: Study) -> None:
        """Write the study to the file."""
        self._stamp = None
        save_study(study, self.path)
        self._stamp = _stamp_of(self.path.stat())


Place = Slot | StudyFile


def place_of(text: str, to_change: bool = False) -> Place:
    """Return the place that a path, link or id names. With `to_change`, a view-only link is refused."""
    if os.path.isfile(text):
        return StudyFile(Path(text))
    match = re.search(r"(?:^|[?&](study|view)=)([0-9a-f]{32})(?:$|[&#])", text)
    if not match:
        raise InputError(
            f"“{text}” is not a file, a link or a study id. Check the path, or run `mspc list` for the links."
        )
    parameter, study_id = match.groups()
    slot = Slot.viewing(study_id) if parameter == "view" else Slot(study_id)
    if not slot.exists:
        raise InputError(
            f"There is no such study in {data_folder()}. Run this as the dashboard's user, or set MSPC_DATA_DIR."
        )
    if to_change and slot.read_only:
        raise InputError("That link is view-only. Give the editing link; `mspc list` prints both.")
    return slot


@contextmanager
def feeding(place: Place) -> Iterator[None]:
    """Let only one command at a time feed the study.

    The lock lies beside the study, where every user and service finds the same one.
    """
    may_write = not place.read_only and os.access(place.ledger_path.parent, os.W_OK)
    lock = FileLock(f"{place.ledger_path}.lock", timeout=_LOCK_WAIT, mode=0o666) if may_write else nullcontext()
    with lock:
        if isinstance(place, StudyFile):
            remove_leftovers(place.path)
        yield


def load_latest(place: Place, at_hand: Study | None) -> Study:
    """Return the study as it is saved now. A saved study that is damaged is mended first, but a file is not."""
    try:
        return place.load(at_hand)
    except Damaged:
        if isinstance(place, StudyFile):
            raise
        with place.locked():
            return place.mended(at_hand)


def save_archive(place: Place, archive: Study) -> str:
    """Save an archive as the study itself is saved, and say where."""
    rows = new_data_of(archive).rows()
    first = rows.first_row
    last = first + len(rows) - 1
    if isinstance(place, StudyFile):
        path = place.path.with_name(f"{place.path.stem}-rows-{first}-{last}.mspc")
        save_study(archive, path)
        where = f"“{path}”"
    else:
        slot = Slot()
        slot.save(archive)
        shelf.add_beside(place, slot)
        where = f"the saved study “{archive.title}”"
    return f"The study has reached its limit on rows. Rows {first:,} to {last:,} and their notes are now in {where}."


def view_link(place: Place, dashboard: str | None, given: str) -> str:
    """Return a saved study's view-only link, or "" for a file or if the dashboard's address is unknown.

    Without `dashboard`, the address is taken from the link by which the study was `given`.
    """
    match = re.match(r"(https?://[^?#]+)/[^/?#]*\?", given)
    if not dashboard and match:
        dashboard = match[1]
    if not (dashboard and isinstance(place, Slot)):
        return ""
    return shelf.link(dashboard, place, view_only=True)
