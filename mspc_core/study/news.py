"""What a study that is fed has to tell: its new episodes, its present state, and whether its data has stopped."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.inputs import check_number
from ..base.phrases import count, listing
from ..tables.arranging.arrangement import period_end
from .episodes import Episode, alarm_log, finding_of
from .exports import log_table
from .kinds.kind import Finding
from .stuck import stuck_notice
from .study import Study, drawn_kinds, labels_of, new_of

Period = tuple[int, int]
_LOOKED_BACK = 100  # points before the last alarm, among which its episode may begin
# Data has stopped after this many usual gaps, if that is also well beyond the long ones, such as nights.
_USUAL_GAPS, _LONG_GAPS, _LEAST_SILENCE, _UNKNOWN_SILENCE = 3, 1.5, 30.0, 25 * 3600.0


def list_episodes(study: Study, days: float | None = None) -> pd.DataFrame:
    """The alarm log: a row per episode, with its verdict and its notes.

    Parameters
    ----------
    study
        A `Study` with new data.
    days
        Only so many days up to the last row. The study's `label` must then be a column of times.

    Returns
    -------
    DataFrame
        As on the Review page, where only the first 10 to 60 episodes of each chart are diagnosed.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import mspc_core as mspc
    >>> rows = pd.DataFrame(np.random.default_rng(1).normal(size=(230, 2)), columns=["a", "b"])  # simulated
    >>> rows.loc[215:, "a"] += 8
    >>> log = mspc.list_episodes(mspc.Study(variables=("a", "b"), reference_data=rows[:200], new_data=rows[200:]))
    >>> log[["from row", "alarms", "kind"]].to_numpy().tolist()
    [[16, 15, 'step']]
    """
    period = period_of(study, days)
    return log_table(study, alarm_log(study, period), period)


def period_of(study: Study, days: float | None = None, start: str | None = None, end: str | None = None) -> Period:
    """The first and last point. `days` lead up to the last row, or to `end`. A date stands for its whole day."""
    labels = labels_of(study)
    if (days, start, end) == (None, None, None):
        return 0, len(labels.points) - 1
    if (times := labels.times) is None:
        raise InputError(
            "The study has no column of times, so it has no days. Choose one on the Data page, or give no period."
        )
    try:
        last = period_end(end) if end else times.max()
        within = times.between(pd.Timestamp(start) if start else times.min(), last)
    except (TypeError, ValueError):
        raise InputError("The period's dates cannot be read. Write them like 2026-03-04, with no time zone.") from None
    if days is not None:
        within &= (last - times) / pd.Timedelta(days=1) < check_number("The number of days", days, 0)
    if not len(points := np.flatnonzero(within)):
        raise InputError(
            f"There are no rows in that period. The data runs from {labels.tag(0)} to {labels.tag(len(times) - 1)}."
        )
    return int(points[0]), int(points[-1])


@dataclass(frozen=True)
class News:
    episodes: list[tuple[Episode, Finding]]
    warnings: list[str]


def news_from(study: Study, first_row: int) -> News:
    """Of the points that have rows from this one on."""
    points = new_of(study).points()
    period = int(np.searchsorted(points.last_rows, first_row)), len(points) - 1
    if period[0] > period[1]:
        return News([], [])
    log = alarm_log(study, period)
    return News([(log[k], finding_of(study, log, log[k])) for k in range(len(log))], blind_spots(study, period))


def blind_spots(study: Study, period: Period) -> list[str]:
    """Why the absence of an alarm in this period may mean little."""
    (role, kind), *_ = drawn_kinds(study).items()
    blank = np.isnan(kind.chart().statistic[period[0] : period[1] + 1]) if role == "mean" else np.zeros(0, dtype=bool)
    why = kind.chart().flags[period[0] + int(blank.argmax())] if blank.any() else ""
    uncharted = f"Not charted: {count(int(blank.sum()), labels_of(study).noun)} ({why})." * bool(blank.any())
    points = new_of(study).points()
    unread = new_of(study).measurements().iloc[points.rows(*period)].isna().all()
    silent = f"No reading of {listing(unread.index[unread], 3)}." * bool(unread.any() and not blank.all())
    return list(filter(None, [stuck_notice(study, period), uncharted, silent]))


def latest_episode(study: Study) -> tuple[Episode, Finding] | None:
    """The one with the last alarm on the main chart, or on the other if that began after it."""
    latest = None
    for role, kind in drawn_kinds(study).items():
        if len(alarms := kind.chart().alarms):
            first, last = kind.span_of(int(alarms[-1]))
            if latest is None or first > latest[1]:
                latest = role, last
    if latest is None:
        return None
    log = alarm_log(study, (max(latest[1] - _LOOKED_BACK, 0), latest[1]))
    episode = log[int(log.table["last_row"].where(log.table["chart"] == latest[0]).idxmax())]
    return episode, finding_of(study, log, episode)


def is_alarming(study: Study) -> bool:
    """Whether the last charted point of either chart signals, for any product or machine that is in the last few."""
    for kind in drawn_kinds(study).values():
        chart = kind.chart()
        recent = len(chart) - 2 * len(kind.pieces())
        for piece in kind.pieces():
            charted = piece.places[-3:][np.isfinite(chart.statistic[piece.places[-3:]])]
            if (
                len(charted)
                and piece.places[-1] >= (recent if study.by else len(chart) - 1)
                and chart.signals[charted[-1]]
            ):
                return True
    return False


@dataclass(frozen=True)
class Pulse:
    """When rows last came, how long ago that is, and whether it is too long."""

    last: datetime
    silence: timedelta
    stopped: bool


def pulse_of(study: Study, now: datetime | None = None) -> Pulse | None:
    """None unless the study is fed. Until a few arrivals show their pace, a day's silence is allowed."""
    if not study.arrivals:
        return None
    times = [datetime.fromisoformat(each) for each in study.arrivals]
    gaps, silence = np.diff([time.timestamp() for time in times]), (now or datetime.now(UTC)) - times[-1]
    allowed = _UNKNOWN_SILENCE
    if len(gaps) >= 2:
        allowed = max(_USUAL_GAPS * np.median(gaps), _LONG_GAPS * np.sort(gaps)[-2], _LEAST_SILENCE)
    return Pulse(times[-1], silence, bool(silence.total_seconds() > allowed))
