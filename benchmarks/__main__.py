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
    "tennessee",
    "accuracy",
]

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"There is no benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(NAMES)}.")
for name in sys.argv[1:] or NAMES:
    print(f"## {name}\n")
    try:
        importlib.import_module(f"benchmarks.{name}").main()
    except NoPublicData as error:
        print(f"\nThe rest is skipped: {error}.\n")
