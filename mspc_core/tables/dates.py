"""Dates and times in the usual spellings."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .date_spellings import respelled

# "8:30", "08:30:15.25" or "8:30 p.m."
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?"
# The time that may follow a date: " 08:30" or "T08:30:15+01:00".
_THEN_TIME = rf"(,?[ T]+{_CLOCK} ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)?)?"
# "Sep", "Sept." or "September"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
# "2025-05-13" or "2025/5/13 8:30"
_YEAR_FIRST = re.compile(rf"\d{{4}}([-/.])\d\d?\1\d\d?{_THEN_TIME}", re.IGNORECASE)
# "13.05.2025" or "5/13/25 8:30 AM"
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(\d{{4}}|\d\d){_THEN_TIME}", re.IGNORECASE)
# "13", "13th" or "13."
_DAY = r"\d\d?(st|nd|rd|th|\.)?"
# "13-May-25" or "Tuesday, May 13th, 2025 8:30"
_IN_WORDS = re.compile(
    rf"([a-z]{{3,9}},? )?({_DAY}[-/ ]?{_MONTH}|{_MONTH}[-/ ]{_DAY}),?[-/ ]?(\d{{4}}|\d\d){_THEN_TIME}",
    re.IGNORECASE,
)
# The time in "2025-05-13 24:00", but not in "2025-05-13 24:00:30".
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(?!:\d?[1-9])")
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_MIDNIGHT = r"24:00(:00(\.0+)?)?"  # A cell with only "24:00" or "24:00:00.000".
_SHORT_START = r"\d\d?[-/.]\d\d?[-/.]\d"  # The start of "3/4/2026" or "26.03.04", whose order is in doubt.
_SHORT_YEAR_FIRST = r"\d\d[-/.]\d\d?[-/.]\d\d?(?!\d)"  # The start of "26/03/04", which could begin with its year.
_FIRST_TWO_NUMBERS = r"(\d+)\D(\d+)"  # Takes 13 and 5 from "13/5/2025".
_HAS_OFFSET = re.compile(r":\d\d.*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$")  # Within "8:30 UTC" or "08:30:15+01:00".
_OFFSET = r"(:\d\d(?:[.,]\d+)?) ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"  # ":15+01:00", with ":15" as its group.
_ISO_START = re.compile(r"\d{4}-")  # The start of "2025-05-13".

SERIAL_DAYS = (25_000, 75_000)  # A spreadsheet's numbers for 1968 to 2105.
RECENT_SERIAL_DAYS = (36_500, 55_000)  # Those for 1999 to 2050. They serve where less shows that a number is a date.

_FAR = 20  # An order that spreads the rows over this many times as long as the best one is no rival to it.
_EVEN = 1.1  # Times are evenly paced if their mean step is less than this many median steps.
_UNEVEN = 3  # They are clearly uneven if it is more than this many.


def is_date(cell: object) -> bool:
    """Return whether the cell is a date, or text that spells one, with or without a time."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date)
    if _is_usual_spelling(cell):
        return True
    worth_respelling = 8 <= len(cell) <= 50 and not cell.isalpha()
    return worth_respelling and _is_usual_spelling(respelled(cell))


def _is_usual_spelling(cell: str) -> bool:
    return any(pattern.fullmatch(cell.strip()) for pattern in (_YEAR_FIRST, _YEAR_LAST, _IN_WORDS))


def is_time_of_day(cell: object) -> bool:
    """Return whether the cell is a time without a date, such as 8:30."""
    return isinstance(cell, datetime.time) or bool(_TIME_OF_DAY.fullmatch(str(cell).strip()))


