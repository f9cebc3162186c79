"""`mspc list`: every study in the data folder, for whoever owns it."""

import argparse
import io
import os
import sys

from mspc_core.storage.store import all_slots, data_folder

from .. import shelf


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="mspc list", description="Print every saved study, with its links.")
    parser.add_argument("--url", default="http://localhost:8501", help="the dashboard's address (default: %(default)s)")
    base = parser.parse_args(arguments).url
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a title may have letters that the console lacks
    if os.path.exists(data_folder()) and not os.access(data_folder(), os.R_OK):
        print(f"{data_folder()} cannot be read. Run this as its owner.", file=sys.stderr)
        return 1
    slots = all_slots()
    if not slots:
        print(f"There is no saved study in {data_folder()}.")
    for slot in slots:
        title, details = shelf.described(slot)
        print("".join(letter if letter.isprintable() else " " for letter in title))
        print(f"  {details}\n  edit: {shelf.link(base, slot)}\n  view: {shelf.link(base, slot, view_only=True)}\n")
    return 0
