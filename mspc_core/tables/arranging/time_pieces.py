"""The arithmetic of time stamps that are written as numbers, whole or in pieces."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..dates import SERIAL_DAYS, is_time_of_day, read_clock
from ..numbers import numbers_in

DAY = 86_400  # In seconds.
_SERIAL_1970 = 25_569  # A spreadsheet's number for 1970-01-01.
_JULIAN_1970 = 2_440_587.5  # The Julian day of 1970-01-01.
_CENTURY = 2000  # A year of two digits counts from here.


@dataclass(frozen=True)
class _Range:
    """The numbers that a piece can hold, ends included."""

    low: float
    high: float
    is_whole: bool = True

    def only(self, values: np.ndarray) -> np.ndarray:
        """Return the values, with NaN in place of those that are not in the range."""
        is_inside = (values >= self.low) & (values <= self.high)
        if self.is_whole:
            is_inside &= values == np.round(values)
        return np.where(is_inside, values, np.nan)


_SERIAL_DAYS = _Range(*SERIAL_DAYS, is_whole=False)
_JULIAN_DAYS = _Range(2.44e6, 2.49e6, is_whole=False)  # 1968 to 2105.
_EPOCH_SECONDS = _Range(6e8, 4.2e9, is_whole=False)  # 1989 to 2103.
_RANGES = {
    "year": _Range(1970, 2100),
    "short year": _Range(0, 99),
    "month": _Range(1, 12),
    "day": _Range(1, 31),
    "day of the year": _Range(1, 367, is_whole=False),
    "hour": _Range(0, 24, is_whole=False),
    "minute": _Range(0, 59),
    "second": _Range(0, 60, is_whole=False),
    "millisecond": _Range(0, 999),
    "hh.mm": _Range(0, 24, is_whole=False),
    "fraction of the day": _Range(0, 1, is_whole=False),
    "hhmm": _Range(0, 2400),
    "hhmmss": _Range(0, 240_000, is_whole=False),
}
DIGIT_DATES = ("yymmdd", "ddmmyy", "mmddyy", "ddmmyyyy", "mmddyyyy")  # Their size does not show their order.
_DATE_PIECES = ("date", "date number", *DIGIT_DATES)
# A "date" is a column that was read as dates, and a "time of day" is text such as 8:30. The others are numbers.
PIECES = (*_DATE_PIECES, "time of day", *_RANGES)
_SECONDS_IN = {"hour": 3_600, "minute": 60, "second": 1, "millisecond": 0.001}
_TIME_PIECES = ("time of day", "fraction of the day", "hh.mm", "hhmm", "hhmmss", *_SECONDS_IN)


def read_piece(piece: str, cells: pd.Series) -> np.ndarray:
    """Return a column as this piece, with NaN where a cell cannot be one.

    A whole date is given in seconds since 1970, a piece of the time in seconds, and the others as they stand.
    """
    holds_dates = cells.dtype.kind == "M"
    if holds_dates and piece in ("date", "date number"):
        since_1970 = cells.dt.tz_localize(None).dt.normalize() - pd.Timestamp(0)
        return np.asarray(since_1970.dt.total_seconds())
    if piece == "time of day":
        times = cells.where(cells.map(is_time_of_day))
        return np.asarray(read_clock(times).dt.total_seconds())
    values = np.full(len(cells), np.nan) if holds_dates else numbers_in(cells)
    if piece in ("date", "date number"):
        return _date_numbers(values)
    if piece in DIGIT_DATES:
        return _digit_dates(piece, values)
    values = _RANGES[piece].only(values)
    if piece == "hh.mm":
        return _clock_digits(_RANGES["hhmm"].only(np.round(values * 100, 6)) * 100)
    if piece == "hour":
        return np.asarray(np.round(values * _SECONDS_IN[piece]))
    if piece == "fraction of the day":
        return np.asarray(np.round(values * DAY))
    if piece == "hhmm":
        return _clock_digits(values * 100)
    if piece == "hhmmss":
        return _clock_digits(values)
    return values * _SECONDS_IN.get(piece, 1)


def joined_seconds(pieces: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """Return the seconds since 1970 from pieces that `read_piece` gave, or None if they do not include a date."""
    years = pieces["short year"] + _CENTURY if "short year" in pieces else pieces.get("year")
    dates = next((pieces[piece] for piece in _DATE_PIECES if piece in pieces), None)
    if years is not None and "day of the year" in pieces:
        dates = _calendar_seconds(years, np.ones(len(years)), pieces["day of the year"], n_months=12)
    elif years is not None and "month" in pieces and "day" in pieces:
        dates = _calendar_seconds(years, pieces["month"], pieces["day"])
    if dates is None:
        return None
    return sum((pieces[piece] for piece in _TIME_PIECES if piece in pieces), dates)


def seconds_from_numbers(values: np.ndarray) -> np.ndarray:
    """Return the seconds since 1970 for numbers that are known to be times. Each number's size shows how it counts."""
    seconds = _date_numbers(values)
    seconds = np.fmax(seconds, np.round((_JULIAN_DAYS.only(values) - _JULIAN_1970) * DAY))
    for ticks_per_second in (1, 1e3, 1e6, 1e9):
        seconds = np.fmax(seconds, _EPOCH_SECONDS.only(values / ticks_per_second))
    return np.asarray(seconds)


