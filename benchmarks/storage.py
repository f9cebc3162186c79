"""Saving and opening a long simulated study, and opening small files that unpack to nearly the limit."""

import json
import resource
import tempfile
import time
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.storage.manifest import MANIFEST, manifest
from mspc_core.storage.store import Slot, data_folder
from mspc_core.study.history.changes import recorded

from .common import SPEED, alone, in_fresh_process, peak_memory, seconds, table, took

ROWS, NAMES, CHANGES, CAP = 1_000_000, tuple(f"v{j}" for j in range(20)), 1_000, 4_000_000_000


def _rows(start: int, count: int) -> mspc.Dataset:
    frame = pd.DataFrame(np.random.default_rng(start).standard_normal((count, len(NAMES))), columns=NAMES)
    return mspc.Dataset(frame.assign(time=pd.Timestamp("2026") + pd.to_timedelta(start + np.arange(count), "s")))


def _noted(study: mspc.Study) -> mspc.Study:
    note = mspc.Note("mean", len(study.notes), len(study.notes), cause="worn tool")
    return recorded(study, replace(study, notes=(*study.notes, note)))


def _speeds() -> Iterator[list[str]]:
    study, slot = mspc.Study(variables=NAMES, reference_data=_rows(0, 500), new_data=_rows(500, ROWS)), Slot()
    for _ in range(CHANGES):
        study = _noted(study)
    slot.save(study)

    def note() -> None:
        with slot.locked():
            slot.save(_noted(slot.load(study)))

    def append() -> None:
        with slot.locked():
            old = slot.load()
            assert old.new_data
            more = _rows(500 + len(old.new_data), 100)
            slot.save(recorded(old, replace(old, new_data=old.new_data.appended(more, NAMES))))

    yield alone("Save a note: 1,000,000 × 20, 1,000 changes", seconds(note), 0.2)
    yield alone("Open it with nothing at hand, append 100 rows, save", seconds(append), 1)
    yield alone("Take up those rows in an open study", seconds(lambda: slot.load(study)), 1)
    yield ["Files in its folder", str(len(list((data_folder() / slot.name).iterdir()))), "", "", ""]


def _swollen(path: Path, rows: int, columns: int, cell: bytes) -> None:
    """A study whose new data is one text in every cell."""
    whole = json.loads(manifest(mspc.Study(variables=("0",), new_data=mspc.Dataset(pd.DataFrame({"0": [0.0]})))))
    about: dict[str, Any] = whole["study"]["new_data"]
    about |= {"rows": rows, "columns": [{"name": str(j), "kind": "text"} for j in range(columns)]}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(MANIFEST, json.dumps(whole))
        for j in range(columns):
            archive.writestr(f"{about['folder']}/{j}", b"[" + b",".join([b'"' + cell + b'"'] * rows) + b"]")


def _open_capped(path: Path) -> list[str]:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    start = time.perf_counter()
    try:
        outcome = f"opens {mspc.load_study(path).new_data}"
    except mspc.InputError as error:
        outcome = f"refused: {error}"
    peak = peak_memory() / 1e6
    return [f"{path.stat().st_size / 1e6:.0f} MB", outcome, took(time.perf_counter() - start), f"{peak:,.0f} MB"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, patch.dict("os.environ", MSPC_DATA_DIR=folder):
        path = Path(folder) / "swollen.mspc"
        _swollen(path, 500_000, 19, b"x" * 197)
        found = in_fresh_process(_open_capped, path)
        table(["File that unpacks to 1.9 GB", "Under a 4 GB cap", "Time", "Peak memory"], [found])
        table(SPEED, _speeds())
