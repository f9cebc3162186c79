"""Timing, simulated data and printing for the benchmarks."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mspc_core.inputs import Floats
from mspc_core.phrases import rounded

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SPEED = ["Task", "Ours", "Baseline", "Target", "Met"]


def seconds(task: Callable[[], object], repeats: int = 3, before: Callable[[], object] = lambda: None) -> float:
    """The best of a few runs. `before` clears caches."""
    times = []
    for _ in range(repeats):
        before()
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return min(times)


def took(time: float) -> str:
    return f"{rounded(time * 1e3, 3)} ms" if time < 0.9995 else f"{rounded(time, 3)} s"


def versus(task: str, ours: float, baseline: float, what: str, target: str, met: bool) -> list[str]:
    ratio = f"{rounded(baseline / ours, 3)}× ours" if baseline > 1.5 * ours else f"ours is {ours / baseline:.2f}×"
    return [task, took(ours), f"{took(baseline)}, {what} ({ratio})", target, "yes" if met else "NO"]


def alone(task: str, ours: float, most: float) -> list[str]:
    return [task, took(ours), "", f"{most:g} s", "yes" if ours <= most else "NO"]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def decaying(p: int) -> Floats:
    return 0.5 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def normal(rng: np.random.Generator, rows: int, cov: Floats) -> Floats:
    return rng.standard_normal((rows, len(cov))) @ np.linalg.cholesky(cov).T


def public(name: str) -> pd.DataFrame:
    """Raises FileNotFoundError without the public data, which skips the rest of that benchmark."""
    return pd.read_csv(DATA / name, sep=";" if name.startswith("wine") else ",")


def wine_case() -> tuple[pd.DataFrame, pd.DataFrame]:
    wines = public("winequality-white.csv")
    return wines[wines.quality == 7].iloc[:870, :11], wines[wines.quality == 6].iloc[:11, :11]
