"""Files as a source of new rows."""

import errno
import os
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import InputError
from ..base.phrases import count
from ..preparing import in_time_order
from ..rows.dataset import Dataset
from ..rows.overlap import times_of
from ..study.study import Study
from ..tables import check_bytes, has_no_rows, whole_lines
from .ledger import Ledger, mark_of
from .many_files import read_together
from .reading import read_like
from .sources import Input, Intake, Origin

_MOST_NAMED = 5  # So many files that were fed already are named in the log. More are only counted.
Reader = Callable[[Study, Path, bytes], Dataset | None]


def read_export(study: Study, path: Path, contents: bytes) -> Dataset | None:
    """Return a file's rows, read as the study's earlier files were, or None if it has no rows yet."""
    try:
        return read_like(study, contents, path.name)
    except InputError as error:
        arrangement = study.reading.arrangement
        expected_header = [arrangement.tag] if arrangement.shape == "long" and arrangement.tag else study.variables
        if has_no_rows(contents, expected_header):
            return None
        raise InputError(f"“{path.name}” cannot be used. {error}") from None


def is_removed(origin: str) -> bool:
    """Return whether an input's origin is the path of a file that no longer exists."""
    return os.path.isabs(origin) and not os.path.exists(origin)


def cause_of(error: InputError | OSError) -> str:
    """Return an error's cause and remedy, for a person."""
    if isinstance(error, InputError):
        return str(error)
    if error.errno == errno.ENOSPC:
        return "The disk is full. Make room, and try again: no row or alarm is lost."
    return f"{error.filename or 'A file'} cannot be used ({error.strerror or 'it is locked'}). Check it, and try again."


@dataclass(frozen=True)
class _File:
    """A file that has changed since it was fed. `contents` lacks an unfinished last line."""

    path: Path
    contents: bytes
    fingerprint: str
    written: float


class FileSource:
    """One round's files, as a `RowSource`.

    Parameters
    ----------
    paths
        The files. Those that have been fed, and have not changed, are not read again.
    ledger_path, conflicts
        Where the `Ledger` is kept, and the answer to conflicts under which its files were fed.
    least_still
        The seconds for which a file is taken to have been still, at least; see `whole_lines`.
    may_recover
        The files whose refusal would be their first, and is not to be recorded yet.
    reader
        What turns one file's contents into rows.

    Attributes
    ----------
    unfinished, locked
        After `read`: the files whose last line was left for later, and those that could not be opened.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        ledger_path: Path,
        conflicts: str | None = None,
        least_still: float = 0,
        may_recover: Collection[Path] = (),
        reader: Reader = read_export,
    ) -> None:
        self._paths = list(dict.fromkeys(Path(os.path.abspath(path)) for path in paths))
        self._ledger_path = ledger_path
        self._conflicts = conflicts
        self._least_still = least_still
        self._may_recover = may_recover
        self._reader = reader
        self.unfinished: set[Path] = set()
        self.locked: set[Path] = set()

    def read(self, study: Study) -> Intake:
        """Return the files that are new or changed, in the order in which to append them."""
        self._ledger = Ledger(self._ledger_path, study, self._conflicts)
        files = []
        unopened = []
        already_loaded = []
        for path in self._paths:
            try:
                file = self._open(path)
            except (InputError, OSError) as error:
                unopened.append(self._unopened(path, error))
                continue
            if file:
                files.append(file)
            else:
                already_loaded.append(f"“{path.name}” adds no rows; it is already loaded.")
        remarks = (
            already_loaded
            if len(already_loaded) <= _MOST_NAMED
            else [f"{count(len(already_loaded), 'file')} are already loaded."]
        )
        for path in sorted(self.unfinished):
            remarks.append(f"The last line of “{path.name}” is unfinished, and is left for later.")
        tables = read_together(study, {file.path: file.contents for file in files})
        inputs = [self._input(study, file, tables.get(file.path)) for file in files]
        return Intake((*unopened, *_in_order(inputs)), tuple(remarks))

    def acknowledge(self, study: Study, refused: Collection[Origin]) -> None:
        """Save the ledger, without the refused and the unfinished files, so that those are read again."""
        for path in (*refused, *self.unfinished):
            self._ledger.forget(path)
        self._ledger.save(study)

    def is_withdrawn(self, origin: str) -> bool:
        """Return whether a file of an earlier round no longer exists."""
        return is_removed(origin)

    def _open(self, path: Path) -> _File | None:
        """Return the file with its contents, or None if the study has been fed those already."""
        status = path.stat()
        if self._ledger.is_untouched(path, status):
            return None
        check_bytes(status.st_size)
        read_at = time.time()
        contents = path.read_bytes()
        mark = mark_of(status, contents, read_at)
        is_fed = self._ledger.has_contents(path, mark.fingerprint)
        self._ledger.enter(path, mark)
        if is_fed:
            return None
        finished_lines = whole_lines(contents, max(time.time() - status.st_mtime, self._least_still))
        if len(finished_lines) < len(contents):
            self.unfinished.add(path)
        return _File(path, finished_lines, mark.fingerprint, status.st_mtime)

    def _unopened(self, path: Path, error: InputError | OSError) -> Input:
        """Return a file that could not be opened as a refused input. Its time stands in for its fingerprint."""
        if isinstance(error, OSError):
            self.locked.add(path)
        try:
            written = path.stat().st_mtime
        except OSError:
            written = 0.0
        return Input(
            path,
            path.name,
            refusal=cause_of(error),
            fingerprint=str(written),
            written=written,
            may_recover=path in self._may_recover,
        )

    def _input(self, study: Study, file: _File, data: Dataset | None) -> Input:
        """Return a file as an input. `data` has its rows if they have been read along with other files'."""
        refusal = ""
        try:
            if data is None:
                data = self._reader(study, file.path, file.contents)
        except (InputError, OSError) as error:
            refusal = cause_of(error)
        except Exception as error:  # A bug that one file meets must not hide the alarms in the others.
            refusal = f"mspc failed while reading it ({type(error).__name__}). Please report that."
        may_recover = file.path in self._may_recover
        return Input(file.path, file.path.name, data, refusal, file.fingerprint, file.written, may_recover)


def _in_order(inputs: list[Input]) -> list[Input]:
    """Order files by their times, and then by when they were written; or, without times, as they were given."""
    tables = [item.data for item in sorted(inputs, key=lambda item: item.written) if item.data]
    if any(times_of(data.frame) is None for data in tables):
        return inputs
    ranks = {id(data): rank for rank, data in enumerate(in_time_order(tables))}
    return sorted(inputs, key=lambda item: ranks.get(id(item.data), -1))
