"""Time zones. Tables hold the times that the plant's clock showed, and the name of that clock's zone beside them."""

import re
from collections.abc import Sequence
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

UTC = "UTC"
_FIXED = re.compile(r"UTC(?P<sign>[-+])(?P<hours>\d\d):(?P<minutes>\d\d)")
# One zone for each common rule of daylight saving time. Files give offsets, and these say when the offsets change.
_SEASONAL_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "America/Anchorage",
    "America/Halifax",
    "America/St_Johns",
    "America/Santiago",
    "Australia/Sydney",
    "Australia/Adelaide",
    "Pacific/Auckland",
    "Asia/Jerusalem",
    "Africa/Cairo",
)


def zone_named(name: str) -> tzinfo | None:
    """Return the zone with a name such as "UTC+01:00" or "Europe/Berlin", or None if there is no such zone."""
    fixed = _FIXED.fullmatch(name)
    try:
        if fixed:
            offset = timedelta(hours=int(fixed["hours"]), minutes=int(fixed["minutes"]))
            return timezone(-offset if fixed["sign"] == "-" else offset)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def offset_name(offset: timedelta) -> str:
    """Return the name of the zone that is always so far ahead of UTC."""
    return str(timezone(timedelta(seconds=offset.total_seconds())))


def zone_of(times: pd.Series) -> str | None:
    """Return the name of the zone of a column whose times carry one."""
    if zone_named(str(times.dt.tz)) is not None:
        return str(times.dt.tz)
    local = times.dt.tz_localize(None)
    return zone_with_offsets(local, local - times.dt.tz_convert(None))


def zone_with_offsets(local: pd.Series, offsets: pd.Series) -> str | None:
    """Return a zone in which these local times have these offsets from UTC, or None if none is known."""
    known = local.notna() & offsets.notna()
    if offsets[known].nunique() == 1:
        return offset_name(offsets[known].iloc[0])
    if not known.any():
        return None
    return _first_fitting(_SEASONAL_ZONES, local[known], (local - offsets)[known])


def common_zone(earlier: pd.Series, earlier_zone: str, later: pd.Series, later_zone: str) -> str:
    """Return the zone in which to go on, which leaves the `earlier` times as they are.

    It is their own zone, unless they have a fixed offset and the `later` times show that the same clock has changed
    to or from daylight saving time.
    """
    if later_zone in (earlier_zone, UTC) or not (earlier_zone == UTC or _FIXED.fullmatch(earlier_zone)):
        return earlier_zone
    local = pd.concat([earlier, later]).dropna()
    universal = pd.concat([converted(earlier, earlier_zone, UTC), converted(later, later_zone, UTC)]).dropna()
    return _first_fitting((later_zone, *_SEASONAL_ZONES), local, universal) or earlier_zone


def converted(local: pd.Series, zone: str, target: str) -> pd.Series:
    """Return the times that a clock in the `target` zone showed at these times of `zone`.

    An hour that comes twice is taken as daylight saving time until the times go back within it.
    """
    if zone == target:
        return local
    source = zone_named(zone)
    repeats = local.dt.tz_localize(source, ambiguous="NaT", nonexistent="shift_forward").isna() & local.notna()
    goes_back = repeats & (local.diff() < pd.Timedelta(0))
    has_gone_back = goes_back.groupby(local.dt.normalize().to_numpy(), dropna=False).cumsum() > 0
    aware = local.dt.tz_localize(source, ambiguous=~has_gone_back.to_numpy(), nonexistent="shift_forward")
    return aware.dt.tz_convert(zone_named(target)).dt.tz_localize(None)


def _first_fitting(names: Sequence[str], local: pd.Series, universal: pd.Series) -> str | None:
    """Return the first zone whose clock showed the `local` times at the `universal` ones."""
    moments = pd.DatetimeIndex(universal).tz_localize(UTC)
    for name in names:
        zone = zone_named(name)
        if zone is not None and np.array_equal(moments.tz_convert(zone).tz_localize(None), local):
            return name
    return None
