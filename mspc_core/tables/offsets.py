"""The offsets from UTC that follow the times in a file."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.zones import offset_name, zone_with_offsets

# Matches the end of a time: "Z", "UTC", "+01:00", "-0500" or "+2)".
_OFFSET = re.compile(r"(?:Z|UTC|GMT|(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)\)?$")
_LONGEST_OFFSET = len("+01:00)")
# Matches within "8:30" or "T0830". Without a time of day, the end of a date would pass for an offset.
_CLOCK = r"\d:\d\d|T\d{4}"


@dataclass(frozen=True)
class ZonedTimes:
    """Local times, and their zone if the file gives one. `note` says so if any were converted."""

    times: pd.Series
    zone: str | None = None
    note: str | None = None


def with_zone(name: str, text: pd.Series, local: pd.Series) -> ZonedTimes:
    """Find the zone of the `local` times that were read from `text`.

    If no one clock explains their offsets, all are converted to the offset of the last.
    """
    written = text[local.notna()]
    first_and_last = (*written.iloc[:1], *written.iloc[-1:])
    if not any(_OFFSET.search(cell) and re.search(_CLOCK, cell) for cell in first_and_last):
        return ZonedTimes(local)
    with_clock = written.where(written.str.contains(_CLOCK), "")
    codes, endings = pd.factorize(with_clock.str[-_LONGEST_OFFSET:])
    minutes = np.array([_minutes_ahead(ending) for ending in endings])[codes]
    offsets = pd.Series(pd.to_timedelta(minutes, unit="min"), index=written.index).reindex(local.index)
    zone = zone_with_offsets(local, offsets)
    if zone is not None:
        return ZonedTimes(local, zone)
    last = offsets.dropna().iloc[-1]
    zone = offset_name(last)
    times = (local + (last - offsets.fillna(last))).dt.as_unit("us")
    return ZonedTimes(times, zone, f"The times in “{name}” are in several time zones, and were converted to {zone}.")


def _minutes_ahead(ending: str) -> float:
    """Return the offset from UTC at the end of a time, in minutes, or NaN if there is none."""
    offset = _OFFSET.search(ending)
    if offset is None:
        return np.nan
    minutes = 60 * int(offset["hours"] or 0) + int(offset["minutes"] or 0)
    return -minutes if offset["sign"] == "-" else minutes
