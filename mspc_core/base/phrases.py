"""Small pieces of English that messages and results share."""

import math
from collections.abc import Iterable

HARDLY_ANY = 0.01  # A smaller share of the usual standard deviation measures little more than rounding.


def listing(items: Iterable[object], most: int = 6) -> str:
    """'a, b and c', cut short with a count after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def quoted(items: Iterable[object], most: int = 6) -> str:
    return listing((f"“{item}”" for item in items), most)


def count(number: float, noun: str) -> str:
    """'1 row', '1,200 rows'."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def rounded(value: float, digits: int = 2) -> str:
    """A number to so many significant digits, without an exponent where a person would not use one."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    if not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    value = float(f"{value:.{digits}g}")
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def times_normal(ratio: float) -> str:
    """Return a ratio of standard deviations in words, such as "2.5 times normal"."""
    return f"under {HARDLY_ANY:.0%} of normal" if ratio < HARDLY_ANY else f"{rounded(ratio)} times normal"


def percent(probability: float) -> str:
    """A probability that never claims to be certain."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def number(value: float) -> str:
    """A statistic or a limit."""
    return f"{value:,.2f}" if 1 <= abs(value) < 1e4 else rounded(value, 3)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
