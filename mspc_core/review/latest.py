"""The facts behind a study's present state: its latest episode, missing readings, and whether data has stopped."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from ..base.phrases import count, listing
from ..study.schemes.scheme import Finding
from ..study.study import Study, drawn_schemes, labels_of, new_data_of
from .episodes import Episode, alarm_log, finding_of
from .periods import Period
from .stuck_sensors import stuck_notice

_UNITS = (86_400, "day"), (3_600, "hour"), (60, "minute")
# Data has stopped after this many usual gaps, if that is also well beyond the long ones, such as nights.
_USUAL_GAPS, _LONG_GAPS, _LEAST_SILENCE, _UNKNOWN_SILENCE = 3, 1.5, 30.0, 25 * 3600.0
_CLOCK_TOLERANCE = timedelta(minutes=5)  # two computers' clocks may differ by so much; beyond it, one is wrong


@dataclass(frozen=True)
class Reason:
    """Why a state holds: in a sentence, and in a few words that say what and since when."""

    sentence: str
    brief: str = ""
    variables: tuple[str, ...] = ()


def blind_spots(study: Study, period: Period) -> list[str]:
    """Why the absence of an alarm in this period may mean little."""
    (role, scheme), *_ = drawn_schemes(study).items()
    blank = np.isnan(scheme.chart().statistic[period[0] : period[1] + 1]) if role == "mean" else np.zeros(0, dtype=bool)
    why = scheme.chart().flags[period[0] + int(blank.argmax())] if blank.any() else ""
    uncharted = f"Not charted: {count(int(blank.sum()), labels_of(study).noun)} ({why})." * bool(blank.any())
    points = new_data_of(study).points()
    unread = new_data_of(study).measurements().iloc[points.rows(*period)].isna().all()
    silent = f"No reading of {listing(unread.index[unread], 3)}." * bool(unread.any() and not blank.all())
    return list(filter(None, [stuck_notice(study, period), uncharted, silent, emptied_notice(study, period)]))


def emptied_notice(study: Study, period: Period) -> str:
    new = new_data_of(study)
    words = new.emptied()
    points = new.points().codes()[words.index] if len(words) else np.zeros(0)
    inside = np.flatnonzero((points >= period[0]) & (points <= period[1]))
    if not len(inside):
        return ""
    latest = f"{labels_of(study).short(int(points[inside[-1]]))} ({words.iloc[inside[-1]]})"
    where = f"at {latest}" if len(inside) == 1 else f"in {count(len(inside), 'row')}, most recently at {latest}"
    return f"Readings were emptied or could not be read {where}. They may have been extreme values."


def latest_episode(study: Study) -> tuple[Episode, Finding] | None:
    """The one that began last."""
    log = alarm_log(study, brief=True)
    return (log[len(log) - 1], finding_of(study, log, log[len(log) - 1])) if len(log) else None


@dataclass(frozen=True)
class ArrivalStatus:
    """When rows last came, how long ago that is, and whether it is too long."""

    last: datetime
    silence: timedelta
    stopped: bool


def arrival_status_of(study: Study, now: datetime | None = None) -> ArrivalStatus | None:
    """Return None unless the study is fed. Until a few arrivals show their pace, a day's silence is allowed.

    An arrival that is dated in the future was stamped by a wrong clock, and is no evidence that rows still come.
    """
    if not study.arrivals:
        return None
    now = now or datetime.now(UTC)
    stamps = sorted(datetime.fromisoformat(arrival) for arrival in study.arrivals)
    times = [stamp for stamp in stamps if stamp <= now + _CLOCK_TOLERANCE]
    if not times:
        return ArrivalStatus(stamps[-1], now - stamps[-1], stopped=True)
    gaps = np.diff([time.timestamp() for time in times])
    silence = now - times[-1]
    allowed = _UNKNOWN_SILENCE
    if len(gaps) >= 2:
        allowed = max(_USUAL_GAPS * np.median(gaps), _LONG_GAPS * np.sort(gaps)[-2], _LEAST_SILENCE)
    return ArrivalStatus(times[-1], silence, bool(silence.total_seconds() > allowed))


def silence_in_words(pulse: ArrivalStatus) -> str:
    seconds = max(pulse.silence.total_seconds(), 0)
    size, unit = next(((size, unit) for size, unit in _UNITS if seconds >= 2 * size), (1, "second"))
    silence, when = count(seconds // size, unit), f"{pulse.last.astimezone():%Y-%m-%d %H:%M:%S}"
    if pulse.silence < -_CLOCK_TOLERANCE:
        return f"Data may have stopped: the last row came at {when}, which is in the future. Check the clock."
    if pulse.stopped:
        return (
            f"Data has stopped: no row for {silence}, since {when}. "
            "The charts do not show the current state of the process."
        )
    return f"The last row came {silence} ago, at {when}."
