"""Dates and times in the usual spellings."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .date_spellings import respelled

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
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(?!:\d?[1-9])")
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_FAR = 20  # a reading that spreads the rows over this many times as long is no rival
_EVEN, _UNEVEN = 1.1, 3  # the mean step over the median step


def is_date(cell: object) -> bool:
    if isinstance(cell, str):
        return _is_usual(cell) or 8 <= len(cell) <= 50 and not cell.isalpha() and _is_usual(respelled(cell))
    return isinstance(cell, datetime.date)


def _is_usual(cell: str) -> bool:
    return any(pattern.fullmatch(cell.strip()) for pattern in (_YEAR_FIRST, _YEAR_LAST, _IN_WORDS))


def is_time_of_day(cell: object) -> bool:
    return isinstance(cell, datetime.time) or bool(_TIME_OF_DAY.fullmatch(str(cell).strip()))


def read_dates(text: pd.Series, day_first: bool | None, year_first: bool | None = None) -> tuple[pd.Series, str | None]:
    """The times, NaT where a cell is not one; and what was taken to come first, if that was a guess."""
    if any(respelled(cell) != cell for cell in text.iloc[:: len(text) // 100 + 1].dropna()):
        text = text.map(respelled, na_action="ignore")
    late = text[text.str.contains("24:00", regex=False, na=False)]
    late = late[late.str.contains(_END_OF_DAY)] if len(late) else late
    if len(late):
        text = text.mask(text.index.isin(late.index), late.str.replace(_END_OF_DAY, "00:00", n=1, regex=True))
    times, guess = _read_dates(text, day_first, year_first)
    if len(late):
        times[late.index] += pd.Timedelta(days=1)
    return times, guess


def read_clock(cells: pd.Series) -> pd.Series:
    """Times of day as the time since midnight, NaT where a cell is not one. 24:00 ends the day."""
    codes, distinct = pd.factorize(cells)
    texts = pd.Series([str(cell).strip().replace(",", ".") for cell in distinct] + [""], dtype=object)
    late = texts.str.fullmatch(r"24:00(:00(\.0+)?)?")
    moments = pd.to_datetime(texts.mask(late, "00:00"), format="mixed", errors="coerce", utc=True)
    since = moments - moments.dt.normalize() + pd.to_timedelta(late.astype(int), unit="D")
    return pd.Series(since.to_numpy()[codes], index=cells.index)


def _read_dates(text: pd.Series, day_first: bool | None, year_first: bool | None) -> tuple[pd.Series, str | None]:
    short = text.str.match(r"\d\d?[-/.]\d\d?[-/.]\d", na=False)
    plain = _parse(text[~short], False)
    leads = text[short].str[:6].drop_duplicates().str.extract(r"(\d+)\D(\d+)").astype(int)
    days_lead, months_lead = (leads > 12).sum()
    orders = ["day", "month"]
    if days_lead or months_lead or day_first is not None:
        orders = ["day" if (days_lead > months_lead if days_lead or months_lead else day_first) else "month"]
    if short.any() and "." in text[short].iloc[0][:3]:
        orders = orders[:1]  # nobody writes month.day.year
    may_lead = year_first or year_first is None and day_first is None
    if may_lead and short.any() and text[short].str.match(r"\d\d[-/.]\d\d?[-/.]\d\d?(?!\d)").all():
        orders = ["year"] if year_first else [*orders, "year"]
    readings = {
        order: _parse("20" + text[short] if order == "year" else text[short], order == "day") for order in orders
    }
    return _likeliest({order: pd.concat([plain, times]).sort_index() for order, times in readings.items()})


def _likeliest(readings: dict[str, pd.Series]) -> tuple[pd.Series, str | None]:
    """Production records are evenly paced, close together in time, and recent: in that order of weight."""
    fewest = min(times.isna().sum() for times in readings.values())
    readings = {order: times for order, times in readings.items() if times.isna().sum() == fewest}
    first = next(iter(readings.values()))
    if all(times.equals(first) for times in readings.values()):
        return first, None
    steps = {order: times.dropna().diff().dt.total_seconds().abs().to_numpy()[1:] for order, times in readings.items()}
    travel = {order: each.sum() for order, each in steps.items()}
    uneven = {
        order: each[each > 0].mean() / np.median(each[each > 0]) if each.any() else 1 for order, each in steps.items()
    }
    best = min(sorted(readings, key="month".__ne__), key=travel.__getitem__)
    if uneven[best] > _UNEVEN:  # firsts of the month, taken for the first twelve days of each January
        best = next((order for order in readings if uneven[order] < _EVEN), best)
    if "year" in readings and travel["year"] == travel[best]:
        tomorrow = pd.Timestamp.now() + pd.Timedelta(days=2)
        best = max((best, "year"), key=lambda order: (readings[order].max() < tomorrow, readings[order].max()))
    rivals = [order for order in readings if not readings[order].equals(readings[best])]
    return readings[best], None if rivals == ["year"] and travel["year"] > _FAR * travel[best] else best


def _parse(text: pd.Series, day_first: bool) -> pd.Series:
    """Quickly by the example's format, then cell by cell for the few that differ. Offsets give local time."""
    example = next(filter(_is_usual, text.dropna()), None)
    if example is None:
        return pd.Series(pd.NaT, index=text.index, dtype="datetime64[us]")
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
            if _is_usual(cell := respelled(cell)):
                leading = day_first and not _YEAR_FIRST.fullmatch(cell)
                times[row] = pd.to_datetime(cell, dayfirst=leading, errors="coerce", utc=True).floor("us")
    return times.dt.tz_localize(None)