def read_dates(text: pd.Series, day_first: bool | None, year_first: bool | None = None) -> tuple[pd.Series, str | None]:
    """Return the local times, with NaT where a cell is not one, and the order that was guessed.

    The order is what was taken to come first: "day", "month" or "year". It is None if there was no need to guess.
    """
    sample = text.iloc[:: len(text) // 100 + 1].dropna()
    if any(respelled(cell) != cell for cell in sample):
        text = text.map(respelled, na_action="ignore")
    # pandas cannot read 24:00, so that is read as 00:00 and moved on by a day. The plain search is the quicker.
    day_ends = text[text.str.contains("24:00", regex=False, na=False)]
    if len(day_ends):
        day_ends = day_ends[day_ends.str.contains(_END_OF_DAY)]
    if len(day_ends):
        day_starts = day_ends.str.replace(_END_OF_DAY, "00:00", n=1, regex=True)
        text = text.mask(text.index.isin(day_ends.index), day_starts)
    times, guessed_order = _likeliest(_read_in_each_order(text, day_first, year_first))
    if len(day_ends):
        times[day_ends.index] += pd.Timedelta(days=1)
    return times, guessed_order


def read_clock(cells: pd.Series) -> pd.Series:
    """Return times of day as the time since midnight, with NaT where a cell is not one. 24:00 ends the day."""
    codes, distinct = pd.factorize(cells)
    # A missing cell has the code -1, which picks the empty text at the end.
    texts = pd.Series([str(cell).strip().replace(",", ".") for cell in distinct] + [""], dtype=object)
    ends_day = texts.str.fullmatch(_MIDNIGHT)
    moments = pd.to_datetime(texts.mask(ends_day, "00:00"), format="mixed", errors="coerce", utc=True)
    since_midnight = moments - moments.dt.normalize() + pd.to_timedelta(ends_day.astype(int), unit="D")
    return pd.Series(since_midnight.to_numpy()[codes], index=cells.index)


def _read_in_each_order(text: pd.Series, day_first: bool | None, year_first: bool | None) -> dict[str, pd.Series]:
    """Return the times that each possible order gives, by what comes first in it."""
    is_short = text.str.match(_SHORT_START, na=False)
    if not is_short.any():
        return {"year": _parse(text, day_first=False)}
    short_dates = text[is_short]
    clear_times = _parse(text[~is_short], day_first=False)
    readings = {}
    for order in _possible_orders(short_dates, day_first, year_first):
        dates = "20" + short_dates if order == "year" else short_dates
        times = _parse(dates, day_first=order == "day")
        readings[order] = pd.concat([clear_times, times]).sort_index()
    return readings


def _possible_orders(short_dates: pd.Series, day_first: bool | None, year_first: bool | None) -> list[str]:
    """Return what could come first in dates such as 03/04/26. A number above 12 overrides `day_first`."""
    first_two = short_dates.str[:6].drop_duplicates().str.extract(_FIRST_TWO_NUMBERS).astype(int)
    votes_for_day, votes_for_month = (first_two > 12).sum()
    if votes_for_day or votes_for_month:
        orders = ["day" if votes_for_day > votes_for_month else "month"]
    elif day_first is not None:
        orders = ["day" if day_first else "month"]
    elif len(short_dates) and "." in short_dates.iloc[0][:3]:
        orders = ["day"]  # Nobody writes month.day.year.
    else:
        orders = ["day", "month"]
    year_may_lead = year_first or (year_first is None and day_first is None)
    if year_may_lead and len(short_dates) and short_dates.str.match(_SHORT_YEAR_FIRST).all():
        return ["year"] if year_first else [*orders, "year"]
    return orders


def _likeliest(readings: dict[str, pd.Series]) -> tuple[pd.Series, str | None]:
    """Return the likeliest of the readings, and its order if another one is plausible too.

    Production records are evenly paced, close together in time, and recent: in that order of weight.
    """
    if len(readings) == 1:
        return next(iter(readings.values())), None
    fewest_failures = min(times.isna().sum() for times in readings.values())
    readings = {order: times for order, times in readings.items() if times.isna().sum() == fewest_failures}
    first = next(iter(readings.values()))
    if all(times.equals(first) for times in readings.values()):
        return first, None

    total_seconds = {}
    unevenness = {}
    for order, times in readings.items():
        steps = times.dropna().diff().dt.total_seconds().abs().to_numpy()[1:]
        moves = steps[steps > 0]
        total_seconds[order] = steps.sum()
        unevenness[order] = moves.mean() / np.median(moves) if len(moves) else 1
    best = min(readings, key=lambda order: (total_seconds[order], order != "month"))  # "month" wins a tie.
    if unevenness[best] > _UNEVEN:  # Firsts of the month may have been taken for the first twelve days of each January.
        best = next((order for order in readings if unevenness[order] < _EVEN), best)
    if "year" in readings and total_seconds["year"] == total_seconds[best]:
        # Prefer the order that ends later, unless it ends in the future.
        future = pd.Timestamp.now() + pd.Timedelta(days=2)
        best = max((best, "year"), key=lambda order: (readings[order].max() < future, readings[order].max()))

    rivals = [order for order in readings if not readings[order].equals(readings[best])]
    if rivals == ["year"] and total_seconds["year"] > _FAR * total_seconds[best]:
        return readings[best], None
    return readings[best], best


def _parse(text: pd.Series, day_first: bool) -> pd.Series:
    """Parse quickly in the format of the first date, then cell by cell for the few that differ.

    Offsets from UTC are dropped, which leaves the local time.
    """
    example = next(filter(_is_usual_spelling, text.dropna()), None)
    if example is None:
        return pd.Series(pd.NaT, index=text.index, dtype="datetime64[us]")
    if _HAS_OFFSET.search(example):
        text = text.str.replace(_OFFSET, r"\1", regex=True)
        example = re.sub(_OFFSET, r"\1", example)
    plain_times = _parse_plain_iso(text) if _ISO_START.match(example) else None
    if plain_times is not None:
        return plain_times
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        date_format = _format_of(example, day_first)
        times = pd.to_datetime(text, format=date_format, dayfirst=day_first, errors="coerce", utc=True).dt.as_unit("us")
        for row, cell in text[times.isna() & text.notna()].items():
            date = respelled(cell)
            if _is_usual_spelling(date):
                starts_with_day = day_first and not _YEAR_FIRST.fullmatch(date)
                times[row] = pd.to_datetime(date, dayfirst=starts_with_day, errors="coerce", utc=True).floor("us")
    return times.dt.tz_localize(None)


def _parse_plain_iso(text: pd.Series) -> pd.Series | None:
    """Parse times such as "2026-03-16 06:00" with Arrow, which is quicker than pandas. One odd cell gives None."""
    import pyarrow as pa  # It is slow to import, and not every file needs it.

    try:
        times = pa.array(text, from_pandas=True).cast(pa.timestamp("us"))
    except pa.ArrowException:
        return None
    return pd.Series(times.to_numpy(zero_copy_only=False), index=text.index, name=text.name, copy=True)


def _format_of(example: str, day_first: bool) -> str:
    """Return the `format` with which `pandas.to_datetime` should read dates like this one."""
    if _ISO_START.match(example):
        return "ISO8601"
    try:
        return guess_datetime_format(example, dayfirst=day_first) or "mixed"
    except (ValueError, OverflowError):
        return "mixed"
