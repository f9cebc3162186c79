"""Numbers as people and spreadsheets spell them."""

import math
import numbers
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

OVERLOAD = 9e37  # instruments write 9.9E+37 for a reading that is out of range

# An SI unit with or without a prefix, such as "mm" or "kPa".
_PREFIXED = r"[nµμumcdhkMG]?(m|g|l|L|s|N|Pa|bar|V|A|W|Wh|J|Hz|S|Ω|mol|ohm|Nm)"
# Any single unit, perhaps with a power: "°C", "psig", "wt %" or "m³".
_ONE_UNIT = (
    rf"({_PREFIXED}|%|‰|[°º] ?[CFK]?|deg ?[CF]?|[CFK]|t|h|hr|min|sec|d|in|ft|mil|thou|lbs?|lbf|oz|gal|psi[ag]?|"
    r"inch(es)?|microns?|[Cc]elsius|[Kk]elvin|[Ff]ahrenheit|deg(rees?)?|[°º]?Bx|[Bb]rix|NTU|mPa\.?s|counts?|seconds?|"
    r"barg|atm|mmHg|[Tt]orr|rpm|RPM|pp[mb]|pcs|cP|cSt|H[BV]|HR[BC]|dB|gpm|kscmh|wt ?%|vol ?%|mol ?%|\"|1)[23²³]?"
)
# A cell in a row of units: "kg/m3", "[anything]", "(anything)", "-" or the label "Units:".
_UNIT = re.compile(rf"{_ONE_UNIT}( ?[/·*] ?{_ONE_UNIT})*|\[.*\]|\(.*\)|-|[Uu]nits?:?")
# What is written in place of a measurement: "n/a", "Bad Input", "#DIV/0!", "<0.01" or "---".
_PLACEHOLDER = re.compile(
    r"n\.?/?[ad]\.?|nan|null|nil|none|bad.*|err(or)?|missing|no data|fail(ed)?|off(line)?|lo[dq]|bdl|o[fl]|"
    r"i/o timeout|[+-]?inf(inity)?|#[^ ]+|[<>≤≥].*|[-–—?*.]+",
    re.IGNORECASE,
)
# The parts of a number such as "-1,234.5", "(12.50)", "$-3", "1.2D+03", "7-" or "10,2 mm".
_PARTS = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<money>[$€£¥]?) ?(?P<minus>-?)(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)"
    r"(?:[eEdD](?P<power>[-+]?\d{1,3}))?(?P<after>[-)]?) ?(?P<unit>\D.{0,9})?",
    re.ASCII,
)
# Replaces typographic dashes, spaces and apostrophes, and the full-width forms of ASCII characters.
_TIDY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": None, "\ufeff": None}
) | {0xFF01 + k: 0x21 + k for k in range(94)}
# Most cells, such as "-12" or "10.25". It does not match three decimals, since "1.234" could mean 1234.
_PLAIN = re.compile(r"-?[0-9]{1,30}(\.([0-9]{1,2}|[0-9]{4,}))?")
# The flag in "*10.9", "10.9 >>" or "10.9 (HI)". Gauges put it beside a value that is out of tolerance, and such
# values are the most important ones to keep.
_FLAG = re.compile(
    r"^[*!↑↓▲▼]+ ?(?=[-+\d])|(?<=\d)( ?([*!#†‡↑↓▲▼]+|<-+|-+>|<<|>>)| \(?(HH?|LL|HI|LO|NG|NOK|OO[ST])\)?)$"
)
# The digits that are valid with each decimal mark. With a point: "1,234.5", "1'234.5", the Indian "12,34,567" or ".5".
# With a comma: "1.234,5", "1 234,5" or ",5".
_SPELLINGS = {
    ".": re.compile(r"(\d+|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?|\.\d+"),
    ",": re.compile(r"(\d+|[1-9]\d{0,2}([.' ]\d{3})+)(,\d+)?|,\d+"),
}
_DIGITS = re.compile(r"\d+")


