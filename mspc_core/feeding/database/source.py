"""A query as a source of new rows."""

import time
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from ...base.clock import clock_column, span_of
from ...base.errors import InputError
from ...base.inputs import matched
from ...base.phrases import count
from ...base.zones import zone_named
from ...rows.dataset import Dataset
from ...rows.overlap import shared_times, times_of
from ...rows.reading import Reading
from ...study.study import Study
from ..appending import with_waiting
from ..file_source import is_removed
from ..reading import read_like
from ..sources import Input, Intake, Origin
from .connection import BEGINNING, Database
from .query import Query, read_query
from .results import Layout, Result, result_of

# :since lies this long before the latest so many times. Late rows are then found, a few times that are dated too
# late do no harm, and neither does a clock that goes back in autumn.
_OVERLAP_TIMES = 10
_OVERLAP = timedelta(hours=1)
_WIDEST_ZONE_GAP = timedelta(hours=26)  # No two clocks on earth differ by more.
_TAIL_ROWS = 10_000  # The latest times are sought among so many rows.


class QuerySource:
    """The query in a .sql file, as a `RowSource`. The file is read again in each round, so it can be corrected."""

    def __init__(self, database: Database, path: Path) -> None:
        self._database = database
        self.origin = read_query(path).path
        self._fingerprint = ""  # Of the latest result.
        self._fed: tuple[str, Dataset | None] | None = None  # A result that went in whole, and the new data after it.

    def read(self, study: Study) -> Intake:
        """Run the query, and return its rows as one input. A result that has been fed already is left out."""
        name = self.origin.name
        self._fingerprint = ""
        try:
            query = read_query(self.origin)
            since, result = self._run(query, study)
        except InputError as error:
            # Like a folder that is out of reach, this refuses no rows. If it lasts, the data has stopped.
            return Intake((Input(self.origin, name, refusal=str(error), may_recover=True),))
        if result.contents is None:
            period = f" since {since:%Y-%m-%d %H:%M}" if since != BEGINNING else ""
            return Intake(remarks=(f"“{name}” gives no rows{period}.",))
        self._fingerprint = result.fingerprint
        if self._fed == (self._fingerprint, study.new_data):
            return Intake()
        local_since = since.replace(tzinfo=None).isoformat()
        item = Input(self.origin, name, fingerprint=self._fingerprint, written=time.time(), since=local_since)
        try:
            data = read_like(replace(study, reading=_for_query(study.reading)), result.contents, name)
        except InputError as error:
            return Intake((replace(item, refusal=f"“{name}” cannot be used. {error}"),))
        if query.has_since:
            data = _without_margin(study, _with_loaded_times(study, data), since)
        return Intake((replace(item, data=data),))

    def acknowledge(self, study: Study, refused: Collection[Origin]) -> None:
        """Remember a result that the study has in full, so that an idle `watch` does not arrange it again."""
        self._fed = None if refused else (self._fingerprint, study.new_data)

    def is_withdrawn(self, origin: str) -> bool:
        """Return whether the query, or a file of an earlier round, no longer exists."""
        return is_removed(origin)

    def _run(self, query: Query, study: Study) -> tuple[datetime, Result]:
        """Run the query until its rows reach back to the loaded ones, and return them with the :since that gave them.

        Otherwise rows could be passed over for ever: the database may keep its times in another zone than the study,
        and SQLite may keep them as numbers or as 31.03.2026, which it compares with :since without complaint.
        """
        loaded = with_waiting(study) or study.reference_data
        layout = _layout(study, loaded)
        if loaded is None or not query.has_since:
            return BEGINNING, result_of(self._database, query, BEGINNING, layout)
        usual_since = _since(query, loaded)
        for margin in (timedelta(0), _WIDEST_ZONE_GAP):
            since = self._with_held_rows(study, usual_since - margin)
            result = result_of(self._database, query, since, layout)
            if result.begins_by(_last_time(loaded)):
                break
        if self._database.is_sqlite and result.first_time is None:
            return BEGINNING, result_of(self._database, query, BEGINNING, layout)
        return since, result

    def _with_held_rows(self, study: Study, since: datetime) -> datetime:
        """Return this :since, or an earlier one that gave rows which are still held back, so that they are not lost."""
        for record in study.held_back:
            if record.since and record.origin == str(self.origin):
                return min(since, datetime.fromisoformat(record.since).replace(tzinfo=since.tzinfo))
        return since


