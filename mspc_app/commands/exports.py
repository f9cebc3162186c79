"""The files that a command is given: finding them, and reading them as the study's earlier ones were."""

import glob
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mspc_core import Dataset, InputError, Study
from mspc_core.feeding import read_like
from mspc_core.preparing import in_time_order
from mspc_core.rows import times_of
from mspc_core.tables import has_no_rows, whole_lines


@dataclass(frozen=True)
class Export:
    """`data` is None if it has no rows yet. `cut` says that its last line was left for later."""

    path: Path
    data: Dataset | None
    cut: bool
    written: float


def expanded(given: Sequence[Path]) -> list[Path]:
    """Windows leaves `*.csv` to the program. A pattern that matches nothing in a folder that exists gives no file."""
    paths: list[Path] = []
    for path in given:
        is_pattern = not path.exists() and any(mark in str(path) for mark in "*?[")
        found = [each for each in map(Path, sorted(glob.glob(str(path)))) if each.is_file()] if is_pattern else []
        paths += found if found or is_pattern and path.parent.is_dir() else [path]
    return list(dict.fromkeys(paths))


def read_export(study: Study, path: Path, contents: bytes, written: float, least_still: float) -> Export:
    whole = whole_lines(contents, max(time.time() - written, least_still))
    plan, cut = study.reading.arrangement, len(whole) < len(contents)
    try:
        return Export(path, read_like(study, whole, path.name), cut, written)
    except InputError as error:
        if has_no_rows(whole, [plan.tag] if plan.shape == "long" and plan.tag else study.variables):
            return Export(path, None, cut, written)
        raise InputError(f"“{path.name}” cannot be used. {error}") from None


def in_order(exports: Sequence[Export]) -> list[Export]:
    """By their times, and then by when they were written; or, without times, as they were given."""
    tables = [each.data for each in sorted(exports, key=lambda each: each.written) if each.data]
    if any(times_of(data.frame) is None for data in tables):
        return list(exports)
    ranks = {id(data): rank for rank, data in enumerate(in_time_order(tables))}
    return sorted(exports, key=lambda each: ranks.get(id(each.data), -1))
