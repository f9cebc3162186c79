"""Timing and printing for the benchmarks."""

import multiprocessing
import re
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

from mspc_core.base.phrases import rounded

Result = TypeVar("Result")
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


def peak_memory() -> int:
    """Of this process, in bytes. On Linux, `getrusage` would count the parent's peak too."""
    if sys.platform == "linux":
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    import resource  # Windows has none, and most benchmarks do without it

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_fresh_process(function: Callable[..., Result], *args: object) -> Result:
    """For measuring memory, since this process holds other benchmarks' data."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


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
