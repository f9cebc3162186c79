"""Appending to a study with nobody there to answer questions."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.inputs import Ints
from ..base.phrases import count
from ..preparing.first_guesses import has_columns
from ..rows.conflicts import Conflict
from ..rows.dataset import Dataset, Joined, rows_by_value
from ..rows.overlap import times_of
from ..study.history.changes import recorded
from ..study.study import Study, check_study, new_of
from ..tables.arranging.arrange import arrange
from ..tables.arranging.arrangement import Arrangement
from ..tables.dates import read_dates
from ..tables.table import Source

_ARRIVALS = 50  # kept, to learn how often rows come
_JUDGED = 200  # the latest subgroups, whose median size is that of a whole one


def append_rows(study: Study, rows: pd.DataFrame | str | os.PathLike[str], *, conflicts: str | None = None) -> Study:
    """Add the rows that a study does not have yet, and record that in its history. A repeat adds nothing.

    The rows of an unfinished subgroup are kept in `Study.waiting` until the rest come. Late rows are added at the end,
    and those from before the new data began are passed over.

    Parameters
    ----------
    study
        The `Study` to add to. It is not changed.
    rows
        A DataFrame, or the path of a file. Either is arranged as the study's earlier files were.
    conflicts
        A row with a loaded time but other values is refused, unless this is "keep", "replace" or "add".

    Returns
    -------
    Study

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import mspc_core as mspc
    >>> rows = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)), columns=["a", "b"])  # simulated
    >>> study = mspc.Study(variables=("a", "b"), reference_data=rows[:200], new_data=rows[200:250])
    >>> len(mspc.append_rows(study, rows[240:]).new_data)
    100
    """
    name = "data" if isinstance(rows, pd.DataFrame) else Path(rows).name
    return arrived(study, fed(study, read_like(study, rows, name), conflicts).study)


def read_like(study: Study, source: Source | pd.DataFrame, name: str) -> Dataset:
    """A further table, read and arranged as the study's earlier ones were."""
    loaded, reading = study.new_data or study.reference_data, study.reading.for_later_files()
    table = source if isinstance(source, pd.DataFrame) else reading.read(source, loaded)
    if isinstance(table, pd.DataFrame):
        table = table.reset_index(drop=not isinstance(table.index, pd.DatetimeIndex))
        data = _with_times(Dataset(table, name), loaded)
        table = data.frame
    else:
        data = Dataset.from_table(table, name)
    plan, is_wide = reading.arrangement, has_columns(data, study.variables)
    if not len(data) or is_wide and plan == Arrangement() and isinstance(table, pd.DataFrame):
        return data
    if plan.shape == "wide" or plan.shape is None and is_wide:
        plan = replace(plan, shape="wide", tags=())  # so that a missing column is refused, and not left empty
    if plan.shape == "long":
        plan = replace(plan, span=plan.span or "all")  # a slow or dead tag must not cost the others their rows
    return _with_times(Dataset.from_table(arrange(table, plan), name), loaded)


def _with_times(data: Dataset, loaded: Dataset | None) -> Dataset:
    """A column that holds times in the loaded rows does so in these too. Databases give them as text."""
    frame = data.frame.copy(deep=False)
    for name, cells in data.frame.items():
        own = loaded.column(str(name)) if loaded else None
        if own is not None and own.dtype.kind == "M" and cells.dtype.kind != "M":
            frame[name] = read_dates(cells.astype(str).where(cells.notna()), None)[0] if cells.notna().any() else pd.NaT
            if len(unread := cells[frame[name].isna() & cells.notna()]):
                raise InputError(f"“{name}” in “{data.name}” has “{unread.iloc[0]}”, which is not a time. Correct it.")
    return replace(data, frame=frame)


@dataclass(frozen=True)
class Fed:
    study: Study
    account: str


def with_waiting(study: Study) -> Dataset | None:
    """The new data, followed by the rows that wait."""
    data, waiting = study.new_data, study.waiting
    if data is None or waiting is None:
        return data or waiting
    joined = data.joined(waiting, new_of(study).required_columns, "add", continuous=not waiting.breaks)
    return joined.data


def fed(study: Study, more: Dataset, conflicts: str | None = None) -> Fed:
    """Raises, and so changes nothing, if the result could not be charted."""
    loaded = with_waiting(study) or replace(more.taken(np.arange(0)), first_row=1)
    joined, early = _joined(study, *_made_whole(study, loaded, more), conflicts)
    account = joined.account + f" {count(early, 'row')} from before the new data began: passed over." * bool(early)
    if joined.data is loaded:
        return Fed(study, account)
    data = joined.data
    waits = _unfinished(replace(study, new_data=data), len(study.new_data or ()))
    waiting = None
    if len(waits):
        waiting = Dataset(data.frame.iloc[waits].copy(), more.name, breaks=(0,) * (int(waits[0]) in data.breaks))
        data = data.without(waits)
    longer = replace(study, new_data=data or None, waiting=waiting)
    check_study(longer)
    return Fed(longer, account)


