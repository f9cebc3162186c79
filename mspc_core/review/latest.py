"""The facts behind a study's present state: its latest episode, missing readings, and whether data has stopped."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.clock import clock_column
from ..base.errors import InputError
from ..base.inputs import Ints
from ..base.phrases import count, duration, listing
from ..rows.dataset import Dataset
from ..study.history.differences import RowChange
from ..study.schemes.scheme import Finding
from ..study.study import Study, drawn_schemes, labels_of, new_data_of
from .batch_readings import unread_curves, unread_names
from .episodes import Episode, alarm_log, finding_of
from .periods import Period
from .stuck_sensors import stuck_notice

_USUAL_GAPS = 3  # Data has stopped after so many times the median gap between arrivals.
_LONG_GAPS = 1.5  # The silence must also be so many times the second longest gap, which may be a night.
_LEAST_SILENCE = 30.0  # It must also last so many seconds.
_UNKNOWN_SILENCE = 25 * 3600.0  # So many seconds are allowed until a few arrivals have shown their pace.
_LEAST_FED_BATCHES = 3  # So many batches have two pauses between them, which the second longest gap needs.
_CLOCK_TOLERANCE = timedelta(minutes=5)  # Two computers' clocks may differ by so much. Beyond it, one is wrong.


@dataclass(frozen=True)
class Reason:
    """Why a state holds: in a sentence, and in a few words that say what and since when."""

    sentence: str
    brief: str = ""
    variables: tuple[str, ...] = ()


def monitoring_gaps(study: Study, period: Period) -> list[str]:
    """Return a sentence for each reason why the absence of an alarm in this period may mean little."""
    first, last = period
    role, scheme = next(iter(drawn_schemes(study).items()))
    chart = scheme.chart()
    is_uncharted = np.isnan(chart.statistic[first : last + 1]) if role == "mean" else np.zeros(0, dtype=bool)
    sentences = [stuck_notice(study, period)]
    if is_uncharted.any():
        flag = chart.flags[first + int(is_uncharted.argmax())]
        sentences.append(f"Not charted: {count(int(is_uncharted.sum()), labels_of(study).noun)} ({flag}).")
    new = new_data_of(study)
    has_no_reading = new.measurements().iloc[new.points().rows(first, last)].isna().all()
    if study.of_batches:
        sentences.append(unread_notice(study, first + np.flatnonzero(~is_uncharted)))
    elif has_no_reading.any() and not is_uncharted.all():
        sentences.append(f"No reading of {listing(has_no_reading.index[has_no_reading], 3)}.")
    sentences.append(emptied_notice(study, period))
    return [sentence for sentence in sentences if sentence]


def unread_notice(study: Study, batches: Ints) -> str:
    """Return a warning if any of these batches lacks a curve, wholly or for a whole phase, or else ""."""
    unread = unread_curves(drawn_schemes(study)["mean"], batches)
    if not unread:
        return ""
    *earlier, latest = dict.fromkeys(curve.batch for curve in unread)
    labels = labels_of(study)
    names = unread_names([curve for curve in unread if curve.batch == latest])
    sentence = f"No reading of {names} in {labels.short(latest)}."
    if earlier:
        sentence += f" Curves are also missing from {listing(map(labels.short, reversed(earlier)), 3)}."
    return sentence


def emptied_notice(study: Study, period: Period) -> str:
    """Return a warning if readings in the period were emptied or could not be read, or else ""."""
    new = new_data_of(study)
    emptied_readings = new.emptied()
    points = new.points().codes()[emptied_readings.index] if len(emptied_readings) else np.zeros(0)
    inside = np.flatnonzero((points >= period[0]) & (points <= period[1]))
    if not len(inside):
        return ""
    latest = f"{labels_of(study).short(int(points[inside[-1]]))} ({emptied_readings.iloc[inside[-1]]})"
    n_rows = count(len(inside), "sample" if study.of_batches else "row")
    where = f"at {latest}" if len(inside) == 1 else f"in {n_rows}, most recently at {latest}"
    return f"Readings were emptied or could not be read {where}. They may have been extreme values."


def latest_episode(study: Study) -> tuple[Episode, Finding] | None:
    """Return the episode that began last, with its diagnosis, or None if there is none."""
    log = alarm_log(study, brief=True)
    if not len(log):
        return None
    episode = log[len(log) - 1]
    return episode, finding_of(study, log, episode)


@dataclass(frozen=True)
class ArrivalStatus:
    """When rows last came, how long ago that is, and whether it is too long."""

    last: datetime
    silence: timedelta
    stopped: bool


@dataclass(frozen=True)
class Arrivals:
    """The UTC `times` of a study's latest appends, and the usual `pause` between its batches in seconds, if any."""

    times: tuple[str, ...]
    pause: float = 0.0