def as_times(seconds: np.ndarray) -> np.ndarray:
    """Return seconds since 1970 as times, with NaT for NaN."""
    is_known = np.isfinite(seconds)
    microseconds = np.round(np.where(is_known, seconds, 0) * 1e6).astype(np.int64)
    return np.where(is_known, microseconds.astype("datetime64[us]"), np.datetime64("NaT", "us"))


def _date_numbers(values: np.ndarray) -> np.ndarray:
    """Return the seconds since 1970 for a spreadsheet's serial days, YYYYMMDD, YYYYMMDDHHMM and YYYYMMDDHHMMSS."""
    serial_seconds = np.round((_SERIAL_DAYS.only(values) - _SERIAL_1970) * DAY)
    all_digits = np.full(len(values), np.nan)
    for missing_digits in (0, 2, 6):
        scale = 10**missing_digits
        has_this_length = _Range(1970e10 / scale, 2101e10 / scale)
        all_digits = np.fmax(all_digits, has_this_length.only(values) * scale)
    if np.isnan(all_digits).all():
        return np.asarray(serial_seconds)
    dates, times = np.divmod(all_digits, 1e6)
    months = _RANGES["month"].only(dates // 100 % 100)
    days = _RANGES["day"].only(dates % 100)
    digit_seconds = _calendar_seconds(dates // 1e4, months, days) + _clock_digits(times)
    return np.asarray(np.fmax(serial_seconds, digit_seconds))


def _digit_dates(spelling: str, values: np.ndarray) -> np.ndarray:
    """Return the seconds since 1970 for numbers whose digits follow a spelling such as "ddmmyy"."""
    values = _Range(0, 10 ** len(spelling) - 1).only(values)

    def digits(letter: str) -> np.ndarray:
        n_after = len(spelling) - 1 - spelling.rindex(letter)
        return np.asarray(values // 10**n_after % 10 ** spelling.count(letter))

    years = digits("y") if "yyyy" in spelling else digits("y") + _CENTURY
    months = _RANGES["month"].only(digits("m"))
    return _calendar_seconds(_RANGES["year"].only(years), months, _RANGES["day"].only(digits("d")))


def _clock_digits(values: np.ndarray) -> np.ndarray:
    """Return the seconds since midnight for numbers that spell HHMMSS, and NaN for any other."""
    minutes = values // 100 % 100
    seconds = values % 100
    total = values // 10_000 * 3_600 + minutes * 60 + seconds
    return np.where((minutes < 60) & (seconds < 60) & (total <= DAY), total, np.nan)


def _calendar_seconds(years: np.ndarray, months: np.ndarray, days: np.ndarray, n_months: int = 1) -> np.ndarray:
    """Return the seconds since 1970 for days counted from the start of a month, or NaN if beyond `n_months`."""
    months_since_1970 = np.nan_to_num((years - 1970) * 12 + months - 1).astype(np.int64).astype("datetime64[M]")
    first_day = months_since_1970.astype("datetime64[D]").astype(float)
    end = (months_since_1970 + np.timedelta64(n_months, "M")).astype("datetime64[D]").astype(float)
    day = first_day + days - 1
    return np.where((day < end) & ~np.isnan(years + months), np.round(day * DAY), np.nan)
