"""Arrange a simulated long export, against pandas.read_csv and pivot."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mspc_core as mspc

from .common import SPEED, seconds, table, took, versus

TAGS = 50


def write_export(path: Path, lines: int) -> None:
    rng = np.random.default_rng(0)
    times = pd.date_range("2025-01-01", periods=lines // TAGS, freq="min").astype(str)
    with path.open("w") as file:
        file.write("tag,time,value\n")
        for time in times:
            values = (10 * np.arange(TAGS) + rng.normal(size=TAGS)).tolist()
            file.writelines(f"TI{k:03},{time},{value:.3f}\n" for k, value in enumerate(values))


def main(lines: int = 5_000_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        write_export(path, lines)
        results: list[pd.DataFrame] = []
        read: list[mspc.Table] = []
        baseline = seconds(
            lambda: results.append(pd.read_csv(path).pivot(index="time", columns="tag", values="value")), 1
        )
        reading = seconds(lambda: read.append(mspc.read_table(path)), 1)
        arranging = seconds(lambda: results.append(mspc.arrange(read[0]).frame), 1)
    np.testing.assert_allclose(results[1][results[0].columns], results[0])
    ours, task = reading + arranging, f"Read and arrange {lines:,} lines of {TAGS} tags"
    table(SPEED, [versus(task, ours, baseline, "read_csv and pivot", "2× at most", ours <= 2 * baseline)])
    print(f"Reading took {took(reading)}, and arranging {took(arranging)}.\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
