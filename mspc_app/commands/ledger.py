"""Which files a study has been fed, so that they are not read again, and which have had rows held back.

It is kept beside the study. Losing it costs only time, since the study knows its own rows.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from mspc_core import Study
from mspc_core.storage import remove_leftovers, replacing

_TICK = 3.0  # seconds; a file that is read sooner after a change could change again and keep its time


def mark_of(status: os.stat_result, contents: bytes, read_at: float) -> list[str]:
    """What a file is known by: its size and times if those can be trusted, and its contents."""
    return [_stamp(status) * (read_at - status.st_mtime > _TICK), hashlib.sha256(contents).hexdigest()[:32]]


def _stamp(status: os.stat_result) -> str:
    return f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"


class Ledger:
    """`fed` has each file's mark, and `held` the words on each that is not wholly in. Both are by absolute path."""

    def __init__(self, path: Path, study: Study, conflicts: str | None) -> None:
        self._path, self._conflicts, self._text = path, conflicts, b""
        self.fed: dict[str, list[str]] = {}
        self.held: dict[str, str] = {}
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            self._text = path.read_bytes()
            saved = json.loads(self._text)
            self.held = {name: str(words) for name, words in saved["held"].items() if os.path.exists(name)}
            if saved["study"] == self._identity(study):
                self.fed = {name: [str(stamp), str(digest)] for name, (stamp, digest) in saved["fed"].items()}

    def _identity(self, study: Study) -> str:
        """Once a person changes the rows or how they are read, every file is read again."""
        tables = [data and data.digest for data in (study.reference_data, study.new_data, study.waiting)]
        return hashlib.sha256(repr((tables, study.reading, study.variables, self._conflicts)).encode()).hexdigest()

    def is_unchanged(self, name: str, status: os.stat_result) -> bool:
        return name in self.fed and self.fed[name][0] == _stamp(status)

    def save(self, study: Study) -> None:
        fed = {name: mark for name, mark in self.fed.items() if os.path.exists(name)}
        text = json.dumps({"study": self._identity(study), "fed": fed, "held": self.held}).encode()
        if text != self._text and (self._text or fed or self.held):
            remove_leftovers(self._path)
            with suppress(OSError), replacing(self._path) as stream:
                stream.write(text)
