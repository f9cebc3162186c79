"""`mspc report`: write a study's HTML report for a period."""

import argparse
from pathlib import Path

from mspc_core import InputError
from mspc_core.feeding import waiting_notice
from mspc_core.review import period_of
from mspc_core.storage import replacing

from ..report import html_report
from ..wording import file_name
from . import output
from .places import HELP, place_of


def main(arguments: list[str]) -> int:
    """Run the command, print the path of the report, and return the exit code."""
    parser = argparse.ArgumentParser(
        prog="mspc report", description="Write the HTML report, for all the new data or a period."
    )
    parser.add_argument("study", metavar="STUDY", help=HELP)
    parser.add_argument("--days", type=float, help="report only this many days, ending at the last row or at --to")
    parser.add_argument("--from", dest="start", metavar="DATE", help="the first day, such as 2026-03-04")
    parser.add_argument("--to", dest="end", metavar="DATE", help="the last day")
    parser.add_argument("-o", "--output", type=Path, help="the file to write (default: named after the study)")
    options = parser.parse_args(arguments)

    def work() -> int:
        study = place_of(options.study).load()
        text = html_report(study, period_of(study, options.days, options.start, options.end))
        path = options.output or Path(file_name(study, "-report.html"))
        if path.suffix == ".mspc":
            raise InputError(f"“{path}” is the name of a study file. Give the report a name that ends in .html.")
        with replacing(path) as stream:
            stream.write(text.encode())
        output.say(str(path))
        waiting = waiting_notice(study)
        if waiting:
            output.say(waiting, error=True)
        return 0

    return output.exit_code(work)
