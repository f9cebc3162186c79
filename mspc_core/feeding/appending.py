"""Appending to a study with nobody there to answer questions."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from ..base.clock import span_of
from ..base.errors import InputError
from ..base.inputs import Ints, find_columns
from ..base.phrases import count
from ..preparing.first_guesses import has_columns
from ..rows.clocks import check_clock
from ..rows.conflicts import Conflict
from ..rows.dataset import Dataset, Joined, rows_by_value
from ..rows.overlap import shared_times, times_of
from ..study.history.changes import recorded
from ..study.study import Study, check_study, new_data_of
from ..tables.arranging.arrange import arrange, as_table
from ..tables.arranging.arrangement import Arrangement
from ..tables.dates import read_dates
from ..tables.expected import with_measurements
from ..tables.offsets import with_zone
from ..tables.table import Source
from .held_back import describe_conflict, describe_early, describe_unplaced, early_rows, is_archived_start
from .last_row import made_whole, with_all_digits

_ARRIVALS = 50  # kept, to learn how often rows come
_JUDGED = 200  # the latest subgroups, whose median size is that of a whole one


def append_rows(study: Study, rows: pd.DataFrame | str | os.PathLike[str], *, conflicts: str | None = None) -> Study:
    """Add the rows that a study does not have yet, and record that in its history. A repeat adds nothing.

    The rows of an unfinished subgroup are kept in `Study.waiting` until the rest come. Late rows are added at the end.
    Times are converted to the study's time zone. Undo never takes these rows away.

    Rows from before the new data began are held back, and a warning names them. If all the rows are such, as after a
    clock was reset, they are refused.

    Parameters
    ----------
    study
        The `Study` to add to. It is not changed.
    rows
        A DataFrame, or the path of a file. Either is arranged as the study's earlier files were.
    conflicts
        A row with a loaded time but other values is refused, unless this is "keep", "replace" or "add".
        Rows that would be held back are left out with "keep", and added with "add".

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
    result = fed(study, read_like(study, rows, name), conflicts)
    for sentence in result.held_back:
        warnings.warn(sentence, stacklevel=2)
    return arrived(study, result.study)


def read_like(study: Study, source: Source | pd.DataFrame, name: str) -> Dataset:
    """A further table, read and arranged as the study's earlier ones were."""
    loaded, reading = study.new_data or study.reference_data, study.reading.for_later_files()
    table = source if isinstance(source, pd.DataFrame) else reading.read(source, loaded)
    if isinstance(table, pd.DataFrame):
        table = table.reset_index(drop=not isinstance(table.index, pd.DatetimeIndex))
        data = _with_times(Dataset(table, name), loaded)
        zones = data.zones
        if len(data) and any(
            (cells := data.column(each)) is not None and cells.dtype.kind == "O" for each in study.variables
        ):
            measured = with_measurements(as_table(data.frame), study.variables, None, reading.precedent(loaded))
            data = Dataset.from_table(replace(measured, zones=zones), name)
        table = data.frame
    else:
        table = with_measurements(table, study.variables, reading.decimal, reading.precedent(loaded))
        zones = dict(table.zones)
        data = Dataset.from_table(table, name)
    plan, is_wide = reading.arrangement, has_columns(data, study.variables)
    if not len(data) or is_wide and plan == Arrangement() and isinstance(table, pd.DataFrame):
        return data
    if plan.shape == "wide" or plan.shape is None and is_wide:
        plan = replace(plan, shape="wide", tags=())  # so that a missing column is refused, and not left empty
    if plan.shape == "long":
        plan = replace(plan, span=plan.span or "all")  # a slow or dead tag must not cost the others their rows
    return _with_times(Dataset.from_table(replace(arrange(table, plan), zones=zones), name), loaded)


def _with_times(data: Dataset, loaded: Dataset | None) -> Dataset:
    """A column that holds times in the loaded rows does so in these too. Databases give them as text."""
    frame, notes = data.frame.copy(deep=False), list(data.notes)
    units = dict(data.units)
    for name, cells in data.frame.items():
        own = loaded.column(str(name)) if loaded else None
        if own is not None and own.dtype.kind == "M" and cells.dtype.kind != "M":
            if cells.isna().all():
                frame[name] = pd.NaT
                continue
            text = cells.astype(str).where(cells.notna())
            zoned = with_zone(str(name), text, read_dates(text, None)[0])
            frame[name] = zoned.times
            if zoned.zone:
                units[str(name)] = zoned.zone
            if zoned.note:
                notes.append(zoned.note)
            if len(unread := cells[frame[name].isna() & cells.notna()]):
                words = f"“{name}” in “{data.name}” has “{unread.iloc[0]}”, which is not a time."
                if 2 * len(unread) > cells.count():
                    raise InputError(f"{words} Correct it.")
                notes.append(f"{words} Such rows are kept without a time.")
    return replace(data, frame=frame, units=units, notes=tuple(notes))


@dataclass(frozen=True)
class AppendResult:
    """The study after feeding, and an account of what was added.

    `held_back` has a sentence for each reason why rows that are no duplicates were left out. It names the rows and the
    remedy. `held` has those of them that contradict loaded rows, for a caller that can ask which are right.
    """

    study: Study
    account: str
    held: Conflict | None = None
    held_back: tuple[str, ...] = ()


