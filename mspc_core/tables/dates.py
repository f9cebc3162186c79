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
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(?!:\d?[1-9])")
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)


def is_date(cell: object) -> bool:
    if isinstance(cell, str):
        return any(pattern.fullmatch(cell.strip()) for pattern in (_YEAR_FIRST, _YEAR_LAST, _IN_WORDS))
    return isinstance(cell, datetime.date)


def is_time_of_day(cell: object) -> bool:
    return isinstance(cell, datetime.time) or bool(_TIME_OF_DAY.fullmatch(str(cell).strip()))


def read_dates(text: pd.Series, day_first: bool | None) -> tuple[pd.Series, str | None]:
    """The times, NaT where a cell is not one; and what was taken to come first, if that was a guess."""
    late = text[text.str.contains("24:00", regex=False, na=False)]
    late = late[late.str.contains(_END_OF_DAY)] if len(late) else late
    if len(late):
        text = text.mask(text.index.isin(late.index), late.str.replace(_END_OF_DAY, "00:00", n=1, regex=True))
    times, guess = _read_dates(text, day_first)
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


def _read_dates(text: pd.Series, day_first: bool | None) -> tuple[pd.Series, str | None]:
    short = text.str.match(r"\d\d?[-/.]\d\d?[-/.]\d", na=False)
    plain = _parse(text[~short], False)
    leads = text[short].str[:6].drop_duplicates().str.extract(r"(\d+)\D(\d+)").astype(int)
    days_lead, months_lead = (leads > 12).sum()
    orders = ["day", "month"]
    if days_lead or months_lead or day_first is not None:
        orders = ["day" if (days_lead > months_lead if days_lead or months_lead else day_first) else "month"]
    readings = {order: _parse(text[short], order == "day") for order in orders}
    if day_first is None and short.any() and text[short].str.match(r"\d\d-\d\d-\d\d\b").all():
        readings["year"] = _parse("20" + text[short], False)
    readings = {order: pd.concat([plain, times]).sort_index() for order, times in readings.items()}

    # Production records are close together in time, so take the reading that keeps them closest.
    def travel(order: str) -> tuple[int, float]:
        return readings[order].isna().sum(), readings[order].dropna().diff().dt.total_seconds().abs().sum()

    dotted = short.any() and "." in text[short].iloc[0][:3]
    best = orders[0] if dotted else min(sorted(readings, key="month".__ne__), key=travel)
    sure = all(times.equals(readings[best]) or travel(order)[0] > travel(best)[0] for order, times in readings.items())
    return readings[best], None if sure else best


def _parse(text: pd.Series, day_first: bool) -> pd.Series:
    """Quickly by the example's format, then cell by cell for the few that differ. Offsets give local time."""
    example = next(filter(is_date, text.dropna()), None)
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
            if is_date(cell):
                leading = day_first and not _YEAR_FIRST.fullmatch(cell)
                times[row] = pd.to_datetime(cell, dayfirst=leading, errors="coerce", utc=True).floor("us")
    return times.dt.tz_localize(None)
