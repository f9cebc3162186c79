"""`mspc list`: every study in the data folder, for whoever owns it."""

import argparse
import os
import sys
from contextlib import suppress

from mspc_core.storage import all_slots, data_folder

from ..session import shelf
from .output import drop_unwritable, say


def main(arguments: list[str]) -> int:
    """Run the command. Return 1 if the data folder cannot be read, and otherwise 0."""
    parser = argparse.ArgumentParser(prog="mspc list", description="Print every saved study, with its links.")
    parser.add_argument("--url", default="http://localhost:8501", help="the dashboard's address (default: %(default)s)")
    base_url = parser.parse_args(arguments).url
    if os.path.exists(data_folder()) and not os.access(data_folder(), os.R_OK):
        print(f"{data_folder()} cannot be read. Run this as its owner.", file=sys.stderr)
        return 1
    with suppress(BrokenPipeError):  # A reader such as `head` has closed the pipe.
        _print_studies(base_url)
    drop_unwritable()
    return 0


def _print_studies(base_url: str) -> None:
    slots = all_slots()
    if not slots:
        print(f"There is no saved study in {data_folder()}.")
    for slot in slots:
        title, details = shelf.described(slot)
        say(title)
        say(f"  {details}")
        say(f"  edit: {shelf.link(base_url, slot)}")
        say(f"  view: {shelf.link(base_url, slot, view_only=True)}")
        say("")
