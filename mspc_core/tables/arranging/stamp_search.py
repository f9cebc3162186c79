"""Find the columns that together give a time stamp.

Almost any small numbers can be read as an hour or as a fraction of a day. So a piece must also run as a clock does:
it moves forward while the coarser pieces stand still, and it keeps its pace when they move on.
"""

import re
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..numbers import numbers_in
from ..units import names_a_level
from .draft import Certainty
from .time_pieces import DAY, DIGIT_DATES, joined_seconds, read_piece
from .words import says

_SAMPLE_ROWS = 2_000  # Only so many rows, from the first, are examined.
_VALID_SHARE = 0.97  # This share of a column's filled cells must fit its piece, which allows a slip in a short file.
_MOST_STEPS_BACK = 0.15  # For each step forward. A long table starts again with each tag, while noise has about 1.
_FEWEST_STEPS = 10  # Noise goes forward so many times in a row only once in a thousand tries, or less.
_STEADY_SHARE = 0.8  # A pace is steady if this share of the steps are the usual one.
_PACE_TOLERANCE = 0.02  # A step within this share of the usual one counts as the same.
_LONGEST_BREAK = 7 * DAY  # Production dates go on into the next month within this time, and numbers of lots do not.
_WORKING_DAY = 0.2 * DAY  # Fractions that cover less than this are not asked about, since wear rises in the same way.
_GAUGE_DECIMALS = 4  # A reading seldom has more decimals, while a time of day needs five for its seconds.
_HOUR = 3_600  # In seconds. A logger's step divides it, and the step of a ramp such as 0.01, 0.02 does not.
_WIDEST_TOLERANCE = 30  # In seconds. With more, any minutes would seem to keep the pace of daily rows.
# Over such a span of numbers, a rising measurement would not keep to the values that a clock can show.
_TELLING_SPANS = {"hh.mm": 2, "hhmm": 100, "hhmmss": 100, "minute": 30, "second": 30}

_DATE_LAYOUTS = [
    ("date",),
    ("date number",),
    *((spelling,) for spelling in DIGIT_DATES),
    *(
        layout
        for year in ("year", "short year")
        for layout in (
            (year, "month", "day"),
            ("day", "month", year),
            ("month", "day", year),
            (year, "day of the year"),
        )
    ),
]
# Of two layouts that fit equally well, the earlier one is taken.
_TIME_LAYOUTS = [
    ("time of day",),
    ("fraction of the day",),
    ("hour", "minute", "second", "millisecond"),
    ("hour", "minute", "second"),
    ("hour", "minute"),
    ("hh.mm",),
    ("hour",),
    ("hhmm", "second"),
    ("hhmm",),
    ("hhmmss",),
]
_DATE = r"dat[aeo]|datum|fecha|tarih|дата|日期|日付"
_YEAR = r"y|yy|yyyy|yr|year|jahr|annee|ann?o|jaar|rok|ar|年|год"
_HOUR_OR_TIME = r"heure|hora|ora|godzina|saat"
_TIME = rf"time|timeofday|(uhr)?zeit|tijd|tid|czas|cas|aika|время|时间|時間|時刻|{_HOUR_OR_TIME}"
# The names that hint at each piece, in the form that `says` compares.
_NAMES = {
    piece: re.compile(pattern)
    for piece, pattern in {
        "date number": rf"\w*yyyymmdd\w*|datetime|timestamp|{_DATE}",
        **{spelling: rf"\w*{spelling}|{_DATE}" for spelling in DIGIT_DATES},
        "year": _YEAR,
        "short year": _YEAR,
        "month": r"mm?|mon?|month|monat|mois|mese?|maand|miesiac|月|месяц",
        "day": r"dd?|day|tag|jour|dia|giorno|dag|dzien|日|день",
        "day of the year": r"doy|(julian|j|y)?day(ofyear)?|jd|tag|jour|dia",
        "hour": rf"hh|hr|hour|stunde|uur|時|时|час|{_HOUR_OR_TIME}",
        "minute": r"mm|mi|mn|min|minut[aeo]?|minuut|分",
        "second": r"ss|se[ckg]|se[ckg][ou]nd[aeo]?|秒",
        "millisecond": r"ms|msec|millis\w*",
        "hh.mm": rf"hhmm|{_HOUR_OR_TIME}",
        "fraction of the day": _TIME,
        "hhmm": rf"\w*hhmm|h(ou)?rmin(ute)?|{_TIME}",
        "hhmmss": rf"\w*hhmmss|hms|{_TIME}",
    }.items()
}


