"""Rows that give the drawing's nominal values, tolerances or limits instead of a measured part."""

import math
import re
import unicodedata
from collections.abc import Sequence

from ..base.errors import InputError
from .columns import CAMEL_CASE_GAP
from .numbers import spelling
from .specification import Specification, limit_at

# Labels are compared in lower case, without accents. The next five patterns each match one word of a label, in any of
# several languages. In "limite superieure de tolerance", they match as _LIMIT, _UPPER, _FILLER and _TOLERANCE.
_UPPER = (
    r"upper|up|high|hi|max|maxim\w+|ober(e[rs]?|grenze)?|sup|superi\w+|"
    r"haute?|alt[oa]|boven(ste)?|ovre|gorn\w+|horni|верхн\w+"
)
_LOWER = (
    r"lower|low|lo|min|minim\w+|unter(e[rs]?|grenze)?|inf|inferi\w+|"
    r"bas(se)?|baj[oa]|onder(ste)?|undre|nedre|doln\w+|нижн\w+"
)
_TOLERANCE = r"tol|tol+eran\w+|dev|deviation|abma(ss|s)|abweichung|ecart|scostamento|допуск|отклонение|公差"
_LIMIT = r"lim|limit\w*|specs?|e?specifi\w+|spezifi\w+|\w*grenz\w+|grens|grans|granica|mez|предел|граница|规格|規格"
_FILLER = r"de|di|da|del|of|value|wert|valeur|valor|valore|cote|size|dim|dimension"
_WORD_KINDS = {"upper": _UPPER, "lower": _LOWER, "tolerance": _TOLERANCE, "limit": _LIMIT}
# Whole labels, such as "nominal", "usl" or "sollwert", by their role.
_WHOLE = {
    "target": r"nom|nomina\w+|target|set ?point|aim|soll(wert|mass)?|nenn(wert|mass)|ziel(wert)?|cible|consigne|"
    r"objetivo|obiettivo|alvo|streefwaarde|номинал|цель|目标值?|目標値?|基準値|設計値|设计值|标称值?|名义值?|公称値?",
    "upper": r"usl|osg|ogw|lse|lss|hochstmass|grosstmass|bovengrens|(规格|規格)?上限[值値]?",
    "lower": r"lsl|usg|ugw|lie|lsi|mindestmass|kleinstmass|ondergrens|(规格|規格)?下限[值値]?",
    "above": r"utl|otol|o tol|otg?|uptol|hitol|上限?公差|上偏差",
    "below": r"ltl|ltol|utg?|lotol|lowtol|下限?公差|下偏差",
    "other": r"[ul]cl|[ou]eg",
    "u tol": r"u ?tol",  # upper in English, "untere" in German
    "most": r"max|maxim(um|o)|massimo",
    "least": r"min|minim(um|o)",
}
_ROLES = {role: re.compile(pattern) for role, pattern in _WHOLE.items()}

_PLUS_MINUS = r"\+ ?/? ?-"  # "+-" or "+ / -"
_UNIT_OR_HYPHEN = r"[(\[][^-+±]*[)\]]|(?<=\w)-(?=\w)"  # "(mm)", or the hyphen of "set-point". It spares "(+)".
_PLUS_IN_WORDS = r"\bplus|\bpos\b"  # In "plus tol" or "tol pos".
_MINUS_IN_WORDS = r"\bminus|\bmoins|\bneg\b"  # In "minus tol" or "tol neg".
_WORD = r"[^\W_]+"  # Letters and digits: "upper" and "tol" in "upper_tol".
_FIGURE_START = re.compile(r"[-+±−<>≤≥/ ]*[.,]?\d")  # The start of "10.2", "+/- .5" or "≤ 3".

_NUMBER = r"[-+]?[\d.,]*\d"  # "-0,05" or "1,250.5"
# Cells that give more than one number, or their own role. Each group is named after the role of its number.
_CELL_FORMS = [
    rf"(?P<target>{_NUMBER})? ?± ?(?P<both>{_NUMBER})",  # "180 ± 5"
    rf"(?P<target>{_NUMBER})? ?(?P<plus>\+[\d.,]*\d) ?/? ?(?P<minus>-[\d.,]*\d)",  # "20 +0.2/-0.1"
    rf"(?P<lower>-?[\d.,]*\d) ?(?:-|\.\.\.?|…|~|to|bis) ?(?P<upper>{_NUMBER})",  # "175 … 185"
    rf"(?:<=?|≤|max\.?) ?(?P<upper>{_NUMBER})",  # "≤ 3"
    rf"(?:>=?|≥|min\.?) ?(?P<lower>{_NUMBER})",  # "min. 40"
]


