"""`mspc check` on a long simulated study, from the command's start; and a watcher's memory."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_app.commands.watch import Watcher
from mspc_core.storage.store import Slot

from .common import in_fresh_process, peak_memory, table, took

NAMES = tuple(f"v{j}" for j in range(20))


def _rows(start: int, count: int) -> pd.DataFrame:
    frame = pd.DataFrame(np.random.default_rng(start).standard_normal((count, len(NAMES))).round(6), columns=NAMES)
    return frame.assign(time=pd.Timestamp("2026") + pd.to_timedelta(start + np.arange(count), "s"))


def _saved(rows: int) -> Slot:
    slot = Slot()
    slot.save(mspc.Study(variables=NAMES, reference_data=_rows(0, 1_000), new_data=_rows(1_000, rows), label="time"))
    return slot


def _timed(*arguments: str) -> float:
    """Python keeps its bytecode, as it does for users."""
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start = time.perf_counter()
    if subprocess.run([sys.executable, *arguments], env=env, capture_output=True, check=False).returncode > 1:
        raise RuntimeError("The command has failed.")
    return time.perf_counter() - start


def _check(folder: Path, name: str, study: str) -> list[str]:
    more, times = folder / "more.csv", []
    _timed("-m", "mspc_app.launcher", "check", "--help")
    for k in range(5):
        rows = _rows(1_001_000 + 100 * k, 100)
        rows.loc[50:, "v0"] += 5 * (k > 0)
        rows.to_csv(more, index=False)
        times.append(_timed("-m", "mspc_app.launcher", "check", study, str(more)))
    baseline = _timed("-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", str(more))
    return [name, took(times[0]), took(float(np.median(times[1:]))), took(max(times)), "3 s", took(baseline)]


def _many_files(folder: Path, are_loaded: bool, files: int = 1_000) -> list[str]:
    """Time `check` on one file of ten rows and, in another study, on many such files, twice."""
    folder = Path(tempfile.mkdtemp(dir=folder))
    loaded = 10 * files
    rows = _rows(1_000 if are_loaded else 1_000 + loaded, 10 * files)
    for k in range(files):
        rows[10 * k : 10 * k + 10].to_csv(folder / f"{k}.csv", index=False)
    check = "-m", "mspc_app.launcher", "check"
    single = _timed(*check, _saved(loaded).name, str(folder / "0.csv"))
    slot = _saved(loaded)
    first = _timed(*check, slot.name, str(folder / "*.csv"))
    later = _timed(*check, slot.name, str(folder / "*.csv"))
    if len(slot.load().new_data or ()) != (loaded if are_loaded else loaded + len(rows)):
        raise RuntimeError("Rows were lost or doubled.")
    name = "Rows that the study has" if are_loaded else "New rows"
    return [name, took(single), took(first), f"{first / single:.1f}", "15", took(later)]


def _memory(folder: Path) -> list[str]:
    log, sizes = folder / "log.csv", []
    watcher = Watcher(_saved(1_000), log)
    for k in range(1, 1_001):
        _rows(1_995 + 5 * k, 5).to_csv(log, mode="a", header=k == 1, index=False)
        with contextlib.redirect_stdout(io.StringIO()):
            watcher.poll()
        if k in (100, 500, 1_000):
            sizes.append(f"{peak_memory() / 1e6:,.0f} MB")
    return sizes


def main() -> None:
    with tempfile.TemporaryDirectory() as name, patch.dict("os.environ", MSPC_DATA_DIR=name):
        folder = Path(name)
        table(["A watcher's peak memory after 100 appends", "500", "1,000"], [in_fresh_process(_memory, folder)])
        table(
            ["`check` on 1,000 files", "One file", "All, the first time", "Ratio", "Target", "All, later"],
            [_many_files(folder, are_loaded) for are_loaded in (False, True)],
        )
        slot, file = _saved(1_000_000), folder / "long.mspc"
        mspc.save_study(slot.load(), file)
        heads = [
            "100 rows onto 1,000,000 × 20",
            "The first, of quiet rows",
            "The median of four with a shift",
            "The slowest",
            "Target",
            "Starting pandas to read the file",
        ]
        table(heads, [_check(folder, "A saved study", slot.name), _check(folder, "A study file", str(file))])
