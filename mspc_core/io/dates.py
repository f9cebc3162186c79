"""Dates and times in the usual spellings."""

import datetime
import re
import warnings

import pandas as pd
from pandas.tseries.api import guess_datetime_format

_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?"
_THEN = rf"(,?[ T]+{_CLOCK} ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)?)?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_FIRST = re.compile(rf"\d{{4}}([-/.])\d\d?\1\d\d?{_THEN}", re.IGNORECASE)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(\d{{4}}|\d\d){_THEN}", re.IGNORECASE)
_DAY = r"\d\d?(st|nd|rd|th|\.)?"
_IN_WORDS = re.compile(
    rf"([a-z]{{3,9}},? )?({_DAY}[-/ ]?{_MONTH}|{_MONTH}[-/ ]{_DAY}),?[-/ ]?(\d{{4}}|\d\d){_THEN}",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)


def is_date(cell: object) -> bool:
    if isinstance(cell, str):
        return any(pattern.fullmatch(cell.strip()) for pattern in (_YEAR_FIRST, _YEAR_LAST, _IN_WORDS))
    return isinstance(cell, datetime.date)


def is_time_of_day(cell: object) -> bool:
    return isinstance(cell, datetime.time) or bool(_TIME_OF_DAY.fullmatch(str(cell).strip()))


def read_dates(text: pd.Series, day_first: bool | None) -> tuple[pd.Series, bool | None]:
    """The times, NaT where a cell is not one; and `day_first` as guessed, if both readings are possible."""
    example = next(cell for cell in text.dropna() if is_date(cell))
    parts = _YEAR_LAST.fullmatch(example)
    if not parts:
        return _parse(text, example, False), None
    pairs = [
        (int(m[1]), int(m[3])) for day in text.str[:6].dropna().unique() if (m := re.match(r"(\d\d?)(\D)(\d\d?)", day))
    ]
    days_lead, months_lead = (sum(pair[k] > 12 for pair in pairs) for k in (0, 1))
    if days_lead or months_lead or day_first is not None:
        return _parse(text, example, days_lead > months_lead if days_lead or months_lead else bool(day_first)), None
    readings = {order: _parse(text, example, order) for order in (True, False)}
    if readings[True].equals(readings[False]):
        return readings[True], None
    # Production records are close together in time, so take the reading that keeps them closest.
    travel = {order: times.dropna().diff().dt.total_seconds().abs().sum() for order, times in readings.items()}
    guess = parts[2] == "." or bool(travel[True] < travel[False])
    return readings[guess], guess


def _parse(text: pd.Series, example: str, day_first: bool) -> pd.Series:
    """Quickly by the example's format, then cell by cell for the few that differ. Offsets give local time."""
    if re.search(r":\d\d.*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$", example):
        zone = r"(:\d\d(?:[.,]\d+)?) ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"
        text, example = text.str.replace(zone, r"\1", regex=True), re.sub(zone, r"\1", example)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            form = guess_datetime_format(example, dayfirst=day_first)
        except (ValueError, OverflowError):
            form = None
        form = "ISO8601" if re.match(r"\d{4}-", example) else form or "mixed"
        times = pd.to_datetime(text, format=form, dayfirst=day_first, errors="coerce", utc=True).dt.as_unit("us")
        for row, cell in text[times.isna() & text.notna()].items():
            if is_date(cell):
                leading = day_first and not _YEAR_FIRST.fullmatch(cell)
                times[row] = pd.to_datetime(cell, dayfirst=leading, errors="coerce", utc=True).floor("us")
    return times.dt.tz_localize(None)
