"""Appending rows to a study, with nobody there to answer questions."""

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
from ..rows.clocks import check_clock
from ..rows.conflicts import Conflict
from ..rows.dataset import Dataset, Joined, rows_by_value
from ..rows.overlap import shared_times, times_of
from ..study.history.changes import recorded, restarted
from ..study.study import Study, check_study, new_data_of
from .batches.habits import has_named_batches
from .batches.joining import join_batches, stacked, with_finished
from .held_back import describe_conflict, describe_early, describe_unplaced, early_rows, is_archived_start
from .last_row import made_whole, with_all_digits
from .reading import read_like

_KEPT_ARRIVALS = 50  # The times of so many appends are kept, to learn how often rows come.
_KEPT_PAUSES = 20  # Between batches, the starts of so many earlier pauses are kept as well.
_PAUSE = 3  # A gap of so many times the median one is a pause.
_SIZED_SUBGROUPS = 200  # The median size of the latest so many subgroups is that of a complete one.


def append_rows(
    study: Study, rows: pd.DataFrame | str | os.PathLike[str], *, conflicts: str | None = None, finished: bool = False
) -> Study:
    """Add the rows that a study does not have yet, and record that in its history. A repeat adds nothing.

    The rows of an unfinished subgroup are kept in `Study.waiting` until the rest come. Late rows are added at the end.
    Times are converted to the study's time zone. Undo never takes these rows away.

    A batch waits until a later one has taken its place, or until it has the one length of all reference batches or is
    far longer than any. Samples that come late join their batch.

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
    finished
        For a study of batches: whether all the batches so far are known to be over, so that none has to wait.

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
    result = append_dataset(study, read_like(study, rows, name), conflicts)
    for sentence in result.held_back:
        warnings.warn(sentence, stacklevel=2)
    longer = result.study
    if finished and has_named_batches(study):
        longer = with_finished(longer, lambda batch: True)
    return with_arrival_recorded(study, longer)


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
    """Return the new data, followed by the rows that wait for the rest of their subgroup; or None without either."""
    data = study.new_data
    waiting = study.waiting
    if data is None or waiting is None:
        return data or waiting
    if has_named_batches(study):
        return stacked(data, waiting)
    joined = data.joined(waiting, new_data_of(study).required_columns, "add", continuous=not waiting.breaks)
    return joined.data


def with_uploaded_rows(study: Study, data: Dataset) -> Study:
    """Return the study with an upload added. `data` is the result of joining it to `with_waiting(study)`.

    An upload is charted whole, unless a batch is waiting. The feed's rules then say which batches are finished.
    """
    loaded = with_waiting(study)
    if not (loaded and has_named_batches(study)):
        return replace(study, new_data=data, waiting=None)
    if data == loaded:
        return study
    added = data.taken(np.arange(len(loaded), len(data)))
    corrected = replace(data, frame=data.frame.iloc[: len(loaded)], breaks=loaded.breaks)
    longer = join_batches(study, corrected, added, "add", hold=False, is_mended=True).study
    return longer if study.waiting else with_finished(longer, lambda batch: True)


def append_dataset(
    study: Study, more: Dataset, conflicts: str | None = None, *, hold: bool = False, check: bool = True
) -> AppendResult:
    """Add the rows of `more` that the study lacks. It raises, and so changes nothing, if the result cannot be charted.

    With `hold`, rows that contradict the loaded ones are held back and the rest go in.

    To feed many files, pass `check=False` and call `check_study` once on the last result. If that raises, feed them
    again with the check, to find the file at fault.
    """
    required = new_data_of(study).required_columns
    find_columns(more.frame.columns, required, f"“{more.name}”")
    if study.of_batches and study.phase and more.column(study.phase) is None:
        raise InputError(
            f"“{more.name}” has no column “{study.phase}”, which names the phases of each batch. Add it to the export."
        )
    loaded = with_waiting(study)
    latest = loaded or study.reference_data
    if latest:
        more = more.on_clock_of(latest)
    if loaded and conflicts != "add":
        check_clock(loaded, more, required)
    if not loaded:
        loaded = replace(more.taken(np.arange(0)), first_row=1)  # This is an empty table with the same columns.

    # The last loaded row may have been caught half-written.
    completed, more = made_whole(study, loaded, more)
    completed = with_all_digits(study, completed, more)

    # Rows from before the new data began are left out, unless the caller has asked to add them.
    held_back = []
    early = early_rows(study, loaded, more)
    is_left_out = early.put_aside if conflicts == "add" else early.put_aside | early.unknown
    if early.unknown.any() and conflicts not in ("keep", "add"):
        held_back.append(describe_early(loaded, more, early.unknown))
        if early.unknown.all() and not hold:
            raise InputError(held_back[0])
    n_left_out = int(is_left_out.sum())
    if n_left_out:
        more = replace(more, frame=more.frame[~is_left_out])

    if has_named_batches(study):
        batches = join_batches(study, completed, more, conflicts, hold, is_mended=completed is not loaded)
        longer = batches.study
        account = batches.account
        conflict = batches.conflict
    else:
        joined, conflict = _joined(study, completed, more, conflicts, hold)
        longer = study if joined.data is loaded else _with_rows(study, joined.data, more.name)
        account = joined.account
    contradiction = conflict if conflict and len(conflict.loaded) else None
    if contradiction:
        held_back.append(describe_conflict(more, contradiction))
    elif conflict and not is_archived_start(study, loaded, conflict):
        held_back.append(describe_unplaced(more, conflict))

    if n_left_out:
        if not len(more):
            account = f"“{more.name}” adds no rows."
        account += f" Not added: {count(n_left_out, 'row')} from before the new data began."
    if completed is not loaded:
        account += " It has the rest of the last loaded row."

    if check and longer is not study:
        check_study(longer)
    return AppendResult(longer, account, contradiction, tuple(held_back))


def _with_rows(study: Study, data: Dataset, source_name: str) -> Study:
    """Return the study with this as its new data, apart from the unfinished rows, which wait."""
    unfinished = _unfinished_rows(replace(study, new_data=data), n_charted=len(study.new_data or ()))
    waiting = None
    if len(unfinished):
        breaks = (0,) if int(unfinished[0]) in data.breaks else ()
        waiting = Dataset(data.frame.iloc[unfinished].copy(), source_name, data.zones, breaks=breaks)
        data = data.without(unfinished)
    return replace(study, new_data=data or None, waiting=waiting)


def _settled_rows(study: Study) -> int:
    """Return how many rows have their final values. On a time grid, the latest may yet get fresher readings."""
    arrangement = study.reading.arrangement
    data = study.new_data
    if data is None:
        return 0
    if not arrangement.grid:
        return len(data)
    times = times_of(data.frame)
    if times is None:
        return len(data)
    _, latest_time = span_of(times)
    age_in_seconds = (latest_time - times) / np.timedelta64(1, "s")
    may_change = (age_in_seconds >= 0) & (age_in_seconds <= max(arrangement.hold or 0, arrangement.grid))
    return int(np.argmax(may_change))


def _label_recurs(study: Study, loaded: Dataset, more: Dataset) -> bool:
    """Return whether `more` begins with the subgroup label with which the loaded rows end."""
    if not (isinstance(study.subgroup, str) and len(loaded) and len(more)):
        return False
    loaded_labels = loaded.column(study.subgroup)
    labels = more.column(study.subgroup)
    if loaded_labels is None or labels is None:
        return False
    return str(loaded_labels.iloc[-1]) == str(labels.iloc[0])


def _joined(
    study: Study, loaded: Dataset, more: Dataset, conflicts: str | None, hold: bool
) -> tuple[Joined, Conflict | None]:
    """Join the two tables. Also return the conflict whose rows were left out, if the caller must be told of one."""
    required: Sequence[str] = new_data_of(study).required_columns
    # Labels such as shifts recur, so one that has been finished begins another subgroup.
    is_continuous = bool(study.waiting) or not _label_recurs(study, loaded, more)
    has_times = all(times is not None for times in shared_times(loaded.frame, more.frame))

    def join(answer: str | None) -> Joined:
        return loaded.joined(
            more, required, answer, earlier=study.reference_data, continuous=is_continuous, late=has_times
        )

    try:
        return join(None), None
    except Conflict as error:
        conflict = error
    if not has_times:  # Rows from before the last loaded one cannot be placed.
        if conflicts in ("keep", "add"):
            return join(conflicts), None
        return join("keep"), conflict
    if conflicts:
        return join(conflicts), None
    contradicts_settled_row = (conflict.loaded.index < _settled_rows(study)).any()
    if not contradicts_settled_row:
        return join("replace"), None
    if not hold or conflict.is_wholesale:
        raise conflict
    return join("keep"), conflict


def _unfinished_rows(study: Study, n_charted: int) -> Ints:
    """Return the rows that must wait: each product's last subgroup if it is short, and a last row that may yet change.

    The first `n_charted` rows stay, whatever they are.
    """
    new = new_data_of(study)
    data = new.rows()
    last_row_is_open = _last_row_may_change(study)
    if study.subgroup is None:
        n_finished = len(data) - 1 if last_row_is_open else len(data)
        return np.arange(max(n_finished, n_charted), len(data))
    points = new.points()
    complete_size = _complete_subgroup_size(study, study.subgroup)
    unfinished = [np.arange(0)]
    for rows in rows_by_value(data, study.by).values():
        last_subgroup = points.rows(points.point_of(int(rows[-1])))
        has_open_row = last_row_is_open and rows[-1] == len(data) - 1
        if len(last_subgroup) < complete_size or has_open_row:
            unfinished.append(last_subgroup[last_subgroup >= n_charted])
    return np.sort(np.concatenate(unfinished))


def _last_row_may_change(study: Study) -> bool:
    """Return whether the last row is on a time grid, or comes from a long table and lacks some of its readings."""
    arrangement = study.reading.arrangement
    if arrangement.grid:
        return True
    if arrangement.shape != "long":
        return False
    return bool(np.isnan(new_data_of(study).measurements().to_numpy()[-1]).any())


def _complete_subgroup_size(study: Study, subgroup: int | str) -> float:
    """Return the size that was set, or else the median of the latest sizes. With nothing to go by, it is infinite."""
    if isinstance(subgroup, int):
        return subgroup
    sizes = new_data_of(study).points().sizes[:-1]
    if study.reference_data and not study.by:
        sizes = np.r_[study.reference_data.grouping(subgroup).sizes, sizes]
    return float(np.median(sizes[-_SIZED_SUBGROUPS:])) if len(sizes) else np.inf


def with_arrival_recorded(old: Study, new: Study) -> Study:
    """Return `new` with the append in its history and its time among the arrivals, or `old` itself if nothing came."""
    if new is old:
        return old
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return replace(with_feeding_recorded(old, new), arrivals=kept_arrivals((*old.arrivals, now), new.of_batches))


def with_feeding_recorded(old: Study, new: Study) -> Study:
    """Return `new` with the change to its rows in its history.

    If late samples have moved the rows of notes or stages, earlier edits name other rows, and cannot be undone.
    """
    rows_alone = replace(new, notes=old.notes, stages=old.stages)
    study = recorded(old, rows_alone, merge=True)
    if (new.notes, new.stages) == (old.notes, old.stages):
        return study
    moved = replace(study, notes=new.notes, stages=new.stages)
    return restarted(moved, "Kept notes and stages on their batches, after late samples joined an earlier batch")


def kept_arrivals(arrivals: tuple[str, ...], of_batches: bool) -> tuple[str, ...]:
    """Return the latest arrivals and, for batches, some older ones that a pause followed.

    One batch may take more arrivals than are kept, and the usual pause between batches must not be forgotten.
    """
    older = arrivals[:-_KEPT_ARRIVALS]
    latest = arrivals[-_KEPT_ARRIVALS:]
    if not (older and of_batches):
        return latest
    gaps = np.diff([datetime.fromisoformat(arrival).timestamp() for arrival in arrivals])
    is_pause = gaps[: len(older)] > _PAUSE * max(np.median(gaps), 1)
    before_pauses = [older[position] for position in np.flatnonzero(is_pause)[-_KEPT_PAUSES:]]
    return (*before_pauses, *latest)
