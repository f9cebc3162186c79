"""`mspc check`: append files to a study, and print its new alarms."""

import argparse
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mspc_core import Dataset, InputError, Study
from mspc_core.feeding import News, arrived, fed, news_from, read_like
from mspc_core.preparing import in_time_order
from mspc_core.review import pulse_of
from mspc_core.rows import CONFLICTS, UNANSWERED, Conflict, shared_rows, times_of
from mspc_core.study import REDRAWN, told
from mspc_core.tables import QUIET, check_bytes, whole_lines

from .. import wording
from . import output
from .places import HELP, Place, place_of


@dataclass(frozen=True)
class File:
    """`data` is None if it has no rows yet. `cut` says that its last line was left for later."""

    path: Path
    data: Dataset | None
    cut: bool


def read_file(study: Study, path: Path, least_still: float = 0) -> File:
    check_bytes(path.stat().st_size)
    contents = path.read_bytes()
    whole = whole_lines(contents, max(time.time() - path.stat().st_mtime, least_still))
    lines = whole[:100_000].strip().splitlines()
    if len(lines) == 1 and all(name.encode() in lines[0] for name in study.variables):
        return File(path, None, len(whole) < len(contents))
    try:
        return File(path, read_like(study, whole, path.name), len(whole) < len(contents))
    except InputError as error:
        raise InputError(f"“{path.name}” cannot be used. {error}") from None


def _in_order(files: Sequence[File]) -> list[File]:
    """By their times, or else as they were given."""
    tables = [file.data for file in files if file.data]
    if any(times_of(data.frame) is None for data in tables):
        return list(files)
    ranks = {id(data): rank for rank, data in enumerate(in_time_order(tables))}
    return sorted(files, key=lambda file: ranks.get(id(file.data), -1))


def feed(
    place: Place,
    at_hand: Study,
    files: Sequence[File],
    conflicts: str | None,
    refuse: Callable[[Path, InputError], None],
) -> tuple[Study, output.Outcome]:
    """The study is saved only once its news is known, so that a failure cannot swallow an alarm."""
    with place.locked():
        old = new = place.load(at_hand)
        accounts = []
        for file in _in_order(files):
            try:
                if file.data:
                    result = fed(new, file.data, conflicts)
                    new = result.study
                accounts.append(result.account if file.data else f"“{file.path.name}” has no rows yet.")
                accounts += [f"The last line of “{file.path.name}” is unfinished, and is left for later."] * file.cut
            except Conflict as error:
                refuse(file.path, InputError(f"{error} Say which with --conflicts keep, replace or add."))
            except InputError as error:
                refuse(file.path, error)
        new = arrived(old, new)
        news = (
            news_from(new, _first_changed(old, new)) if new.new_data and new.new_data != old.new_data else News([], [])
        )
        if (pulse := pulse_of(new)) and pulse.stopped:
            news = replace(news, warnings=[wording.pulse(new, pulse)])
        if new is not old and "commands" in new.untold:
            new, news = told(new, "commands"), replace(news, warnings=[*news.warnings, REDRAWN])
        notes = [f"{file.path.name}: {note}" for file in files if file.data for note in file.data.notes]
        doubts = [note for note in notes if f": {UNANSWERED}" in note and new is not old]
        news, notes = replace(news, warnings=[*news.warnings, *doubts]), [note for note in notes if note not in doubts]
        outcome = output.outcome_of(old, new, accounts, news) | {"notes": notes}
        if new is not old:
            place.save(new)
    return new, outcome


def _first_changed(old: Study, new: Study) -> int:
    """The first row that is new, or whose values are."""
    if not (old.new_data and new.new_data):
        return 0
    return len(old.new_data) if new.new_data.continues(old.new_data) else shared_rows(old.new_data, new.new_data)


def parser_for(name: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"mspc {name}", description=description)
    parser.add_argument("study", metavar="STUDY", help=HELP)
    parser.add_argument("--json", action="store_true", help="print each result as one line of JSON")
    parser.add_argument(
        "--conflicts",
        choices=CONFLICTS,
        help="for a row with a loaded time but other values (default: refuse the file)",
    )
    return parser


def _raise(path: Path, error: InputError) -> None:
    raise error


def main(arguments: list[str]) -> int:
    parser = parser_for(
        "check", "Append the new rows, and print each new episode. Exits 0, 1 for a new alarm, or 2 for bad input."
    )
    parser.add_argument("files", metavar="FILE", nargs="*", type=Path)
    options = parser.parse_intermixed_args(arguments)

    def work() -> int:
        place = place_of(options.study, to_change=bool(options.files))
        study = place.load()
        files = [read_file(study, path, QUIET) for path in options.files]
        outcome = feed(place, study, files, options.conflicts, _raise)[1]
        for note in () if options.json or not outcome["added"] else outcome["notes"]:
            output.say(note)
        output.tell(outcome, options.json)
        return int(bool(outcome["alarms"]))

    return output.exit_code(work, options.json)