@dataclass(frozen=True, eq=False)
class Stamp:
    """One way to read a time stamp: the piece that each column holds, and the seconds since 1970 in the first rows."""

    pieces: dict[str, str]
    seconds: np.ndarray
    certainty: Certainty


def find_stamp(frame: pd.DataFrame, chosen: Collection[str]) -> Stamp | None:
    """Return the likeliest time stamp in pieces, or None. The user has said that the `chosen` columns are times."""
    head = frame.iloc[:_SAMPLE_ROWS]
    clocks = [cells.dropna() for _, cells in head.items() if cells.dtype.kind == "M" and cells.nunique() > 1]
    if not chosen and any(not cells.dt.normalize().equals(cells) for cells in clocks):
        return None
    search = _Search(head, chosen)
    stamps: list[Stamp] = []
    for date in search.dates():
        stamps += search.with_times(date)
        if date.certainty is Certainty.CERTAIN and not clocks and "date" not in date.pieces.values():
            stamps.append(date)
    return max(stamps, key=search.rank, default=None)


class _Search:
    """The first rows of a table, and the pieces that have been tried on its columns."""

    def __init__(self, head: pd.DataFrame, chosen: Collection[str]) -> None:
        self._head = head
        self._chosen = chosen
        self._names = [name for name in head.columns if not names_a_level(name)]
        self._tried: dict[tuple[str, str], np.ndarray | None] = {}

    def rank(self, stamp: Stamp) -> tuple[float, ...]:
        """Return a sort key. Of equally good stamps, the best keeps the rows closest in time and is the latest."""
        pieces = stamp.pieces.items()
        n_named = sum(self._is_named(name, piece) for name, piece in pieces)
        days = stamp.seconds // DAY
        last_day = np.nanmax(days)
        closeness = np.nanmin(days) - last_day
        is_steady = not np.isnan(_steady_step(np.abs(_steps(stamp.seconds))))
        is_past = last_day <= time.time() // DAY + 2
        # A month, a day and an hour also fit as a day in January, an hour and a minute. The reverse is seldom true.
        counts_days = any(piece == "day of the year" and not self._is_named(name, piece) for name, piece in pieces)
        return stamp.certainty.value, len(pieces), not counts_days, closeness, is_steady, n_named, is_past, last_day

    def dates(self) -> Iterator[Stamp]:
        """Yield each run of columns that can be read as dates which go one way."""
        for start in self._date_starts():
            for layout in _DATE_LAYOUTS:
                pieces = dict(zip(self._names[start:], layout, strict=False))
                seconds = self._seconds(pieces) if len(pieces) == len(layout) else None
                if seconds is None or not _goes_one_way(_steps(seconds)):
                    continue
                is_named = all(self._is_named(name, piece) for name, piece in pieces.items())
                if not is_named and not {"short year", *DIGIT_DATES}.isdisjoint(layout):  # Too many numbers fit.
                    continue
                is_certain = is_named or self._follows_calendar(pieces, seconds)
                yield Stamp(pieces, seconds, Certainty.CERTAIN if is_certain else Certainty.NO)

    def with_times(self, date: Stamp) -> Iterator[Stamp]:
        """Yield the date with each time of day that stands beside it, or that is named as one."""
        if np.nanmax(date.seconds % DAY) > 0:
            return
        first = self._names.index(next(iter(date.pieces)))
        for layout in _TIME_LAYOUTS:
            named = [start for start, name in enumerate(self._names) if self._is_named(name, layout[0])]
            for start in dict.fromkeys([first + len(date.pieces), first - len(layout), *named]):
                times = dict(zip(self._names[start:], layout, strict=False))
                if start < 0 or len(times) < len(layout) or times.keys() & date.pieces.keys():
                    continue
                stamp = self._judged(date, times)
                if stamp:
                    yield stamp

    def _date_starts(self) -> list[int]:
        """Return the positions at which a date could begin: at, or up to two columns before, a year or a date."""
        starts: set[int] = set()
        for position, name in enumerate(self._names):
            is_named = any(self._is_named(name, piece) for piece in ("year", *DIGIT_DATES))
            if is_named or any(self._may_be(name, piece) for piece in ("date number", "year")):
                starts |= {position, max(position - 2, 0)}
        return sorted(starts)

    def _may_be(self, name: str, piece: str) -> bool:
        """Return whether any of a few cells fits the piece, which rules most columns out quickly."""
        return not np.isnan(read_piece(piece, self._head[name].iloc[:_FEWEST_STEPS])).all()

    def _is_named(self, name: str, piece: str) -> bool:
        return piece == "date" or name in self._chosen or (piece in _NAMES and says(_NAMES[piece], name))

    def _values(self, name: str, piece: str) -> np.ndarray | None:
        """Return the column as this piece, or None if it does not fit."""
        if (name, piece) not in self._tried:
            cells = self._head[name]
            self._tried[name, piece] = None
            if (cells.dtype.kind == "M") == (piece == "date") and self._may_be(name, piece):
                values = read_piece(piece, cells)
                if np.isfinite(values).sum() >= _VALID_SHARE * cells.count():
                    self._tried[name, piece] = values
        return self._tried[name, piece]

    def _seconds(self, pieces: dict[str, str]) -> np.ndarray | None:
        """Return the seconds since 1970 that these columns give, or None if they do not fit their pieces."""
        values = {}
        for name, piece in pieces.items():
            column = self._values(name, piece)
            if column is None:
                return None
            values[piece] = column
        seconds = joined_seconds(values)
        n_filled = self._head[list(pieces)].notna().all(axis=1).sum()
        if seconds is None or np.isfinite(seconds).sum() < max(_VALID_SHARE * n_filled, 1):
            return None
        return seconds

    def _follows_calendar(self, pieces: dict[str, str], seconds: np.ndarray) -> bool:
        """Return whether the numbers jump where only a date's would: at the end of a month, or of an hour."""
        steps = np.abs(_steps(seconds))
        if np.count_nonzero(steps) < _FEWEST_STEPS or steps.max() > _LONGEST_BREAK:
            return False
        largest = max(np.nanmax(numbers_in(self._head[name])) for name in pieces)
        spells_date = len(pieces) == 3 or largest > 1e7  # A serial day, or a day of the year, is like any counter.
        moments = pd.to_datetime(seconds, unit="s").dropna()
        return bool(spells_date and (moments.month.nunique() > 1 or moments.hour.nunique() > 1))

    def _judged(self, date: Stamp, times: dict[str, str]) -> Stamp | None:
        """Return the date with these pieces of the time, unless one of them does not run as a clock does."""
        pieces = dict(date.pieces)
        seconds = date.seconds
        for name, piece in times.items():
            pieces[name] = piece
            finer = self._seconds(pieces)
            if finer is None or not _goes_one_way(_steps(finer)):
                return None
            motion = _Motion.of(seconds, finer)
            if motion.n_back > _MOST_STEPS_BACK * motion.n_forward:
                return None
            seconds = finer
        certainty = self._certainty(date, times, motion)
        return None if certainty is Certainty.NO else Stamp(pieces, seconds, certainty)

    def _certainty(self, date: Stamp, times: dict[str, str], motion: "_Motion") -> Certainty:
        """Judge the finest piece of the time. If that belongs to the stamp, so do those before it."""
        name, piece = list(times.items())[-1]
        is_named = self._is_named(name, piece)
        has_date = date.certainty is Certainty.CERTAIN
        if piece == "time of day":
            return Certainty.CERTAIN if has_date or motion.n_forward >= _FEWEST_STEPS else Certainty.NO
        values = numbers_in(self._head[name])
        span = np.nanmax(values) - np.nanmin(values)
        if piece in ("hhmm", "hhmmss") and np.nanmax(values) < 100:
            return Certainty.NO
        if piece == "hh.mm" and not np.nanmax(values % 1):
            return Certainty.NO
        if piece == "fraction of the day" and _HOUR % motion.steady_step == 0:
            return Certainty.CERTAIN
        # Digits that skip from 59 to 00, or minutes that fill each hour, are no measurement.
        counts_in_sixties = span >= _TELLING_SPANS.get(piece, np.inf)
        if motion.keeps_pace or (counts_in_sixties and motion.n_forward >= _FEWEST_STEPS):
            return Certainty.CERTAIN
        if not has_date:
            return Certainty.NO
        # A "Time" beside a date, once a day, may be a duration. In a row of several named pieces it is not.
        if is_named and (motion.n_forward >= 2 or len(date.pieces) + len(times) > 2 or name in self._chosen):
            return Certainty.CERTAIN
        has_many_decimals = np.nanmax(np.abs(values - values.round(_GAUGE_DECIMALS))) > 0
        is_fine_fraction = piece == "fraction of the day" and has_many_decimals and motion.n_forward >= _FEWEST_STEPS
        return Certainty.DOUBTFUL if is_named or (is_fine_fraction and span * DAY > _WORKING_DAY) else Certainty.NO


