"""Run every benchmark, or those named. Each prints a Markdown table."""

import importlib
import sys

from tests.datasets import NoPublicData

NAMES = [
    "diagnosis",
    "dispersion",
    "limits",
    "scale",
    "wide",
    "arranging",
    "storage",
    "feeding",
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
]


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"There is no benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(NAMES)}.")
    for name in names or NAMES:
        print(f"## {name}\n")
        try:
            importlib.import_module(f"benchmarks.{name}").main()
        except NoPublicData as error:
            print(f"\nThe rest is skipped: {error}.\n")


if __name__ == "__main__":
    main(sys.argv[1:])