def _made_whole(study: Study, loaded: Dataset, more: Dataset) -> tuple[Dataset, Dataset]:
    """Where lines are matched by a part's number, the last part may go on in `more`. Both then get all of it."""
    key, names = study.reading.arrangement.key, list(study.variables)
    if not (key and len(loaded) and all({key, *names} <= set(data.frame) for data in (loaded, more))):
        return loaded, more
    same = np.flatnonzero(more.frame[key].astype(str) == str(loaded.frame[key].iloc[-1]))
    if loaded.frame[key].dtype.kind == "M" or not len(same):
        return loaded, more
    rows = len(loaded) - 1, int(same[-1])
    was, now = (data.frame.loc[[row], names].to_numpy(float)[0] for data, row in zip((loaded, more), rows, strict=True))
    if not np.isnan(was).any() or (np.abs(was - now) > 0).any():
        return loaded, more

    def filled(data: Dataset, row: int) -> Dataset:
        frame = data.frame.astype(dict.fromkeys(names, float))
        frame.loc[row, names] = np.where(np.isnan(was), now, was)
        return replace(data, frame=frame)

    return filled(loaded, rows[0]) if (np.isnan(was) & ~np.isnan(now)).any() else loaded, filled(more, rows[1])


def _settled_rows(study: Study) -> int:
    """How many rows have their final values. On a time grid, the latest may yet get fresher readings."""
    plan, data = study.reading.arrangement, study.new_data
    if data is None or not plan.grid or (times := times_of(data.frame)) is None:
        return len(data or ())
    return int(np.argmax((np.nanmax(times) - times) / np.timedelta64(1, "s") <= max(plan.hold or 0, plan.grid)))


def _joined(study: Study, loaded: Dataset, more: Dataset, conflicts: str | None) -> tuple[Joined, int]:
    """With the number of rows that are passed over for their age."""
    required: Sequence[str] = new_of(study).required_columns
    labels = [
        data.column(study.subgroup) if isinstance(study.subgroup, str) and len(data) else None
        for data in (loaded, more)
    ]
    # Labels such as shifts recur, so one that has been finished begins another subgroup.
    recurs = labels[0] is not None and labels[1] is not None and str(labels[0].iloc[-1]) == str(labels[1].iloc[0])

    def join(rows: Dataset, answer: str | None) -> Joined:
        return loaded.joined(
            rows, required, answer, earlier=study.reference_data, continuous=bool(study.waiting) or not recurs
        )

    try:
        return join(more, None), 0
    except Conflict as found:
        conflict = found
    if conflicts is None and (conflict.loaded.index < _settled_rows(study)).any():
        raise conflict
    old, times = times_of(loaded.frame), times_of(conflict.rows)
    if old is None or times is None or np.isnat(old).all():
        early = conflict.rows.index.to_numpy()
    else:
        early = conflict.rows.index.to_numpy()[times < np.nanmin(old)]
    return join(replace(more, frame=more.frame.drop(index=early)), conflicts or "replace"), len(early)


def _unfinished(study: Study, charted: int) -> Ints:
    """The rows that wait: those of each product's last subgroup if it is short, and a row that lacks some of its lines.

    The first `charted` rows stay, whatever they are.
    """
    new = new_of(study)
    data, waits = new.rows(), [np.arange(0)]
    plan = study.reading.arrangement
    half_done = bool(plan.grid or plan.shape == "long" and np.isnan(new.measurements().to_numpy()[-1]).any())
    if study.subgroup is None:
        return np.arange(max(len(data) - half_done, charted), len(data))
    points, good = new.points(), study.reference_data
    sizes = np.r_[good.grouping(study.subgroup).sizes if good and not study.by else [], points.sizes[:-1]][-_JUDGED:]
    whole = study.subgroup if isinstance(study.subgroup, int) else np.median(sizes) if len(sizes) else np.inf
    for rows in rows_by_value(data, study.by).values():
        last = points.rows(points.point_of(int(rows[-1])))
        if len(last) < whole or half_done and rows[-1] == len(data) - 1:
            waits.append(last[last >= charted])
    return np.sort(np.concatenate(waits))


def arrived(old: Study, new: Study) -> Study:
    """`new`, with the append in its history and its time among the arrivals. `old` itself if nothing came."""
    if new is old:
        return old
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return replace(recorded(old, new, merge=True), arrivals=(*old.arrivals, now)[-_ARRIVALS:])
