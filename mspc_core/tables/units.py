"""What a unit says about a number."""

import math
import re

from ..base.inputs import name_key

# The power of ten of each SI prefix.
_POWERS = {"n": -9, "µ": -6, "μ": -6, "u": -6, "m": -3, "c": -2, "d": -1, "": 0, "h": 2, "k": 3, "M": 6, "G": 9}
# Splits a unit into its prefix and the rest: "kPa" into "k" and "Pa", or "ml/min" into "m" and "l/min".
_PREFIXED = re.compile(rf"([{''.join(_POWERS)}]?)((?:m|g|l|L|s|N|Pa|bar|V|A|W|Wh|VA|J|Hz|S|Ω|[oO]hm|mol|Nm)(?:/.+)?)")
# Matches the first letter of "mPa" or "MW": units in which both milli and mega are in use.
_MILLI_OR_MEGA = re.compile(r"[mM](?=Pa|[WVAJNSΩ]|Hz|[oO]hm)")
# Matches the end of "Pressure (kPa)" or "oven_degC": the unit of a quantity that can go both up and down.
# The units of a running total, such as kWh, hours or pieces, are not among them.
_OF_A_LEVEL = re.compile(
    r"(^|[ _(\[])([hkmM]?Pa|m?bar|psi[ag]?|cP|cSt|[mµμu]m|"
    r"[kM]?W|[km]?V|mA|k?N|Nm|k?Hz|rpm|pp[mb]|[°º]\w|deg[CF]|%)[)\]]?$"
)


def ratio_of(unit: str, other: str) -> float:
    """Return how many of `other` make one `unit`, or NaN unless they differ only in their prefixes."""
    unit_match = _PREFIXED.fullmatch(unit)
    other_match = _PREFIXED.fullmatch(other)
    if not unit_match or not other_match:
        return math.nan
    prefix, base = unit_match.groups()
    other_prefix, other_base = other_match.groups()
    if base != other_base:
        return math.nan
    return 10.0 ** (_POWERS[prefix] - _POWERS[other_prefix])


def are_same(unit: str, other: str) -> bool:
    """Return whether two units are the same. Case does not matter, except that MPa is not mPa."""
    if name_key(unit) != name_key(other):
        return False
    only_prefix_differs = unit[1:2] == other[1:2] and unit[:1] != other[:1]
    return not (only_prefix_differs and _MILLI_OR_MEGA.match(unit))


def names_a_level(text: str) -> bool:
    """Return whether a column's name or unit ends in the unit of a pressure, a temperature or the like."""
    return bool(_OF_A_LEVEL.search(text))