def role_of(label: str) -> str | None:
    """Return what a row with this label gives, or None if it is not about tolerances.

    "upper" and "lower" are limits. "plus" and "minus" are offsets from the "target", and so is "both", either way.
    "above" and "below" may be limits or offsets, and "u tol" may be either of those two. "most" and "least" may be
    limits or a summary of the data. "other" is a control limit, which is no part of a specification.
    """
    text = _normalised(label)
    words = [word for word in re.findall(_WORD, text) if not re.fullmatch(_FILLER, word)]
    for role, pattern in _ROLES.items():
        if pattern.fullmatch(" ".join(words)):
            return role
    if not words and "±" not in text:
        return None

    # Otherwise every word must be one that such labels are built from.
    kinds: set[str] = set()
    for word in words:
        kinds_of_word = {kind for kind, pattern in _WORD_KINDS.items() if re.fullmatch(pattern, word)}
        if not kinds_of_word:
            return None
        kinds |= kinds_of_word
    may_be_offset = "tolerance" in kinds and "limit" not in kinds
    if "upper" in kinds:
        return "above" if may_be_offset else "upper"
    if "lower" in kinds:
        return "below" if may_be_offset else "lower"
    if "+" in text:
        return "plus"
    if "-" in text:
        return "minus"
    is_bare_deviation = words in (["dev"], ["deviation"], ["abweichung"], ["ecart"])
    return None if is_bare_deviation else "both"


def _plain_dashes(text: str) -> str:
    return text.replace("−", "-").replace("–", "-")


def _normalised(label: str) -> str:
    """Return the label in lower case, without accents or a unit, and with its signs as "+", "-" or "±"."""
    text = _plain_dashes(CAMEL_CASE_GAP.sub(" ", label).casefold())
    decomposed = unicodedata.normalize("NFKD", text)
    text = "".join(character for character in decomposed if not unicodedata.combining(character))
    text = re.sub(_PLUS_MINUS, "±", text)
    text = re.sub(_UNIT_OR_HYPHEN, " ", text)
    text = re.sub(_PLUS_IN_WORDS, " + ", text)
    return re.sub(_MINUS_IN_WORDS, " - ", text)


def is_vague(label: str) -> bool:
    """Return whether the label, like "High" or "Low", could as well be a grade or a setting."""
    return bool(re.fullmatch(f"{_UPPER}|{_LOWER}", label.casefold())) and "grenze" not in label.casefold()


def is_tolerance_row(row: Sequence[object]) -> bool:
    """Return whether the row has a label such as "USL" and then mostly numbers, unlike a row of names."""
    texts = [str(cell).strip() for cell in row if cell is not None]
    filled = [text for text in texts if text]
    if not filled:
        return False
    label, *cells = filled
    figures = sum(bool(_FIGURE_START.match(cell)) for cell in cells)
    return 2 * figures > len(cells) and role_of(label) is not None


def specification_of(cells: dict[str, object], mark: str, centre: float, signed: bool) -> Specification | None:
    """Return the specification in one column's cells, which are given by role, or None if they do not make one.

    `mark` is the decimal mark. `centre` is the column's median, which settles what a label leaves open. `signed` says
    that the file writes negative tolerances with their sign, so that a positive one lies above the nominal value.
    """
    numbers: dict[str, float] = {}
    for role, cell in cells.items():
        numbers |= _numbers_in(role, cell, mark)
    if "both" in numbers:
        numbers.setdefault("plus", abs(numbers["both"]))
        numbers.setdefault("minus", -abs(numbers["both"]))
    target = numbers.get("target")
    lower = numbers.get("lower")
    upper = numbers.get("upper")
    if _tolerances_are_limits(numbers, centre):
        lower = numbers.get("below", lower)
        upper = numbers.get("above", upper)
    elif target is not None:
        upper_offset = numbers.get("plus", numbers.get("above"))
        lower_offset = numbers.get("minus", numbers.get("below"))
        if lower_offset is not None and lower_offset > 0 and not signed:
            # A fit such as +0.03/+0.01 lies wholly above its nominal value, and then so do the parts.
            could_be_fit = "minus" not in numbers and upper_offset is not None and lower_offset < upper_offset
            if not (could_be_fit and centre > target + lower_offset):
                lower_offset = -lower_offset
        if upper is None and upper_offset is not None:
            upper = limit_at(target, upper_offset)
        if lower is None and lower_offset is not None:
            lower = limit_at(target, lower_offset)
    if lower is None and upper is None and target is None:
        return None
    try:
        return Specification(lower, upper, target)
    except InputError:
        return None


def _tolerances_are_limits(numbers: dict[str, float], centre: float) -> bool:
    """Return whether the numbers for "above" and "below" are limits, and not offsets from the target.

    Limits lie nearer to the target, or else to the data, than to zero, and they enclose the target.
    """
    tolerances = [numbers[role] for role in ("above", "below") if role in numbers]
    level = numbers.get("target", centre)
    if not tolerances or not all(abs(value - level) < abs(value) for value in tolerances):
        return False
    return "target" not in numbers or numbers.get("below", -math.inf) <= level <= numbers.get("above", math.inf)


def _numbers_in(role: str, cell: object, mark: str) -> dict[str, float]:
    """Return a cell's numbers by role. A single number has its row's `role`. Percentages are left out."""
    if isinstance(cell, int | float):
        return {role: float(cell)} if math.isfinite(cell) else {}
    text = re.sub(_PLUS_MINUS, "±", _plain_dashes(str(cell))).strip()
    parts = {role: text}
    for form in _CELL_FORMS:
        match = re.fullmatch(form, text)
        if match:
            parts = match.groupdict()
            break
    spellings = {part_role: spelling(part) for part_role, part in parts.items() if part}
    return {part_role: number.value(mark) for part_role, number in spellings.items() if number and number.unit != "%"}
