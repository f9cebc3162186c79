"""`mspc check`: append files or the rows of a query to a study, and print its new alarms."""

import argparse
import os
from pathlib import Path

from mspc_core import InputError
from mspc_core.feeding import QuerySource, database_from_environment, expanded
from mspc_core.rows import CONFLICTS
from mspc_core.tables import QUIET

from . import output
from .feeder import Feeder
from .notify import Notifier
from .places import HELP, Place, place_of, view_link


def parser_for(name: str, description: str) -> argparse.ArgumentParser:
    """Return a parser with the arguments that `check` and `watch` share."""
    parser = argparse.ArgumentParser(prog=f"mspc {name}", description=description)
    parser.add_argument("study", metavar="STUDY", help=HELP)
    parser.add_argument(
        "--sql",
        metavar="QUERY",
        type=Path,
        help="a .sql file with one SELECT, to run on the database in MSPC_DATABASE_URL, in place of files",
    )
    parser.add_argument("--json", action="store_true", help="print each result as one line of JSON")
    parser.add_argument(
        "--conflicts",
        choices=CONFLICTS,
        help="what to do with a row whose time is already loaded with different values (default: hold it back)",
    )
    parser.add_argument(
        "--notify",
        metavar="URL",
        action="append",
        help="an Apprise address to notify when an episode begins or monitoring stops (default: those in MSPC_NOTIFY)",
    )
    parser.add_argument("--url", help="the dashboard's address, for a saved study's view-only link in each message")
    return parser


def notifier_for(options: argparse.Namespace, place: Place) -> Notifier:
    """Return a notifier for the addresses of --notify or, without any, those of MSPC_NOTIFY."""
    addresses = options.notify or os.environ.get("MSPC_NOTIFY", "").split()
    return Notifier(addresses, view_link(place, options.url, options.study))


def main(arguments: list[str]) -> int:
    """Run the command. Return 1 for a new alarm, otherwise 2 if anything was refused or failed, and otherwise 0."""
    parser = parser_for(
        "check",
        "Append the new rows, and print each new episode. "
        "Exits 1 for a new alarm, otherwise 2 if anything was refused or held back, and otherwise 0.",
    )
    parser.add_argument("files", metavar="FILE", nargs="*", type=Path, help="a file, or a pattern such as *.csv")
    options = parser.parse_intermixed_args(arguments)

    def work() -> int:
        if options.sql and options.files:
            raise InputError("Give either files or --sql, but not both.")
        place = place_of(options.study, to_change=bool(options.files or options.sql or options.notify))
        feeder = Feeder(place, options.conflicts, options.json, notifier_for(options, place))
        if options.sql:
            result = feeder.feed_from(QuerySource(database_from_environment(), options.sql))
        else:
            result = feeder.feed(expanded(options.files), QUIET)
        problems = list(result.refused.values())
        if result.failure:
            problems.append(result.failure)
        for problem in problems:
            output.complain(problem, as_json=False)
        if result.alarms:
            return 1
        return output.BAD_INPUT if problems else 0

    return output.exit_code(work, options.json)
