"""Reading and appending many small files at once, where that gives the same rows as taking them in turn.

Reading a file and appending it each cost tens of milliseconds, however few rows it has.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..base.inputs import matched
from ..rows.dataset import Dataset
from ..rows.file_names import FILE_COLUMN
from ..rows.overlap import times_of
from ..study.study import Study, rows_received
from ..tables.stacking import name_with_numbers
from .reading import read_like
from .sources import Input

MANY = 20  # Fewer files take under a second in turn, and each then gets its own line in the log.
_SMALL = 100_000  # A file of more bytes costs more for its rows than for being a file.
_TEXT_FILES = (".csv", ".tsv", ".txt", ".dat", ".log")


def _has_a_row_per_line(study: Study) -> bool:
    arrangement = study.reading.arrangement
    return arrangement.shape != "long" and not arrangement.grid and not arrangement.key


def read_together(study: Study, contents: Mapping[Path, bytes]) -> dict[Path, Dataset]:
    """Return the rows of those small text files that share a header, and can be read as one. Others are left out."""
    if not _has_a_row_per_line(study) or study.reading.arrangement.shape == "reports":
        return {}
    if study.subgroup == FILE_COLUMN:  # Each file's rows must get its own name.
        return {}
    by_header = defaultdict(list)
    for path in sorted(contents, key=name_with_numbers):
        header, _, body = contents[path].partition(b"\n")
        if path.suffix.lower() in _TEXT_FILES and body.endswith(b"\n") and len(body) < _SMALL:
            by_header[header].append(path)
    tables: dict[Path, Dataset] = {}
    groups = list(by_header.values())
    while groups:
        paths = groups.pop()
        if len(paths) < MANY:
            continue
        with suppress(Exception):  # Whatever is wrong is reported when its file is read alone.
            tables |= _read_as_one(study, paths, contents)
        if paths[0] not in tables:
            middle = len(paths) // 2
            groups += [paths[:middle], paths[middle:]]
    return tables


def _read_as_one(study: Study, paths: list[Path], contents: Mapping[Path, bytes]) -> dict[Path, Dataset]:
    """Return each file's rows, or nothing unless each line became a row, in its place, read as the first file's are.

    Whatever reading does beyond that, such as sorting rows or emptying a cell, it says in a note.
    """
    first = read_like(study, contents[paths[0]], paths[0].name)
    header = contents[paths[0]].partition(b"\n")[0]
    bodies = [contents[path].partition(b"\n")[2] for path in paths]
    combined = read_like(study, b"".join([header, b"\n", *bodies]), paths[0].name)
    stops = np.cumsum([body.count(b"\n") for body in bodies])
    if len(combined) != stops[-1] or (combined.notes, combined.units) != (first.notes, first.units):
        return {}
    if not combined.frame[: stops[0]].equals(first.frame):
        return {}
    starts = [0, *stops[:-1]]
    return {
        path: replace(combined, frame=combined.frame[start:stop], name=path.name)
        for path, start, stop in zip(paths, starts, stops, strict=True)
    }


def consecutive_runs(study: Study, inputs: Sequence[Input]) -> Iterator[list[Input]]:
    """Yield the inputs in order, in runs whose tables are alike and each begin after the one before has ended.

    No row of such a run can repeat or contradict a row of another of its tables. Tables without times need only be
    alike; see `is_same_as_in_turn`.
    """
    # A subgroup's label may recur in the next file, where it begins another subgroup.
    may_join = len(inputs) >= MANY and _has_a_row_per_line(study) and not isinstance(study.subgroup, str)
    run: list[Input] = []
    last_time = None
    last_layout = None
    for item in inputs:
        times = times_of(item.data.frame) if may_join and item.data else None
        layout = _layout(item.data) if may_join and item.data else None
        follows = layout is not None and layout == last_layout
        if times is not None:
            follows = follows and last_time is not None and times.min() > last_time
        if run and not follows:
            yield run
            run = []
        run.append(item)
        last_time = None if times is None else times.max()
        last_layout = layout
    if run:
        yield run


def _layout(data: Dataset) -> tuple[object, ...]:
    """Return what two tables must share to be appended as one."""
    return list(data.frame.columns), list(data.frame.dtypes), data.units, data.notes


def as_one_table(run: Sequence[Input]) -> Dataset:
    """Return the rows of a consecutive run, named after its first and last inputs."""
    tables = [item.data for item in run if item.data]
    frame = pd.concat([data.frame for data in tables], ignore_index=True)
    return replace(tables[0], frame=frame, name=f"{run[0].name} to {run[-1].name} ({len(run):,} files)")


def is_same_as_in_turn(study: Study, data: Dataset, longer: Study) -> bool:
    """Return whether appending a run's tables in turn would also have made `longer` of the study.

    Without times, an overlap is found only at the start of a table. So no row may repeat another, and either all
    of the rows are new or none is.
    """
    if times_of(data.frame) is not None:
        return True
    readings = _row_hashes(data, study)
    if readings.duplicated().any():
        return False
    is_loaded = np.zeros(len(data), dtype=bool)
    for loaded in (study.reference_data, study.new_data, study.waiting):
        if loaded:
            is_loaded |= readings.isin(_row_hashes(loaded, study)).to_numpy()
    if longer is study:
        return bool(is_loaded.all())
    return not is_loaded.any() and rows_received(longer) == rows_received(study) + len(data)


def _row_hashes(data: Dataset, study: Study) -> pd.Series:
    readings = matched(data.frame, study.variables) + 0.0  # Adding 0 turns −0 into 0.
    return pd.util.hash_pandas_object(pd.DataFrame(readings), index=False)
