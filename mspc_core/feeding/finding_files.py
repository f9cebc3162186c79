"""Finding the files to feed: those that match a pattern, and those that change in a watched place."""

import errno
import glob
import os
import re
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..tables.formats.growing_files import ABANDONED, FORGOTTEN, QUIET

_NOT_DATA = (".tmp", ".part", ".partial", ".crdownload", ".lock", ".swp", ".mspc", ".html")
_ROTATION_NUMBER = re.compile(r"[._-]\d[\d._-]*(\.gz)?")  # This follows the name in log.1 or log-20260301.


def expanded(given: Sequence[Path]) -> list[Path]:
    """Return the paths with each pattern replaced by its files, since Windows leaves `*.csv` to the program.

    A wildcard that matches nothing in a folder that exists gives no file. Any other path stays, to be refused by name.
    """
    paths: list[Path] = []
    for path in given:
        matches = [] if path.exists() else _matches(path)
        is_wildcard = any(mark in path.name for mark in "*?")
        if matches or (is_wildcard and not path.exists() and path.parent.is_dir()):
            paths += matches
        else:
            paths.append(path)
    return list(dict.fromkeys(paths))


def _matches(pattern: Path) -> list[Path]:
    """Return a pattern's files. A folder that exists is taken literally, and so are brackets that match nothing."""
    folder = next((parent for parent in pattern.parents if parent.is_dir()), None)
    if folder is None:
        return []
    rest = str(pattern.relative_to(folder))
    for spelling in (rest, rest.replace("[", "[[]")):
        paths = [folder / name for name in sorted(glob.glob(spelling, root_dir=folder))]
        files = [path for path in paths if path.is_file()]
        if files:
            return files
    return []


class _Stamp(NamedTuple):
    """What shows that a file must be read again. `stillness` rises as one with an unfinished line grows quiet."""

    inode: int
    size: int
    written_ns: int
    stillness: int


class WatchedPath:
    """A folder, or one file that may be rotated, and which of its files have changed since they were fed."""

    def __init__(self, path: Path) -> None:
        self._path = Path(os.path.abspath(path))
        self._is_folder = self._path.is_dir()
        self._seen: dict[Path, _Stamp] = {}
        self._fed: dict[Path, _Stamp] = {}
        self._unfinished: set[Path] = set()

    def changed_files(self) -> list[Path]:
        """Return the files that are new or changed, the oldest first. Raises OSError if the folder cannot be read."""
        try:
            statuses = self._files()
        except OSError:
            self._seen = {}
            self._fed = {}  # Whatever is in the folder when it returns is offered again.
            raise
        self._unfinished &= statuses.keys()
        self._seen = {path: self._stamp(path, status) for path, status in statuses.items() if status.st_size}
        changed = [path for path, stamp in self._seen.items() if stamp != self._fed.get(path)]
        return sorted(changed, key=lambda path: (self._seen[path].written_ns, path))

    def mark_fed(self, files: Collection[Path], unfinished: Collection[Path], retry: Collection[Path]) -> None:
        """Note that the changed files have been fed, apart from those to `retry` and the `unfinished` last lines."""
        self._unfinished = (self._unfinished - set(files)) | set(unfinished)
        self._fed = {path: stamp for path, stamp in self._seen.items() if path not in retry}

    def _files(self) -> dict[Path, os.stat_result]:
        """Return a folder's files; or one file, with what it has been renamed to, which may end in unread rows."""
        if self._path.exists():
            self._is_folder = self._path.is_dir()
        elif self._is_folder:
            raise FileNotFoundError(errno.ENOENT, "the folder no longer exists", str(self._path))
        folder = self._path if self._is_folder else self._path.parent
        inodes = {stamp.inode for stamp in self._fed.values()} - {0}
        statuses = {}
        for path in folder.iterdir():
            with suppress(OSError):
                status = path.stat()
                is_wanted = self._is_folder or self._is_rotated(path, status.st_ino in inodes)
                if path == self._path or (is_wanted and _may_be_data(path)):
                    statuses[path] = status
        return statuses

    def _is_rotated(self, path: Path, has_fed_inode: bool) -> bool:
        """Return whether a neighbour is the watched file under a new name."""
        stem = self._path.stem
        # A deleted file's inode may be given to any other file, so the name must be alike too.
        if has_fed_inode and (path.stem.startswith(stem) or path.stem.endswith(stem)):
            return True
        if not path.name.startswith(self._path.name):
            return False
        # A name without an extension, such as "exports", also begins the names of unrelated files.
        return bool(self._path.suffix or _ROTATION_NUMBER.fullmatch(path.name.removeprefix(self._path.name)))

    def _stamp(self, path: Path, status: os.stat_result) -> _Stamp:
        stillness = 0
        if path in self._unfinished:
            still_for = time.time() - status.st_mtime
            stillness = sum(still_for > wait for wait in (QUIET, ABANDONED, FORGOTTEN))
        return _Stamp(status.st_ino, status.st_size, status.st_mtime_ns, stillness)


def _may_be_data(path: Path) -> bool:
    return path.is_file() and not path.name.startswith((".", "~")) and not path.name.lower().endswith(_NOT_DATA)
