"""Small pieces of English that messages and results share."""

import math
from collections.abc import Iterable
from typing import Literal

HARDLY_ANY = 0.01  # A smaller share of the usual standard deviation measures little more than rounding.

# The length of each unit in seconds, longest first. A year has 365.25 days.
_SECONDS_PER_UNIT = {"year": 31_557_600, "day": 86_400, "hour": 3_600, "minute": 60, "second": 1}


def listing(items: Iterable[object], most: int = 6) -> str:
    """Return the items as "a, b and c". A long list is cut after `most` items, and ends like "and 3 more"."""
    words = [str(item) for item in items]
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    if len(words) <= 1:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def quoted(items: Iterable[object], most: int = 6) -> str:
    """Return the items as `listing` does, each in quotation marks."""
    return listing((f"“{item}”" for item in items), most)


def count(number: float, noun: str) -> str:
    """Return a whole number with its noun, such as "1 row" or "1,200 rows"."""
    return f"{number:,.0f} {_inflected(noun, number)}"


def _inflected(noun: str, number: float) -> str:
    return noun if number == 1 else plural(noun)


def plural(noun: str) -> str:
    """Return a regular noun in the plural, such as "rows" or "batches"."""
    return f"{noun}es" if noun.endswith("ch") else f"{noun}s"


def rounded(value: float, digits: int = 2) -> str:
    """Return a number to `digits` significant digits. Only very large and very small numbers get an exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    if not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    value = float(f"{value:.{digits}g}")
    exponent = math.floor(math.log10(abs(value)))
    decimals = max(0, digits - 1 - exponent)
    return f"{value:,.{decimals}f}"


def duration(seconds: float, rounding: Literal["nearest", "down", "none"] = "nearest") -> str:
    """Return a length of time in words, in a unit that suits it.

    `rounding` depends on what the time is. The examples are for 22,200 seconds.

    - "nearest" gives two significant digits, for an estimate: "6.2 hours".
    - "down" gives whole units, for the time that has passed: "6 hours".
    - "none" gives the exact value, for a setting: "370 minutes".
    """
    unit = _time_unit(seconds, exact=rounding == "none")
    size = _SECONDS_PER_UNIT[unit]
    if rounding == "nearest":
        return f"{rounded(seconds / size)} {unit}s"
    if rounding == "down":
        return count(seconds // size, unit)
    amount = seconds / size
    return f"{amount:,.10g} {_inflected(unit, amount)}"


def _time_unit(seconds: float, exact: bool) -> str:
    """Return the longest unit that fits at least twice or, if `exact`, that gives a whole or a half number."""
    for unit, size in _SECONDS_PER_UNIT.items():
        if exact and seconds >= size and (2 * seconds) % size == 0:
            return unit
        if not exact and seconds >= 2 * size:
            return unit
    return "second"


def times_normal(ratio: float) -> str:
    """Return a ratio of standard deviations in words, such as "2.5 times normal"."""
    if ratio < HARDLY_ANY:
        return f"under {HARDLY_ANY:.0%} of normal"
    return f"{rounded(ratio)} times normal"


def percent(probability: float) -> str:
    """Return a probability as a percentage that never claims certainty: the ends are "under 1%" and "over 99%"."""
    if probability > 0.99:
        return "over 99%"
    if probability < 0.01:
        return "under 1%"
    return f"{probability:.0%}"


def number(value: float) -> str:
    """Return a statistic or a control limit as text: two decimals from 1 to 10,000, else three significant digits."""
    return f"{value:,.2f}" if 1 <= abs(value) < 1e4 else rounded(value, 3)


def capital(text: str) -> str:
    """Return the text with its first letter in upper case, and the rest unchanged."""
    return text[:1].upper() + text[1:]
