"""`mspc watch`: do what `check` does whenever a file grows, or one arrives in a folder."""

import os
import time
from contextlib import suppress
from pathlib import Path

from mspc_core import InputError
from mspc_core.base import check_number, throwaway
from mspc_core.tables import ABANDONED, FORGOTTEN, QUIET

from . import output
from .check import notifier_for, parser_for
from .feeder import Feeder
from .notify import Notifier
from .places import Place, place_of, stamp_of

_NOT_DATA = (".tmp", ".part", ".partial", ".crdownload", ".lock", ".swp", ".mspc", ".html")
Stamp = tuple[int, ...]


class Watcher:
    def __init__(
        self,
        place: Place,
        path: Path,
        conflicts: str | None = None,
        as_json: bool = False,
        notifier: Notifier | None = None,
    ) -> None:
        self._path, self._as_json, self._feeder = path, as_json, Feeder(place, conflicts, as_json, notifier)
        self._undelivered = ""
        self._done: dict[Path, Stamp] = {}
        self._cut: set[Path] = set()
        self._failed: dict[Path | None, tuple[object, bool]] = {}  # with what, and whether that has been said

    def _candidates(self) -> dict[Path, os.stat_result]:
        """A folder's files; or one file, with what it has been renamed to, which may end in rows not yet read."""
        whole = self._path.is_dir()
        inodes, found = {stamp[0] for stamp in self._done.values()} - {0}, {}
        for path in (self._path if whole else self._path.parent).iterdir():
            with suppress(OSError):
                status, name = path.stat(), path.name
                wanted = (
                    whole or name.startswith(self._path.name) or status.st_ino in inodes and self._is_named_alike(path)
                )
                hidden = name.startswith((".", "~")) or name.lower().endswith(_NOT_DATA)
                if path == self._path or wanted and path.is_file() and not hidden:
                    found[path] = status
        return found

    def _is_named_alike(self, path: Path) -> bool:
        """A deleted file's number may be given to any other, so its name must be like it too."""
        return path.stem.startswith(self._path.stem) or path.stem.endswith(self._path.stem)

    def _stamp(self, path: Path, status: os.stat_result) -> Stamp:
        """A file whose last line was left is read again as it grows quiet."""
        still = time.time() - status.st_mtime
        return *stamp_of(status), sum(
            still > each for each in (QUIET, ABANDONED, FORGOTTEN)
        ) if path in self._cut else 0

    def poll(self) -> None:
        try:
            with throwaway():
                self._take_changes()
            self._failed.pop(None, None)
        except (InputError, OSError) as error:
            self._fail(None, str(error), output.cause_of(error))

    def _take_changes(self) -> None:
        found = self._candidates()
        stamps = {path: self._stamp(path, status) for path, status in found.items() if status.st_size}
        changed = sorted(
            (path for path in stamps if stamps[path] != self._done.get(path)),
            key=lambda path: (found[path].st_mtime_ns, path),
        )
        self._failed = {path: value for path, value in self._failed.items() if path is None or path in found}
        self._cut &= found.keys()
        if not changed and not self._feeder.has_something_to_tell():
            return
        done, again = self._feeder.feed(changed, only_news=True), set()
        for path, words in done.refused.items():
            if not self._fail(path, (stamps[path], words), words) or path in done.locked:
                again.add(path)
        if done.failure and done.failure != self._undelivered:
            output.complain(done.failure, self._as_json)
        self._undelivered = done.failure or self._undelivered * bool(self._feeder.study.outbox.unsent)
        self._cut = self._cut - set(changed) | done.cut
        self._done = {path: stamp for path, stamp in stamps.items() if path not in again}

    def _fail(self, path: Path | None, what: object, words: str) -> bool:
        """A file may be caught half-way, so a failure is said when it recurs, and once. Returns whether it has been."""
        earlier, said = self._failed.get(path, (None, False))
        if earlier == what and not said:
            output.complain(words, self._as_json)
        self._failed[path] = what, earlier == what
        return earlier == what


def main(arguments: list[str]) -> int:
    parser = parser_for("watch", "Append new rows whenever a file grows or one arrives, and print each new episode.")
    parser.add_argument("path", metavar="PATH", type=Path, help="a file or a folder")
    parser.add_argument("--interval", type=float, default=1.0, help="seconds between looks (default: %(default)s)")
    options = parser.parse_args(arguments)

    def work() -> int:
        check_number("The interval", options.interval, 0, 86_401)
        if not options.path.parent.is_dir():
            raise InputError(f"The folder “{options.path.parent}” does not exist. Check the path.")
        place = place_of(options.study, to_change=True)
        watcher = Watcher(place, options.path.absolute(), options.conflicts, options.json, notifier_for(options, place))
        absent = "" if options.path.exists() else ", which is not there yet"
        output.say(f"Watching {options.path}{absent}. Ctrl+C stops.", error=True)
        with suppress(KeyboardInterrupt):
            while True:
                watcher.poll()
                time.sleep(options.interval)
        return 0

    return output.exit_code(work, options.json)
