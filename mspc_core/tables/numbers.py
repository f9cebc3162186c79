"""Numbers as people and spreadsheets spell them."""

import math
import numbers
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

OVERLOAD = 9e37  # instruments write 9.9E+37 for a reading that is out of range

_PREFIXED = r"[nµμumcdhkMG]?(m|g|l|L|s|N|Pa|bar|V|A|W|Wh|J|Hz|S|Ω|mol|ohm|Nm)"
_ONE_UNIT = (
    rf"({_PREFIXED}|%|‰|[°º] ?[CFK]?|deg ?[CF]?|[CFK]|t|h|hr|min|sec|d|in|ft|mil|thou|lbs?|lbf|oz|gal|psi[ag]?|"
    r"inch(es)?|microns?|[Cc]elsius|[Kk]elvin|[Ff]ahrenheit|deg(rees?)?|[°º]?Bx|[Bb]rix|NTU|mPa\.?s|counts?|seconds?|"
    r"barg|atm|mmHg|[Tt]orr|rpm|RPM|pp[mb]|pcs|cP|cSt|H[BV]|HR[BC]|dB|gpm|kscmh|wt ?%|vol ?%|mol ?%|\"|1)[23²³]?"
)
_UNIT = re.compile(rf"{_ONE_UNIT}( ?[/·*] ?{_ONE_UNIT})*|\[.*\]|\(.*\)|-|[Uu]nits?:?")
_STRAY = re.compile(
    r"n\.?/?[ad]\.?|nan|null|nil|none|bad.*|err(or)?|missing|no data|fail(ed)?|off(line)?|lo[dq]|bdl|o[fl]|"
    r"i/o timeout|[+-]?inf(inity)?|#[^ ]+|[<>≤≥].*|[-–—?*.]+",
    re.IGNORECASE,
)
_PARTS = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<money>[$€£¥]?) ?(?P<minus>-?)(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)"
    r"(?:[eEdD](?P<power>[-+]?\d{1,3}))?(?P<after>[-)]?) ?(?P<unit>\D.{0,9})?",
    re.ASCII,
)
_TIDY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": None, "\ufeff": None}
) | {0xFF01 + k: 0x21 + k for k in range(94)}  # the last are full-width forms
_PLAIN = re.compile(r"-?[0-9]{1,30}(\.([0-9]{1,2}|[0-9]{4,}))?")  # most cells; 1.234 needs a closer look
# What gauges put beside a value that is out of tolerance, which is the last value to lose.
_FLAG = re.compile(
    r"^[*!↑↓▲▼]+ ?(?=[-+\d])|(?<=\d)( ?([*!#†‡↑↓▲▼]+|<-+|-+>|<<|>>)| \(?(HH?|LL|HI|LO|NG|NOK|OO[ST])\)?)$"
)
_SPELLINGS = {
    ".": re.compile(r"(\d+|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?|\.\d+"),
    ",": re.compile(r"(\d+|[1-9]\d{0,2}([.' ]\d{3})+)(,\d+)?|,\d+"),
}


@dataclass(frozen=True)
class Spelling:
    """A cell's value if the decimal mark is a point, and if it is a comma. None where it cannot be read so."""

    point: float | None
    comma: float | None
    unit: str = ""
    flagged: bool = False

    @property
    def ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma

    def value(self, mark: str) -> float:
        first, second = (self.point, self.comma) if mark == "." else (self.comma, self.point)
        return first if first is not None else second if second is not None else math.nan


def spelling(text: str) -> Spelling | None:
    if _PLAIN.fullmatch(text):
        return Spelling(float(text), None if "." in text else float(text))
    text = text.translate(_TIDY).strip().removeprefix("'")
    if (bare := _FLAG.sub("", text)) != text:
        return replace(found, flagged=True) if (found := spelling(bare)) else None
    parts = _PARTS.fullmatch(text[2:-1] if text.startswith('="') and text.endswith('"') else text)
    if not parts or (parts["sign"] == "(") != (parts["after"] == ")"):
        return None
    unit = parts["unit"] or parts["money"]
    if unit and unit not in "$€£¥" and not looks_like_unit(unit):
        return None
    sign = "-" if parts["sign"] in ("-", "(") or parts["minus"] or parts["after"] else ""

    def read(mark: str) -> float | None:
        if not _SPELLINGS[mark].fullmatch(parts["digits"]):
            return None
        digits = "".join(c for c in parts["digits"] if c.isdigit() or c == mark).replace(",", ".")
        value = float(f"{sign}{digits}e{parts['power'] or 0}")
        return value if abs(value) < OVERLOAD else None

    point, comma = read("."), read(",")
    comma = None if parts["power"] and point is not None and "," not in parts["digits"] and comma != point else comma
    point = None if parts["power"] and comma is not None and "," in parts["digits"] else point
    return None if point is None and comma is None else Spelling(point, comma, unit)


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return spelling(cell) is not None
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool) and math.isfinite(cell)


def is_stray(cell: object) -> bool:
    """Whether this is what instruments and people write in place of a measurement."""
    return bool(_STRAY.fullmatch(str(cell).strip()))


def looks_like_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.strip()))


def evident_mark(spellings: Iterable[Spelling | None]) -> str | None:
    """The decimal mark that most of the cells with only one reading have."""
    votes = Counter("," if s.point is None else "." for s in spellings if s and None in (s.point, s.comma))
    return votes.most_common(1)[0][0] if votes else None
