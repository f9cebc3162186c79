"""Run every benchmark, or those named. Each prints a Markdown table."""

import argparse
import importlib
import os
import sys
from pathlib import Path

from tests.datasets import DATA_VARIABLE, NoPublicData

NAMES = [
    "diagnosis",
    "dispersion",
    "limits",
    "scale",
    "wide",
    "arranging",
    "storage",
    "feeding",
    "database",
    "browser",
    "plants",
    "states",
    "accepting",
    "tennessee",
    "accuracy",
    "published_methods",
    "sensitivity",
    "empty_cells",
    "messages",
    "batches",
]


def main(arguments: list[str]) -> None:
    """Run the benchmarks that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--data", type=Path, help="the folder of public data, as docs/public-data.md describes it")
    options = parser.parse_args(arguments)
    unknown = sorted(set(options.names) - set(NAMES))
    if unknown:
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
    if options.data:
        if not options.data.is_dir():
            sys.exit(f"The folder {options.data} does not exist. Give --data the folder that holds the public data.")
        os.environ[DATA_VARIABLE] = str(options.data.resolve())
    for name in options.names or NAMES:
        print(f"## {name}\n")
        try:
            importlib.import_module(f"benchmarks.{name}").main()
        except NoPublicData as error:
            print(f"\nThe rest is skipped: {error}.\n")


if __name__ == "__main__":
    main(sys.argv[1:])