def arrivals_of(study: Study) -> Arrivals:
    """Return all that `arrival_status_of` needs of a study. A list of studies can keep this without their rows."""
    if not (study.arrivals and study.of_batches):
        return Arrivals(study.arrivals)
    pauses = [_pause_between_batches(data, study.subgroup) for data in (study.reference_data, study.new_data) if data]
    has_times = any(clock_column(data.frame) for data in (study.reference_data, study.new_data) if data)
    if not has_times and not _has_been_fed_across_pauses(study):
        return Arrivals(study.arrivals, _UNKNOWN_SILENCE / _USUAL_GAPS)
    return Arrivals(study.arrivals, max(pauses, default=0.0))


def _has_been_fed_across_pauses(study: Study) -> bool:
    """Return whether enough batches have been fed for the arrivals to show the pauses between them.

    The first append is not counted, since it may have brought a backlog of many batches at once.
    """
    steps = [step for change in study.history if change.automatic for step in change.steps]
    rows_before = [step.kept for step in steps if isinstance(step, RowChange) and step.field == "new_data"]
    if len(rows_before) < 2 or not study.new_data:
        return False
    try:
        first_rows = new_data_of(study).points().first_rows
    except InputError:  # The chart itself says what is wrong with the batches.
        return False
    return bool(np.count_nonzero(first_rows >= rows_before[1]) >= _LEAST_FED_BATCHES)


@cached()
def _pause_between_batches(data: Dataset, batch_column: str | int | None) -> float:
    """Return the median seconds from one batch's last sample to the next one's first, or 0 if there are no times."""
    time_column = clock_column(data.frame)
    try:
        batches = data.grouping(batch_column)
    except InputError:  # The chart itself says what is wrong with the batches.
        return 0.0
    if time_column is None:
        return 0.0
    times = data.frame[time_column]
    pauses = pd.Series(times.array[batches.first_rows[1:]] - times.array[batches.last_rows[:-1]]).dropna()
    return max(pauses.median().total_seconds(), 0.0) if len(pauses) else 0.0


def arrival_status_of(study: Study | Arrivals, now: datetime | None = None) -> ArrivalStatus | None:
    """Return whether rows are still arriving, or None if the study is not fed automatically.

    Until a few arrivals show their pace, a day's silence is allowed. So is the pause between two batches, although the
    latest arrivals may all be samples of one batch.
    An arrival that is dated in the future was stamped by a wrong clock, and is no evidence that rows still come.
    """
    arrivals = study if isinstance(study, Arrivals) else arrivals_of(study)
    if not arrivals.times:
        return None
    now = now or datetime.now(UTC)
    stamps = sorted(datetime.fromisoformat(arrival) for arrival in arrivals.times)
    times = [stamp for stamp in stamps if stamp <= now + _CLOCK_TOLERANCE]
    if not times:
        return ArrivalStatus(stamps[-1], now - stamps[-1], stopped=True)
    gaps = np.diff([time.timestamp() for time in times])
    silence = now - times[-1]
    allowed = _UNKNOWN_SILENCE
    if len(gaps) >= 2:
        allowed = max(_USUAL_GAPS * np.median(gaps), _LONG_GAPS * np.sort(gaps)[-2], _LEAST_SILENCE)
    allowed = max(allowed, _USUAL_GAPS * arrivals.pause)
    return ArrivalStatus(times[-1], silence, bool(silence.total_seconds() > allowed))


def silence_in_words(arrival: ArrivalStatus) -> str:
    """Return a sentence on when the last row came, and whether data has stopped."""
    seconds = max(arrival.silence.total_seconds(), 0)
    silence = duration(seconds, rounding="down")
    when = f"{arrival.last.astimezone():%Y-%m-%d %H:%M:%S}"
    if arrival.silence < -_CLOCK_TOLERANCE:
        return f"Data may have stopped: the last row came at {when}, which is in the future. Check the clock."
    if arrival.stopped:
        return (
            f"Data has stopped: no row for {silence}, since {when}. "
            "The charts do not show the current state of the process."
        )
    return f"The last row came {silence} ago, at {when}."
