"""Which files a study has been fed, so that they are not read again.

It is kept beside the study. Losing it costs only time, since the study knows its own rows.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..storage.files import remove_leftovers, replacing
from ..study.study import Study

_CLOCK_TICK = 3.0  # A file that is read within so many seconds of a change could change again and keep its time.


class Mark(NamedTuple):
    """What a file is known by: its size and times, or "" if those cannot be trusted; and a hash of its contents."""

    stamp: str
    fingerprint: str


def mark_of(status: os.stat_result, contents: bytes, read_at: float) -> Mark:
    """Return the mark of a file that had this status and these contents at the time `read_at`."""
    is_settled = read_at - status.st_mtime > _CLOCK_TICK
    return Mark(_stamp(status) if is_settled else "", hashlib.sha256(contents).hexdigest()[:32])


def _stamp(status: os.stat_result) -> str:
    return f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"


class Ledger:
    """The mark of each file that is wholly in the study, by absolute path."""

    def __init__(self, path: Path, study: Study, conflicts: str | None) -> None:
        self._path = path
        self._conflicts = conflicts
        self._saved_text = b""
        self._marks: dict[str, Mark] = {}
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            self._saved_text = path.read_bytes()
            saved = json.loads(self._saved_text)
            if saved["study"] == self._identity(study):
                self._marks = {name: Mark(*mark) for name, mark in saved["fed"].items()}

    def _identity(self, study: Study) -> str:
        """Return a hash that changes, so that every file is read again, once a person changes the rows or reading."""
        tables = [data and data.digest for data in (study.reference_data, study.new_data, study.waiting)]
        return hashlib.sha256(repr((tables, study.reading, study.variables, self._conflicts)).encode()).hexdigest()

    def is_untouched(self, path: Path, status: os.stat_result) -> bool:
        """Return whether the file's size and times show, without reading it, that it has been fed."""
        mark = self._marks.get(str(path))
        return mark is not None and mark.stamp == _stamp(status)

    def has_contents(self, path: Path, fingerprint: str) -> bool:
        """Return whether the file has been fed with these very contents."""
        mark = self._marks.get(str(path))
        return mark is not None and mark.fingerprint == fingerprint

    def enter(self, path: Path, mark: Mark) -> None:
        """Record that the file has been fed as this mark describes it."""
        self._marks[str(path)] = mark

    def forget(self, path: str | Path) -> None:
        """Remove the file's mark, so that it is read again."""
        self._marks.pop(str(path), None)

    def save(self, study: Study) -> None:
        """Write the marks of the files that still exist, if anything has changed and the folder can be written."""
        marks = {name: mark for name, mark in self._marks.items() if os.path.exists(name)}
        text = json.dumps({"study": self._identity(study), "fed": marks}).encode()
        if text == self._saved_text or not (self._saved_text or marks):
            return
        remove_leftovers(self._path)
        with suppress(OSError), replacing(self._path) as stream:
            stream.write(text)
