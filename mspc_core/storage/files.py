"""Writing a file whole or not at all."""

import os
import secrets
import stat
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

# Seconds between attempts to rename. Longer waits outlast a slower virus scanner, but delay a real refusal.
_WAITS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write beside the path and move into place, so that a crash leaves the old file whole.

    A link is followed. An existing file keeps its permissions, and a new one follows the umask.
    """
    path = Path(os.path.realpath(path))
    old = path.stat() if path.exists() else None
    temporary = path.parent / f"{_prefix(path)}{secrets.token_hex(8)}.tmp"
    mode = 0o600 if old else 0o666  # A replacement stays private until it has the old file's permissions.
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if old:
            _copy_access(old, temporary)
        _rename(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _prefix(path: Path) -> str:
    """Return how the names of this path's temporary files begin."""
    return f".{zlib.crc32(os.fsencode(path.name)):08x}-"


def remove_leftovers(path: Path, age: float = 0) -> None:
    """Delete the temporary files that killed writers of this path left at least `age` seconds ago.

    Without an age, the caller must hold a lock, or another writer's file could be deleted.
    """
    path = Path(os.path.realpath(path))
    with suppress(OSError):
        for leftover in path.parent.glob(f"{_prefix(path)}*.tmp"):
            if not age or time.time() - leftover.stat().st_mtime > age:
                leftover.unlink()


def _copy_access(old: os.stat_result, path: Path) -> None:
    """Give a file the old one's owner, group and permissions, as far as this user and file system allow."""
    if hasattr(os, "chown"):
        # The two are set apart, since a user may be allowed to change only the group. -1 leaves one unchanged.
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, owner, group)
    with suppress(OSError):
        os.chmod(path, stat.S_IMODE(old.st_mode))


def _rename(source: Path, target: Path) -> None:
    """Move a file into place, and try again while another program holds the target open."""
    for wait in _WAITS:
        try:
            os.replace(source, target)
            return
        except PermissionError:
            time.sleep(wait)
    os.replace(source, target)