@dataclass(frozen=True)
class Spelling:
    """A cell's value if the decimal mark is a point, and if it is a comma. Each is None if it cannot be read so.

    `flagged` says that a gauge's out-of-tolerance flag stood beside the number.
    """

    point: float | None
    comma: float | None
    unit: str = ""
    flagged: bool = False

    @property
    def ambiguous(self) -> bool:
        """Whether the two decimal marks give two different numbers, as for 1,234."""
        return self.point is not None and self.comma is not None and self.point != self.comma

    @property
    def shows_mark(self) -> bool:
        """Whether only one of the decimal marks gives a number, as for 10,25."""
        return self.point is None or self.comma is None

    def value(self, mark: str) -> float:
        """Return the number with this decimal mark or, if it cannot be read so, with the other."""
        preferred = self.point if mark == "." else self.comma
        if preferred is not None:
            return preferred
        other = self.comma if mark == "." else self.point
        return math.nan if other is None else other


def spelling(text: str) -> Spelling | None:
    """Return the ways to read the text as a number, or None if it is not one."""
    if _PLAIN.fullmatch(text):
        return Spelling(float(text), None if "." in text else float(text))
    text = text.translate(_TIDY).strip().removeprefix("'")
    without_flag = _FLAG.sub("", text)
    if without_flag != text:
        unflagged = spelling(without_flag)
        return replace(unflagged, flagged=True) if unflagged else None
    if text.startswith('="') and text.endswith('"'):  # A formula that makes Excel keep a number as text.
        text = text[2:-1]
    parts = _PARTS.fullmatch(text)
    if not parts:
        return None
    if (parts["sign"] == "(") != (parts["after"] == ")"):
        return None
    unit = parts["unit"] or parts["money"]
    if unit and unit not in "$€£¥" and not looks_like_unit(unit):
        return None

    point = _read_with_mark(parts, ".")
    comma = _read_with_mark(parts, ",")
    if parts["power"]:
        # Scientific notation does not group thousands, so the mark in 1.234E5 or 1,234E5 is the decimal mark.
        has_comma = "," in parts["digits"]
        if has_comma and comma is not None:
            point = None
        elif not has_comma and point is not None and comma != point:
            comma = None
    if point is None and comma is None:
        return None
    return Spelling(point, comma, unit)


def _read_with_mark(parts: re.Match[str], mark: str) -> float | None:
    """Return the number in a match of `_PARTS`, or None if it is an overload or is not valid with this mark."""
    if not _SPELLINGS[mark].fullmatch(parts["digits"]):
        return None
    is_negative = parts["sign"] in ("-", "(") or parts["minus"] or parts["after"]
    sign = "-" if is_negative else ""
    digits = "".join(character for character in parts["digits"] if character.isdigit() or character == mark)
    value = float(f"{sign}{digits.replace(',', '.')}e{parts['power'] or 0}")
    return value if abs(value) < OVERLOAD else None


def is_number(cell: object) -> bool:
    """Return whether the cell is a finite number, or text that spells one."""
    if isinstance(cell, str):
        return spelling(cell) is not None
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool) and math.isfinite(cell)


def is_placeholder(cell: object) -> bool:
    """Return whether this is what instruments and people write in place of a measurement, such as "n/a"."""
    return bool(_PLACEHOLDER.fullmatch(str(cell).strip()))


def looks_like_unit(text: str) -> bool:
    """Return whether the text could stand in a row of units."""
    return bool(_UNIT.fullmatch(text.strip()))


def evident_mark(spellings: Iterable[Spelling | None]) -> str | None:
    """Return the decimal mark of most of the cells that can be read only one way, or None if there are none."""
    votes = Counter("," if number.point is None else "." for number in spellings if number and number.shows_mark)
    if not votes:
        return None
    mark, _ = votes.most_common(1)[0]
    return mark


def has_digit(text: str) -> bool:
    """Return whether the text has a digit, as serial numbers and times do."""
    return bool(_DIGITS.search(text))


def without_digits(text: str) -> str:
    """Return what names such as "Part 9" and "Part 10" have in common."""
    return _DIGITS.sub("", text)


def numbers_in(cells: pd.Series) -> np.ndarray:
    """Return the cells as floats, with NaN for anything else. The array may be the column's own: do not write to it."""
    if cells.dtype.kind not in "iuf":
        cells = pd.to_numeric(cells, errors="coerce")
    return np.asarray(cells.to_numpy(dtype=float, na_value=np.nan))
