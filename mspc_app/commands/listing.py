"""`mspc list`: every study in the data folder, for whoever owns it."""

import argparse
import os
import sys
from contextlib import suppress

from mspc_core.storage import all_slots, data_folder

from ..session import shelf
from .output import drop_unwritable, say


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="mspc list", description="Print every saved study, with its links.")
    parser.add_argument("--url", default="http://localhost:8501", help="the dashboard's address (default: %(default)s)")
    base = parser.parse_args(arguments).url
    if os.path.exists(data_folder()) and not os.access(data_folder(), os.R_OK):
        print(f"{data_folder()} cannot be read. Run this as its owner.", file=sys.stderr)
        return 1
    with suppress(BrokenPipeError):  # a reader such as `head` has had enough
        _print_studies(base)
    drop_unwritable()
    return 0


def _print_studies(base: str) -> None:
    slots = all_slots()
    if not slots:
        print(f"There is no saved study in {data_folder()}.")
    for slot in slots:
        title, details = shelf.described(slot)
        say(title)
        for line in (
            f"  {details}",
            f"  edit: {shelf.link(base, slot)}",
            f"  view: {shelf.link(base, slot, view_only=True)}",
            "",
        ):
            say(line)