@dataclass(frozen=True)
class _Motion:
    """How a piece moves: its steps with and against the file while the coarser pieces stand still.

    `keeps_pace` says that it makes uneven steps steady, also where the coarser pieces move on.
    """

    n_forward: int
    n_back: int
    steady_step: float  # In seconds, or NaN if the pace is uneven.
    keeps_pace: bool

    @classmethod
    def of(cls, coarser: np.ndarray, finer: np.ndarray) -> "_Motion":
        """Return the motion of the piece that turns the `coarser` times into the `finer` ones."""
        is_known = np.isfinite(finer)
        coarse_steps = np.diff(coarser[is_known])
        steps = np.diff(finer[is_known])
        if np.sign(steps).sum() < 0:
            steps = -steps
        within = steps[coarse_steps == 0]
        across = steps[coarse_steps != 0]
        step = _steady_step(steps)
        keeps_pace = False
        if len(across) and not np.isnan(step):
            was_steady = _share_near(np.abs(coarse_steps[steps != 0]), step) >= 0.5
            keeps_pace = _share_near(across, step) >= 0.5 and not was_steady
        return cls(int(np.sum(within > 0)), int(np.sum(within < 0)), step, keeps_pace)


def _steady_step(steps: np.ndarray) -> float:
    """Return the step that most moves have, or NaN if they are uneven or too few."""
    moves = steps[steps != 0]
    if len(moves) < _FEWEST_STEPS:
        return np.nan
    usual = float(np.median(moves))
    return usual if usual > 0 and _share_near(moves, usual) >= _STEADY_SHARE else np.nan


def _share_near(steps: np.ndarray, usual: float) -> float:
    """Return the share of the steps that count as the usual one."""
    return float(np.mean(np.abs(steps - usual) <= min(_PACE_TOLERANCE * usual, _WIDEST_TOLERANCE)))


def _steps(seconds: np.ndarray) -> np.ndarray:
    return np.diff(seconds[np.isfinite(seconds)])


def _goes_one_way(steps: np.ndarray) -> bool:
    """Return whether nearly all the steps that move go the same way."""
    fewer, more = sorted([np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)])
    return bool(fewer <= _MOST_STEPS_BACK * more)