def _layout(study: Study, loaded: Dataset | None) -> Layout:
    """Return what the study knows of a result's columns."""
    if loaded is None:
        return Layout()
    arrangement = study.reading.arrangement
    names = [*loaded.frame, arrangement.time, arrangement.key, arrangement.tag, arrangement.value]
    names += [arrangement.keep_column, *(arrangement.tag_parts or ())]
    names += [name for pair in arrangement.quality or () for name in pair]
    return Layout(clock_column(loaded.frame), arrangement.key, tuple(str(name) for name in names if name))


def _for_query(reading: Reading) -> Reading:
    """Return a study's way of reading without what was true only of its files: their decimal mark and their order."""
    order = "sort" if reading.arrangement.time else None
    return replace(reading, decimal=None, usual_decimal=None, arrangement=replace(reading.arrangement, order=order))


def _since(query: Query, loaded: Dataset) -> datetime:
    """Return the value for :since, which is a little before the last loaded time. It has the study's zone, if any."""
    times = times_of(loaded.frame)
    if times is None or np.isnat(times).all():
        raise InputError(
            f"“{query.name}” has :since, but the study has no column of times. Take :since out of the query, or "
            "set the study up with times."
        )
    # A clock that was wrong for a while may have dated any number of rows in the future.
    now = datetime.now(_zone_of(loaded))
    is_past = times <= np.datetime64(now.replace(tzinfo=None))
    counted_times = times[is_past] if is_past.any() else times[~np.isnat(times)]
    latest_times = np.unique(counted_times[-_TAIL_ROWS:])[-_OVERLAP_TIMES:]
    return _on_clock(loaded, latest_times[0]) - _OVERLAP


def _last_time(loaded: Dataset) -> datetime:
    _, last = span_of(np.asarray(times_of(loaded.frame)))
    return _on_clock(loaded, last)


def _on_clock(loaded: Dataset, moment: np.datetime64) -> datetime:
    """Return one of the loaded times, with its zone if that is known."""
    local: datetime = pd.Timestamp(moment).to_pydatetime()
    return local.replace(tzinfo=_zone_of(loaded))


def _zone_of(loaded: Dataset) -> tzinfo | None:
    zone = loaded.zones.get(clock_column(loaded.frame))
    return zone_named(zone) if zone else None


def _with_loaded_times(study: Study, data: Dataset) -> Dataset:
    """Return the rows, with each part that :since has cut in two put back at the time of its first line.

    In a long result, a part's lines may have different times. Its later lines alone would pass for another part.
    """
    loaded = with_waiting(study)
    key = study.reading.arrangement.key
    clock = clock_column(data.frame)
    if loaded is None or study.reading.arrangement.shape != "long" or not key or clock in (None, key):
        return data
    data = data.on_clock_of(loaded)
    if any(name not in table.frame for name in (key, clock, *study.variables) for table in (loaded, data)):
        return data
    latest_by_key = loaded.frame[-_TAIL_ROWS:].drop_duplicates(key, keep="last").set_index(key)
    twins = latest_by_key.reindex(data.frame[key])
    readings = matched(data.frame, study.variables)
    twin_readings = matched(twins, study.variables)
    # A part that was measured again has other readings, and keeps its own time.
    differs = np.abs(readings - twin_readings) > 0
    is_cut = np.isnan(readings).any(axis=1) & ~differs.any(axis=1) & twins[clock].notna().to_numpy()
    times = data.frame[clock].mask(is_cut, twins[clock].to_numpy())
    return replace(data, frame=data.frame.assign(**{clock: times}))


def _without_margin(study: Study, data: Dataset, since: datetime) -> Dataset:
    """Return the rows without those from before the new data began that only the margin of :since has brought.

    Otherwise they would be held back in every round. A note counts any that the reference data lacks.
    """
    new_data = with_waiting(study)
    loaded = new_data or study.reference_data
    if loaded is None:
        return data
    data = data.on_clock_of(loaded)
    loaded_times, times = shared_times(loaded.frame, data.frame)
    if loaded_times is None or times is None:
        return data
    first, last = span_of(loaded_times)
    earliest_asked = np.datetime64(since.replace(tzinfo=None) - 2 * _WIDEST_ZONE_GAP)
    is_margin = (times >= earliest_asked) & (times < (first if new_data else last))
    if study.reference_data:
        is_margin &= ~study.reference_data.has_rows(data, study.variables)
    if not is_margin.any():
        return data
    note = f"Passed over {count(is_margin.sum(), 'row')} from before the new data began."
    return replace(data, frame=data.frame[~is_margin], notes=(*data.notes, note))
