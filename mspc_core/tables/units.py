"""What a unit says about a number."""

import math
import re

from ..base.inputs import name_key

_POWERS = {"n": -9, "µ": -6, "μ": -6, "u": -6, "m": -3, "c": -2, "d": -1, "": 0, "h": 2, "k": 3, "M": 6, "G": 9}
_PREFIXED = re.compile(rf"([{''.join(_POWERS)}]?)((?:m|g|l|L|s|N|Pa|bar|V|A|W|Wh|VA|J|Hz|S|Ω|[oO]hm|mol|Nm)(?:/.+)?)")
_MILLI_OR_MEGA = re.compile(r"[mM](?=Pa|[WVAJNSΩ]|Hz|[oO]hm)")
# Units of a level. Those of a running total, such as kWh, hours or pieces, are not among them.
_OF_A_LEVEL = re.compile(
    r"(^|[ _(\[])([hkmM]?Pa|m?bar|psi[ag]?|cP|cSt|[mµμu]m|"
    r"[kM]?W|[km]?V|mA|k?N|Nm|k?Hz|rpm|pp[mb]|[°º]\w|deg[CF]|%)[)\]]?$"
)


def ratio_of(unit: str, other: str) -> float:
    """How many of `other` make one `unit`. NaN unless they differ only in their prefixes."""
    one, two = _PREFIXED.fullmatch(unit), _PREFIXED.fullmatch(other)
    return 10.0 ** (_POWERS[one[1]] - _POWERS[two[1]]) if one and two and one[2] == two[2] else math.nan


def are_same(unit: str, other: str) -> bool:
    """Case does not matter, except that MPa is not mPa."""
    return name_key(unit) == name_key(other) and not (
        unit[1:2] == other[1:2] and unit[:1] != other[:1] and _MILLI_OR_MEGA.match(unit)
    )


def names_a_level(text: str) -> bool:
    """Whether a column's name or unit ends in that of a pressure, a temperature or the like."""
    return bool(_OF_A_LEVEL.search(text))
