"""Round ticks for the horizontal axis of a chart, in the same clock as the sentences beside it."""

import numpy as np
import pandas as pd

from mspc_core.rows import Labels

from .style import text

# Letters that one tick has room for, on average.
_TICK_LETTERS = 8
# Round steps of time, from the shortest: a count, and a NumPy unit.
_TIME_STEPS = [
    *((count, "s") for count in (1, 2, 5, 10, 15, 30)),
    *((count, "m") for count in (1, 2, 5, 10, 15, 30)),
    *((count, "h") for count in (1, 2, 3, 6, 12)),
    *((count, "D") for count in (1, 2, 4, 7, 14)),
    *((count, "M") for count in (1, 2, 3, 6)),
    *((count, "Y") for count in (1, 2, 5, 10, 20, 50, 100)),
]
# A point that is later than a round time by more than this share of a step is labelled with its own time.
_LATE_SHARE = 0.1


def axis_ticks(axis: Labels, first: int, last: int, about: int = 8) -> dict[str, object]:
    """Return Plotly's settings for an axis from the `first` point to the `last`, with at most `about` ticks."""
    points, words = _time_ticks(axis, first, last, about)
    title = ""
    if not len(points):
        points = _round_points(axis, first, last, about)
        plain, title = axis.ticks(points)
        every = 2 if sum(map(len, plain)) > _TICK_LETTERS * about else 1
        points = points[::every]
        words = [text(each, 20) for each in plain[::every]]
    angle = None if axis.is_timed else 0  # Dates turn where they would overlap, as on a phone.
    return {"tickvals": axis.number(points), "ticktext": words, "tickangle": angle, "title": text(title, 40)}


def _round_points(axis: Labels, first: int, last: int, about: int) -> np.ndarray:
    """Return the points whose numbers are multiples of 1, 2 or 5 times a power of ten."""
    rough = max((last - first + 1) / about, 1)
    scale = 10 ** int(np.log10(rough))
    step = next(k * scale for k in (1, 2, 5, 10) if k * scale >= rough)
    return np.arange(first + -int(axis.number(first)) % step, last + 1, step)


def _time_ticks(axis: Labels, first: int, last: int, about: int) -> tuple[np.ndarray, list[str]]:
    """Return the first point after each round time, and its text. There are none unless the times rise."""
    none: tuple[np.ndarray, list[str]] = np.zeros(0, dtype=int), []
    if not axis.is_timed or axis.times is None:
        return none
    known = axis.times.iloc[first : last + 1].dropna()
    if len(known) < 2 or known.iloc[0] >= known.iloc[-1]:
        return none
    # Clocks go back an hour in autumn, so the latest time so far is what is searched.
    times = np.maximum.accumulate(known.to_numpy().astype("datetime64[ms]"))
    if (times != known.to_numpy().astype("datetime64[ms]")).mean() > _LATE_SHARE:
        return none
    span = times[-1] - times[0]
    for count, unit in _TIME_STEPS:
        step = np.timedelta64(count, unit).astype("timedelta64[ms]")  # type: ignore[call-overload]
        if step * about >= span and step * (len(times) - 1) >= span:
            break
    start, end = times[[0, -1]].astype(f"datetime64[{unit}]").astype(np.int64)
    multiples = np.arange(start + -start % count, end + 1, count)
    round_times = multiples.astype(f"datetime64[{unit}]").astype("datetime64[ms]")
    round_times = round_times[round_times >= times[0]]
    places = times.searchsorted(round_times)
    # A stop in production brings round times together. The last of them is kept.
    has_room = np.diff(places, append=np.inf) >= 0.6 * len(times) / about
    places = places[has_room]
    is_late = times[places] - round_times[has_room] > _LATE_SHARE * step
    shown = pd.DatetimeIndex(np.where(is_late, times[places], round_times[has_room]))
    return known.index.to_numpy()[places], _time_texts(shown, unit)


def _time_texts(times: pd.DatetimeIndex, unit: str) -> list[str]:
    """Write times as the sentences do. Under a time of day stands its date, wherever that changes."""
    if unit in "YMD":
        return list(times.strftime({"Y": "%Y", "M": "%Y-%m", "D": "%Y-%m-%d"}[unit]))
    clocks = times.strftime("%H:%M:%S" if unit == "s" else "%H:%M")
    is_new_day = ~times.normalize().duplicated()
    return [
        f"{clock}<br>{time:%Y-%m-%d}" if is_new else clock
        for clock, time, is_new in zip(clocks, times, is_new_day, strict=True)
    ]
