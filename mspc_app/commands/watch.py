"""`mspc watch`: do what `check` does whenever a file grows, one arrives in a folder, or a query has new rows."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mspc_core import InputError
from mspc_core.base import check_number, temporary_cache
from mspc_core.feeding import QuerySource, WatchedPath, cause_of, database_from_environment

from . import output
from .check import notifier_for, parser_for
from .feeder import Feeder
from .notify import Notifier
from .places import Place, place_of

# The seconds between two polls. A query costs its server more than a look at a folder does.
_FILE_INTERVAL = 1.0
_QUERY_INTERVAL = 5.0


class _ErrorLog:
    """Prints a failure when it recurs, since a file may be caught half-written; and then only once."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._failing: set[object] = set()
        self._printed: dict[object, str] = {}

    def report(self, subject: object, sentence: str, at_once: bool = False) -> None:
        """Note how a subject, such as a file, has fared this time. An empty sentence means that all is well."""
        if not sentence:
            self._failing.discard(subject)
            self._printed.pop(subject, None)
            return
        if (at_once or subject in self._failing) and self._printed.get(subject) != sentence:
            output.complain(sentence, self._as_json)
            self._printed[subject] = sentence
        self._failing.add(subject)

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """Run one poll, and report its failure instead of ending the watch."""
        try:
            with temporary_cache():
                yield
        except (InputError, OSError) as error:
            self.report("study", cause_of(error))
        else:
            self.report("study", "")


class Watcher:
    """Feeds a study with the files that have changed, each time that it is polled."""

    def __init__(
        self,
        place: Place,
        path: Path,
        conflicts: str | None = None,
        as_json: bool = False,
        notifier: Notifier | None = None,
    ) -> None:
        self._watched = WatchedPath(path)
        self._feeder = Feeder(place, conflicts, as_json, notifier)
        self._errors = _ErrorLog(as_json)
        self._refused: set[Path] = set()

    def poll(self) -> None:
        """Look once. No failure ends the watch."""
        with self._errors.surviving():
            self._feed(self._changed_files())

    def _changed_files(self) -> list[Path]:
        """Return none if the folder is out of reach, so that the round can still say that data has stopped."""
        try:
            changed = self._watched.changed_files()
        except OSError as error:
            self._errors.report("folder", cause_of(error))
            return []
        self._errors.report("folder", "")
        return changed

    def _feed(self, changed: list[Path]) -> None:
        """Run a round if one is needed. A file that is refused for the first time is tried again at the next poll."""
        removed = {path for path in self._refused if not path.exists()}
        if not (changed or removed or self._feeder.has_something_to_report()):
            return
        first_tries = set(changed) - self._refused
        source = self._feeder.files(changed, may_recover=first_tries)
        result = self._feeder.feed_from(source, only_news=True)
        for path in (*changed, *removed):
            self._errors.report(path, result.refused.get(path, ""))
        self._errors.report("delivery", result.failure, at_once=True)
        refused = {path for path in changed if path in result.refused}
        self._refused = (self._refused - removed - set(changed)) | refused
        self._watched.mark_fed(changed, source.unfinished, retry=(refused & first_tries) | source.locked)


class QueryWatcher:
    """Feeds a study with the rows of a query, each time that it is polled."""

    def __init__(
        self,
        place: Place,
        path: Path,
        conflicts: str | None = None,
        as_json: bool = False,
        notifier: Notifier | None = None,
    ) -> None:
        self._source = QuerySource(database_from_environment(), path)
        self._feeder = Feeder(place, conflicts, as_json, notifier)
        self._errors = _ErrorLog(as_json)

    def poll(self) -> None:
        """Run the query once. No failure ends the watch."""
        with self._errors.surviving():
            result = self._feeder.feed_from(self._source, only_news=True)
            self._errors.report("query", result.refused.get(self._source.origin, ""), at_once=True)
            self._errors.report("delivery", result.failure, at_once=True)


def main(arguments: list[str]) -> int:
    """Run the command until Ctrl+C is pressed, and return its exit code."""
    parser = parser_for("watch", "Append new rows whenever a file or a query has them, and print each new episode.")
    parser.add_argument("path", metavar="PATH", nargs="?", type=Path, help="a file or a folder")
    parser.add_argument(
        "--interval",
        type=float,
        help=f"seconds between checks for new rows (default: {_FILE_INTERVAL:g}, or {_QUERY_INTERVAL:g} with --sql)",
    )
    options = parser.parse_intermixed_args(arguments)

    def work() -> int:
        if (options.path is None) == (options.sql is None):
            raise InputError("Give either a file or folder to watch, or --sql with a query, but not both.")
        interval = options.interval
        if interval is None:
            interval = _QUERY_INTERVAL if options.sql else _FILE_INTERVAL
        check_number("The interval", interval, 0, 86_401)
        if options.path and not options.path.parent.is_dir():
            raise InputError(f"The folder “{options.path.parent}” does not exist. Check the path.")
        path = options.sql or options.path
        place = place_of(options.study, to_change=True)
        kind = QueryWatcher if options.sql else Watcher
        watcher = kind(place, path.absolute(), options.conflicts, options.json, notifier_for(options, place))
        absent = "" if path.exists() else ", which is not there yet"
        output.say(f"Watching {path}{absent}. Press Ctrl+C to stop.", error=True)
        with suppress(KeyboardInterrupt):
            while True:
                watcher.poll()
                time.sleep(interval)
        return 0

    return output.exit_code(work, options.json)