def with_waiting(study: Study) -> Dataset | None:
    """The new data, followed by the rows that wait."""
    data, waiting = study.new_data, study.waiting
    if data is None or waiting is None:
        return data or waiting
    joined = data.joined(waiting, new_data_of(study).required_columns, "add", continuous=not waiting.breaks)
    return joined.data


def fed(
    study: Study, more: Dataset, conflicts: str | None = None, *, hold: bool = False, check: bool = True
) -> AppendResult:
    """Add the rows of `more` that the study lacks. It raises, and so changes nothing, if the result cannot be charted.

    With `hold`, rows that contradict the loaded ones are held back and the rest go in.

    To feed many files, pass `check=False` and call `check_study` once on the last result. If that raises, feed them
    again with the check, to find the file at fault.
    """
    required = new_data_of(study).required_columns
    find_columns(more.frame.columns, required, f"“{more.name}”")
    loaded = with_waiting(study)
    latest = loaded or study.reference_data
    if latest:
        more = more.on_clock_of(latest)
    if loaded and conflicts != "add":
        check_clock(loaded, more, required)
    loaded = loaded or replace(more.taken(np.arange(0)), first_row=1)
    whole, more = made_whole(study, loaded, more)
    if conflicts != "keep":
        whole = with_all_digits(study, whole, more)

    held_back = []
    early = early_rows(study, loaded, more)
    left_out = early.put_aside if conflicts == "add" else early.put_aside | early.unknown
    if early.unknown.any() and conflicts not in ("keep", "add"):
        held_back.append(describe_early(loaded, more, early.unknown))
        if early.unknown.all() and not hold:
            raise InputError(held_back[0])
    if left_out.any():
        more = replace(more, frame=more.frame[~left_out])

    joined, conflict = _joined(study, whole, more, conflicts, hold)
    held = conflict if conflict and len(conflict.loaded) else None
    if held:
        held_back.append(describe_conflict(more, held))
    elif conflict and not is_archived_start(study, loaded, conflict):
        held_back.append(describe_unplaced(more, conflict))
    account = f"“{more.name}” adds no rows." if left_out.any() and not len(more) else joined.account
    if left_out.any():
        account += f" Not added: {count(int(left_out.sum()), 'row')} from before the new data began."
    if whole is not loaded:
        account += " It has the rest of the last loaded row."
    if joined.data is loaded:
        return AppendResult(study, account, held, tuple(held_back))
    data = joined.data
    waits = _unfinished(replace(study, new_data=data), len(study.new_data or ()))
    waiting = None
    if len(waits):
        breaks = (0,) if int(waits[0]) in data.breaks else ()
        waiting = Dataset(data.frame.iloc[waits].copy(), more.name, data.zones, breaks=breaks)
        data = data.without(waits)
    longer = replace(study, new_data=data or None, waiting=waiting)
    if check:
        check_study(longer)
    return AppendResult(longer, account, held, tuple(held_back))


def _settled_rows(study: Study) -> int:
    """How many rows have their final values. On a time grid, the latest may yet get fresher readings."""
    plan, data = study.reading.arrangement, study.new_data
    if data is None or not plan.grid or (times := times_of(data.frame)) is None:
        return len(data or ())
    age = (span_of(times)[1] - times) / np.timedelta64(1, "s")
    return int(np.argmax((age >= 0) & (age <= max(plan.hold or 0, plan.grid))))


def _joined(
    study: Study, loaded: Dataset, more: Dataset, conflicts: str | None, hold: bool
) -> tuple[Joined, Conflict | None]:
    required: Sequence[str] = new_data_of(study).required_columns
    labels = [
        data.column(study.subgroup) if isinstance(study.subgroup, str) and len(data) else None
        for data in (loaded, more)
    ]
    # Labels such as shifts recur, so one that has been finished begins another subgroup.
    recurs = labels[0] is not None and labels[1] is not None and str(labels[0].iloc[-1]) == str(labels[1].iloc[0])

    timed = all(times is not None for times in shared_times(loaded.frame, more.frame))

    def join(answer: str | None) -> Joined:
        goes_on = bool(study.waiting) or not recurs
        return loaded.joined(more, required, answer, earlier=study.reference_data, continuous=goes_on, late=timed)

    try:
        return join(None), None
    except Conflict as found:
        conflict = found
    if not timed:  # rows from before the last loaded one cannot be placed
        if conflicts in ("keep", "add"):
            return join(conflicts), None
        return join("keep"), conflict
    if conflicts or not (conflict.loaded.index < _settled_rows(study)).any():
        return join(conflicts or "replace"), None
    if not hold or conflict.is_wholesale:
        raise conflict
    return join("keep"), conflict


def _unfinished(study: Study, charted: int) -> Ints:
    """The rows that wait: those of each product's last subgroup if it is short, and a row that lacks some of its lines.

    The first `charted` rows stay, whatever they are.
    """
    new = new_data_of(study)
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
